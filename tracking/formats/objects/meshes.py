"""Meshes and point clouds, as their files have them."""

import io
import json
import logging
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from tracking.engine import InputError, Mesh
from tracking.engine.arrays import Array

from .. import limits
from ..text import decode, decoding
from .colours import ALBEDO_MARK

MESH_TYPES = ("stl", "obj", "ply", "glb", "xyz")
STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
PLY_FACE = np.dtype([("count", "u1"), ("corners", "<i4", 3), ("colour", "u1", 3)])
NO_NORMALS = "It has points but neither faces nor normals: compute the normals, as MeshLab does, and save it as PLY."
CUT_OFF = "It is cut off: export or copy it again."

logging.getLogger("trimesh").addHandler(logging.NullHandler())


class Faces(NamedTuple):
    triangles: Array
    colours: Array | None = None  # red, green and blue of each, from 0 to 1


class Cloud(NamedTuple):
    points: Array
    normals: Array
    colours: Array


def parse_geometry(data: bytes, kind: str) -> Faces | Cloud:
    """From memory, so that the file cannot make a loader open another."""
    parse = {"stl": _stl, "obj": _obj, "ply": _ply, "glb": _glb, "xyz": _xyz}[kind]
    complaint = f"It is not a whole, readable {kind.upper()} file: export it again, with triangles alone"
    with decoding(complaint), warnings.catch_warnings(action="ignore"):
        found = parse(data)
    _check_count(len(found[0]), "points" if isinstance(found, Cloud) else "triangles")
    if not len(found[0]):
        raise InputError(f"It holds no triangles, or is not a whole {kind.upper()} file.")
    return found


def stl_bytes(mesh: Mesh) -> bytes:
    facets = np.zeros(len(mesh.areas), STL_FACET)
    facets["normal"], facets["corners"] = mesh.normals, mesh.triangles
    return bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes()


def ply_bytes(mesh: Mesh) -> bytes:
    """With each face's albedo as its grey."""
    points, corners = np.unique(mesh.triangles.reshape(-1, 3).astype("<f4"), axis=0, return_inverse=True)
    faces = np.zeros(len(mesh.areas), PLY_FACE)
    faces["count"], faces["corners"], faces["colour"] = 3, corners.reshape(-1, 3), np.rint(255 * mesh.albedo)[:, None]
    header = [
        *("ply", "format binary_little_endian 1.0", f"comment {ALBEDO_MARK}", f"element vertex {len(points)}"),
        *(f"property float {axis}" for axis in "xyz"),
        *(f"element face {len(faces)}", "property list uchar int vertex_indices"),
        *(f"property uchar {colour}" for colour in ("red", "green", "blue")),
        "end_header\n",
    ]
    return "\n".join(header).encode() + points.tobytes() + faces.tobytes()


def _stl(data: bytes) -> Faces:
    """A binary file may start with `solid` too, so its length tells them apart."""
    count, room = int.from_bytes(data[80:84], "little"), (len(data) - 84) // STL_FACET.itemsize
    if count != room and "facet" in (start := decode(data[:2000]).lower()) and "\0" not in start:
        text = decode(data).lower()
        if "endsolid" not in text[text.rfind("endfacet") :]:
            raise InputError(CUT_OFF)
        _check_count(facets := text.count("endfacet"))
        numbers = " ".join(re.findall(r"vertex([^\ne]*(?:e[-+\d][^\ne]*)*)", text)).replace(",", ".")
        return Faces(np.fromstring(numbers, sep=" ").reshape(facets, 3, 3))
    if count > room:
        raise InputError("It is not an STL file, or it is cut off: export or copy it again.")
    _check_count(count := count or room)  # some programs never go back to write the count
    return Faces(np.frombuffer(data, STL_FACET, count, 84)["corners"].astype(float))


def _obj(data: bytes) -> Faces | Cloud:
    lines = [line.partition("#")[0].split() for line in decode(data).replace("\\\n", " ").split("\n")]
    vertices, normals, polygons = [], [], []
    for word, *values in filter(None, lines):
        if word == "v":
            vertices.append(values)
        elif word == "vn":
            normals.append(values)
        elif word == "f":  # counted from 1, or back from the last vertex so far
            numbers = [int(own.partition("/")[0]) for own in values]
            polygons.append([own - 1 if own > 0 else len(vertices) + (own or 1) for own in numbers])
    if not vertices:
        return Faces(np.empty((0, 3, 3)))
    points = np.array([own[:3] for own in vertices], float)
    coloured = all(len(own) >= 6 for own in vertices)
    colours = _rgb(np.array([own[3:6] for own in vertices], float)) if coloured else np.ones_like(points)
    if not polygons:
        return _cloud(points, np.array(normals, float) if len(normals) == len(points) else None, colours)
    faces = _triangulated(points, polygons)[0]
    return Faces(points[faces], colours[faces].mean(axis=1))


