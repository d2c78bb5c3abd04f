"""The camera's part in the fit of many frames: one keyframe's residual, and its derivatives.

A keyframe's own unknowns are its parameters. The shared ones are each object's scale and extent, each spot's power in
the run and in the references, and the coefficients of the misfit. All shared ones are standard normal under the prior.

The scales and the gains are those at the time of the background. By that of the frames a laser may have drifted, and
subtracting the background then leaves a share of it in every image.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...arrays import Array
from ...fit.covariance import inverse
from ...fit.dense import DenseCovariance
from ...fit.many_frames import Linearised
from ...fit.problem import PARAMETERS
from ...room.light import Brightness
from .keyframes import Keyframe
from .misfit import Misfit, MisfitModel, State
from .priors import DRIFT
from .round_motion import moments

SCALE_SPREAD, EXTENT_SPREAD, GAIN_SPREAD = 0.4, 0.3, 0.4  # of their logarithms
# The share of the maps' modes in which each of several spots may depart from the common room, and by how much.
BROAD, DEPARTURE = 0.25, 0.15
LEVELS = 5  # the laser's drift, the three of `MisfitModel.leftovers`, and the motion within a round
LEVEL_ROUNDS, MOST_LEVEL = 2, 300
STEP = np.array([0.0003] * 3 + [0.03] * 3 + [0, 0])  # from round to round at a level of 1, in metres and degrees


class Centres(NamedTuple):
    """Of the priors on the shared unknowns that are no coefficients."""

    scales: Array
    extents: Array
    gains: Array  # each spot's power, over the first one's
    reference_gains: Array  # each spot's power in the references, over that in the run
    reference_spread: float  # of their logarithms
    drift_spreads: Array  # of the logarithm of each spot's `since_background`


class Shared(NamedTuple):
    scales: Array
    extents: Array
    gains: Array
    reference_gains: Array
    since_background: Array  # [the run or the references, spot]: the laser's power, over that in their background
    states: list[State]  # for each spot


class _Prediction(NamedTuple):
    """Of one spot's image."""

    light: Array
    left: Array  # of the background
    gain: float
    rendered: Array
    misfit: Misfit


