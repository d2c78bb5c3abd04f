"""The real settings, on a data folder that lasts for one test session.

With NLOS_TEST_SERVERS=1, the tests start PostgreSQL and Redis in place of SQLite and the embedded broker.
"""

import atexit
import os
import shutil
import tempfile

from benchmarks.lab import OUTSIDE, free_port

for name in OUTSIDE[1:]:
    os.environ.pop(name, None)
os.environ["NLOS_DATA_DIR"] = tempfile.mkdtemp(prefix="nlos-tests-")
os.environ.setdefault("NLOS_SIMULATOR_SEED", "tests")  # the labs that tests start inherit it
atexit.register(shutil.rmtree, os.environ["NLOS_DATA_DIR"], ignore_errors=True)
if WITH_SERVERS := bool(os.environ.get("NLOS_TEST_SERVERS")):
    POSTGRES_PORT, REDIS_PORT = free_port(), free_port()
    os.environ["DATABASE_URL"] = f"postgresql://nlos@127.0.0.1:{POSTGRES_PORT}/postgres"
    os.environ["REDIS_URL"] = f"redis://127.0.0.1:{REDIS_PORT}/0"

from nlos_site.settings import *  # noqa: E402, F403
from nlos_site.settings import DATA_DIR, DATABASES  # noqa: E402

if not WITH_SERVERS:
    DATABASES["default"]["TEST"] = {"NAME": str(DATA_DIR / "test.sqlite3")}  # a file, which a job's threads can share
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
