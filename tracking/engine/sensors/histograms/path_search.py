"""An unknown object's path, from one point of the wall.

There, a frame says how far the object is. Its direction shows only in how the echo's shape changes, so a plate cannot
place it. Annealed expectation-maximisation finds shape and path together, as in Metzler, Lindell and Wetzstein's
keyhole imaging. Here the poses also form a Markov chain that keeps its heading. Without one, each frame picks either
mirror image, and the path bounces off the mirror's plane.
"""

import numpy as np
from scipy import sparse

from ...arrays import Array
from ...backends.transient.base import Zones
from ...fit.problem import PARAMETERS
from ...fit.space import Space
from ...objects.tiles import Tiles
from ..method import Through
from .learning import SIZE
from .sensor import Setup

# These are judgements, made on the Keyhole captures. Lengths are shares of the volume's distance from the wall.
SIDES = 41  # tiles along the plate
GRID = (40, 20)  # places along the wall, and away from it
STEP = 0.07  # from one keyframe to the next
TURN = 0.03  # the chance that the object turns back
JUMP = 1e-9  # the chance of any other place
FIRST_SIZE = 0.2  # the standard deviation of the blob that the shape begins as
TEMPERATURES = np.geomspace(0.1, 0.002, 60)  # the share of an echo's energy whose misfit makes a place e times rarer
SYMMETRIC = 0.01  # above this temperature the shape is kept so, which leaves the heading to unfold the path
OUTLIER = 1e-12  # the least likelihood of a frame
UPDATES = 5  # of the shape, at each temperature
NEGLIGIBLE = 0.02  # of a tile's echo, which keeps the table sparse
TINY = 1e-30


def search_path(echoes: Array, setup: Setup, zones: Zones, space: Space, through: Through) -> Array:
    """[frame, 3], from `echoes` by [frame, value], in order. The object's origin is the middle of its light."""
    depth = setup.scene.volume.centre[1]
    tiles = Tiles.plate(SIZE * depth, SIDES, 1.0)
    places = _grid(space)
    renderer = setup.renderer_type([tiles.target()], zones)
    poses = np.column_stack([places, np.tile(space.expected[3:PARAMETERS], (len(places), 1))])
    table = sparse.vstack([_sparse(renderer.responses(0, pose)) for pose in poses]).tocsr()
    moves = _moves(places / (STEP * depth))
    echoes = echoes / (np.linalg.norm(echoes, axis=1, keepdims=True) + TINY)

    # Either mirror image is as good, so the latest echo is put on the side to which the volume reaches further.
    side = places[:, 0] - zones.seen[0, 0]
    latest = (echoes**2 @ np.arange(echoes.shape[1])).argmax()
    allowed = np.ones((len(echoes), len(places)))
    allowed[latest] = side * side[abs(side).argmax()] >= 0

    albedo = np.exp(-(tiles.positions**2).sum(axis=1) / (2 * (FIRST_SIZE * depth) ** 2))
    for temperature in through("Searching for the path", TEMPERATURES, len(TEMPERATURES)):
        cosines = _compared(echoes, table, albedo)[1]
        fits = np.exp((cosines**2 - (cosines**2).max(axis=1, keepdims=True)) / temperature) + OUTLIER
        chances = _chances(fits * allowed, moves)
        for _ in range(UPDATES):
            albedo = _repainted(echoes, table, albedo, chances)
            if temperature > SYMMETRIC:
                albedo = albedo + albedo.reshape(SIDES, SIDES)[::-1].ravel()
    middle = albedo @ tiles.positions / (albedo.sum() + TINY) * (space.lower < space.upper)[:3]
    return (places[chances.argmax(axis=1)] + middle).clip(space.lower[:3], space.upper[:3])


def _grid(space: Space) -> Array:
    counts = np.where(space.lower < space.upper, np.pad([*GRID, GRID[0]], (0, PARAMETERS - 3)), 1)
    axes = [np.linspace(space.lower[axis], space.upper[axis], counts[axis]) for axis in range(3)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)


def _moves(places: Array) -> sparse.csr_array:
    """[state, next state]. A state is a heading along the wall and a place, here in steps."""
    steps = places - places[:, None]
    near = np.exp(-(steps**2).sum(axis=2) / 2)
    near[near < 1e-3] = 0
    along = np.sign(steps[..., 0] + steps[..., 2])
    left, right = (near * (along != away) for away in (1, -1))
    moves = np.block([[(1 - TURN) * left, TURN * right], [TURN * left, (1 - TURN) * right]])
    return sparse.csr_array(moves / moves.sum(axis=1).max())


def _sparse(responses: Array) -> sparse.csr_array:
    """[value, tile]."""
    kept = responses > NEGLIGIBLE * responses.max(axis=1, keepdims=True)
    return sparse.csr_array((responses * kept).T.astype(np.float32))


def _compared(echoes: Array, table: sparse.csr_array, albedo: Array) -> tuple[Array, Array, Array]:
    """The echo of each place, and by [frame, place] its cosine with the frame's and its best scale."""
    rendered = (table @ albedo.astype(np.float32)).reshape(-1, echoes.shape[1])
    norms = np.linalg.norm(rendered, axis=1) + TINY
    cosines = echoes @ (rendered / norms[:, None]).T
    return rendered, cosines, cosines / norms


def _repainted(echoes: Array, table: sparse.csr_array, albedo: Array, chances: Array) -> Array:
    """Lee and Seung's step for least squares, which keeps the albedos positive. The power over-relaxes it."""
    rendered, _, scales = _compared(echoes, table, albedo)
    wanted = table.T @ ((chances * scales).T @ echoes).astype(np.float32).ravel()
    given = table.T @ ((chances * scales**2).sum(axis=0)[:, None] * rendered).astype(np.float32).ravel()
    albedo = albedo * (np.maximum(wanted, 0) / (abs(given) + TINY)) ** 1.5
    return albedo / (albedo.max() + TINY)


def _chances(fits: Array, moves: sparse.csr_array) -> Array:
    """Of each place in each frame, by the forward-backward algorithm, from likelihoods by [frame, place]."""
    fits = np.tile(fits, 2)
    chances = np.empty_like(fits)
    before = np.ones(moves.shape[0])
    for frame, fit in enumerate(fits):
        chances[frame] = before * fit / (before @ fit)
        before = moves.T @ chances[frame] + JUMP
    after = np.ones(moves.shape[0])
    for frame in range(len(fits) - 1, 0, -1):
        ahead = after * fits[frame]
        after = moves @ (ahead / ahead.sum()) + JUMP
        chances[frame - 1] *= after
    either_heading = np.add(*np.hsplit(chances, 2))
    return either_heading / either_heading.sum(axis=1, keepdims=True)
