"""Poses: `x y z rx ry rz`, in metres and degrees.

The object turns about its own origin, about the fixed axes X, then Y, then Z. Then that origin moves to `x y z`.
"""

from math import cos, radians, sin

import numpy as np
from numba.extending import register_jitable

from .arrays import Array

AXES = ("x", "y", "z", "rx", "ry", "rz")


@register_jitable
def rotation_matrix(pose: Array) -> Array:
    """R = Rz Ry Rx."""
    a, b, c = radians(pose[3]), radians(pose[4]), radians(pose[5])
    sa, ca, sb, cb, sc, cc = sin(a), cos(a), sin(b), cos(b), sin(c), cos(c)
    return np.array(
        (
            (cc * cb, cc * sb * sa - sc * ca, cc * sb * ca + sc * sa),
            (sc * cb, sc * sb * sa + cc * ca, sc * sb * ca - cc * sa),
            (-sb, cb * sa, cb * ca),
        )
    )


@register_jitable
def turning_axes(pose: Array) -> Array:
    """Row k is the angular velocity, in radians a degree, that a change of angle k gives: Rz Ry x, Rz y and z."""
    b = radians(pose[4])
    c = radians(pose[5])
    unit = radians(1.0)
    return np.array(
        (
            (unit * cos(c) * cos(b), unit * sin(c) * cos(b), -unit * sin(b)),
            (-unit * sin(c), unit * cos(c), 0.0),
            (0.0, 0.0, unit),
        )
    )


def place(points: Array, pose: Array) -> Array:
    """Carry points from the object's frame into the room."""
    return points @ rotation_matrix(pose).T + pose[:3]


def pose_difference(first: Array, second: Array) -> Array:
    """`first - second`, with the angles wrapped to ±180°."""
    difference = np.asarray(first, dtype=float) - second
    difference[..., 3:] = (difference[..., 3:] + 180) % 360 - 180
    return difference
