"""Small images for the browser, as JSON."""

from base64 import b64encode
from typing import Any

import numpy as np

from tracking.engine.arrays import Array

FORMAT = 1
MASKED = 255


def encode_images(images: dict[str, Array]) -> dict[str, Any]:
    """One byte a pixel: 0 to 254 spans `low` to `high`, and 255 is a masked pixel."""
    return {"format": FORMAT, "images": {name: _encode(image) for name, image in images.items()}}


def _encode(image: Array) -> dict[str, Any]:
    valid = np.isfinite(image)
    low, high = (float(image[valid].min()), float(image[valid].max())) if valid.any() else (0.0, 0.0)
    levels = np.where(valid, (image - low) * ((MASKED - 1) / (high - low or 1)) + 0.5, MASKED).astype(np.uint8)
    return {"shape": image.shape, "low": low, "high": high, "levels": b64encode(levels.tobytes()).decode()}
