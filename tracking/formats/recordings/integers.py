"""Counts that were spoiled on their way into a file: with their bytes swapped, or subtracted without a sign."""

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from .light import noise_of, sampled

SMOOTHER = 10  # times, with the bytes swapped back. Light is smooth, while its low byte is noise.
PADDING = 0.9  # the share of the pixels with one and the same low byte
NEAR_ZERO = 8  # counts. Noise fills them all, on both sides, where a difference passes through 0.


def check_byte_order(frame: Array) -> None:
    if frame.dtype.kind not in "ui" or frame.itemsize != 2:
        return
    sample = sampled(frame)
    # Eight bits at the top of sixteen are smoother swapped too. But their low byte is padding, unless they clip.
    low_bytes = np.bincount(sample[sample < sample.max()] % 256, minlength=1)
    if low_bytes.max() < PADDING * low_bytes.sum() and 0 < SMOOTHER * noise_of(sample.byteswap()) < noise_of(sample):
        raise InputError(
            "Its counts are noise, but make an image with their two bytes swapped: save it again from the camera's "
            "file, read in the other byte order."
        )


def has_wrapped(difference: Array) -> bool:
    """Whether its values below 0 have become the highest that its type can hold."""
    if difference.dtype.kind != "u":
        return False
    top, values = np.iinfo(difference.dtype).max, np.unique(difference)
    is_at_both_ends = (values > top - NEAR_ZERO).sum() > 1 and (values < NEAR_ZERO).sum() > 1
    return bool(is_at_both_ends and not ((values > top * 0.45) & (values < top * 0.55)).any())
