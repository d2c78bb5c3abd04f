import io
from hashlib import sha256
from pathlib import PurePath
from typing import Any

from django.core.files.storage import default_storage
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from tracking.engine import Gloss, Mesh, Target
from tracking.engine.surfels import DEFAULT_SURFELS, MAX_SURFELS, Surfels
from tracking.formats.meshes import parse_mesh, stl_bytes
from tracking.formats.stored import geometry_bytes, read_geometry
from tracking.formats.text import reading

from . import files
from .base import Owned


class TrackedObject(Owned):
    """Its files are named by their content and never change, so a run can point to the ones that it used."""

    page = "object"

    mesh_name = models.CharField(max_length=255, editable=False)
    mesh_file = models.FileField(editable=False)  # as it was uploaded
    geometry_file = models.FileField(editable=False)  # its triangles and surfels
    surfel_count = models.PositiveIntegerField(
        "surfels",
        default=DEFAULT_SURFELS,
        validators=[MinValueValidator(1), MaxValueValidator(MAX_SURFELS)],
        help_text="More follow the shape and its shadows more closely, and take longer.",
    )
    centred = models.BooleanField(
        "centre the mesh", default=False, help_text="Move the origin to the middle of the bounding box."
    )
    gloss = models.FloatField(
        default=0,
        validators=[MinValueValidator(0), MaxValueValidator(100)],
        help_text="The highlight's peak over the matte level: 0 for matte paint, about 0.4 for satin.",
    )
    roughness = models.FloatField(
        default=0.3,
        validators=[MinValueValidator(0.1), MaxValueValidator(1)],
        help_text="The highlight's width, from 0.1 to 1.",
    )

    class Meta(Owned.Meta):
        verbose_name = "object"

    def set_mesh(self, data: bytes, name: str) -> None:
        """Make the surfels from a mesh file's bytes, with this object's options."""
        with reading(name):
            mesh = parse_mesh(data, name)
            mesh = mesh.centred() if self.centred else mesh
            geometry = geometry_bytes(mesh, Surfels.from_mesh(mesh, self.surfel_count))
        self.mesh_name = name[-255:]
        self.mesh_file = _store(data, PurePath(name).suffix.lower())
        self.geometry_file = _store(geometry, ".npz")

    def set_geometry(self, data: bytes) -> None:
        """Take the triangles and surfels of an exported run as they are."""
        with reading(self.name):
            mesh, surfels = read_geometry(io.BytesIO(data))
        self.mesh_name, self.surfel_count = "exported.stl", len(surfels.areas)
        self.mesh_file, self.geometry_file = _store(stl_bytes(mesh), ".stl"), _store(data, ".npz")

    def snapshot(self) -> dict[str, Any]:
        return {
            "id": self.pk,
            "name": self.name,
            "geometry": self.geometry_file.name,
            "gloss": self.gloss,
            "roughness": self.roughness,
        }


def geometry_of(snapshot: dict[str, Any]) -> tuple[Mesh, Surfels]:
    with reading(f"The stored object {snapshot['name']}"), default_storage.open(snapshot["geometry"]) as file:
        return read_geometry(file)


def targets_of(snapshots: list[dict[str, Any]]) -> list[Target]:
    """No snapshot at all stands for one object of unknown shape."""
    known = [Target.from_mesh(*geometry_of(own), Gloss(own["gloss"], own["roughness"])) for own in snapshots]
    return known or [Target.unknown()]


def content_name(data: bytes, suffix: str) -> str:
    return f"objects/{sha256(data).hexdigest()}{suffix}"


def _store(data: bytes, suffix: str) -> str:
    name = content_name(data, suffix)
    if default_storage.exists(name) and default_storage.size(name) == len(data):
        return name
    return files.put(name, data)
