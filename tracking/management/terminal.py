"""Progress bars for the commands."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from tracking.progress import Item, Through, quietly

BETWEEN_STAGES = "Preparing (the first use compiles for about a minute)"


@contextmanager
def progress_bar(shown: bool) -> Iterator[Through]:
    """One bar on standard error, if that is a terminal."""
    console = Console(stderr=True)
    if not (shown and console.is_terminal):
        yield quietly
        return
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console, transient=True) as progress:
        waiting = progress.add_task(BETWEEN_STAGES, total=None)

        def through(stage: str, items: Iterable[Item], total: int | None) -> Iterator[Item]:
            task = progress.add_task(stage, total=total)
            progress.update(waiting, visible=False)
            try:
                for item in items:
                    yield item
                    progress.advance(task)
            finally:
                progress.remove_task(task)
                progress.update(waiting, visible=True)

        yield through
