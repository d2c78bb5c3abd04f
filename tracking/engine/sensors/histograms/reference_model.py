"""The references of a time-resolved sensor, as a model for the fit of many frames.

Each frame has its own scales, its poses within their survey error, and a drift of time zero. The frames share an
unknown object's albedos, each zone's gain, delay and place, the zones' spacing, the bins' width, and any light that is
always there.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...backends.transient.base import TransientRenderer, Zones
from ...errors import InputError
from ...fit.covariance import Covariance
from ...fit.many_frames import Adjustment, Linearised, ManyFrames, Options
from ...fit.model import scale_and_pose_slopes
from ...fit.problem import PARAMETERS
from ...fit.space import TYPICAL_EXTENT, Space
from ...fit.levels import highest_levels
from ...frames import SURVEY_ERROR
from ...objects.learned_shape import albedo_prior, typical_albedo
from ...objects.target import Target
from ...objects.tiles import Tiles
from ...pose import rotation_matrix
from .errors import KNOWN_SHAPE, NOISE, SHAPE, SOURCES, ZONES, ErrorModel
from .measurement import Measurement
from .sensor import Knowledge, Setup
from .window import CHECK_TIMING

# What is known before the references, as standard deviations.
GAIN, SPACING, BIN_WIDTH = 0.5, 0.3, 0.05  # of their logarithms
COMMON_DELAY, DELAY = 0.05, 0.3  # metres of path for all zones together, and pulse widths for each
DEPTH = 0.3  # of an unknown object's usual size: how far its face may be before or behind its origin
PLACE = 0.1  # of the zones' spread over the wall
POWER, DRIFT = 0.2, 0.2  # from frame to frame: a share of the scale, and pulse widths
STILL, STILL_KNOTS = 0.1, 400  # a share of the zone's median count, and the most knots in all zones together
FIRST_ALBEDO = 10.0  # over that of the first plate, of which an object covers only a part
LEAST = replace(
    KNOWN_SHAPE, shape=0.015, bin_width=0, gain=0.02, delay=0.03
)  # the allowance for misfit, after learning
# Errors of the model repeat in neighbouring bins, zones and references, so about this many values count as one.
REDUNDANCY = 8.0
ITERATIONS = 3  # in each fit
STEP = 1e-3  # metres, for central differences by the zones' places and delays


class ReferenceModel:
    def __init__(
        self,
        setup: Setup,
        errors: ErrorModel,
        measurements: Sequence[Measurement],
        poses: Array,
        given: Knowledge,
        tiles: Tiles | None,
    ) -> None:
        self._setup, self._given, self._errors = setup, given, errors
        self._measurements, self._poses, self._objects = measurements, poses, poses.shape[1]
        self.allowance, self._levels, self._ease = replace(KNOWN_SHAPE, bin_width=0), np.ones(len(SOURCES)), 1.0
        # Until there is a fit, the light that stands above the background sizes the misfit.
        self._excess: list[Array] | None = [errors.beyond_background(own).ravel() for own in measurements]
        self._hats = _hats(setup.window.shape, setup.settings.background == "plane")
        self._typical = 0.0
        self._lay_out(tiles, FIRST_ALBEDO)

    def first_fit(self) -> Adjustment:
        """It starts with a wide allowance for misfit, which smooths the cost."""
        assert self._excess
        shared, zones = np.zeros(len(self._shared.lower)), self._setup.scene.zones
        shared[self._part["albedos"]] = 1
        own = np.array([[*[1] * self._objects, *np.pad(poses, ((0, 0), (0, 2))).ravel(), 0] for poses in self._poses])
        both = np.reshape([self._excess, [self._light(row, shared) for row in own]], (2, len(own), zones, -1))
        measured, expected = both.sum(axis=(1, 3))
        if not (measured.any() and expected.any()):
            raise InputError(
                f"The references show no object at their poses: check their truth.csv, and {CHECK_TIMING}."
            )
        gains = np.log((measured + 1e-3 * measured.mean()) / (expected + 1e-3 * expected.mean()))
        shared[self._part["gains"]], own[:, : self._objects] = gains - gains.mean(), np.exp(gains.mean())
        self._own = [self._own_space(row) for row in own]
        for self._ease in (8.0, 3.0):
            found = self._solve(own, shared)
            own, shared, self._excess = found.own, found.shared, None
        self._ease = 1.0
        return self.next_fit(found)

    def next_fit(self, last: Adjustment, tiles: Tiles | None = None) -> Adjustment:
        """Under the allowance that the last fit asks for, and with other `tiles` if given."""
        self._raise_allowance(last.own, shared := last.shared)
        if tiles:
            tiles = tiles.deeper(-shared[self._part["depth"]][0])
            shared = np.concatenate([tiles.albedo, shared[self._part["albedos"].stop :]])
            self._typical = self._typical or typical_albedo(tiles)
            self._lay_out(tiles, self._typical)
        return self._solve(last.own, shared)

    def _solve(self, own: Array, shared: Array) -> Adjustment:
        fit = ManyFrames(self, self._own, self._shared, self._coupling)
        return fit.solve(own, shared, Options(iterations=ITERATIONS, tolerance=0.02))

    def _lay_out(self, tiles: Tiles | None, typical: float) -> None:
        """Which shared unknown is which, and its prior. One with no spread is held."""
        zones, resolution = self._setup.scene.zones, self._setup.window.resolution
        baseline = float(np.linalg.norm(self._given.zones.seen.std(axis=0)))
        counts = np.median([abs(own.values).reshape(zones, -1) for own in self._measurements], axis=(0, 2))
        reach = TYPICAL_EXTENT * self._setup.scene.volume.centre[1]
        albedos, smoothness = albedo_prior(tiles, typical, reach) if tiles else (np.zeros(0), np.zeros((0, 0)))
        spreads = {
            "albedos": albedos,
            "depth": np.full(1 if tiles else 0, DEPTH * reach),
            "gains": np.full(zones, GAIN if zones > 1 else 0),
            "delays": np.full(zones, DELAY * resolution if zones > 1 else 0),
            "places": np.full(2 * zones, PLACE * baseline),
            "common": np.array([COMMON_DELAY, SPACING if baseline else 0, BIN_WIDTH]),
            "still": (STILL * counts).repeat(len(self._hats)),
        }
        ends, spread = np.cumsum([0, *map(len, spreads.values())]), np.concatenate(list(spreads.values()))
        self._part = {name: slice(ends[i], ends[i + 1]) for i, name in enumerate(spreads)}
        upper = np.where(spread > 0, np.inf, 0)
        lower = np.where(np.arange(len(spread)) < len(albedos), 0, -upper)
        self._shared = Space(lower, upper, 0 * spread, np.where(spread > 0, spread, 1))
        self._coupling, self._tiles = np.pad(smoothness, (0, len(spread) - len(albedos))), tiles
        self._targets = [tiles.painted(np.ones(len(tiles))).target()] if tiles else self._given.targets

    def evidence(self, found: Adjustment) -> float:
        """-2 log, up to a constant."""
        covariances = (self._covariance(i, self._light(own, found.shared)) for i, own in enumerate(found.own))
        return found.cost + sum(own.log_determinant for own in covariances)

    def tiles(self, shared: Array) -> Tiles | None:
        """The bright ones, if a shape is learned and any are."""
        albedo = shared[self._part["albedos"]]
        if not (self._tiles and albedo.any()):
            return None
        return self._tiles.painted(albedo).bright().deeper(shared[self._part["depth"]][0])

    def knowledge(self, shared: Array) -> Knowledge:
        return Knowledge(self._shapes(shared), self._zones(shared), self.allowance, self._still(shared))

    def residual(self, frame: int, own: Array, shared: Array) -> Array:
        return self._measurements[frame].values - self._still(shared) - self._light(own, shared)

    def linearise(self, frame: int, own: Array, shared: Array) -> Linearised:
        scales, parameters, shape = own[: self._objects], own[self._objects : -1], self._setup.window.shape
        renderer = self._renderer(shared, own[-1])
        rendered, zones = renderer.render(parameters), renderer.zones
        light = scales @ rendered[:, 0]

        def slope(**changes: Array | float) -> Array:
            """By a change of the zones, each of which shows in its own histogram alone."""
            lights = []
            for step in (STEP, -STEP):
                moved = replace(zones, **{name: getattr(zones, name) + step * by for name, by in changes.items()})
                lights.append(_sum(self._setup.renderer_type(renderer.targets, moved), scales, parameters))
            return ((lights[0] - lights[1]) / (2 * STEP)).reshape(shape)

        moves_lit = self._setup.scene.laser_points is None
        by_delay, by_width = (
            slope(first=-zones.width / self._given.zones.width),
            slope(first=zones.first, width=zones.width),
        )
        by_place = np.stack([slope(seen=axis, lit=axis * moves_lit) for axis in np.eye(2)], axis=1)
        by_spacing = (self._offsets(shared)[..., None] * by_place).sum(axis=1)
        rows = [
            _in_own_zone(light.reshape(shape)[:, None]),
            _in_own_zone(by_delay[:, None]),
            _in_own_zone(by_place),
            np.reshape([by_delay, by_spacing, by_width], (3, -1)),
            _in_own_zone(np.broadcast_to(self._hats, (shape[0], *self._hats.shape))),
        ]
        if self._tiles:
            back = rotation_matrix(parameters)[:, 1]
            deeper = parameters + np.pad(back * shared[self._part["depth"]], (0, PARAMETERS - 3))
            by_albedo = self._setup.renderer_type(self._targets, zones).responses(0, deeper)
            rows[:0] = [scales[0] * by_albedo, scales[0] * back[None] @ rendered[0, 1:4]]
        by_own = np.vstack([scale_and_pose_slopes(rendered, scales), by_delay.ravel()])
        residual = self._measurements[frame].values - self._still(shared) - light
        return Linearised(residual, by_own, np.vstack(rows), self._covariance(frame, light))

    def _covariance(self, frame: int, light: Array) -> Covariance:
        signal = self._excess[frame] if self._excess else light
        allowance = replace(self.allowance, shape=self._ease * self.allowance.shape)
        budget = self._errors.budget(self._measurements[frame], signal, allowance)
        return budget.covariance(self._levels**2 * REDUNDANCY)

    def _raise_allowance(self, own: Array, shared: Array) -> None:
        """To what the median reference asks for."""
        levels, start = [], np.ones(len(SOURCES))
        for frame, measurement in enumerate(self._measurements):
            light = self._light(own[frame], shared)
            budget = self._errors.budget(measurement, light, LEAST)
            residual = self.residual(frame, own[frame], shared)
            levels.append(weigh(residual, budget, POWER * light[None], start, highest_levels(SOURCES)).levels)
        found, usual = np.median(levels, axis=0), LEAST
        self.allowance = replace(
            usual,
            shape=usual.shape * found[SHAPE],
            gain=usual.gain * found[ZONES],
            delay=usual.delay * found[ZONES],
        )
        self._levels[NOISE] = found[NOISE]

    def _own_space(self, start: Array) -> Space:
        pose = np.tile(np.append(SURVEY_ERROR, [0, 0]), self._objects)
        spread = np.array([*POWER * start[: self._objects], *pose, DRIFT * self._setup.window.resolution])
        if not self._tiles:  # nothing else takes up an error in the first guess of the scales
            spread[: self._objects] = start[: self._objects]
        lower = np.where(np.arange(len(start)) < self._objects, 0.02 * start, start - 5 * spread)
        return Space(lower, start + 10 * spread, start.copy(), np.where(spread > 0, spread, 1))

    def _shapes(self, shared: Array) -> Sequence[Target]:
        return [tiles.target()] if (tiles := self.tiles(shared)) else self._targets

    def _offsets(self, shared: Array) -> Array:
        """Of the zones from their middle, at the learned spacing."""
        seen = self._given.zones.seen
        return (seen - seen.mean(axis=0)) * np.exp(shared[self._part["common"]][1])

    def _zones(self, shared: Array, drift: float = 0) -> Zones:
        zones, (delay, _, log_width) = self._given.zones, shared[self._part["common"]]
        seen = zones.seen.mean(axis=0) + self._offsets(shared) + shared[self._part["places"]].reshape(-1, 2)
        return replace(
            zones,
            seen=seen,
            lit=seen if self._setup.scene.laser_points is None else zones.lit,
            gains=zones.gains * np.exp(shared[self._part["gains"]]),
            first=(zones.first - shared[self._part["delays"]] - delay - drift) * np.exp(log_width),
            width=zones.width * np.exp(log_width),
        )

    def _still(self, shared: Array) -> Array:
        return (shared[self._part["still"]].reshape(self._setup.scene.zones, -1) @ self._hats).ravel()

    def _renderer(self, shared: Array, drift: float) -> TransientRenderer:
        return self._setup.renderer_type(self._shapes(shared), self._zones(shared, drift))

    def _light(self, own: Array, shared: Array) -> Array:
        return _sum(self._renderer(shared, own[-1]), own[: self._objects], own[self._objects : -1])


def _sum(renderer: TransientRenderer, scales: Array, parameters: Array) -> Array:
    return scales @ [renderer.image(k, own) for k, own in enumerate(parameters.reshape(-1, PARAMETERS))]


def _in_own_zone(rows: Array) -> Array:
    """From [zone, unknown, value in the zone] to [unknown of any zone, value of any zone]."""
    zones, count, size = rows.shape
    spread = np.zeros((zones, count, zones, size))
    spread[range(zones), :, range(zones)] = rows
    return spread.reshape(zones * count, zones * size)


def _hats(shape: tuple[int, int], wanted: bool) -> Array:
    """[knot, value]: the basis of a broken line through a zone's values."""
    knots = min(shape[1] // 3, STILL_KNOTS // shape[0]) if wanted else 0
    places = np.linspace(0, knots - 1, shape[1])
    return np.maximum(1 - abs(places - np.arange(knots)[:, None]), 0)
