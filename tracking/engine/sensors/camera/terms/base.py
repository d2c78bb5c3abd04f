"""What a term is: some light that three matte bounces leave out, with the blocks of unknowns that it depends on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ....fit.parameters import Block
from ..placement import Bench, Placement

Values = Mapping[str, Array]  # by block


class Source(IntEnum):
    """Causes of error. Each one's size is checked against the images, and raised where it falls short."""

    LIGHTS = 0
    ROOM = 1
    SURFACE = 2
    GLOSS = 3
    SHAPE = 4
    POWER = 5
    MOTION = 6
    OPERATOR = 7


class Light(NamedTuple):
    """What one term adds, in counts."""

    rows: Array  # as those of `Model.render`: by object, the image and its derivatives by the parameters
    modes: Callable[[], Values]  # its derivatives by each block that it depends on, as [unknown, node]
    variances: Array | float = 0.0  # at each node, of what is too sharp for any mode
    unseen: Sequence[Array] = ()  # modes that no image can tell from a change of pose
    log_gains: Callable[[], Values] = dict  # by block, the derivatives of the logarithm of the room's modes' size


class Term(ABC):
    blocks: list[Block]
    is_reflected = True  # whether its light comes off the objects, and so goes with their scales

    def prepared(self, values: Values) -> Any:
        """Whatever can be worked out once for all poses."""
        return values

    @abstractmethod
    def light(self, placement: Placement, prepared: Any) -> Light: ...

    def look_ahead(self, placements: Sequence[Placement], prepared: Any, with_modes: bool) -> None:  # noqa: B027
        """These placements will be asked for. What a GPU does better in one batch goes into their `kept`."""


class ShareTerm(Term):
    """It is linear in its blocks, and a slowly changing share of one object's light. That gives its derivatives."""

    def __init__(self, bench: Bench, index: int) -> None:
        self.bench = bench
        self.index = index
        self.blocks = self.declared()

    @abstractmethod
    def declared(self) -> list[Block]:
        """There are none if the term does not apply."""

    @abstractmethod
    def images(self, placement: Placement) -> Sequence[Array]:
        """For each block, as [unknown, node]."""

    def variances(self, images: Sequence[Array]) -> Array | float:
        return 0.0

    def light(self, placement: Placement, prepared: Values) -> Light:
        anchor = placement.near or placement
        if self not in anchor.kept:
            anchor.kept[self] = self.images(anchor)
        modes = {block.name: images for block, images in zip(self.blocks, anchor.kept[self], strict=True)}
        added = sum(prepared[name] @ images for name, images in modes.items())
        at_anchor = anchor.direct[self.index, 0]
        share = added / (at_anchor + 0.02 * at_anchor.max() + 1e-300)
        rows = np.zeros(placement.direct.shape)
        rows[self.index] = share * placement.direct[self.index]
        rows[self.index, 0] += added - share * at_anchor
        return Light(rows, lambda: modes, self.variances(anchor.kept[self]))


def product(first: Array, second: Array) -> Array:
    """Of two quantities that are each given as [value and then its derivatives, ...]."""
    out = first * second[0]
    out[1:] += first[0] * second[1:]
    return out


def quotient(first: Array, second: Array) -> Array:
    """As `product`. Where the divisor is 0, so is the result."""
    inverse = np.divide(1, second[0], out=np.zeros(second[0].shape), where=second[0] > 0)
    out = first * inverse
    out[1:] -= out[0] * inverse * second[1:]
    return out
