"""The camera's part in the fit of many frames: one keyframe's residual, and its derivatives.

The scales and the gains are those at the time of the background. By that of the frames a laser may have drifted, and
subtracting the background then leaves a share of it in every image.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ....arrays import Array
from ....fit.dense import DenseBudget
from ....fit.levels import Residual
from ....fit.many_frames import FramesModel, Linearised
from ....fit.motion import FreeMotion
from ....fit.parameters import WHOLE, Block, Layout, Scope
from ....fit.problem import PARAMETERS
from ....room.brightness import Brightness
from ..image_model import ImageModel, Prediction, State
from ..noise import DRIFT, NoiseModel
from ..placement import Placement
from ..terms.base import Source
from .keyframes import Keyframe

# Each spot lights a slanted surface in its own way, and reaches other places behind the furniture.
BROAD = 0.25  # the share of the maps' modes in which each of several spots may depart from the common room
DEPARTURE = 0.15  # by how much, over their prior spread. Both were chosen on drawn rooms.
# The room's modes grow with this power of an object's light and of its area. Its light is the flux that it catches
# times the view that it covers. A mode goes with one of those, and more where the object hides its shadow: ½ to 1.
POSE_GAIN = 0.75


class _Image(NamedTuple):
    """One spot's, as predicted."""

    light: Array
    left_over: Array  # of the background
    gain: float
    prediction: Prediction


class _Placed(NamedTuple):
    """One keyframe at some values of the unknowns. The lists are by spot."""

    local: Array
    states: list[State]
    spots: list[Placement]
    images: list[_Image]  # empty until they are asked for


