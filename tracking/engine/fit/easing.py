"""Going over from one map to the next with no jump in the path."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..estimate import Estimate


class Easing:
    """One object's poses keep an offset towards the old map's, which shrinks by at most one σ a frame.

    What is left of the offset counts as uncertainty.
    """

    def __init__(self) -> None:
        self._offset: Array | None = None
        self._longest_step = np.zeros(6)

    def begin(self, old: Estimate, new: Estimate) -> None:
        """With the same frame under both maps."""
        if old.pose is None or new.pose is None or old.sigma is None:
            self._offset = None
            return
        self._offset = old.pose - new.pose + (0 if self._offset is None else self._offset)
        self._longest_step = old.sigma

    def eased(self, estimate: Estimate) -> Estimate:
        if self._offset is None:
            return estimate
        if estimate.pose is None or estimate.sigma is None:  # the path is broken anyway
            self._offset = None
            return estimate
        steps = (abs(self._offset) / (np.minimum(self._longest_step, estimate.sigma) + 1e-12))[estimate.sigma > 0]
        if steps.max(initial=0) <= 1:
            self._offset = None
            return estimate
        self._offset = offset = self._offset * (1 - 1 / steps.max())
        return replace(estimate, pose=estimate.pose + offset, covariance=estimate.covariance + np.outer(offset, offset))
