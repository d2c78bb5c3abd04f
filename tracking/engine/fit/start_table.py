"""Starting points for a cold start, from a table of images over the whole volume."""

from typing import Any

import numpy as np

from ..arrays import Array
from .covariance import Covariance
from .problem import PARAMETERS
from .sensor import Sensor

SEARCH_ANGLE = 45.0
BEAM = 32  # partial sets of objects that are kept at each step


class StartTable:
    def __init__(self, sensor: Sensor[Any]) -> None:
        model = sensor.model
        space = sensor.space
        effort = sensor.effort
        # Steps by the powers of the root of x⁷ = x + 1 fill six dimensions evenly, for any number of points.
        unit = (0.5 + np.outer(np.arange(effort.entries), 1.1127756843 ** -np.arange(1, 7))) % 1
        lower, upper, expected = (row.reshape(-1, 1, PARAMETERS) for row in (space.lower, space.upper, space.expected))
        parameters = expected.repeat(len(unit), axis=1)
        parameters[..., :3] += (2 * unit[:, :3] - 1) * (space.spread.reshape(-1, 1, PARAMETERS)[..., :3] - space.margin)
        parameters[..., 3:6] = (2 * unit[:, 3:] - 1) * SEARCH_ANGLE
        self._parameters = parameters.clip(lower, upper)
        self._apart = effort.distinct * space.spread
        images = np.array(
            [model.images(k, entries) for k, entries in enumerate(self._parameters)]
        )  # [object, entry, value]
        self._images = (images / (abs(images).max(axis=-1, keepdims=True) + 1e-300)).astype(np.float32)

    def starts(self, values: Array, covariance: Covariance, count: int) -> list[Array]:
        """Up to `count` distinct sets of parameters, whose images explain the most of `values` once whitened."""
        # Single precision is enough to rank starts, if nothing underflows.
        data = covariance.whiten(values)
        images = covariance.whiten(self._images * np.float32(abs(values).max() or 1))
        data = (data / (abs(data).max() or 1)).astype(np.float32)
        images /= np.sqrt(np.einsum("ken,ken->ke", images, images))[..., None] + 1e-20
        objects = len(images)
        beam = min(max(BEAM, 5 * count // len(images) ** 2), images.shape[1] - 1)
        orders = (np.roll(range(objects), -first) for first in range(objects))
        found = [match for order in orders for match in _best_sets(images, data, order, beam)]
        found.sort(key=lambda match: -match[0])
        chosen = self._parameters[range(objects), np.array([entries for _, entries in found])]
        return distinct(list(chosen.reshape(len(found), -1)), self._apart, count)


def distinct(candidates: list[Array], apart: Array, count: int) -> list[Array]:
    """The first `count` candidates that differ from each earlier one by more than `apart`, in some parameter."""
    kept: list[Array] = []
    for candidate in candidates:
        if not kept or (abs(np.array(kept) - candidate) > apart).any(axis=1).all():
            kept.append(candidate)
            if len(kept) == count:
                break
    return kept


def _best_sets(images: Array, data: Array, order: Array, beam: int) -> list[tuple[float, Array]]:
    """Choose an entry for one object after another, by beam search on the part of the data that they explain."""
    chosen = np.zeros((1, len(images)), int)
    explained = np.zeros(1)
    basis = np.zeros((1, 0, len(data)), np.float32)  # orthonormal, over each set's images so far
    for k in order:
        overlaps = basis @ images[k].T
        along = images[k] @ data - np.einsum("sb,sbe->se", basis @ data, overlaps)
        new = np.maximum(1 - (overlaps**2).sum(axis=1), 1e-5)
        totals = explained[:, None] + np.maximum(along, 0) ** 2 / new
        best = np.argpartition(-totals.ravel(), beam)[:beam]
        sets, entries = np.unravel_index(best, totals.shape)
        chosen = chosen[sets]
        explained = totals[sets, entries]
        basis = basis[sets]
        chosen[:, k] = entries
        direction = images[k, entries] - np.einsum("sb,sbn->sn", overlaps[sets, :, entries], basis)
        basis = np.concatenate([basis, (direction / np.sqrt(new[sets, entries, None]))[:, None]], axis=1)
    return list(zip(explained.tolist(), chosen, strict=True))
