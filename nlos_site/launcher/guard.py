"""Run a command, and end its whole process group once standard input closes.

The launcher holds the other end of that pipe. The system closes it even when the launcher is killed outright, so no
service outlives it. The other guards hold the broker's pipe too, so that it ends last, and is not blamed for the end.
This file imports only the standard library, and runs as a script: `guard.py WATCH INPUT COMMAND`.

WATCH and INPUT are the two ends of a socket. The service and its children inherit INPUT as their standard input, so
WATCH closes when the last of them has ended.
"""

import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

GRACE_SECONDS = 6


def end_group(group: int, watch: socket.socket) -> None:
    """Ask first, and wait for the children too: that of a killed worker may still be closing a shutter."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGTERM)
        watch.settimeout(GRACE_SECONDS)
        with suppress(OSError):
            watch.recv(1)
        os.killpg(group, signal.SIGKILL)


def main() -> None:
    watch, their_input, *command = sys.argv[1:]
    over = threading.Event()

    def end_after(wait: Callable[[], object]) -> None:
        wait()
        over.set()

    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT, signal.SIGQUIT):
        signal.signal(number, lambda *_: None)  # a handler, unlike SIG_IGN, is not passed on to the service
    service = subprocess.Popen(command, stdin=int(their_input))
    os.close(int(their_input))
    for wait in (lambda: os.read(0, 1), service.wait):
        threading.Thread(target=end_after, args=[wait], daemon=True).start()
    over.wait()
    end_group(0, socket.socket(fileno=int(watch)))


if __name__ == "__main__":
    main()
