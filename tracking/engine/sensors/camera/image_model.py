"""The image under one laser spot: three matte bounces, and the sum of the terms that those leave out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...fit.parameters import Layout, Scope
from .placement import Bench, Placement
from .terms import terms_of
from .terms.background import Background
from .terms.base import Light, Values


class State(NamedTuple):
    """The values of all blocks, and each term's form of them."""

    values: Values
    prepared: list[Any]


class Prediction(NamedTuple):
    """At one placement, in counts."""

    placement: Placement
    terms: list[Light]
    rows: Array  # their sum
    from_room: Array  # [object, node]: the part of that which does not go with the objects' scales

    @property
    def reflected(self) -> Array:
        """[object, node]: all light that does."""
        return self.placement.direct[:, 0] + self.rows[:, 0] - self.from_room

    def modes(self) -> Values:
        """The image's derivatives by each block."""
        summed: dict[str, Array] = {}
        for term in self.terms:
            for name, modes in term.modes().items():
                summed[name] = summed[name] + modes if name in summed else modes
        return summed


class ImageModel:
    def __init__(self, bench: Bench, with_background: bool) -> None:
        self.bench = bench
        self.background = Background(bench) if with_background else None
        self._terms = terms_of(bench) + ([self.background] if self.background else [])
        self.blocks = list({block.name: block for term in self._terms for block in term.blocks}.values())
        self.layout = Layout(block for block in self.blocks if block.scope != Scope.FRAME)  # what a run can teach

    def state(self, vector: Array) -> State:
        values = self.layout.split(vector)
        return State(values, [term.prepared(values) for term in self._terms])

    def predict(self, placement: Placement, state: State) -> Prediction:
        lights = [term.light(placement, prepared) for term, prepared in zip(self._terms, state.prepared, strict=True)]
        from_room = sum(
            light.rows[:, 0] for term, light in zip(self._terms, lights, strict=True) if not term.is_reflected
        )
        return Prediction(placement, lights, np.add.reduce([light.rows for light in lights]), np.asarray(from_room))

    def look_ahead(self, placements: Sequence[Placement], state: State, with_modes: bool) -> None:
        for term, prepared in zip(self._terms, state.prepared, strict=True):
            term.look_ahead(placements, prepared, with_modes)

    def static_background(self, state: State, level: float) -> Array:
        """As far as it is learned."""
        return level * self.background.image(state.values) if self.background else np.zeros(len(self.bench.grid.points))

    def jacobian(self, modes: Values) -> Array:
        """[unknown of the layout, node], in single precision."""
        return np.concatenate([modes[block.name] for block in self.layout], dtype=np.float32, casting="same_kind")
