"""Learning the room: all keyframes' poses and one room in one fit. A reference is a keyframe with a tight prior."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...fit.covariance import cholesky
from ...fit.cross_validation import BiasReport
from ...fit.fitter import Fit, Fitter
from ...fit.many_frames import Adjustment, ManyFrames, Options
from ...fit.problem import PARAMETERS
from ...fit.search import Search, best_of
from ...fit.shared_priors import likeliest_spreads
from ...fit.space import Space
from ...fit.statuses import PRESENT
from ...frames import SURVEY_ERROR, Pair
from ...pose import pose_difference
from ...room.learned import Room, RoomReport, coverage
from ...room.light import Brightness
from ...room.priors import SHARP_EDGES
from ...room.typical import COARSE, FINE, Detail, typical_maps
from .in_room import RoomSensor
from .keyframe_model import SCALE_SPREAD, KeyframeModel
from .keyframes import Keyframe, choose_keyframes, place_text
from .misfit import MisfitModel
from .priors import Source
from .saved_room import landmarks
from .sensor import CameraSensor

Through = Callable[[str, Iterable[Any], int | None], Iterator[Any]]

FEWEST_KEYFRAMES = 10
LEAST_TRAVEL = 0.1  # the RMS distance of the keyframes from their middle, in depths
ADAPTING = (Source.SURFACE, Source.GLOSS, Source.SHAPE)
LEAST_WEIGHT = 0.1  # of a keyframe that counts as used


class Stage(NamedTuple):
    """The fit begins with a wide allowance for misfit, which smooths the cost, and with the angles held near 0."""

    detail: Detail
    allowance: float  # the least level of what no room explains
    turning: float  # the share of their prior spread that the angles have
    iterations: int
    searches: bool = False  # whether doubtful keyframes then look for a better minimum


STAGES = (
    Stage(COARSE, 100, 0.15, 2),
    Stage(COARSE, 30, 0.4, 2),
    Stage(FINE, 12, 1, 2),
    Stage(FINE, 4, 1, 2, searches=True),
    Stage(FINE, 1.5, 1, 2),
    Stage(FINE, 1, 1, 3),
)


class Lesson(NamedTuple):
    room: Room | None
    report: RoomReport
    at_references: BiasReport | None


def learn_room(
    sensor: CameraSensor, frames: Iterable[Pair | str] | None, references: list[Keyframe], through: Through
) -> Lesson:
    keyframes, left_out = choose_keyframes(sensor, frames or ())
    fits: list[Fit | None] = []
    if len(keyframes) >= FEWEST_KEYFRAMES:
        search = Search(Fitter(_with_space(sensor, _stiffened(sensor.space, STAGES[0].turning))))
        fits = [_first_fit(search, own) for own in through("Finding the keyframes' poses", keyframes, len(keyframes))]
    starts = [(own, fit) for own, fit in zip(keyframes, fits, strict=False) if fit]
    left_out += len(fits) - len(starts)
    if reason := _why_not(sensor, [fit for _, fit in starts], left_out) if frames is not None else "":
        starts = []
    if not (starts or references):
        return Lesson(None, RoomReport(False, reason, left_out=left_out), None)
    starts += [(own, _reference_fit(sensor, own)) for own in references]

    learner = _Learner(sensor, starts)
    for stage in through("Learning the room", STAGES, len(STAGES)):
        adjustment = learner.run(stage)
    room = learner.room(adjustment)
    report = replace(learner.report(adjustment, room), reason=reason)
    report = replace(report, left_out=report.left_out + left_out)
    return Lesson(replace(room, report=report), report, learner.at_references(adjustment) if references else None)


class _Learner:
    _model: KeyframeModel
    _shared: Array
    _spreads: Array
    _levels: Array

    def __init__(self, sensor: CameraSensor, starts: list[tuple[Keyframe, Fit]]) -> None:
        self._sensor, self._keyframes, self._fits = sensor, [own for own, _ in starts], [fit for _, fit in starts]
        self._own = np.array([fit.solution.parameters for fit in self._fits])
        # At a measured pose the scale is far surer.
        trusted = [(own, fit) for own, fit in starts if own.truth is not None] or starts
        scales = np.median([fit.solution.scales for _, fit in trusted], axis=0)
        middle = np.median([fit.solution.parameters for _, fit in trusted], axis=0)
        self._centres = np.maximum(scales, 0.05 * scales.max()), middle.reshape(-1, PARAMETERS)[:, 6:]
        lights = (fit.solution.scales @ sensor.renderer.render(fit.solution.parameters)[:, 0] for _, fit in trusted)
        each = [
            sensor.brightness(own.measurement, middle, scales, light)
            for (own, _), light in zip(trusted, lights, strict=True)
        ]
        self._brightness = Brightness(*map(float, np.median(each, axis=0)))
        self._brightness = self._brightness._replace(paint=float(np.clip(self._brightness.paint, 0.4, 1)))
        self._gain = _reference_gain(sensor, self._keyframes[-1])
        self._detail: Detail | None = None

    def run(self, stage: Stage) -> Adjustment:
        if stage.detail != self._detail:
            self._begin(stage.detail)
        model, space = self._model, _stiffened(self._sensor.space, stage.turning)
        model.levels = np.maximum(self._levels, [1, *[stage.allowance] * 3])
        self._spaces = [self._space_of(own, space) for own in self._keyframes]
        unbounded = np.full(model.size, np.inf)
        prior = Space(-unbounded, unbounded, np.zeros(model.size), self._spreads.copy())
        prior.spread[self._groups()[0]] *= SHARP_EDGES
        adjustment = ManyFrames(model, self._spaces, prior).solve(self._own, self._shared, Options(stage.iterations))
        self._own, self._shared = adjustment.own, adjustment.shared
        spreads = [own.spread * (own.lower < own.upper) for own in self._spaces]
        self._levels = model.likeliest_levels(self._own, self._shared, spreads, adjustment.weights)
        if stage is not STAGES[-1]:
            self._spreads = likeliest_spreads(adjustment, self._groups(), self._spreads)
        if stage.searches:
            self._search_again(adjustment)
        return adjustment

    def room(self, adjustment: Adjustment) -> Room:
        model, sensor = self._model, self._sensor
        scales, extents, _, state = model.unpacked(adjustment.shared)
        kept = np.r_[: len(scales), model.first : model.size]
        units = np.where(kept < len(scales), SCALE_SPREAD, 1)
        background = None if sensor.empty_room is None else sensor.empty_room.values.reshape(sensor.grid.order)
        return Room(
            scene=sensor.grid.scene,
            maps=model.misfits.room.maps,
            brightness=self._brightness,
            blocks={name: own.span.stop - own.span.start for name, own in model.misfits.blocks.items()},
            coefficients=state.coefficients,
            root=(cholesky(adjustment.covariance[np.ix_(kept, kept)]).T * units).astype(np.float32),
            scales=scales,
            extents=extents,
            objects=landmarks(sensor.renderer.targets),
            levels=np.maximum(self._levels, model.levels),
            background=background,
            poses=adjustment.own.reshape(len(self._own), -1, PARAMETERS)[adjustment.weights > LEAST_WEIGHT, :, :6],
            report=RoomReport(True),
        )

    def report(self, adjustment: Adjustment, room: Room) -> RoomReport:
        sensor, volume = RoomSensor(self._sensor, room), self._sensor.grid.scene.volume
        references = sum(own.truth is not None for own in self._keyframes)
        probes = np.unique(np.linspace(0, len(self._own) - 1, 7).astype(int))
        before = (
            Fitter(self._sensor).refine(
                self._keyframes[i].measurement, self._fits[i].solution.parameters, self._fits[i].solution.scales
            )
            for i in probes
        )
        after = (self._refit(sensor, i, self._own[i]) for i in probes)
        sigmas = [
            [np.sqrt(own.uncertainty.covariance[:3, :3].trace()) for own in fits if own] for fits in (before, after)
        ]
        moves = (self._own - [fit.solution.parameters for fit in self._fits]).reshape(-1, PARAMETERS)[:, :3]
        return RoomReport(
            learned=True,
            keyframes=len(room.poses) - references,
            left_out=len(self._own) - len(room.poses),
            references=references,
            coverage=coverage(room.poses[..., :3].reshape(-1, 3), volume),
            sigma_before=float(np.median(sigmas[0])) if sigmas[0] else None,
            sigma_after=float(np.median(sigmas[1])) if sigmas[1] else None,
            moved=float(np.sqrt((moves**2).sum(axis=1).mean())),
        )

    def at_references(self, adjustment: Adjustment) -> BiasReport:
        """How far each reference would move without its measured pose, and how far it is off in the typical room."""
        errors = []
        for index, keyframe in enumerate(self._keyframes):
            if keyframe.truth is None:
                continue
            tight, start = self._spaces[index], self._fits[index].solution
            space = self._sensor.space
            # An axis that is locked for tracking stays at the reference's own value, which may differ.
            lower, upper, expected = np.where(
                space.lower == space.upper, tight.expected, [space.lower, space.upper, space.expected]
            )
            loose = replace(space, lower=lower, upper=upper, expected=expected)
            alone = Fitter(self._sensor).refine(keyframe.measurement, start.parameters, start.scales, space=loose)
            found = [adjustment.released(index, _poses_only(loose)), alone.solution.parameters if alone else expected]
            errors.append(pose_difference(np.reshape(found, (2, -1, PARAMETERS))[..., :6], keyframe.truth))
        squares = (np.array(errors).reshape(len(errors), 2, -1, 2, 3) ** 2).sum(axis=-1).mean(axis=(0, 2))
        return BiasReport(len(errors), *map(float, np.sqrt(squares).ravel()))

    def _begin(self, detail: Detail) -> None:
        """With new maps. The other unknowns, and the room as far as these maps can hold it, carry over."""
        sensor, old = self._sensor, self._model if self._detail else None
        scene = sensor.grid.scene
        misfits = MisfitModel(
            sensor.grid, sensor.renderer, typical_maps(scene, detail), scene.volume, sensor.background_is_unknown
        )
        self._model = model = KeyframeModel(misfits, self._keyframes, self._brightness, *self._centres, self._gain)
        shared, spreads = np.zeros(model.size), np.ones(model.size)
        if old is None:
            self._levels = np.ones(len(model.levels))
        else:
            maps, old_maps = misfits.room.maps, old.misfits.room.maps
            rest = model.size - model.first - len(maps)
            for new_values, values in ((shared, self._shared), (spreads, self._spreads)):
                new_values[: model.first], new_values[-rest:] = values[: model.first], values[-rest:]
            spreads[model.first : -rest] = self._spreads[model.first]
            shared[model.first : -rest] = maps.nearest(old_maps, self._shared[model.first : -rest], scene)
        self._detail, self._shared, self._spreads = detail, shared, spreads

    def _groups(self) -> list[slice]:
        """Of shared unknowns whose size the run decides: the maps, the bounces, the references' power and so on."""
        first, room = self._model.first, self._model.misfits.room
        others = (own.span for own in self._model.misfits.blocks.values() if own.source in ADAPTING)
        spans = [slice(0, len(room.maps)), slice(len(room.maps), len(room)), slice(-1, 0), *others]
        return [slice(first + own.start, first + own.stop) for own in spans]

    def _search_again(self, adjustment: Adjustment) -> None:
        """Keyframes that fit badly may be in a false minimum. They try their neighbours' places, and a search."""
        doubtful = [i for i in np.argsort(-adjustment.frame_costs) if self._keyframes[i].truth is None]
        doubtful = [
            i
            for i in doubtful[: len(doubtful) // 8]
            if adjustment.frame_costs[i] > 2 * np.median(adjustment.frame_costs)
        ]
        if not doubtful:
            return
        trusting = replace(
            adjustment, weights=np.where(np.isin(range(len(self._own)), doubtful), 1e-6, adjustment.weights)
        )
        sensor = RoomSensor(self._sensor, self.room(replace(trusting, shared=trusting.without([]))))
        search = Search(Fitter(sensor))
        for i in doubtful:
            near = self._own[[max(i - 1, 0), min(i + 1, len(self._own) - 1)]]
            fits = [self._refit(sensor, i, own) for own in (self._own[i], near.mean(axis=0))]
            fits.append(search.first(sensor.of(self._keyframes[i].measurement)))
            if found := [own for own in fits if own]:
                self._own[i] = best_of(found).solution.parameters

    def _refit(self, sensor: RoomSensor, index: int, own: Array) -> Fit | None:
        parameters, scales = self._model.parameters(own, self._shared), self._model.unpacked(self._shared).scales
        return Fitter(sensor).refine(sensor.of(self._keyframes[index].measurement), parameters, scales)

    def _space_of(self, keyframe: Keyframe, space: Space) -> Space:
        return _poses_only(space if keyframe.truth is None else _measured(self._sensor, keyframe.truth))


def _why_not(sensor: CameraSensor, fits: list[Fit], left_out: int) -> str:
    if len(fits) < FEWEST_KEYFRAMES:
        too_few = f"fewer than {FEWEST_KEYFRAMES} frames show the object at different poses"
        return too_few + (f", and {left_out} are bad or empty" if left_out else "")
    positions = np.array([own.solution.parameters.reshape(-1, PARAMETERS)[:, :3] for own in fits])
    travel, needed = np.sqrt(positions.var(axis=0).sum(axis=1).max()), LEAST_TRAVEL * sensor.misfits.depth
    if travel < needed:
        return f"the object hardly moves: {100 * travel:.1f} cm RMS, where {100 * needed:.1f} cm are needed"
    return ""


def _reference_gain(sensor: CameraSensor, last: Keyframe) -> float | None:
    """The laser's power in the references over that in the run, if each has a background of its own to tell it."""
    if last.truth is None or last.background is None or (own := sensor.empty_room) is None:
        return None
    theirs, ours = (float(sensor.grid.shares @ image) for image in (last.background, own.values))
    is_bright = min(theirs, ours) > 100 * np.sqrt(sensor.grid.shares @ own.noise.diagonal())
    # A background that is merely shared says nothing.
    return theirs / ours if is_bright and abs(theirs / ours - 1) > 1e-5 else None


def _first_fit(search: Search, keyframe: Keyframe) -> Fit | None:
    fit = search.first(replace(keyframe.measurement, values=keyframe.values))
    return fit if fit and fit.uncertainty.significance.min() >= PRESENT / 2 else None


def _reference_fit(sensor: CameraSensor, keyframe: Keyframe) -> Fit:
    assert keyframe.truth is not None
    space, fitter, measurement = _measured(sensor, keyframe.truth), Fitter(sensor), keyframe.measurement
    images = sensor.renderer.render(space.expected)[:, 0]
    guess = np.full(len(images), abs(measurement.values).sum() / max(images.sum(), 1e-300))
    is_empty = not images.any() or (measurement.background is not None and fitter.is_empty(measurement))
    if is_empty or not (fit := fitter.refine(measurement, space.expected, guess, space=space)):
        place = place_text(keyframe.truth)
        raise InputError(f"The reference at {place} shows no object there: check its truth.csv and the scene.")
    return fit


def _measured(sensor: CameraSensor, poses: Array) -> Space:
    """Where the objects of a reference can be. A measured pose is itself a little off."""
    locked = sensor.space.with_poses(poses)
    error = np.tile(np.append(SURVEY_ERROR, [0, 0]), len(poses))
    return Space(
        locked.lower - 5 * error, locked.upper + 5 * error, locked.expected, np.where(error, error, locked.spread)
    )


def _poses_only(space: Space) -> Space:
    """An object's extent is shared, so it is none of a keyframe's own unknowns."""
    lower, upper = np.where(np.arange(len(space.lower)) % PARAMETERS < 6, [space.lower, space.upper], space.expected)
    return replace(space, lower=lower, upper=upper)


def _stiffened(space: Space, share: float) -> Space:
    is_angle = np.isin(np.arange(len(space.spread)) % PARAMETERS, [3, 4, 5])
    return replace(space, spread=space.spread * np.where(is_angle, share, 1))


def _with_space(sensor: CameraSensor, space: Space) -> CameraSensor:
    other = copy(sensor)
    other.space, other.effort = space, sensor.effort._replace(finalists=1)
    return other
