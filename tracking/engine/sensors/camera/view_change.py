"""Whether the camera still sees the same piece of the wall, judged by the ambient light on it.

That light may change too. So a move counts only if its few parameters explain the image far better than many
parameters of a smooth change of light do. A wall with no texture under even light shows nothing either way.
"""

from itertools import product
from math import isqrt
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from ...arrays import Array
from ...images import downsample
from ...orientation import AS_STORED, ORIENTATIONS, Orientation

BLOCKS = 32  # along each side of a square image's thumbnail, at least
REACH = 4  # blocks each way, to which shifts are tried. So wide a border is left out.
FEWEST_BLOCKS = 200  # about six for each parameter of the richest change of light
# Of the image's longer side. In a simulated cluttered room, 0.3% left the poses within 3σ, and 0.9% did not.
NOTABLE_SHIFT = 0.005
# A move must save so many times the sum of squares that it leaves and that is not noise. This and the contests'
# margins were chosen on randomly drawn lamps and shadows, of which `tests/engine/test_view_change.py` has a sample.
MISFIT_MARGIN = 15.0
AS_BEFORE = 1.2  # times the least misfit of a cleared image, up to which it is noise, and no contest is held
FLICKER = 1.015  # a factor on steady light: about three times the flicker of a lab's lamps
BRIGHTENING = 4.0  # a factor on light that has changed. Beyond it, too little of the known image is left to judge by.


class _Contest(NamedTuple):
    """A move, with some change of the light, against a richer change of the light alone."""

    degree: int  # of the polynomial that is added to the light with the move
    rival_degree: int  # and in place of it
    brightening: float  # the greatest factor, either way, on the light's level and contrast with the move
    noise_margin: float  # what the move must save beyond that, in standard errors of the noise's sum of squares


# The more the light may change with a move, the more detail the move must explain.
CONTESTS = (_Contest(0, 1, FLICKER, 3.0), _Contest(0, 3, BRIGHTENING, 12.0), _Contest(4, 7, BRIGHTENING, 12.0))


class ViewChange(NamedTuple):
    turn: Orientation
    shift: float  # RMS over the image, as a share of its longer side

    def __str__(self) -> str:
        if self.turn == AS_STORED:
            return f"shifted by about {self.shift:.1%} of the image"
        if self.turn.transpose:
            return "turned by 90°" if self.turn.reverse_rows != self.turn.reverse_columns else "transposed"
        if self.turn.reverse_rows:
            return "turned by 180°" if self.turn.reverse_columns else "upside down"
        return "mirrored"


class _Model(NamedTuple):
    """The least-squares problems of one contest."""

    contest: _Contest
    light: Array  # orthonormal columns
    rival: Array  # likewise, for a change of light alone
    inverse_grams: Array  # [move, mode, mode], of the modes less what `light` explains


