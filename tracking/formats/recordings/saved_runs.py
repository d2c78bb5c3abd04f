"""What an exported run adds to a recording's folder, so that it tracks to the same poses anywhere."""

import csv
import json
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from tracking.engine import Corrections, Gloss, InputError, Room, Settings, Target
from tracking.engine.frames import References
from tracking.engine.scene import MAX_SPOTS

from ..rooms import read_room_file
from ..stored import read_calibration, read_geometry
from ..text import read_text, reading

FORMAT = 1
RUN, PAIRS, CALIBRATION, REFERENCES = "run.json", "pairs.csv", "calibration.npz", "references.npz"
ROOM = "room.npz"
SAVED_FILES = (RUN, PAIRS, CALIBRATION, REFERENCES, ROOM)
PAIR_COLUMNS = ("frame", "time", "lost")
SPOT_COLUMNS = tuple(f"lost_{spot + 1}" for spot in range(MAX_SPOTS))


class SavedObject(BaseModel):
    name: str = Field(min_length=1, max_length=120)
    gloss: float
    roughness: float


class _RunFile(BaseModel):
    frames: Literal["pairs", "difference"]
    settings: dict[str, Any]
    objects: list[SavedObject]


@dataclass(frozen=True)
class SavedRun:
    folder: Path
    frames: str
    settings: Settings
    objects: list[SavedObject]

    def geometry_bytes(self, index: int) -> bytes:
        with reading(geometry_name(index)):
            return (self.folder / geometry_name(index)).read_bytes()

    def targets(self) -> list[Target]:
        known = []
        for index, own in enumerate(self.objects):
            with reading(geometry_name(index)), (self.folder / geometry_name(index)).open("rb") as file:
                known.append(Target.from_mesh(*read_geometry(file), Gloss(own.gloss, own.roughness), own.name))
        return known or [Target.unknown()]

    def corrections(self) -> Corrections:
        return self._calibration(CALIBRATION)[0]

    def references(self) -> References | None:
        return self._calibration(REFERENCES)[1] if (self.folder / REFERENCES).exists() else None

    def room(self) -> Room | None:
        """That in which the run was tracked, unless it learned its own."""
        return read_room_file(self.folder / ROOM) if (self.folder / ROOM).exists() else None

    def _calibration(self, name: str) -> tuple[Corrections, References | None]:
        with reading(name), (self.folder / name).open("rb") as file:
            return read_calibration(file)


@dataclass(frozen=True)
class PairLog:
    """When each pair was taken, and why a rig lost one."""

    times: dict[int, float] = field(default_factory=dict)
    lost: dict[int, str] = field(default_factory=dict)
    lost_pairs: dict[tuple[int, int], str] = field(default_factory=dict)  # of a round, by its number and the spot


def pair_columns(spots: int) -> tuple[str, ...]:
    return PAIR_COLUMNS + (SPOT_COLUMNS[:spots] if spots > 1 else ())


def geometry_name(index: int) -> str:
    return f"objects/{index}.npz"


def run_text(frames: str, settings: dict[str, Any], objects: list[dict[str, Any]], provenance: dict[str, Any]) -> str:
    saved = [SavedObject(**own).model_dump() for own in objects]
    table = {"format": FORMAT, "frames": frames, "settings": settings, "objects": saved, "provenance": provenance}
    return json.dumps(table, indent=2) + "\n"


def read_saved_run(folder: Path) -> SavedRun | None:
    """A lab's own `run.json` has no `calibration.npz` beside it, and is left alone."""
    if not ((folder / RUN).is_file() and (folder / CALIBRATION).is_file()):
        return None
    with reading(RUN):
        try:
            table = json.loads(read_text(folder / RUN))
            if table["format"] != FORMAT:
                raise InputError(f"Its format is {table['format']!r}, but this release reads format {FORMAT}.")
            found = _RunFile(**table)
            for own in found.objects:
                Gloss(own.gloss, own.roughness)
            return SavedRun(folder, found.frames, Settings(**found.settings), found.objects)
        except InputError:
            raise
        except (ValueError, ValidationError, TypeError, KeyError, AttributeError):
            raise InputError("It is not as NLOS Lab exported it: export the run again, or remove this file.") from None


def has_pair_log(folder: Path) -> bool:
    """As `nlos capture` writes one. A lab's own file of that name has other columns, and is left alone."""
    if not (folder / PAIRS).is_file():
        return False
    with (folder / PAIRS).open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline(100).strip() == ",".join(PAIR_COLUMNS)


def read_pair_log(folder: Path) -> PairLog:
    log = PairLog()
    with reading(PAIRS):
        for number, row in enumerate(csv.DictReader(read_text(folder / PAIRS).splitlines()), 2):
            try:
                frame, time = int(row["frame"]), float(row["time"] or 0)
                if not isfinite(time):
                    raise ValueError
                log.times.update({frame: time} if row["time"] else {})
                log.lost.update({frame: row["lost"]} if row["lost"] else {})
                log.lost_pairs.update(
                    {(frame, spot): row[own] for spot, own in enumerate(SPOT_COLUMNS) if row.get(own)}
                )
            except (KeyError, TypeError, ValueError):
                raise InputError(f"Line {number} must hold {', '.join(PAIR_COLUMNS)}, as it was exported.") from None
    return log
