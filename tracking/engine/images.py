"""Shrinking images, and the plane through one. NaN marks a value that is left out."""

import numpy as np

from .arrays import Array


def downsample(image: Array, factor: int) -> Array:
    """The mean of each block of factor × factor pixels, without its NaNs. Left-over rows and columns are dropped."""
    rows = image.shape[0] // factor
    columns = image.shape[1] // factor
    cropped = image[: rows * factor, : columns * factor]

    def block_sums(values: Array) -> Array:
        down = values.reshape(rows, factor, -1).sum(axis=1, dtype=np.float32)
        return down.reshape(rows, columns, factor) @ np.ones(factor)

    if image.dtype.kind in "iu":
        return block_sums(cropped) / factor**2
    valid = np.isfinite(cropped)
    total = block_sums(np.where(valid, cropped, 0))
    count = block_sums(valid)
    return total / np.where(count > 0, count, np.nan)


def shrink(image: Array, shape: tuple[int, int]) -> Array:
    """Downsampled by a whole factor, to fit within `shape`."""
    factor = max(-(-have // want) for have, want in zip(image.shape, shape, strict=True))
    return downsample(image, min(factor, *image.shape))


def shrink_each_way(image: Array, shape: tuple[int, int]) -> Array:
    """To fit within `shape`, by the mean of neighbouring columns, and by leaving rows out."""
    down, across = (-(-have // want) for have, want in zip(image.shape, shape, strict=True))
    rows = image[::down, : image.shape[1] // across * across]
    return rows.reshape(len(rows), -1, across).mean(axis=2)


def plane_basis(valid: Array) -> Array:
    """Orthonormal columns that span a·u + b·v + c over the valid pixels of an image."""
    rows, columns = np.nonzero(valid)
    return np.linalg.qr(np.stack([np.ones(len(rows)), rows, columns], axis=1))[0]


def fit_plane(image: Array) -> Array:
    """The paper's linear model of a background, with NaN wherever the image has it."""
    valid = np.isfinite(image)
    basis = plane_basis(valid)
    plane = np.full(image.shape, np.nan)
    plane[valid] = basis @ (image[valid] @ basis)
    return plane
