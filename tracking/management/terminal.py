"""Progress bars for the commands."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from math import inf

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from tracking.engine.jit import on_compiling
from tracking.progress import Item, Through, quietly

PREPARING, COMPILING = "Preparing", " (compiling, which is needed only once)"
LINE_SECONDS = 5.0

Show = Callable[[str, int, int | None], None]  # the stage, how much of it is done, and of how much


@contextmanager
def progress_bar(shown: bool, in_logs: bool = False) -> Iterator[Through]:
    """One bar on standard error, if that is a terminal. With `in_logs`, anything else gets a line now and then."""
    if not (shown and (in_logs or Console(stderr=True).is_terminal)):
        yield quietly
        return
    with progress_display() as display:
        now: tuple[str, int, int | None] = PREPARING, 0, None

        def show(stage: str, done: int, total: int | None) -> None:
            nonlocal now
            display(*(now := (stage, done, total)))

        def through(stage: str, items: Iterable[Item], total: int | None) -> Iterator[Item]:
            outer = now
            show(stage, 0, total)
            try:
                for done, item in enumerate(items, 1):
                    yield item
                    show(stage, done, total)
            finally:
                show(*outer)

        show(*now)
        with on_compiling(lambda: display(now[0] + COMPILING, *now[1:])):
            yield through


@contextmanager
def progress_display() -> Iterator[Show]:
    """On standard error: a bar in a terminal, and otherwise lines."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _Lines().show
        return
    words, count = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[count]}"))
    columns = words, BarColumn(), count, TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True) as progress:

        def show(stage: str, done: int, total: int | None) -> None:
            if [(own.description, own.total) for own in progress.tasks] != [(stage, total)]:
                for task in progress.task_ids:
                    progress.remove_task(task)
                progress.add_task(stage, total=total, count="")
            progress.update(progress.task_ids[0], completed=done, count=_count(done, total))

        yield show


class _Lines:
    """A line for each stage that counts its work, and more while a long one goes on."""

    def __init__(self) -> None:
        self._stage, self._text, self._when = "", "", -inf

    def show(self, stage: str, done: int, total: int | None) -> None:
        text = ": ".join(filter(None, [stage, _count(done, total)]))
        is_due = stage != self._stage or time.monotonic() > self._when + LINE_SECONDS
        if is_due and text not in (self._text, PREPARING):
            self._stage, self._text, self._when = stage, text, time.monotonic()
            with suppress(OSError):  # whoever read it may be gone
                print(text, file=sys.stderr, flush=True)


def _count(done: int, total: int | None) -> str:
    return f"{done} of {total}" if total else str(done or "")
