"""A study as a job: from what is stored to a stored report."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tracking.engine import InputError, Pair, Round, Settings, Tracker
from tracking.engine.arrays import Array
from tracking.engine.pose import AXES
from tracking.engine.sensors.camera.paper_method import random_start
from tracking.formats.chunks import pairs_of
from tracking.formats.poses import TRUE, Row
from tracking.formats.previews import by_spot
from tracking.jobs.progress import Progress
from tracking.models import Run, Study
from tracking.models.inputs import Inputs
from tracking.models.objects import geometry_of, targets_of
from tracking.simulation.transport import Body
from tracking.studies import cost_slice, trial_reports, trials
from tracking.studies.catalogue import STUDIES
from tracking.studies.reports import Report
from tracking.studies.subjects import Subject, Thing, at_rest

from .raw_frames import placed_runs, stored_captures
from .sources import open_stored

LEAD_IN = 20  # frames that are tracked before the one that is looked at, to bring the tracker to where it was


def do_study(study: Study, progress: Progress) -> None:
    inputs = study.inputs
    if inputs.study == "frame":
        report = _frame(inputs, progress)
    elif inputs.study == "evaluation":
        report = _evaluation(inputs, progress)
    else:
        entry = STUDIES[inputs.study]
        report = entry.study(entry.checked(inputs.options), _subject(inputs), progress.through)
    study.store(report.as_bytes())


def _subject(inputs: Inputs) -> Subject:
    things = [
        Thing(own.name, Body.like(geometry_of(own)[0], own.surface), *targets_of([own])) for own in inputs.objects
    ]
    return Subject(inputs.camera_geometry if inputs.scene else None, next(iter(things), None))


def _frame(inputs: Inputs, progress: Progress) -> Report:
    if not (run := Run.objects.filter(pk=inputs.of_run or 0).first()):
        raise InputError("Its run has been deleted.")
    frame, index, scene = inputs.frame, inputs.object, run.inputs.camera_geometry
    settings = Settings(**run.settings | {"backend": "auto"}).for_final_room()
    rows = {own["frame"]: own for own in run.rows(max(frame - 1, 0), 2) if own["object"] == index}
    first, row = frame if settings.independent else max(frame - LEAD_IN, 0), rows[frame]
    with open_stored(run, first) as source:
        given = scene, targets_of(run.inputs.objects), source.shape, settings, source.corrections, source.references
        tracker = Tracker(*given, room=source.room, through=progress.through)
        for capture in progress.through("Tracking up to the frame", source.captures, frame - first + 1):
            pair = capture.pair
            estimates = tracker.track(pair, capture.time) if not isinstance(pair, str) else []
    word = "round" if scene.spots > 1 else "pair"
    if isinstance(pair, str) or row["status"] == "bad_frame":
        raise InputError(f"{word.capitalize()} {frame} is a bad frame, so it has no cost: {row['reason']}.")

    report = Report("frame", f"The cost at {word} {frame}", inputs.simulated)
    report.say(f"In the run, its status is {row['status']}{f': {reason}' if (reason := row['reason']) else ''}.")
    images = {name.capitalize(): own for name, own in tracker.images(pair)._asdict().items()}
    caption = f"Tracked again from {word} {first}, its status is {estimates[index].status.value}."
    for spot, own in enumerate(by_spot(images), 1):
        if scene.spots == 1:
            report.fit_images("images", "The frame", caption, own)
        elif np.isfinite(own["Measured"]).any():
            report.fit_images(f"images-{spot}", f"The frame of spot {spot}", caption, own)
        else:
            report.say(f"The pair of spot {spot} was lost, or could not be used.", warning=True)
    label, found = trials.PAPER if settings.method == "paper" else trials.OURS, _pose(row, AXES)
    if estimates[index].pose is None:
        if len(estimates) > 1 or scene.spots > 1:
            report.say("No light of this object was found, so its cost has no shape to show.", warning=True)
            return report
        report.say(
            "No object was found, so what follows is the paper's plain cost, which always has a minimum.", warning=True
        )
        label, settings = trials.PAPER, Settings(**settings.as_dict() | {"method": "paper"})  # type: ignore[arg-type]
        tracker = Tracker(scene, targets_of(run.inputs.objects), source.shape, settings, source.corrections)
        estimates = tracker.track(pair)
    found = estimates[index].pose if found is None else found
    start = None if settings.independent else _pose(rows.get(frame - 1, {}), AXES)
    report.say(
        f"The path starts {'at random, as from cold' if start is None else f'at the pose of the {word} before'}."
    )
    if start is None:
        start = at_rest(random_start(scene, np.random.default_rng(inputs.options["seed"])))
    assert found is not None
    marks, options = cost_slice.Marks(found, start, _pose(row, TRUE)), cost_slice.Options(**inputs.options)
    cost_slice.add_slice(report, label, tracker, pair, scene, options, marks, progress.through, index)
    return report


def _pose(row: Row, names: tuple[str, ...]) -> Array | None:
    return None if row.get(names[0]) is None else np.array([row.get(name, 0.0) for name in names])


def _evaluation(inputs: Inputs, progress: Progress) -> Report:
    assert inputs.rig
    runs, scene, dof = placed_runs(inputs), inputs.camera_geometry, inputs.dof
    targets = targets_of(inputs.objects)
    with open_stored(runs[0]) as source:
        alone = partial(Settings, dof=dof, independent=True)
        papers = Tracker(scene.of_spot(0), targets, source.shape, alone(method="paper"), source.corrections.of_spot(0))
        ours = Tracker(scene, targets, source.shape, alone(), source.corrections, room=source.room)
    found, report = dict[str, list[trials.Trial]](), Report("evaluation", "Accuracy", inputs.simulated)
    for label, tracker in ((trials.PAPER, papers), (trials.OURS, ours)):
        stations = [
            trials.Station(np.array(own.pose), partial(_stored_frames, run, first_spot=tracker is papers))
            for own, run in zip(inputs.placements, runs, strict=True)
        ]
        found |= trials.run_trials(stations, {label: tracker}, progress.through)
    report.say(
        f"{inputs.objects[0].name} was held at {len(stations)} measured poses on {inputs.rig.name}. "
        "Each frame is solved alone by both methods, with no reference poses. Errors in measuring a pose count too."
    )
    if scene.spots > 1:
        report.say(f"The paper's method has one laser spot, so it gets the first of each round's {scene.spots} pairs.")
    if learned := runs[0].inputs.calibrations.get("room"):
        report.say(f"The default method tracks in {learned.name} (v{learned.version}), as the rig's runs do.")
    trial_reports.tabulate(report, found, dof)
    trial_reports.plot_stations(report, found, dof)
    return report


def _stored_frames(run: Run, first_spot: bool) -> Iterator[Pair | Round | str]:
    return (pairs_of(own.pair, 1)[0] if first_spot else own.pair for own in stored_captures(run))
