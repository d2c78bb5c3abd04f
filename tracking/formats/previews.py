"""Images for the browser."""

import io
from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image

from tracking.engine.arrays import Array
from tracking.engine.images import shrink

FORMAT = 1
MASKED = 255
SMALL = (64, 80)


def encode_images(images: dict[str, Array]) -> dict[str, Any]:
    """One byte a pixel: 0 to 254 spans `low` to `high`, and 255 is a masked pixel."""
    return {"format": FORMAT, "images": {name: _encode(image) for name, image in images.items()}}


def encode_spots(spots: Sequence[dict[str, Array]]) -> dict[str, Any]:
    """The first laser spot's images, and in `more_spots` those of any others."""
    more = [encode_images(own)["images"] for own in spots[1:]]
    return encode_images(spots[0]) | ({"more_spots": more} if more else {})


def by_spot(images: dict[str, Array]) -> list[dict[str, Array]]:
    """With several spots, each array has a first axis of them."""
    stacks = (own.reshape(-1, *own.shape[-2:]) for own in images.values())
    return [dict(zip(images, own, strict=True)) for own in zip(*stacks, strict=True)]


def encode_small(*spots: dict[str, Array]) -> dict[str, Any]:
    return encode_spots([{name: shrink(image, SMALL) for name, image in own.items()} for own in spots])


def _encode(image: Array) -> dict[str, Any]:
    valid = np.isfinite(image)
    low, high = (float(image[valid].min()), float(image[valid].max())) if valid.any() else (0.0, 0.0)
    levels = np.where(valid, (image - low) * ((MASKED - 1) / (high - low or 1)) + 0.5, MASKED).astype(np.uint8)
    return {"shape": image.shape, "low": low, "high": high, "levels": b64encode(levels.tobytes()).decode()}


def stretched(image: Array) -> Array:
    """Eight bits, with the contrast spread over all but the few darkest and brightest pixels."""
    low, high = np.quantile(image, [0.002, 0.998])
    return (255 * ((image - low) / (high - low or 1)).clip(0, 1) + 0.5).astype(np.uint8)


def png_bytes(image: Array) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(stretched(image)).save(buffer, "png")
    return buffer.getvalue()
