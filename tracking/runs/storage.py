"""The sink that stores a run's poses in batches, and then shows them to its viewers."""

import queue
import threading
import time
from dataclasses import replace
from typing import Any

from django.db import connection, transaction

from tracking.formats.previews import encode_images
from tracking.models import Pose, Preview, Run

from .feed import Publisher, poses_message, preview_message
from .loop import Result
from .summary import Summary

BATCH_SECONDS = 0.04
BACKLOG = 2000  # pairs that may wait for the database before the loop has to wait too
PREVIEW_SECONDS, PREVIEWS_OF_A_RECORDING = 0.4, 400

Item = tuple[Result, dict[str, Any] | None]


class RunStore:
    """A thread does the writing, so the capture never waits on it. A viewer is only ever shown a stored pose."""

    def __init__(self, run: Run, recorded_pairs: int | None) -> None:
        self._run, self._summary = run, Summary()
        # A recording goes by faster than it was shot, so its previews are spaced in frames.
        self._preview_step = -(-recorded_pairs // PREVIEWS_OF_A_RECORDING) if recorded_pairs else None
        self._preview_due = 0.0
        self._queue: queue.Queue[Item] = queue.Queue(BACKLOG)
        self._closing = threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._write_all, name="store", daemon=True)
        self._thread.start()

    def add(self, result: Result) -> None:
        images = result.draw() if self._wants_preview(result.frame) else None
        item = (replace(result, draw=lambda: None), encode_images(images._asdict()) if images else None)
        while not self._failure:
            try:
                return self._queue.put(item, timeout=0.2)
            except queue.Full:
                continue
        raise self._failure

    def close(self) -> None:
        """Returns once every pose is stored."""
        self._closing.set()
        self._thread.join()
        if self._failure:
            raise self._failure

    def _wants_preview(self, frame: int) -> bool:
        if self._preview_step:
            return frame % self._preview_step == 0
        if time.monotonic() < self._preview_due:
            return False
        self._preview_due = time.monotonic() + PREVIEW_SECONDS
        return True

    def _write_all(self) -> None:
        publisher = Publisher(self._run.pk)
        try:
            closing = False
            while not closing:
                closing = self._closing.wait(BATCH_SECONDS)
                if batch := [self._queue.get() for _ in range(self._queue.qsize())]:
                    self._write(batch, publisher)
        except Exception as problem:
            self._failure = problem
        finally:
            publisher.close()
            connection.close()

    def _write(self, batch: list[Item], publisher: Publisher) -> None:
        run, rows = self._run, [row for result, _ in batch for row in result.rows]
        previews = [Preview(run_id=run.pk, frame=result.frame, images=images) for result, images in batch if images]
        for result, _ in batch:
            self._summary.add(result)
        with transaction.atomic():
            Pose.objects.bulk_create(Pose.from_row(run, row) for row in rows)
            Preview.objects.bulk_create(previews)
            Run.objects.filter(pk=run.pk).update(pairs=self._summary.pairs, summary=self._summary.as_dict())
        publisher.send(poses_message(rows))
        if previews:
            publisher.send(preview_message(previews[-1].frame, previews[-1].images))
