"""The real settings, on a data folder that lasts for one test session."""

import atexit
import os
import shutil
import tempfile

os.environ["NLOS_DATA_DIR"] = tempfile.mkdtemp(prefix="nlos-tests-")
os.environ.pop("DATABASE_URL", None)
os.environ.pop("REDIS_URL", None)
atexit.register(shutil.rmtree, os.environ["NLOS_DATA_DIR"], ignore_errors=True)

from nlos_site.settings import *  # noqa: E402, F403
from nlos_site.settings import DATA_DIR, DATABASES  # noqa: E402

DATABASES["default"]["TEST"] = {"NAME": str(DATA_DIR / "test.sqlite3")}  # a file, which a job's threads can share
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
