"""A recording's report as text, and its picture as a PNG file."""

import io
from base64 import b64decode
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageOps

from tracking.engine.arrays import Array

from ..previews import MASKED
from .light import legible
from .report import Report

TITLES = {"off": "Laser off", "difference": "On minus off", "measured": "First frame", "background": "Background"}
PANEL, MARGIN, CAPTION = (400, 320), 12, 24  # pixels


def report_text(report: Report) -> str:
    files = [(own["name"], ": ".join(filter(None, [own["role"] or "not used", own["how"]]))) for own in report["files"]]
    tables = {"Files": files} | {
        title: [(own["label"], own["text"]) for own in facts]
        for title, facts in (("Pairing", report["pairing"]), ("Signal and noise", report["signal"]))
    }
    width = min(max(len(name) for rows in tables.values() for name, _ in rows), 32)
    parts = [[title, *(f"  {name:{width}}  {text}" for name, text in rows)] for title, rows in tables.items() if rows]
    parts += [["Faults", *(f"  - {own}" for own in report["faults"])]] * bool(report["faults"])
    parts.append(["Doubts", *(f"  - {own}" for own in report["doubts"])] if report["doubts"] else ["No doubts."])
    return "\n\n".join("\n".join(own) for own in parts)


def picture_png(picture: dict[str, Any]) -> bytes:
    """A row for each laser spot."""
    rows = _histogram_panels(picture["histograms"]) if "histograms" in picture else _camera_panels(picture)
    across, down = PANEL[0] + MARGIN, PANEL[1] + CAPTION + MARGIN
    sheet = Image.new("RGB", (MARGIN + across * max(map(len, rows)), MARGIN + down * len(rows)), "white")
    for row, panels in enumerate(rows):
        for column, (caption, levels, size) in enumerate(panels):
            left, top = MARGIN + across * column, MARGIN + down * row
            image = ImageOps.colorize(Image.fromarray(levels), "#05030f", "#fcffa4", "#d44842")
            sheet.paste(image.resize(size, Image.Resampling.NEAREST), (left, top + CAPTION))
            ImageDraw.Draw(sheet).text((left, top), caption, "black", font_size=14)
    sheet.save(buffer := io.BytesIO(), "png")
    return buffer.getvalue()


Panel = tuple[str, Array, tuple[int, int]]


def _camera_panels(picture: dict[str, Any]) -> list[list[Panel]]:
    def panel(title: str, image: dict[str, Any]) -> Panel:
        levels = np.frombuffer(b64decode(image["levels"]), np.uint8).reshape(image["shape"])
        height, width = levels.shape
        zoom = min(PANEL[0] / width, PANEL[1] / height)
        size = max(int(zoom * width), 1), max(int(zoom * height), 1)
        return f"{title}: {legible(image['low'])} to {legible(image['high'])} counts", levels * (levels != MASKED), size

    spots = [picture["images"], *picture.get("more_spots", [])]
    return [[panel(title, images[name]) for name, title in TITLES.items() if name in images] for images in spots]


def _histogram_panels(histograms: dict[str, Any]) -> list[list[Panel]]:
    """On one logarithmic scale, or the wall's own return would hide the echo."""
    counts = {
        name: np.nan_to_num(np.frombuffer(b64decode(own["values"]), "<f2").astype(float)).reshape(own["shape"]).clip(0)
        * own["scale"]
        for name, own in histograms["curves"].items()
    }
    top = max(own.max() for own in counts.values()) or 1
    levels = {name: (255 * np.log1p(1e3 * own / top) / np.log1p(1e3)).astype(np.uint8) for name, own in counts.items()}
    return [
        [
            (f"{TITLES[name]}: zones by bins, up to {legible(top)} counts, log", own, PANEL)
            for name, own in levels.items()
        ]
    ]
