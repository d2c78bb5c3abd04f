"""Time-resolved recordings, as labs save them."""

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile

from tracking.engine import Box, HistogramScene, InputError
from tracking.formats.pulses import parse_pulse
from tracking.formats.recordings import open_folder
from tracking.formats.scenes import any_scene_from_table, parse_any_scene, parse_scene, scene_table, scene_text

C = 299_792_458.0
VOLUME = "[volume]\nmin = [-0.4, 0.5, 0.1]\nmax = [0.4, 0.9, 0.1]\n"
PULSE = [[-1e-10, 0.0], [0.0, 1.0], [2e-10, 0.25]]


def scene_of(zones, **more):
    points = [[0.1 * zone, 0, 0.05 * (zone % 2)] for zone in range(zones)]
    return HistogramScene(points, 8.8e-11, 2e-9, Box([-0.4, 0.5, 0.1], [0.4, 0.9, 0.1]), **more)


def counts(frames=12, zones=6, bins=40):
    peaks = 15 + np.linspace(0, 6, frames)[:, None, None] + np.arange(zones)[:, None] / 2
    light = 5 + 300 * np.exp(-((np.arange(bins) - peaks) ** 2) / 8)
    return np.random.default_rng(0).poisson(light).astype(np.uint16)


def read(folder, zones=None, extra=""):
    if zones:
        (folder / "scene.toml").write_text(scene_text(scene_of(zones)) + extra)
    with open_folder(folder) as recording:
        return np.array([own.counts for own in recording.frames()]), recording.warnings


def npy(folder, array):
    np.save(folder / "frames.npy", array)


def fortran(folder, array):
    npy(folder, np.asfortranarray(array))


def npz(folder, array):
    np.savez(folder / "frames.npz", spad=array, times=np.arange(40.0), valid=array > 0, note=np.array([{}], object))


def hdf5(folder, array):
    with h5py.File(folder / "frames.h5", "w") as file:
        file.create_dataset("run/counts", data=array, compression="gzip")
        file["bin_width"] = 8.8e-11


def matlab(folder, array):
    scipy.io.savemat(folder / "frames.mat", {"data": array, "xpos": np.arange(5.0)}, do_compression=True)


def matlab_73(folder, array):
    with h5py.File(folder / "frames.mat", "w") as file:
        file["data"] = array.T


def tiff(folder, array):
    tifffile.imwrite(folder / "frames.tif", np.atleast_2d(array), photometric="minisblack")


def ome(folder, array):
    tifffile.imwrite(folder / "frames.ome.tif", np.atleast_2d(array), photometric="minisblack")


WRITERS = [npy, fortran, npz, hdf5, matlab, matlab_73, tiff, ome]
ARRANGEMENTS = {
    "as documented": ((12, 6), lambda own: own),
    "as many frames as zones": ((6, 6), lambda own: own),
    "one zone": ((12, 1), lambda own: own),
    "one zone, with no axis": ((12, 1), lambda own: own[:, 0]),
    "one frame, with no axis": ((1, 6), lambda own: own[0]),
    "one frame, bins first": ((1, 6), lambda own: own[0].T),
    "a grid": ((12, 6), lambda own: own.reshape(12, 2, 3, -1)),
    "one frame of a grid": ((1, 16), lambda own: own.reshape(4, 4, -1)),
    "frames last": ((12, 6), lambda own: own.transpose(1, 2, 0)),
    "reversed": ((12, 6), lambda own: own.T),
    "one zone, bins first": ((12, 1), lambda own: own[:, 0].T),
}


@pytest.mark.parametrize("write", WRITERS)
def test_every_format_gives_frames_by_zone_and_bin(tmp_path, write):
    for name, (size, arrange) in ARRANGEMENTS.items():
        (folder := tmp_path / name).mkdir()
        write(folder, arrange(saved := counts(*size)))
        found, warnings = read(folder, size[1])
        assert np.array_equal(found, saved), name
        guessed = name in ("frames last", "reversed", "one zone, bins first")
        assert any("several ways" in own for own in warnings) == guessed, name


def test_a_lone_histogram_and_a_folder_of_frames(tmp_path):
    npy(tmp_path, counts()[0, 0])
    assert np.array_equal(read(tmp_path, 1)[0], counts()[:1, :1])
    (tmp_path / "frames.npy").unlink()
    (tmp_path / "frames").mkdir()
    for index, frame in enumerate(counts()):
        np.save(tmp_path / "frames" / f"shot{index}.npy", frame)
    assert np.array_equal(read(tmp_path, 6)[0], counts())


def test_the_scene_can_state_the_bins(tmp_path):
    npy(tmp_path, counts())
    found, _ = read(tmp_path, 6, "bins = 12\n")
    assert np.array_equal(found, counts().T)
    npy(tmp_path, counts().T)
    found, warnings = read(tmp_path, 6, "bins = 40\n")
    assert np.array_equal(found, counts())
    assert not warnings


