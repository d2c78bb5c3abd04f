"""A whole lab in its own processes, and a client for it. The benchmarks and the end-to-end tests share this."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from http.cookiejar import CookieJar
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, Request, build_opener
from uuid import uuid4

from websockets.sync.client import connect
from websockets.typing import Origin

MANAGE = (sys.executable, str(Path(__file__).resolve().parents[1] / "manage.py"))
USER, PASSWORD = "lab", "spot-on-the-wall"
PATIENCE = 240.0  # seconds, enough to compile on a slow machine
OUTSIDE = ("DJANGO_SETTINGS_MODULE", "DATABASE_URL", "REDIS_URL", "NLOS_STORAGE_URL", "NLOS_PUBLIC_URL")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
Found = TypeVar("Found")


def wait_for(condition: Callable[[], Found | None], what: str, seconds: float = PATIENCE, pause: float = 0.05) -> Found:
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds:g} s for {what}.")
        time.sleep(pause)
    return found


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def environment_for(folder: Path, **more: str) -> dict[str, str]:
    """For a lab whose data are in `folder`, and that knows nothing of this process's own."""
    own = {name: value for name, value in os.environ.items() if name not in (*OUTSIDE, "PYTHONPATH")}
    return own | {"NLOS_DATA_DIR": str(folder / "data"), **more}


class Lab:
    def __init__(
        self,
        folder: Path,
        command: Sequence[str] = MANAGE,
        service: str = "serve",
        options: Sequence[str] = ("--slots=1", "--no-wait"),
        **environment: str,
    ) -> None:
        self._options = options if service == "serve" else ()
        self.folder, self.command, self.port = folder, command, free_port()
        self.address, self._service = f"http://127.0.0.1:{self.port}", service
        self.environment = environment_for(folder, **environment)
        self._cookies = CookieJar()
        self._opener = build_opener(ProxyHandler({}), HTTPCookieProcessor(self._cookies))

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *details: object) -> None:
        self.stop()

    def start(self) -> None:
        with (self.folder / "output").open("w") as output:
            arguments = [*self.command, self._service, "--port", str(self.port), *self._options]
            self.process = subprocess.Popen(
                arguments, stdout=output, stderr=output, env=self.environment, cwd=self.folder
            )
        is_up = (lambda: "Ctrl-C" in self.output) if self._service == "serve" else self.answers
        wait_for(lambda: is_up() or self.process.poll() is not None, "the lab to start", 3 * PATIENCE)
        if self.process.poll() is not None:
            raise RuntimeError(self.output)

    def answers(self) -> bool:
        return listens(self.port)

    def stop(self, how: int = signal.SIGINT) -> int:
        self.process.send_signal(how)
        return self.process.wait(30)

    @property
    def output(self) -> str:
        return (self.folder / "output").read_text()

    @property
    def welcome(self) -> str:
        return re.findall(r"/welcome/\S+", self.output)[0]

    def processes(self) -> dict[int, str]:
        """The command line of every living descendant of the launcher, by process id."""
        listing = subprocess.check_output(["ps", "-A", "-ww", "-o", "pid=,ppid=,stat=,args="], text=True)
        rows = [line.split(None, 3) for line in listing.splitlines()]
        found = {self.process.pid: ""}
        for _ in range(4):
            found |= {int(pid): args for pid, parent, state, args in rows if int(parent) in found and state[0] != "Z"}
        return {pid: args for pid, args in found.items() if args}

    def sign_up(self, with_room: bool = True) -> None:
        """Returns once the demo rig is idle: it has learned its room, or has been told not to."""
        self.post(self.welcome, username=USER, password1=PASSWORD, password2=PASSWORD)

        def walks() -> list[int]:
            return [own["id"] for own in self.api("GET", "calibrations")["items"] if not own["ended"]]

        for walk in [] if with_room else walks():
            self.api("POST", f"jobs/{walk}/stop")
        wait_for(lambda: not walks(), "the demo rig's walk", 2 * PATIENCE, pause=0.5)

    def get(self, path: str) -> tuple[int, bytes]:
        try:
            with self._opener.open(self.address + path, timeout=60) as response:
                return response.status, response.read()
        except HTTPError as error:
            return error.code, error.read()

    def json(self, path: str) -> Any:
        return json.loads(self.get(path)[1])

    def post(self, path: str, **fields: object) -> str:
        """Send a form, and return the path that it leads to."""
        self.get("/login/")
        data = urlencode(fields | {"csrfmiddlewaretoken": self._csrf_token, "visit": uuid4()}).encode()
        with self._opener.open(self.address + path, data, timeout=60) as response:
            return str(response.url).removeprefix(self.address)

    def api(self, method: str, route: str, **body: object) -> Any:
        headers = {"X-CSRFToken": self._csrf_token, "Content-Type": "application/json"}
        data = None if method == "GET" else json.dumps(body).encode()
        try:
            with self._opener.open(
                Request(f"{self.address}/api/v1/{route}", data, headers, method=method), timeout=60
            ) as answer:
                return json.loads(answer.read() or "null")
        except HTTPError as error:
            raise RuntimeError(f"{method} {route}: {error.code} {error.read()!r}") from None

    @property
    def _csrf_token(self) -> str:
        return next(str(cookie.value) for cookie in self._cookies if cookie.name == "nlos_csrf")

    def start_run(self, **fields: object) -> int:
        usual = {
            "source": "rig-1",
            "object0": 1,
            "dof": 6,
            "background": "auto",
            "method": "default",
            "backend": "auto",
        }
        path = self.post("/runs/new/", **usual | {"acceleration": 0.15, "angular_acceleration": 20} | fields)
        return int(path.split("/")[2])

    @property
    def cookie(self) -> str:
        return "; ".join(f"{cookie.name}={cookie.value}" for cookie in self._cookies)

    @property
    def browser_cookies(self) -> list[Any]:
        """As Playwright takes them."""
        return [{"name": own.name, "value": own.value, "url": self.address} for own in self._cookies]

    def watch(self, run: int, first: int = 0, seconds: float = 0, **options: Any) -> Iterator[dict[str, Any]]:
        """The messages of a run's socket, until the server closes it. `seconds` is how long a long run takes."""
        usual: dict[str, Any] = {"origin": Origin(self.address), "additional_headers": {"Cookie": self.cookie}}
        address = f"ws://127.0.0.1:{self.port}/ws/runs/{run}/?first={first}"
        with connect(address, proxy=None, max_size=None, **usual | options) as feed:
            deadline = time.monotonic() + PATIENCE
            for message in feed:  # one comes at least each second
                yield json.loads(message)
                if time.monotonic() > deadline + seconds:
                    raise TimeoutError(f"Run {run} did not end.")
