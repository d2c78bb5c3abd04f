"""The rows of `poses.csv`, for the recording that the tests share."""

import numpy as np

from tests.filming import PLACES


def positions(rows):
    return np.array([[float(row[axis]) for axis in "xyz"] for row in rows])


def errors(rows):
    return np.linalg.norm(positions(rows) - np.repeat(PLACES, 2, axis=0)[:, :3], axis=1)
