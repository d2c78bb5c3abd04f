"""The tracker that a recording and the options of `nlos track` describe. Notebooks give the same options."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from tracking.engine import Gloss, InputError, Room, Scene, Settings, Target, Tracker
from tracking.engine.tracker import check_targets
from tracking.formats.objects import read_object
from tracking.formats.recordings import Recording
from tracking.formats.recordings.saved_runs import SavedRun
from tracking.formats.rooms import read_room_file
from tracking.formats.text import reading
from tracking.progress import Through

from .objects import describe, object_options
from .rooms import frames_to_learn_from
from .spots import in_spot_order


def make_tracker(
    options: dict[str, Any], recording: Recording, open_recording: Callable[[Path], Recording], through: Through
) -> tuple[Tracker, list[str]]:
    """And a line about each object's file."""
    # With no object named, an exported run brings its own, with its settings and references.
    saved = None if options["object"] or options["unknown_object"] else recording.saved_run
    settings, timed = _settings(options, saved), bool(options["rate"] or recording.log.times)
    if not timed and (settings.motion_filter or settings.motion_prior == "on"):
        needy = "filter" if settings.motion_filter else "prior"
        raise InputError(f"The motion {needy} needs the recording's {recording.frame_word}s a second: add --rate.")
    scene, measured = recording.scene, settings.background in ("auto", "measured")
    targets, notes = (saved.targets(), []) if saved else _targets(options)
    check_targets(scene, targets)  # before the long reads
    room = _room(options, recording, saved, settings)
    corrections, references = recording.corrections(measured, options["mask"]), None
    if options["reference"]:
        if Path(options["reference"]).resolve() == Path(options["folder"]).resolve():
            raise InputError(
                "The reference must be another recording: a recording's own truth is never used to track it."
            )
        with reading("The reference"):
            other = open_recording(Path(options["reference"]))
            references = recording.references_from(other, measured, options["mask"])
    elif saved and settings.method != "paper":
        references = saved.references()
    elif recording.reference_folder:
        notes.append(
            f"The folder {recording.reference_folder.name} is not used: name it with --reference to learn from it."
        )
    corrections = in_spot_order(recording, scene, targets, settings, corrections, references)
    frames = None if room else frames_to_learn_from(recording, settings, through)
    if options["save_room"] and frames is None and not (references or settings.learns_live):
        raise InputError(
            "--save-room has nothing to save: --independent, --no-learn-room and --method paper learn no room."
        )
    parts = scene, targets, recording.shape, settings, corrections, references
    return Tracker(*parts, timed, room, frames, through), notes


def _room(options: dict[str, Any], recording: Recording, saved: SavedRun | None, settings: Settings) -> Room | None:
    if (options["room"] or options["save_room"]) and not isinstance(recording.scene, Scene):
        raise InputError("--room and --save-room are for a camera's recordings, not for time-resolved ones.")
    if options["room"]:
        if options["reference"]:
            raise InputError("A saved room takes no more references, so --room cannot go with --reference.")
        if options["save_room"] and not settings.live:
            raise InputError("With --room nothing is learned, so it cannot go with --save-room, unless you add --live.")
        return read_room_file(Path(options["room"]))
    learns_anew = options["reference"] or options["save_room"] or options["no_learn_room"] or options["live"]
    return saved.room() if saved and settings.method != "paper" and not learns_anew else None


def _settings(options: dict[str, Any], saved: SavedRun | None) -> Settings:
    if len(dict(options["lock"])) < len(options["lock"]):
        raise InputError("An axis is locked twice.")
    # An exported run may have run on another computer.
    usual = replace(saved.settings.for_final_room(), backend="auto") if saved else Settings(learn_room=True)
    if options["live"] and options["independent"]:
        raise InputError("--live follows the object from frame to frame, so it cannot go with --independent.")
    if options["no_learn_room"] or options["save_room"] or options["live"]:
        usual = replace(usual, learn_room=not options["no_learn_room"])
    given: dict[str, Any] = options | {"locks": dict(options["lock"])}
    if given["independent"] and not given["motion_prior"]:
        given["motion_prior"] = "auto"  # in place of what an exported run chose
    return replace(usual, **{name: given[name] for name in usual.as_dict() if given.get(name)})


def _targets(options: dict[str, Any]) -> tuple[list[Target], list[str]]:
    paths, glosses = [Path(path) for path in options["object"]], options["gloss"]
    if bool(paths) == bool(options["unknown_object"]):
        raise InputError("Say what to track with either --object FILE or --unknown-object.")
    if glosses and len(glosses) != len(paths):
        raise InputError("Give --gloss once for each --object, in the same order, with 0 for a matte one.")
    known, notes = [], []
    for path, own, gloss in zip(paths, object_options(paths, options), glosses or [Gloss()] * len(paths), strict=True):
        mesh, repairs = read_object(path, own)
        known.append(Target.from_mesh(mesh, options["surfels"], gloss, path.name))
        notes.append(describe(path.name, mesh, repairs))
    return known or [Target.unknown()] * int(options["unknown_object"]), notes
