"""The forms for objects and recordings."""

from pathlib import PurePath
from typing import Any

from django import forms
from django.utils import timezone

from tracking.actions import library
from tracking.actions.library import SHAPING, ObjectIn, RecordingChange, UploadIn
from tracking.actions.validation import Upload
from tracking.formats.objects import OBJECT_TYPES
from tracking.models import Recording, TrackedObject

from .base import SectionedForm

RATE_LABEL = {"rate": "Frames or pairs a second"}
RATE_HELP = {"rate": "The motion filter and the motion prior need it."}


class ObjectForm(SectionedForm):
    page, named_for = "objects/form.html", ("mesh",)
    shows_usage = True
    intro = "At zero rotation its front faces the wall, along −y, and z is up. Poses are those of its origin."
    sections = {
        "": ("mesh", "name", "units", "up", "width", "centred", "surfel_count", "project", "notes"),
        "Surface": ("gloss", "roughness", "uniform"),
    }

    mesh = forms.FileField(
        label="File",
        help_text="A mesh (STL, OBJ, PLY, GLB), points with normals (PLY, OBJ, XYZ), or a silhouette (PNG, SVG).",
        widget=forms.FileInput({"accept": ",".join(f".{kind}" for kind in OBJECT_TYPES)}),
    )

    class Meta:
        model = TrackedObject
        fields = ("name", *SHAPING, "gloss", "roughness", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["mesh"].required = not self.instance.pk
        self.fields["units"].required = self.fields["up"].required = False  # they then stay as they are
        self.fields["mesh"].widget.attrs["data-stored"] = self.instance.mesh_name
        if self.instance.pk:
            self.fields["mesh"].help_text = f"It stays {self.instance.mesh_name}, unless you choose another."
        if self.instance.has_default_up:
            self.fields["up"].widget.choices = [("", "Not stated: z is assumed"), *TrackedObject.Up.choices]
            self.initial["up"] = ""

    def shown_values(self) -> dict[str, Any]:
        content = PurePath(self.instance.mesh_file.name).stem[:8]  # the start of its hash
        return super().shown_values() | {"mesh": f"{self.instance.mesh_name} ({content})"}

    def arguments(self) -> tuple[Any, int | None, ObjectIn, Upload | None]:
        """Those of saving it, and of a preview."""
        data = self.cleaned_data
        order = self.order(ObjectIn, units=data["units"] or None, up=data["up"] or None)
        return self.user, self.instance.pk, order, Upload.of(data["mesh"]) if data["mesh"] else None

    def act(self) -> Any:
        return library.save_object(*self.arguments())


class _ManyFilesInput(forms.FileInput):
    allow_multiple_selected = True


class _ManyFiles(forms.FileField):
    widget = _ManyFilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        clean_one = super().clean
        return [clean_one(file) for file in data or [None]]


class UploadForm(SectionedForm):
    intro = (
        "A recording is scene.toml and its frames, and optionally a background, flat, dark, mask, truth.csv and "
        "meshes. Frames can be a TIFF stack, PNG, TIFF or PGM images, a FITS, NumPy, HDF5 or MATLAB file, or a video. "
        "Histograms can be a TIFF, NumPy, HDF5, MATLAB or y-tal file, with an optional pulse.csv."
    )
    sections = {"": ("uploads", "name", "project", "frames", "rate", "simulated", "notes")}
    named_for = ("uploads",)

    uploads = _ManyFiles(
        label="Files",
        allow_empty_file=True,
        help_text="Choose all of the recording's files, or one ZIP archive of its folder. A folder named reference "
        "in the archive gives it reference poses.",
    )
    frames = forms.ChoiceField(
        choices=[
            ("pairs", "Raw: laser on and off in turn, or histograms"),
            ("difference", "On minus off, or histograms less their background"),
        ],
        help_text="What the frames hold.",
    )

    class Meta:
        model = Recording
        fields = ("name", "frames", "rate", "simulated", "notes")
        labels, help_texts = RATE_LABEL, RATE_HELP

    def name_for(self, largest_file: str) -> str:
        """The files within a recording have the same names in every one, so only an archive's name tells it apart."""
        is_archive = largest_file.lower().endswith(".zip")
        return super().name_for(largest_file) if is_archive else f"Upload of {timezone.now():%Y-%m-%d %H:%M}"

    def act(self) -> Any:
        uploads = [Upload.of(own) for own in self.cleaned_data["uploads"]]
        return library.upload_recording(self.user, self.order(UploadIn), uploads)


class RecordingForm(SectionedForm):
    sections = {"": ("name", "project", "scene", "rate", "simulated", "notes")}

    class Meta:
        model = Recording
        fields = ("name", "scene", "rate", "simulated", "notes")
        labels, help_texts = RATE_LABEL, RATE_HELP

    def act(self) -> Any:
        return library.change_recording(self.user, self.instance.pk, self.order(RecordingChange))
