"""The forms that make and describe runs."""

from typing import Any

from django import forms

from tracking.actions import drafts, filing, runs
from tracking.actions.access import usable
from tracking.actions.filing import OwnedIn
from tracking.actions.runs import RunChange, RunIn, SettingsIn, Source
from tracking.actions.truth import TruthIn, attach_truth
from tracking.actions.validation import FROM_ZERO, Upload
from tracking.engine import Settings
from tracking.engine.pose import AXES
from tracking.models import Calibration, Experiment, Job, Recording, Rig, Run

from ..refusals import number_in
from .base import PlainForm, SectionedForm, VectorField
from .jobs import OBJECT_FIELDS, ObjectsForm

CALIBRATION_KINDS = ("background", "pixels", "room", "reference")
CALIBRATION_FIELDS = tuple(f"{kind}_calibration" for kind in CALIBRATION_KINDS)
# What each choice of a room means: whether to take the source's own, and whether to learn one.
ROOMS = {"auto": (True, None), "learn": (False, True), "fixed": (True, False), "typical": (False, False)}


class TagsField(forms.CharField):
    def __init__(self) -> None:
        super().__init__(required=False, help_text="With commas between them.")

    def clean(self, value: Any) -> list[str]:
        return super().clean(value).split(",")


class ExperimentForm(SectionedForm):
    intro = "An experiment groups runs, to find and compare them later."

    class Meta:
        model = Experiment
        fields = ("name", "notes")

    def act(self) -> Any:
        return filing.save_experiment(self.user, self.instance.pk, self.order(OwnedIn))


