"""Starting points for a cold start, from a table of images over the whole volume."""

import numpy as np

from ..arrays import Array
from ..backends.base import Renderer
from ..scene import Box
from .problem import PARAMETERS
from .space import Space

SEARCH_ANGLE = 45.0
POSITIONS, POSITIONS_WITH_ANGLES = 512, 1536
BEAM = 32  # partial sets of objects that are kept at each step
DISTINCT = 0.3  # starts closer than this many prior spreads count as one


class StartTable:
    def __init__(self, renderer: Renderer, space: Space, volume: Box) -> None:
        self._renderer, self._space, self._volume = renderer, space, volume
        self._entries = self._make_entries()

    def _make_entries(self) -> tuple[Array, Array]:
        """[object, entry, parameter] and [object, entry, node]."""
        space, volume = self._space, self._volume
        turns = any(3 <= index % PARAMETERS < 6 for index in space.free)
        # Steps by the powers of the root of x⁷ = x + 1 fill six dimensions evenly, for any number of points.
        unit = (
            0.5 + np.outer(np.arange(POSITIONS_WITH_ANGLES if turns else POSITIONS), 1.1127756843 ** -np.arange(1, 7))
        ) % 1
        lower, upper, expected = (row.reshape(-1, 1, PARAMETERS) for row in (space.lower, space.upper, space.expected))
        parameters = expected.repeat(len(unit), axis=1)
        parameters[..., :3] = volume.low + unit[:, :3] * volume.size
        parameters[..., 3:6] = (2 * unit[:, 3:] - 1) * SEARCH_ANGLE
        parameters = parameters.clip(lower, upper)
        images = np.array([self._renderer.images(k, own) for k, own in enumerate(parameters)])
        return parameters, (images / (images.max(axis=-1, keepdims=True) + 1e-300)).astype(np.float32)

    def starts(self, values: Array, whiten: Array, count: int) -> list[Array]:
        """Up to `count` distinct sets of parameters, whose images explain the most of `values` once whitened."""
        parameters, images = self._entries
        whiten = whiten / abs(whiten).max()  # single precision is enough to rank starts, if nothing underflows
        data, images = (whiten @ values).astype(np.float32), images @ whiten.T.astype(np.float32)
        images /= np.sqrt(np.einsum("ken,ken->ke", images, images))[..., None] + 1e-20
        objects = len(parameters)
        found = sorted(
            (match for first in range(objects) for match in _best_sets(images, data, np.roll(range(objects), -first))),
            key=lambda match: -match[0],
        )
        chosen = parameters[range(objects), np.array([entries for _, entries in found])]
        return distinct(list(chosen.reshape(len(found), -1)), self._space, count)


def distinct(candidates: list[Array], space: Space, count: int) -> list[Array]:
    """The first `count` candidates that are not near an earlier one."""
    kept: list[Array] = []
    for candidate in candidates:
        if not kept or (abs(np.array(kept) - candidate) / space.spread).max(axis=1).min() > DISTINCT:
            kept.append(candidate)
            if len(kept) == count:
                break
    return kept


def _best_sets(images: Array, data: Array, order: Array) -> list[tuple[float, Array]]:
    """Choose an entry for one object after another, by beam search on the part of the data that they explain."""
    chosen, explained = np.zeros((1, len(images)), int), np.zeros(1)
    basis = np.zeros((1, 0, len(data)), np.float32)  # orthonormal, over each set's images so far
    for k in order:
        overlaps = basis @ images[k].T
        along = images[k] @ data - np.einsum("sb,sbe->se", basis @ data, overlaps)
        new = np.maximum(1 - (overlaps**2).sum(axis=1), 1e-5)
        totals = explained[:, None] + np.maximum(along, 0) ** 2 / new
        best = np.argpartition(-totals.ravel(), BEAM)[:BEAM]
        sets, entries = np.unravel_index(best, totals.shape)
        chosen, explained, basis = chosen[sets], totals[sets, entries], basis[sets]
        chosen[:, k] = entries
        direction = images[k, entries] - np.einsum("sb,sbn->sn", overlaps[sets, :, entries], basis)
        basis = np.concatenate([basis, (direction / np.sqrt(new[sets, entries, None]))[:, None]], axis=1)
    return list(zip(explained.tolist(), chosen, strict=True))
