"""A running job's heartbeat, its progress, and the request that it end."""

import threading
from collections.abc import Iterable, Iterator

from django.db import Error as DatabaseError
from django.db import connection

from hardware.permit import Permit, RevokedError
from tracking.models import Job, files
from tracking.models.jobs import DISK_NEARLY_FULL, database_failure
from tracking.progress import Item

BEAT_SECONDS = 0.25


class Progress:
    """A running job's line to the database. Its own thread keeps the heartbeat going through slow steps."""

    def __init__(self, job: Job) -> None:
        self.stage, self.done, self.lost = "Preparing", 0, 0
        self.permit = Permit(0)  # only a rig's supervisor renews it
        self.outcome: tuple[str, str] | None = None  # the status and the message, once it is to end early
        self._warnings = {text: text for text in job.warnings}
        self._job, self._over, self._lock = job, threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._beat, name="heartbeat", daemon=True)
        self._thread.start()

    def halt(self, status: str, message: str = "") -> None:
        """Any thread may call it. The first reason counts."""
        with self._lock:
            self.outcome = self.outcome or (status, message)
        self.permit.revoke(RevokedError(message))

    def check(self) -> None:
        """Leave the job here if it is to end."""
        if self.outcome:
            raise RevokedError(self.outcome[1])

    def warn(self, text: str, topic: str = "") -> None:
        """A later warning on the same topic replaces this one."""
        self._warnings = self._warnings | {topic or text: text}

    def through(self, stage: str, items: Iterable[Item], total: int | None) -> Iterator[Item]:
        """The items, counted. Once the job is to end, the next one is not even made."""
        self.stage, self.done = stage, 0
        self._job.row.update(stage=stage, done=0, total=total)
        iterator = iter(items)
        while self.done != total:
            self.check()
            try:
                yield next(iterator)
            except StopIteration:
                return
            self.done += 1

    def close(self) -> None:
        self._over.set()
        self._thread.join()

    def _beat(self) -> None:
        try:
            over = False
            while not over:
                over = self._over.wait(BEAT_SECONDS)
                news = {"stage": self.stage, "done": self.done, "lost": self.lost}
                if not self._job.beat(**news, warnings=list(self._warnings.values())):
                    self.halt(Job.Status.STOPPED)
                if files.room_left() <= 0 and not self._job.inputs.urgent:
                    self.halt(Job.Status.STOPPED, DISK_NEARLY_FULL)
        except DatabaseError as problem:  # nobody could stop the job now, so it stops itself
            self.halt(Job.Status.INTERRUPTED, database_failure(problem))
        finally:
            connection.close()
