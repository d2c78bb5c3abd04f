"""Covariances for many values that fall into groups: a diagonal, a few modes in each group, and a few across all.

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
    overall: Array  # [mode, value of any group]: the steps that follow those


class GroupedCovariance:
    def __init__(self, variances: Array, modes: Array, overall: Array | None = None) -> None:
        """`variances` is [group, value], and infinite for a value that is left out.

        Each group has its own standard normal coefficient for each of the `modes`, [mode, group, value]. All
        groups share one for each row of `overall`.
        """
        overall = np.zeros((0, variances.size)) if overall is None else overall
        weights, steps, last_steps, self.log_determinant = _factor(variances, modes, overall)
        self.whitener = Whitener(weights, steps, last_steps)

    def whiten(self, rows: Array) -> Array:
        return whitened(self.whitener, rows).astype(rows.dtype, copy=False)

    def weigh(self, rows: Array) -> Array:
        return whitened(self.whitener, rows, twice=True)


@dataclass(frozen=True, eq=False)
class GroupedBudget:
    """The first source is the noise, and is all that changes from frame to frame."""

    mean: Array
    diagonals: Array  # [source, group, value], for the first few sources. The noise is infinite where left out.
    modes: Array  # [mode, group, value]
    overall: Array  # [mode, value of any group]
    sources: Array  # of each of those two kinds of mode in turn
    unseen: Array  # [mode, value of any group]: errors that are not fitted, and only widen the uncertainty

    def covariance(self, variances: Array) -> GroupedCovariance:
        count, groups, _ = self.diagonals.shape
        diagonal = (variances[:count] @ self.diagonals.reshape(count, -1)).reshape(groups, -1)
        sizes = np.sqrt(variances)[self.sources, None]
        split = len(self.modes)
        return GroupedCovariance(diagonal, self.modes * sizes[:split, None], self.overall * sizes[split:])

    def shares(self, covariance: GroupedCovariance, weighted_residual: Array, taken: Array) -> tuple[Array, Array]:
        parts = self.diagonals, self.modes, self.overall, self.sources
        return _shares(covariance.whitener, parts, weighted_residual, taken)

    def steadied(self, covariance: GroupedCovariance) -> GroupedCovariance:
        return covariance

    def through(self, gain: Array, variances: Array) -> tuple[Array, Array]:
        noise = self.diagonals[0].ravel()
        return variances[0] * (gain * np.where(noise < np.inf, noise, 0)) @ gain.T, np.zeros(())


def whitened(whitener: Whitener, rows: Array, twice: bool = False) -> Array:
    out = np.array(rows, np.float64, order="C")
    whiten_rows(whitener, out.reshape(-1, out.shape[-1]), twice)
    return out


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
def _to_steps(rows: Array) -> float:
    """In place, from modes that are whitened by all that comes before. Gives what they add to log det C."""
    added = 0.0
    for mode in range(len(rows)):
        for earlier in range(mode):
            _step(rows[earlier], rows[mode])
        root = np.sqrt(1 + _dot(rows[mode], rows[mode]))
        shrink = 1 / np.sqrt(root * (root + 1))
        added += 2 * np.log(root)
        for i in range(rows.shape[1]):
            rows[mode, i] *= shrink
    return added


@kernel
def _factor(variances: Array, modes: Array, overall: Array) -> tuple[Array, Array, Array, float]:
    groups, count = variances.shape
    weights = 1 / np.sqrt(variances)
    steps = np.empty((groups, len(modes), count))
    log_determinant = 0.0
    for group in range(groups):
        for i in range(count):
            log_determinant += np.log(variances[group, i]) if weights[group, i] else 0.0
        for mode in range(len(modes)):
            for i in range(count):
                steps[group, mode, i] = modes[mode, group, i] * weights[group, i]
        log_determinant += _to_steps(steps[group])
    last_steps = overall.copy()
    whiten_rows(Whitener(weights, steps, last_steps[:0]), last_steps, np.bool_(False))
    return weights, steps, last_steps, log_determinant + _to_steps(last_steps)


@kernel
def whiten_rows(whitener: Whitener, rows: Array, twice: Flag) -> None:
    """In place: L⁻¹ times each row or, if `twice`, C⁻¹."""
    count = whitener.weights.shape[1]
    for index in range(len(rows)):
        for group, weights in enumerate(whitener.weights):
            row = rows[index, group * count : (group + 1) * count]
            for i in range(count):
                row[i] *= weights[i]
            for mode in range(whitener.steps.shape[1]):
                _step(whitener.steps[group, mode], row)
        for mode in range(len(whitener.overall)):
            _step(whitener.overall[mode], rows[index])
        if twice:
            _transposed(whitener, len(whitener.overall), rows[index])


@kernel
def _transposed(whitener: Whitener, overall: int, whole: Array) -> None:
    """In place: L⁻ᵀ times a row, for the L that has only so many `overall` steps."""
    count = whitener.weights.shape[1]
    for mode in range(overall - 1, -1, -1):
        _step(whitener.overall[mode], whole)
    for group, weights in enumerate(whitener.weights):
        row = whole[group * count : (group + 1) * count]
        for mode in range(whitener.steps.shape[1] - 1, -1, -1):
            _step(whitener.steps[group, mode], row)
        for i in range(count):
            row[i] *= weights[i]


@kernel
def _lowering(whitener: Whitener, taken: Array) -> tuple[Array, Array]:
    """C⁻¹ − takenᵀ taken is the weights' squares less Σ l lᵀ. These are the l within each group, and across all."""
    weights, steps, overall = whitener
    within = steps.copy()
    across = np.concatenate((overall, taken))
    for group in range(len(steps)):
        for mode in range(steps.shape[1]):
            row = within[group, mode]
            grown = np.sqrt(2 - _dot(row, row))
            for earlier in range(mode - 1, -1, -1):
                _step(steps[group, earlier], row)
            for i in range(len(row)):
                row[i] *= grown * weights[group, i]
    for mode in range(len(overall)):
        across[mode] *= np.sqrt(2 - _dot(overall[mode], overall[mode]))
        _transposed(whitener, mode, across[mode])
    return within, across


