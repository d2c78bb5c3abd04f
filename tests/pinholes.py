"""Marks on the wall as an ideal camera sees them, with none of the engine's geometry."""

import numpy as np

SHAPE = (256, 320)


def marks_seen_from(position, aim=(-0.6, 0, 0), width=1.0, side=3, roll=0.0, centre=(0, 0), k1=0.0):
    """The pixels of a grid of marks, and their x and z. The view is about `width` metres across.

    `centre` is the principal point, in pixels from the image's middle.
    """
    position = np.array(position, float)
    distance = np.linalg.norm(aim - position)
    forward = (aim - position) / distance
    right = np.cross(forward, [np.sin(roll), 0, np.cos(roll)])
    right /= np.linalg.norm(right)
    down = np.cross(forward, right)
    focal_length = SHAPE[1] * distance / width
    spread = np.linspace(0.1, 0.9, side)
    pixels = np.array([(across * SHAPE[1], row * SHAPE[0]) for row in spread for across in spread])
    offsets = pixels - np.array(SHAPE[::-1]) / 2 - centre
    offsets *= 1 + k1 * (offsets**2).sum(axis=1, keepdims=True) / (np.hypot(*SHAPE) / 2) ** 2
    rays = focal_length * forward + offsets @ [right, down]
    return pixels, (position - rays * position[1] / rays[:, 1:2])[:, ::2]
