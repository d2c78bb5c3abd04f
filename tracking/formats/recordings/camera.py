"""A camera's recording, whose frames are pairs of images with the laser on and off."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from tracking.engine import Average, Pair, Scene

from ..previews import encode_small
from ..scenes import read_scene
from ..stacks import Stack, Wanted
from ..text import reading
from .folder import FRAMES_TRIED, Recording
from .paired_stacks import PairedStack

UPRIGHT = 1.1  # an aspect ratio beyond which an image is plainly upright, or plainly not


class CameraRecording(Recording):
    frame_word = "pair"
    set_up_words = "image size, laser spot or view"

    def __len__(self) -> int:
        return len(self._pairs)

    @cached_property
    def scene(self) -> Scene:
        """Read only when asked for, since a stored recording goes by the scene in the database."""
        scene = read_scene(self.scene_file)
        across, down = (np.linalg.norm(scene.view[corner] - scene.view[0]) for corner in (1, 3))
        aspects = sorted([float(across / down), self.shape[1] / self.shape[0]])
        if self._stack.may_be_transposed and aspects[0] < 1 / UPRIGHT and aspects[1] > UPRIGHT:
            self._stack.warn(
                "Of its frames and the scene's view, one is upright and one is not. If its rows and columns are "
                "swapped, as MATLAB's h5write does, swap them back."
            )
        return scene

    def frame(self, index: int) -> Pair:
        return self._pairs.pair(index)

    def picture(self) -> dict[str, Any] | None:
        pairs = (own for own in islice(self.frames(), FRAMES_TRIED) if isinstance(own, Pair))
        if not (pair := next((own for own in pairs if own.off is None or own.off.shape == own.on.shape), None)):
            return None
        return encode_small({"difference": pair.difference()} | ({} if pair.off is None else {"off": pair.off}))

    def _wanted(self, stem: str) -> Wanted:
        return Wanted(stem, None if stem == "frames" else self.shape)

    def _survey(self) -> tuple[int, ...]:
        self._pairs = self._paired(self._stack, "Pairing the frames")
        self._pairs.check_kind()
        return self._pairs.shape

    def _whole_frames(self, indices: Iterable[int]) -> Iterator[Pair]:
        return self._pairs.whole_pairs(indices)

    def _background(self) -> Average | None:
        if not (stack := self._open("background")):
            return None
        with closing(stack), reading(stack.name):
            paired = self._paired(stack, "Pairing the background")
            paired.check_like(self._pairs)
            indices = self._through("Averaging the background", range(len(paired)), len(paired))
            return Average.of(paired.whole_pairs(indices))

    def _paired(self, stack: Stack, stage: str) -> PairedStack:
        frames = self._through(stage, range(len(stack)), len(stack))
        # An export's pairs are known, and its lost ones are black.
        return PairedStack(stack, self.frame_kind == "difference", None if self.saved_run else frames)
