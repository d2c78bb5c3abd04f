"""The mapper owns the keyframes and the map, and fits all their poses and the room together, stage by stage."""

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....fit.covariance import cholesky
from ....fit.fitter import Fit, Fitter
from ....fit.levels import estimate_levels, estimate_spreads
from ....fit.many_frames import Adjustment, ManyFrames, Options
from ....fit.motion import FreeMotion
from ....fit.parameters import Layout
from ....fit.paths import Path, likeliest_path
from ....fit.problem import PARAMETERS
from ....fit.search import Search, best_of
from ....fit.space import Space
from ....room.learned import Room, RoomReport
from ....room.typical import Detail, typical_maps
from ..cameras import AnyCamera, Cameras
from ..image_model import ImageModel
from ..placement import Bench
from ..saved_room import landmarks
from ..terms.base import Source
from ..terms.paint import with_guessed_devices
from .bundle import Bundle
from .stages import Stage
from .starts import Start, brightness_of, measured, poses_only, power_blocks, stiffened

# All were chosen on drawn rooms.
LEAST_WEIGHT = 0.1  # of a keyframe that counts as used
LEAST_TURNING = 0.45  # of the angles' prior spread, however little the keyframes turn
FIRST_LEVELS = {Source.MOTION: 30.0, Source.OPERATOR: 5.0}  # objects may move within a round, and people sway
HIGHEST_LEVEL = 300.0
UNEXPLAINED = 2.0  # the level of the room's scatter that calls for a second descent
DOUBTFUL_OVER_MEDIAN = 2.0  # a keyframe's χ²
DOUBTFUL_OVER_VALUES = 1.3  # and that over the number of its values
RUNAWAY = 30.0  # the factor by which a scale may leave its first guess. Misfit and scale can drive each other up.
DAMPING = 1e-12  # the path can shift together with the power, and any more would hold that back
ALLOWED_FOR = [Source.ROOM, Source.SURFACE, Source.SHAPE]
# The one calibration of the error bars. The keyframes' misfits are alike, and not independent as the fit takes them to
# be. So each keyframe adds this share to the room's covariance. `benchmarks.benches` tests it.
WIDENING = 0.2


class RunawayError(ArithmeticError):
    """The fit has left all that the frames could mean."""


