"""What limits a run, and the step that would lift that limit."""

from typing import Any

from django.urls import reverse

from tracking.actions.access import visible
from tracking.actions.figures import Figures
from tracking.engine.sensors.camera.fixed_method import OUT_OF_ORDER
from tracking.engine.sensors.camera.learned_room import STALE
from tracking.engine.sensors.camera.mapping.learning import FEWEST_KEYFRAMES, LEAST_TRAVEL
from tracking.engine.sensors.camera.view_watch import MOVED
from tracking.engine.sensors.histograms.wall_clock import MOVED as SENSOR_MOVED
from tracking.models import Calibration, Evaluation, Job, Run
from tracking.models.jobs import ACTIVE
from tracking.verdict import GOOD_DEGREES, WELL_COVERED, WORSE, Grade, Step, grade_position, length, share

from . import steps
from .calibrations import made_it_worse

MOSTLY_OK = 0.9  # of the poses
HONEST = 0.8  # of the poses within 3σ. Honest error bars hold 99%, but one bias can shift a whole path.
MOSTLY_OFFSET = 0.85  # of the RMS error
FAULTS = {"poor_fit": "fit poorly", "no_object": "show no object", "bad_frame": "cannot be used"}

Limit = tuple[str, Step | None]


def _unplaced_devices(table: dict[str, Any]) -> list[str]:
    return [device for device in ("laser", "camera") if f"{device}_position" not in table]


