"""How bright the laser and the room are, as far as the objects' scales and the background tell."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..fit.problem import PARAMETERS
from ..objects.target import Target

# All were chosen on the drawn rooms with seeds 0 to 7.
STRAY_ON_SURFACES = 0.8  # the light that the room's surfaces get from one another, over the background
OBJECT_ALBEDO = 0.75  # with it, an object's scale tells the laser's power
TYPICAL_BACKGROUND = 0.008  # over power / depth²
BRIGHTEST_BACKGROUND = 0.035  # the same, in a white room
ALBEDO_EXPONENT = 0.85  # the maps go with this power of the background's brightness
WHITEST = 2.2  # the highest factor on them


class Brightness(NamedTuple):
    """The units of the room's light, in counts."""

    power: float  # the laser's flux times the wall's albedo, in counts · m²
    stray: float  # the mean of the background
    albedo: float = 1.0  # a factor on all the maps

    @classmethod
    def guessed(
        cls, targets: Sequence[Target], depth: float, parameters: Array, scales: Array, background: float | None
    ) -> "Brightness":
        """`background` is its mean, if there is one."""
        albedos = [np.average(target.surfels.albedo, weights=target.surfels.areas) for target in targets]
        areas = np.exp(parameters.reshape(-1, PARAMETERS)[:, 6:].sum(axis=1))
        power = max(float((np.pi**2 * scales * albedos / areas).max() / OBJECT_ALBEDO), 1e-30)
        typical = TYPICAL_BACKGROUND * power / depth**2
        stray = typical if background is None else max(background, typical / 20)
        # No room is brighter than white, so beyond that the object must be dark.
        power = max(power, stray * depth**2 / BRIGHTEST_BACKGROUND)
        lightness = stray * depth**2 / (TYPICAL_BACKGROUND * power)
        return cls(power, stray, min(lightness**ALBEDO_EXPONENT, WHITEST))

    @property
    def ambient(self) -> float:
        return STRAY_ON_SURFACES * self.stray / self.power

    def times(self, gain: float) -> "Brightness":
        """Under a laser that is so many times brighter."""
        return Brightness(float(gain * self.power), float(gain * self.stray), self.albedo)
