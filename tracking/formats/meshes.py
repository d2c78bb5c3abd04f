"""Mesh files, in metres. A colour in the file becomes the surface's albedo."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from tracking.engine import InputError, Mesh
from tracking.engine.arrays import Array

from .text import reading

MESH_TYPES = ("stl", "obj", "ply", "glb")
STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
LUMINANCE = np.array([0.2126, 0.7152, 0.0722])


def read_mesh(path: Path) -> Mesh:
    with reading(path.name):
        return parse_mesh(path.read_bytes(), path.name)


def parse_mesh(data: bytes, name: str) -> Mesh:
    kind = Path(name).suffix.lower().removeprefix(".")
    if kind not in MESH_TYPES:
        raise InputError(f"A mesh must be one of {', '.join(own.upper() for own in MESH_TYPES)}.")
    if kind == "stl" and len(data) == 84 + STL_FACET.itemsize * int.from_bytes(data[80:84], "little"):
        return Mesh(np.frombuffer(data, STL_FACET, offset=84)["corners"])

    import trimesh  # it takes half a second, which the commonest kind of file is spared

    try:
        # From memory, so that the file cannot make the loader open another.
        scene = trimesh.load_scene(io.BytesIO(data), file_type=kind, process=False, skip_materials=True)
        parts = [part for part in scene.dump() if isinstance(part, trimesh.Trimesh) and len(part.faces)]
        triangles, albedo = [part.triangles for part in parts], [_albedo(part) for part in parts]
    except Exception:  # the loaders raise whatever their parsing trips over
        raise InputError(f"It is not a readable {kind.upper()} file.") from None
    if not parts:
        raise InputError(f"It holds no triangles, or is not a whole {kind.upper()} file.")
    shades = np.concatenate(albedo)
    # A single colour is only how a CAD program showed the part.
    return Mesh(np.concatenate(triangles), shades if np.ptp(shades) > 0 else 1.0)


def stl_bytes(mesh: Mesh) -> bytes:
    import trimesh

    corners = mesh.triangles.reshape(-1, 3)
    return trimesh.exchange.stl.export_stl(
        trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False)
    )


def _albedo(part: Any) -> Array:
    if part.visual.kind not in ("face", "vertex"):
        return np.ones(len(part.faces))
    return np.minimum(part.visual.face_colors[:, :3] @ LUMINANCE / 255, 1)
