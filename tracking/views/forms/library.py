"""The forms for objects, rigs and recordings."""

from typing import Any

from django import forms

from tracking.formats.meshes import MESH_TYPES
from tracking.models import Recording, Rig, TrackedObject
from tracking.models.rigs import SimulatorOptions

from .base import SectionedForm


class ObjectForm(SectionedForm):
    intro = "A mesh in metres, with z up. At zero rotation its front faces the wall, along −y."
    sections = {"": ("name", "mesh", "surfel_count", "centred", "notes"), "Surface": ("gloss", "roughness")}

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


def _option(name: str, label: str, help_text: str = "") -> forms.FloatField:
    field = SimulatorOptions.model_fields[name]
    low, high = field.metadata[0].ge, field.metadata[1].le
    return forms.FloatField(label=label, help_text=help_text, initial=field.default, min_value=low, max_value=high)


class RigForm(SectionedForm):
    intro = "A simulated camera and laser: 320 × 256 pixels and 14 bits, in a room with shadows and interreflection."
    sections = {
        "": ("name", "scene", "notes"),
        "What is hidden": ("hidden_object", "second_hidden_object", "motion"),
        "Light": ("rate", "laser_power", "ambient", "flicker"),
    }

    motion = forms.ChoiceField(
        choices=[("glide", "Glides around the volume"), ("tumble", "Glides and turns"), ("still", "Stands still")]
    )
    rate = _option("rate", "Pairs a second")
    laser_power = _option("laser_power", "Laser power", "1 gives an object's image several hundred counts.")
    ambient = _option("ambient", "Ambient light (counts)")
    flicker = _option("flicker", "Flicker (%)", "How much the ambient light changes from frame to frame.")

    class Meta:
        model = Rig
        fields = ("name", "scene", "hidden_object", "second_hidden_object", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial = {**self.initial, **self.instance.simulator.model_dump()}

    def save(self, commit: bool = True) -> Any:
        options = SimulatorOptions(**{name: self.cleaned_data[name] for name in SimulatorOptions.model_fields})
        self.instance.options = options.model_dump()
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
    sections = {"": ("name", "uploads", "frames", "rate", "simulated", "notes")}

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
    sections = {"": ("name", "scene", "rate", "simulated", "notes")}

    class Meta:
        model = Recording
        fields = ("name", "scene", "rate", "simulated", "notes")
