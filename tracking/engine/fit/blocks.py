"""Covariances of several groups of values, each as large as the others and independent of them."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .dense import DenseBudget, DenseCovariance


class BlockCovariance:
    def __init__(self, blocks: Sequence[DenseCovariance]) -> None:
        self.blocks, self.whitener = blocks, np.array([own.whitener for own in blocks])

    @property
    def log_determinant(self) -> float:
        return sum(own.log_determinant for own in self.blocks)

    def whiten(self, rows: Array) -> Array:
        parts = zip(self.blocks, by_block(rows, len(self.blocks)), strict=True)
        return np.concatenate([block.whiten(own) for block, own in parts], axis=-1)

    def weigh(self, rows: Array) -> Array:
        parts = zip(self.blocks, by_block(rows, len(self.blocks)), strict=True)
        return np.concatenate([block.weigh(own) for block, own in parts], axis=-1)


class BlockBudget:
    """Each source has one level for all blocks. A mode that no frame can see is the same cause in all of them."""

    def __init__(self, blocks: Sequence[DenseBudget], overconfidence: float = 1.0) -> None:
        self._blocks, self.overconfidence = blocks, overconfidence
        self.mean, self.unseen = np.hstack([own.mean for own in blocks]), np.hstack([own.unseen for own in blocks])

    def covariance(self, variances: Array) -> BlockCovariance:
        return BlockCovariance([own.covariance(variances) for own in self._blocks])

    def shares(self, covariance: BlockCovariance, pull: Array, taken: Array) -> tuple[Array, Array]:
        count = len(self._blocks)
        parts = zip(self._blocks, covariance.blocks, by_block(pull, count), by_block(taken, count), strict=True)
        seen, expected = np.sum(
            [block.shares(own, its_pull, its_taken) for block, own, its_pull, its_taken in parts], axis=0
        )
        return seen, expected

    def steadied(self, covariance: BlockCovariance) -> BlockCovariance:
        return BlockCovariance(
            [block.steadied(own) for block, own in zip(self._blocks, covariance.blocks, strict=True)]
        )

    def through(self, gain: Array, variances: Array) -> tuple[Array, Array]:
        parts = zip(self._blocks, by_block(gain, len(self._blocks)), strict=True)
        jitter, steadying = np.sum([block.through(own, variances) for block, own in parts], axis=0)
        return jitter, steadying


def by_block(rows: Array, blocks: int) -> Array:
    """[block, ..., value] from [..., value]."""
    return np.moveaxis(rows.reshape(*rows.shape[:-1], blocks, -1), -2, 0)
