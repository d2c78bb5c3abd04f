"""Silhouettes: which pixels of a PNG or SVG picture are the object."""

from posixpath import basename
from xml.etree import ElementTree

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from ..stacks.images import decode_image
from ..text import decoding

SILHOUETTE_TYPES = ("png", "svg")
SVG_PIXELS = 2048  # along the page's longer side
SVG = "http://www.w3.org/2000/svg"
FAINT = 0.02  # a cutting path is a hairline, which hardly shows
LINE_WIDTH, HOLLOW = 0.015, 3.0  # of the shape's size; and what the lines enclose, over their own area


def parse_silhouette(data: bytes, kind: str) -> tuple[Array, list[str]]:
    """True for the object, and a sentence for each guess that was made."""
    image, notes = _drawn(data) if kind == "svg" else (decode_image(data), [])
    ink = _ink(image.reshape(*image.shape[:2], -1))
    if (filled := _filled_outlines(ink > FAINT)) is not None:
        return filled, [*notes, "It is drawn in outline, so what the lines enclose was filled."]
    return ink > 0.5, notes


def _drawn(data: bytes) -> tuple[Array, list[str]]:
    import resvg_py

    with decoding("It is not a readable SVG file"):
        root = ElementTree.fromstring(data)  # it fetches no outside entity, and bounds the inner ones
        for element in root.iter():  # hand-written files often lack the namespace
            element.tag = element.tag if element.tag.startswith("{") else f"{{{SVG}}}{element.tag}"
        tags = {basename(element.tag.replace("}", "/")) for element in root.iter()}
        if tags & {"image", "feImage"}:  # the renderer would open any file that one names
            raise InputError("It holds or links to a bitmap: trace that into a path, or use the PNG itself.")
        text = ElementTree.tostring(root, "unicode")
        png = resvg_py.svg_to_bytes(text, skip_system_fonts=True, width=SVG_PIXELS, height=SVG_PIXELS, dpi=96)
    return decode_image(bytes(png)), ["Its text was left out. To keep it, convert it to paths."] * ("text" in tags)


def _ink(image: Array) -> Array:
    """From 0 to 1: how much each pixel differs from the ground, which is transparent or has the corners' colour."""
    full = np.iinfo(image.dtype).max
    has_alpha = image.shape[2] in (2, 4)
    alpha = image[..., -1] / np.float32(full) if has_alpha else np.ones(image.shape[:2], np.float32)
    # A page of one colour can lie on a transparent ground.
    rows, columns = (np.flatnonzero((alpha > 0.99).any(axis=axis)) for axis in (1, 0))
    page = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1] if len(rows) else np.s_[:, :]
    colours = image[page][..., : 3 if image.shape[2] > 2 else 1].astype(np.float32)
    corners = colours[[0, 0, -1, -1], [0, -1, 0, -1]]
    ground = corners[corners.sum(axis=1).argsort()[2]]  # the lighter, if they are two and two
    contrast = abs(colours - ground).max(axis=2)
    if alpha[page].min() < 0.99 or (not contrast.any() and alpha.min() < 0.99):
        return alpha / (alpha.max() or 1)
    return contrast / (contrast.max() or 1)


def _filled_outlines(lines: Array) -> Array | None:
    """What closed lines enclose, less the holes that lines inside them cut. None if the shape is solid already."""
    from scipy import ndimage  # slow to import

    enclosed = ndimage.binary_fill_holes(lines)
    if enclosed.sum() < HOLLOW * lines.sum() or not lines.any():
        return None
    size = max(np.ptp(np.flatnonzero(lines.any(axis=axis))) for axis in (0, 1))
    if ndimage.minimum_filter(lines, max(round(LINE_WIDTH * size), 3) + 1).sum() > 0.1 * lines.sum():
        return None  # a frame or a ring, and no drawing of one
    shape = np.zeros_like(lines)
    while enclosed.any():
        shape ^= enclosed
        outermost = ndimage.binary_propagation(lines & ~ndimage.binary_erosion(enclosed), np.ones((3, 3)), lines)
        lines = lines & ~outermost
        enclosed = ndimage.binary_fill_holes(lines)
    return shape
