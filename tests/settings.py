"""The product's settings, kept away from the data folder of whoever runs the tests."""

import atexit
import os
import shutil
import tempfile

for name in [name for name in os.environ if name.startswith("GRIDNOTICE_")]:
    del os.environ[name]
for name in ("REDIS_URL", "EMAIL_URL"):
    os.environ.pop(name, None)
os.environ["GRIDNOTICE_RATE_LIMIT"] = "0"
os.environ["GRIDNOTICE_HOME"] = tempfile.mkdtemp(prefix="gridnotice-tests-")
atexit.register(shutil.rmtree, os.environ["GRIDNOTICE_HOME"], ignore_errors=True)

from portal.settings import *  # noqa: E402, F403

# A file, as in real use: threads cannot share a database in memory.
if DATABASES["default"]["ENGINE"] == "portal.sqlite":  # noqa: F405
    DATABASES["default"]["TEST"] = {"NAME": str(DATA_FOLDER / "test.sqlite3")}  # noqa: F405
    # No test here cuts the power, so none needs to wait for the disk. Journeys do wait.
    DATABASES["default"]["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"  # noqa: F405

PASSWORD_HASHERS = [
    "django.contrib.auth.hashers.MD5PasswordHasher"
]  # The real one is slow by design.
WHITENOISE_AUTOREFRESH = True  # Otherwise each test client would list all static files.
