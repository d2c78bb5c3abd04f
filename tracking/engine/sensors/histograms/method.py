"""Putting a time-resolved sensor's method together from what the user chose."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...backends.transient import RENDERERS
from ...errors import BadFrameError, InputError
from ...estimate import Estimate, Images, Status
from ...fit.error_field import ErrorField
from ...fit.landscape import Landscape
from ...fit.space import TYPICAL_EXTENT
from ...frames import Corrections, Frame, Histograms, References
from ...objects.target import Target
from ...pose import AXES
from ...settings import Settings
from ..method import DefaultMethod, Method, Through
from .errors import usual_allowance
from .learning import calibrate
from .measurement import counts_of, shape_text
from .run_shape import learn_shape
from .scene import HistogramScene
from .sensor import Calibration, HistogramSensor, Setup
from .window import CHECK_TIMING, Window

PLATE_SIDES = (6, 24)  # the fewest and the most surfels along each side of the plate for an unknown object (judgement)
UNCONFIRMED = "x and z may be mirrored or swapped: once you have checked them, set the scene's zones_confirmed to true"
NO_DIRECTION = "one wall point cannot be sure of an unknown object's direction: give its mesh, or reference poses"


class HistogramMethod(Method):
    """The references, the background or else the first frame show the wall's own return."""

    def __init__(
        self,
        scene: HistogramScene,
        targets: Sequence[Target],
        shape: tuple[int, ...],
        settings: Settings,
        corrections: Corrections,
        references: References | None,
        learn_from: Iterable[Frame | str] | None,
        through: Through,
    ) -> None:
        _check(scene, len(targets), shape, settings, corrections, references)
        self._scene = scene
        self._targets = targets
        self._shape = shape
        self._settings = settings
        self._corrections = corrections
        self._method: DefaultMethod | None = None
        self._fields: list[ErrorField] = []
        self._frames = self._mistimed = 0
        self._doubt = _doubt(scene, settings, bool(references) or all(target.known for target in targets))

        example = references.averages[0].difference if references else None
        if example is None and corrections.background and np.nan_to_num(corrections.background.difference).any():
            example = corrections.background.difference
        source = "reference" if references else "first frame" if example is None else "background"
        learns_shape = learn_from is not None and not references and [target.known for target in targets] == [False]
        frames = [frame for frame in learn_from or () if self._has_counts(frame)] if learns_shape else []
        if example is None and frames:
            example = counts_of(frames[0], shape)
        if example is None:
            if not scene.is_timed_by_wall:
                self._uncalibrated(None)  # so that a scene which cannot work is refused at once
            return
        try:
            setup, calibration = self._uncalibrated(example)
            if references:
                calibration, self._fields, self.report, self.learned = calibrate(
                    references, setup, calibration, through
                )
            elif learns_shape:
                calibration, self.learned = learn_shape(frames, setup, corrections, calibration, through)
            self._method = DefaultMethod(HistogramSensor(setup, corrections, calibration), settings)
        except BadFrameError as problem:
            if source != "first frame":  # for which a later one can stand in
                raise InputError(f"The {source} cannot be used: {problem}.") from None

    def track(self, frame: Histograms, time: float | None = None) -> list[Estimate]:
        method = self._method
        if not method:
            setup, calibration = self._uncalibrated(counts_of(frame, self._shape))
            method = DefaultMethod(HistogramSensor(setup, self._corrections, calibration), self._settings)
        estimates = method.track(frame, time)
        self._method = method  # only now: a bad frame is no example for the others
        self._frames += 1
        self._mistimed += CHECK_TIMING in estimates[0].reason
        estimates = list(map(ErrorField.corrected, self._fields, estimates)) or estimates
        return [_doubted(estimate, self._doubt) for estimate in estimates] if self._doubt else estimates

    def warnings(self) -> list[str]:
        is_glossy = any(target.gloss.strength for target in self._targets)
        found = ["Gloss is not modelled for histograms, so it counts as misfit."] if is_glossy else []
        if self._mistimed > self._frames / 2:
            found.append(
                f"The echo does not fit the scene in {self._mistimed} of {self._frames} frames: {CHECK_TIMING}."
            )
        return found

    def landscape(self, frame: Histograms) -> Landscape:
        return self._ready().landscape(frame)

    def images(self, frame: Histograms, shape: tuple[int, int]) -> Images:
        return self._ready().images(frame, shape)

    def _has_counts(self, frame: Frame | str) -> bool:
        is_whole = isinstance(frame, Histograms) and frame.counts.shape == self._shape
        return is_whole and bool(np.nan_to_num(counts_of(frame, self._shape)).any())

    def _uncalibrated(self, example: Array | None) -> tuple[Setup, Calibration]:
        scene = self._scene
        settings = self._settings
        targets = self._targets
        typical = TYPICAL_EXTENT * scene.volume.centre[1]
        radius = max(target.radius if target.known else typical for target in targets)
        pitch = max(np.sqrt(np.median(target.surfels.areas)) if target.known else 0 for target in targets)
        window = Window.of(scene, self._shape[1], radius, pitch, example)
        sides = int(np.clip(3 * typical / window.resolution, *PLATE_SIDES))
        calibration = Calibration(
            [target if target.known else Target.unknown(sides) for target in targets],
            replace(window.zones, returns_all=settings.retroreflective),
            usual_allowance(all(target.known for target in targets), settings.retroreflective),
        )
        return Setup(scene, self._shape, settings, window, RENDERERS[settings.backend]), calibration

    def _ready(self) -> DefaultMethod:
        if self._method is None:
            raise InputError("No frame has been tracked yet.")
        return self._method


def _doubt(scene: HistogramScene, settings: Settings, knows_shape: bool) -> str:
    """Why a pose may be wrong however well it fits, if it may."""
    if not scene.zones_confirmed:
        return UNCONFIRMED
    moves_sideways = any(scene.volume.size[AXES.index(axis)] and axis not in settings.held for axis in "xz")
    return NO_DIRECTION if scene.zones == 1 and moves_sideways and not knows_shape else ""


def _doubted(estimate: Estimate, reason: str) -> Estimate:
    is_ok = estimate.status == Status.OK
    return replace(estimate, status=Status.POOR_FIT, reason=reason) if is_ok else estimate


def _check(
    scene: HistogramScene,
    objects: int,
    shape: tuple[int, ...],
    settings: Settings,
    corrections: Corrections,
    references: References | None,
) -> None:
    if settings.method == "paper":
        raise InputError("The paper's method is for a camera's images: use the default method for histograms.")
    if len(shape) != 2 or shape[0] != scene.zones:
        raise InputError(
            f"The frames have {shape_text(shape)}, but the scene's wall_points give {scene.zones} zone(s)."
        )
    if references:
        references.check(objects)
    for given in (corrections, references.corrections) if references else (corrections,):
        if given.flat is not None or given.dark is not None:
            raise InputError("Flat and dark frames are for a camera. For histograms, give a background or references.")
        parts = [("background", given.background.difference if given.background else None), ("mask", given.mask)]
        parts += [("reference", average.difference) for average in references.averages] if references else []
        for name, part in parts:
            if part is not None and part.shape != shape:
                raise InputError(f"The {name} has {shape_text(part.shape)}, but the frames have {shape_text(shape)}.")
