import io
import json

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw

from tracking.engine import InputError, Mesh
from tracking.engine.objects.mesh import joined
from tracking.formats.objects import ObjectOptions, colours, parse_object
from tracking.formats.objects.meshes import stl_bytes
from tracking.formats.text import METRES
from tracking.simulation.shapes import box, fish, robot

KINDS = ["stl", "stl_ascii", "obj", "ply", "glb"]
ELL = [(0, 0), (4, 0), (4, 1), (1, 1), (1, 3), (0, 3)]  # concave, with an area of 6 and its centroid at (1.5, 1)


def exported(mesh, kind, **options):
    corners = mesh.triangles.reshape(-1, 3)
    data = trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3)).export(file_type=kind, **options)
    return data.encode() if isinstance(data, str) else data


def moments(mesh):
    """What the light depends on: each direction's share of the surface, and where that lies."""
    sides = np.hstack([mesh.normals, -mesh.normals]).clip(0) * mesh.areas[:, None]
    return sides.T @ np.column_stack([np.ones(len(sides)), mesh.centroids])


@given(kind=st.sampled_from(KINDS), units=st.sampled_from(list(METRES)), y_up=st.booleans(), seed=st.integers(0, 99))
def test_a_cad_file_gives_the_clean_mesh(kind, units, y_up, seed):
    clean, random = fish().centred(), np.random.default_rng(seed)
    inner = box((-0.05, -0.001, -0.02), (0.05, 0.001, 0.02)).triangles
    faces = np.roll(random.permutation(np.concatenate([clean.triangles, clean.triangles[:3], inner])), seed, axis=1)
    faces = np.where(random.random((len(faces), 1, 1)) < random.random(), faces[:, ::-1], faces) + np.array([1, 2, 3])
    faces = (faces[..., [0, 2, 1]] * [1, 1, -1] if y_up else faces) / METRES[units]
    options = ObjectOptions(units, "y" if y_up else "z", centre=True)
    mesh, repairs = parse_object(exported(Mesh(faces), kind), f"Fish.{kind[:3].upper()}", options)
    assert np.array_equal(mesh.triangles, parse_object(stl_bytes(clean), "fish.stl")[0].triangles)
    assert moments(mesh) == pytest.approx(moments(clean), abs=1e-6)
    assert "Faces inside the object were left out: 12." in repairs


@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_mesh_keeps_its_faces_and_its_origin(kind):
    clean = box([1, 2, 3], [1.5, 2.25, 4])
    mesh, repairs = parse_object(exported(clean, kind), f"box.{kind[:3]}")
    assert (repairs, sorted(mesh.centroids.round(9).tolist())) == ([], sorted(clean.centroids.round(9).tolist()))


def test_a_body_of_touching_parts_keeps_all_that_can_be_seen():
    body = joined([box([0, 0, 0], [1, 1, 1]), box([1, 0, 0], [2, 1, 1])])
    assert parse_object(stl_bytes(body), "a.stl")[0].areas.sum() == pytest.approx(10)
    assert not any("Flipped" in own for own in parse_object(stl_bytes(robot()), "a.stl")[1])


def test_a_sheet_with_mixed_windings_gets_both_sides_and_one_that_faces_the_wall_is_left():
    sheet = box([0, 0, 0], [1, 1, 1]).triangles[[2, 8]]
    assert parse_object(stl_bytes(Mesh(sheet)), "a.stl")[1] == []
    mesh, _ = parse_object(stl_bytes(Mesh([sheet[0], sheet[1, ::-1]])), "a.stl")
    assert moments(mesh)[[1, 4], 0] == pytest.approx([1, 1])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", ["stl_ascii", "obj", "ply"])
def test_text_meshes_as_windows_saves_them(kind, encoding):
    text = exported(fish(), kind, **({"encoding": "ascii"} if kind == "ply" else {})).decode()
    text = text[text.index("v ") :] if kind == "obj" else text
    mesh, _ = parse_object(text.replace("\n", "\r\n").encode(encoding), f"a.{kind[:3]}")
    assert moments(mesh) == pytest.approx(moments(fish()), abs=1e-6)


