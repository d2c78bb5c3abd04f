"""The forms that make runs and calibrations."""

import tempfile
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from django import forms

from tracking.engine import Corrections, InputError, Settings
from tracking.engine.frames import mean_frame
from tracking.engine.pose import AXES
from tracking.engine.tracker import MAX_OBJECTS
from tracking.formats.recordings import read_mask
from tracking.formats.stacks import frames_of, open_stack
from tracking.formats.text import reading
from tracking.models import Calibration, Job, Recording, Rig, Run, TrackedObject
from tracking.runs import plans
from tracking.runs.calibrate import pixels_report
from tracking.runs.queues import submit

from .base import SectionedForm, VectorField
from .guide import PairsForm

OBJECT_FIELDS = tuple(f"object{index}" for index in range(MAX_OBJECTS))
CALIBRATION_FIELDS = tuple(f"{kind}_calibration" for kind in ("background", "pixels", "reference"))


class RunNotesForm(SectionedForm):
    class Meta:
        model = Run
        fields = ("name", "notes")


class CalibrationNotesForm(SectionedForm):
    class Meta:
        model = Calibration
        fields = ("name", "notes")


class _JobForm(SectionedForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["name"].required = False
        self.fields["name"].help_text = "Leave it blank to have one made."

    def plan(self) -> Job:
        raise NotImplementedError

    def save(self, commit: bool = True) -> Any:
        job = self.plan()
        job.name, job.notes, job.created_by = (
            self.instance.name or job.name,
            self.instance.notes,
            self.instance.created_by,
        )
        submit(job)
        return job


class _ObjectsForm(_JobForm):
    object0 = forms.ModelChoiceField(TrackedObject.objects, label="Object", required=False, empty_label="Unknown shape")
    object1 = forms.ModelChoiceField(
        TrackedObject.objects,
        label="Second object",
        required=False,
        empty_label="None",
        help_text="In the order of truth.csv, if there is one.",
    )
    object2 = forms.ModelChoiceField(TrackedObject.objects, label="Third object", required=False, empty_label="None")
    object3 = forms.ModelChoiceField(TrackedObject.objects, label="Fourth object", required=False, empty_label="None")
    dof = forms.TypedChoiceField(
        label="Degrees of freedom", coerce=int, choices=[(3, "3: position"), (6, "6: position and rotation")]
    )

    def chosen_objects(self) -> list[TrackedObject]:
        chosen = [self.cleaned_data[name] for name in OBJECT_FIELDS]
        if not chosen[0] and any(chosen):
            raise InputError("An object of unknown shape cannot be tracked together with others.")
        return [own for own in chosen if own]


def _calibration_field(kind: str, label: str, empty_label: str) -> Any:
    finished = Calibration.objects.filter(kind=kind, status=Job.Status.FINISHED)
    return forms.ModelChoiceField(finished, label=label, required=False, empty_label=empty_label)


class RunForm(_ObjectsForm):
    sections = {
        "": ("source", *OBJECT_FIELDS[:2], "dof", "seconds", "name", "notes"),
        "Calibrations": ("background", *CALIBRATION_FIELDS),
        "Motion": ("locks", "motion_filter", "acceleration", "angular_acceleration"),
        "Method and further objects": ("method", "independent", "backend", *OBJECT_FIELDS[2:]),
    }
    folded = ("Calibrations", "Motion", "Method and further objects")

    source = forms.ChoiceField()
    seconds = forms.FloatField(
        label="Length (s)",
        required=False,
        initial=plans.RUN_SECONDS,
        min_value=0.1,
        max_value=1e6,
        help_text="For a rig. Leave it blank to run until you stop it.",
    )
    background = forms.ChoiceField(
        choices=[
            ("auto", "Measured if there is one, else plane"),
            ("measured", "Measured"),
            ("plane", "Plane: the room is unknown"),
            ("none", "None: there is no background light"),
        ]
    )
    background_calibration = _calibration_field("background", "Measured background", "The source's own, or its newest")
    pixels_calibration = _calibration_field("pixels", "Flat, dark and mask", "The source's own, or its newest")
    reference_calibration = _calibration_field("reference", "Reference poses", "None")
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
        label="Angular acceleration (°/s in 1 s)", initial=Settings.angular_acceleration
    )
    method = forms.ChoiceField(choices=[("default", "Default"), ("paper", "Klein et al. 2016, as published")])
    independent = forms.BooleanField(label="Solve each frame alone", required=False)
    backend = forms.ChoiceField(
        label="Back end",
        choices=[("auto", "Automatic"), ("cpu", "CPU"), ("cuda", "CUDA"), ("reference", "Reference (slow)")],
    )

    class Meta:
        model = Run
        fields = ("name", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        groups: dict[str, Iterable[Rig | Recording]] = {
            "Rigs": Rig.objects.all(),
            "Recordings": Recording.objects.all(),
        }
        self._sources = {source_key(own): own for group in groups.values() for own in group}
        self.fields["source"].choices = [  # type: ignore[attr-defined]
            (heading, [(source_key(own), own.name) for own in group]) for heading, group in groups.items() if group
        ]
        if source := self._sources.get(self.initial.get("source", next(iter(self._sources), ""))):
            self.initial = {**suggestions(source), **self.initial}

    def plan(self) -> Job:
        data = self.cleaned_data
        settings = Settings(**{name: data[name] for name in Settings().as_dict()})
        calibrations = [data[name] for name in CALIBRATION_FIELDS if data[name]]
        return plans.plan_run(
            self._sources[data["source"]], self.chosen_objects(), settings, calibrations, data["seconds"]
        )


class BackgroundForm(_JobForm):
    intro = "The mean of many pairs with the object out of the room. The simulated rig takes it out by itself."
    sections = {"": ("source", "pairs", "name", "notes")}

    source = forms.ModelChoiceField(Rig.objects, label="Rig", empty_label=None)
    pairs = PairsForm.base_fields["pairs"]

    class Meta(CalibrationNotesForm.Meta):
        pass

    def plan(self) -> Job:
        return plans.plan_background(self.cleaned_data["source"], self.cleaned_data["pairs"])


class ReferenceForm(_ObjectsForm):
    intro = "Learn the model's bias in one room, from a recording of the object held at a few measured poses."
    sections = {"": ("source", *OBJECT_FIELDS[:2], "dof", "name", "notes"), "Further objects": OBJECT_FIELDS[2:]}
    folded = ("Further objects",)

    source = forms.ModelChoiceField(
        Recording.objects, label="Recording", empty_label=None, help_text="Its truth.csv holds the measured poses."
    )

    class Meta(CalibrationNotesForm.Meta):
        pass

    def plan(self) -> Job:
        return plans.plan_references(self.cleaned_data["source"], self.chosen_objects(), self.cleaned_data["dof"])


class PixelsForm(SectionedForm):
    intro = "Give any of the three. Each is a TIFF stack or one TIFF, PNG or PGM image, of the camera's size."
    sections = {"": ("name", "flat", "dark", "mask", "notes")}

    flat = forms.FileField(required=False, help_text="The wall, evenly lit.")
    dark = forms.FileField(required=False, help_text="With the lens capped.")
    mask = forms.FileField(required=False, help_text="Black for the pixels to use.")

    class Meta(CalibrationNotesForm.Meta):
        pass

    def save(self, commit: bool = True) -> Any:
        images = {
            kind: _read_upload(kind, file) for kind in ("flat", "dark", "mask") if (file := self.cleaned_data[kind])
        }
        if not images:
            raise InputError("Give a flat frame, a dark frame or a mask.")
        corrections, calibration = Corrections(**images), self.instance
        calibration.kind = Calibration.Kind.PIXELS
        calibration.save_finished(corrections, pixels_report(corrections))
        return calibration


def _read_upload(kind: str, upload: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder, reading(upload.name):
        path = Path(folder, Path(upload.name).name)
        with path.open("wb") as file:
            file.writelines(upload.chunks())
        if kind == "mask":
            return read_mask(path)
        with closing(open_stack(path)) as stack:
            return mean_frame(frames_of(stack))


def source_key(source: Rig | Recording) -> str:
    return f"{source.page}-{source.pk}"


def suggestions(source: Rig | Recording) -> dict[str, Any]:
    """The objects and degrees of freedom that suit a source."""
    if isinstance(source, Recording):
        meshes = source.contents["objects"]  # of several, only the user knows which is which in truth.csv
        return {"object0": meshes[0]} if len(meshes) == 1 else {}
    if source.has_devices:
        return {}
    objects = dict(zip(OBJECT_FIELDS, (own.pk for own in source.hidden_objects), strict=False))
    return objects | {"dof": 6 if source.simulator.motion == "tumble" else 3}
