"""The measured geometry of a set-up. The wall is the plane y = 0, the hidden scene is at y > 0, z is up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, frozen
from .errors import InputError

CORNERS = ("top_left", "top_right", "bottom_right", "bottom_left")
WALL_TOLERANCE = 1e-6


class Box:
    """An axis-aligned box, in metres."""

    def __init__(self, low: ArrayLike, high: ArrayLike, name: str = "box") -> None:
        self.low = frozen(low, f"The {name}'s min", (3,))
        self.high = frozen(high, f"The {name}'s max", (3,))
        for axis, start, end in zip("xyz", self.low, self.high, strict=True):
            if start > end:
                raise InputError(f"The {name}'s min {axis} ({start:g}) is above its max {axis} ({end:g}).")

    @property
    def centre(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def size(self) -> Array:
        return self.high - self.low

    def contains(self, points: Array) -> bool:
        return bool(((points >= self.low) & (points <= self.high)).all())


@dataclass(frozen=True, eq=False)
class Scene:
    laser_spot: Array
    view: Array  # the wall points under the image's outer corners, in the order of CORNERS
    volume: Box  # where the object's origin can be
    room: Box | None = None  # the room's walls, floor and ceiling, if they are known

    def __post_init__(self) -> None:
        object.__setattr__(self, "laser_spot", frozen(self.laser_spot, "The laser spot", (3,)))
        object.__setattr__(self, "view", frozen(self.view, "The view", (4, 3)))
        names = ["laser spot", *(f"view's {name} corner" for name in CORNERS)]
        for name, point in zip(names, [self.laser_spot, *self.view], strict=True):
            if abs(point[1]) > WALL_TOLERANCE:
                raise InputError(f"The {name} must lie on the wall, at y = 0, but has y = {point[1]:g}.")
        edges = np.roll(self.view, -1, axis=0) - self.view
        turns = np.cross(edges, np.roll(edges, -1, axis=0))[:, 1]
        if not ((turns > 0).all() or (turns < 0).all()):
            raise InputError("The view's corners are crossed or in line: give them in order around the image.")
        if self.volume.low[1] <= 0:
            raise InputError(
                f"The volume must lie in front of the wall, at y > 0, but starts at y = {self.volume.low[1]:g}."
            )
        if self.room and not self.room.contains(np.array([self.volume.low, self.volume.high])):
            raise InputError("The room must contain the volume.")

    def same_wall(self, other: "Scene") -> bool:
        """Whether the spot and the view agree to a tenth of a millimetre, so that images of one hold for the other."""
        return bool(max(abs(self.laser_spot - other.laser_spot).max(), abs(self.view - other.view).max()) < 1e-4)

    @cached_property
    def _homography(self) -> Array:
        rows = []
        for (u, v), (x, _, z) in zip([(0, 0), (1, 0), (1, 1), (0, 1)], self.view, strict=True):
            rows += [[u, v, 1, 0, 0, 0, -u * x, -v * x], [0, 0, 0, u, v, 1, -u * z, -v * z]]
        return np.append(np.linalg.solve(rows, self.view[:, [0, 2]].ravel()), 1).reshape(3, 3)

    def wall_points(self, down: Array, across: Array) -> Array:
        """The wall points under a grid of image positions, row by row. Both coordinates run from 0 to 1."""
        u, v = np.meshgrid(across, down)
        x, z, w = self._homography @ np.stack([u.ravel(), v.ravel(), np.ones(u.size)])
        return np.stack([x / w, np.zeros(u.size), z / w], axis=1)

    def pixel_points(self, shape: tuple[int, ...]) -> Array:
        """The wall points under the pixel centres of an image of `shape`, row by row."""
        return self.wall_points(pixel_centres(shape[0]), pixel_centres(shape[1]))


def pixel_centres(count: int) -> Array:
    return (np.arange(count) + 0.5) / count
