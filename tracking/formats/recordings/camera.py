"""A camera's recording, whose frames are pairs of images with the laser on and off."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from tracking.engine import Average, InputError, Pair, Round, Scene
from tracking.engine.arrays import Array

from ..previews import encode_small
from ..scenes import read_scene
from ..stacks import Stack, Wanted
from ..text import reading
from . import agreement
from .blinking import find_pairing, pairing_of_still
from .counts import MUCH_CLIPPED, check_counts
from .folder import Recording
from .integers import check_byte_order, has_wrapped
from .light import PLAIN, Look, Survey, legible, mean_of, pattern
from .paired_stacks import PairedStack, first_readable
from .pairing import Pairing, alternates, counted
from .rounds import Rounds

UPRIGHT = 1.1  # an aspect ratio beyond which an image is plainly upright, or plainly not
LEAST_FULL_SCALE = 255  # counts. A flat below it is a map of gains, in which many may be equal.
RECORD_AGAIN = "Record the empty room as the frames were, with the laser on and off in turn, or remove this file."


class CameraRecording(Recording):
    """With several laser spots, a frame is one of its `rounds`."""

    rounds: Rounds | None
    _background_rounds: Rounds | None
    frame_word = "pair"
    set_up_words = "image size, laser spot or view"

    def __len__(self) -> int:
        return len(self.rounds or self.pairs)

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

    @cached_property
    def look(self) -> Look | None:
        return self.pairs.look(self._kept_pairs())

    def frame(self, index: int) -> Pair | Round:
        if not self.rounds:
            return self.pairs.pair(index)
        pairs = enumerate(self.rounds.round(index).pairs)
        return Round(tuple(self.log.lost_pairs.get((index, spot), own) for spot, own in pairs))

    def begin_at(self, spot: int) -> None:
        """Take the first pair as that spot's."""
        self.rounds = self.rounds and self.rounds.beginning_at(spot)

    def picture(self) -> dict[str, Any] | None:
        if not (pairs := list(self.pairs.first_pairs(self._kept_pairs(), self.spots))):
            return None
        shown = [{"difference": own.difference()} | ({} if own.off is None else {"off": own.off}) for own in pairs]
        return encode_small(*shown)

    def _kept_pairs(self) -> Iterator[int]:
        """Those that a rig has not marked as lost."""
        places = (divmod(index, self.spots) for index in range(len(self.pairs)))
        return (i for i, own in enumerate(places) if own[0] not in self.log.lost and own not in self.log.lost_pairs)

    def _wanted(self, stem: str) -> Wanted:
        blinks = stem == "background" or (stem == "frames" and self.frame_kind == "pairs")
        return Wanted(stem, None if stem == "frames" else self.shape, blinks=blinks)

    def _survey(self) -> tuple[int, ...]:
        stack, is_difference = self._stack, self.frame_kind == "difference"
        self.background_pairs: PairedStack | None = None  # once it has been read
        if self.saved_run:  # its pairs are known, and its lost ones are black
            pairing = _singly(len(stack)) if is_difference else counted(np.arange(len(stack)))
            self.pairs = self._paired("frames", stack, pairing, None)
            self.rounds = Rounds.counted(self.pairs, self.spots) if self.spots > 1 else None
            return self.pairs.shape
        survey = self._surveyed(stack, "Pairing the frames")
        with reading(stack.name):
            if not (found := _differences(survey) if is_difference else find_pairing(stack, survey)):
                raise InputError(self._why_no_pairs(survey))
            self.pairs = self._paired("frames", stack, found, survey)
            if not self.look:
                raise InputError(f"None of its pairs can be used: {_counts_text(self.pairs)}.")
        check_counts(self.pairs, self.look)
        self.rounds = self._rounds_of(self.pairs)
        if is_difference and len(stack) >= 4 and alternates(survey.levels) and self.spots == 1:
            stack.warn("Its frames are bright and dark in turn. If they are on and off, choose pairs of frames.")
        return self.pairs.shape

    def _why_no_pairs(self, survey: Survey) -> str:
        if survey.blank.all():
            return "All its frames are blank."
        if np.median(survey.clipped) > 0.5:
            return "Most of its pixels are clipped, so the laser does not show: shorten the exposure."
        hints = [self._stack.pairing_hint, *(own for own in self.warnings if " not used" in own)]
        if len(self._stack) < 2:
            cause = "It has no on frame with an off frame to pair it with."
        else:
            cause = "Its frames are not bright and dark in turn, nor in any other order: check that the laser blinks."
        return " ".join(filter(None, [cause, "If they are on minus off already, choose difference frames.", *hints]))

    @cached_property
    def spots(self) -> int:
        try:
            return read_scene(self.scene_file).spots
        except InputError:  # that is said when the scene is asked for
            return 1

    def _rounds_of(self, pairs: PairedStack) -> Rounds | None:
        if self.spots == 1:
            return None
        return Rounds.by_content(pairs, self.spots, self._through("Sorting the spots", range(len(pairs)), len(pairs)))

    def _whole_frames(self, indices: Iterable[int]) -> Iterator[Pair | Round]:
        if self.rounds:
            return iter(self.rounds.for_average(indices))
        return (own for own in self.pairs.for_average(list(indices)) if not isinstance(own, str))

    def _match(self, reference: Recording) -> None:
        assert isinstance(reference, CameraRecording)
        if self.look and reference.look:
            agreement.bring_to_scale(reference.pairs, reference.look, self.pairs, self.look)
            agreement.check_orientation(reference.pairs, reference.look, self.pairs, self.look)
            del reference.look

    def _check_pixels(self, flat: Array | None, dark: Array | None) -> None:
        # A pixel that is clipped in every flat frame never changes, and one that is clipped in most is at the top.
        if flat is not None and (top := np.fmax.reduce(flat, axis=None)) >= LEAST_FULL_SCALE:
            share = np.mean(~(flat < top))
            if MUCH_CLIPPED < share < 1:
                self.stacks["flat"].note_fault(
                    f"{share:.0%} of its pixels are clipped, which bends the gain. Record it again in dimmer light, "
                    "or remove this file."
                )
        if dark is not None and self.look and self.look.ambient is not None:
            black, room = mean_of(dark), mean_of(self.look.ambient)
            if black - room > 0.2 * abs(room) + self.look.noise:
                stack = self.stacks["dark"]
                complain = stack.warn if flat is None else stack.note_fault  # it bends only the flat's gain
                complain(
                    f"It has about {legible(black)} counts, more than the off frames' {legible(room)}. Record it "
                    "again with the lens capped, at their exposure and scale."
                )

    def _background(self) -> Average | None:
        with self.opened_background() as paired:
            if paired is None:
                return None
            if rounds := self._background_rounds:
                frames = rounds.for_average(range(len(rounds)))
                return Average.of(self._through("Averaging the background", frames, len(rounds)))
            pairs = paired.for_average(range(len(paired)))
            return Average.of(
                own for own in self._through("Averaging the background", pairs, len(paired)) if not isinstance(own, str)
            )

    @contextmanager
    def opened_background(self) -> Iterator[PairedStack | None]:
        """Paired, checked against the frames, and on their scale."""
        if not (stack := self._open("background")):
            yield None
            return
        with closing(stack), reading(stack.name):
            survey = self._surveyed(stack, "Pairing the background")
            paired = self._raw_background(stack, survey) or self._subtracted_background(stack, survey)
            paired.leave_out_more_clipped(range(len(paired)))
            if not (look := paired.look()):
                raise InputError(f"None of its pairs can be used: {_counts_text(paired)}. {RECORD_AGAIN}")
            check_counts(paired, look)
            if self.look:
                agreement.bring_to_scale(paired, look, self.pairs, self.look)
                agreement.check_orientation(paired, look, self.pairs, self.look)
            agreement.check_background(paired, self.pairs)
            self._background_rounds = rounds = self._rounds_of(paired)
            by_spot = rounds.table.T if rounds else np.arange(len(paired))[None]
            agreement.check_not_copied(paired, by_spot, self.pairs)
            agreement.leave_out_unsteady(paired, by_spot)
            self.background_pairs = paired
            yield paired

    def _raw_background(self, stack: Stack, survey: Survey) -> PairedStack | None:
        pairing = find_pairing(stack, survey) or (pairing_of_still(survey) if self.frame_kind == "pairs" else None)
        if not pairing:
            return None
        if self.frame_kind == "difference":
            if not _are_raw(stack, pairing, survey, self.spots):
                return None
            stack.warn("Its frames are on and off, unlike the recording's, so they are paired and subtracted.")
        return self._paired("background", stack, pairing, survey)

    def _subtracted_background(self, stack: Stack, survey: Survey) -> PairedStack:
        """Frames that do not blink are a background only if they are on minus off."""
        if self.frame_kind == "difference" and survey.blank.all() and not np.any(survey.levels):
            stack.warn("It is 0 throughout, so the frames must have had their background taken off.")
            return self._paired("background", stack, _singly(len(stack)), survey)
        if not (pairing := _differences(survey)):
            raise InputError(f"All its frames are blank. {RECORD_AGAIN}")
        paired = self._paired("background", stack, pairing, survey)
        paired.leave_out_unlit_differences()
        if not (look := paired.look()) or paired.shape != self.shape:  # each has a complaint of its own
            return paired
        if self.frame_kind == "difference":
            if all(pattern(own.on, np.zeros_like(own.on)) <= PLAIN for own in paired.first_pairs()) and (
                abs(mean_of(look.light)) < look.noise / 3
            ):
                raise InputError(f"It holds none of the laser's light. {RECORD_AGAIN}")
        elif self.look and agreement.is_light_alone(look.light, self.look):
            stack.warn("Its frames do not blink, and look like on minus off already, so they are taken as that.")
        else:
            raise InputError(f"{self._why_no_background(look)} {stack.pairing_hint}".strip() + f" {RECORD_AGAIN}")
        return paired

    def _why_no_background(self, look: Look) -> str:
        cause = "Its frames are not bright and dark in turn, so it holds none of the laser's light to take off."
        if not self.look or self.look.ambient is None:
            return cause
        level, room = mean_of(look.light), mean_of(self.look.ambient)
        if level < 0.5 * room:
            return f"{cause} They are darker than the off frames: if the lens was capped, name it dark."
        is_lit = level - room > 0.1 * mean_of(self.look.light)
        return f"{cause} The laser seems to be {'on' if is_lit else 'off'} in all of them."

    def _surveyed(self, stack: Stack, stage: str) -> Survey:
        first = first_readable(stack)
        with reading(stack.name):
            check_byte_order(first)
        survey = Survey.of(stack, self._through(stage, range(len(stack)), len(stack)), first)
        peaks = np.nan_to_num(survey.peaks)
        if self.frame_kind == "difference" and peaks.any() and has_wrapped(stack.frame(int(peaks.argmax()))):
            stack.take_as_signed()
            return self._surveyed(stack, stage)
        return survey

    def _paired(self, stem: str, stack: Stack, pairing: Pairing, survey: Survey | None) -> PairedStack:
        return PairedStack(stack, partial(self._open_again, stem), pairing, survey)


def _singly(count: int) -> Pairing:
    return Pairing(np.arange(count)[:, None], how="on minus off already")


def _differences(survey: Survey) -> Pairing | None:
    """Up to the last that is not blank."""
    if not len(exposed := np.flatnonzero(survey.at_peak != 1)):
        return None
    pairing = _singly(exposed[-1] + 1)
    if blank := len(survey.levels) - len(pairing.frames):
        pairing.warnings.append(f"Its last {blank} frames are blank, as if it was stopped early, and are left out.")
    return pairing


def _are_raw(stack: Stack, pairing: Pairing, survey: Survey, spots: int) -> bool:
    """The differences of several spots are bright and dark in turn too. But then the dark ones are not all alike, or
    the bright ones are.
    """
    if spots == 1:
        return True
    table = pairing.frames[np.isfinite(survey.taken(pairing.frames).levels).all(axis=1)][: spots + 1]
    ons, offs = ([pattern(*two) for two in pairwise(map(stack.frame, side))] for side in table.T.tolist())
    return bool(ons) and min(ons) > 3 * max(*offs, PLAIN / 3)


def _counts_text(paired: PairedStack) -> str:
    return ", ".join(f"{count} {cause}" for cause, count in paired.left_out.items()) or "there are none"