class KnownView:
    """An image of the wall without the laser, that others are held against. NaN marks a pixel to leave out."""

    def __init__(self, image: Array) -> None:
        self._unusable = np.where(np.isfinite(image), 0, np.nan).astype(np.float32)
        self._has_unusable = bool(np.isnan(self._unusable).any())
        self._factor = min(max(isqrt(image.size) // BLOCKS, 1), *image.shape)
        thumbnail = downsample(image, self._factor)
        self._side = max(thumbnail.shape)
        self._compared = np.zeros(thumbnail.shape, bool)
        self._compared[REACH:-REACH, REACH:-REACH] = np.isfinite(thumbnail[REACH:-REACH, REACH:-REACH])
        self._models: list[_Model] = []
        self._cleared = 0.0  # the least misfit with no move, among the images whose contests found none
        if self._compared.sum() < FEWEST_BLOCKS:
            return
        self._thumbnail = _filled(thumbnail)
        self._places = np.argwhere(self._compared) - (np.array(thumbnail.shape) - 1) / 2  # [block, (down, across)]
        self._moves = [(AS_STORED, step) for step in product(range(-REACH, REACH + 1), repeat=2)]
        for turn in ORIENTATIONS.values():
            if turn != AS_STORED and turn.upright(image).shape == image.shape:
                self._moves.append((turn, (0, 0)))
        turned = {turn: _filled(downsample(turn.upright(image), self._factor)) for turn in dict(self._moves)}
        self._modes = np.array([self._modes_of(np.roll(turned[turn], step, (0, 1))) for turn, step in self._moves])
        self._models = [self._model(contest) for contest in CONTESTS]

    def change_in(self, image: Array) -> ViewChange | None:
        """None if nothing shows that it has another view."""
        if not self._models or image.shape != self._unusable.shape:
            return None
        thumbnail = downsample(image + self._unusable if self._has_unusable else image, self._factor)
        values = np.where(np.isfinite(thumbnail), thumbnail, self._thumbnail)[self._compared]
        unmoved = np.sum(_without(self._models[0].rival, values) ** 2)
        if unmoved < AS_BEFORE * self._cleared:
            return None
        for model in self._models:
            if change := self._move_that_explains(values, model):
                return change if change.turn != AS_STORED or change.shift > NOTABLE_SHIFT else None
        self._cleared = min(unmoved, self._cleared or unmoved)
        return None

    def _move_that_explains(self, values: Array, model: _Model) -> ViewChange | None:
        rest = _without(model.light, values)
        overlaps = (self._modes.reshape(-1, len(rest)) @ rest).reshape(self._modes.shape[:2])
        amounts = np.einsum("mab,mb->ma", model.inverse_grams, overlaps)
        best = int((amounts * overlaps).sum(axis=1).argmax())
        residual = rest - _without(model.light, amounts[best] @ self._modes[best])
        squares = residual @ residual
        saved = np.sum(_without(model.rival, values) ** 2) - squares
        by_chance = model.contest.noise_margin * squares / np.sqrt(len(residual))
        if saved <= by_chance + MISFIT_MARGIN * self._smooth_squares(residual):
            return None
        gain, *motion = amounts[best]
        turn, step = self._moves[best]
        # A change of light can feign a shift far more easily than a turn.
        most = model.contest.brightening if turn == AS_STORED else BRIGHTENING
        if not 1 / most < gain < most:
            return None
        moved = amounts[best] @ self._modes[best] / gain
        if not moved.sum() / most < values.sum() < moved.sum() * most:
            return None
        shifts = np.array(step) - np.tensordot(motion, self._flows(), 1) / gain
        return ViewChange(turn, float(np.sqrt(np.mean(np.sum(shifts**2, axis=1)))) / self._side)

    def _smooth_squares(self, residual: Array) -> float:
        """The part of its sum of squares that is not noise, which cancels in the products of neighbours."""
        image = np.zeros(self._compared.shape)
        image[self._compared] = residual
        return max(float(np.vdot(image[1:], image[:-1]) + np.vdot(image[:, 1:], image[:, :-1])) / 2, 0)

    def _flows(self) -> Array:
        """[motion, block, (down, across)]: a shift each way, a roll and a zoom."""
        ones = np.ones_like(self._places)
        radial = self._places / self._side
        return np.array([ones * [1, 0], ones * [0, 1], radial[:, ::-1] * [1, -1], radial])

    def _modes_of(self, thumbnail: Array) -> Array:
        """The image, and its derivative by each small motion."""
        slopes = np.moveaxis(np.gradient(thumbnail), 0, -1)[self._compared]
        return np.vstack([thumbnail[self._compared], (self._flows() * slopes).sum(axis=-1)])

    def _model(self, contest: _Contest) -> _Model:
        light = orth(self._polynomials(contest.degree))
        rival = orth(np.column_stack([self._polynomials(contest.rival_degree), self._thumbnail[self._compared]]))
        modes = self._modes - self._modes @ light @ light.T
        return _Model(contest, light, rival, np.linalg.pinv(modes @ modes.mT, hermitian=True))

    def _polynomials(self, degree: int) -> Array:
        down, across = 2 * self._places.T / self._side
        return np.column_stack([down**a * across**b for a in range(degree + 1) for b in range(degree + 1 - a)])


def _without(basis: Array, values: Array) -> Array:
    return values - basis @ (values @ basis)


def _filled(thumbnail: Array) -> Array:
    """With each NaN replaced by the nearest value."""
    if np.isfinite(thumbnail).all():
        return thumbnail
    from scipy.ndimage import distance_transform_edt  # slow to import

    nearest = distance_transform_edt(~np.isfinite(thumbnail), return_distances=False, return_indices=True)
    return thumbnail[tuple(nearest)]
