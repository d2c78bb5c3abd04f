"""The forms for objects and recordings."""

from typing import Any

from django import forms

from tracking.formats.meshes import MESH_TYPES
from tracking.models import Recording, TrackedObject

from .base import SectionedForm


class ObjectForm(SectionedForm):
    intro = "A mesh in metres, with z up. At zero rotation its front faces the wall, along −y."
    sections = {"": ("name", "project", "mesh", "surfel_count", "centred", "notes"), "Surface": ("gloss", "roughness")}
    can_be_labs = True

    mesh = forms.FileField(
        help_text="STL, OBJ, PLY or GLB. Face or vertex colours become the albedo.",
        widget=forms.FileInput({"accept": ",".join(f".{kind}" for kind in MESH_TYPES)}),
    )

    class Meta:
        model = TrackedObject
        fields = ("name", "surfel_count", "centred", "gloss", "roughness", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["mesh"].required = not self.instance.pk

    def save(self, commit: bool = True) -> Any:
        if mesh := self.cleaned_data["mesh"]:
            self.instance.set_mesh(mesh.read(), mesh.name)
        elif {"surfel_count", "centred"} & set(self.changed_data):
            with self.instance.mesh_file.open() as file:
                self.instance.set_mesh(file.read(), self.instance.mesh_name)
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
        "A recording is scene.toml and frames.tif, and optionally "
        "background.tif, flat.tif, dark.tif, mask.png, truth.csv and meshes."
    )
    sections = {"": ("name", "project", "uploads", "frames", "rate", "simulated", "notes")}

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