def test_counts_that_do_not_tell_the_axes_apart_get_a_warning(tmp_path):
    npy(tmp_path, saved := np.add.outer(np.linspace(0, 9, 12), np.tile(np.linspace(0, 9, 40), (6, 1))).round())
    found, [warning] = read(tmp_path, 6)
    assert np.array_equal(found, saved)
    assert "read as 12 frames of 40 bins" in warning


def test_nan_stays_and_a_cut_file_gives_its_whole_frames(tmp_path):
    saved = counts().astype(np.float32)
    saved[:, 2, :5] = np.nan
    npy(tmp_path, saved)
    (tmp_path / "frames.npy").write_bytes((tmp_path / "frames.npy").read_bytes()[:-100])
    found, [warning] = read(tmp_path, 6)
    assert np.array_equal(found, saved[:-1], equal_nan=True)
    assert "11 of 12" in warning


def test_arrays_that_do_not_fit_are_refused(tmp_path):
    npy(tmp_path, counts())
    with pytest.raises(InputError, match=r"frames.npy: Its array is 12 × 6 × 40, which does not fit 5 zones"):
        read(tmp_path, 5)
    np.save(tmp_path / "background.npy", counts(bins=50))
    read(tmp_path, 6)
    with open_folder(tmp_path) as recording, pytest.raises(InputError, match=r"background.npy.*6 zones of 40 bins"):
        recording.corrections()
    npy(tmp_path, np.array([[{"a": 1}] * 40] * 6, object))
    with pytest.raises(InputError, match="holds no histograms"):
        read(tmp_path)


def test_background_mask_pulse_and_references(tmp_path):
    npy(tmp_path, counts(4))
    read(tmp_path, 6)
    with open_folder(tmp_path, "difference") as recording:
        assert not recording.corrections().background.difference.any()
    np.save(tmp_path / "background.npy", counts(2).T)
    np.save(tmp_path / "mask.npy", mask := counts()[0] > 100)
    (tmp_path / "Pulse.csv").write_text("time (ps),value\n-100,0\n0,1\n200,0.25\n")
    (tmp_path / "truth.csv").write_text("frame,x,y,z\n0,0,0.6,0.1\n1,0,0.6,0.1\n3,0.2,0.6,0.1\n")
    with open_folder(tmp_path, "difference") as recording:
        references = recording.references(recording.scene)
        assert np.allclose(recording.scene.pulse, PULSE, atol=0)
    assert np.array_equal(references.corrections.background.difference, counts(2).mean(axis=0))
    assert np.array_equal(references.corrections.mask, mask)
    assert [own.count for own in references.averages] == [2, 1]
    assert np.array_equal(references.averages[1].difference, counts(4)[3])


def test_a_scene_is_stored_whole():
    scene = scene_of(3, laser_points=[0, 0, 0.5], pulse_width=1e-10, pulse=PULSE)
    table = scene_table(scene)
    assert (table["format"], table["histograms"]["pulse"]) == (3, PULSE)
    assert scene_table(any_scene_from_table(table)) == scene_table(parse_any_scene(scene_text(scene))) == table
    with pytest.raises(InputError, match="time-resolved sensor's, but rigs and studies need a camera's"):
        parse_scene(scene_text(scene))


TYPED = """My SPAD
Units = "cm"
[Histograms]
Bin_Width = 1,6e-11
time_offset = Wall
wall_points = [[[0, 0, 10], [5, 0, 10]], [[0, 0, 5], [5, 0, 5]]]
laser_points = [2,5; 0; 7,5]
[volume]
min = [-40, 50, 10]
max = [40, 90, 10]
"""


def test_units_scale_lengths_and_not_times():
    scene = parse_any_scene(TYPED)
    assert (scene.bin_width, scene.time_offset, scene.volume.high[1]) == (1.6e-11, "wall", 0.9)
    assert np.allclose([scene.wall_points[1], scene.lit_points[3]], [[0.05, 0, 0.1], [0.025, 0, 0.075]])


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("1,6e-11", "16", "1.6e-11 for 16 picoseconds"),
        ("1,6e-11", '"16 ps"', "must be a number of seconds"),
        ('Units = "cm"', "", "m across"),
        ("Bin_Width", "binwidth", "did you mean bin_width"),
        ("[Histograms]", "[histogram]", "did you mean histograms"),
        ("[Histograms]", "", "belongs below"),
        ("time_offset = Wall", "", "lacks time_offset"),
        ("time_offset = Wall", "time_offset = [0, 1e-9]", "one for each of 4"),
        ("[5, 0, 5]", "[5, 5]", "Each of wall_points must be three numbers"),
        ("My SPAD", "laser_spot = [0, 0, 0]", "has no laser_spot"),
    ],
)
def test_a_wrong_scene_names_its_fault(tmp_path, old, new, complaint):
    npy(tmp_path, counts(zones=4))
    (tmp_path / "scene.toml").write_text(TYPED.replace(old, new))
    with pytest.raises(InputError, match=f"scene.toml: .*{complaint}"):
        read(tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "time,value\n-1e-10,0\n0,1\n2e-10,0.25\n",
        "Response of 3 May\nCounts;Time [ns]\n0,25;0,2\n1;0\n0;-0,1\n",
        "t\tvalue\nps\t\n-100\t0\n0\t1\n200\t.25\n",
        "-1e-10 0\n0 1\n2e-10 0.25\n",
        "-1e-10,0\n0,1\n2e-10,0.25\n",
    ],
)
def test_pulses_as_people_save_them(text):
    assert np.allclose(parse_pulse(text), PULSE, atol=0)


