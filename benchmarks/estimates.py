"""Estimates as arrays."""

from collections.abc import Iterable

import numpy as np

from tracking.engine import Estimate
from tracking.engine.arrays import Array


def poses_and_sigmas(estimates: Iterable[Estimate]) -> Array:
    """[estimate, pose or sigma, axis], with NaN for one that is not given."""
    both = ((estimate.pose, estimate.sigma) for estimate in estimates)
    return np.array([[np.full(6, np.nan) if part is None else part for part in parts] for parts in both])
