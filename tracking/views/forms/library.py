"""The forms for objects and recordings."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from django import forms

from tracking.formats.objects import OBJECT_TYPES
from tracking.models import Recording, TrackedObject

from .base import SectionedForm

SHAPING = ("units", "up", "width", "centred", "surfel_count")


class ObjectForm(SectionedForm):
    page = "objects/form.html"
    intro = "At zero rotation its front faces the wall, along −y, and z is up. Poses are those of its origin."
    sections = {
        "": ("mesh", "name", "units", "up", "width", "centred", "surfel_count", "project", "notes"),
        "Surface": ("gloss", "roughness"),
    }
    can_be_labs = True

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

    def clean(self) -> None:
        super().clean()
        self.cleaned_data |= {own: self.cleaned_data.get(own) or getattr(self.instance, own) for own in ("units", "up")}

    @contextmanager
    def chosen_file(self) -> Iterator[tuple[IO[bytes], str]]:
        """The uploaded one, or else the stored one, with its name."""
        if upload := self.cleaned_data["mesh"]:
            yield upload, upload.name
        else:
            with self.instance.mesh_file.open() as file:
                yield file, self.instance.mesh_name

    def save(self, commit: bool = True) -> Any:
        if {"mesh", *SHAPING} & set(self.changed_data):
            with self.chosen_file() as (file, name):
                self.instance.set_mesh(file, name)
        return super().save()


class _ManyFilesInput(forms.FileInput):
    allow_multiple_selected = True


class _ManyFiles(forms.FileField):
    widget = _ManyFilesInput

    def clean(self, data: Any, initial: Any = None) -> list[Any]:
        clean_one = super().clean
        return [clean_one(file) for file in data or [None]]


class _RateForm(SectionedForm):
    def clean_rate(self) -> float | None:
        rate: float | None = self.cleaned_data["rate"]
        if rate is not None and rate <= 0:
            raise forms.ValidationError("It must be above 0.")
        return rate


class UploadForm(_RateForm):
    intro = (
        "A recording is scene.toml and its frames, and optionally a background, flat, dark, mask, truth.csv and "
        "meshes. Frames can be a TIFF stack, PNG, TIFF or PGM images, a NumPy, HDF5 or MATLAB file, or a video."
    )
    sections = {"": ("uploads", "name", "project", "frames", "rate", "simulated", "notes")}

    uploads = _ManyFiles(
        label="Files",
        allow_empty_file=True,
        help_text="Choose all of the recording's files, or one ZIP archive of its folder.",
    )

    class Meta:
        model = Recording
        fields = ("name", "frames", "rate", "simulated", "notes")

    def save(self, commit: bool = True) -> Any:
        self.instance.import_files([(file.name, file) for file in self.cleaned_data["uploads"]])
        return self.instance


class RecordingForm(_RateForm):
    sections = {"": ("name", "project", "scene", "rate", "simulated", "notes")}

    class Meta:
        model = Recording
        fields = ("name", "scene", "rate", "simulated", "notes")
