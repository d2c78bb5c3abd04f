"""All keyframes' poses and one room in one fit, stage by stage. A reference is a keyframe with a tight prior."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...fit.covariance import cholesky
from ...fit.fitter import Fit, Fitter
from ...fit.many_frames import Adjustment, ManyFrames, Options
from ...fit.paths import Path, likeliest_path
from ...fit.problem import PARAMETERS
from ...fit.search import Search, best_of
from ...fit.shared_priors import likeliest_spreads
from ...fit.space import Space
from ...room.learned import Room, RoomReport
from ...room.typical import COARSE, FINE, Detail, typical_maps
from .cameras import AnyCamera, Cameras
from .keyframe_model import SCALE_SPREAD, KeyframeModel
from .keyframe_starts import Start, brightness_of, centres_of, measured, poses_only, stiffened
from .misfit import MisfitModel
from .priors import Source
from .saved_room import landmarks

ADAPTING = (Source.SURFACE, Source.GLOSS, Source.SHAPE)  # the terms whose size the run decides
BROAD_MODES = 8  # of each field. They keep their prior, since even a bare room differs from the typical one in them.
LEAST_WEIGHT = 0.1  # of a keyframe that counts as used
LEAST_TURNING = 0.45  # of the angles' prior spread, however little the keyframes turn
FIRST_LEVELS = np.array([1, 1, 1, 1, 30.0])  # the objects may well move within a round
UNEXPLAINED = 2.0  # a level of the room's leftovers
DOUBTFUL = 2.0, 1.3  # a keyframe's χ², over the median and over the number of its values
RUNAWAY = 30.0  # the factor by which a scale may leave its first guess. Misfit and scale can drive each other up.
DAMPING = 1e-12  # the path can shift together with the power, and any more would hold that back


class RunawayError(ArithmeticError):
    """The fit has left all that the frames could mean."""


class Stage(NamedTuple):
    """The fit begins with a wide allowance for misfit, which smooths the cost, and with coarse maps."""

    detail: Detail
    allowance: float  # the least level of what no room explains
    turning: float | None  # the share of their prior spread that the angles have, or None for the keyframes' own
    iterations: tuple[int, int]  # without rotation, and with it
    searches: bool = False  # whether doubtful keyframes then look for a better minimum
    again: tuple["Stage", ...] = ()  # what follows if much of the room's light is still unexplained


# From a false minimum, a second descent begins with the fine maps, the room so far and the path.
SECOND_DESCENT = (
    Stage(FINE, 30, None, (2, 2)),
    Stage(FINE, 15, None, (2, 2)),
    Stage(FINE, 6, None, (2, 2), searches=True),
    Stage(FINE, 3, None, (2, 2)),
    Stage(FINE, 1.5, None, (2, 2), searches=True),
)
STAGES = (
    Stage(COARSE, 40, 0.6, (1, 2)),
    Stage(COARSE, 15, None, (1, 2)),
    Stage(FINE, 7, None, (1, 2), searches=True),
    Stage(FINE, 3, None, (2, 2)),
    Stage(FINE, 1.5, None, (2, 2), searches=True, again=SECOND_DESCENT),
    Stage(FINE, 1, None, (2, 3)),
)


class Learner:
    adjustment: Adjustment
    spaces: list[Space]  # of each keyframe
    _model: KeyframeModel
    _shared: Array
    _spreads: Array

    def __init__(self, cameras: Cameras, starts: list[Start]) -> None:
        self.cameras, self.starts, self.own = cameras, starts, np.array([own.parameters for own in starts])
        self._centres, self._levels = centres_of(cameras, starts), FIRST_LEVELS
        self._detail: Detail | None = None
        self._weights = np.ones(len(starts))

    def run(self, stage: Stage) -> None:
        self._fit(stage)
        if self._levels[Source.ROOM] > UNEXPLAINED:
            for own in stage.again:
                self._fit(own)

    def _fit(self, stage: Stage) -> None:
        if stage.detail != self._detail:
            self._begin(stage.detail)
        model, space = self._model, stiffened(self.cameras.first.space, stage.turning or self.turning)
        model.levels = np.maximum(self._levels, [1, *[stage.allowance] * 3, 1])
        truths = (own.keyframe.truth for own in self.starts)
        self.spaces = [poses_only(space if own is None else measured(space, own)) for own in truths]
        unbounded = np.full(model.size, np.inf)
        prior = Space(-unbounded, unbounded, self._prior_mean(), self._spreads)
        path = None if stage is STAGES[0] else self._path(space)
        fit = ManyFrames(model, self.spaces, prior, in_threads=self.cameras.first.renderer.is_reentrant, path=path)
        options = Options(stage.iterations[space.turns], tolerance=0, damping=DAMPING)
        self.adjustment = found = fit.solve(self.own, self._shared, options, self._weights)
        self.own, self._shared, self._weights = found.own, found.shared, found.weights
        if not (abs(np.log(model.unpacked(self._shared).scales / self._centres.scales)) < np.log(RUNAWAY)).all():
            raise RunawayError
        spreads = [own.spread * (own.lower < own.upper) for own in self.spaces]
        self._levels = model.likeliest_levels(self.own, self._shared, spreads, found.weights)
        if stage is not STAGES[-1]:
            self._spreads = likeliest_spreads(found, self._adapting(), self._spreads)
        if stage.searches:
            self._search_again()

    @property
    def turning(self) -> Array:
        """For each parameter: how far the keyframes spread, as a share of the prior. It serves for the angles."""
        space = self.cameras.first.space
        return (1.1 * np.sqrt(((self.own - space.expected) ** 2).mean(axis=0)) / space.spread).clip(LEAST_TURNING, 1)

    def room(self) -> Room:
        model, found, spots = self._model, self._model.unpacked(self._shared), []
        poses = self.own.reshape(len(self.own), -1, PARAMETERS)[self.adjustment.weights > LEAST_WEIGHT, :, :6]
        for spot, (camera, gain) in enumerate(zip(self.cameras.each, found.gains, strict=True)):
            covariance = self.adjustment.covariance
            for _ in range(2):  # its rows, and then its columns
                covariance = np.vstack([covariance[: len(found.scales)], model.coefficients(spot, covariance)]).T
            root = cholesky(covariance).T
            root[:, : len(found.scales)] *= SCALE_SPREAD
            room = Room(
                scene=self.cameras.scene,
                maps=model.misfits[spot].room.maps,
                brightness=model.brightness[spot].times(gain),
                blocks={name: own.span.stop - own.span.start for name, own in model.misfits[spot].blocks.items()},
                coefficients=found.states[spot].coefficients,
                root=root.astype(np.float32, order="C"),
                scales=gain * found.scales,
                extents=found.extents,
                objects=landmarks(camera.renderer.targets),
                levels=np.maximum(self._levels, model.levels)[:-1],
                background=camera.empty_room.values.reshape(camera.grid.order) if camera.empty_room else None,
                since_background=float(found.since_background[0, spot]),
                poses=poses,
                report=RoomReport(True),
            )
            spots.append(room)
        return replace(spots[0], more_spots=tuple(spots[1:]))

    def refit(self, sensor: AnyCamera, index: int, own: Array) -> Fit | None:
        """That keyframe alone, in the room as it stands."""
        parameters, scales = self._model.parameters(own, self._shared), self._model.unpacked(self._shared).scales
        return Fitter(sensor).refine(sensor.of(*self.starts[index].keyframe.measurements), parameters, scales)

    def _begin(self, detail: Detail) -> None:
        """With new maps. The other unknowns, and the room as far as these maps can hold it, carry over."""
        scene, old = self.cameras.scene, self._model if self._detail else None
        maps, so_far = typical_maps(scene, detail), old.unpacked(self._shared) if old else self._centres
        misfits = [
            MisfitModel(own.grid, own.renderer, maps, scene.volume, own.background_is_unknown)
            for own in self.cameras.each
        ]
        # The laser's power follows from an object's size, of which one frame gives only a poor guess.
        sized = self._centres._replace(extents=so_far.extents)
        brightness = brightness_of(self.cameras, self.starts, sized, so_far.gains)
        self._model = model = KeyframeModel(misfits, [own.keyframe for own in self.starts], brightness, self._centres)
        shared, spreads = np.zeros(model.size), np.ones(model.size)
        if old:
            shared[model.beside_maps], spreads[model.beside_maps] = (
                own[old.beside_maps] for own in (self._shared, self._spreads)
            )
            shared[model.maps] = maps.nearest(old.misfits[0].room.maps, self._shared[old.maps], scene)
        self._detail, self._shared, self._spreads = detail, shared, spreads

    def _path(self, space: Space) -> Path | None:
        times = np.array([own.keyframe.time for own in self.starts if own.keyframe.truth is None])
        return likeliest_path(times, self.adjustment.unsmoothed, poses_only(space)) if len(times) else None

    def _prior_mean(self) -> Array:
        """0, but for a pull on the scales. It acts as if the room's prior went with them, as its light does.

        Without it a path that lies nearer, under a weaker laser, would win because it needs smaller coefficients.
        """
        model, objects = self._model, len(self._centres.scales)
        room, mean = np.unique(model.columns[:, : len(model.misfits[0].room)]), np.zeros(model.size)
        mean[:objects] = SCALE_SPREAD * ((self._shared / self._spreads)[room] ** 2).sum() / objects
        return mean

    def _adapting(self) -> list[slice]:
        """The groups of unknowns whose spread the run decides. Bare walls need far less than furniture."""
        first, misfits = self._model.first, self._model.misfits[0]
        spans = [slice(own.start + BROAD_MODES, own.stop) for own in misfits.room.maps.spans]
        spans += [own.span for own in misfits.blocks.values() if own.source in ADAPTING]
        spans = [slice(first + own.start, first + own.stop) for own in spans]
        return [self._model.reference_gains, self._model.departures, *spans]

    def _search_again(self) -> None:
        """Keyframes that fit badly may be in a false minimum. They try their neighbours' places, and a search."""
        costs = self.adjustment.frame_costs
        worst = [i for i in np.argsort(-costs) if self.starts[i].keyframe.truth is None]
        limit = max(DOUBTFUL[0] * np.median(costs), DOUBTFUL[1] * self._model.values)
        if not (doubtful := [i for i in worst[: len(worst) // 5] if costs[i] > limit]):
            return
        self._shared = self.adjustment.without(doubtful)
        sensor = self.cameras.within(stiffened(self.cameras.first.space, self.turning), 2).in_room(self.room())
        search, self.own = Search(Fitter(sensor)), self.own.copy()
        for i in doubtful:
            near = self.own[[max(i - 1, 0), min(i + 1, len(self.own) - 1)]]
            fits = [self.refit(sensor, i, own) for own in (self.own[i], near.mean(axis=0))]
            fits.append(search.first(sensor.of(*self.starts[i].keyframe.measurements)))
            if found := [own for own in fits if own]:
                self.own[i] = best_of(found).solution.parameters
