"""Running each check, and writing down what came of it. One that fails does not stop the others."""

import importlib
import os
import platform
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.report import heading_text, row_text
from tracking import __version__
from tracking.engine.backends import choose_backend
from tracking.engine.backends.cuda.device import NoDeviceError, device
from tracking.engine.backends.mixed import crossover

from . import kernels, runs
from .checks import FULL, Row, Size


def main(out: Path, size: Size = FULL) -> int:
    """The exit status is 0 only if everything agrees."""
    try:
        device()
    except NoDeviceError as problem:
        print(f"No GPU was tested, because {problem}.")
        return 2
    started = time.perf_counter()
    faults = 0
    with out.open("w", encoding="utf-8") as file, threadpool_limits(1, user_api="blas"):

        def write(text: str) -> None:
            print(text, flush=True)
            print(text, file=file, flush=True)  # a crash of the driver must leave what came before

        def section(title: str, header: list[str], checks: Iterator[tuple[str, Callable[[], Row]]]) -> None:
            nonlocal faults
            write(heading_text(title, [*header, "Result"]))
            failures = []
            for name, check in checks:
                try:
                    cells, agrees = check()
                except Exception:
                    cells, agrees = ["–"] * (len(header) - 1), False
                    failures.append(f"\n{name}:\n```\n{traceback.format_exc()}```")
                faults += not agrees
                write(row_text([name, *cells, "ok" if agrees else "FAILED"]))
            write("".join(failures))

        write(f"# NLOS Lab {__version__} on a GPU\n\nAll frames are simulated.\n")
        write("\n".join(f"- {fact}" for fact in _facts()))
        section("Kernels", kernels.HEADER, kernels.checks(size))
        section("Whole runs on a bench with paint, a corner and an operator", runs.HEADER, runs.checks(size))
        write(f"{faults or 'No'} check(s) failed, in {time.perf_counter() - started:.0f} s.")
    print(f"Please send us {out}.")
    return int(bool(faults))


def _facts() -> Iterator[str]:
    yield device().description()
    yield f"{platform.platform()}, {os.cpu_count()} CPU threads, Python {platform.python_version()}"
    yield ", ".join(f"{name} {importlib.import_module(name).__version__}" for name in ("numpy", "scipy", "numba"))
    backend = choose_backend("auto")
    yield f"`auto` takes the back end {backend.name}. {backend.note or crossover()}"
