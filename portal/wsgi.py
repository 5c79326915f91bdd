import os

from django.core.wsgi import get_wsgi_application
from django.urls import reverse

from portal import memory
from portal.lanes import Lanes

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
application = Lanes(get_wsgi_application())

reverse("calendar")  # Loads every view now, and not in the first request.
memory.settle()
