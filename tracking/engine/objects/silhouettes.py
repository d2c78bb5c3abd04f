"""A cut-out plate from a picture of its shape."""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .mesh import Mesh

CELLS = 512  # along the longer side, at most
THICKNESS = 1e-3  # of the width: only enough to keep the two sides apart


def cut_out(shape: Array, width: float) -> Mesh:
    """`shape` is true inside, as seen from the wall with z up. The origin is the middle of its bounding box."""
    rows, columns = (np.flatnonzero(shape.any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        raise InputError("It shows no shape: draw the object in black on white, or on a transparent ground.")
    shape = shape[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    size = np.array([width, width * shape.shape[0] / shape.shape[1]])
    grid = _coarser(shape)
    squares = _squares(grid)
    unit_corners = np.array([[0, 1], [1, 1], [1, 0], [0, 1], [1, 0], [0, 0]])  # across, and down
    cells = squares[:, None, :2] + unit_corners * squares[:, None, 2:]
    x, z = ((cells / grid.shape[::-1] - 0.5) * size * [1, -1]).reshape(-1, 3, 2).transpose(2, 0, 1)
    front = np.stack([x, np.full_like(x, -THICKNESS * width / 2), z], axis=-1)
    return Mesh(np.concatenate([front, (front * [1, -1, 1])[:, ::-1]]))


def _coarser(shape: Array) -> Array:
    if (factor := max(shape.shape) / CELLS) <= 1:
        return shape
    down, across = (max(round(size / factor), 1) for size in shape.shape)
    middles = (
        ((np.arange(count) + 0.5) * size / count).astype(int)
        for count, size in zip((down, across), shape.shape, strict=True)
    )
    return shape[np.ix_(*middles)]


def _squares(grid: Array) -> Array:
    """[square, (column, row, side)]: the largest aligned squares that fill the true cells."""
    full = np.pad(grid, [(0, CELLS - size) for size in grid.shape])
    side = 1
    found = []
    while len(full) > 1:
        larger = full.reshape(len(full) // 2, 2, -1, 2).min(axis=(1, 3))
        rows, columns = np.nonzero(full & ~larger.repeat(2, axis=0).repeat(2, axis=1))
        found.append(side * np.column_stack([columns, rows, np.ones_like(rows)]))
        full = larger
        side = 2 * side
    return np.concatenate([*found, np.array([[0, 0, side]])[: int(full.all())]])