@pytest.mark.parametrize("start", range(6))
def test_a_concave_polygon_keeps_its_outline(start):
    points = "".join(f"{x} 0 {z}\n" for x, z in ELL)
    order = np.roll(range(6), start)
    obj = "mtllib other.mtl\nv " + points.replace("\n", "\nv ")[:-2] + "f " + " ".join(f"{own - 6}//1" for own in order)
    ply = "ply\nformat ascii 1.0\nelement vertex 6\n" + "".join(f"property float {axis}\n" for axis in "xyz")
    ply += (
        f"element face 1\nproperty list uchar int vertex_indices\nend_header\n{points}6 {' '.join(map(str, order))}\n"
    )
    for text, name in ((obj, "a.obj"), (ply, "a.ply")):
        assert moments(parse_object(text.encode(), name)[0])[[1, 4]] == pytest.approx(np.array([[0] * 4, [6, 9, 0, 6]]))


def two_tone(kind, first, second):
    """A cube whose first six faces have one colour, and the others another."""
    cube = trimesh.creation.box()
    cube.unmerge_vertices()
    cube.visual.vertex_colors = np.repeat([[*first, 255], [*second, 255]], 18, axis=0).astype(np.uint8)
    data = cube.export(file_type=kind)
    return data.encode() if isinstance(data, str) else data


@pytest.mark.parametrize("kind", ["ply", "obj", "glb"])
def test_colours_are_never_the_albedo(kind):
    mesh, notes = parse_object(two_tone(kind, (0, 0, 255), (255, 255, 0)), f"box.{kind}")
    assert (set(mesh.albedo), notes) == ({1}, [colours.COLOURS_IGNORED])


@pytest.mark.parametrize("kind", ["ply", "obj", "glb"])
def test_greys_are_refused_until_it_is_said_what_they_are(kind):
    data = two_tone(kind, [255] * 3, [51] * 3)
    with pytest.raises(InputError, match=r"greys from 0\.20 to 1\.00.*uniform albedo.*the comment"):
        parse_object(data, f"box.{kind}")
    assert set(parse_object(data, f"box.{kind}", ObjectOptions(uniform=True))[0].albedo) == {1}


@pytest.mark.parametrize(("kind", "before", "comment"), [("ply", b"element vertex", "comment"), ("obj", b"v ", "#")])
def test_greys_that_are_marked_so_become_the_albedo(kind, before, comment):
    mark = f"\n{comment} {colours.ALBEDO_MARK}\n".encode()
    data = two_tone(kind, [255] * 3, [51] * 3).replace(b"\n" + before, mark + before, 1)
    mesh, _ = parse_object(data, f"box.{kind}")
    assert mesh.albedo @ mesh.centroids == pytest.approx(
        ([1] * 6 + [0.2] * 6) @ trimesh.creation.box().triangles_center
    )


def test_an_edge_on_object_is_refused_until_its_up_axis_is_stated():
    data = stl_bytes(box([-0.2, -0.1, -0.002], [0.2, 0.1, 0.002]))
    with pytest.raises(InputError, match=r"edge-on.*set its up axis"):
        parse_object(data, "plate.stl")
    for up, thin_axis in (("y", 1), ("z", 2)):
        assert np.ptp(parse_object(data, "plate.stl", ObjectOptions(up=up))[0].bounds, axis=0).argmin() == thin_axis


def cloud_bytes(points, normals, kind):
    rows = [" ".join(map(str, row)) for row in np.hstack([points, normals]).round(6)]
    if kind == "obj":
        return "".join("v {} {} {}\nvn {} {} {}\n".format(*row.split()) for row in rows).encode()
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(rows)}\n"
    header += "".join(f"property float {name}\n" for name in ("x", "y", "z", "nx", "ny", "nz")) + "end_header\n"
    binary = header.encode() + np.hstack([points, normals]).astype("<f4").tobytes()
    return binary if kind == "ply" else "\n".join(["//X Y Z Nx Ny Nz", *rows]).encode()


@pytest.mark.parametrize(("kind", "sign"), [("ply", 1), ("obj", 1), ("xyz", -1)])
def test_a_cloud_of_uneven_density_gives_its_surface(kind, sign):
    clean, random = box([-0.2, -0.1, -0.1], [0.2, 0.1, 0.1]), np.random.default_rng(0)
    chances = clean.areas * np.where(clean.normals[:, 1] < 0, 4, 1)
    faces = random.choice(12, 6000, p=chances / chances.sum())
    points = np.einsum("ij,ijk->ik", random.dirichlet([1, 1, 1], len(faces)), clean.triangles[faces])
    mesh, _ = parse_object(cloud_bytes(points, sign * clean.normals[faces], kind), f"scan.{kind}")
    assert moments(mesh) / mesh.areas.sum() == pytest.approx(moments(clean) / clean.areas.sum(), abs=0.01)


