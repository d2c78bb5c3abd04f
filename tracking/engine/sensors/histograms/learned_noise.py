"""The noise of a sensor that takes the ambient light off its bins, as its frames of the empty room show it.

Such bins are signed and scaled, so their size says nothing of their noise. It is `floor + gain · value`: the ambient
light that was taken off leaves the floor, and the signal's own photons add the rest.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...frames import Average

# Both are judgements.
BRIGHT = 3.0  # times the floor: the variance of a bin that shows the gain
STEADIEST = 0.25  # the quantile of those bins that is taken, since jitter adds to the ones on the wall's steep edges


class LearnedNoise(NamedTuple):
    floors: Array  # [zone, 1]: the variance of a dark bin
    gain: float

    @classmethod
    def of(cls, background: Average | None) -> "LearnedNoise | None":
        if background is None or background.variance is None:
            return None
        means = np.ma.masked_invalid(background.difference)
        variances = np.ma.masked_array(background.variance, means.mask)
        is_dim = means <= np.ma.median(means, axis=1, keepdims=True)
        floors = np.ma.masked_where(~is_dim, variances).mean(axis=1, keepdims=True)
        is_bright = ((variances > BRIGHT * floors) & (means > 0)).filled(False)
        gains = ((variances - floors) / means)[is_bright].compressed()
        gain = float(np.quantile(gains, STEADIEST)) if len(gains) >= len(means) else 0.0
        # A zone that never changed is dead.
        return cls(np.ma.masked_equal(floors, 0).filled(np.inf).astype(float), gain)

    def variances(self, values: Array, merged: int) -> Array:
        """Of values by [zone, value], each the sum of `merged` bins."""
        # The neighbours stand in for the expected value. The value itself would favour downward noise.
        expected = values.copy()
        expected[:, 1:-1] = (values[:, :-2] + values[:, 2:]) / 2
        return merged * self.floors + self.gain * np.maximum(expected, 0)
