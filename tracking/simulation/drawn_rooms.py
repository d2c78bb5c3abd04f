"""Cluttered labs drawn at random, and walks through them. Priors are chosen on some seeds and tested on others."""

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.scene import Box, Scene

from .camera import CameraModel
from .room import Room
from .setups import Setup

CLEARANCE = 0.32  # around the volume, for the object itself
BESIDE = 0.14  # from the view to a further spot, whose glare must stay out of the lens
UP = np.array([0.0, 0.0, 1.0])
MOST_TURN = 20.0  # degrees


def drawn_setup(seed: int) -> Setup:
    """A room from black to white and from a corridor to a hall, with something bright close behind the volume."""
    random = np.random.default_rng([seed, 0])
    scene = _scene(random)
    used = np.vstack([scene.view, scene.laser_spot, scene.volume.low - CLEARANCE, scene.volume.high + CLEARANCE])
    low, high = used.min(axis=0), used.max(axis=0)
    left, right = np.exp(random.uniform(np.log(0.3), np.log(3), 2))
    bounds = Box(
        (low[0] - left, 0, -random.uniform(0.9, 1.5)),
        (high[0] + right, high[1] + random.uniform(1.3, 5), random.uniform(1.1, 2.2)),
    )
    paint = random.uniform(0.04, 0.25) if random.random() < 0.25 else random.uniform(0.4, 0.85)
    furniture = _furniture(random, bounds, Box(low, high), scene.volume)
    room = Room(bounds, paint, paint * random.uniform(0.3, 0.8), random.uniform(0.7, 0.9), furniture)
    camera = CameraModel(ambient=random.uniform(1000, 3000), flicker=random.uniform(0.002, 0.008))
    return Setup(scene, room, camera, laser=random.uniform(35_000, 55_000))


def with_spots_around(scene: Scene, count: int) -> Scene:
    """The scene's spot, and more beside the view: across from it, above and below."""
    low, high, middle = scene.view.min(axis=0), scene.view.max(axis=0), scene.view.mean(axis=0)
    across = high[0] + BESIDE if scene.laser_spot[0] < middle[0] else low[0] - BESIDE
    more = [(across, 0, middle[2]), (middle[0], 0, high[2] + BESIDE), (middle[0], 0, low[2] - BESIDE)]
    return scene.with_spots(np.vstack([scene.laser_spot, more])[:count])


def drawn_walk(volume: Box, count: int, seed: int, turning: bool) -> Array:
    """[pose, 6] along a smooth path that winds through the whole volume, as someone would carry an object."""
    random = np.random.default_rng([seed, 1])
    laps = np.concatenate([random.permutation([2, 3, 5]), random.permutation([2, 3, 4])]) * random.uniform(0.9, 1.1, 6)
    swing = np.sin(2 * np.pi * (np.outer(np.arange(count) / count, laps) + random.random(6)))
    return np.hstack([volume.centre + 0.46 * volume.size * swing[:, :3], MOST_TURN * turning * swing[:, 3:]])


def _scene(random: np.random.Generator) -> Scene:
    side, near, half = random.choice([-1, 1]), random.uniform(0.1, 0.2), random.uniform(0.36, 0.5)
    far, taper = near + random.uniform(0.8, 1.2), random.uniform(0.9, 1)
    view = [(far, half * taper), (near, half), (near, -half), (far, -half * taper)]
    centre = np.array([side * random.uniform(0.15, 0.4), random.uniform(0.6, 0.78), random.uniform(-0.05, 0.05)])
    size = random.uniform([0.5, 0.42, 0.48], [0.65, 0.55, 0.6])
    return Scene(np.zeros(3), np.array([[side * x, 0, z] for x, z in view]), Box(centre - size / 2, centre + size / 2))


def _furniture(random: np.random.Generator, bounds: Box, clear: Box, volume: Box) -> tuple[tuple[Box, float], ...]:
    """Cabinets, and tables with things on them. The first stands behind the volume, and none in the `clear` box."""
    pieces: list[tuple[Box, float]] = []
    floor, wanted = bounds.low[2], random.integers(3, 8)
    for _ in range(200):
        width, depth = random.uniform([0.5, 0.35], [1.8, 0.9])
        x, y = random.uniform((bounds.low[0], 0.3), bounds.high[:2])
        albedo = random.uniform(0.1, 0.85)
        if not pieces:
            x, y = volume.centre[0] + random.uniform(-0.6, 0.9) * np.sign(volume.centre[0]), volume.high[1]
            y, albedo = y + random.uniform(0.5, 1.3), random.uniform(0.5, 0.85)
        low, high = np.array([x - width / 2, y, floor]), np.array([x + width / 2, y + depth, floor])
        if random.random() < 0.5:
            parts = [(low, high + UP * random.uniform(0.9, 2.1), albedo)]
        else:
            top = random.uniform(0.7, 0.95)
            parts = [(low + UP * (top - 0.06), high + UP * top, random.uniform(0.1, 0.7))]
            size = random.uniform([0.25, 0.2, 0.25], [min(width, 0.9), depth, 0.9])
            corner = low + np.array([random.uniform(0, width - size[0]), random.uniform(0, depth - size[1]), top])
            parts.append((corner, corner + size, albedo))
        boxes = [(Box(*np.clip([a, b], bounds.low, bounds.high)), shade) for a, b, shade in parts]
        taken = [clear, *(box for box, _ in pieces)]
        if all(box.size.min() > 0.05 and not any(box.overlaps(other) for other in taken) for box, _ in boxes):
            pieces += boxes
        if len(pieces) >= wanted:
            break
    return tuple(pieces)
