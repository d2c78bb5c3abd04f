"""Covariances for many values that fall into independent groups: in each, a diagonal plus a few modes.

Time and memory grow in proportion to the values. After scaling by the diagonal, each mode a is whitened in turn by
I − u uᵀ, with u along a and |u|² = 1 − 1 / √(1 + |a|²). The product of those steps is L⁻¹.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Flag
from ..jit import kernel


class Whitener(NamedTuple):
    weights: Array  # [group, value]: one over the diagonal's root, or 0 for a value that is left out
    steps: Array  # [group, mode, value]: each u


class GroupedCovariance:
    def __init__(self, variances: Array, modes: Array, sizes: Array | None = None) -> None:
        """`variances` is [group, value], and infinite for a value that is left out. `modes` is [mode, group, value].

        Each group has a coefficient of its own for each mode, whose standard deviation is the mode's size.
        """
        weights, steps, self.log_determinant = _factor(
            variances, modes, np.ones(len(modes)) if sizes is None else sizes
        )
        self.whitener = Whitener(weights, steps)

    def whiten(self, rows: Array) -> Array:
        return self._applied(rows, twice=False)

    def weigh(self, rows: Array) -> Array:
        return self._applied(rows, twice=True)

    def _applied(self, rows: Array, twice: bool) -> Array:
        out = np.array(rows, np.float64, order="C")
        whiten_rows(*self.whitener, out.reshape(-1, out.shape[-1]), twice)
        return out.astype(rows.dtype, copy=False)


@dataclass(frozen=True, eq=False)
class GroupedBudget:
    """The first source is the noise, and is all that changes from frame to frame."""

    mean: Array
    diagonals: Array  # [source, group, value], for the first few sources. The noise is infinite where left out.
    modes: Array  # [mode, group, value]
    sources: Array  # of each mode
    unseen: Array
    overconfidence: float

    def covariance(self, variances: Array) -> GroupedCovariance:
        count, groups, _ = self.diagonals.shape
        diagonal = (variances[:count] @ self.diagonals.reshape(count, -1)).reshape(groups, -1)
        return GroupedCovariance(diagonal, self.modes, np.sqrt(variances)[self.sources])

    def shares(self, covariance: GroupedCovariance, pull: Array, taken: Array) -> tuple[Array, Array]:
        return _shares(*covariance.whitener, self.diagonals, self.modes, self.sources, pull, taken)

    def steadied(self, covariance: GroupedCovariance) -> GroupedCovariance:
        return covariance

    def through(self, gain: Array, variances: Array) -> tuple[Array, Array]:
        noise = self.diagonals[0].ravel()
        return variances[0] * (gain * np.where(noise < np.inf, noise, 0)) @ gain.T, np.zeros(())


@kernel
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def _step(step: Array, row: Array) -> None:
    along = _dot(step, row)
    for i in range(len(row)):
        row[i] -= along * step[i]


@kernel
def _factor(variances: Array, modes: Array, sizes: Array) -> tuple[Array, Array, float]:
    groups, count = variances.shape
    weights, steps, log_determinant = np.empty((groups, count)), np.empty((groups, len(modes), count)), 0.0
    for group in range(groups):
        for i in range(count):
            weights[group, i] = 1 / np.sqrt(variances[group, i])
        for i in range(count):
            log_determinant += np.log(variances[group, i]) if weights[group, i] else 0.0
        for mode in range(len(modes)):
            row = steps[group, mode]
            for i in range(count):
                row[i] = sizes[mode] * modes[mode, group, i] * weights[group, i]
            for earlier in range(mode):
                _step(steps[group, earlier], row)
            root = np.sqrt(1 + _dot(row, row))
            log_determinant += 2 * np.log(root)
            shrink = 1 / np.sqrt(root * (root + 1))
            for i in range(count):
                row[i] *= shrink
    return weights, steps, log_determinant


@kernel
def whiten_rows(weights: Array, steps: Array, rows: Array, twice: Flag) -> None:
    """In place: L⁻¹ times each row or, if `twice`, C⁻¹."""
    groups, count = weights.shape
    for index in range(len(rows)):
        for group in range(groups):
            row, own = rows[index, group * count : (group + 1) * count], weights[group]
            for i in range(count):
                row[i] *= own[i]
            for mode in range(steps.shape[1]):
                _step(steps[group, mode], row)
            if twice:
                for mode in range(steps.shape[1] - 1, -1, -1):
                    _step(steps[group, mode], row)
                for i in range(count):
                    row[i] *= own[i]


@kernel
def _shares(
    weights: Array, steps: Array, diagonals: Array, modes: Array, sources: Array, pull: Array, taken: Array
) -> tuple[Array, Array]:
    groups, count = weights.shape
    seen = np.zeros(max(sources.max() + 1, len(diagonals)))
    expected, lowering, precision = np.zeros(len(seen)), np.empty((len(modes) + len(taken), count)), np.empty(count)
    for group in range(groups):
        own, first = weights[group], group * count
        # Within the group, C⁻¹ − takenᵀ taken is the weights' squares less the sum of l lᵀ over these rows.
        for mode in range(len(modes)):
            row, grown = lowering[mode], np.sqrt(2 - _dot(steps[group, mode], steps[group, mode]))
            for i in range(count):
                row[i] = grown * steps[group, mode, i]
            for earlier in range(mode - 1, -1, -1):
                _step(steps[group, earlier], row)
            for i in range(count):
                row[i] *= own[i]
        for index in range(len(taken)):
            for i in range(count):
                lowering[len(modes) + index, i] = taken[index, first + i]
        for i in range(count):
            precision[i] = own[i] * own[i]
        for index in range(len(lowering)):
            for i in range(count):
                precision[i] -= lowering[index, i] * lowering[index, i]

        pulled = pull[first : first + count]
        for source in range(len(diagonals)):
            squares = trace = 0.0
            for i in range(count):
                variance = diagonals[source, group, i] if own[i] else 0.0
                squares += variance * pulled[i] * pulled[i]
                trace += variance * precision[i]
            seen[source] += squares
            expected[source] += trace
        for mode in range(len(modes)):
            row, trace = modes[mode, group], 0.0
            for i in range(count):
                trace += (row[i] * own[i]) ** 2
            for index in range(len(lowering)):
                trace -= _dot(lowering[index], row) ** 2
            seen[sources[mode]] += _dot(row, pulled) ** 2
            expected[sources[mode]] += trace
    return seen, expected
