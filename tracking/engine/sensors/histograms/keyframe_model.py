"""The keyframes of a time-resolved sensor, as a model for the fit of many frames: references, or frames of a run.

Each frame has its own scales, its poses within their prior, and a drift of time zero. The frames share an
unknown object's albedos, each zone's gain, delay and place, the zones' spacing, the bins' width, and any light that is
always there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ...arrays import Array
from ...backends.transient.base import TransientRenderer, Zones
from ...errors import InputError
from ...fit.covariance import Covariance
from ...fit.levels import Residual, estimate_levels, highest_levels
from ...fit.many_frames import Adjustment, FramesModel, Linearised, ManyFrames, Options
from ...fit.model import scale_and_pose_slopes
from ...fit.parameters import Block, Layout, Scope
from ...fit.problem import PARAMETERS
from ...fit.space import TYPICAL_EXTENT, Space
from ...frames import SURVEY_ERROR
from ...objects.learned_shape import albedo_prior, typical_albedo
from ...objects.target import Target
from ...objects.tiles import Tiles
from ...pose import rotation_matrix
from .errors import NOISE, SHAPE, SOURCES, ZONES, Allowance, ErrorModel
from .measurement import Measurement
from .sensor import Calibration, Setup, echo_of
from .window import CHECK_TIMING

# These are judgements.
POWER = 0.2  # the standard deviation of the scale, from frame to frame
BACKGROUND = 0.1  # of the zone's median count
BACKGROUND_KNOTS = 400  # the most in all zones together
FIRST_ALBEDO = 10.0  # over that of the first plate, of which an object covers only a part
# The least misfit after learning. What the zones still share shows in the references that are left out.
LEAST = Allowance(shape=0.015, shared_shape=0.0, gain=0.02, gain_trend=0.0, delay=0.03, bin_width=0.0, survey=0.0)
# Errors of the model repeat in neighbouring bins, zones and references, so about this many values count as one.
REDUNDANCY = 8.0
OPTIONS = Options(iterations=3, tolerance=0.02)  # of each fit
STEP = 1e-3  # for central differences by the zones' places, in metres, and by the bins' width


@dataclass(frozen=True)
class Priors:
    """What is known before the keyframes, as standard deviations. The defaults are judgements, for measured poses."""

    pose: tuple[float, ...] = tuple(SURVEY_ERROR)  # metres and degrees
    bounds: Space | None = None  # of the poses
    gain: float = 0.5  # of the logarithm of each zone's
    spacing: float = 0.3  # of the logarithm of the zones'
    bin_width: float = 0.05  # of its logarithm
    common_delay: float = 0.05  # metres of path, for all zones together
    delay: float = 0.3  # pulse widths, for each zone
    depth: float = 0.3  # of an unknown object's usual size: how far its face may be before or behind its origin
    place: float = 0.1  # of the zones' spread over the wall
    drift: float = 0.2  # pulse widths, from frame to frame


class KeyframeModel(FramesModel):
    """A frame's `local` unknowns are each object's scale, then its parameters, and last the drift."""

    def __init__(
        self,
        setup: Setup,
        errors: ErrorModel,
        measurements: Sequence[Measurement],
        poses: Array,
        given: Calibration,
        tiles: Tiles | None,
        priors: Priors,
    ) -> None:
        self._priors = priors
        self._setup = setup
        self._errors = errors
        self._measurements = measurements
        self._poses = poses
        self._given = given
        self._objects = poses.shape[1]
        self._allowance = Allowance(bin_width=0.0)
        self._levels = np.ones(len(SOURCES))
        # Until there is a fit, the light that stands above the background sizes the misfit.
        self._excess = [errors.beyond_background(measurement) for measurement in measurements]
        self._hats = _hats(setup.window.shape, setup.settings.background == "plane")
        self._typical_albedo = 0.0
        self._lay_out(tiles, FIRST_ALBEDO)

    def first_fit(self) -> Adjustment:
        shared = np.zeros(self._layout.size)
        shared[self._layout["albedos"]] = 1
        local = np.array([[*[1] * self._objects, *np.pad(poses, ((0, 0), (0, 2))).ravel(), 0] for poses in self._poses])
        measured = np.sum(self._excess, axis=(0, 2))
        expected = np.sum([self._echo(row, shared)[0].reshape(len(measured), -1) for row in local], axis=(0, 2))
        if not (measured.any() and expected.any()):
            advice = f"check their truth.csv, and {CHECK_TIMING}"
            raise InputError(f"The references show no object at their poses: {advice}.")
        gains = np.log((measured + 1e-3 * measured.mean()) / (expected + 1e-3 * expected.mean()))
        shared[self._layout["log_gains"]] = gains - gains.mean()
        local[:, : self._objects] = np.exp(gains.mean())
        self._local_spaces = [self._local_space(row) for row in local]
        for shape in (0.17, 0.065):  # a wide allowance for misfit smooths the cost
            self._allowance = self._allowance._replace(shape=shape)
            found = self._solve(local, shared)
            local, shared = found.local, found.shared
            self._excess = []
        return self.next_fit(found)

    def next_fit(self, last: Adjustment, tiles: Tiles | None = None) -> Adjustment:
        """Under the allowance that the last fit asks for, and with other `tiles` if given."""
        self._raise_allowance(last.local, last.shared)
        blocks = self._layout.split(last.shared)
        if tiles:
            tiles = tiles.deeper(-blocks["depth"][0])
            blocks["albedos"] = tiles.albedo
            self._typical_albedo = self._typical_albedo or typical_albedo(tiles)
            self._lay_out(tiles, self._typical_albedo)
        return self._solve(last.local, np.concatenate(list(blocks.values())))

    def moved(self, last: Adjustment, poses: Array, scales: Array) -> Adjustment:
        """With the one object at other `poses`, by frame, which a search has found."""
        local = last.local.copy()
        local[:, 0] = scales
        local[:, 1:7] = poses
        self._local_spaces = [self._local_space(np.array([np.median(scales), *row[1:]])) for row in local]
        local = np.array(
            [row.clip(space.lower, space.upper) for row, space in zip(local, self._local_spaces, strict=True)]
        )
        return self._solve(local, last.shared)

    def _solve(self, local: Array, shared: Array) -> Adjustment:
        return ManyFrames(self, self._local_spaces, self._shared_space, self._coupling).solve(local, shared, OPTIONS)

    def _lay_out(self, tiles: Tiles | None, typical: float) -> None:
        """The shared unknowns and their priors. One with no spread is held."""
        zones = self._setup.scene.zones
        priors = self._priors
        baseline = float(np.linalg.norm(self._given.zones.seen.std(axis=0)))
        counts = np.median([abs(frame.values).reshape(zones, -1) for frame in self._measurements], axis=(0, 2))
        reach = TYPICAL_EXTENT * self._setup.scene.volume.centre[1]
        albedos, smoothness = albedo_prior(tiles, typical, reach) if tiles else (np.zeros(0), np.zeros((0, 0)))
        blocks = [
            Block("albedos", len(albedos), Scope.OBJECT, albedos),
            Block("depth", 1 if tiles else 0, Scope.OBJECT, priors.depth * reach),
            Block("log_gains", zones, Scope.ROOM, priors.gain if zones > 1 else 0),
            Block("delays", zones, Scope.ROOM, priors.delay * self._setup.window.resolution if zones > 1 else 0),
            Block("places", 2 * zones, Scope.ROOM, priors.place * baseline),
            Block("common_delay", 1, Scope.ROOM, priors.common_delay),
            Block("log_spacing", 1, Scope.ROOM, priors.spacing if baseline else 0),
            Block("log_bin_width", 1, Scope.ROOM, priors.bin_width),
            Block("background", zones * len(self._hats), Scope.ROOM, BACKGROUND * counts.repeat(len(self._hats))),
        ]
        self._layout = layout = Layout(blocks)
        upper = np.where(layout.spread > 0, np.inf, 0)
        lower = -upper
        lower[layout["albedos"]] = 0
        self._shared_space = Space(lower, upper, layout.mean, np.where(layout.spread > 0, layout.spread, 1))
        self._coupling = np.zeros((layout.size, layout.size))
        self._coupling[layout["albedos"], layout["albedos"]] = smoothness
        self._tiles = tiles
        self._targets = [tiles.painted(np.ones(len(tiles))).target()] if tiles else self._given.targets

    def evidence(self, found: Adjustment) -> float:
        """-2 log, up to a constant."""
        covariances = (self._covariance(i, self._echo(local, found.shared)) for i, local in enumerate(found.local))
        return found.cost + sum(covariance.log_determinant for covariance in covariances)

    def tiles(self, shared: Array) -> Tiles | None:
        """The bright ones, if a shape is learned and any are."""
        albedo = shared[self._layout["albedos"]]
        if not (self._tiles and albedo.any()):
            return None
        return self._tiles.painted(albedo).bright().deeper(shared[self._layout["depth"]][0])

    def calibration(self, shared: Array) -> Calibration:
        return Calibration(self._shapes(shared), self._zones(shared), self._allowance, self._background(shared))

    def residual(self, frame: int, local: Array, shared: Array) -> Array:
        return self._measurements[frame].values - self._background(shared) - self._echo(local, shared)[0]

    def linearise(self, frame: int, local: Array, shared: Array) -> Linearised:
        scales, parameters = np.split(local[:-1], [self._objects])
        renderer = self._renderer(shared, local[-1])
        zones = renderer.zones
        rendered = renderer.render(parameters)
        echo = echo_of(renderer, parameters, scales)
        light, slope = echo.reshape(2, *self._setup.window.shape)

        def derivative(**changes: Array | float) -> Array:
            """By a change of the zones, each of which shows in its own histogram alone."""
            lights = []
            for step in (STEP, -STEP):
                moved = replace(zones, **{name: getattr(zones, name) + step * by for name, by in changes.items()})
                lights.append(echo_of(self._setup.renderer_type(renderer.targets, moved), parameters, scales)[0])
            return ((lights[0] - lights[1]) / (2 * STEP)).reshape(light.shape)

        is_confocal = self._setup.scene.laser_points is None
        by_place = np.zeros((len(light), 2, light.shape[1]))
        if self._priors.place:
            by_place = np.stack([derivative(seen=axis, lit=axis if is_confocal else 0) for axis in np.eye(2)], axis=1)
        by_delay = -slope * zones.width / self._given.zones.width
        rows = {
            "log_gains": block_diag(*light),
            "delays": block_diag(*by_delay),
            "places": block_diag(*by_place),
            "common_delay": by_delay.ravel(),
            "log_spacing": (self._offsets(shared)[..., None] * by_place).sum(axis=1).ravel(),
            "log_bin_width": derivative(first=zones.first, width=zones.width).ravel(),
            "background": np.kron(np.eye(len(light)), self._hats),
        }
        if self._tiles:
            back = rotation_matrix(parameters)[:, 1]
            deeper = parameters + np.pad(back * shared[self._layout["depth"]], (0, PARAMETERS - 3))
            rows["albedos"] = scales[0] * self._setup.renderer_type(self._targets, zones).responses(0, deeper)
            rows["depth"] = scales[0] * back @ rendered[0, 1:4]
        by_local = np.vstack([scale_and_pose_slopes(rendered, scales), by_delay.ravel()])
        by_shared = np.vstack([rows[block.name] for block in self._layout if block.size])
        return Linearised(self.residual(frame, local, shared), by_local, by_shared, self._covariance(frame, echo))

    def _covariance(self, frame: int, echo: Array) -> Covariance:
        if self._excess:
            echo = np.array([self._excess[frame], np.gradient(self._excess[frame], self._given.zones.width, axis=1)])
        budget = self._errors.budget(self._measurements[frame], echo, self._allowance)
        return budget.covariance(self._levels**2 * REDUNDANCY)

    def _raise_allowance(self, local: Array, shared: Array) -> None:
        """To what the median reference asks for."""
        highest = highest_levels(SOURCES)
        levels = []
        for frame, measurement in enumerate(self._measurements):
            echo = self._echo(local[frame], shared)
            budget = self._errors.budget(measurement, echo, LEAST)
            residual = self.residual(frame, local[frame], shared)
            frames = [Residual(residual, budget, POWER * echo[:1])]
            levels.append(estimate_levels(frames, np.ones(len(highest)), highest).levels)
        found = np.median(levels, axis=0)
        self._allowance = LEAST._replace(
            shape=LEAST.shape * found[SHAPE], gain=LEAST.gain * found[ZONES], delay=LEAST.delay * found[ZONES]
        )
        self._levels[NOISE] = found[NOISE]

    def _local_space(self, start: Array) -> Space:
        # With a known shape, nothing else takes up an error in the first guess of the scales.
        scales = (POWER if self._tiles else 1) * start[: self._objects]
        poses = np.tile(np.append(self._priors.pose, [0, 0]), self._objects)
        spread = np.array([*scales, *poses, self._priors.drift * self._setup.window.resolution])
        lower = np.where(np.arange(len(start)) < self._objects, 0.02 * start, start - 5 * spread)
        upper = start + 10 * spread
        if bounds := self._priors.bounds:
            position = slice(self._objects, self._objects + 3)
            lower[position] = np.maximum(lower[position], bounds.lower[:3])
            upper[position] = np.minimum(upper[position], bounds.upper[:3])
        return Space(lower, upper, start.copy(), np.where(spread > 0, spread, 1))

    def _shapes(self, shared: Array) -> Sequence[Target]:
        tiles = self.tiles(shared)
        return [tiles.target()] if tiles else self._targets

    def _offsets(self, shared: Array) -> Array:
        """Of the zones from their middle, at the learned spacing."""
        seen = self._given.zones.seen
        return (seen - seen.mean(axis=0)) * np.exp(shared[self._layout["log_spacing"]])

    def _zones(self, shared: Array, drift: float = 0) -> Zones:
        zones = self._given.zones
        blocks = self._layout.split(shared)
        stretch = np.exp(blocks["log_bin_width"][0])
        seen = zones.seen.mean(axis=0) + self._offsets(shared) + blocks["places"].reshape(-1, 2)
        return replace(
            zones,
            seen=seen,
            lit=seen if self._setup.scene.laser_points is None else zones.lit,
            gains=zones.gains * np.exp(blocks["log_gains"]),
            first=(zones.first - blocks["delays"] - blocks["common_delay"] - drift) * stretch,
            width=zones.width * stretch,
        )

    def _background(self, shared: Array) -> Array:
        return (shared[self._layout["background"]].reshape(self._setup.scene.zones, -1) @ self._hats).ravel()

    def _renderer(self, shared: Array, drift: float) -> TransientRenderer:
        return self._setup.renderer_type(self._shapes(shared), self._zones(shared, drift))

    def _echo(self, local: Array, shared: Array) -> Array:
        return echo_of(self._renderer(shared, local[-1]), local[self._objects : -1], local[: self._objects])


def _hats(shape: tuple[int, int], wanted: bool) -> Array:
    """[knot, value]: the basis of a broken line through a zone's values."""
    knots = min(shape[1] // 3, BACKGROUND_KNOTS // shape[0]) if wanted else 0
    places = np.linspace(0, knots - 1, shape[1])
    return np.maximum(1 - abs(places - np.arange(knots)[:, None]), 0)
