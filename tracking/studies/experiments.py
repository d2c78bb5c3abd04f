"""The paper's Experiments 1 to 4, on simulated frames."""

from functools import partial

import numpy as np
from pydantic import Field

from tracking.engine import Average, Corrections, Pair, Settings, Target, Tracker
from tracking.engine.arrays import Array
from tracking.engine.images import fit_plane, shrink
from tracking.pipeline.loop import Capture
from tracking.progress import Through
from tracking.simulation.stage import KEYFRAMES, LAP_SECONDS, Stage

from .reports import Report
from .subjects import StudyOptions, Subject, VirtualLab, at_rest
from .trial_reports import EFFORT, effort, plot_sweeps, tabulate
from .trials import OURS, PAPER, Station, Trial, rms, run_trials, tracked

MOST_ANGLE = 30.0
PAPERS_RATE = 10.0  # pairs a second
PROTOCOL = (
    "Each of the {frames} frames at each pose is solved alone, by both methods. The paper's starts at random in a "
    "30 cm cube in the middle of the volume. Ours takes no start and searches the whole volume, and its iterations are "
    "those of the start that won."
)


class Options(StudyOptions):
    frames: int = Field(100, ge=2, le=500, title="Frames at each pose", description="The paper has 100.")
    steps: int = Field(5, ge=2, le=21, title="Poses along each axis", description="Evenly spaced, from end to end.")
    seed: int = Field(0, ge=0, le=2**31, title="Seed", description="Of the noise. The same seed gives the same poses.")


class Experiment:
    """Sweeps through the middle of the volume, along its three axes or about them."""

    def __init__(self, name: str, title: str, options: Options, subject: Subject, turning: bool = False) -> None:
        self.lab, self.report, self.dof = VirtualLab(subject, options.seed), Report(name, title), 6 if turning else 3
        self.report.say(f"{self.lab.description} {PROTOCOL.format(frames=options.frames)}")
        volume, poses = self.lab.scene.volume, dict[tuple[float, ...], int]()
        self.sweeps: dict[int, list[int]] = {}
        for index in range(3, 6) if turning else range(3):
            reach = MOST_ANGLE if turning else volume.size[index] / 2
            for step in np.linspace(-1, 1, options.steps):
                pose = tuple((at_rest(volume.centre) + step * reach * np.eye(6)[index]).round(9))
                self.sweeps.setdefault(index, []).append(poses.setdefault(pose, len(poses)))
        self._stations = [Station(own, partial(self.lab.film, own, options.frames)) for own in map(np.array, poses)]

    def tracker(self, method: str, target: Target | None = None, background: str = "measured") -> Tracker:
        settings = Settings(method=method, dof=self.dof, background=background, independent=True)
        return Tracker(
            self.lab.scene, [target or self.lab.thing.target], self.lab.shape, settings, self.lab.corrections
        )

    def both(self, target: Target | None = None) -> dict[str, Tracker]:
        return {PAPER: self.tracker("paper", target), OURS: self.tracker("default", target)}

    def run(self, trackers: dict[str, Tracker], through: Through) -> dict[str, list[Trial]]:
        return run_trials(self._stations, trackers, through)

    def conclude(self, trials: dict[str, list[Trial]]) -> Report:
        rows = []
        for method, own in trials.items():
            errors = {index: rms(own[one] for one in stations) for index, stations in self.sweeps.items()}
            rows.append(
                [method, *(np.linalg.norm(one[:3]) if index < 3 else one[index] for index, one in errors.items())]
            )
        words = "RMS distance (cm), moved along" if self.dof == 3 else "RMS error (°), turned about"
        self.report.table("sweeps", "Error of each sweep", ["Method", *(f"{words} {own}" for own in "xyz")], rows)
        tabulate(self.report, trials, self.dof)
        return self.report


def translation(options: Options, subject: Subject, through: Through) -> Report:
    experiment = Experiment("translation", "Experiment 1: translation", options, subject)
    trials = experiment.run(experiment.both(), through)
    plot_sweeps(experiment.report, "poses", "A known object, moved along each axis", trials, experiment.sweeps)
    experiment.conclude(trials)
    _warm_starts(experiment, options, through)
    return experiment.report


def rotation(options: Options, subject: Subject, through: Through) -> Report:
    experiment = Experiment("rotation", "Experiment 2: rotation", options, subject, turning=True)
    trials = experiment.run(experiment.both(), through)
    plot_sweeps(experiment.report, "poses", "A known object, turned about each axis", trials, experiment.sweeps)
    return experiment.conclude(trials)


