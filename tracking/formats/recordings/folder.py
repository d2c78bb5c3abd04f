"""What the recordings of all sensors share: their files, corrections, truth and references."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, count
from pathlib import Path
from types import TracebackType
from typing import Any, ClassVar, Self

import numpy as np

from tracking.engine import Average, Corrections, InputError
from tracking.engine.arrays import Array
from tracking.engine.frames import Frame, References, mean_frame
from tracking.engine.sensors import AnyScene
from tracking.progress import Through, quietly

from ..stacks import STACKS, Stack, Wanted, find_stack, frames_of, open_found, open_stack
from ..text import read_text, reading
from ..truth import Truth, as_references, by_frame, doubts_about, parse_listed
from .names import REFERENCE_NAMES, TRUTH_NAMES, find_file, overlooked, unread_stack
from .saved_runs import PairLog, has_pair_log, read_pair_log, read_saved_run

FRAMES_TRIED = 16  # for one that can be read


class Recording(ABC):
    """An open recording."""

    frame_word: ClassVar[str]  # what users call one of its frames
    set_up_words: ClassVar[str]  # what must agree for another recording to be its reference

    def __init__(self, scene_file: Path, frames: str = "pairs", through: Through = quietly) -> None:
        self.scene_file, self.folder, self._through = scene_file, scene_file.parent, through
        self.saved_run = saved = read_saved_run(self.folder)
        self.frame_kind = saved.frames if saved else frames
        self.log = read_pair_log(self.folder) if saved or has_pair_log(self.folder) else PairLog()
        self._warnings, self.stacks = list[str](), dict[str, Stack]()  # those that have been opened
        self._found = {stem: find_stack(self.folder, stem) for stem in STACKS}
        if not (stack := self._open("frames")):
            lack = "The recording has no frames.tif, and no other file or folder named frames."
            raise InputError(next(unread_stack(self.folder, "frames"), " ".join([lack, *self.warnings])))
        self._stack = stack
        self.shape: tuple[int, ...]
        try:
            self.shape = self._survey()
        except BaseException:
            stack.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._stack.close()

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    @abstractmethod
    def scene(self) -> AnyScene: ...

    @abstractmethod
    def frame(self, index: int) -> Frame: ...

    def frames(self, first: int = 0) -> Iterator[Frame | str]:
        """Each frame, or the reason why it cannot be read."""
        for index in range(first, len(self)):
            try:
                yield self.log.lost.get(index) or self.frame(index)
            except InputError as problem:
                yield str(problem)

    @property
    def warnings(self) -> list[str]:
        """Of all that has been read so far."""
        of_stacks = (text for stack in self.stacks.values() for text in stack.warnings)
        used = {stem: self.files_of(stem) for stem in STACKS}
        return list(dict.fromkeys([*of_stacks, *overlooked(self.folder, used), *self._warnings]))

    @property
    def faults(self) -> list[str]:
        """What would make its poses wrong, of all that has been read so far."""
        return [text for stack in self.stacks.values() for text in stack.faults]

    def files_of(self, stem: str) -> list[str]:
        """The files and folders that a stack is read from."""
        return self.stacks[stem].sources if stem in self.stacks else [own.name for own in self._found[stem]]

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    def has(self, stem: str) -> bool:
        return bool(self._found[stem])

    def corrections(self, with_background: bool = True, mask: Path | None = None) -> Corrections:
        """All tracking starts here, so this is where a recording with a fault is refused."""
        corrections = self.corrections_despite_faults(with_background, mask)
        if self.faults:
            raise InputError(self.faults[0])
        return corrections

    def corrections_despite_faults(self, with_background: bool = True, mask: Path | None = None) -> Corrections:
        """Read and average the background, flat and dark frames, and the mask, as far as there are any."""
        background = self._background() if with_background else None
        flat, dark = self._mean("flat"), self._mean("dark")
        if flat is not None and dark is None:
            self.warn("There is a flat frame but no dark frame, so the black level is taken as 0.")
        self._check_pixels(flat, dark)
        mask = mask or next(iter(self._found["mask"]), None)
        corrections = Corrections(background, flat, dark, read_mask(mask, self._wanted("mask")) if mask else None)
        corrections = self.saved_run.corrections().updated(corrections) if self.saved_run else corrections
        corrections.check_shape(self.shape)
        return corrections

    def truth(self, scene: AnyScene, for_references: bool = False) -> Truth:
        if not (path := find_file(self.folder, TRUTH_NAMES)):
            return {}
        with reading(path.name):
            listed = parse_listed(read_text(path))
            truth = (as_references if for_references else by_frame)(listed, len(self))
            for doubt in (*listed.warnings, *doubts_about(truth, scene)):
                self.warn(f"{path.name}: {doubt}")
        if truth and (last := max(frame for frame, _ in truth)) >= len(self):
            self.warn(
                f"{path.name}: It names frame {last}, but the {self.frame_word}s run from 0 to {len(self) - 1}. "
                f"The errors are wrong unless it counts from 0, and from the first whole {self.frame_word}."
            )
        return truth

    def truth_for_report(self, scene: AnyScene) -> Truth:
        """Tracking needs no truth, so a fault in it is only a warning."""
        try:
            return self.truth(scene)
        except InputError as problem:
            self.warn(f"{problem} No errors are reported.")
            return {}

    def references(self, scene: AnyScene, with_background: bool = True, mask: Path | None = None) -> References:
        """The mean frame at each distinct pose that `truth.csv` gives."""
        truth = self.truth(scene, for_references=True)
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
        averages = {}
        for pose, frames in self._through("Averaging the frames at each pose", frames_at.items(), len(frames_at)):
            whole = self._whole_frames(own for own in frames if own not in self.log.lost)
            if (first := next(whole, None)) is None:
                self.warn(f"The pose of frame {frames[0]} has no {self.frame_word} that can be used, and is left out.")
            else:
                averages[pose] = Average.of(chain([first], whole))
        if not averages:
            raise InputError(f"None of its poses has a {self.frame_word} that can be used.")
        poses = np.reshape(list(averages), (-1, objects, 6))
        return References(poses, list(averages.values()), self.corrections(with_background, mask))

    @property
    def reference_folder(self) -> Path | None:
        """Another recording inside this one, of the same objects at measured poses."""
        found = find_file(self.folder, REFERENCE_NAMES)
        return found if found and found.is_dir() else None

    def references_from(self, other: "Recording", with_background: bool = True, mask: Path | None = None) -> References:
        if other.shape != self.shape or not other.scene.same_wall(self.scene):
            raise InputError(f"Its {self.set_up_words} differs from the recording's.")
        self._match(other)
        references = other.references(other.scene, with_background, mask)
        for warning in other.warnings:
            self.warn(f"In the reference: {warning}")
        return references

    @abstractmethod
    def picture(self) -> dict[str, Any] | None:
        """Of the first whole frame, in which a user sees at a glance whether the file was read as meant."""

    @abstractmethod
    def _wanted(self, stem: str) -> Wanted: ...

    @abstractmethod
    def _survey(self) -> tuple[int, ...]:
        """Look the frames over, and give their shape."""

    @abstractmethod
    def _whole_frames(self, indices: Iterable[int]) -> Iterator[Frame]:
        """Those that can be read, for an average."""

    @abstractmethod
    def _background(self) -> Average | None: ...

    def _match(self, reference: "Recording") -> None:  # noqa: B027
        """Bring it to this recording's scale, or warn that it differs."""

    def _check_pixels(self, flat: Array | None, dark: Array | None) -> None:  # noqa: B027
        """Note it if the flat or the dark frames do not fit the recording's own."""

    def _open(self, stem: str) -> Stack | None:
        if not self.has(stem):
            return None
        self.stacks[stem] = self._open_again(stem)
        return self.stacks[stem]

    def _open_again(self, stem: str) -> Stack:
        return open_found(self._found[stem], self._wanted(stem))

    def _mean(self, stem: str) -> Array | None:
        """Without blank frames, unless there are no others: a made-up dark frame may be 0 all over."""
        if not (stack := self._open(stem)):
            return None
        with closing(stack), reading(stack.name):
            frames = self._through(f"Averaging the {stem} frames", frames_of(stack), len(stack))
            exposed = (own for own in frames if not _is_blank(own))
            if (first := next(exposed, None)) is None:
                return mean_frame(frames_of(stack))
            counter = count(1)
            mean = mean_frame(chain([first], (own for own, _ in zip(exposed, counter, strict=False))))
            if blank := len(stack) - next(counter):
                stack.warn(f"{blank} of its {len(stack)} frames are blank, and left out.")
            return mean


def _is_blank(frame: Array) -> bool:
    return not np.fmax.reduce(frame, axis=None) > np.fmin.reduce(frame, axis=None)


def read_mean(path: Path) -> Array:
    with closing(open_stack(path)) as stack:
        return mean_frame(frames_of(stack))


def read_mask(path: Path, wanted: Wanted | None = None) -> Array:
    """True wherever the image is not black."""
    with closing(open_stack(path, wanted or Wanted("mask"))) as stack:
        return np.asarray(stack.frame(0) != 0)
