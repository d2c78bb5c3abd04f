"""The sink that stores a run's poses in batches, and then shows them to its viewers."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from django.db import transaction

from hardware.permit import Permit
from tracking.models import Pose, Preview, Run
from tracking.pipeline.loop import Result
from tracking.pipeline.summary import Summary

from .batch_writer import BatchWriter
from .feed import Publisher, poses_message, preview_message

BATCH_SECONDS, BATCH_PAIRS = 0.04, 250
PREVIEW_SECONDS, PREVIEWS_OF_A_RECORDING = 0.4, 400

Item = tuple[Result, dict[str, Any] | None]


class RunStore:
    """A viewer is only ever shown a stored pose. `news` gives other fields of the run, to be stored with each batch."""

    def __init__(
        self,
        run: Run,
        shape: tuple[int, ...],
        recorded_pairs: int | None,
        permit: Permit,
        news: Callable[[], dict[str, Any]] = dict,
    ) -> None:
        self._news = news
        self.pairs = 0  # that are stored
        self._run = run
        self._summary = Summary()
        scene = run.inputs.geometry
        encode = run.inputs.sensor.preview
        self._encode = lambda images: encode(images, scene, shape)
        # A recording goes by faster than it was shot, so its previews are spaced in frames.
        self._preview_step = -(-recorded_pairs // PREVIEWS_OF_A_RECORDING) if recorded_pairs else None
        self._preview_due = 0.0
        self._publisher = Publisher(run.pk)
        self._writer = BatchWriter(self._write, BATCH_SECONDS, BATCH_PAIRS, permit)

    def add(self, result: Result) -> None:
        images = result.draw() if self._wants_preview(result.frame) else None
        self._writer.put((replace(result, draw=lambda: None), self._encode(images._asdict()) if images else None))

    def close(self) -> None:
        try:
            self._writer.close()
        finally:
            self._publisher.close()

    def _wants_preview(self, frame: int) -> bool:
        if self._preview_step:
            return frame % self._preview_step == 0
        if time.monotonic() < self._preview_due:
            return False
        self._preview_due = time.monotonic() + PREVIEW_SECONDS
        return True

    def _write(self, batch: list[Item]) -> None:
        run, rows = self._run, [row for result, _ in batch for row in result.rows]
        previews = [Preview(run_id=run.pk, frame=result.frame, images=images) for result, images in batch if images]
        self._summary.add_rows(rows)
        with transaction.atomic():
            Pose.objects.bulk_create(Pose.from_row(run, row) for row in rows)
            Preview.objects.bulk_create(previews)
            totals = {"pairs": self._summary.frames, "summary": self._summary.as_dict()}
            Run.objects.filter(pk=run.pk).update(**totals, **self._news())
        self.pairs = self._summary.frames
        self._publisher.send(poses_message(rows))
        if previews:
            self._publisher.send(preview_message(previews[-1].frame, previews[-1].images))
