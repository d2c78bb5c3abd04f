"""The tracker's line to its mapper: keyframes go out, and rooms come back."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

from ....room.learned import Room, RoomReport
from .keyframes import MOST_KEYFRAMES
from .learning import FEWEST_KEYFRAMES
from .live import InThisProcess, MapperHost, MapperSetup
from .starts import Start

News = TypeVar("News")

BATCH_SHARE = 1 / 16  # of the keyframes that are held: an update waits for as many new ones, since it refits them all
POLL_SECONDS = 0.05


class MapperLink(Generic[News]):
    """With a `host`, updates run in the background, and `news` has each once it is ready.

    With none, `news` waits for every update that is due. That gives the same poses however fast the computer is.
    `prepare` makes an update ready for the tracker, off the frames' path.
    """

    def __init__(self, host: MapperHost | None, prepare: Callable[[Room | RoomReport], News]) -> None:
        self._is_in_step = host is None
        self._host = host or InThisProcess()
        self._prepare = prepare
        self._update: Future[News] | None = None
        self._begun: MapperSetup | None = None

    def begin(self, setup: MapperSetup) -> None:
        """Forget all keyframes so far."""
        self._setup = setup
        self._waiting = list[Start]()
        self._sent = setup.room.report.keyframes if setup.room else 0

    @property
    def keyframes(self) -> int:
        return self._sent + len(self._waiting)

    def add(self, start: Start) -> None:
        self._waiting.append(start)

    def news(self) -> News | None:
        """Raises what an update raised."""
        if not self._update and self._waiting and self._is_due():
            self._start(is_last=False)
        if not (self._update and self._update.done()):
            return None
        update = self._update
        self._update = None
        return update.result() if self._begun is self._setup else None

    def last_news(self, while_waiting: Callable[[], object]) -> News | None:
        """With all the keyframes. `while_waiting` may raise, to give up."""
        self._await(while_waiting)
        self._update = None
        if self._begun is not self._setup and not self._is_due():
            return None
        self._start(is_last=True)
        self._await(while_waiting)
        return self.news()

    def _is_due(self) -> bool:
        batch = BATCH_SHARE * min(self._sent, MOST_KEYFRAMES)
        return self.keyframes >= FEWEST_KEYFRAMES and len(self._waiting) >= batch

    def _await(self, while_waiting: Callable[[], object]) -> None:
        while self._update and wait([self._update], POLL_SECONDS).not_done:
            while_waiting()

    def _start(self, is_last: bool) -> None:
        setup = self._setup
        starts = self._waiting
        is_new = self._begun is not setup
        self._begun = setup
        self._waiting = []
        self._sent += len(starts)
        self._update = update = Future[News]()

        def work() -> None:
            try:
                if is_new:
                    self._host.begin(setup)
                update.set_result(self._prepare(self._host.update(starts, is_last)))
            except Exception as problem:
                update.set_exception(problem)

        if self._is_in_step:
            work()
        else:  # an executor would join its thread at exit, and so hold up a shutdown
            threading.Thread(target=work, name="mapper", daemon=True).start()
