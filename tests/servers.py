"""Real servers of the tests' own, on loopback."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

import psycopg

from benchmarks.lab import free_port, listens, wait_for
from tests.emulators import need


class Server:
    def __init__(self, command, answers, **options):
        self._command, self._answers, self._options = command, answers, options

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *details):
        self.kill()

    def start(self):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.process = subprocess.Popen(self._command, **quiet, **self._options)
        wait_for(self._answers, str(self._command[0]), 60)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Redis(Server):
    def __init__(self, port=None):
        need(shutil.which("redis-server"), "redis-server")
        port = port or free_port()
        self.url = f"redis://127.0.0.1:{port}/0"
        super().__init__(
            ["redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", ""], lambda: listens(port)
        )


def certificate(folder):
    """A self-signed one for localhost, and its key."""
    need(shutil.which("openssl"), "openssl")
    public, key = folder / "fullchain.pem", folder / "key.pem"
    kind = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2"]
    names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    command = ["openssl", "req", "-x509", *kind, *names, "-out", public, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return public, key


class Postgres(Server):
    def __init__(self, port=None):
        programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
        need(programs, "postgresql")
        self._folder, self._port = tempfile.mkdtemp(prefix="nlos-postgres-"), port or free_port()
        owner = {"user": "postgres", "cwd": "/"} if os.geteuid() == 0 else {}  # it refuses to run as root
        if owner:
            shutil.chown(self._folder, "postgres")
        initdb = [programs / "initdb", "-D", self._folder, "-U", "nlos", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(initdb, check=True, capture_output=True, **owner)
        options = ["-h", "127.0.0.1", "-p", str(self._port), "-k", "", "-F"]
        super().__init__([programs / "postgres", "-D", self._folder, *options], self._accepts, **owner)

    def __exit__(self, *details):
        self.kill()
        shutil.rmtree(self._folder)

    def kill(self):
        self.process.send_signal(signal.SIGQUIT)  # as in a crash, with its children too
        self.process.wait()

    def new_database(self):
        name = f"lab_{uuid4().hex}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://nlos@127.0.0.1:{self._port}/{name}"

    def _accepts(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self._url("postgres")):
            return True
        return False


class Bucket(Server):
    """moto's emulator of S3."""

    def __init__(self):
        self._port = free_port()
        self.url = f"http://key:secret@127.0.0.1:{self._port}/lab"
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self._port)]
        super().__init__(command, lambda: listens(self._port), env=os.environ | {"AWS_EC2_METADATA_DISABLED": "true"})

    def start(self):
        import boto3

        super().start()
        keys = {"aws_access_key_id": "key", "aws_secret_access_key": "secret", "region_name": "us-east-1"}
        boto3.client("s3", endpoint_url=f"http://127.0.0.1:{self._port}", **keys).create_bucket(Bucket="lab")
