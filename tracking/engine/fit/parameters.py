"""Named blocks of unknowns, and their order in one vector."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ..arrays import Array


class Scope(StrEnum):
    """For how long a block's values hold."""

    FRAME = "frame"  # no run can teach them, so they count as noise
    RUN = "run"
    OBJECT = "object"  # for as long as the same objects are tracked
    SPOT = "spot"  # as ROOM, but each laser spot has values of its own
    ROOM = "room"


@dataclass(frozen=True, eq=False)
class Block:
    """Unknowns in physical units, with a Gaussian prior. Its mean and spread are one number, or one for each."""

    name: str
    size: int
    scope: Scope
    spread: float | Array
    mean: float | Array = 0.0
    scatter: float = 0.0  # the share of the spread by which the values also differ from frame to frame
    source: int | None = None  # the source of error whose level scales the spread, while the block counts as noise
    adaptive: tuple[slice, ...] = ()  # parts of it whose spread a run decides, each by one factor
    lowest: float | Array = -np.inf


WHOLE = (slice(None),)  # for `Block.adaptive`


class Layout:
    """Blocks in a row. `vector[layout[name]]` is one block's values."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = {block.name: block for block in blocks}
        self._slices: dict[str, slice] = {}
        self.size = 0
        for block in self:
            self._slices[block.name] = slice(self.size, self.size + block.size)
            self.size += block.size
        self.mean = np.zeros(self.size)
        self.spread = np.zeros(self.size)
        for block in self:
            self.mean[self[block.name]] = block.mean
            self.spread[self[block.name]] = block.spread

    def __iter__(self) -> Iterator[Block]:
        return iter(self.blocks.values())

    def __contains__(self, name: str) -> bool:
        return name in self.blocks

    def __getitem__(self, name: str) -> slice:
        return self._slices[name]

    def indices(self, names: Iterable[str]) -> Array:
        """Where those blocks lie in the vector, one after another."""
        places = np.arange(self.size)
        return np.concatenate([places[:0], *(places[self[name]] for name in names)])

    def adaptive_groups(self, scopes: Container[Scope]) -> list[Array]:
        """Unknowns that are held are in none."""
        blocks = (block for block in self if block.scope in scopes)
        groups = [self.indices([block.name])[part] for block in blocks for part in block.adaptive]
        return [group[self.spread[group] > 0] for group in groups]

    def joined(self, values: Mapping[str, Array], otherwise: Array) -> Array:
        """The inverse of `split`. Blocks that are not given come from the vector `otherwise`."""
        return np.concatenate([values.get(name, otherwise[span]) for name, span in self._slices.items()])

    def split(self, vector: Array) -> dict[str, Array]:
        """Views of each block's part of the first axis."""
        return {name: vector[span] for name, span in self._slices.items()}
