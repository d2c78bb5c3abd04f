"""The forms that make calibrations, and what they share with those of other jobs."""

from contextlib import closing
from pathlib import Path
from typing import Any

from django import forms

from tracking.actions import drafts
from tracking.actions.access import project_for
from tracking.engine import Corrections, InputError
from tracking.engine.frames import mean_frame
from tracking.engine.tracker import MAX_OBJECTS
from tracking.formats.recordings.folder import read_mask
from tracking.formats.stacks import frames_of, open_stack
from tracking.formats.text import reading
from tracking.jobs.queues import submit
from tracking.models import Calibration, Job, Recording, Rig, TrackedObject, files
from tracking.workers.calibrations import pixels_report

from .base import SectionedForm
from .guide import PairsForm

OBJECT_FIELDS = tuple(f"object{index}" for index in range(MAX_OBJECTS))


class CalibrationNotesForm(SectionedForm):
    sections = {"": ("name", "notes")}

    class Meta:
        model = Calibration
        fields = ("name", "notes")


class JobForm(SectionedForm):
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
        submit(job, self.cleaned_data.get("tags", ()))
        return job


class ObjectsForm(JobForm):
    object0 = forms.ModelChoiceField(
        TrackedObject.objects,
        label="Object",
        required=False,
        empty_label="Unknown shape",
        help_text="With its mesh, the result is far better.",
    )
    object1 = forms.ModelChoiceField(
        TrackedObject.objects,
        label="Second object",
        required=False,
        empty_label="None",
        help_text="In the order of truth.csv, if there is one.",
    )
    object2 = forms.ModelChoiceField(
        TrackedObject.objects, label="Third object", required=False, empty_label="None", help_text="If there is one."
    )
    object3 = forms.ModelChoiceField(
        TrackedObject.objects, label="Fourth object", required=False, empty_label="None", help_text="If there is one."
    )
    dof = forms.TypedChoiceField(
        label="Degrees of freedom",
        coerce=int,
        choices=[(3, "3: position"), (6, "6: position and rotation")],
        help_text="With 3, the angles stay at 0.",
    )

    def chosen_objects(self) -> list[TrackedObject]:
        chosen = [self.cleaned_data[name] for name in OBJECT_FIELDS]
        if not chosen[0] and any(chosen):
            raise InputError("An object of unknown shape cannot be tracked together with others.")
        return [own for own in chosen if own]


class BackgroundForm(JobForm):
    intro = "The mean of many pairs with the object out of the room. The simulated rig takes it out by itself."
    sections = {"": ("source", "pairs", "name", "notes")}

    source = forms.ModelChoiceField(Rig.objects, label="Rig", empty_label=None, help_text="Its laser will fire.")
    pairs = PairsForm.base_fields["pairs"]

    class Meta(CalibrationNotesForm.Meta):
        pass

    def plan(self) -> Job:
        return drafts.draft_background(self.cleaned_data["source"], self.cleaned_data["pairs"])


class ReferenceForm(ObjectsForm):
    intro = "Learn the model's bias in one room, from a recording of the object held at a few measured poses."
    sections = {"": ("source", *OBJECT_FIELDS[:2], "dof", "name", "notes"), "Further objects": OBJECT_FIELDS[2:]}
    folded = ("Further objects",)

    source = forms.ModelChoiceField(
        Recording.objects, label="Recording", empty_label=None, help_text="Its truth.csv holds the measured poses."
    )

    class Meta(CalibrationNotesForm.Meta):
        pass

    def plan(self) -> Job:
        recording = self.cleaned_data["source"]
        calibration = drafts.draft_references(recording, self.chosen_objects(), self.cleaned_data["dof"])
        calibration.project = project_for(self.user, recording.project_id)
        return calibration


class PixelsForm(SectionedForm):
    intro = "Give any of the three. Each is a TIFF stack or one TIFF, PNG or PGM image, of the camera's size."
    sections = {"": ("name", "project", "flat", "dark", "mask", "notes")}
    can_be_labs = True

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
    with files.scratch_folder() as folder, reading(upload.name):
        path = Path(folder, Path(upload.name).name)
        with path.open("wb") as file:
            file.writelines(upload.chunks())
        if kind == "mask":
            return read_mask(path)
        with closing(open_stack(path)) as stack:
            return mean_frame(frames_of(stack))
