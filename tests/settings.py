"""The product's settings, kept away from the data folder of whoever runs the tests."""

import atexit
import os
import shutil
import tempfile

for name in [name for name in os.environ if name.startswith("GRIDNOTICE_")]:
    del os.environ[name]
os.environ.pop("REDIS_URL", None)
os.environ["GRIDNOTICE_HOME"] = tempfile.mkdtemp(prefix="gridnotice-tests-")
atexit.register(shutil.rmtree, os.environ["GRIDNOTICE_HOME"], ignore_errors=True)

from portal.settings import *  # noqa: E402, F403
