"""Making each kind of calibration."""

from dataclasses import asdict
from typing import Any

import numpy as np

from tracking.engine import Average, Corrections, InputError, Mesh, Settings, Tracker
from tracking.engine.arrays import Array
from tracking.engine.frames import References
from tracking.engine.images import fit_plane, shrink
from tracking.engine.sensors.method import Learned
from tracking.formats.previews import SMALL, encode_images, encode_spots
from tracking.formats.recordings import own_references
from tracking.jobs.progress import Progress
from tracking.models import Calibration, TrackedObject
from tracking.models.calibrations import calibration_of, check_frame_size
from tracking.models.inputs import Inputs
from tracking.models.objects import targets_of
from tracking.models.recordings import open_recording
from tracking.models.sensors import CAMERA, TIME_RESOLVED
from tracking.rigs.session import open_rig

from . import sensor_setup
from .raw_frames import placed_runs
from .sources import open_stored
from .walks import learn_from_walk


def calibrate(calibration: Calibration, progress: Progress) -> None:
    if calibration.kind == Calibration.Kind.BACKGROUND:
        BACKGROUNDS[calibration.inputs.sensor](calibration, progress)
    elif calibration.kind == Calibration.Kind.ROOM:
        learn_from_walk(calibration, progress)
    else:
        _learn_references(calibration, progress)


def _capture_background(calibration: Calibration, progress: Progress) -> None:
    with open_rig(calibration, progress) as session:
        pairs = progress.through("Capturing the empty room", session.whole_frames(), calibration.inputs.pairs)
        background = Average.of(pairs, session.full_scale)
        session.conclude()
    figures, pictures = [], []
    for spot in range(background.spots):
        image = background.of_spot(spot).difference
        if not np.isfinite(image).any():
            whose = f" of spot {spot + 1}" if background.spots > 1 else ""
            raise InputError(f"Every pixel{whose} is saturated: shorten the exposure, in the guide's first step.")
        unmasked = np.isfinite(_as_tracked(np.ones(image.shape), calibration.inputs))
        clipped = float(np.isnan(image[unmasked]).mean())  # or stuck, which few are
        plane = fit_plane(image := _as_tracked(image, calibration.inputs))
        level, residual = float(np.nanmean(image)), float(np.nanstd(image - plane))
        figures.append({"level": level, "residual": residual, "clipped": clipped})
        images = {"background": image, "plane": plane, "residual": image - plane}
        pictures.append({name: shrink(own, SMALL) for name, own in images.items()})
    report: dict[str, Any] = {"pairs": background.count, "flicker": background.flicker, **figures[0]}
    report |= {"spots": figures} if background.spots > 1 else {}
    report |= {} if background.ambient is None else {"ambient": float(np.nanmean(background.ambient))}
    calibration.store(Corrections(background), report | {"shape": image.shape, "picture": encode_spots(pictures)})


BACKGROUNDS = {CAMERA: _capture_background, TIME_RESOLVED: sensor_setup.capture_background}


def _as_tracked(image: Array, inputs: Inputs) -> Array:
    if not (pixels := inputs.calibrations.get("pixels")):
        return image
    check_frame_size(pixels, image.shape, inputs.sensor)
    known = calibration_of(pixels)[0]
    return np.where(
        False if known.mask is None else known.mask, np.nan, image / (1 if known.gain is None else known.gain)
    )


def _learn_references(calibration: Calibration, progress: Progress) -> None:
    inputs = calibration.inputs
    progress.stage = "Averaging the frames at each pose"
    if not inputs.recording:
        references = _placed_references(inputs, progress)
    else:
        with open_recording(inputs.recording, progress.through) as recording:
            references = own_references(recording) if inputs.own_references else recording.references(inputs.geometry)
        for warning in recording.warnings:
            progress.warn(warning)
    shape = references.averages[0].of_spot(0).difference.shape
    progress.stage = "Learning from the poses"
    scene, settings = inputs.geometry, Settings(dof=inputs.dof, retroreflective=inputs.retroreflective)
    given = scene, targets_of(inputs.objects), shape, settings, references.corrections, references
    tracker = Tracker(*given, through=progress.through)
    assert tracker.bias_report
    progress.check()
    report, learned = asdict(tracker.bias_report) | {"shape": shape}, tracker.learned or Learned()
    if learned.zones is not None:
        rows = learned.zones / [learned.zones[:, 0].mean(), 1, 1, 1]  # only the gains' ratios mean anything
        report["zones"] = [dict(zip(("gain", "delay", "x", "z"), row, strict=True)) for row in rows.tolist()]
    if learned.shape:
        report["object"] = _saved_shape(calibration, learned.shape).pk
    calibration.store(references, report)


def _saved_shape(calibration: Calibration, shape: Mesh) -> TrackedObject:
    thing = TrackedObject(
        name=f"Learned from {calibration.source or calibration.name}"[:120],
        notes=f"From {'simulated' if calibration.is_simulated else 'measured'} references. Its albedos are relative.",
        project=calibration.project,
        created_by=calibration.created_by,
    )
    thing.set_learned(shape)
    thing.save()
    return thing


def _placed_references(inputs: Inputs, progress: Progress) -> References:
    averages = []
    for run in progress.through(progress.stage, placed_runs(inputs), len(inputs.placements)):
        with open_stored(run) as source:
            pairs = (own.frame for own in source.captures if not isinstance(own.frame, str))
            averages.append(Average.of(pairs, source.corrections.saturation))
    return References(np.array([[own.pose] for own in inputs.placements]), averages, source.corrections)


def pixels_report(corrections: Corrections, defects: Array | None = None) -> dict[str, Any]:
    """Check flat, dark and mask images against one another, and describe them."""
    given = [image for image in (corrections.flat, corrections.dark, corrections.mask) if image is not None]
    corrections.check_shape(given[0].shape)
    images = {"gain": corrections.gain, "dark": corrections.dark, "mask": corrections.mask}
    shown = {name: image.astype(float) for name, image in images.items() if image is not None}
    bad = np.any([image > 0 if name == "mask" else ~np.isfinite(image) for name, image in shown.items()], axis=0)
    if bad.all():
        raise InputError("No pixel is left to use: a mask is black where pixels are used.")
    if defects is not None:  # a defect's own count would set the colour scale
        shown |= {name: np.where(defects, np.nan, shown[name]) for name in ("gain", "dark") if name in shown}
    return {"masked": int(bad.sum())} | _picture(shown)


def _picture(images: dict[str, Array]) -> dict[str, Any]:
    small = {name: shrink(image, SMALL) for name, image in images.items()}
    small |= {"mask": np.ceil(small["mask"])} if "mask" in small else {}  # so that a single pixel still shows
    return {"shape": next(iter(images.values())).shape, "picture": encode_images(small)}
