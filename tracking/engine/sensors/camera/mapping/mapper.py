"""The mapper owns the keyframes and the map, and fits all their poses and the room together, stage by stage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....fit.fitter import Fit, Fitter
from ....fit.levels import estimate_levels, estimate_spreads
from ....fit.many_frames import Adjustment, ManyFrames, Options
from ....fit.marginal import Marginal
from ....fit.motion import FreeMotion
from ....fit.parameters import Layout, Scope
from ....fit.paths import Path, Unsmoothed, likeliest_path
from ....fit.problem import PARAMETERS
from ....fit.search import Search, best_of
from ....fit.space import Space
from ....jit import each_in_parallel
from ....room.learned import Room
from ....room.typical import FINE, Detail, typical_maps
from ..cameras import AnyCamera, Cameras
from ..image_model import ImageModel
from ..placement import Bench
from ..terms.base import Source
from ..terms.paint import with_guessed_devices
from .bundle import Bundle
from .inheritance import Inheritance
from .keyframes import MOST_KEYFRAMES
from .results import room_of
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
    """A reference is a keyframe whose pose has a tight prior. References come last in `starts`.

    With an `inheritance` it goes on from a saved room, whose maps and priors then stay as they are.
    """

    adjustment: Adjustment
    spaces: list[Space]  # of each keyframe
    _bundle: Bundle

    def __init__(
        self, cameras: Cameras, starts: list[Start], motion: FreeMotion, inheritance: Inheritance | None = None
    ) -> None:
        self.cameras = cameras
        self.starts = starts
        self.poses = np.array([start.parameters for start in starts])
        self.marginal: Marginal | None = None
        self._scene = cameras.scene
        self._unexplained_if_matte = 1.0
        self._least_widening = 1.0
        self._motion = motion
        self._in_threads = cameras.first.renderer.is_reentrant
        self._weights = np.ones(len(starts))
        self._unsmoothed: Unsmoothed | None = None
        self._levels = np.array([FIRST_LEVELS.get(source, 1.0) for source in Source])
        self._detail: Detail | None = None
        self._allowance = np.inf
        self._powers = Layout(power_blocks(cameras, starts))
        self._layout = self._powers
        self._shared = self._powers.mean
        self._spreads = self._powers.spread
        self._is_inherited = inheritance is not None
        if inheritance:
            self._inherit(inheritance)

    @property
    def keyframes(self) -> int:
        """How many are held, without the references."""
        return sum(not start.keyframe.is_reference for start in self.starts)

    @property
    def is_used(self) -> Array:
        """For each keyframe: whether it fits well enough to count."""
        return self._weights > LEAST_WEIGHT

    def add(self, starts: list[Start]) -> None:
        """Later keyframes, each with its pose in about the present room. It comes between two calls of `refine`."""
        place = self.keyframes
        space = poses_only(self.cameras.first.space)
        poses = np.clip([start.parameters for start in starts], space.lower, space.upper)
        self.starts = [*self.starts[:place], *starts, *self.starts[place:]]
        self.poses = np.insert(self.poses, place, poses, axis=0)
        self._weights = np.insert(self._weights, place, np.ones(len(starts)))
        self._unsmoothed = self._unsmoothed and self._unsmoothed.with_more(place, poses)
        self._bundle.hold([start.keyframe for start in self.starts])

    def refine(self, stage: Stage) -> None:
        """Raises RunawayError."""
        if stage.detail != self._detail:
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
        # A saved room has had its tilt already, which does not grow with further keyframes.
        if stage.allowance <= self._allowance and not self._is_inherited:
            by_local, by_shared = self._tilts(range(len(self.poses)))
            spaces = [space.tilted(tilt) for space, tilt in zip(spaces, by_local, strict=True)]
            prior = prior.tilted(by_shared)
        self._allowance = stage.allowance
        fit = ManyFrames(bundle, spaces, prior, None, self._in_threads, self._path(space), self.marginal)
        options = Options(stage.iterations, tolerance=0, damping=DAMPING)
        self.adjustment = fit.solve(self.poses, self._shared, options, self._weights)
        self.poses = self.adjustment.local
        self._shared = self.adjustment.shared
        self._weights = self.adjustment.weights
        self._unsmoothed = self.adjustment.unsmoothed
        if not (abs(self._shared - self._layout.mean)[self._layout["scale"]] < np.log(RUNAWAY)).all():
            raise RunawayError

        residuals = [
            bundle.with_errors(i, self.poses[i], self._shared, space.spread * (space.lower < space.upper), weight)
            for i, (space, weight) in enumerate(zip(self.spaces, self._weights, strict=True))
        ]
        self._levels = estimate_levels(residuals, bundle.levels, HIGHEST_LEVEL, rounds=3).levels
        adaptive = self._layout.adaptive_groups([Scope.RUN] if self._is_inherited else list(Scope))
        self._spreads = estimate_spreads(self.adjustment, self._layout, adaptive)
        if stage.searches:
            self._search_again()
        if stage.if_unexplained and self._levels[Source.ROOM] > UNEXPLAINED:
            if "paint" not in self._layout:  # it is the likeliest cause
                self._unexplained_if_matte = self._levels[Source.ROOM]
                self._scene = with_guessed_devices(self._scene)
                self._change_maps(stage.detail)
            for further in stage.if_unexplained:
                self.refine(further)

    def marginalise(self, frames: list[int]) -> None:
        """Let these keyframes go, and keep what they say of the room. The maps cannot change after that."""
        new = self.adjustment.marginal(frames)
        if not self._is_inherited:
            _, tilt = self._tilts(frames)
            new = new._replace(gradient=new.gradient - tilt[self.adjustment.fit.shared_space.free])
        self.marginal = self.marginal.joined(new, MOST_KEYFRAMES) if self.marginal else new
        self.starts = [start for index, start in enumerate(self.starts) if index not in frames]
        self.poses = np.delete(self.poses, frames, axis=0)
        self._weights = np.delete(self._weights, frames)
        self._unsmoothed = self._unsmoothed and self._unsmoothed.without(frames)
        self._bundle.hold([start.keyframe for start in self.starts])

    @property
    def turning(self) -> Array:
        """For each parameter: how far the keyframes spread, as a share of the prior. It serves for the angles."""
        space = self.cameras.first.space
        return (1.1 * np.sqrt(((self.poses - space.expected) ** 2).mean(axis=0)) / space.spread).clip(LEAST_TURNING, 1)

    def room(self, widened_for: int | None = None) -> Room:
        """Its covariance is widened as for that many keyframes. By default, they are those that it holds."""
        poses = self.poses.reshape(len(self.poses), -1, PARAMETERS)[self.is_used, :, :6]
        levels = np.maximum(self._levels, self._bundle.levels)
        # Paint with no positions to go by bends the whole path. Its size shows only in the light that is left
        # unexplained before a matte wall: a wrong guess of the positions may fit as well as the right one.
        excess = 0 if self.cameras.scene.has_devices else max(levels[Source.ROOM], self._unexplained_if_matte) - 1
        widening = max(1 + WIDENING * (widened_for or len(poses)) * (1 + excess**2), self._least_widening)
        covariance = self.adjustment.covariance
        return room_of(self.cameras, self._bundle, self._shared, covariance, levels, poses, float(widening))

    def refit(self, sensor: AnyCamera, index: int, pose: Array) -> Fit | None:
        """That keyframe alone, in the room as it stands."""
        measurement = sensor.of(*self.starts[index].keyframe.measurements)
        scales = np.exp(self._shared[self._layout["scale"]])
        return Fitter(sensor).refine(measurement, self._bundle.parameters(pose, self._shared), scales)

    def _inherit(self, inheritance: Inheritance) -> None:
        room = inheritance.room
        keyframes = [start.keyframe for start in self.starts]
        blocks = inheritance.with_its_powers(self._powers)
        self._bundle = Bundle(inheritance.models, inheritance.brightness, blocks, keyframes, self._motion)
        self._detail = FINE
        self._layout = self._bundle.layout
        self._shared = inheritance.shared(self._bundle)
        self._spreads = self._layout.spread
        self._levels = np.array([room.levels.get(source.name.lower(), 1.0) for source in Source])
        self._least_widening = room.widening
        self.marginal = inheritance.marginal(self._bundle)
        space = poses_only(self.cameras.first.space)
        self.poses = self.poses.clip(space.lower, space.upper)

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
        if len(times) < 2 or not self._unsmoothed:
            return None
        return likeliest_path(self._motion.paths(times), self._unsmoothed, poses_only(space))

    def _tilts(self, frames: Sequence[int]) -> tuple[Array, Array]:
        """What these keyframes add to their own priors and to the shared one, against a bias of the joint maximum.

        Whatever makes the room's modes stronger, such as a nearer path, lets smaller values explain the same light, and
        so lowers their prior's cost. Marginalising the room would cancel that, and to first order so does this.
        """
        layout = self._layout
        room = layout.indices(block.name for block in layout if block.name.split()[0] in ("maps", "bounces"))
        share = (((self._shared - layout.mean)[room] / self._spreads[room]) ** 2).sum()
        share /= len(self.poses) + (self.marginal.frames if self.marginal else 0)
        bundle = self._bundle
        bundle.look_ahead(frames, self.poses, self._shared, linearised=False)
        gains = each_in_parallel(lambda i: bundle.room_gain(i, self.poses[i], self._shared), frames, self._in_threads)
        by_local, by_shared = zip(*gains, strict=True)
        return share * np.array(by_local), share * np.sum(by_shared, axis=0)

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
