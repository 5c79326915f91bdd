import gc
import os

from django.core.wsgi import get_wsgi_application
from django.urls import reverse

from portal.lanes import Lanes

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
application = Lanes(get_wsgi_application())

reverse("calendar")  # Loads every view now, and not in the first request.
# What is loaded stays, and a page's many small objects need no collector. It would add half.
gc.freeze()
gc.set_threshold(50_000, 20, 100)
