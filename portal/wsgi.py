import ctypes
import gc
import os
import platform

from django.core.wsgi import get_wsgi_application
from django.urls import reverse

from portal.lanes import Lanes

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
application = Lanes(get_wsgi_application())

reverse("calendar")  # Loads every view now, and not in the first request.
# What is loaded stays. Collect seldom, as it would add half to a page, but before it takes long.
gc.freeze()
gc.set_threshold(8000, 20, 100)
if platform.libc_ver()[0] == "glibc":
    # Keep freed memory for the next request. Getting it back from the system costs a sum a fifth.
    _TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
    for _option in (_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD):
        ctypes.CDLL(None).mallopt(_option, 32 << 20)
