"""A learned room as a file. It holds its maps and physical values by block name, so no prior can change it."""

import io
import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from tracking.engine import InputError, Room, RoomReport
from tracking.engine.arrays import Array
from tracking.engine.remedies import Remedy
from tracking.engine.room.brightness import Brightness
from tracking.engine.room.layers import Layers
from tracking.engine.room.maps import Maps

from .rooms_format_1 import upgraded
from .scenes import scene_from_table, scene_table
from .stored import FORMAT, unpack
from .text import reading

ROOM_FORMAT = 2
MAPS = ("mean", "mixing", "kinds", "modes", "counts")
PLAIN = ("extents", "objects", "poses", "ambient")
BY_SPOT = ("brightness", "background", "since_background")  # these, the values and the root have a first axis of spots
DAMAGED = "It is damaged: learn the room again."


def room_bytes(room: Room) -> bytes:
    about = {
        "scene": scene_table(room.scene),
        "blocks": [(name, len(values)) for name, values in room.values.items()],
        "levels": room.levels,
        "widening": room.widening,
        "report": asdict(room.report),
    }
    arrays = {name: getattr(room, name) for name in PLAIN if getattr(room, name) is not None}
    for name in BY_SPOT:
        if getattr(room, name) is not None:
            arrays[name] = [getattr(spot, name) for spot in room.by_spot]
    arrays["values"] = [np.concatenate(list(spot.values.values())) for spot in room.by_spot]
    arrays["root"] = [spot.root[np.triu_indices(len(spot.root))] for spot in room.by_spot]
    arrays |= {f"maps_{name}": getattr(room.maps, name) for name in MAPS}
    arrays["disparities"] = room.maps.layers.disparities
    arrays |= {"format": FORMAT, "room_format": ROOM_FORMAT, "about": json.dumps(about)}
    # Its numbers hardly compress.
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def read_room_file(path: Path) -> Room:
    with reading(path.name), path.open("rb") as file:
        return read_room(file)


def read_room(file: IO[bytes]) -> Room:
    arrays = unpack(file)
    if "room_format" not in arrays:
        raise InputError(f"It holds no learned room: {Remedy.SAVED_ROOM}.")
    found = arrays["room_format"].tolist()
    if found not in (1, ROOM_FORMAT):
        raise InputError(
            f"Its format is {found}, but this release reads rooms up to format {ROOM_FORMAT}: upgrade NLOS Lab."
        )
    try:
        about = json.loads(str(arrays.pop("about")))
        if found == 1:
            about, arrays = upgraded(about, arrays)
        spots = [_room(about, arrays, spot) for spot in range(len(arrays["root"]))]
        # The ambient image has NaN for pixels that are left out.
        is_finite = all(np.isfinite(values).all() for name, values in arrays.items() if name != "ambient")
        if is_finite and len(spots) == spots[0].scene.spots and all(map(_is_whole, spots)):
            return replace(spots[0], more_spots=tuple(spots[1:]))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, IndexError, AttributeError):
        pass
    raise InputError(DAMAGED)


def _room(about: dict[str, Any], arrays: dict[str, Array], spot: int) -> Room:
    names, sizes = zip(*about["blocks"], strict=True)
    values = arrays["values"][spot]
    if min(sizes) < 0 or sum(sizes) != len(values) or len(arrays["root"][spot]) != len(values) * (len(values) + 1) // 2:
        raise InputError(DAMAGED)
    root = np.zeros((len(values), len(values)), np.float32)
    root[np.triu_indices(len(values))] = arrays["root"][spot]
    layers = Layers(arrays["disparities"], round(arrays["maps_mean"].shape[2] ** 0.5))
    return Room(
        scene=scene_from_table(about["scene"]),
        maps=Maps(layers, *(arrays[f"maps_{name}"] for name in MAPS)),
        brightness=Brightness(*map(float, arrays["brightness"][spot])),
        values=dict(zip(map(str, names), np.split(values, np.cumsum(sizes)[:-1]), strict=True)),
        root=root,
        widening=float(about["widening"]),
        extents=arrays["extents"],
        objects=arrays["objects"],
        levels={name: float(level) for name, level in about["levels"].items()},
        background=arrays["background"][spot] if "background" in arrays else None,
        since_background=float(arrays["since_background"][spot]),
        poses=arrays["poses"],
        report=RoomReport(**about["report"]),
        ambient=arrays.get("ambient"),
    )


def _is_whole(room: Room) -> bool:
    """The kernels check no bounds, so every size must agree."""
    maps = room.maps
    cells = (len(maps.layers.disparities), maps.layers.side**2)
    shapes = (maps.mean.shape, maps.mixing.shape, maps.modes.shape, room.extents.shape)
    return bool(
        shapes == ((3, *cells), (len(maps.kinds), *cells), (maps.counts.sum(), cells[1]), (len(room.scales), 2))
        and maps.mean.dtype == maps.mixing.dtype == maps.modes.dtype == np.float32
        and maps.layers.side > 1
        and maps.counts.shape == maps.kinds.shape
        and set(maps.kinds.tolist()) <= {0, 1, 2}
        and room.values["maps"].shape == (len(maps),)
        and room.layout.size == len(room.root)
        and all(image is None or image.ndim == 2 for image in (room.background, room.ambient))
        and min(room.since_background, *room.brightness, *room.root.diagonal()) > 0
        and all(1 <= factor < np.inf for factor in (room.widening, *room.levels.values()))
    )
