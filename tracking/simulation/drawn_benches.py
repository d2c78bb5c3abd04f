"""Benches as they are really built, drawn at random: a corner, wall paint, an operator and a hand's path."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tracking.engine.arrays import Array
from tracking.engine.objects.mesh import Mesh, joined
from tracking.engine.scene import Box, Scene

from .drawn_rooms import MOST_TURN, drawn_setup, drawn_walk
from .paint import Paint
from .setups import Setup
from .shapes import box
from .transport import Body

PARTITION = 0.04  # the thickness of the corner, in metres
OBJECT_RADIUS = 0.28  # metres, which the corner keeps clear of the volume
TREMOR = np.array([0.004] * 3 + [0.8] * 3)  # of a hand, from pose to pose, in metres and degrees
WANDER = 0.12  # of a path about its sine waves, as a share of their size
SHOULDER = 1.42  # metres above the floor


@dataclass(frozen=True, eq=False)
class Operator:
    """Someone who carries the object on a thin rod, and follows it with their feet."""

    body: Body
    reach: Array  # from the object to their feet, in x and y
    floor: float
    seed: int

    def poses(self, path: Array) -> Array:
        """[pose, 6]. Their arms take up quick moves, and they sway and turn by themselves."""
        sway = _wandering(np.random.default_rng([self.seed, 4]), len(path), span=3)
        poses = np.zeros((len(path), 6))
        poses[:, :2] = gaussian_filter1d(path[:, :2], 1.5, axis=0, mode="nearest") + self.reach + 0.03 * sway[:, :2]
        poses[:, 2] = self.floor
        poses[:, 5] = np.degrees(np.arctan2(-self.reach[0], self.reach[1])) + 8 * sway[:, 5]
        return poses


def drawn_bench(seed: int) -> tuple[Setup, Operator]:
    """A drawn room with a corner between the devices and the volume. Half of the rooms lose their nearest clutter."""
    setup = drawn_setup(seed)
    random = np.random.default_rng([seed, 2])
    scene = setup.scene
    side = np.sign(scene.view[:, 0].mean())
    shift = np.array([-side * random.uniform(0.1, 0.45), 0, 0])  # a hidden volume lies beside the view, not before it
    volume = Box(scene.volume.low + shift, scene.volume.high + shift)
    edge = np.array([volume.centre[0] + side * (volume.size[0] / 2 + OBJECT_RADIUS), volume.high[1], 0])
    edge += [side * random.uniform(0.1, 0.35), random.uniform(0, 0.25), 0]
    scene = _with_devices(random, replace(scene, volume=volume), edge)

    bounds = _widened(setup.room.bounds, scene)
    operator = _operator(random, side, bounds.low[2], seed)
    stands = Box(
        (*(volume.low[:2] + operator.reach - 0.35), bounds.low[2]),
        (*(volume.high[:2] + operator.reach + 0.35), bounds.high[2]),
    )
    bounds = Box(np.minimum(bounds.low, stands.low), np.maximum(bounds.high, stands.high))
    far_end = [edge[0] + side * PARTITION, bounds.high[1], min(bounds.low[2] + random.uniform(2, 3), bounds.high[2])]
    corner = Box(*np.sort([[*edge[:2], bounds.low[2]], far_end], axis=0))
    in_use = [corner, stands, Box(volume.low - OBJECT_RADIUS, volume.high + OBJECT_RADIUS)]
    furniture = setup.room.furniture[random.integers(2) * 2 :]
    furniture = tuple(piece for piece in furniture if not any(piece[0].overlaps(other) for other in in_use))
    roughness, index, sheen, backscatter, tail = random.uniform([0.25, 1.4, 0, 0, 1.2], [0.7, 1.6, 0.5, 0.06, 2.2])
    room = replace(
        setup.room,
        bounds=bounds,
        furniture=((corner, random.uniform(0.05, 0.8)), *furniture),
        paint=Paint(roughness, index, sheen, backscatter, tail),
    )
    return replace(setup, scene=scene, room=room), operator


def hand_held_walk(volume: Box, count: int, seed: int, turning: bool) -> Array:
    """[pose, 6] along a drawn walk, from which a hand wanders slowly and trembles quickly."""
    random = np.random.default_rng([seed, 3])
    size = np.concatenate([volume.size / 2, [MOST_TURN] * 3])
    straying = WANDER * size * _wandering(random, count, span=1.5) + random.normal(0, TREMOR, (count, 6))
    poses = drawn_walk(volume, count, seed, turning) + straying * np.repeat([1, turning], 3)
    poses[:, :3] = poses[:, :3].clip(volume.low, volume.high)
    return poses


def _wandering(random: np.random.Generator, count: int, span: float) -> Array:
    """[pose, 6] of smooth noise with a standard deviation of 1."""
    noise = gaussian_filter1d(random.normal(size=(count, 6)), span, axis=0, mode="wrap")
    return noise / noise.std(axis=0)


def _with_devices(random: np.random.Generator, scene: Scene, edge: Array) -> Scene:
    """Both stand on the open side of the corner, from where they see the spot and the whole view."""
    side = np.sign(edge[0])
    positions = []
    for _ in ("laser", "camera"):
        y = random.uniform(0.9, 2.0)
        x = side * max(abs(edge[0]) * y / edge[1], abs(edge[0])) + side * random.uniform(0.15, 0.8)
        positions.append(np.array([x, y, random.uniform(-0.3, 0.3)]))
    return replace(scene, laser_position=positions[0], camera_position=positions[1])


def _widened(bounds: Box, scene: Scene) -> Box:
    assert scene.laser_position is not None
    assert scene.camera_position is not None
    inside = np.vstack([scene.laser_position, scene.camera_position, scene.volume.low, scene.volume.high])
    low = np.minimum(bounds.low, inside.min(axis=0) - 0.5) * [1, 0, 1]
    return Box(low, np.maximum(bounds.high, inside.max(axis=0) + 0.5))


def _operator(random: np.random.Generator, side: float, floor: float, seed: int) -> Operator:
    bearing = np.radians(random.uniform(50, 90))  # from straight behind the object, away from the corner
    reach = random.uniform(1.1, 1.4) * np.array([-side * np.sin(bearing), np.cos(bearing)])
    return Operator(Body(_person(), albedo=random.uniform(0.1, 0.4), detail=0.4), reach, floor, seed)


def _person() -> Mesh:
    """1.75 m tall, facing -y with their forearms held forward. The origin is between the feet."""
    parts = [box((-0.2, -0.11, 0.85), (0.2, 0.11, SHOULDER + 0.05)), box((-0.08, -0.1, 1.52), (0.08, 0.1, 1.75))]
    for side in (-1, 1):
        parts.append(box((side * 0.1 - 0.07, -0.08, 0.01), (side * 0.1 + 0.07, 0.08, 0.85)))
        parts.append(box((side * 0.25 - 0.045, -0.05, 1.12), (side * 0.25 + 0.045, 0.05, SHOULDER)))
        parts.append(box((side * 0.25 - 0.04, -0.36, 1.04), (side * 0.25 + 0.04, 0.05, 1.12)))
    return joined(parts)