class Bundle(FramesModel):
    """`models` and `brightness` are for each spot, the latter at the first one's power.

    `blocks` are the unknowns beside those of the terms: see `starts.power_blocks`.
    """

    def __init__(
        self,
        models: Sequence[ImageModel],
        brightness: Sequence[Brightness],
        blocks: Sequence[Block],
        keyframes: Sequence[Keyframe],
        motion: FreeMotion,
    ) -> None:
        self.models = models
        self.brightness = brightness
        self.levels = np.ones(len(Source))
        bench = models[0].bench
        self._smooth = bench.grid.to_smooth
        self.hold(keyframes)
        self._moves = motion.within_round(len(models), len(bench.renderer.targets))
        self.values = len(self._noise[0])  # of one keyframe

        share = BROAD if len(models) > 1 else 0
        broad = np.concatenate(
            [span.start + np.arange(int(share * (span.stop - span.start))) for span in bench.maps.spans]
        )
        self._broad = models[0].layout.indices(["maps"])[broad]
        by_spot = [[_under(spot, block) for block in model.layout] for spot, model in enumerate(models)]
        departures = Block("departures", len(models) * len(broad), Scope.ROOM, DEPARTURE, adaptive=WHOLE)
        self.layout = Layout([*blocks, *(block for spot in by_spot for block in spot), departures])
        self._columns = [self.layout.indices(block.name for block in spot) for spot in by_spot]
        self._departures = self.layout.indices(["departures"]).reshape(len(models), -1)

        self._states: tuple[Array, list[State]] | None = None

    def of_spot(self, spot: int, shared: Array) -> Array:
        """The unknowns of one spot's image model. `shared` may be a matrix, with a row for each unknown."""
        values = shared[self._columns[spot]]
        values[self._broad] += shared[self._departures[spot]]
        return values

    def of_spots(self, values: Sequence[Array]) -> Array:
        """The inverse of `of_spot`. The other unknowns are at their prior's mean."""
        shared = self.layout.mean.copy()
        for columns, of_spot in zip(self._columns, values, strict=True):
            shared[columns] = of_spot
        broad = np.array(values)[:, self._broad]
        shared[self._columns[0][self._broad]] = broad.mean(axis=0)
        shared[self._departures] = broad - broad.mean(axis=0)
        return shared

    def hold(self, keyframes: Sequence[Keyframe]) -> None:
        """These keyframes, in place of the present ones."""
        self.keyframes = keyframes
        self._noise = [block_diag(*(self._smooth.T @ keyframe.noise @ self._smooth)) for keyframe in keyframes]
        self._placed: dict[int, _Placed] = {}  # a step's trial serves the next step
        self._latest: dict[int, tuple[Array, DenseBudget]] = {}  # each keyframe's derivatives and errors

    def parameters(self, local: Array, shared: Array) -> Array:
        extents = shared[self.layout["extent"]].reshape(-1, 2)
        return np.hstack([local.reshape(-1, PARAMETERS)[:, :6], extents]).ravel()

    def look_ahead(self, frames: Sequence[int], local: Array, shared: Array, linearised: bool) -> None:
        placed = [self._place(frame, local[frame], shared) for frame in frames]
        for spot, (model, state) in enumerate(zip(self.models, self._states_at(shared), strict=True)):
            model.look_ahead([keyframe.spots[spot] for keyframe in placed], state, linearised)

    def gram(self, rows: Array) -> Array:
        return self.models[0].bench.renderer.gram(rows)

    def residual(self, frame: int, local: Array, shared: Array) -> Array:
        predicted = [image.light + image.left_over for image in self._predict(frame, local, shared)]
        return ((self.keyframes[frame].values - predicted) @ self._smooth).ravel()

    def linearise(self, frame: int, local: Array, shared: Array) -> Linearised:
        keyframe = self.keyframes[frame]
        smooth = self._smooth
        spots = len(self.models)
        patterns = smooth.shape[1]
        by_shared = np.zeros((self.layout.size, spots, patterns))
        by_local: Array = np.zeros((len(local) // PARAMETERS, PARAMETERS, spots, patterns))
        parts: Array = np.zeros((len(Source), spots, patterns, spots, patterns))
        for spot, (light, left_over, gain, prediction) in enumerate(self._predict(frame, local, shared)):
            model = self.models[spot]
            modes = prediction.modes()
            rows = gain * (prediction.placement.direct + prediction.rows) @ smooth
            background = keyframe.measurements[spot].background
            laser_light = light + left_over + (0 if background is None else background)
            by_local[:, :6, spot] = rows[:, 1:7]
            by_block = self.layout.split(by_shared[:, spot])
            by_block["scale"][:] = gain * prediction.reflected @ smooth
            by_block["extent"][:] = rows[:, 7:].reshape(-1, patterns)
            by_block["gain"][spot] = light @ smooth
            by_block["reference_gain"][spot] = keyframe.is_reference * light @ smooth
            by_block[_drift_of(keyframe)][spot] = laser_light @ smooth
            by_model = model.jacobian(modes) @ (gain * smooth).astype(np.float32)
            by_shared[self._columns[spot], spot] = by_model
            by_shared[self._departures[spot], spot] = by_model[self._broad]
            drift = DRIFT * laser_light / (gain * np.sqrt(keyframe.pairs))
            errors, _ = NoiseModel(model).parts(prediction, modes, drift[None])
            parts[:, spot, :, spot] = gain**2 * smooth.T @ errors @ smooth

        parts = parts.reshape(len(Source), self.values, self.values)
        by_local = by_local.reshape(len(local), spots, patterns)
        if not keyframe.is_reference:  # its velocity is not known
            moves = (by_local * self._moves[..., None]).reshape(len(local), -1)
            parts[Source.MOTION] = moves.T @ moves
        noise = self._noise[frame]
        budget = DenseBudget(0 * noise[0], noise, parts, noise, 0 * noise, noise[:0])
        self._latest[frame] = by_local.reshape(len(local), -1), budget
        return Linearised(
            self.residual(frame, local, shared),
            self._latest[frame][0],
            by_shared.reshape(self.layout.size, -1),
            budget.covariance(self.levels**2),
        )

    def with_errors(self, frame: int, local: Array, shared: Array, spreads: Array, weight: float) -> Residual:
        """For estimating the levels. `spreads` are the prior's, on the local unknowns."""
        by_local, budget = self._latest[frame]
        return Residual(self.residual(frame, local, shared), budget, by_local * spreads[:, None], weight)

    def room_gain(self, frame: int, local: Array, shared: Array) -> tuple[Array, Array]:
        """The derivatives of the logarithm of the size of the room's modes, by the local and the shared unknowns."""
        by_local = np.zeros((len(local) // PARAMETERS, PARAMETERS))
        by_shared = np.zeros(self.layout.size)
        by_block = self.layout.split(by_shared)
        images = self._predict(frame, local, shared)
        for spot, image in enumerate(images):
            by_block["reference_gain"][spot] = self.keyframes[frame].is_reference
            by_block["gain"][spot] = 1
            by_block["extent"] += POSE_GAIN / len(by_local)
            by_block[_drift_of(self.keyframes[frame])][spot] = 1
            direct = image.prediction.placement.direct @ self.models[0].bench.grid.shares
            by_local[:, :6] += direct[:, 1:7] / (direct[:, :1] + 1e-300) * POSE_GAIN / len(direct)
            for term in image.prediction.terms:
                for name, gains in term.log_gains().items():
                    by_block[name] += gains
        return by_local.ravel() / len(images), by_shared / len(images)

    def _predict(self, frame: int, local: Array, shared: Array) -> list[_Image]:
        placed = self._place(frame, local, shared)
        if placed.images:
            return placed.images
        keyframe = self.keyframes[frame]
        values = self.layout.split(shared)
        drifts = np.exp(values[_drift_of(keyframe)])
        gains = drifts * np.exp(values["gain"] + keyframe.is_reference * values["reference_gain"])
        for spot, (model, state, placement) in enumerate(zip(self.models, placed.states, placed.spots, strict=True)):
            prediction = model.predict(placement, state)
            light = (placement.direct + prediction.rows)[:, 0].sum(axis=0)
            light += model.static_background(state, placement.brightness.stray)
            background = keyframe.measurements[spot].background
            left_over = 0 * light if background is None else (drifts[spot] - 1) * background
            placed.images.append(_Image(gains[spot] * light, left_over, gains[spot], prediction))
        return placed.images

    def _place(self, frame: int, local: Array, shared: Array) -> _Placed:
        states = self._states_at(shared)
        last = self._placed.get(frame)
        if last and last.states is states and np.array_equal(local, last.local):
            return last
        parameters = self.parameters(local, shared)
        scales = np.exp(shared[self.layout["scale"]])
        spots = [
            Placement(model.bench, parameters, scales, model.bench.renderer.render(parameters), brightness)
            for model, brightness in zip(self.models, self.brightness, strict=True)
        ]
        self._placed[frame] = _Placed(local.copy(), states, spots, [])
        return self._placed[frame]

    def _states_at(self, shared: Array) -> list[State]:
        known = self._states
        if known is None or not np.array_equal(shared, known[0]):
            known = shared.copy(), [model.state(self.of_spot(spot, shared)) for spot, model in enumerate(self.models)]
            self._states = known
        return known[1]


def _under(spot: int, block: Block) -> Block:
    return replace(block, name=f"{block.name} under spot {spot}") if block.scope == Scope.SPOT else block


def _drift_of(keyframe: Keyframe) -> str:
    return "reference_drift" if keyframe.is_reference else "drift"
