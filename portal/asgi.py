"""The portal as `gridnotice serve` runs it."""

import portal.wsgi  # noqa: F401 (it sets Django up)
from portal.serving.front import Front

application = Front()