class Limits:
    """Each method looks for one cause in a run that has ended with some frames."""

    def __init__(self, user: Any, run: Run, figures: Figures) -> None:
        self.user, self.run, self.figures = user, run, figures
        self.rig, self.room = (run.parent or run).rig, run.room_report
        self.sensor = run.inputs.sensor
        self.distance = run.inputs.geometry.volume.centre[1]
        self.has_references = bool(
            "reference" in run.inputs.calibrations or run.inputs.own_references or self.room.get("references")
        )

    def first(self) -> Limit:
        """A fault comes before a lack, and what costs most accuracy before what costs less."""
        faults = (self._cut_short, self._held, self._paper, self._turns, self._statuses)
        harms = (self._references_harmed, self._learning_harmed)
        rooms = (self._no_background, self._no_room, self._learned_on_the_way)
        lacks = (*rooms, self._unknown_shape, self._coverage, self._no_device_positions)
        causes = (*faults, *harms, *lacks, self._offset)
        return next(filter(None, (cause() for cause in causes)), None) or self._what_remains()

    def _cut_short(self) -> Limit | None:
        if self.run.status == Job.Status.FINISHED or (self.run.rig and self.run.status == Job.Status.STOPPED):
            return None
        return "The figures are of those frames alone.", steps.repeat(self.user, self.run)

    def _held(self) -> Limit | None:
        if not self.run.inputs.held:
            return None
        evaluation = Evaluation.objects.filter(placements__run=self.run).first()
        words = "It is one pose of an evaluation, whose report judges them all."
        return words, steps.look_at(self.user, "Open the evaluation", evaluation)

    def _paper(self) -> Limit | None:
        if self.run.settings.get("method") != "paper":
            return None
        words = "The published method leaves out the room's light, and cannot say how far off that puts it."
        return words, self._again("Track with the default method", method="default", room="learn")

    def _turns(self) -> Limit | None:
        if self.figures.turning <= GOOD_DEGREES:
            return None
        words = f"The object turns by {self.figures.turning:.0f}° RMS, and the run holds its angles fixed."
        return words, self._again("Track its rotation too", dof=6)

    def _statuses(self) -> Limit | None:
        if self.figures.ok >= MOSTLY_OK:
            return None
        (status, reason), counts = self.figures.commonest_fault(), self.figures.statuses
        words = f"{share(counts[status] / counts.total())} of the frames {FAULTS[status]}"
        words += f": {reason}." if reason else "."
        if reason == OUT_OF_ORDER:
            return words, self._check_source("Check the spots", "scene")
        if reason.startswith((MOVED, SENSOR_MOVED)):
            return words, self._check_source("Measure the wall again", "wall")
        if status == "bad_frame":
            return words, self._check_source(f"Check the {self.sensor.roles[0]}", "camera")
        if status == "no_object":
            words += " The object may be too faint, outside the volume, or in the background too."
            return words, self._check_source("Check the background", "background")
        if reason == STALE:
            return words, self._learn() or self._walk()
        if lack := self._no_background() or self._no_room() or self._unknown_shape():
            return f"{words} {lack[0]}", lack[1]
        return words, self._references() or self._check_source("Check the scene", "scene")

    def _references_harmed(self) -> Limit | None:
        chosen = self.run.inputs.calibrations.get(Calibration.Kind.REFERENCE)
        references = Calibration.objects.filter(pk=chosen.id or 0).first() if chosen else None
        if not (references and made_it_worse(references)):
            return None
        words = "Its references make the error worse, by their own check."
        return words, steps.look_at(self.user, "See the references", references)

    def _learning_harmed(self) -> Limit | None:
        old = visible(self.user, Run).filter(pk=self.run.inputs.improves or 0).first()
        before, after = old and old.summary.get("position_error"), self.figures.position_error
        if not (before and after and after > WORSE * before):
            return None
        words = f"Learning the room made it worse: the error was {length(before)} before."
        return words, steps.look_at(self.user, "Open the run before", old)

    def _no_background(self) -> Limit | None:
        if not (self.rig and self.run.settings.get("background") == "plane"):
            return None
        words = "No background was measured, so a plane stands in for the empty room's light."
        return words, steps.guide(self.user, "Capture a background", self.rig, "background")

    def _no_room(self) -> Limit | None:
        if not self.sensor.has_room or self.room.get("learned"):
            return None
        if reason := self.room.get("reason"):
            return f"The room's light is not learned, because {reason}.", self._walk() or self._references()
        words = "The room's light is not learned, which is usually most of the error."
        tries = visible(self.user, Run).filter(inputs__improves=self.run.pk)
        learned = tries.filter(status__in=(*ACTIVE, Job.Status.FINISHED)).first()
        if learned and (learned.is_active or learned.room_report.get("learned")):
            return words, steps.look_at(self.user, "See it in the learned room", learned)
        if not self._can_teach():
            return f"{words} In this run the object moves too little to teach it.", self._walk() or self._references()
        return words, (None if learned else self._learn()) or self._walk()

    def _learned_on_the_way(self) -> Limit | None:
        if self.room.get("origin") != "live" or self.room.get("went_on"):
            return None
        words = "Its first poses came before the room was learned."
        tries = visible(self.user, Run).filter(inputs__room_of=self.run.pk)
        if again := tries.filter(status__in=(*ACTIVE, Job.Status.FINISHED)).first():
            return words, steps.look_at(self.user, "See it in the final room", again)
        return words, steps.final_room(self.user, self.run) or self._again("Track again")

    def _unknown_shape(self) -> Limit | None:
        learns_shape = not self.sensor.has_room
        if self.run.inputs.objects or (learns_shape and (self.has_references or self.room.get("shape_learned"))):
            return None
        words = "The object's shape is unknown, so a plain plate stands in for it."
        if learns_shape and self.run.rig and self.run.raw_pairs:
            return words, self._again("Learn its shape from these frames")
        return words, (self._references() if learns_shape else None) or self._again("Choose its mesh")

    def _coverage(self) -> Limit | None:
        """A room that was learned from these very frames covers wherever they go."""
        if self.room.get("origin") != "calibration" or self.room.get("coverage", 1) >= WELL_COVERED:
            return None
        words = f"Its room was learned in only {share(self.room['coverage'])} of the volume."
        return words, self._walk() or self._learn()

    def _no_device_positions(self) -> Limit | None:
        missing = _unplaced_devices(self.run.inputs.scene or {})
        # The simulated rig's wall is matte. And gloss shifts a path by centimetres: a larger offset has another cause.
        is_matte = self.rig and not self.rig.has_devices
        is_far_off = self.figures.position_error and grade_position(self.figures.offset, self.distance) is Grade.POOR
        if not (self.sensor.has_laser and missing) or is_matte or is_far_off:
            return None
        devices = " and ".join(f"the {device}" for device in missing)
        words = f"Add where {devices} {'stand' if len(missing) > 1 else 'stands'} to the scene, "
        words += "so that the tracker can allow for the gloss of the wall's paint."
        source = self.rig or self.run.recording
        if not (source and source.scene):
            return words, None
        if _unplaced_devices(source.scene.table):
            return words, steps.edit_scene(self.user, "Add the positions", source.scene)
        values = steps.objects_of(self.run) | {"dof": self.run.settings["dof"]}
        words = f"This run was not told where {devices} stood, so it could not allow for the gloss of the wall's paint."
        return words, steps.new_run(self.user, "Track with the positions", source, **values)

    def _offset(self) -> Limit | None:
        error, offset = self.figures.position_error, self.figures.offset
        if not error or grade_position(error, self.distance) is Grade.GOOD or offset < MOSTLY_OFFSET * error:
            return None
        words = f"Most of the error is a steady offset of {length(offset)}, as a wrong scene or truth's origin gives."
        return words, self._references() or self._check_source("Check the scene", "scene")

    def _what_remains(self) -> Limit:
        download = Step("Download the poses", reverse("run-csv", args=[self.run.pk]))
        if self.figures.position_error is None:
            words = "An error in the scene or in the object's model would not show in that figure."
            return words, steps.on_run(self.user, "Attach ground truth", "run-truth", self.run) or download
        if self.has_references:
            return "References are in use, so what remains is the model's error between them, and noise.", download
        words = "Reference poses would measure each zone's gain, delay and place."
        if self.sensor.has_room:
            words = "The room is learned. Reference poses would lessen the bias that remains."
        return words, self._references() or download

    def _can_teach(self) -> bool:
        return self.figures.poses >= FEWEST_KEYFRAMES and self.figures.travel >= LEAST_TRAVEL * self.distance

    def _learn(self) -> Step | None:
        return steps.learn_room(self.user, self.run) if self._can_teach() and not self.run.inputs.improves else None

    def _walk(self) -> Step | None:
        return steps.guide(self.user, "Walk the object about", self.rig, "room")

    def _again(self, label: str, **values: Any) -> Step | None:
        """On the same frames if they were kept, and else on the rig."""
        live = values | {"room": "auto"} | steps.objects_of(self.run)
        return steps.new_run(self.user, label, self.run, **values) or steps.new_run(self.user, label, self.rig, **live)

    def _check_source(self, label: str, step: str) -> Step | None:
        on_rig = steps.guide(self.user, label, self.rig, step)
        return on_rig or steps.look_at(self.user, "See the recording's report", self.run.recording)

    def _references(self) -> Step | None:
        run, user = self.run, self.user
        if self.has_references:
            return None
        if run.recording and run.recording.reference_count and not run.inputs.calibrations.get(Calibration.Kind.ROOM):
            return self._again("Track with its references", own_references="on")
        if self.sensor.has_studies and self.rig and steps.may_use(user, self.rig) and len(run.inputs.objects) == 1:
            values = {"rig": self.rig.pk, "object": run.inputs.objects[0].id, "dof": run.settings["dof"]}
            return steps.form(
                user, "Measure reference poses", "evaluation-new", name=f"Poses on {self.rig}"[:120], **values
            )
        return None
