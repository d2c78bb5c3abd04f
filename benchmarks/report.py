"""Timing, and tables that paste into the docs."""

import time
from collections.abc import Callable, Iterable

import numpy as np


def median_ms(work: Callable[[], object], seconds: float = 1.0) -> float:
    """After one call that is not timed, and over at least three."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < seconds:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return 1000 * float(np.median(times))


def table(title: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    print(heading_text(title, list(header)))
    for row in rows:
        print(row_text(row), flush=True)


def heading_text(title: str, names: list[str]) -> str:
    return f"\n### {title}\n\n{row_text(names)}\n|{'---|' * len(names)}"


def row_text(row: Iterable[object]) -> str:
    return f"| {' | '.join(f'{cell:.3g}' if isinstance(cell, float) else str(cell) for cell in row)} |"
