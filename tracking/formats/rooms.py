"""A learned room as a file. It holds its own maps, so it does not depend on the priors of the release that reads it."""

import io
import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO

import numpy as np

from tracking.engine import InputError, Room, RoomReport
from tracking.engine.arrays import Array
from tracking.engine.remedies import Remedy
from tracking.engine.room.layers import Layers
from tracking.engine.room.brightness import Brightness
from tracking.engine.room.maps import Maps

from .scenes import scene_from_table, scene_table
from .stored import FORMAT, unpack
from .text import reading

ROOM_FORMAT = 1
MAPS = ("mean", "mixing", "kinds", "modes", "counts")
PLAIN = ("extents", "objects", "levels", "poses")
# These and the root have a first axis of spots.
BY_SPOT = ("coefficients", "scales", "brightness", "background", "since_background")
DAMAGED = "It is damaged: learn the room again."


def room_bytes(room: Room) -> bytes:
    about = {"scene": scene_table(room.scene), "blocks": list(room.blocks.items()), "report": asdict(room.report)}
    arrays = {name: getattr(room, name) for name in PLAIN}
    arrays |= {
        name: [getattr(own, name) for own in room.by_spot] for name in BY_SPOT if getattr(room, name) is not None
    }
    arrays["root"] = [own.root[np.triu_indices(len(own.root))] for own in room.by_spot]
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
    if not np.array_equal(found := arrays["room_format"], ROOM_FORMAT):
        raise InputError(
            f"Its format is {found}, but this release reads rooms of format {ROOM_FORMAT}: upgrade NLOS Lab."
        )
    try:
        spots = [_room(arrays, spot) for spot in range(len(arrays["root"]))]
        is_finite = all(np.isfinite(own).all() for name, own in arrays.items() if name != "about")
        if is_finite and len(spots) == spots[0].scene.spots and all(map(_is_whole, spots)):
            return replace(spots[0], more_spots=tuple(spots[1:]))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, IndexError, AttributeError):
        pass
    raise InputError(DAMAGED)


def _room(arrays: dict[str, Array], spot: int) -> Room:
    about, own = json.loads(str(arrays["about"])), {name: arrays[name][spot] for name in BY_SPOT if name in arrays}
    size = len(own["scales"]) + len(own["coefficients"])
    if len(arrays["root"][spot]) != size * (size + 1) // 2:
        raise InputError(DAMAGED)
    root = np.zeros((size, size), np.float32)
    root[np.triu_indices(size)] = arrays["root"][spot]
    layers = Layers(arrays["disparities"], round(arrays["maps_mean"].shape[2] ** 0.5))
    return Room(
        scene=scene_from_table(about["scene"]),
        maps=Maps(layers, *(arrays[f"maps_{name}"] for name in MAPS)),
        brightness=Brightness(*map(float, own["brightness"])),
        coefficients=own["coefficients"],
        scales=own["scales"],
        blocks={str(name): int(count) for name, count in about["blocks"]},
        root=root,
        background=own.get("background"),
        since_background=float(own["since_background"]),
        report=RoomReport(**about["report"]),
        more_spots=(),
        **{name: arrays[name] for name in PLAIN},
    )


def _is_whole(room: Room) -> bool:
    """The kernels check no bounds, so every size must agree."""
    maps, objects = room.maps, len(room.scales)
    cells = (len(maps.layers.disparities), maps.layers.side**2)
    shapes = (maps.mean.shape, maps.mixing.shape, maps.modes.shape, room.extents.shape, room.levels.shape)
    return bool(
        shapes == ((3, *cells), (len(maps.kinds), *cells), (maps.counts.sum(), cells[1]), (objects, 2), (4,))
        and maps.mean.dtype == maps.mixing.dtype == maps.modes.dtype == np.float32
        and maps.layers.side > 1
        and maps.counts.shape == maps.kinds.shape
        and set(maps.kinds.tolist()) <= {0, 1, 2}
        and room.coefficients.shape == (sum(room.blocks.values()),)
        and next(iter(room.blocks)) == "room"
        and (room.background is None or room.background.ndim == 2)
        and min(room.since_background, *room.brightness, *room.scales, *room.root.diagonal()) > 0
    )