def unknown_object(options: Options, subject: Subject, through: Through) -> Report:
    experiment = Experiment("unknown-object", "Experiment 3: an unknown object", options, subject)
    experiment.report.say(
        "Neither is given the mesh. The paper's method takes one surfel, and ours fits a plate's size."
    )
    trials = experiment.run(experiment.both(Target.unknown()), through)
    plot_sweeps(experiment.report, "poses", "An unknown object, moved along each axis", trials, experiment.sweeps)
    return experiment.conclude(trials)


def unknown_room(options: Options, subject: Subject, through: Through) -> Report:
    experiment = Experiment("unknown-room", "Experiment 4: an unknown room", options, subject)
    experiment.report.say("Neither is given the measured background.")
    ways = {"none": "without the plane fit", "plane": "with the plane fit"}
    trackers = {
        f"{label}, {words}": experiment.tracker(method, background=background)
        for background, words in ways.items()
        for label, method in ((PAPER, "paper"), (OURS, "default"))
    }
    trials = experiment.run(trackers, through)
    for background, words in ways.items():
        own = {label: trials[f"{label}, {words}"] for label in (PAPER, OURS)}
        plot_sweeps(experiment.report, f"poses-{background}", f"An unknown room, {words}", own, experiment.sweeps)
    assert experiment.lab.corrections.background
    _plot_background(experiment.report, shrink(experiment.lab.corrections.background.difference, (64, 80)))
    experiment.conclude(trials)
    _learned_from_a_lap(experiment, options, through)
    return experiment.report


def _learned_from_a_lap(experiment: Experiment, options: Options, through: Through) -> None:
    """A moving object shows which light is its own, so the background can be learned with the room."""
    lab, report = experiment.lab, experiment.report
    stage = Stage(lab.setup, [lab.thing.body], "glide", options.seed)
    times = np.linspace(0, LAP_SECONDS, min(options.frames, KEYFRAMES), endpoint=False)
    pairs = [
        Pair(stage.capture(own, True), stage.capture(own, False)) for own in through("Filming a lap", times, len(times))
    ]
    truth, rows = np.array([stage.poses(own)[0, :3] for own in times]), []
    for label, method, frames in (
        (PAPER, "paper", None),
        (f"{OURS}, one pass", "default", None),
        (OURS, "default", pairs),
    ):
        settings = Settings(method=method, background="plane")
        tracker = Tracker(lab.scene, [lab.thing.target], lab.shape, settings, learn_from=frames, through=through)
        found = np.array([[row.get(axis, np.nan) for axis in "xyz"] for row in tracked(map(Capture, pairs), tracker)])
        distances = 100 * np.linalg.norm(found - truth, axis=1)
        posed = distances[np.isfinite(distances)]
        rows.append([label, 100 * len(posed) / len(times), np.sqrt(np.mean(posed**2)) if len(posed) else np.nan])
    lesson = tracker.room_report
    learned = "Ours learns the background and the room from those frames, and then tracks each of them."
    learned = learned if lesson and lesson.learned else f"Ours could learn no room, because {lesson and lesson.reason}."
    report.say(f"The object then goes once around the volume, in {len(times)} frames. {learned}")
    report.table(
        "lap", "A moving object, with no background", ["Method", "Frames with a pose (%)", "RMS distance (cm)"], rows
    )


def _warm_starts(experiment: Experiment, options: Options, through: Through) -> None:
    """Each frame starts from the last one's pose, while the object glides at the paper's frame rate."""
    lab, times = experiment.lab, np.arange(options.frames + 1) / PAPERS_RATE
    empty, moving = (Stage(lab.setup, own, "glide", options.seed) for own in ([], [lab.thing.body]))
    corrections = Corrections(Average.of(Pair(empty.capture(0, True), empty.capture(0, False)) for _ in range(100)))
    filmed = through("Filming the object in motion", times, len(times))
    captures = [Capture(Pair(moving.capture(own, True), moving.capture(own, False)), own) for own in filmed]
    rows = []
    for label, method in ((PAPER, "paper"), (OURS, "default")):
        tracker = Tracker(lab.scene, [lab.thing.target], lab.shape, Settings(method=method), corrections)
        rows.append([label, *effort(tracked(captures, tracker)[1:])])
    step = np.linalg.norm(np.diff([moving.poses(own)[0, :3] for own in times], axis=0), axis=1).mean()
    title = f"The solver, from the last pose, as the object moves {100 * step:.1f} cm a frame"
    experiment.report.table("warm", title, ["Method", *EFFORT], rows)


def _plot_background(report: Report, background: Array) -> None:
    plane = fit_plane(background)
    caption = f"The plane leaves {np.nanstd(background - plane) / np.nanmean(background):.1%} of the mean, RMS."
    images = {"Background": background, "Its plane fit": plane, "Residual": background - plane}
    report.fit_images("background", "The background as a plane", caption, images)