class Mapper:
    """A reference is a keyframe whose pose has a tight prior. References come last in `starts`."""

    adjustment: Adjustment
    spaces: list[Space]  # of each keyframe
    _bundle: Bundle

    def __init__(self, cameras: Cameras, starts: list[Start], motion: FreeMotion) -> None:
        self.cameras = cameras
        self.starts = starts
        self.poses = np.array([start.parameters for start in starts])
        self._scene = cameras.scene
        self._unexplained_if_matte = 1.0
        self._motion = motion
        self._weights = np.ones(len(starts))
        self._levels = np.array([FIRST_LEVELS.get(source, 1.0) for source in Source])
        self._detail: Detail | None = None
        self._allowance = np.inf
        self._powers = Layout(power_blocks(cameras, starts))
        self._layout = self._powers
        self._shared = self._powers.mean
        self._spreads = self._powers.spread

    def refine(self, stage: Stage) -> None:
        """Raises RunawayError."""
        is_first = self._detail is None
        if not is_first:
            self._spreads = estimate_spreads(self.adjustment, self._layout)
        if stage.detail != self._detail or self._scene is not self._bundle.models[0].bench.scene:
            self._change_maps(stage.detail)
        bundle = self._bundle
        bundle.levels = self._levels.copy()
        bundle.levels[ALLOWED_FOR] = bundle.levels[ALLOWED_FOR].clip(stage.allowance)
        space = stiffened(self.cameras.first.space, stage.turning or self.turning)
        truths = (start.keyframe.truth for start in self.starts)
        self.spaces = [poses_only(space if truth is None else measured(space, truth)) for truth in truths]
        spaces = self.spaces
        prior = replace(Space.of_blocks(self._layout), spread=self._spreads)
        # Under a wider allowance the room's values will shrink, so a tilt that goes by them would be far too strong.
        if stage.allowance <= self._allowance:
            spaces, prior = self._without_bias(prior)
        self._allowance = stage.allowance
        path = None if is_first else self._path(space)
        fit = ManyFrames(bundle, spaces, prior, in_threads=self.cameras.first.renderer.is_reentrant, path=path)
        options = Options(stage.iterations, tolerance=0, damping=DAMPING)
        self.adjustment = fit.solve(self.poses, self._shared, options, self._weights)
        self.poses = self.adjustment.local
        self._shared = self.adjustment.shared
        self._weights = self.adjustment.weights
        if not (abs(self._shared - self._layout.mean)[self._layout["scale"]] < np.log(RUNAWAY)).all():
            raise RunawayError

        residuals = [
            bundle.with_errors(i, self.poses[i], self._shared, space.spread * (space.lower < space.upper), weight)
            for i, (space, weight) in enumerate(zip(self.spaces, self._weights, strict=True))
        ]
        self._levels = estimate_levels(residuals, bundle.levels, HIGHEST_LEVEL, rounds=3).levels
        if stage.searches:
            self._search_again()
        if stage.if_unexplained and self._levels[Source.ROOM] > UNEXPLAINED:
            if "paint" not in self._layout:  # it is the likeliest cause
                self._unexplained_if_matte = self._levels[Source.ROOM]
                self._scene = with_guessed_devices(self._scene)
            for further in stage.if_unexplained:
                self.refine(further)

    @property
    def turning(self) -> Array:
        """For each parameter: how far the keyframes spread, as a share of the prior. It serves for the angles."""
        space = self.cameras.first.space
        return (1.1 * np.sqrt(((self.poses - space.expected) ** 2).mean(axis=0)) / space.spread).clip(LEAST_TURNING, 1)

    def room(self) -> Room:
        bundle = self._bundle
        shared = self._layout.split(self._shared)
        poses = self.poses.reshape(len(self.poses), -1, PARAMETERS)[self._weights > LEAST_WEIGHT, :, :6]
        levels = np.maximum(self._levels, bundle.levels)
        # Paint with no positions to go by bends the whole path. Its size shows only in the light that is left
        # unexplained before a matte wall: a wrong guess of the positions may fit as well as the right one.
        excess = 0 if self.cameras.scene.has_devices else max(levels[Source.ROOM], self._unexplained_if_matte) - 1
        spots = []
        for spot, (camera, model) in enumerate(zip(self.cameras.each, bundle.models, strict=True)):
            covariance = self.adjustment.covariance
            for _ in range(2):  # its rows, and then its columns
                covariance = np.vstack([covariance[self._layout["scale"]], bundle.of_spot(spot, covariance)]).T
            values = model.layout.split(bundle.of_spot(spot, self._shared))
            room = Room(
                scene=self._scene,
                maps=model.bench.maps,
                brightness=bundle.brightness[spot].times(np.exp(shared["gain"][spot])),
                values={"scale": shared["scale"] + shared["gain"][spot], **values},
                root=cholesky(covariance).T.astype(np.float32, order="C"),
                widening=float(1 + WIDENING * len(poses) * (1 + excess**2)),
                extents=shared["extent"].reshape(-1, 2),
                objects=landmarks(camera.renderer.targets),
                levels={source.name.lower(): float(levels[source]) for source in Source},
                background=camera.empty_room.values.reshape(camera.grid.order) if camera.empty_room else None,
                since_background=float(np.exp(shared["drift"][spot])),
                poses=poses,
                report=RoomReport(True),
            )
            spots.append(room)
        return replace(spots[0], more_spots=tuple(spots[1:]))

    def refit(self, sensor: AnyCamera, index: int, pose: Array) -> Fit | None:
        """That keyframe alone, in the room as it stands."""
        measurement = sensor.of(*self.starts[index].keyframe.measurements)
        scales = np.exp(self._shared[self._layout["scale"]])
        return Fitter(sensor).refine(measurement, self._bundle.parameters(pose, self._shared), scales)

    def _change_maps(self, detail: Detail) -> None:
        """The other unknowns carry over, and so does the room as far as the new maps can hold it."""
        scene = self._scene
        maps = typical_maps(scene, detail)
        values = self._layout.split(self._shared)
        spreads = self._layout.split(self._spreads)
        if self._detail and self._detail != detail:
            values["maps"] = maps.nearest(self._bundle.models[0].bench.maps, values["maps"], scene)
            del values["departures"], spreads["departures"], spreads["maps"]
        is_walked = not self.starts[0].keyframe.is_reference
        models = []
        for camera in self.cameras.each:
            bench = Bench(scene, camera.spot, camera.grid, camera.renderer, maps, is_walked)
            models.append(ImageModel(bench, camera.background_is_unknown))
        # The laser's power follows from an object's size, of which one frame gives only a poor guess.
        scales = np.exp(self._powers.mean[self._powers["scale"]])
        brightness = brightness_of(self.cameras, self.starts, scales, values["extent"], np.exp(values["gain"]))
        keyframes = [start.keyframe for start in self.starts]
        self._bundle = Bundle(models, brightness, list(self._powers), keyframes, self._motion)
        self._detail = detail
        self._layout = self._bundle.layout
        self._shared = self._layout.joined(values, self._layout.mean)
        self._spreads = self._layout.joined(spreads, self._layout.spread)

    def _path(self, space: Space) -> Path | None:
        times = np.array([start.keyframe.time for start in self.starts if not start.keyframe.is_reference])
        if not len(times):
            return None
        return likeliest_path(self._motion.paths(times), self.adjustment.unsmoothed, poses_only(space))

    def _without_bias(self, prior: Space) -> tuple[list[Space], Space]:
        """The priors on each keyframe and on the shared unknowns, tilted against a bias of the joint maximum.

        Whatever makes the room's modes stronger, such as a nearer path, lets smaller values explain the same light, and
        so lowers their prior's cost. Marginalising the room would cancel that, and to first order so does this.
        """
        layout = self._layout
        room = layout.indices(block.name for block in layout if block.name.split()[0] in ("maps", "bounces"))
        share = (((self._shared - layout.mean)[room] / self._spreads[room]) ** 2).sum() / len(self.poses)
        gains = [self._bundle.room_gain(i, pose, self._shared) for i, pose in enumerate(self.poses)]
        spaces = [space.tilted(share * by_local) for space, (by_local, _) in zip(self.spaces, gains, strict=True)]
        return spaces, prior.tilted(share * np.sum([by_shared for _, by_shared in gains], axis=0))

    def _search_again(self) -> None:
        """Keyframes that fit badly may be in a false minimum. They try their neighbours' places, and a search."""
        costs = self.adjustment.frame_costs
        worst = [i for i in np.argsort(-costs) if not self.starts[i].keyframe.is_reference]
        limit = max(DOUBTFUL_OVER_MEDIAN * np.median(costs), DOUBTFUL_OVER_VALUES * self._bundle.values)
        doubtful = [i for i in worst[: len(worst) // 5] if costs[i] > limit]
        if not doubtful:
            return
        self._shared = self.adjustment.without(doubtful)
        sensor = self.cameras.within(stiffened(self.cameras.first.space, self.turning), 2).in_room(self.room())
        search = Search(Fitter(sensor))
        self.poses = self.poses.copy()
        for i in doubtful:
            neighbours = self.poses[[max(i - 1, 0), min(i + 1, len(self.poses) - 1)]]
            fits = [self.refit(sensor, i, pose) for pose in (self.poses[i], neighbours.mean(axis=0))]
            fits.append(search.first(sensor.of(*self.starts[i].keyframe.measurements)))
            if found := [fit for fit in fits if fit]:
                self.poses[i] = best_of(found).solution.parameters
