"""The forms that make and describe runs."""

from typing import Any

from django import forms

from tracking.actions import drafts
from tracking.actions.access import project_for, visible
from tracking.actions.truth import attach_truth
from tracking.engine import InputError, Settings
from tracking.engine.pose import AXES
from tracking.models import Calibration, Experiment, Job, Recording, Rig, Run
from tracking.models.runs import tidy_tags

from .base import PlainForm, SectionedForm, VectorField
from .jobs import OBJECT_FIELDS, ObjectsForm

CALIBRATION_KINDS = ("background", "pixels", "reference")
CALIBRATION_FIELDS = tuple(f"{kind}_calibration" for kind in CALIBRATION_KINDS)
LARGEST_TRUTH = 300e6  # bytes


class TagsField(forms.CharField):
    def __init__(self) -> None:
        super().__init__(required=False, help_text="With commas between them.")

    def clean(self, value: Any) -> list[str]:
        try:
            return tidy_tags(super().clean(value).split(","))
        except InputError as problem:
            raise forms.ValidationError(str(problem)) from None


class ExperimentForm(SectionedForm):
    intro = "An experiment groups runs, to find and compare them later."

    class Meta:
        model = Experiment
        fields = ("name", "notes")

    def clean(self) -> None:
        super().clean()
        if self.instance.pk and self.instance.runs.exclude(project=self.instance.project).exists():
            raise forms.ValidationError("An experiment stays in the project of its runs: move or take those out first.")


class RunNotesForm(SectionedForm):
    sections = {"": ("name", "project", "experiment", "tags", "notes")}

    tags = TagsField()

    class Meta:
        model = Run
        fields = ("name", "experiment", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial = {**self.initial, "tags": ", ".join(self.instance.tag_names)}

    def save(self, commit: bool = True) -> Any:
        check_experiment(self.instance)
        self.instance.set_tags(self.cleaned_data["tags"])
        return super().save()


def check_experiment(run: Run) -> None:
    if run.experiment and run.experiment.project != run.project:
        raise InputError(f"{run.experiment} is an experiment of {run.experiment.project}, and the run is not.")


def _calibration_field(kind: str, label: str, empty_label: str, help_text: str) -> Any:
    finished = Calibration.objects.filter(kind=kind, status=Job.Status.FINISHED)
    return forms.ModelChoiceField(finished, label=label, required=False, empty_label=empty_label, help_text=help_text)


class RunForm(ObjectsForm):
    sections = {
        "": ("source", *OBJECT_FIELDS[:2], "dof", "seconds", "discard_frames"),
        "Filing": ("name", "project", "experiment", "tags", "notes"),
        "Calibrations": ("background", *CALIBRATION_FIELDS),
        "Motion": ("locks", "motion_filter", "acceleration", "angular_acceleration"),
        "Method and further objects": ("method", "independent", "backend", *OBJECT_FIELDS[2:]),
    }
    folded = ("Calibrations", "Motion", "Method and further objects")

    source = forms.ChoiceField(help_text="A rig tracks live. The others are analysed.")
    seconds = forms.FloatField(
        label="Length (s)",
        required=False,
        initial=drafts.RUN_SECONDS,
        min_value=0.001,
        max_value=1e6,
        help_text="For a rig. Leave it blank to run until you stop it.",
    )
    discard_frames = forms.BooleanField(
        label="Do not keep the raw frames",
        required=False,
        help_text="For a rig. It saves the disk, but the run cannot be analysed again.",
    )
    tags = TagsField()
    background = forms.ChoiceField(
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
    reference_calibration = _calibration_field(
        "reference", "Reference poses", "The source's own, if any", "They remove the model's bias for these objects."
    )
    locks = VectorField(
        AXES,
        "Locks (m and °)",
        "Each axis with a number is held there. Lock z, rx and ry for motion on the ground.",
        True,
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
    method = forms.ChoiceField(
        choices=[("default", "Default"), ("paper", "Klein et al. 2016, as published")],
        help_text="The published one is for comparison.",
    )
    independent = forms.BooleanField(
        label="Solve each frame alone", required=False, help_text="It is slower, and suits frames in no order."
    )
    backend = forms.ChoiceField(
        label="Back end",
        choices=[("auto", "Automatic"), ("cpu", "CPU"), ("cuda", "CUDA"), ("reference", "Reference (slow)")],
        help_text="Automatic takes a GPU if the worker has one.",
    )

    class Meta:
        model = Run
        fields = ("name", "experiment", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        key = str(self.data.get("source") or self.initial.get("source", ""))
        number = key.removeprefix("run-")
        groups: dict[str, list[Any]] = {
            "Rigs": list(visible(self.user, Rig)),
            "Recordings": list(visible(self.user, Recording)),
            "The frames of a run": list(visible(self.user, Run).filter(pk=number)) if number.isdecimal() else [],
        }
        self._sources = {source_key(own): own for group in groups.values() for own in group}
        self.fields["source"].choices = [  # type: ignore[attr-defined]
            (heading, [(source_key(own), own.name) for own in group]) for heading, group in groups.items() if group
        ]
        if source := self._sources.get(key or next(iter(self._sources), "")):
            self.initial = {**suggestions(source), **self.initial}
            if isinstance(source, Recording | Run) and source.project_id and "project" not in self.initial:
                self.initial["project"] = source.project_id

    def plan(self) -> Job:
        data = self.cleaned_data
        settings = Settings(**{name: data[name] for name in Settings().as_dict() if name in data})
        calibrations = [data[name] for name in CALIBRATION_FIELDS if data[name]]
        source, keep = self._sources[data["source"]], not data["discard_frames"]
        run = drafts.draft_run(source, self.chosen_objects(), settings, calibrations, data["seconds"], keep)
        run.experiment = data["experiment"]
        run.project = project_for(self.user, data.get("project") and int(data["project"]), run.experiment, source)
        check_experiment(run)
        return run


class TruthForm(PlainForm):
    file = forms.FileField(help_text="A truth.csv, by frame. Or a TUM trajectory, by time, ending in .tum or .txt.")
    offset = forms.FloatField(
        label="Its clock at the first pair (s)", initial=0, required=False, help_text="For a TUM trajectory."
    )
    object = forms.IntegerField(
        initial=0, min_value=0, required=False, help_text="The one that a TUM trajectory is of."
    )

    def save(self, run: Run) -> None:
        data = self.cleaned_data
        if data["file"].size > LARGEST_TRUTH:
            raise InputError(f"{data['file'].name} is larger than {LARGEST_TRUTH / 1e6:g} MB.")
        attach_truth(run, data["file"].name, data["file"], data["offset"] or 0, data["object"] or 0)


def source_key(source: Rig | Recording | Run) -> str:
    return f"{source.page}-{source.pk}"


def suggestions(source: Rig | Recording | Run) -> dict[str, Any]:
    """The form's values that suit a source."""
    settings: dict[str, Any] = {}
    if isinstance(source, Run):
        objects, settings = [own.id for own in source.inputs.objects], source.settings
        settings = settings | {"experiment": source.experiment_id}
    elif isinstance(source, Recording):
        objects, settings = source.contents["objects"], source.contents.get("settings") or {}
        objects = objects if settings or len(objects) == 1 else []  # only the user knows which is which in truth.csv
    else:
        objects = [own.pk for own in source.hidden_objects]
        settings = {"dof": 6 if not source.has_devices and source.simulator.motion == "tumble" else 3}
    locks = [settings.get("locks", {}).get(axis) for axis in AXES]
    return dict(zip(OBJECT_FIELDS, objects, strict=False)) | settings | {"backend": "auto", "locks": locks}
