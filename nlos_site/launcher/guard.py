"""Run a command, and end its whole process group once standard input closes.

The launcher holds the other end of that pipe. The system closes it even when the launcher is killed outright, so no
service outlives it. This file imports only the standard library, and runs as a script.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable

GRACE_SECONDS = 6


def main() -> None:
    over = threading.Event()

    def end_after(wait: Callable[[], object]) -> None:
        wait()
        over.set()

    signal.signal(signal.SIGTERM, lambda *_: None)  # a handler, unlike SIG_IGN, is not passed on to the service
    service = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)
    for wait in (lambda: os.read(0, 1), service.wait):
        threading.Thread(target=end_after, args=[wait], daemon=True).start()
    over.wait()
    os.killpg(0, signal.SIGTERM)
    try:
        service.wait(GRACE_SECONDS)
    finally:
        os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main()