def test_a_pulse_in_picoseconds_that_does_not_say_so_is_refused(tmp_path):
    npy(tmp_path, counts())
    read(tmp_path, 6)
    (tmp_path / "pulse.csv").write_text("time,value\n-100,0\n0,1\n200,0\n")
    with open_folder(tmp_path) as recording, pytest.raises(InputError, match=r"pulse.csv: .*300 picoseconds"):
        recording.scene  # noqa: B018


def ytal(path, point, side=3, layout=1, confocal=False, legs=False, start=0.5):
    """The light of one point at y-tal's (X, Y, Z), in the layout that y-tal writes."""
    across = np.linspace(-0.3, 0.3, side)
    seen = np.stack([*np.meshgrid(across, across / 2, indexing="ij"), np.zeros((side, side))], axis=-1)
    lit = seen if confocal else np.array([[[0.1, 0.2, 0]], [[-0.1, 0, 0]]])[: 2 if layout in (2, 4) else 1]
    sensor, laser = np.array([-0.6, 0, 0.3]), np.array([-0.5, 0.1, 0.3])
    to, back = (np.linalg.norm(own - point, axis=-1) for own in (lit, seen))
    to, back = to + legs * np.linalg.norm(lit - laser, axis=-1), back + legs * np.linalg.norm(seen - sensor, axis=-1)
    paths = np.add.outer(to, back) if layout in (2, 4) else to + back
    paths = {3: paths.ravel(), 4: paths.reshape(-1, side * side)}.get(layout, paths)
    with h5py.File(path, "w") as file:
        file["H"] = np.equal.outer(np.arange(300), ((paths - start) / 0.01).astype(int)).astype(np.float32)
        file.create_dataset("H_format", data=[layout], dtype=h5py.enum_dtype({f"F{n}": n for n in range(5)}, "i"))
        file["sensor_grid_xyz"], file["laser_grid_xyz"] = (
            own.reshape(-1, 3) if layout > 2 else own for own in (seen, lit)
        )
        file["sensor_xyz"], file["laser_xyz"], file["delta_t"], file["t_start"] = sensor, laser, 0.01, start
        file["t_accounts_first_and_last_bounces"], file["volume_format"] = legs, h5py.Empty(float)
        file["scene_info"] = "!!python/name:this.is.never.read"


def path_errors(recording, index, point):
    scene, light = recording.scene, np.nan_to_num(recording.frame(index).counts)
    times = scene.time_offset + scene.bin_width * (light @ np.arange(light.shape[1])) / light.sum(axis=1)
    return C * times - sum(np.linalg.norm(own - point, axis=1) for own in (scene.wall_points, scene.lit_points))


@pytest.mark.parametrize("legs", [False, True])
@pytest.mark.parametrize(("layout", "confocal"), [(1, False), (1, True), (2, False), (3, False), (3, True), (4, False)])
def test_ytal_gives_its_geometry_in_our_axes(tmp_path, layout, confocal, legs):
    ytal(tmp_path / "frames.hdf5", [0.2, 0.1, 0.6], layout=layout, confocal=confocal, legs=legs)
    (tmp_path / "scene.toml").write_text(VOLUME)
    with open_folder(tmp_path) as recording:
        assert abs(path_errors(recording, 0, [-0.2, 0.6, 0.1])).max() <= 0.00501  # half a bin
        assert (recording.scene.laser_points is None) == confocal
        assert recording.shape == (18 if layout in (2, 4) else 9, 300)


def test_a_dense_ytal_scan_is_binned_and_keeps_its_times(tmp_path):
    ytal(tmp_path / "frames.h5", [0.2, 0.1, 0.6], side=65, legs=True)
    (tmp_path / "scene.toml").write_text("[histograms]\npulse_width = 1e-10\n" + VOLUME)
    with open_folder(tmp_path) as recording:
        assert (recording.shape, np.nansum(recording.frame(0).counts)) == ((22 * 22, 300), 65 * 65)
        assert abs(path_errors(recording, 0, [-0.2, 0.6, 0.1])).max() < 0.007
        assert recording.scene.pulse_width == 1e-10
        assert "3 × 3 neighbours" in recording.warnings[0]


def test_a_folder_of_ytal_captures_is_a_recording(tmp_path):
    (tmp_path / "frames").mkdir()
    for index, start in enumerate([0.5, 0.5, 0.6, 0.5]):
        ytal(tmp_path / "frames" / f"{index}.hdf5", [0.1 * index, 0, 0.6], start=start)
    (tmp_path / "scene.toml").write_text(VOLUME)
    with open_folder(tmp_path) as recording:
        assert abs(path_errors(recording, 3, [-0.3, 0.6, 0])).max() <= 0.00501
        assert "2.hdf5 differs from the first file in its time_offset" in list(recording.frames())[2]
