"""Keeping a run's raw frames, and reading them again."""

from collections.abc import Iterable, Iterator
from math import prod

import numpy as np
from django.db import transaction
from django.db.models import F

from tracking.engine import InputError
from tracking.engine.frames import Frame
from tracking.formats.chunks import Entry, images_of, read_chunk, write_chunk
from tracking.formats.poses import TRUE
from tracking.formats.text import reading
from tracking.jobs.progress import Progress
from tracking.models import FrameChunk, Job, Run, files
from tracking.models.inputs import Inputs
from tracking.models.jobs import DISK_NEARLY_FULL
from tracking.pipeline.loop import Capture

from .batch_writer import BatchWriter

CHUNK_SECONDS, CHUNK_BYTES = 0.4, 32e6


class FrameStore:
    """Each chunk is a whole file of its own, so a crash can harm none that came before."""

    def __init__(self, run: Run, progress: Progress, shape: tuple[int, ...]) -> None:
        self._run, self._progress, self._pairs, self._is_full = run, progress, 0, False
        most = max(int(CHUNK_BYTES / (4 * run.inputs.spots * prod(shape))), 1)
        self._writer = BatchWriter(self._write, CHUNK_SECONDS, most, progress.permit)

    def keeping(self, captures: Iterable[Capture]) -> Iterator[Capture]:
        for capture in captures:
            self._writer.put((capture.frame, capture.time or 0.0))
            yield capture

    def close(self) -> None:
        self._writer.close()

    def _write(self, entries: list[Entry]) -> None:
        size = sum(own.nbytes for own in images_of(entries))
        self._is_full = self._is_full or files.room_left() < size  # for good, or the frames would have a gap
        if self._is_full:
            return self._progress.halt(Job.Status.STOPPED, DISK_NEARLY_FULL)
        with files.scratch_folder() as folder:
            write_chunk(draft := folder / "chunk.npz", entries)
            size, name = draft.stat().st_size, files.put_file(draft, f"{self._run.folder}/frames/{self._pairs:09}.npz")
        first, self._pairs = self._pairs, self._pairs + len(entries)
        with transaction.atomic():
            FrameChunk.objects.create(run_id=self._run.pk, first=first, file=name)
            Run.objects.filter(pk=self._run.pk).update(raw_pairs=self._pairs, raw_bytes=F("raw_bytes") + size)
        return None


def stored_captures(run: Run, first: int = 0) -> Iterator[Capture]:
    """The frames that a rig's run kept, with their times and whatever truth it has now."""
    start = run.chunks.filter(first__lte=first).last()
    for chunk in list(run.chunks.filter(first__gte=start.first if start else 0)):
        with reading(f"The raw frames of {run}"), chunk.file.open() as file:
            entries = read_chunk(file)
        captures = [Capture(pair, time) for pair, time in entries]
        for row in run.rows(chunk.first, len(entries)):
            if TRUE[0] in row:
                captures[row["frame"] - chunk.first].truth[row["object"]] = np.array(
                    [row.get(name, np.nan) for name in TRUE]
                )
        yield from captures[max(first - chunk.first, 0) :]


def stored_pairs(run: Run, numbers: Iterable[int]) -> Iterator[Frame | str]:
    """Some of a run's pairs, in rising order. Only the chunks that hold them are read."""
    first, entries = 0, list[Entry]()
    for number in numbers:
        if number >= first + len(entries):
            chunk = run.chunks.filter(first__lte=number).latest("first")
            with reading(f"The raw frames of {run}"), chunk.file.open() as file:
                first, entries = chunk.first, read_chunk(file)
        yield entries[number - first][0]


def placed_runs(inputs: Inputs) -> list[Run]:
    """The runs of an evaluation's poses, in their order."""
    runs = Run.objects.in_bulk([own.run for own in inputs.placements])
    if len(runs) < len(inputs.placements):
        raise InputError("The run of one of its poses has been deleted.")
    return [runs[own.run] for own in inputs.placements]