class KeyframeModel:
    """`misfits` and `brightness` are for each spot, the latter at the first one's power."""

    def __init__(
        self,
        misfits: Sequence[MisfitModel],
        keyframes: Sequence[Keyframe],
        brightness: Sequence[Brightness],
        centres: Centres,
    ) -> None:
        self.misfits, self.keyframes, self.brightness, self._centres = misfits, keyframes, brightness, centres
        first, objects, spots = misfits[0], len(centres.scales), len(misfits)
        self._smooth, self._unknown = (
            first.grid.to_smooth,
            np.array([[not own.known] for own in first.renderer.targets]),
        )
        self._room_to_smooth = (first.to_nodes @ self._smooth).astype(np.float32)
        self._noise = [block_diag(*(self._smooth.T @ own.noise @ self._smooth)) for own in keyframes]

        self._gains = 3 * objects  # the index of the first spot's gain, which stays at 1
        self.reference_gains = slice(self._gains + spots, self._gains + 2 * spots)
        self.since_background = slice(self.reference_gains.stop, self.reference_gains.stop + 2 * spots)
        self.first = self.since_background.stop  # the index of the first coefficient
        self.columns = np.tile(self.first + np.arange(first.size), (spots, 1))  # each spot's coefficients
        apart = first.of_this_spot
        self.columns[1:, apart] = (
            self.first + first.size + np.arange((spots - 1) * len(apart)).reshape(spots - 1, len(apart))
        )
        # Each spot lights a slanted surface in its own way, and reaches other places behind the furniture.
        fields = [np.arange(own.start, own.stop) for own in first.room.maps.spans]
        self._broad = np.concatenate([own[: int(BROAD * len(own)) if spots > 1 else 0] for own in fields])
        self.size = int(self.columns.max()) + 1 + spots * len(self._broad)
        self.departures = slice(int(self.columns.max()) + 1, self.size)
        self._departures = np.arange(self.size)[self.departures].reshape(spots, -1)
        self.maps = slice(self.first, self.first + len(first.room.maps))
        self.beside_maps = np.r_[: self.maps.start, self.maps.stop : self.departures.start]
        self.levels, self.values = np.ones(LEVELS), spots * self._smooth.shape[1]  # the latter of one keyframe

        self._shared: tuple[Array, Shared] | None = None
        self._predicted: dict[int, tuple[Array, Shared, list[_Prediction]]] = {}  # a step's trial serves the next step
        self._latest: dict[int, tuple[Array, Array]] = {}  # each keyframe's derivatives and parts

    def unpacked(self, shared: Array) -> Shared:
        if (last := self._shared) is None or not np.array_equal(shared, last[0]):
            centres, objects = self._centres, len(self._centres.scales)
            found = Shared(
                centres.scales * np.exp(SCALE_SPREAD * shared[:objects]),
                centres.extents + EXTENT_SPREAD * self._unknown * shared[objects : 3 * objects].reshape(-1, 2),
                centres.gains * np.exp(GAIN_SPREAD * shared[self._gains : self.reference_gains.start]),
                centres.reference_gains * np.exp(centres.reference_spread * shared[self.reference_gains]),
                np.exp(centres.drift_spreads * shared[self.since_background].reshape(2, -1)),
                [model.state(self.coefficients(spot, shared)) for spot, model in enumerate(self.misfits)],
            )
            self._shared = last = shared.copy(), found
        return last[1]

    def coefficients(self, spot: int, shared: Array) -> Array:
        """Those of one spot's misfit. `shared` may be a matrix, with a row for each unknown."""
        own = shared[self.columns[spot]]
        own[self._broad] += DEPARTURE * shared[self._departures[spot]]
        return own

    def residual(self, frame: int, own: Array, shared: Array) -> Array:
        lights = [spot.light + spot.left for spot in self._predict(frame, own, shared)]
        return ((self.keyframes[frame].values - lights) @ self._smooth).ravel()

    def linearise(self, frame: int, own: Array, shared: Array) -> Linearised:
        keyframe, scales, smooth = self.keyframes[frame], self.unpacked(shared).scales, self._smooth
        objects, spots, patterns = len(scales), len(self.misfits), smooth.shape[1]
        by_shared, by_own = np.zeros((self.size, spots, patterns)), np.zeros((objects, PARAMETERS, spots, patterns))
        parts: Array = np.zeros((LEVELS, spots, patterns, spots, patterns))
        for spot, (light, left, gain, rendered, misfit) in enumerate(self._predict(frame, own, shared)):
            model, columns, out = self.misfits[spot], self.columns[spot], by_shared[:, spot]
            rows = gain * (scales[:, None, None] * rendered + misfit.rows) @ smooth
            by_own[:, :6, spot] = rows[:, 1:7]
            room = gain * np.array([effect.light[0] for effect in misfit.effects]) @ self._room_to_smooth
            out[:objects] = SCALE_SPREAD * (rows[:, 0] - room)
            out[objects : 3 * objects] = (EXTENT_SPREAD * self._unknown[..., None] * rows[:, 7:]).reshape(-1, patterns)
            out[self._gains + spot] = GAIN_SPREAD * (spot > 0) * light @ smooth
            if keyframe.truth is not None:
                out[self.reference_gains.start + spot] = self._centres.reference_spread * light @ smooth
            out[columns[: len(model.room)]] = gain * (model.room_modes(misfit) @ self._room_to_smooth)
            out[self._departures[spot]] = DEPARTURE * out[columns[self._broad]]
            out[columns[len(model.room) :]] = gain * model.other_modes(misfit) @ smooth

            background = keyframe.measurements[spot].background
            by_power = (light + left + (0 if background is None else background)) @ smooth
            whose = spots * (keyframe.truth is not None) + spot
            out[self.since_background.start + whose] = self._centres.drift_spreads[spot] * by_power
            parts[0, spot, :, spot] = DRIFT**2 * np.outer(by_power, by_power) / keyframe.pairs
            parts[1:4, spot, :, spot] = gain**2 * smooth.T @ np.array(model.leftovers(misfit)) @ smooth

        parts = parts.reshape(LEVELS, spots * patterns, -1)
        if keyframe.truth is None:  # the velocity at a keyframe is not known
            moves = (by_own * STEP[:, None, None] * moments(spots)[:, None]).reshape(len(own), -1)
            parts[-1] = moves.T @ moves
        self._latest[frame] = by_own.reshape(len(own), -1), parts
        covariance = DenseCovariance(self._noise[frame] + np.tensordot(self.levels**2, parts, 1))
        residual = self.residual(frame, own, shared)
        return Linearised(residual, self._latest[frame][0], by_shared.reshape(self.size, -1), covariance)

    def likeliest_levels(self, own: Array, shared: Array, spreads: Sequence[Array], weights: Array) -> Array:
        """By MacKay's fixed point, pooled over the keyframes. `spreads` are those of their own unknowns."""
        levels, residuals = self.levels, [self.residual(frame, row, shared) for frame, row in enumerate(own)]
        for _ in range(LEVEL_ROUNDS):
            seen, expected = np.full((2, LEVELS), 2.0)
            for frame, residual in enumerate(residuals):
                by_own, parts = self._latest[frame]
                parts, free = levels[:, None, None] ** 2 * parts, by_own * spreads[frame][:, None]
                precision = inverse(self._noise[frame] + parts.sum(axis=0) + free.T @ free)
                pull = precision @ residual
                seen += weights[frame] * (parts @ pull @ pull)
                expected += parts.reshape(LEVELS, -1) @ precision.ravel()
            # There may be no such part at all.
            levels = np.where(expected > 2, levels * np.sqrt(seen / expected), 1).clip(1, MOST_LEVEL)
        return levels

    def parameters(self, own: Array, shared: Array) -> Array:
        return np.hstack([own.reshape(-1, PARAMETERS)[:, :6], self.unpacked(shared).extents]).ravel()

    def _predict(self, frame: int, own: Array, shared: Array) -> list[_Prediction]:
        found, last = self.unpacked(shared), self._predicted.get(frame)
        if last and last[1] is found and np.array_equal(own, last[0]):
            return last[2]
        keyframe, parameters, spots = self.keyframes[frame], self.parameters(own, shared), []
        since = found.since_background[int(keyframe.truth is not None)]
        gains = since * found.gains * (1 if keyframe.truth is None else found.reference_gains)
        for spot, model in enumerate(self.misfits):
            state, brightness, rendered = found.states[spot], self.brightness[spot], model.renderer.render(parameters)
            misfit = model.at(parameters, found.scales, rendered, state, brightness)
            light = found.scales @ rendered[:, 0] + misfit.rows[:, 0].sum(axis=0) + model.still(state, brightness)
            background = keyframe.measurements[spot].background
            left = 0 * light if background is None else (since[spot] - 1) * background
            spots.append(_Prediction(gains[spot] * light, left, gains[spot], rendered, misfit))
        self._predicted[frame] = own.copy(), found, spots
        return spots
