"""Estimate the sizes in the camera's `priors.py` by maximum likelihood, on randomly drawn simulated rooms.

None of these rooms is one of the built-in set-ups on which accuracy is reported.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from tracking.engine.arrays import Array
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.objects.mesh import Mesh
from tracking.engine.objects.target import Target
from tracking.engine.scene import Box, Scene
from tracking.engine.sensors.camera.misfit import MisfitModel
from tracking.engine.sensors.camera.nodes import NodeGrid
from tracking.engine.sensors.camera.priors import FLOOR, ROOM_TERMS
from tracking.simulation.room import Room
from tracking.simulation.shapes import plate
from tracking.simulation.transport import Body, LightTransport, Quality

SHAPE, COUNTS, PIXEL_NOISE = (128, 160), 45_000, 12.5
POSES_PER_ROOM = 5
TAIL = 4  # degrees of freedom of the Student's t by which the misfit's size varies from frame to frame


class Sample(NamedTuple):
    residual: Array
    known: Array  # the covariance of the noise, of flicker and of the free scale
    terms: list[Array]


def random_lab(random: np.random.Generator) -> tuple[Scene, Room, Mesh]:
    draw = random.uniform
    side, gap, width, height = random.choice([-1, 1]), draw(0.08, 0.25), draw(0.7, 1.3), draw(0.3, 0.5)
    near, far = side * gap, side * (gap + width)
    view = np.array([[near, 0, height], [far, 0, height], [far, 0, -height], [near, 0, -height]])
    centre, half = np.array([side * draw(0, 0.35), draw(0.55, 0.8), 0]), np.array([0.3, 0.22, 0.28])
    low, high = np.array([-draw(1.7, 3.5), 0, -draw(0.9, 1.5)]), np.array([draw(1.7, 3.5), draw(2.6, 6), draw(1.1, 2)])
    furniture = []
    for _ in range(random.integers(0, 5)):
        size = draw([0.4, 0.3, 0.7], [1.6, 0.8, 1.9])
        corner = np.array([draw(low[0], high[0] - size[0]), draw(1.7, high[1] - size[1]), low[2]])
        furniture.append((Box(corner, corner + size), draw(0.1, 0.7)))
    room = Room(Box(low, high), draw(0.15, 0.8), draw(0.1, 0.5), draw(0.7, 0.9), tuple(furniture))
    turns, radii = np.linspace(0, 2 * np.pi, 10, endpoint=False), draw(0.7, 1.1, (10, 1))
    outline = radii * np.stack([np.cos(turns), np.sin(turns)], axis=1) * draw([0.1, 0.08], [0.27, 0.2])
    return Scene(np.zeros(3), view, Box(centre - half, centre + half)), room, plate(outline, 0.006)


def samples_of(seed: int) -> Iterator[tuple[Sample, Sample]]:
    """For each pose in one room, the sample without the room's box and the sample with it."""
    random = np.random.default_rng(seed)
    scene, room, mesh = random_lab(random)
    transport = LightTransport(scene, room, [Body(mesh, random.uniform(0.55, 0.9))], Quality((17, 21), 900, 32))
    grid = NodeGrid(scene, (10, 11))
    renderer = CpuRenderer([Target.from_mesh(mesh, 300)], scene.laser_spot, grid.points)
    boxed = NodeGrid(replace(scene, room=room.bounds), grid.order)
    models = [MisfitModel(own, renderer, background_is_unknown=False) for own in (grid, boxed)]
    down, across = map(np.linalg.pinv, grid.to_pixels(SHAPE))

    def measure(poses: Array | None) -> Array:
        return COUNTS * (down @ transport.image(transport.irradiance(poses), SHAPE) @ across.T).ravel()

    background = measure(None)
    for _ in range(POSES_PER_ROOM):
        position, angles = random.uniform(scene.volume.low, scene.volume.high), random.uniform(-25, 25, 3) * (seed % 2)
        parameters = np.concatenate([position, angles, [0, 0]])
        values, rendered = measure(parameters[None, :6]) - background, renderer.derivatives(0, parameters)[None]
        scales = np.array([values @ rendered[0, 0] / (rendered[0, 0] @ rendered[0, 0])])
        signal = scales @ rendered[:, 0]
        noise = np.diag(PIXEL_NOISE**2 / np.prod(SHAPE) / grid.shares + (FLOOR * signal) ** 2)
        without, with_box = (
            {name: images for _, name, images in model.terms(parameters, scales, rendered, values, background)}
            for model in models
        )
        known = noise + 10**2 + np.outer(signal, signal)
        yield (
            Sample(values - signal, known, [np.atleast_2d(without[name]) for name in ROOM_TERMS]),
            Sample(values - signal, known, [np.atleast_2d(with_box[name]) for name in ROOM_TERMS]),
        )


def estimate(samples: list[Sample]) -> tuple[Array, Array]:
    """Generalised least squares for the means, in turn with MacKay's fixed point for the variances."""
    single = np.array([len(term) == 1 for term in samples[0].terms])
    means: Array
    variances: Array
    means, variances, levels = np.zeros(len(single)), np.full(len(single), 0.05), np.ones(len(samples))
    for _ in range(25):
        normal, right = 1e-9 * np.eye(len(single)), np.zeros(len(single))
        seen, expected = np.zeros(len(single)), np.zeros(len(single))
        for i, (residual, known, terms) in enumerate(samples):
            covariances = np.array([term.T @ term for term in terms])
            inverse = np.linalg.inv(known + levels[i] * np.tensordot(variances, covariances, 1))
            shapes = np.array([term[0] for term in terms]) * single[:, None]
            pull = inverse @ (residual - means @ shapes)
            normal, right = normal + shapes @ inverse @ shapes.T, right + shapes @ inverse @ residual
            own_seen, own_expected = covariances @ pull @ pull, np.tensordot(covariances, inverse)
            seen, expected = seen + levels[i] * own_seen, expected + levels[i] * own_expected
            levels[i] = (levels[i] ** 2 * variances @ own_seen + TAIL) / (levels[i] * variances @ own_expected + TAIL)
        means, variances = np.linalg.solve(normal, right), variances * seen / expected
    return means, np.sqrt(variances)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=60)
    with threadpool_limits(1):
        pairs = [pair for seed in range(parser.parse_args().rooms) for pair in samples_of(seed)]
        typical, measured = (estimate(list(samples)) for samples in zip(*pairs, strict=True))
    for i, name in enumerate(ROOM_TERMS):
        sizes = tuple(
            (round(float(means[i]), 2), round(float(spreads[i]), 2)) for means, spreads in (typical, measured)
        )
        print(f'    "{name}": {sizes},')


if __name__ == "__main__":
    main()
