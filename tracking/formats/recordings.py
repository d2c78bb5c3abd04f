"""A recording: a folder with a scene, frames, and what else is known of them."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np

from tracking.engine import Average, Corrections, InputError, Pair
from tracking.engine.arrays import Array
from tracking.engine.bias import References
from tracking.engine.frames import mean_frame

from .saved_runs import PairLog, read_pair_log, read_saved_run
from .scenes import read_scene
from .stacks import Stack, find_stack, frames_of, open_stack
from .text import reading
from .truth import Truth, read_truth

FRAME_KINDS = ("pairs", "difference")


class Recording:
    """An open recording. With `frames="difference"`, each page is on minus off already."""

    def __init__(self, folder: Path, frames: str = "pairs") -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder: a recording is a folder with scene.toml and frames.tif.")
        self.saved_run = saved = read_saved_run(folder)
        self.folder, self.frame_kind = folder, saved.frames if saved else frames
        self._pages_per_pair = 2 if self.frame_kind == "pairs" else 1
        self.log = read_pair_log(folder) if saved else PairLog()
        self.warnings: list[str] = []
        self.scene = read_scene(folder / "scene.toml")
        if not (stack := self._open("frames")):
            raise InputError(f"{folder.name} has neither frames.tif nor a folder named frames.")
        self._frames = stack
        try:
            self._count = self._count_pairs(stack)
            self.shape = stack.frame(0).shape
        except InputError:
            stack.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._frames.close()

    def __len__(self) -> int:
        return self._count

    def pair(self, index: int) -> Pair:
        return self._pair(self._frames, index)

    def has(self, stem: str) -> bool:
        return find_stack(self.folder, stem) is not None

    def corrections(self, with_background: bool = True, mask: Path | None = None) -> Corrections:
        """Read and average the background, flat and dark frames, and the mask, as far as there are any."""
        background = None
        if with_background and (stack := self._open("background")):
            with closing(stack), reading(stack.name):
                background = Average.of(self._pair(stack, index) for index in range(self._count_pairs(stack)))
        flat, dark = self._mean("flat"), self._mean("dark")
        if flat is not None and dark is None:
            self.warnings.append("There is a flat frame but no dark frame, so the black level is taken as 0.")
        mask = mask or find_stack(self.folder, "mask")
        corrections = Corrections(background, flat, dark, read_mask(mask) if mask else None)
        corrections = self.saved_run.corrections().updated(corrections) if self.saved_run else corrections
        corrections.check_shape(self.shape)
        return corrections

    def truth(self) -> Truth:
        path = self.folder / "truth.csv"
        return read_truth(path) if path.exists() else {}

    def truth_for_report(self) -> Truth:
        """Tracking needs no truth, so a fault in it is only a warning."""
        try:
            return self.truth()
        except InputError as problem:
            self.warnings.append(f"{problem} No errors are reported.")
            return {}

    def references(self, with_background: bool = True, mask: Path | None = None) -> References:
        """The mean pair at each distinct pose that `truth.csv` gives."""
        truth = self.truth()
        if not truth:
            raise InputError(f"{self.folder.name} needs a truth.csv with measured poses to serve as a reference.")
        objects = 1 + max(index for _, index in truth)
        frames_at: dict[tuple[float, ...], list[int]] = {}
        for frame in sorted({frame for frame, _ in truth}):
            if frame >= len(self):
                raise InputError(f"truth.csv: It names frame {frame}, but the frames run from 0 to {len(self) - 1}.")
            if any((frame, index) not in truth for index in range(objects)):
                raise InputError(f"truth.csv: Frame {frame} lacks the pose of one of its {objects} objects.")
            frames_at.setdefault(tuple(np.ravel([truth[frame, index] for index in range(objects)])), []).append(frame)
        averages = [
            Average.of(self.pair(own) for own in frames if own not in self.log.lost) for frames in frames_at.values()
        ]
        poses = np.reshape(list(frames_at), (-1, objects, 6))
        return References(poses, averages, self.corrections(with_background, mask))

    def _open(self, stem: str) -> Stack | None:
        path = find_stack(self.folder, stem)
        stack = open_stack(path) if path else None
        self.warnings += stack.warnings if stack is not None else []
        if stack is not None and not len(stack):
            stack.close()
            raise InputError(f"{stack.name}: It holds no whole frame.")
        return stack

    def _mean(self, stem: str) -> Array | None:
        if not (stack := self._open(stem)):
            return None
        with closing(stack), reading(stack.name):
            return mean_frame(frames_of(stack))

    def _count_pairs(self, stack: Stack) -> int:
        count, left_over = divmod(len(stack), self._pages_per_pair)
        if not count:
            raise InputError(
                f"{stack.name}: It has one frame, and a pair needs two; if it is on minus off already, "
                "choose difference frames."
            )
        if left_over:
            self.warnings.append(f"{stack.name} has an odd number of frames, so its last one is not used.")
        return count

    def _pair(self, stack: Stack, index: int) -> Pair:
        return Pair(*(stack.frame(index * self._pages_per_pair + page) for page in range(self._pages_per_pair)))


def read_mask(path: Path) -> Array:
    """True wherever the image is not black."""
    with closing(open_stack(path)) as stack:
        return np.asarray(stack.frame(0) != 0)


def pairs_of(recording: Recording, first: int = 0) -> Iterator[Pair | str]:
    """Each pair, or the reason why it cannot be read."""
    for index in range(first, len(recording)):
        try:
            yield recording.log.lost.get(index) or recording.pair(index)
        except InputError as problem:
            yield str(problem)