@kernel
def _shares(
    whitener: Whitener, parts: tuple[Array, ...], weighted_residual: Array, taken: Array
) -> tuple[Array, Array]:
    diagonals, modes, overall, sources = parts
    within, across = _lowering(whitener, taken)
    seen, expected = np.zeros((2, max(sources.max() + 1, len(diagonals))))
    count = whitener.weights.shape[1]
    for group, weights in enumerate(whitener.weights):
        span = slice(group * count, (group + 1) * count)
        residual = weighted_residual[span]
        precision = weights * weights
        for index in range(len(modes) + len(across)):
            lowering = within[group, index] if index < len(modes) else across[index - len(modes)][span]
            for i in range(count):
                precision[i] -= lowering[i] * lowering[i]
            for mode in range(len(modes)):
                expected[sources[mode]] -= _dot(lowering, modes[mode, group]) ** 2
        for source in range(len(diagonals)):
            variances = np.where(weights > 0, diagonals[source, group], 0.0)
            seen[source] += _dot(variances * residual, residual)
            expected[source] += _dot(variances, precision)
        for mode in range(len(modes)):
            scaled = modes[mode, group] * weights
            seen[sources[mode]] += _dot(modes[mode, group], residual) ** 2
            expected[sources[mode]] += _dot(scaled, scaled)
    white = overall.copy()
    whiten_rows(whitener, white, np.bool_(False))
    for mode, source in enumerate(sources[len(modes) :]):
        seen[source] += _dot(overall[mode], weighted_residual) ** 2
        expected[source] += _dot(white[mode], white[mode])
        for index in range(len(taken)):
            expected[source] -= _dot(taken[index], overall[mode]) ** 2
    return seen, expected
