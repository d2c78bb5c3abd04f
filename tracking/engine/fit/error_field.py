"""What is left of the tracker's error after learning from references, as a Gaussian process over the volume.

The errors of references that were left out show two things. Where near ones agree, that is a bias, and is taken off.
What then remains says how far the tracker's own error bars fall short. Both are chosen by how well each error is
predicted from the others, so errors that do not agree give no correction.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..arrays import Array
from ..estimate import Estimate
from .cross_validation import Trial

# These are judgements, but for NINE_IN_TEN.
TAIL = 6  # degrees of freedom of the errors' Student's t: one mirrored reference must not set all error bars
FACTORS = 2.0 ** np.arange(7)  # on the tracker's own variances
LENGTHS = (0.12, 0.25, 0.5)  # over which a bias changes, in diagonals of the references' spread
BIASES = (0.5, 1.5)  # standard deviations, over the typical error
ADDED = (0.0, 0.15, 0.4, 1.0)  # the same, of what is independent at each pose
NINE_IN_TEN = 2.1  # standard deviations within which all three axes of a Gaussian lie that often
WORTH = 4.0  # by which a bias must lower -2 log of the errors' probability, for its two more free choices


@dataclass(frozen=True, eq=False)
class _Process:
    """Of the three axes of a position, or of the three angles."""

    places: Array  # where the references were found
    length: float
    bias: float
    factor: float
    added: float
    precisions: Array  # [axis, reference, reference]
    weighted_errors: Array  # [axis, reference]: those times the errors

    @classmethod
    def of(cls, places: Array, errors: Array, variances: Array, choice: tuple[float, ...]) -> "_Process":
        length, bias, factor, added = choice
        shared = bias**2 * _nearness(places, places, length)
        stated = noise = factor * variances.T + added**2 + (variances.T == 0)
        for _ in range(3):  # an error far beyond its bars counts as if they were wider
            precisions = np.linalg.inv(shared + noise[..., None] * np.eye(len(places)))
            weighted = np.einsum("aij,ja->ai", precisions, errors)
            noise = np.maximum(weighted**2 / np.einsum("aii->ai", precisions) * noise / TAIL, stated)
        return cls(places, length, bias, factor, added, precisions, weighted)

    def left_out(self) -> Array:
        """[reference, axis]: each error, less the bias that the others predict."""
        return (self.weighted_errors / np.einsum("aii->ai", self.precisions)).T

    def surprise(self, variances: Array) -> float:
        spread = self._spread(variances)[variances > 0]
        squares = self.left_out()[variances > 0] ** 2
        return float((np.log(spread) + (TAIL + 1) * np.log1p(squares / spread / (TAIL - 2))).sum())

    def widening(self, variances: Array) -> float:
        """By which its error bars must grow for nine references in ten to lie within them as a Gaussian's would."""
        worst = np.max(abs(self.left_out()) / np.sqrt(self._spread(variances) + 1e-300), axis=1)
        # A new frame is one more among them, so few references need a higher rank, as in conformal prediction.
        rank = min(np.ceil(0.9 * (len(worst) + 1)) / len(worst), 1)
        return max(float(np.quantile(worst, rank)) / NINE_IN_TEN, 1)

    def _spread(self, variances: Array) -> Array:
        """The variance of each of `left_out`."""
        shared = self.bias**2 * _nearness(self.places, self.places, self.length)
        diagonal = np.einsum("aii->ai", self.precisions)
        # What the others leave unknown of the bias at each reference.
        unknown = self.bias**2 - np.einsum("ij,ajk,ki->ai", shared, self.precisions, shared)
        unknown += np.einsum("ij,aji->ai", shared, self.precisions) ** 2 / diagonal
        return self.factor * variances + self.added**2 + np.maximum(unknown.T, 0)

    def at(self, place: Array) -> tuple[Array, Array]:
        """The bias on each axis, and the variance that is to be added."""
        shared = self.bias**2 * _nearness(place[None], self.places, self.length)[0]
        unknown = np.maximum(self.bias**2 - self.precisions @ shared @ shared, 0)
        return self.weighted_errors @ shared, self.added**2 + unknown


class ErrorField:
    """Of one object."""

    def __init__(self, trials: Sequence[Trial], index: int) -> None:
        places, errors, variances = np.array(trials)[:, :, index].transpose(1, 0, 2)
        self._position = _likeliest(places[:, :3], errors[:, :3], variances[:, :3])
        self._angles = _likeliest(places[:, :3], errors[:, 3:], variances[:, 3:])
        self.errors = np.hstack([self._position.left_out(), self._angles.left_out()])  # at the references, corrected
        widenings = self._position.widening(variances[:, :3]), self._angles.widening(variances[:, 3:])
        self._widenings = np.repeat(widenings, 3)
        self._factors = np.sqrt(np.repeat([self._position.factor, self._angles.factor], 3))

    def corrected(self, estimate: Estimate) -> Estimate:
        if estimate.pose is None or estimate.covariance is None:
            return estimate
        bias, added = np.hstack([self._position.at(estimate.pose[:3]), self._angles.at(estimate.pose[:3])])
        free = estimate.covariance.diagonal() > 0
        covariance = estimate.covariance * np.outer(self._factors, self._factors) + np.diag(added * free)
        covariance *= np.outer(self._widenings, self._widenings)
        return replace(estimate, pose=estimate.pose - bias * free, covariance=covariance)


def _likeliest(places: Array, errors: Array, variances: Array) -> _Process:
    if not variances.any():
        return _Process.of(places, errors, variances, (1, 0, 1, 0))
    typical = 1.5 * np.median(abs(errors[variances > 0]))
    diagonal = np.linalg.norm(np.ptp(places, axis=0)) + 1e-6
    biases = [(1.0, 0.0), *((length * diagonal, bias * typical) for length, bias in product(LENGTHS, BIASES))]
    choices = ((*bias, factor, added * typical) for bias, factor, added in product(biases, FACTORS, ADDED))
    processes = (_Process.of(places, errors, variances, choice) for choice in choices)
    return min(processes, key=lambda process: process.surprise(variances) + WORTH * (process.bias > 0))


def _nearness(first: Array, second: Array, length: float) -> Array:
    return np.exp(-((first[:, None] - second) ** 2).sum(axis=-1) / (2 * length**2))
