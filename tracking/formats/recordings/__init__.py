"""Recordings: folders with a scene, frames, and what else is known of them."""

from pathlib import Path

from tracking.engine import InputError, References
from tracking.progress import Through, quietly

from ..text import reading
from .camera import CameraRecording
from .folder import Recording
from .histograms import HistogramRecording, holds_histograms
from .names import SCENE_NAMES, find_file

__all__ = ["FRAME_KINDS", "Recording", "open_folder", "own_references"]

FRAME_KINDS = ("pairs", "difference")


def open_folder(folder: Path, frames: str = "pairs", through: Through = quietly) -> Recording:
    """With `frames="difference"`, each page is on minus off already, or histograms less their background."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: a recording is a folder with scene.toml and frames.tif.")
    if not (scene_file := find_file(folder, SCENE_NAMES)):
        raise InputError("scene.toml: There is no such file in the recording, which needs it for its geometry.")
    return (HistogramRecording if holds_histograms(scene_file) else CameraRecording)(scene_file, frames, through)


def own_references(recording: Recording, with_background: bool = True) -> References:
    """Those of its `reference` folder."""
    with reading("Its reference folder"):
        if not (folder := recording.reference_folder):
            raise InputError("There is none.")
        with open_folder(folder, recording.frame_kind) as reference:
            return recording.references_from(reference, with_background)
