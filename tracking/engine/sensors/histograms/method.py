"""Putting a time-resolved sensor's method together from what the user chose."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...backends.transient import RENDERERS
from ...errors import BadFrameError, InputError
from ...estimate import Estimate, Images
from ...fit.error_field import ErrorField
from ...fit.landscape import Landscape
from ...fit.space import TYPICAL_EXTENT
from ...frames import Corrections, Histograms, References
from ...objects.target import Target
from ...settings import Settings
from ..method import DefaultMethod, Method, Through
from .errors import usual_allowance
from .learning import calibrate
from .measurement import counts_of, shape_text
from .scene import HistogramScene
from .sensor import Calibration, HistogramSensor, Setup
from .window import CHECK_TIMING, Window

PLATE_SIDES = (6, 24)  # the fewest and the most surfels along each side of the plate for an unknown object (judgement)


class HistogramMethod(Method):
    """A sensor that is timed by the wall takes its pulse from the references, the background or the first frame."""

    def __init__(
        self,
        scene: HistogramScene,
        targets: Sequence[Target],
        shape: tuple[int, ...],
        settings: Settings,
        corrections: Corrections,
        references: References | None,
        through: Through,
    ) -> None:
        _check(scene, len(targets), shape, settings, corrections, references)
        self._shape = shape
        self._is_glossy = any(target.gloss.strength for target in targets)
        self._method: DefaultMethod | None = None
        self._fields: list[ErrorField] = []
        self._frames = self._mistimed = 0

        def prepare(example: Array | None) -> DefaultMethod:
            typical = TYPICAL_EXTENT * scene.volume.centre[1]
            radius = max(target.radius if target.known else typical for target in targets)
            pitch = max(np.sqrt(np.median(target.surfels.areas)) if target.known else 0 for target in targets)
            window = Window.of(scene, shape[1], radius, pitch, example)
            setup = Setup(scene, shape, settings, window, RENDERERS[settings.backend])
            sides = int(np.clip(3 * typical / window.resolution, *PLATE_SIDES))
            calibration = Calibration(
                [target if target.known else Target.unknown(sides) for target in targets],
                replace(window.zones, returns_all=settings.retroreflective),
                usual_allowance(all(target.known for target in targets), settings.retroreflective),
            )
            if references:
                result = calibrate(references, setup, calibration, through)
                calibration, self._fields, self.report, self.learned = result
            return DefaultMethod(HistogramSensor(setup, corrections, calibration), settings)

        self._prepare = prepare
        example = references.averages[0].difference if references else None
        if example is None and corrections.background and np.nan_to_num(corrections.background.difference).any():
            example = corrections.background.difference
        if example is not None or not scene.is_timed_by_wall:
            try:
                self._method = self._prepare(example)
            except BadFrameError as problem:
                source = "reference" if references else "background"
                raise InputError(f"The {source} cannot be used: {problem}.") from None

    def track(self, frame: Histograms, time: float | None = None) -> list[Estimate]:
        self._method = self._method or self._prepare(counts_of(frame, self._shape))
        estimates = self._method.track(frame, time)
        self._frames += 1
        self._mistimed += CHECK_TIMING in estimates[0].reason
        return list(map(ErrorField.corrected, self._fields, estimates)) or estimates

    def warnings(self) -> list[str]:
        found = ["Gloss is not modelled for histograms, so it counts as misfit."] if self._is_glossy else []
        if self._mistimed > self._frames / 2:
            found.append(
                f"The echo does not fit the scene in {self._mistimed} of {self._frames} frames: {CHECK_TIMING}."
            )
        return found

    def landscape(self, frame: Histograms) -> Landscape:
        return self._ready().landscape(frame)

    def images(self, frame: Histograms, shape: tuple[int, int]) -> Images:
        return self._ready().images(frame, shape)

    def _ready(self) -> DefaultMethod:
        if self._method is None:
            raise InputError("No frame has been tracked yet.")
        return self._method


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
