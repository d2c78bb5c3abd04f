"""A recording: a folder with a scene, frames, and what else is known of them."""

from collections.abc import Iterator
from contextlib import closing
from functools import cached_property
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np

from tracking.engine import Average, Corrections, InputError, Pair, Scene
from tracking.engine.arrays import Array
from tracking.engine.frames import References, mean_frame
from tracking.progress import Through, quietly

from ..scenes import read_scene
from ..stacks import Stack, Wanted, find_stack, frames_of, open_stack
from ..text import reading
from ..truth import Truth, check_within_reach, read_truth
from .names import SCENE_NAMES, TRUTH_NAMES, find_file, overlooked
from .paired_stacks import PairedStack
from .saved_runs import PairLog, read_pair_log, read_saved_run

FRAME_KINDS = ("pairs", "difference")
UPRIGHT = 1.1  # an aspect ratio beyond which an image is plainly upright, or plainly not


class Recording:
    """An open recording. With `frames="difference"`, each page is on minus off already."""

    def __init__(self, folder: Path, frames: str = "pairs", through: Through = quietly) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder: a recording is a folder with scene.toml and frames.tif.")
        self.saved_run = saved = read_saved_run(folder)
        self.folder, self.frame_kind = folder, saved.frames if saved else frames
        self.log = read_pair_log(folder) if saved else PairLog()
        self._through = through
        self._warnings, self._stacks = list(overlooked(folder)), list[Stack]()
        if not (scene_file := find_file(folder, SCENE_NAMES)):
            raise InputError("scene.toml: There is no such file in the recording, which needs it for its geometry.")
        self.scene_file = scene_file
        if not (stack := self._open("frames")):
            hint = "".join(f" {own}" for own in self._warnings if "frames" in own)
            raise InputError(f"The recording has no frames.tif, and no other file or folder named frames.{hint}")
        try:
            self._frames = self._paired(stack, "Pairing the frames")
        except BaseException:
            stack.close()
            raise
        self.shape = self._frames.shape
        self._frames.check_kind()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._frames.stack.close()

    def __len__(self) -> int:
        return len(self._frames)

    @cached_property
    def scene(self) -> Scene:
        """Read only when asked for, since a stored recording goes by the scene in the database."""
        scene = read_scene(self.scene_file)
        across, down = (np.linalg.norm(scene.view[corner] - scene.view[0]) for corner in (1, 3))
        aspects = sorted([across / down, self.shape[1] / self.shape[0]])
        if self._frames.stack.may_be_transposed and aspects[0] < 1 / UPRIGHT and aspects[1] > UPRIGHT:
            self._frames.stack.warn(
                "Of its frames and the scene's view, one is upright and one is not. If its rows and columns are "
                "swapped, as MATLAB's h5write does, swap them back."
            )
        return scene

    @property
    def warnings(self) -> list[str]:
        """Of all that has been read so far."""
        return list(dict.fromkeys([*(text for stack in self._stacks for text in stack.warnings), *self._warnings]))

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    def pair(self, index: int) -> Pair:
        return self._frames.pair(index)

    def has(self, stem: str) -> bool:
        return find_stack(self.folder, stem) is not None

    def corrections(self, with_background: bool = True, mask: Path | None = None) -> Corrections:
        """Read and average the background, flat and dark frames, and the mask, as far as there are any."""
        background = self._background() if with_background else None
        flat, dark = self._mean("flat"), self._mean("dark")
        if flat is not None and dark is None:
            self.warn("There is a flat frame but no dark frame, so the black level is taken as 0.")
        mask = mask or find_stack(self.folder, "mask")
        corrections = Corrections(background, flat, dark, read_mask(mask, self.shape) if mask else None)
        corrections = self.saved_run.corrections().updated(corrections) if self.saved_run else corrections
        corrections.check_shape(self.shape)
        return corrections

    def truth(self, scene: Scene) -> Truth:
        if not (path := find_file(self.folder, TRUTH_NAMES)):
            return {}
        truth = read_truth(path)
        with reading(path.name):
            check_within_reach(truth, scene)
        if not (frames := {frame for frame, _ in truth}):
            self.warn(f"{path.name}: It holds no pose.")
        if frames and (last := max(frames)) >= len(self):
            self.warn(
                f"{path.name}: It names frame {last}, but the pairs run from 0 to {len(self) - 1}. The errors are "
                "wrong unless it counts from 0, and from the first whole pair."
            )
        return truth

    def truth_for_report(self, scene: Scene) -> Truth:
        """Tracking needs no truth, so a fault in it is only a warning."""
        try:
            return self.truth(scene)
        except InputError as problem:
            self.warn(f"{problem} No errors are reported.")
            return {}

    def references(self, scene: Scene, with_background: bool = True, mask: Path | None = None) -> References:
        """The mean pair at each distinct pose that `truth.csv` gives."""
        truth = self.truth(scene)
        if not truth:
            raise InputError("It needs a truth.csv with measured poses to serve as a reference.")
        objects = 1 + max(index for _, index in truth)
        frames_at: dict[tuple[float, ...], list[int]] = {}
        for frame in sorted({frame for frame, _ in truth}):
            if frame >= len(self):
                raise InputError(f"truth.csv: It names frame {frame}, but the frames run from 0 to {len(self) - 1}.")
            if any((frame, index) not in truth for index in range(objects)):
                raise InputError(f"truth.csv: Frame {frame} lacks the pose of one of its {objects} objects.")
            frames_at.setdefault(tuple(np.ravel([truth[frame, index] for index in range(objects)])), []).append(frame)
        averages = [
            Average.of(self._frames.whole_pairs(own for own in frames if own not in self.log.lost))
            for frames in self._through("Averaging the frames at each pose", frames_at.values(), len(frames_at))
        ]
        poses = np.reshape(list(frames_at), (-1, objects, 6))
        return References(poses, averages, self.corrections(with_background, mask))

    def _open(self, stem: str) -> Stack | None:
        if not (path := find_stack(self.folder, stem)):
            return None
        self._stacks.append(open_stack(path, Wanted(stem, None if stem == "frames" else self.shape)))
        return self._stacks[-1]

    def _paired(self, stack: Stack, stage: str) -> PairedStack:
        frames = self._through(stage, range(len(stack)), len(stack))
        # An export's pairs are known, and its lost ones are black.
        return PairedStack(stack, self.frame_kind == "difference", None if self.saved_run else frames)

    def _background(self) -> Average | None:
        if not (stack := self._open("background")):
            return None
        with closing(stack), reading(stack.name):
            paired = self._paired(stack, "Pairing the background")
            paired.check_like(self._frames)
            indices = self._through("Averaging the background", range(len(paired)), len(paired))
            return Average.of(paired.whole_pairs(indices))

    def _mean(self, stem: str) -> Array | None:
        if not (stack := self._open(stem)):
            return None
        with closing(stack), reading(stack.name):
            return mean_frame(self._through(f"Averaging the {stem} frames", frames_of(stack), len(stack)))


def read_mask(path: Path, shape: tuple[int, ...] | None = None) -> Array:
    """True wherever the image is not black."""
    with closing(open_stack(path, Wanted("mask", shape))) as stack:
        return np.asarray(stack.frame(0) != 0)


def pairs_of(recording: Recording, first: int = 0) -> Iterator[Pair | str]:
    """Each pair, or the reason why it cannot be read."""
    for index in range(first, len(recording)):
        try:
            yield recording.log.lost.get(index) or recording.pair(index)
        except InputError as problem:
            yield str(problem)
