"""The camera, as the fit sees it: about a hundred node values with a full covariance."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...arrays import Array
from ...backends import RendererType
from ...errors import BadFrameError, InputError
from ...estimate import Images
from ...fit.dense import DenseBudget, DenseCovariance
from ...fit.problem import PARAMETERS
from ...fit.sensor import ErrorSource, Explanation, SearchEffort, Sensor
from ...fit.space import Space
from ...frames import Corrections, Pair, size_text
from ...objects.surfels import Surfels
from ...objects.target import Target
from ...room.brightness import Brightness
from ...room.typical import maps_for_one_frame
from ...scene import Scene
from ...settings import Settings
from .image_model import ImageModel
from .measurement import Measurement, Measurer, check_pair
from .nodes import NodeGrid
from .noise import SOURCES, NoiseModel, unseen_modes
from .placement import Bench, Placement
from .terms.base import Source

MIN_SIDE = 12  # pixels
ROOM_SHARE = 0.8  # of the nodes each way. A typical room's light is only a guess, so it needs fewer.
UNKNOWN_FLICKER = 0.02  # of the ambient light, from pair to pair, if no background tells it
LEAST_FLICKER = 0.002
LASER_DRIFT = 0.01  # of its power, since the background
BLACK_SHARE = 0.3  # of the off frame, for a black level that no dark frame gives
# The variance of what changes from pair to pair counts this many times in the fit, which steadies the pose at little
# cost in bias. An unknown shape has so much more bias that it can afford more. Uncertainties use the true variances.
# Both were chosen on drawn rooms.
JITTER_WEIGHT = 4
UNKNOWN_JITTER_WEIGHT = 300
EXTENT_SPREAD = 0.35  # of a plate's log size. With more, a wide plate and a narrow one beside it fit equally well.
NEARBY = np.array([0.01, 0.01, 0.01, 2, 5, 2, 0.05, 0.05])  # in depths, degrees and log size
POSITIONS = 512  # in the table of a cold start
POSITIONS_WITH_ANGLES = 1536
# Factors on the room's prior spread, chosen on drawn rooms. One frame alone is fitted best under a narrow one. But some
# rooms lie far out in the prior's tail, and the frame cannot tell, so its uncertainty takes a wide one as well.
NARROW_ROOM = 0.3
WIDE_ROOM = 1.2
TOO_GLOSSY = ErrorSource(500.0, "the object is far glossier than its model", second_start=40.0)  # it passes for depth


class CameraSensor(Sensor[Measurement]):
    """Under one of the scene's laser spots, in the typical room. `corrections` are for that spot."""

    sources = tuple((SOURCES | {Source.GLOSS: TOO_GLOSSY}).values())
    power_spread = 0.3  # of this spot's power, beside another's

    def __init__(
        self,
        scene: Scene,
        targets: Sequence[Target],
        shape: tuple[int, ...],
        settings: Settings,
        corrections: Corrections,
        renderer_type: RendererType,
        spot: int = 0,
    ) -> None:
        if min(shape) < MIN_SIDE:
            raise InputError(f"The frames are {size_text(shape)}, but need at least {MIN_SIDE} each way.")
        self.space = space = Space.of(scene.volume, targets, settings.held)
        space.spread.reshape(-1, PARAMETERS)[:, 6:] = EXTENT_SPREAD
        self.grid = NodeGrid.fitting(scene, shape, partial(_sharpest, scene, targets, space, renderer_type))
        self.model = self.renderer = renderer_type(targets, scene.laser_spots[spot], self.grid.points)
        self.background_is_unknown = self.searches_when_empty = settings.background == "plane"
        self.effort = SearchEffort(POSITIONS_WITH_ANGLES if space.turns else POSITIONS, 6, 3, distinct=0.3)
        self.spot = spot
        self.depth = float(scene.volume.centre[1])
        self._from_afar = self.grid.from_afar(self.depth)
        maps = maps_for_one_frame(scene)
        bench = Bench(scene, spot, self.grid, self.renderer, maps, is_walked=False, room_share=ROOM_SHARE)
        model = ImageModel(bench, self.background_is_unknown)
        self._typical = model.state(model.layout.mean)
        unlearned = dict.fromkeys([*Source, None], 1.0) | {Source.ROOM: NARROW_ROOM}
        self._noise = NoiseModel(model, unlearned=unlearned)
        # An object's light on itself is a large term that changes quickly with the pose.
        self.nearby = np.concatenate([NEARBY / (2 if target.occlusion else 1) for target in targets])
        self.nearby.reshape(-1, PARAMETERS)[:, :3] *= self.depth

        flicker = corrections.background.flicker if corrections.background else None
        self._flicker = UNKNOWN_FLICKER if flicker is None else max(flicker, LEAST_FLICKER)
        self._jitter_weight = JITTER_WEIGHT if all(target.known for target in targets) else UNKNOWN_JITTER_WEIGHT
        self._corrections = corrections
        self._trusts_model = False
        self._shape = shape
        self._measurer = Measurer(self.grid, shape, corrections)

    @cached_property
    def empty_room(self) -> Measurement | None:
        """The measured background at the nodes."""
        if (background := self._corrections.background) is None:
            return None
        measurer = Measurer(self.grid, self._shape, replace(self._corrections, background=None))
        try:
            return measurer.measure(background.as_pair())
        except BadFrameError:
            return None

    @property
    def background_level(self) -> float | None:
        """Its mean, if it is bright enough to tell the laser's power."""
        if (empty := self.empty_room) is None:
            return None
        level = float(self.grid.shares @ empty.values)
        return level if level > 100 * np.sqrt(self.grid.shares @ empty.noise.diagonal()) else None

    def trust_model(self) -> None:
        """Allow for no misfit, and weight the noise as it is. That is the best fit only where the model is exact."""
        self._trusts_model = True

    def measure(self, frame: Pair) -> Measurement:
        check_pair(frame, self._shape)
        return self._measurer.measure(frame)

    def of(self, nodes: Measurement) -> Measurement:
        return nodes

    def weighs_alike(self, first: Measurement, second: Measurement) -> bool:
        return first.noise is second.noise

    def forget(self) -> None:
        self._measurer.forget()

    def check(self, measurement: Measurement) -> None:
        shares = self.grid.shares
        level = shares @ measurement.values
        flicker = np.linalg.norm(self.lights(measurement) @ shares)
        background = 0 if measurement.background is None else shares @ measurement.background
        doubt = 6 * np.hypot(flicker, np.sqrt(shares @ measurement.noise @ shares))
        # A difference frame may have had its background taken off already, which can leave it below 0.
        if level < -max(0.7 * background, doubt) and (background or measurement.ambient is not None):
            raise BadFrameError("the laser's light is missing, or the on and off frames are swapped")

    def lights(self, measurement: Measurement) -> Array:
        """The modes that change from pair to pair: flicker leaves some ambient light, and the laser drifts."""
        drift = [] if measurement.background is None else [LASER_DRIFT * measurement.background]
        return np.vstack([self.flicker(measurement), *drift])

    def flicker(self, measurement: Measurement) -> Array:
        modes = [np.zeros(len(measurement.values))]
        if measurement.ambient is not None:
            modes.append(self._flicker * measurement.ambient)
            if measurement.black is not None:
                modes.append(self._flicker * BLACK_SHARE * (self.grid.shares @ measurement.ambient) * measurement.black)
        return np.array(modes)

    def known(self, measurement: Measurement) -> Array:
        """The covariance of the noise, and of the paper's free plane in an unknown room."""
        noise = measurement.noise
        if not self.background_is_unknown:
            return noise
        plane = 3 * self._size(measurement) * self.grid.plane
        return noise + plane.T @ plane

    def when_empty(self, measurement: Measurement) -> DenseCovariance:
        modes = [10 * self.lights(measurement)]
        blotches = self.grid.blotches
        if measurement.background is not None:
            modes.append(0.001 * measurement.background * blotches)
        elif self.background_is_unknown:
            modes += [0.15 * self._size(measurement) * self._from_afar, 0.003 * measurement.values * blotches]
        stacked = np.vstack(modes)
        return DenseCovariance(self.known(measurement) + 0.2 * measurement.noise + stacked.T @ stacked)

    def when_searching(self, measurement: Measurement, unsubtracted: bool | None = None) -> DenseCovariance:
        """The misfit is taken as a few per cent of the image itself, or more if that still holds the background."""
        unsubtracted = self.background_is_unknown if unsubtracted is None else unsubtracted
        values = measurement.values
        size = self._size(measurement)
        distant = (0.3 if unsubtracted else 0.03) * size * self._from_afar
        modes = np.vstack([self.lights(measurement), distant, 0.01 * values * self.grid.blotches])
        known = self.known(measurement) if unsubtracted else measurement.noise
        return DenseCovariance(known + modes.T @ modes + np.diag((0.005 * values) ** 2))

    def brightness(self, measurement: Measurement, parameters: Array, scales: Array, signal: Array) -> Brightness:
        guessed = partial(Brightness.guessed, self.renderer.targets, self.depth, parameters, scales)
        level = None if measurement.background is None else float(self.grid.shares @ measurement.background)
        if self.background_is_unknown:
            typical = guessed(None).stray
            level = float(np.clip(self.grid.shares @ (measurement.values - signal), typical / 5, typical * 4))
        return guessed(level)

    def errors(self, measurement: Measurement, parameters: Array, scales: Array, rendered: Array) -> DenseBudget:
        model = self._noise.model
        noise = measurement.noise
        lights = self.lights(measurement)
        jitter = noise + lights.T @ lights
        if self._trusts_model:
            parts = np.zeros((len(Source), *noise.shape))
            parts[Source.LIGHTS] = lights.T @ lights
            return DenseBudget(0 * noise[0], self.known(measurement), parts, jitter, 0 * noise, noise[:0])
        brightness = self.brightness(measurement, parameters, scales, scales @ rendered[:, 0])
        prediction = model.predict(Placement(model.bench, parameters, scales, rendered, brightness), self._typical)
        modes = prediction.modes()
        parts, fixed = self._noise.parts(prediction, modes, lights)
        room = [modes[name] * model.layout.spread[model.layout[name], None] for name in ("maps", "bounces")]
        return DenseBudget(
            mean=prediction.rows[:, 0].sum(axis=0),
            known=self.known(measurement) + fixed,
            parts=parts,
            jitter=jitter,
            steadying=(self._jitter_weight - 1) * jitter,
            unseen=np.vstack([unseen_modes(prediction), WIDE_ROOM * np.vstack(room)]),
        )

    def with_own_power(self, budget: DenseBudget, light: Array) -> DenseBudget:
        return replace(budget, known=budget.known + self.power_spread**2 * np.outer(light, light))

    def images(
        self, frame: Pair, measurement: Measurement | None, found: Explanation | None, shape: tuple[int, int]
    ) -> Images:
        """The residual is what neither the objects nor flicker, drift or the plane of an unknown room explain."""
        rendered = explained = np.zeros(len(self.grid.points))
        if found and measurement:
            lights = self.lights(measurement) * found.levels[Source.LIGHTS]
            fleeting = lights.T @ lights + self.known(measurement) - measurement.noise
            rendered = found.light
            explained = found.light + fleeting @ found.covariance.weigh(found.residual)
        return self.previews(frame, rendered, explained, shape)

    def previews(self, frame: Pair, rendered: Array, explained: Array, shape: tuple[int, int]) -> Images:
        measured = self._measurer.corrected(frame)
        down, across = self.grid.to_pixels(self._shape)
        rendered, explained = (down @ image.reshape(self.grid.order) @ across.T for image in (rendered, explained))
        return Images.of(measured, rendered, measured - explained, shape)

    def _size(self, measurement: Measurement) -> float:
        return float(np.sqrt(self.grid.shares @ measurement.values**2))


def _sharpest(
    scene: Scene, targets: Sequence[Target], space: Space, renderer_type: RendererType, points: Array
) -> Array:
    """The images of each object's front, on the face of the volume that is nearest to the wall."""
    volume = scene.volume
    images = []
    for target, expected in zip(targets, space.expected.reshape(-1, PARAMETERS), strict=True):
        surfels = target.surfels
        # Faces seen edge-on would add creases, which no order removes and which carry little light.
        front = np.maximum(-surfels.normals[:, 1], 0) + 1e-9
        flattened = Target(Surfels(surfels.positions, np.tile([0, -1, 0], (len(front), 1)), surfels.areas * front))
        steps = np.linspace(volume.low, volume.high, 3)
        probes = [[x, volume.low[1], z, 0, 0, 0, *expected[6:]] for x in steps[:, 0] for z in steps[:, 2]]
        images += [renderer_type([flattened], spot, points).images(0, np.array(probes)) for spot in scene.laser_spots]
    return np.vstack(images)
