"""Where the solver may look: the bounds, locks and weak priors on every object's parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..jit import kernel
from ..objects.target import Target
from ..pose import AXES
from ..scene import Box
from .parameters import Layout
from .problem import PARAMETERS
from .solver import Limits

VOLUME_MARGIN = 0.15  # of the volume's depth in the room, so that an object on its edge is not pinned there
MAX_ANGLE = 85.0
ANGLE_SPREAD = 26.0  # that of angles spread evenly over ±45°
TYPICAL_EXTENT = 0.4  # an unknown object's size over its distance from the wall
EXTENT_SPREAD = 0.6  # of the logarithm of that


@dataclass(frozen=True, eq=False)
class Space:
    lower: Array
    upper: Array
    expected: Array
    spread: Array
    margin: float = 0.0  # metres by which the bounds on a position lie beyond the volume

    @classmethod
    def of(
        cls, volume: Box, targets: Sequence[Target], held: dict[str, float], beyond: float = VOLUME_MARGIN
    ) -> "Space":
        depth = volume.centre[1]
        margin = beyond * depth
        extent = np.log(TYPICAL_EXTENT * depth)
        rows = []
        for target in targets:
            lower = [*(volume.low - margin), *[-MAX_ANGLE] * 3, extent - 3, extent - 3]
            upper = [*(volume.high + margin), *[MAX_ANGLE] * 3, extent + 2, extent + 2]
            table = np.array(
                [
                    lower,
                    upper,
                    [*volume.centre, 0, 0, 0, extent, extent],
                    [*(volume.size / 2 + margin), *[ANGLE_SPREAD] * 3, EXTENT_SPREAD, EXTENT_SPREAD],
                ]
            )
            table[0, 1] = max(table[0, 1], volume.low[1] / 2)
            for axis, value in held.items():
                table[:3, AXES.index(axis)] = value
            if target.known:
                table[:3, 6:] = 0
            rows.append(table)
        lower, upper, expected, spread = np.hstack(rows)
        return cls(lower, upper, expected, spread, float(margin))

    @classmethod
    def of_blocks(cls, layout: Layout) -> "Space":
        """An unknown whose prior has no spread is held at its mean."""
        reach = np.where(layout.spread > 0, np.inf, 0)
        lowest = np.concatenate([np.full(block.size, block.lowest) for block in layout])
        return cls(np.maximum(layout.mean - reach, lowest), layout.mean + reach, layout.mean, layout.spread)

    @cached_property
    def free(self) -> Array:
        return np.flatnonzero(self.lower < self.upper)

    @property
    def turns(self) -> bool:
        return any(3 <= index % PARAMETERS < 6 for index in self.free)

    @cached_property
    def limits(self) -> Limits:
        return Limits(self.lower, self.upper)

    def at_bounds(self, parameters: Array) -> Array:
        """For each object, whether its pose is pressed against a bound."""
        return _at_bounds(parameters, self.lower, self.upper)

    def tilted(self, gradient: Array) -> "Space":
        """With a prior whose cost has the linear term 2 · gradient · parameters added."""
        return replace(self, expected=self.expected - self.spread**2 * gradient * (self.lower < self.upper))

    def with_poses(self, poses: Array) -> "Space":
        """The same, with every pose locked."""
        bounds = np.array([self.lower, self.upper, self.expected]).reshape(3, -1, PARAMETERS)
        bounds[:, :, :6] = poses
        lower, upper, expected = bounds.reshape(3, -1)
        return Space(lower, upper, expected, self.spread)


# These run for every frame, and NumPy would take several times as long over so few numbers.
@kernel
def is_within(values: Array, middle: Array, reach: Array) -> bool:
    within = True
    for i in range(len(values)):
        within &= abs(values[i] - middle[i]) <= reach[i]
    return within


@kernel
def _at_bounds(parameters: Array, lower: Array, upper: Array) -> Array:
    pressed = np.zeros(len(parameters) // PARAMETERS, np.bool_)
    for i in range(len(parameters)):
        if i % PARAMETERS < 6 and lower[i] < upper[i] and not lower[i] < parameters[i] < upper[i]:
            pressed[i // PARAMETERS] = True
    return pressed
