"""The measured geometry of a set-up. The wall is the plane y = 0, the hidden scene is at y > 0, z is up."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, frozen
from .errors import InputError
from .wall_view import Lens, WallView

CORNERS = ("top_left", "top_right", "bottom_right", "bottom_left")
WALL_TOLERANCE = 1e-6  # metres
SAME = 1e-4  # metres between two points that count as one
MAX_SPOTS = 4
MOST_SURVEY_ERROR = 0.05  # of the scene's reach. The error is carried to first order.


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

    def overlaps(self, other: "Box") -> bool:
        return bool(((self.low < other.high) & (other.low < self.high)).all())


class Geometry(Protocol):
    """What the scenes of all sensors have."""

    @property
    def volume(self) -> Box: ...

    @property
    def room(self) -> Box | None: ...

    @property
    def reach(self) -> float:
        """The diagonal of the wall that is seen, or the volume's depth, whichever is greater."""


def check_volume(volume: Box) -> None:
    if volume.low[1] <= 0:
        raise InputError(f"The volume must lie in front of the wall, at y > 0, but starts at y = {volume.low[1]:g}.")


@dataclass(frozen=True, eq=False)
class Scene:
    """That of a camera."""

    laser_spot: Array
    view: Array  # the wall points under the image's outer corners, in the order of CORNERS
    volume: Box  # where the object's origin can be
    room: Box | None = None  # the room's walls, floor and ceiling, if they are known
    lens: Lens | None = None
    survey_error: float = 0.0  # the standard deviation of each coordinate of the spot and of the view's corners
    more_spots: Array = field(default_factory=lambda: np.zeros((0, 3)))  # which are lit in turn after the first
    laser_position: Array | None = None  # where the beam comes from: one point for all spots, or a row for each
    camera_position: Array | None = None  # where the lens is

    def __post_init__(self) -> None:
        object.__setattr__(self, "laser_spot", frozen(self.laser_spot, "The laser spot", (3,)))
        object.__setattr__(self, "view", frozen(self.view, "The view", (4, 3)))
        more = self.more_spots if np.size(self.more_spots) else np.zeros((0, 3))
        object.__setattr__(self, "more_spots", frozen(more, "The further laser spots", (-1, 3)))
        self._check_spots()
        self._check_devices()
        names = [*map(self.spot_name, range(self.spots)), *(f"view's {name} corner" for name in CORNERS)]
        for name, point in zip(names, [*self.laser_spots, *self.view], strict=True):
            if abs(point[1]) > WALL_TOLERANCE:
                raise InputError(f"The {name} must lie on the wall, at y = 0, but has y = {point[1]:g}.")
        edges = np.roll(self.view, -1, axis=0) - self.view
        turns = np.cross(edges, np.roll(edges, -1, axis=0))[:, 1]
        if not ((turns > 0).all() or (turns < 0).all()):
            raise InputError("The view's corners are crossed or in line: give them in order around the image.")
        check_volume(self.volume)
        if self.room and not self.room.contains(np.array([self.volume.low, self.volume.high])):
            raise InputError("The room must contain the volume.")
        if self.lens:
            self.lens.check()
        if not 0 <= self.survey_error <= MOST_SURVEY_ERROR * self.reach:
            most = MOST_SURVEY_ERROR * self.reach
            raise InputError(f"The survey error must be from 0 to {most:.2g} m here, not {self.survey_error:g}.")

    def _check_spots(self) -> None:
        if self.spots > MAX_SPOTS:
            raise InputError(f"A scene has 1 to {MAX_SPOTS} laser spots, not {self.spots}.")
        for (first, here), (second, there) in combinations(enumerate(self.laser_spots, 1), 2):
            if abs(here - there).max() < SAME:
                raise InputError(f"Laser spots {first} and {second} are at the same place.")

    def _check_devices(self) -> None:
        if self.camera_position is not None:
            object.__setattr__(self, "camera_position", frozen(self.camera_position, "The camera's position", (3,)))
        if self.laser_position is not None:
            lasers = frozen(np.atleast_2d(self.laser_position), "The laser's position", (-1, 3))
            if len(lasers) not in (1, self.spots):
                raise InputError(
                    f"There are {len(lasers)} laser positions for {self.spots} laser spot(s): give one for all, or "
                    "one for each."
                )
            object.__setattr__(self, "laser_position", lasers[0] if len(lasers) == 1 else lasers)
        for device, position in (("laser", self.laser_position), ("camera", self.camera_position)):
            if position is not None and (depth := position[..., 1].min()) <= 0:
                raise InputError(f"The {device} must stand in front of the wall, at y > 0, but has y = {depth:g}.")

    @property
    def has_devices(self) -> bool:
        """Whether it says where both the laser and the camera stand."""
        return self.laser_position is not None and self.camera_position is not None

    @property
    def open_side(self) -> float:
        """The direction in x from the volume to the view, where the corner and the devices are."""
        return float(np.sign(self.view[:, 0].mean() - self.volume.centre[0]) or 1)

    def laser_of(self, spot: int) -> Array | None:
        """The position of the laser that makes that spot, if it is known."""
        if self.laser_position is None or self.laser_position.ndim == 1:
            return self.laser_position
        return self.laser_position[spot]

    @property
    def spots(self) -> int:
        return 1 + len(self.more_spots)

    @property
    def laser_spots(self) -> Array:
        return np.vstack([self.laser_spot, self.more_spots])

    @property
    def spots_middle(self) -> Array:
        return self.laser_spots.mean(axis=0)

    def spot_name(self, spot: int) -> str:
        """For people, who count from 1."""
        return f"laser spot {spot + 1}" if self.spots > 1 else "laser spot"

    def with_spots(self, spots: ArrayLike) -> "Scene":
        """Lasers that each have a position keep their order. With a spot more, where they stand is unknown."""
        spots = frozen(spots, "The laser spots", (-1, 3))
        lasers = self.laser_position
        if lasers is not None and lasers.ndim == 2:
            lasers = lasers[: len(spots)] if len(spots) <= len(lasers) else None
        return replace(self, laser_spot=spots[0], more_spots=spots[1:], laser_position=lasers)

    def of_spot(self, spot: int) -> "Scene":
        """With that spot alone."""
        if self.spots == 1:
            return self
        laser = self.laser_of(spot)
        return replace(self, laser_spot=self.laser_spots[spot], more_spots=np.zeros((0, 3)), laser_position=laser)

    @property
    def reach(self) -> float:
        return float(max(np.linalg.norm(np.ptp(self.view, axis=0)), self.volume.high[1]))

    def same_wall(self, other: object) -> bool:
        """Whether the spots and the view agree to a tenth of a millimetre, so that one's images hold for the other."""
        if not isinstance(other, Scene) or other.spots != self.spots:
            return False
        return bool(abs(self.laser_spots - other.laser_spots).max() < SAME and self.same_view(other.wall_view))

    def same_view(self, other: WallView) -> bool:
        probes = _grid(*2 * [np.linspace(0, 1, 5)])
        return bool(abs(self.wall_view.to_wall(probes) - other.to_wall(probes)).max() < SAME)

    @cached_property
    def wall_view(self) -> WallView:
        return WallView(self.view[:, ::2], self.lens)

    def wall_points(self, down: Array, across: Array) -> Array:
        """The wall points under a grid of image positions, row by row. Both coordinates run from 0 to 1."""
        return on_wall(self.wall_view.to_wall(_grid(down, across)))

    def pixel_points(self, shape: tuple[int, ...]) -> Array:
        """The wall points under the pixel centres of an image of `shape`, row by row."""
        return self.wall_points(pixel_centres(shape[0]), pixel_centres(shape[1]))


def pixel_centres(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def on_wall(positions: Array) -> Array:
    """Points (x, 0, z) from positions (x, z)."""
    return np.insert(positions, 1, 0.0, axis=-1)


def _grid(down: Array, across: Array) -> Array:
    return np.stack(np.meshgrid(across, down), axis=-1).reshape(-1, 2).astype(float)
