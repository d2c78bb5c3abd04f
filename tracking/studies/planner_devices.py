"""Where the laser and the camera do least harm.

Wall paint sends extra light along the mirror direction of the laser at its spot, and takes in extra light from the
mirror direction of the camera over the view. Both should point away from the volume.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from tracking.engine import Scene
from tracking.engine.arrays import Array
from tracking.simulation.paint import Paint, unit, wall_exchange

from .reports import Report

EGGSHELL = Paint(roughness=0.35, index=1.5)
VOLUME_SIDE = 5  # places along each axis of the volume
VIEW_POINTS = (6, 8)  # the lobe is smooth, so these stand for all the pixels
MOVES = np.linspace(-0.5, 0.5, 11)  # metres along the wall and in height, which a tripod allows
CORNER_SPACE = 0.4  # metres between a device and the volume's side, for the object and the corner
ROOM_SPACE = 0.2  # metres between a device and the room's walls, floor and ceiling
WORTH_MOVING = 0.8  # of a device's unevenness where it stands
LEAST_GAIN = 0.01  # of unevenness, below which no move is worth the trouble
# A device that the scene does not place is this far beyond the volume's side, and twice as far from the wall.
ASSUMED_OFFSET = 0.7  # metres


class Lobes:
    """The paint's gain on the light of a small object that faces the wall, anywhere in the volume.

    A gain that is the same everywhere only looks like a brighter object, so the harm is in its unevenness: its
    standard deviation over its mean. Each place counts alike, and each wall point by its share of that place's light.
    """

    def __init__(self, scene: Scene, albedo: float) -> None:
        self._albedo = albedo
        self._places = np.array(list(product(*np.linspace(scene.volume.low, scene.volume.high, VOLUME_SIDE).T)))
        self._view = scene.pixel_points(VIEW_POINTS)
        light = wall_exchange(self._view, self._places, np.tile([0.0, -1.0, 0.0], (len(self._places), 1)))
        self._weights = light / light.sum(axis=0) / len(self._places)

    def of_laser(self, spots: Array, laser: Array) -> Array:
        """[spot, 1, place]. `laser` is one point, or a row for each spot."""
        return self._gain(spots, laser)[:, None]

    def of_camera(self, camera: Array) -> Array:
        """[1, wall point, place]"""
        return self._gain(self._view, camera)[None]

    def unevenness(self, gain: Array) -> float:
        """The RMS over the spots, of which each has a brightness of its own."""
        mean = (self._weights * gain).sum(axis=(1, 2), keepdims=True)
        return float(np.sqrt((self._weights * (gain / mean - 1) ** 2).sum() / len(gain)))

    def _gain(self, wall: Array, device: Array) -> Array:
        return EGGSHELL.reflectance(unit(device - wall)[:, None], unit(self._places - wall[:, None]), self._albedo)


@dataclass(frozen=True)
class Placement:
    name: str
    aims: Array  # its spots, or the middle of its view
    position: Array
    origin: str  # of the position
    gain: Array  # as `Lobes` gives it


def advise_on_devices(report: Report, scene: Scene, albedo: float) -> None:
    lobes = Lobes(scene, albedo)
    laser_aims = {"laser": scene.laser_spots}
    if scene.laser_position is not None and scene.laser_position.ndim == 2:
        laser_aims = {f"laser {number}": spot[None] for number, spot in enumerate(scene.laser_spots, 1)}
    devices = [
        _placements(scene, lobes, name, spots, scene.laser_of(index), partial(lobes.of_laser, spots))
        for index, (name, spots) in enumerate(laser_aims.items())
    ]
    view_middle = scene.view.mean(axis=0, keepdims=True)
    devices.append(_placements(scene, lobes, "camera", view_middle, scene.camera_position, lobes.of_camera))

    now = _together(lobes, [placements[0] for placements in devices])
    moved = _together(lobes, [placements[-1] for placements in devices])
    words = [
        "Paint has a glossy lobe around the mirror direction of the laser at its spot, and of the camera over the "
        f"view. With eggshell paint, the two make the object's light uneven by {now:.1%} RMS over the volume and the "
        "view. The less that is, the less the tracker has to learn."
    ]
    better = [placements[-1] for placements in devices if len(placements) > 1]
    if better and moved < now:
        moves = " and ".join(_move(placement) for placement in better)
        words.append(f"If the corner leaves the way to the wall free, move {moves}: it falls to {moved:.1%}.")
    else:
        devices = [placements[:1] for placements in devices]
        words.append(f"No move of up to {100 * MOVES[-1]:.0f} cm along the wall or in height gains much.")
    if scene.laser_position is None or scene.camera_position is None:
        words.append("Where the scene gives no position, a usual one is assumed: the tracker needs the real ones.")
    report.say(" ".join(words))

    header = ["Device", "Position", "x (m)", "y (m)", "z (m)", "Mirror direction from the volume (°)", "Unevenness (%)"]
    rows = [_row(scene, lobes, placement) for placements in devices for placement in placements]
    report.table("devices", "Where the devices stand, with eggshell paint", header, rows)


def _placements(
    scene: Scene, lobes: Lobes, name: str, aims: Array, stated: Array | None, gain_from: Callable[[Array], Array]
) -> list[Placement]:
    """Where a device stands, and then the best place within reach if that is worth the move."""
    position = _assumed_position(scene) if stated is None else stated
    present = Placement(name, aims, position, "assumed" if stated is None else "in the scene", gain_from(position))
    best = min(_within_reach(scene, position), key=lambda place: lobes.unevenness(gain_from(place)), default=position)
    better = Placement(name, aims, best, "better", gain_from(best))
    now = lobes.unevenness(present.gain)
    if lobes.unevenness(better.gain) < min(WORTH_MOVING * now, now - LEAST_GAIN):
        return [present, better]
    return [present]


def _assumed_position(scene: Scene) -> Array:
    """On the view's side of the volume, at the view's height."""
    volume = scene.volume
    middle = scene.view.mean(axis=0)
    side = 1 if middle[0] > volume.centre[0] else -1
    x = volume.centre[0] + side * (volume.size[0] / 2 + ASSUMED_OFFSET)
    position = np.array([x, 2 * volume.centre[1], middle[2]])
    return position.clip(scene.room.low + ROOM_SPACE, scene.room.high - ROOM_SPACE) if scene.room else position


def _within_reach(scene: Scene, position: Array) -> Array:
    """At the same distance from the wall, in the room, and on the same open side of the corner."""
    places = position + np.array([(along, 0, up) for along, up in product(MOVES, MOVES)])
    offset = position[0] - scene.volume.centre[0]
    least = min(abs(offset), scene.volume.size[0] / 2 + CORNER_SPACE)
    is_free = np.copysign(1, offset) * (places[:, 0] - scene.volume.centre[0]) >= least
    if scene.room:
        is_inside = (places >= scene.room.low + ROOM_SPACE) & (places <= scene.room.high - ROOM_SPACE)
        is_free &= is_inside[:, ::2].all(axis=1)
    return places[is_free]


def _together(lobes: Lobes, placements: Sequence[Placement]) -> float:
    *lasers, camera = placements
    return lobes.unevenness(np.concatenate([laser.gain for laser in lasers]) * camera.gain)


def _move(placement: Placement) -> str:
    x, _, z = placement.position
    name = placement.name if placement.name[-1].isdigit() else f"the {placement.name}"
    return f"{name} to x = {x:z.2f} m, z = {z:z.2f} m"


def _row(scene: Scene, lobes: Lobes, placement: Placement) -> list[str | float]:
    """Of several spots, the angle is that of the one whose mirror direction passes nearest the volume's middle."""
    mirrored = unit(placement.position - placement.aims) * [-1, 1, -1]
    cosine = (mirrored * unit(scene.volume.centre - placement.aims)).sum(axis=1).max()
    figures = [np.degrees(np.arccos(cosine.clip(-1, 1))), 100 * lobes.unevenness(placement.gain)]
    return [placement.name.capitalize(), placement.origin, *placement.position, *figures]
