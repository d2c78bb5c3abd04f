import io
from hashlib import sha256
from pathlib import PurePath
from typing import IO

from django.core.files.storage import default_storage
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from tracking.engine import InputError, Mesh, Target
from tracking.engine.objects.plausibility import check_object, is_edge_on
from tracking.engine.objects.surfels import DEFAULT_SURFELS, MAX_SURFELS, Surfels
from tracking.engine.remedies import Remedy
from tracking.formats import limits
from tracking.formats.apart import apart
from tracking.formats.objects import DECIMATE, ObjectOptions, check_albedo, parse_with_surfels, type_of
from tracking.formats.objects.colours import GREYS_READ
from tracking.formats.objects.meshes import ply_bytes, stl_bytes
from tracking.formats.objects.silhouettes import SILHOUETTE_TYPES
from tracking.formats.stored import geometry_bytes, read_geometry, read_surfels
from tracking.formats.text import read_bytes, reading

from . import files
from .base import Owned
from .inputs import ObjectSnapshot

LARGE_FILE = 2_000_000  # bytes
OWN_NAMES = LEARNED, EXPORTED = "learned.ply", "exported.stl"  # of objects that came from no user's file


class TrackedObject(Owned):
    """Its files are named by their content and never change, so a run can point to the ones that it used."""

    page = "object"

    class Units(models.TextChoices):
        METRES = "m"
        CENTIMETRES = "cm"
        MILLIMETRES = "mm"
        INCHES = "in"

    class Up(models.TextChoices):
        Z = "z", "z, with the front along −y"
        Y = "y", "y, with the front along +z"
        X = "x", "x, with the front along −y"

    mesh_name = models.CharField(max_length=255, editable=False)
    mesh_file = models.FileField(editable=False)  # as it was uploaded
    geometry_file = models.FileField(editable=False)  # its triangles and surfels
    surfel_count = models.PositiveIntegerField(
        "surfels",
        default=DEFAULT_SURFELS,
        validators=[MinValueValidator(1), MaxValueValidator(MAX_SURFELS)],
        help_text="More follow the shape and its shadows more closely, and take longer.",
    )
    units = models.CharField(
        max_length=2, choices=Units, default=Units.METRES, help_text="Of the file. Most CAD programs save millimetres."
    )
    up = models.CharField(
        "up axis", max_length=1, choices=Up, default=Up.Z, help_text="Of the file. Most OBJ and GLB files have y up."
    )
    up_is_stated = models.BooleanField(default=False, editable=False)  # and not just left at z
    width = models.FloatField(
        "width (m)",
        null=True,
        blank=True,
        validators=[MinValueValidator(0.001), MaxValueValidator(100)],
        help_text="Of a silhouette: the shape itself, from its left end to its right.",
    )
    repairs = models.JSONField(default=list, editable=False)  # a sentence for each thing that reading it mended
    centred = models.BooleanField(
        "centre it", default=False, help_text="Move the origin to the middle of the bounding box."
    )
    uniform = models.BooleanField(
        "uniform albedo",
        default=False,
        help_text="Ignore the file's colours, as those of a CAD program are for display.",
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

    @property
    def options(self) -> ObjectOptions:
        return ObjectOptions(str(self.units), str(self.up), self.centred, self.width, self.uniform)

    @property
    def is_silhouette(self) -> bool:
        return type_of(self.mesh_name) in SILHOUETTE_TYPES

    @property
    def warnings(self) -> list[str]:
        return self.doubts(self.mesh_name, surfels_of(self.snapshot()))

    def doubts(self, name: str, surfels: Surfels) -> list[str]:
        return check_object(name, surfels) + self._display_colours(name, surfels)

    @property
    def has_default_up(self) -> bool:
        return self.up == self.Up.Z and not self.up_is_stated

    def check_trackable(self) -> None:
        """One that would give wrong poses can be stored and looked at, but must be edited before it is tracked."""
        surfels = surfels_of(self.snapshot())
        if doubts := self._display_colours(self.mesh_name, surfels):
            raise InputError(doubts[0])
        if self.has_default_up and self.mesh_name not in OWN_NAMES and is_edge_on(surfels.areas, surfels.normals):
            raise InputError(
                f"With z up, {self} is edge-on to the wall. Edit it, and {Remedy.UP}: to y if its file has y up, as "
                "many do, or to z if it is meant so."
            )

    def _display_colours(self, name: str, surfels: Surfels) -> list[str]:
        return [] if name in OWN_NAMES or GREYS_READ in self.repairs else check_albedo(name, surfels.albedo)

    def shaped(self, file: IO[bytes], name: str) -> tuple[bytes, Mesh, Surfels]:
        """A file's bytes, and what this object's options make of them. Nothing is stored."""
        with reading(name):
            data = read_bytes(file, limits.OBJECT_BYTES, DECIMATE)
            mesh, surfels, self.repairs = _parsed(data, name, self.options, self.surfel_count)
        return data, mesh, surfels

    def set_mesh(self, data: bytes | IO[bytes], name: str) -> None:
        data, mesh, surfels = self.shaped(io.BytesIO(data) if isinstance(data, bytes) else data, name)
        self.mesh_name = name[-255:]
        self.mesh_file = _store(data, PurePath(name).suffix.lower())
        self.geometry_file = _store(geometry_bytes(mesh, surfels), ".npz")

    def set_learned(self, shape: Mesh) -> None:
        """By way of a file with its albedos, so that it can be edited like any other."""
        self.surfel_count = min(max(len(shape.areas) // 2, 1), MAX_SURFELS)  # a tile is two triangles
        self.set_mesh(ply_bytes(shape), LEARNED)

    def set_geometry(self, data: bytes) -> None:
        """Take the triangles and surfels of an exported run as they are."""
        with reading(self.name):
            mesh, surfels = read_geometry(io.BytesIO(data))
        self.mesh_name, self.surfel_count = EXPORTED, len(surfels.areas)
        self.mesh_file, self.geometry_file = _store(stl_bytes(mesh), ".stl"), _store(data, ".npz")

    def is_like(self, then: ObjectSnapshot) -> bool:
        """Whether tracking it gives the same poses."""
        return (self.geometry_file.name, self.gloss, self.roughness) == (then.geometry, then.gloss, then.roughness)

    def snapshot(self) -> ObjectSnapshot:
        return ObjectSnapshot(
            id=self.pk,
            name=self.name,
            geometry=self.geometry_file.name or "",
            gloss=self.gloss,
            roughness=self.roughness,
        )


def geometry_of(snapshot: ObjectSnapshot) -> tuple[Mesh, Surfels]:
    with reading(f"The stored object {snapshot.name}"), default_storage.open(snapshot.geometry) as file:
        return read_geometry(file)


def surfels_of(snapshot: ObjectSnapshot) -> Surfels:
    """Quick, however many triangles it has."""
    with reading(f"The stored object {snapshot.name}"), default_storage.open(snapshot.geometry) as file:
        return read_surfels(file)


def targets_of(snapshots: list[ObjectSnapshot]) -> list[Target]:
    """No snapshot at all stands for one object of unknown shape."""
    known = [Target.from_mesh(*geometry_of(own), own.surface, own.name) for own in snapshots]
    return known or [Target.unknown()]


def content_name(data: bytes, suffix: str) -> str:
    return f"objects/{sha256(data).hexdigest()}{suffix}"


def _parsed(data: bytes, name: str, options: ObjectOptions, count: int) -> tuple[Mesh, Surfels, list[str]]:
    """A small STL file needs no native decoder, and takes no time."""
    if len(data) < LARGE_FILE and type_of(name) == "stl":
        return parse_with_surfels(data, name, options, count)
    return apart(parse_with_surfels, data, name, options, count, remedy=DECIMATE)


def _store(data: bytes, suffix: str) -> str:
    name = content_name(data, suffix)
    if default_storage.exists(name) and default_storage.size(name) == len(data):
        return name
    return files.put(name, data)