def _ply(data: bytes) -> Faces | Cloud:
    from trimesh.exchange.ply import load_ply  # trimesh takes half a second, which the commonest files are spared

    if "format ascii" in decode(data[:200]):
        data = decode(data).encode()
    for element, count in re.findall(rb"element (vertex|face) (\d+)", data[: data.find(b"end_header")]):
        _check_count(int(count) // (3 if element == b"vertex" else 1), f"{element.decode()} entries")
    loaded = load_ply(io.BytesIO(data), skip_materials=True, fix_texture=False)
    elements, points = loaded["metadata"]["_ply_raw"], np.asarray(loaded["vertices"], float)
    if len(points) < elements["vertex"]["length"]:
        raise InputError(CUT_OFF)
    of_points = loaded.get("vertex_colors")
    colours = np.ones_like(points) if of_points is None else _rgb(of_points)
    if "faces" not in loaded:
        return _cloud(points, loaded.get("vertex_normals"), colours)
    # trimesh has cut polygons of mixed sizes into fans, which is wrong for concave ones.
    listed = elements["face"]["data"]
    name = next((own for own in ("vertex_index", "vertex_indices") if isinstance(listed, dict) and own in listed), None)
    polygons = listed[name] if name else loaded["faces"]
    if len(polygons) < elements["face"]["length"]:
        raise InputError(CUT_OFF)
    faces, origins = _triangulated(points, polygons)
    of_faces = loaded.get("face_colors")
    return Faces(points[faces], colours[faces].mean(axis=1) if of_faces is None else _rgb(of_faces)[origins])


def _glb(data: bytes) -> Faces:
    import trimesh

    table = json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])
    if any("uri" in own and not own["uri"].startswith("data:") for own in table.get("buffers", [])):
        raise InputError("Its data lie in another file, which is not followed: export it as one GLB file.")
    if any("compression" in own for own in table.get("extensionsRequired", [])):
        raise InputError("Its meshes are compressed: export it without Draco or meshopt.")
    for accessor in table.get("accessors", []):
        _check_count(accessor["count"] // 3)
    scene = trimesh.load_scene(io.BytesIO(data), file_type="glb", process=False, skip_materials=True)
    placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
    parts: list[tuple[Array, Any]] = [
        (matrix, part) for matrix, key in placed if isinstance(part := scene.geometry[key], trimesh.Trimesh)
    ]
    _check_count(sum(len(part.faces) for _, part in parts))  # one mesh can stand in many places
    triangles, colours = [np.empty((0, 3, 3))], [np.empty((0, 3))]
    for matrix, part in parts:
        corners = part.triangles @ matrix[:3, :3].T + matrix[:3, 3]
        triangles.append(corners if np.linalg.det(matrix) > 0 else corners[:, ::-1])
        coloured = part.visual.kind in ("face", "vertex")
        colours.append(_rgb(part.visual.face_colors) if coloured else np.ones((len(corners), 3)))
    return Faces(np.concatenate(triangles), np.concatenate(colours))


def _xyz(data: bytes) -> Cloud:
    """A point on each line: x y z, and later three numbers that make a unit vector."""
    text = decode(data)
    text = text.replace(",", "." if ";" in text or "." not in text else " ").replace(";", " ")
    rows = [line for line in text.split("\n") if re.match(r"\s*[-+.\d]\S*\s+\S+\s+\S", line)]
    _check_count(len(rows), "points")
    table = np.loadtxt(rows, ndmin=2)
    triples = (table[:, start : start + 3] for start in range(table.shape[1] - 3, 2, -1))
    normals = next((own for own in triples if np.nanmedian(abs(np.linalg.norm(own, axis=1) - 1)) < 0.1), None)
    return _cloud(table[:, :3].reshape(len(table), 3), normals, np.ones((len(table), 3)))


def _cloud(points: Array, normals: Array | None, colours: Array) -> Cloud:
    if normals is None or not np.any(normals):
        raise InputError(NO_NORMALS)
    return Cloud(points, np.asarray(normals, float), colours)


def _triangulated(points: Array, polygons: Sequence[Any] | Array) -> tuple[Array, Array]:
    """[triangle, 3] indices, and the polygon that each comes from. A polygon may be concave, as an outline is."""
    _check_count(len(polygons))
    if isinstance(polygons, np.ndarray) and polygons.shape[1:] == (3,):
        faces, origins = polygons.astype(int), np.arange(len(polygons))
    else:
        pieces = [(own,) if len(own) == 3 else _cut_up(points, np.asarray(own, int)) for own in polygons]
        faces = np.array([face for own in pieces for face in own], int).reshape(-1, 3)
        origins = np.repeat(np.arange(len(pieces)), [len(own) for own in pieces])
    if ((faces < 0) | (faces >= len(points))).any():
        raise InputError("A face names a vertex that it lacks: export it again.")
    return faces, origins


def _cut_up(points: Array, polygon: Array) -> Array:
    from mapbox_earcut import triangulate_float64

    if len(polygon) < 3:
        raise InputError(CUT_OFF)
    corners = points[polygon] - points[polygon[0]]
    crossed = corners[:-1].T @ corners[1:]
    twice_area = crossed - crossed.T  # in the plane of each two axes, with the sign of its winding
    across, down = np.unravel_index(twice_area.argmax(), (3, 3))
    pieces = triangulate_float64(corners[:, [across, down]], np.array([len(polygon)], np.uint32))
    return polygon[pieces.reshape(-1, 3)]


def _rgb(colours: Array) -> Array:
    rgb = np.asarray(colours)[:, :3]
    return np.clip(rgb / (255 if rgb.dtype.kind in "ui" or rgb.max() > 1 else 1), 0, 1)


def _check_count(count: int, what: str = "triangles") -> None:
    limits.check_count(count, limits.TRIANGLES, what, "decimate it, as a few thousand serve as well")
