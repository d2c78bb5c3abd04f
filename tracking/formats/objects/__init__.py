"""An object's file: a mesh, a point cloud with normals, or a silhouette."""

from dataclasses import dataclass
from pathlib import Path, PurePath

import numpy as np

from tracking.engine import InputError, Mesh
from tracking.engine.objects.plausibility import is_edge_on
from tracking.engine.objects.point_clouds import surface_through
from tracking.engine.objects.repair import repaired
from tracking.engine.objects.silhouettes import cut_out
from tracking.engine.objects.surfels import Surfels
from tracking.engine.remedies import Remedy

from .. import limits
from ..text import METRES, read_bytes, reading
from .colours import albedo_of, check_albedo
from .meshes import MESH_TYPES, Cloud, parse_geometry
from .silhouettes import SILHOUETTE_TYPES, parse_silhouette

__all__ = [
    "DECIMATE",
    "OBJECT_TYPES",
    "TURNS",
    "ObjectOptions",
    "check_albedo",
    "check_type",
    "parse_object",
    "parse_with_surfels",
    "read_object",
    "type_of",
]

OBJECT_TYPES = (*MESH_TYPES, *SILHOUETTE_TYPES)
# The file's axes in ours. A y-up file's front is +z, which then faces the wall.
TURNS = {
    "z": np.eye(3),
    "y": np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
    "x": np.array([[0, 0, 1], [0, 1, 0], [-1, 0, 0]]),
}
DRAWING_TYPES = ("dxf", "dwg", "ai", "eps", "pdf")
WIDEST = 20.0  # metres, of a silhouette. More must be millimetres.
DECIMATE = "decimate it, as a few thousand triangles serve as well"


@dataclass(frozen=True)
class ObjectOptions:
    units: str = "m"
    up: str = ""  # if it is not stated it is z, unless that leaves the object edge-on to the wall
    centre: bool = False
    width: float | None = None  # in metres. It is all that a silhouette needs, and nothing else needs it.
    uniform: bool = False  # its colours are not its albedo


def read_object(path: Path, options: ObjectOptions | None = None) -> tuple[Mesh, list[str]]:
    with reading(path.name), path.open("rb") as file:
        return parse_object(read_bytes(file, limits.OBJECT_BYTES, DECIMATE), path.name, options)


def parse_object(data: bytes, name: str, options: ObjectOptions | None = None) -> tuple[Mesh, list[str]]:
    """The mesh in metres with z up, and a sentence for each thing that was mended or left out."""
    kind, options = type_of(name), options or ObjectOptions()
    check_type(name)
    if kind in SILHOUETTE_TYPES:
        if not (options.width and 0 < options.width <= WIDEST):
            raise InputError(f"A silhouette has no size of its own: {Remedy.WIDTH}, in metres and at most {WIDEST:g}.")
        shape, notes = parse_silhouette(data, kind)
        return cut_out(shape, options.width), notes
    mesh, notes = _surface(data, kind, options)
    if not options.up and is_edge_on(mesh.areas, mesh.normals):
        raise InputError(
            f"With z up it is edge-on to the wall, so {Remedy.UP}: to y if its file has y up, as many do, or to z if "
            "it is meant so."
        )
    return mesh, notes


def _surface(data: bytes, kind: str, options: ObjectOptions) -> tuple[Mesh, list[str]]:
    found = parse_geometry(data, kind)
    albedo, of_colours = (1.0, []) if options.uniform or found.colours is None else albedo_of(found.colours, data)
    turn = TURNS[options.up or "z"]
    scaled = turn * METRES[options.units]
    if isinstance(found, Cloud):
        albedos = np.broadcast_to(albedo, len(found.points))
        mesh, repairs = surface_through(found.points @ scaled, found.normals @ turn, albedos)
        mesh = mesh.centred() if options.centre else mesh
    else:
        mesh = Mesh(found.triangles @ scaled, albedo)
        mesh, repairs = repaired(mesh.centred() if options.centre else mesh)
    return mesh, [*repairs, *of_colours]


def parse_with_surfels(data: bytes, name: str, options: ObjectOptions, count: int) -> tuple[Mesh, Surfels, list[str]]:
    mesh, notes = parse_object(data, name, options)
    return mesh, Surfels.from_mesh(mesh, count), notes


def check_type(name: str) -> None:
    if (kind := type_of(name)) in DRAWING_TYPES:
        raise InputError(
            f"It is a {kind.upper()} drawing, which is not read: save its outline as SVG, as Inkscape does, or extrude "
            "it and export it as STL."
        )
    if kind not in OBJECT_TYPES:
        raise InputError(f"An object must be one of {', '.join(map(str.upper, OBJECT_TYPES))}: export it as STL.")


def type_of(name: str) -> str:
    return PurePath(name).suffix.lower().removeprefix(".")
