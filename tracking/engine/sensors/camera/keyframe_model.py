"""The camera's part in the fit of many frames: one keyframe's residual, and its derivatives.

A keyframe's own unknowns are its parameters. The shared ones are each object's scale and extent, the laser's power in
the references, and the coefficients of the misfit. All shared ones are standard normal under the prior.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...fit.covariance import inverse
from ...fit.dense import DenseCovariance
from ...fit.many_frames import Linearised
from ...fit.problem import PARAMETERS
from ...room.light import Brightness
from .keyframes import Keyframe
from .misfit import Misfit, MisfitModel, State
from .priors import DRIFT

SCALE_SPREAD, EXTENT_SPREAD, REFERENCE_GAIN_SPREAD = 0.4, 0.3, 0.02  # of their logarithms
GAUGED_GAIN_SPREAD = 0.003  # the last, where the references and the run each have a background to compare
LEVELS = 4  # the laser's drift, and the three of `MisfitModel.leftovers`
LEVEL_ROUNDS, MOST_LEVEL = 2, 300


class Shared(NamedTuple):
    scales: Array
    extents: Array
    reference_gain: float
    state: State


class KeyframeModel:
    """`scales`, `extents` and any `reference_gain` are where their priors are centred."""

    def __init__(
        self,
        misfits: MisfitModel,
        keyframes: Sequence[Keyframe],
        brightness: Brightness,
        scales: Array,
        extents: Array,
        reference_gain: float | None,
    ) -> None:
        self.misfits, self.keyframes, self.brightness = misfits, list(keyframes), brightness
        self._scales, self._extents, self._smooth = scales, extents, misfits.grid.to_smooth
        self._gain = reference_gain or 1.0
        self._gain_spread = GAUGED_GAIN_SPREAD if reference_gain else REFERENCE_GAIN_SPREAD
        self._unknown = np.array([[not own.known] for own in misfits.renderer.targets])
        self._room_to_smooth = (misfits.to_nodes @ self._smooth).astype(np.float32)
        self.first = 3 * len(scales) + 1  # the index of the first coefficient
        self.size, self.levels = self.first + misfits.size, np.ones(LEVELS)
        self._shared: tuple[Array, Shared] | None = None
        self._near: dict[int, Misfit] = {}  # where each keyframe was last linearised
        self._latest: dict[int, tuple[Array, Array, Array]] = {}  # each keyframe's derivatives, noise and parts

    def unpacked(self, shared: Array) -> Shared:
        if self._shared is None or not np.array_equal(shared, self._shared[0]):
            objects = len(self._scales)
            scales = self._scales * np.exp(SCALE_SPREAD * shared[:objects])
            extents = self._extents + EXTENT_SPREAD * self._unknown * shared[objects : 3 * objects].reshape(-1, 2)
            gain = self._gain * float(np.exp(self._gain_spread * shared[self.first - 1]))
            self._shared = shared.copy(), Shared(scales, extents, gain, self.misfits.state(shared[self.first :]))
        return self._shared[1]

    def residual(self, frame: int, own: Array, shared: Array) -> Array:
        return self._predict(frame, own, shared, self._near.get(frame))[0] @ self._smooth

    def linearise(self, frame: int, own: Array, shared: Array) -> Linearised:
        keyframe, smooth, model = self.keyframes[frame], self._smooth, self.misfits
        residual, gain, rows, misfit = self._predict(frame, own, shared, None)
        self._near[frame] = misfit
        objects, light = len(rows), keyframe.values - residual
        by_shared = np.empty((self.size, smooth.shape[1]))
        by_shared[:objects] = (
            SCALE_SPREAD * (rows[:, 0] - [own.light[0] @ model.to_nodes for own in misfit.effects]) @ smooth
        )
        by_shared[objects : 3 * objects] = (EXTENT_SPREAD * self._unknown[..., None] * rows[:, 7:] @ smooth).reshape(
            2 * objects, -1
        )
        by_shared[self.first - 1] = self._gain_spread * (keyframe.truth is not None) * light @ smooth / gain
        by_shared[self.first : self.first + len(model.room)] = model.room_modes(misfit) @ self._room_to_smooth
        by_shared[self.first + len(model.room) :] = model.other_modes(misfit) @ smooth
        by_own = rows[:, 1:] @ smooth
        by_own[:, 6:] = 0
        by_own = gain * by_own.reshape(len(own), -1)

        drift = DRIFT * (light + (0 if keyframe.background is None else keyframe.background)) @ smooth
        parts = np.array(
            [np.outer(drift, drift) / keyframe.pairs, *(smooth.T @ own @ smooth for own in model.leftovers(misfit))]
        )
        noise = smooth.T @ keyframe.noise @ smooth
        self._latest[frame] = by_own, noise, parts
        covariance = DenseCovariance(noise + np.tensordot(self.levels**2, parts, 1))
        return Linearised(residual @ smooth, by_own, gain * by_shared, covariance)

    def likeliest_levels(self, own: Array, shared: Array, spreads: Sequence[Array], weights: Array) -> Array:
        """By MacKay's fixed point, pooled over the keyframes. `spreads` are those of their own unknowns."""
        levels, frames = self.levels, list(self._latest)
        residuals = [self.residual(frame, own[frame], shared) for frame in frames]
        for _ in range(LEVEL_ROUNDS):
            seen, expected = np.full((2, LEVELS), 2.0)
            for frame, residual in zip(frames, residuals, strict=True):
                by_own, noise, parts = self._latest[frame]
                parts, free = levels[:, None, None] ** 2 * parts, by_own * spreads[frame][:, None]
                precision = inverse(noise + parts.sum(axis=0) + free.T @ free)
                pull = precision @ residual
                seen += weights[frame] * (parts @ pull @ pull)
                expected += parts.reshape(LEVELS, -1) @ precision.ravel()
            # There may be no such part at all.
            levels = np.where(expected > 2, levels * np.sqrt(seen / expected), 1).clip(1, MOST_LEVEL)
        return levels

    def parameters(self, own: Array, shared: Array) -> Array:
        return np.hstack([own.reshape(-1, PARAMETERS)[:, :6], self.unpacked(shared).extents]).ravel()

    def _predict(
        self, frame: int, own: Array, shared: Array, near: Misfit | None
    ) -> tuple[Array, float, Array, Misfit]:
        """The residual, the laser's relative power, and each object's light with its derivatives at a power of 1."""
        keyframe, (scales, _, gain, state) = self.keyframes[frame], self.unpacked(shared)
        parameters, gain = self.parameters(own, shared), 1.0 if keyframe.truth is None else gain
        rendered = self.misfits.renderer.render(parameters)
        misfit = self.misfits.at(parameters, scales, rendered, state, self.brightness, near)
        rows = scales[:, None, None] * rendered + misfit.rows
        light = rows[:, 0].sum(axis=0) + self.misfits.still(state, self.brightness)
        return keyframe.values - gain * light, gain, rows, misfit
