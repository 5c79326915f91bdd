import os

from django.core.wsgi import get_wsgi_application

from portal.lanes import Lanes

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
application = Lanes(get_wsgi_application())
