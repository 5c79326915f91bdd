from django.urls import path

from portal.operator import delivery, people, records, register  # noqa: F401 (they register pages)
from portal.operator.site import site

urlpatterns = [path("", site.urls)]
