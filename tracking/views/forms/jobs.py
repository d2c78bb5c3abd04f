"""The forms that make calibrations, and what they share with those of other jobs."""

import json
from collections.abc import Mapping
from typing import Any

from django import forms

from tracking.actions import calibrations, drafts, pixels, rooms
from tracking.actions.access import usable
from tracking.actions.calibrations import BackgroundIn, ReferencesIn
from tracking.actions.filing import OwnedIn
from tracking.actions.runs import suggested
from tracking.actions.validation import Upload
from tracking.engine import InputError
from tracking.engine.tracker import MAX_OBJECTS
from tracking.models import Calibration, Recording, Rig, Run, TrackedObject

from ..refusals import number_in
from .base import SectionedForm
from .guide import PairsForm

OBJECT_FIELDS = tuple(f"object{index}" for index in range(MAX_OBJECTS))


class CalibrationNotesForm(SectionedForm):
    class Meta:
        model = Calibration
        fields = ("name", "notes")


class JobForm(SectionedForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["name"].required = False
        self.fields["name"].help_text = "Leave it blank to have one made."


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

    retroreflective = forms.BooleanField(
        required=False, help_text="The object sends light back the way it came, as reflective tape does."
    )
    own_references = forms.BooleanField(
        label="Use the poses in its reference folder",
        required=False,
        initial=True,
        help_text="They came with the recording. An unknown shape is learned from them.",
    )
    # Each of these fields shows only for a source that has this trait.
    needs = {"retroreflective": "histograms", "own_references": "references"}

    def describe_sources(self, sources: Mapping[str, Rig | Recording | Run]) -> None:
        traits = {key: _traits(own) for key, own in sources.items()}
        self.fields["source"].widget.attrs["data-traits"] = json.dumps(traits)
        for name, trait in self.needs.items():
            self.fields[name].widget.attrs["data-needs"] = trait

    def keep_objects_chosen(self) -> None:
        """An object that is no longer on offer must not turn into "Unknown shape" unseen."""
        for name in OBJECT_FIELDS:
            field: Any = self.fields[name]
            if not (pk := number_in(str(self[name].value()))) or field.queryset.filter(pk=pk).exists():
                continue
            if (binned := usable(self.user, TrackedObject, binned=True).filter(pk=pk)).exists():
                field.queryset |= binned
            else:
                self.caution = "An object that this source had is deleted, or in another project. Choose one anew."

    def chosen_objects(self) -> list[int]:
        chosen = [self.cleaned_data[name] for name in OBJECT_FIELDS]
        if not chosen[0] and any(chosen):
            raise InputError("An object of unknown shape cannot be tracked together with others.")
        return [own.pk for own in chosen if own]


def _traits(source: Rig | Recording | Run) -> list[str]:
    sensor = source.inputs.sensor if isinstance(source, Run) else source.sensor
    recording = source.recording if isinstance(source, Run) else source
    if not isinstance(recording, Recording):
        return [*sensor.traits, source.page]
    return [*sensor.traits, *(["references"] if recording.reference_count else [])]


class BackgroundForm(JobForm):
    intro = "The mean of many pairs with the object out of the room. The simulated rig takes it out by itself."
    sections = {"": ("source", "pairs", "name", "notes")}

    source = forms.ModelChoiceField(
        Rig.objects, label="Rig", empty_label=None, help_text="Its laser, if it has one, will fire."
    )
    pairs = PairsForm.base_fields["pairs"]

    class Meta(CalibrationNotesForm.Meta):
        pass

    def act(self) -> Any:
        return calibrations.capture_background(self.user, self.order(BackgroundIn, rig=self.cleaned_data["source"].pk))


class ReferenceForm(ObjectsForm):
    intro = (
        "Learn from a recording of the object held at measured poses: a camera's bias in one room, or each "
        "time-resolved zone's gain, delay and place. An unknown shape that is learned too becomes an object."
    )
    sections = {
        "": ("source", "own_references", *OBJECT_FIELDS[:2], "dof", "retroreflective", "name", "notes"),
        "Further objects": OBJECT_FIELDS[2:],
    }
    folded = ("Further objects",)

    source = forms.ModelChoiceField(
        Recording.objects, label="Recording", empty_label=None, help_text="Its truth.csv holds the measured poses."
    )

    class Meta(CalibrationNotesForm.Meta):
        pass

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.describe_sources({str(own.pk): own for own in usable(self.user, Recording).select_related("scene")})
        self.keep_objects_chosen()

    def act(self) -> Any:
        order = self.order(ReferencesIn, recording=self.cleaned_data["source"].pk, objects=self.chosen_objects())
        return calibrations.learn_references(self.user, order)


class WalkForm(ObjectsForm):
    sections = {"": (*OBJECT_FIELDS[:2], "dof", "seconds"), "Further objects": OBJECT_FIELDS[2:]}
    folded = ("Further objects",)

    seconds = forms.FloatField(
        label="Length (s)",
        initial=drafts.WALK_SECONDS,
        **rooms.WALK_SECONDS._asdict(),
        help_text="Half a minute is enough.",
    )

    class Meta(CalibrationNotesForm.Meta):
        pass

    def __init__(self, *args: Any, rig: Rig, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._rig, usual = rig, suggested(rig)
        self.fields["object1"].help_text = "If you track two at once."
        self.fields["dof"].help_text = "With 3, keep the object from turning."
        # A hand cannot carry a thing without turning it.
        dof = 6 if rig.has_devices else usual["settings"]["dof"]
        self.initial = dict(zip(OBJECT_FIELDS, usual["objects"], strict=False)) | {"dof": dof}

    def act(self) -> Any:
        return rooms.start_walk(self.user, self.order(rooms.WalkIn, rig=self._rig.pk, objects=self.chosen_objects()))


class PixelsForm(SectionedForm):
    intro = "Give any of the three. Each is a TIFF stack or one TIFF, PNG or PGM image, of the camera's size."
    sections = {"": ("name", "project", "flat", "dark", "mask", "notes")}
    named_for = pixels.IMAGES

    flat = forms.FileField(required=False, help_text="The wall, evenly lit.")
    dark = forms.FileField(required=False, help_text="With the lens capped.")
    mask = forms.FileField(required=False, help_text="Black for the pixels to use.")

    class Meta(CalibrationNotesForm.Meta):
        pass

    def act(self) -> Any:
        uploads = {kind: Upload.of(file) for kind in pixels.IMAGES if (file := self.cleaned_data[kind])}
        return pixels.upload_pixels(self.user, self.order(OwnedIn), uploads)
