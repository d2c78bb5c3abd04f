"""From a recording's folder to a table of poses, with no server and no Django. These names are public.

from tracking.notebook import track

poses = track("lap", "lap/fish.stl")
"""

import warnings
from base64 import b64encode
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .engine import Gloss, InputError, Settings
from .engine.arrays import Array
from .engine.objects.surfels import DEFAULT_SURFELS
from .formats.objects import TURNS
from .formats.poses import COLUMNS, TRUE, Row
from .formats.recordings import FRAME_KINDS, Recording, open_folder
from .formats.recordings import report as reports
from .formats.recordings.report_output import picture_png, report_text
from .formats.recordings.uploads import unpacked
from .formats.text import METRES
from .pipeline.loop import Result, recorded, track_all
from .pipeline.options import make_tracker
from .progress import quietly

__all__ = ["RecordingWarning", "check", "track"]

Place = str | PathLike[str]
TYPES = {"frame": int, "object": int, "iterations": int, "status": "U9", "reason": object}  # all else is a float
SETTINGS = Settings().as_dict().keys() - {"locks", "learn_room"}


class RecordingWarning(UserWarning):
    """Something about the files was mended or is in doubt."""


class _Rows(list[Row]):
    def add(self, result: Result) -> None:
        self.extend(result.rows)


class _Shown(dict[str, Any]):
    """A report that a notebook shows as text and a picture."""

    def __repr__(self) -> str:
        return report_text(self)  # type: ignore[arg-type]

    def _repr_html_(self) -> str:
        png = b64encode(picture_png(self["picture"])).decode() if self["picture"] else ""
        image = f'<img alt="The first frame and the background" src="data:image/png;base64,{png}">' * bool(png)
        return f'<pre style="white-space: pre-wrap">{escape(repr(self))}</pre>{image}'


def track(
    folder: Place,
    *objects: Place,
    unknown_object: bool = False,
    frames: str = "pairs",
    reference: Place | None = None,
    room: Place | None = None,
    mask: Place | None = None,
    rate: float | None = None,
    learn_room: bool = True,
    locks: Mapping[str, float] | None = None,
    object_units: str | Sequence[str] = (),
    object_up: str | Sequence[str] = (),
    object_width: float | Sequence[float] = (),
    centre: bool = False,
    uniform_albedo: bool = False,
    gloss: Sequence[Gloss] = (),
    surfels: int = DEFAULT_SURFELS,
    **settings: Any,
) -> Array:
    """What `nlos track` gives, as a structured array: the columns of `poses.csv` and the truth. NaN is no value.

    The keywords are the command's options. `settings` are such as `dof=6` and `independent=True`.
    """
    if unknown := sorted(settings.keys() - SETTINGS):
        raise TypeError(f"track() has no option {unknown[0]!r}.")
    if rate is not None and not 0 < rate < np.inf:
        raise InputError("The rate must be a number above 0.")
    options = dict.fromkeys(SETTINGS) | settings
    options |= {"folder": folder, "object": objects, "unknown_object": unknown_object, "rate": rate, "centre": centre}
    options |= {"reference": reference, "room": room, "mask": mask and Path(mask), "save_room": None}
    options |= {"no_learn_room": not learn_room, "lock": [*(locks or {}).items()], "gloss": gloss, "surfels": surfels}
    options |= {"object_units": _each(object_units, METRES), "object_up": _each(object_up, TURNS)}
    options |= {"object_width": np.ravel(object_width).tolist(), "uniform_albedo": uniform_albedo}
    with ExitStack() as resources:

        def open_recording(path: Place) -> Recording:
            return _opened(path, frames, resources)

        recording, rows = open_recording(folder), _Rows()
        tracker, _ = make_tracker(options, recording, open_recording, quietly)
        truth = recording.truth_for_report(recording.scene)
        track_all(recorded(recording, truth, tracker.objects, rate), tracker, [rows])
        for text in (*recording.warnings, *tracker.warnings):
            warnings.warn(text, RecordingWarning, stacklevel=2)
    names = (*COLUMNS, *TRUE)
    cells = [tuple(np.nan if (value := row.get(name)) is None else value for name in names) for row in rows]
    return np.array(cells, [(name, TYPES.get(name, float)) for name in names])


def check(folder: Place, frames: str = "pairs") -> dict[str, Any]:
    """What `nlos check-recording --json` prints."""
    with ExitStack() as resources:
        return _Shown(reports.check(_opened(folder, frames, resources))[0])


def _opened(path: Place, frames: str, resources: ExitStack) -> Recording:
    [kind] = _each(frames, FRAME_KINDS)
    return resources.enter_context(open_folder(resources.enter_context(unpacked(Path(path))), kind))


def _each(given: str | Sequence[str], choices: Any) -> list[str]:
    words = [given] if isinstance(given, str) else list(given)
    if wrong := [own for own in words if own not in choices]:
        raise InputError(f"{wrong[0]!r} must be one of {', '.join(choices)}.")
    return words
