"""A time-resolved sensor, as the fit sees it: many values, which fall into zones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ...arrays import Array
from ...backends.transient.base import TransientRenderer, Zones
from ...estimate import Images
from ...fit.grouped import GroupedBudget, GroupedCovariance
from ...fit.problem import PARAMETERS
from ...fit.sensor import Explanation, SearchEffort, Sensor
from ...fit.space import Space
from ...frames import Corrections, Histograms
from ...images import shrink_each_way
from ...objects.target import Target
from ...pose import AXES
from ...settings import Settings
from .arrival import echoes, stray_light
from .errors import SOURCES, Allowance, ErrorModel
from .measurement import Measurement, Measurer
from .scene import HistogramScene
from .window import CHECK_TIMING, Window

# These are judgements.
ENTRIES = 1024  # poses in the search's table
ENTRIES_WITH_ANGLES = 3072
TABLE_VALUES = 8e6  # the most values in that table, which bounds its memory
MARGIN = 0.05  # of the depth. Few zones hardly tell direction, so the volume is trusted more than for a camera.
ORIGIN_DOUBT = 0.15  # of an unknown object's size: how far its middle may be from that of its light
PREVIEW = (64, 512)  # zones and bins


@dataclass(frozen=True, eq=False)
class Setup:
    """What stays the same while references are learned from."""

    scene: HistogramScene
    shape: tuple[int, ...]
    settings: Settings
    window: Window
    renderer_type: type[TransientRenderer]


@dataclass(frozen=True, eq=False)
class Calibration:
    """What references can improve."""

    targets: Sequence[Target]
    zones: Zones
    allowance: Allowance
    static_background: Array | float = 0.0  # light that is always there, beside the background's modes
    origin_doubt: float = 0.0  # metres, of a shape that was learned with no measured pose


class HistogramSensor(Sensor[Measurement]):
    model: TransientRenderer
    sources = SOURCES
    searches_when_empty = True  # the test for an empty room is weak where few of many values hold the light
    reuse = 8.0

    def __init__(self, setup: Setup, corrections: Corrections, calibration: Calibration) -> None:
        scene = setup.scene
        window = setup.window
        targets = calibration.targets
        self._setup = setup
        self._allowance = calibration.allowance
        self._static_background = calibration.static_background
        self._origin_doubt = calibration.origin_doubt
        flat = {AXES[axis]: scene.volume.low[axis] for axis in range(3) if not scene.volume.size[axis]}
        self.space = Space.of(scene.volume, targets, flat | setup.settings.held, MARGIN)
        self.model = setup.renderer_type(targets, calibration.zones)
        self._measurer = Measurer(window, setup.shape, corrections)
        self.error_model = ErrorModel(window, self._measurer.background_values, setup.settings.background == "plane")

        affordable = max(int(TABLE_VALUES / np.prod(window.shape)), 128)
        entries = min(ENTRIES_WITH_ANGLES if self.space.turns else ENTRIES, affordable)
        # With few zones, the echo's delay is sure and its direction is not, so rivals lie close along an arc.
        self.effort = SearchEffort(entries, starts=12, finalists=4, distinct=0.15)
        shift = max(window.resolution / 8, 0.005 * scene.volume.centre[1])
        self.nearby = np.tile([shift, shift, shift, 2, 4, 2, 0.05, 0.05], len(targets))

    def measure(self, frame: Histograms) -> Measurement:
        measurement = self._measurer.measure(frame)
        np.subtract(measurement.values, self._static_background, out=measurement.values)
        return measurement

    def weighs_alike(self, first: Measurement, second: Measurement) -> bool:
        return first.usable == second.usable

    def when_empty(self, measurement: Measurement) -> GroupedCovariance:
        return self.error_model.when_empty(measurement)

    def when_searching(self, measurement: Measurement) -> GroupedCovariance:
        return self.error_model.when_searching(measurement)

    def errors(self, measurement: Measurement, parameters: Array, scales: Array, rendered: Array) -> GroupedBudget:
        echo = echo_of(self.model, parameters, scales)
        unseen = self.error_model.unseen(echo, self._allowance)
        for k, target in enumerate(self.model.targets):
            doubt = self._origin_doubt if target.known else origin_doubt(parameters[k * PARAMETERS :])
            if doubt:
                unseen = np.concatenate([unseen, doubt * scales[k] * rendered[k, 1:4]])
        return replace(self.error_model.budget(measurement, echo, self._allowance), unseen=unseen)

    def renewed(self, measurement: Measurement, parameters: Array, scales: Array) -> GroupedBudget:
        """An echo soon moves by its own width, and modes that stay behind would then make false minima."""
        return self.error_model.budget(measurement, echo_of(self.model, parameters, scales), self._allowance)

    def why_unexplained(self) -> str:
        return f"{super().why_unexplained()}: {CHECK_TIMING}"

    def why_empty(self, measurement: Measurement) -> str:
        return stray_light(self.echoes(measurement), self._setup.window) or "the background explains the histograms"

    def echoes(self, measurement: Measurement) -> Array:
        return echoes(measurement.counts, self._measurer.background, self._setup.window)

    def images(
        self, frame: Histograms, measurement: Measurement | None, found: Explanation | None, shape: tuple[int, int]
    ) -> Images:
        """[zone, bin], with the fitted background in what is rendered. NaN lies outside the window."""
        measurement = measurement or self.measure(frame)
        light = found.light if found else 0 * measurement.values
        covariance = found.covariance if found else self.when_empty(measurement)
        background = self.error_model.background_in(measurement, covariance.weigh(measurement.values - light))
        values = light + background.ravel() + self._static_background
        values[measurement.noise.ravel() == np.inf] = np.nan
        rendered = self._setup.window.to_bins(values, self._setup.shape[1])
        measured = np.where(np.isfinite(rendered), measurement.counts, np.nan)
        return Images(*(shrink_each_way(image, PREVIEW) for image in (measured, rendered, measured - rendered)))


def origin_doubt(parameters: Array) -> float:
    """In metres, for the plate that stands in for an unknown object."""
    return float(ORIGIN_DOUBT * np.exp(parameters[6:8].max()) / 2)


def echo_of(renderer: TransientRenderer, parameters: Array, scales: Array) -> Array:
    """[2, value]: all objects' light, and its slope along the path."""
    rows = enumerate(parameters.reshape(-1, PARAMETERS))
    return reduce(np.add, (scales[k] * renderer.with_slope(k, row) for k, row in rows))