def png(mode, ground, ink, outline=False):
    picture = Image.new(mode, (1000, 800), ground)
    corners = [(100 + 200 * x, 700 - 200 * z) for x, z in ELL]
    ImageDraw.Draw(picture).polygon(corners, **({"outline": ink} if outline else {"fill": ink}))
    picture.save(buffer := io.BytesIO(), "png")
    return buffer.getvalue(), "a.png"


def svg(style, before=""):
    shape = f'<polygon points="{" ".join(f"{x},{z}" for x, z in ELL)}" transform="translate(1 4) scale(1 -1)" {style}/>'
    page = 'xmlns="http://www.w3.org/2000/svg" width="60mm" height="50mm" viewBox="0 0 6 5"'
    return f"<svg {page}>{before}{shape}</svg>".encode(), "a.svg"


@pytest.mark.parametrize(
    "picture",
    [
        png("L", 255, 0),
        png("1", 0, 1),
        png("RGB", "white", "tan"),
        png("RGBA", (0, 0, 0, 0), "white"),
        png("L", 255, 0, outline=True),
        svg(""),
        svg('fill="red"', '<rect width="6" height="5" fill="white"/>'),
        svg('fill="none" stroke="red" stroke-width="0.001"'),
    ],
    ids=range(8),
)
def test_a_silhouette_is_as_wide_as_said_upright_and_not_mirrored(picture):
    mesh, _ = parse_object(*picture, ObjectOptions(width=0.4))
    area, *first_moments = moments(mesh)[4]
    assert mesh.bounds[:, ::2] == pytest.approx(np.array([[-0.2, -0.15], [0.2, 0.15]]), abs=1e-3)
    assert area == pytest.approx(0.06, rel=0.02)
    assert np.array(first_moments) / area == pytest.approx([-0.05, 0, -0.05], abs=1e-3)


def test_a_line_inside_an_outline_cuts_a_hole():
    window = '<rect x="1.25" y="2" width="0.5" height="1.5" fill="none" stroke="black" stroke-width="0.002"/>'
    mesh, [note] = parse_object(*svg('fill="none" stroke="black" stroke-width="0.002"', window), ObjectOptions(width=4))
    assert moments(mesh)[4, 0] == pytest.approx(6 - 0.75, rel=0.02)
    assert "outline" in note


def glb(table):
    text = json.dumps(table).encode()
    return b"glTF\2\0\0\0" + bytes(4) + len(text).to_bytes(4, "little") + b"JSON" + text


@pytest.mark.parametrize(
    ("data", "name", "cause"),
    [
        (b"nonsense", "a.step", "must be one of"),
        (b"nonsense", "a.glb", "readable GLB"),
        (stl_bytes(fish())[:-60], "a.stl", "cut off"),
        (exported(fish(), "stl_ascii")[:-600], "a.stl", "cut off"),
        (exported(fish(), "ply", encoding="ascii")[:-60], "a.ply", "cut off|whole"),
        (b"v 0 0 0\nv 1 0 0\nv 0 0 1\n", "a.obj", "neither faces nor normals"),
        (b"v 0 0 0\nv 1 0 0\nv 0 0 nan\nf 1 2 3", "a.obj", "not a finite number"),
        (b"v 0 0 0\nv 1 0 0\nf 1 2 3", "a.obj", "a vertex that it lacks"),
        (b"ply\nformat ascii 1.0\nelement face 900000000\nend_header\n", "a.ply", "the limit is 5,000,000"),
        (glb({"buffers": [{"uri": "other.bin"}]}), "a.glb", "not followed"),
        (svg("", '<image href="other.png"/>')[0], "a.svg", "links to a bitmap"),
        (b'<!DOCTYPE s [<!ENTITY e SYSTEM "other.txt">]><svg>&e;</svg>', "a.svg", "readable SVG"),
        (png("L", 255, 255)[0], "a.png", "no shape"),
    ],
    ids=range(13),
)
def test_a_bad_file_is_refused_with_its_cause(data, name, cause):
    with pytest.raises(InputError, match=cause):
        parse_object(data, name, ObjectOptions(width=1))


@pytest.mark.parametrize("kind", KINDS)
@given(damage=st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), min_size=1, max_size=4))
def test_damaged_bytes_give_a_mesh_or_a_refusal_and_never_a_crash(kind, damage):
    data = bytearray(exported(box([0, 0, 0], [1, 1, 1]), kind))
    for share, value in damage:
        data[int(share * len(data))] = value
    try:
        mesh, _ = parse_object(bytes(data), f"a.{kind[:3]}")
    except InputError:
        return
    assert np.isfinite(mesh.normals).all()