class RunNotesForm(SectionedForm):
    sections = {"": ("name", "project", "experiment", "tags", "notes")}

    tags = TagsField()

    class Meta:
        model = Run
        fields = ("name", "experiment", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial = {**self.initial, "tags": ", ".join(self.instance.tag_names)}

    def act(self) -> Any:
        return runs.change_run(self.user, self.instance.pk, self.order(RunChange))


def _calibration_field(kind: str, label: str, empty_label: str, help_text: str) -> Any:
    finished = Calibration.objects.filter(kind=kind, status=Job.Status.FINISHED)
    return forms.ModelChoiceField(finished, label=label, required=False, empty_label=empty_label, help_text=help_text)


class RunForm(ObjectsForm):
    sections = {
        "": ("source", "object0", "dof", "room", "retroreflective", "own_references", "seconds", "discard_frames"),
        "Filing": ("name", "project", "experiment", "tags", "notes"),
        "Calibrations": ("background", *CALIBRATION_FIELDS),
        "Motion": ("locks", "motion_prior", "wander", "motion_filter", "acceleration", "angular_acceleration"),
        "Method and further objects": ("method", "independent", "backend", *OBJECT_FIELDS[1:]),
    }
    folded = ("Filing", "Calibrations", "Motion", "Method and further objects")
    needs = ObjectsForm.needs | dict.fromkeys(("seconds", "discard_frames"), "rig")
    needs |= dict.fromkeys(("method", "room", *CALIBRATION_FIELDS[:3]), "camera")

    source = forms.ChoiceField(help_text="A rig tracks live. The others are analysed.")
    seconds = forms.FloatField(
        label="Length (s)",
        required=False,
        initial=drafts.RUN_SECONDS,
        **runs.SECONDS._asdict(),
        help_text="Leave it blank to run until you stop it.",
    )
    discard_frames = forms.BooleanField(
        label="Do not keep the raw frames",
        required=False,
        help_text="It saves the disk, but the run cannot be analysed again.",
    )
    room = forms.ChoiceField(
        required=False,
        choices=[
            ("auto", "Automatic"),
            ("learn", "Learn it anew from these frames"),
            ("fixed", "Learn nothing: the source's own"),
            ("typical", "Learn nothing: a typical room"),
        ],
        help_text="Automatic begins in the source's learned room. A rig goes on learning while the object moves.",
    )
    tags = TagsField()
    background = forms.ChoiceField(
        initial="auto",
        choices=[
            ("auto", "Measured if there is one, else plane"),
            ("measured", "Measured"),
            ("plane", "Plane: the room is unknown"),
            ("none", "None: there is no background light"),
        ],
        help_text="What stands for the light of the empty room.",
    )
    background_calibration = _calibration_field(
        "background", "Measured background", "The source's own, or its newest", "It must be of the same set-up."
    )
    pixels_calibration = _calibration_field(
        "pixels", "Flat, dark and mask", "The source's own, or its newest", "It must be of the same camera."
    )
    room_calibration = _calibration_field(
        "room", "Learned room", "As chosen above", "It must be of these objects, in this set-up."
    )
    reference_calibration = _calibration_field(
        "reference", "Reference poses", "The source's own, if any", "They must be of these objects, in this set-up."
    )
    locks = VectorField(
        AXES,
        "Locks (m and °)",
        "Each axis with a number is held there. Lock z, rx and ry for motion on the ground.",
        True,
    )
    motion_prior = forms.TypedChoiceField(
        choices=[("auto", "Automatic"), ("on", "On"), ("off", "Off")],
        required=False,
        empty_value=None,
        help_text="Each fit leans on the pose before. Automatic is on for histograms whose rate is known.",
    )
    wander = forms.FloatField(
        label="Wander (m in 1 s)",
        required=False,
        initial=Settings.wander,
        help_text="For that prior: how far the object typically strays.",
    )
    motion_filter = forms.BooleanField(
        required=False, help_text="Adds smoothed poses and velocities. The raw poses are kept."
    )
    acceleration = forms.FloatField(
        label="Acceleration (m/s in 1 s)", initial=Settings.acceleration, help_text="Less smooths more, and lags more."
    )
    angular_acceleration = forms.FloatField(
        label="Angular acceleration (°/s in 1 s)",
        initial=Settings.angular_acceleration,
        help_text="The same for turns.",
    )
    method = forms.TypedChoiceField(
        required=False,
        empty_value=None,
        choices=[("default", "Default"), ("paper", "Klein et al. 2016, as published")],
        help_text="The published one is for comparison.",
    )
    independent = forms.BooleanField(
        label="Solve each frame alone", required=False, help_text="It is slower, and suits frames in no order."
    )
    backend = forms.ChoiceField(
        label="Back end",
        choices=[("auto", "Automatic"), ("cpu", "CPU"), ("cuda", "CUDA"), ("reference", "Reference (slow)")],
        help_text="Automatic gives a GPU the work that it does faster.",
    )

    class Meta:
        model = Run
        fields = ("name", "experiment", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        key = str(self.data.get("source") or self.initial.get("source", ""))
        number = number_in(key.removeprefix("run-"))
        groups: dict[str, list[Any]] = {
            "Rigs": list(usable(self.user, Rig)),
            "Recordings": list(usable(self.user, Recording).select_related("scene")),
            "The frames of a run": list(usable(self.user, Run).filter(pk=number)),
        }
        self._sources = {source_key(own): own for group in groups.values() for own in group}
        self.fields["source"].choices = [  # type: ignore[attr-defined]
            (heading, [(source_key(own), own.name) for own in group]) for heading, group in groups.items() if group
        ]
        self.describe_sources(self._sources)
        if source := self._sources.get(key or next(iter(self._sources), "")):
            self.initial = {**_suggested_values(source), **self.initial}
            self._asked |= {name for name in OBJECT_FIELDS if self.initial.get(name)}  # so that none is tracked unseen
        self.keep_objects_chosen()

    def act(self) -> Any:
        data = self.cleaned_data
        source = self._sources[data["source"]]
        own_room, learn_room = ROOMS[data["room"] or "auto"]
        order = self.order(
            RunIn,
            **{source.page: source.pk},
            objects=self.chosen_objects(),
            settings=self.order(SettingsIn, learn_room=learn_room),
            own_room=own_room,
            calibrations=[data[name].pk for name in CALIBRATION_FIELDS if data[name]],
            keep_frames=not data["discard_frames"],
        )
        return runs.start_run(self.user, order)


class TruthForm(PlainForm):
    file = forms.FileField(help_text="A truth.csv, by frame. Or a trajectory by time, as in TUM's or Motive's format.")
    offset = forms.FloatField(
        label="Its clock at the first pair (s)", initial=0, required=False, help_text="For a trajectory."
    )
    object = forms.IntegerField(
        initial=0, **FROM_ZERO._asdict(), required=False, help_text="The one that a trajectory is of."
    )

    def __init__(self, run: Run, *args: Any) -> None:
        super().__init__(*args)
        if run.truth_name or "position_error" in run.summary:
            present = f"the attached {run.truth_name}" if run.truth_name else "the truth that came with its frames"
            self.intro = f"This takes the place of {present}. You can take it back on the run's page."

    def act(self, user: Any, run: Run) -> Any:
        data = self.cleaned_data
        order = TruthIn.of(offset=data["offset"] or 0, object=data["object"] or 0)
        return attach_truth(user, run.pk, order, Upload.of(data["file"]))


def source_key(source: Source) -> str:
    return f"{source.page}-{source.pk}"


def _suggested_values(source: Source) -> dict[str, Any]:
    usual = runs.suggested(source)
    locks = [usual["settings"].get("locks", {}).get(axis) for axis in AXES]
    values = dict(zip(OBJECT_FIELDS, usual["objects"], strict=False)) | usual["settings"] | {"locks": locks}
    return values | ({"own_references": source.inputs.own_references} if isinstance(source, Run) else {})
