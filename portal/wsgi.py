"""The portal for any WSGI server. `portal.asgi` also keeps answers, and sets heavy work apart."""

import os

from django.core.wsgi import get_wsgi_application
from django.urls import reverse

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
application = get_wsgi_application()

reverse("calendar")  # Loads every view now, and not in the first request.
