"""Known poses, by frame and object: `truth.csv`, Motive's table, or a trajectory. Angles that are not known are NaN."""

from pathlib import Path

import numpy as np

from tracking.engine import InputError, Scene
from tracking.engine.arrays import Array
from tracking.engine.sensors import AnyScene

from ..text import read_text, reading, some, some_are
from .columns import read_columns
from .motive import is_motive, read_motive
from .poses import Listed
from .tum import is_tum, read_tum

__all__ = [
    "Listed",
    "Truth",
    "as_references",
    "by_frame",
    "check_positions",
    "doubts_about",
    "parse_listed",
    "parse_truth",
    "read_truth",
]

Truth = dict[tuple[int, int], Array]

OUT_OF_REACH = 5.0  # times the volume's greatest distance from the laser spot
MARGIN = 0.03  # metres, around the volume


def read_truth(path: Path) -> Truth:
    with reading(path.name):
        return parse_truth(read_text(path))


def parse_truth(text: str) -> Truth:
    return by_frame(parse_listed(text))


def parse_listed(text: str) -> Listed:
    listed = (read_motive if is_motive(text) else read_tum if is_tum(text) else read_columns)(text)
    if unread := listed.unread_angles:
        if any(own.lower().startswith(("q", "w")) for own in unread):
            remedy = "Name a quaternion's four columns qx, qy, qz and qw, as their order cannot be guessed."
        elif listed.has_own_clock:
            remedy = "Export its rotations as quaternions."
        else:
            remedy = "Give them as rx, ry and rz, about the fixed axes in that order, or as a quaternion."
        listed.warnings.append(f"{some_are(unread)} not understood as angles, so only positions are compared. {remedy}")
    return listed


def by_frame(listed: Listed, frames: int | None = None) -> Truth:
    """One that goes by time is taken line by line, if it has a line for each of the recording's `frames`."""
    truth = _keyed(listed, frames)
    for pose in truth.values() if listed.unread_angles else ():
        pose[3:] = np.nan
    return truth


def as_references(listed: Listed, frames: int) -> Truth:
    """With no angles at all, the objects are unturned. A turn that was not read would teach a wrong room."""
    if listed.is_turned:
        raise InputError(f"A reference needs its angles, but {some_are(listed.unread_angles)} not understood as such.")
    truth = _keyed(listed, frames)
    if 0 < len(lacking := [frame for (frame, _), pose in truth.items() if np.isnan(pose[3])]) < len(truth):
        raise InputError(f"A reference needs its angles, but frame {some(lacking)} has none.")
    return {key: np.nan_to_num(pose) for key, pose in truth.items()}


def doubts_about(truth: Truth, scene: AnyScene) -> list[str]:
    if not truth:
        return ["It holds no pose."]
    doubts = check_positions(np.array([own[:3] for own in truth.values()]), scene)
    if lowest := min(index for _, index in truth):
        doubts.append(f"Its first object is number {lowest}. Objects count from 0, so no pose is known for object 0.")
    return doubts


def check_positions(positions: Array, scene: AnyScene) -> list[str]:
    """A warning if some lie outside the volume. Millimetres that do not say so lie far outside, and are refused."""
    spot, volume = scene.laser_spot if isinstance(scene, Scene) else scene.lit_points.mean(axis=0), scene.volume
    reach = max(np.linalg.norm(corner - spot) for corner in (volume.low, volume.high))
    if (usual := np.median(np.linalg.norm(positions - spot, axis=1))) > OUT_OF_REACH * reach:
        raise InputError(
            f"Its positions are about {usual:.3g} m from the laser spot, far outside the scene's volume: "
            "if they are not metres, give the unit in the header, as in x (mm)."
        )
    beyond = np.maximum(volume.low - positions, positions - volume.high)
    if not (outside := (beyond > MARGIN).any(axis=1)).any():
        return []
    axes = " and ".join(axis for axis, own in zip("xyz", beyond.max(axis=0), strict=True) if own > MARGIN)
    return [
        f"{outside.sum()} of its {len(positions)} positions lie outside the scene's volume, by up to "
        f"{beyond.max():.2f} m in {axes}. Check that it has the scene's origin and axes, with z up."
    ]


def _keyed(listed: Listed, frames: int | None) -> Truth:
    numbers = [own.frame for own in listed.entries]
    if not listed.by_frame:
        times = {time: number for number, time in enumerate(dict.fromkeys(own.time for own in listed.entries))}
        if len(times) != frames:
            raise InputError(
                f"Its header lacks the column frame, and its {len(times)} times are not one for each frame: add that "
                "column, or attach it to a run as a trajectory."
            )
        listed.warnings.append("It goes by time and not by frame. Its times are taken as one for each frame, in order.")
        numbers = [times[own.time] for own in listed.entries]
    truth: Truth = {}
    for entry, frame, pose in zip(listed.entries, numbers, listed.poses(), strict=True):
        if frame is None or not all(value >= 0 and float(value).is_integer() for value in (frame, entry.object)):
            raise InputError(f"Line {entry.line}: frames and objects are whole numbers, counted from 0.")
        known = truth.setdefault((int(frame), int(entry.object)), pose)
        if listed.by_frame and not np.array_equal(known, pose, equal_nan=True):
            raise InputError(
                f"Line {entry.line} repeats frame {frame:g}, object {entry.object:g}: keep one of the two lines."
            )
    return truth
