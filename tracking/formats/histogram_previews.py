"""Histograms for the browser. Each bin gets two bytes, as one would lose the echo beside the wall's own return."""

from base64 import b64encode
from typing import Any

import numpy as np

from tracking.engine import HistogramScene
from tracking.engine.arrays import Array
from tracking.engine.images import shrink_each_way
from tracking.engine.sensors.histograms.scene import LIGHT_SPEED

from .previews import FORMAT

SMALL = (64, 512)
PEAK = 2.0**15  # as a half float, which leaves twelve decades below it
AFTER_WALL = 0.7  # of the shortest flight to the volume and back


def encode_frame(counts: Array, scene: HistogramScene) -> dict[str, Any]:
    """A raw frame. Its plot is scaled by the bins from `earliest_ns` on, where the wall's own return has faded."""
    preview = encode_histograms({"measured": shrink_each_way(counts, SMALL)}, scene, counts.shape)
    zero = scene.bin_width * np.nan_to_num(counts).argmax(axis=1).max() if scene.is_timed_by_wall else 0
    preview["histograms"]["earliest_ns"] = 1e9 * float(zero + AFTER_WALL * 2 * scene.volume.low[1] / LIGHT_SPEED)
    return preview


def encode_zones(counts: Array, bin_width: float, first_bin: int) -> dict[str, Any]:
    """A frame of a sensor that has no scene yet, with its times counted from the pulse."""
    zones = len(counts)
    histograms = {
        "zones": list(range(zones)),
        "starts_ns": [1e9 * bin_width * first_bin] * zones,
        "step_ns": 1e9 * bin_width,
        "from_pulse": True,
        "curves": {"measured": _encode(counts)},
    }
    return {"format": FORMAT, "histograms": histograms}


def encode_histograms(curves: dict[str, Array], scene: HistogramScene, shape: tuple[int, ...]) -> dict[str, Any]:
    """`curves` are what `shrink_each_way` leaves of frames of `shape`. Bins at the ends that are unused are cut off."""
    measured = curves["measured"]
    zones, bins = range(0, shape[0], -(-shape[0] // len(measured))), shape[1] // (measured.shape[1] + 1) + 1
    used = np.flatnonzero(np.isfinite(measured).any(axis=0))
    kept = slice(used[0], used[-1] + 1) if len(used) else slice(0, None)
    offsets = np.broadcast_to(0.0 if scene.is_timed_by_wall else scene.time_offset, scene.zones)
    histograms = {
        "zones": list(zones),
        "starts_ns": (1e9 * (offsets[zones] + scene.bin_width * (bins * kept.start + (bins - 1) / 2)))
        .round(6)
        .tolist(),
        "step_ns": 1e9 * scene.bin_width * bins,
        "from_bin_0": scene.is_timed_by_wall,
        "curves": {name: _encode(own[:, kept]) for name, own in curves.items()},
    }
    return {"format": FORMAT, "histograms": histograms}


def _encode(values: Array) -> dict[str, Any]:
    scale = float(abs(values[np.isfinite(values)]).max(initial=0)) / PEAK or 1.0
    halves = (values / scale).astype("<f2")
    return {"shape": values.shape, "scale": scale, "values": b64encode(halves.tobytes()).decode()}
