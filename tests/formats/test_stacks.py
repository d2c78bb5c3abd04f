import pickle
import struct
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from tests.formats import writers
from tests.formats.writers import LOSSLESS, blinking, read
from tracking.engine import InputError
from tracking.formats.stacks import Wanted

FRAMES = blinking(10)
SINGLE_FILES = ["tiff", "bare tiff", "imagej", "ome", "lzw", "deflate", "bigtiff", "tiff by pages", "npy", "hdf5"]
SINGLE_FILES += ["matlab", "matlab, compressed", "video"]


@pytest.mark.parametrize("kind", LOSSLESS)
@settings(max_examples=4)
@given(pairs=st.integers(3, 12), height=st.integers(8, 30), width=st.integers(8, 30))
def test_every_format_gives_back_every_count(kind, pairs, height, width):
    frames = blinking(pairs, (height, width))
    with tempfile.TemporaryDirectory() as folder:
        found, warnings = read(LOSSLESS[kind](Path(folder, "frames"), frames))
    assert np.array_equal(found, frames)
    assert ["gamma" in own for own in warnings] == [True] * (kind == "video")


@pytest.mark.parametrize("kind", SINGLE_FILES)
@given(share=st.floats(0.3, 0.85))
def test_a_cut_off_file_gives_its_whole_frames_and_a_warning(kind, share):
    frames = blinking(10, (40, 48))
    with tempfile.TemporaryDirectory() as folder:
        data = (path := LOSSLESS[kind](Path(folder, "frames"), frames)).read_bytes()
        path.write_bytes(data[: int(share * len(data))])
        found, warnings = read(path)
    assert np.array_equal(found, frames[: len(found)])
    assert abs(len(found) - share * len(frames)) < 3
    assert "cut off" in warnings[-1]


@pytest.mark.parametrize("kind", [*SINGLE_FILES, "zip", "npz", "matlab 7.3"])
@given(damage=st.lists(st.tuples(st.integers(0, 700), st.integers(0, 255)), max_size=6), kept=st.integers(0, 30_000))
def test_damaged_bytes_give_frames_or_a_refusal_and_never_a_crash(kind, damage, kept):
    with tempfile.TemporaryDirectory() as folder:
        data = bytearray((path := LOSSLESS[kind](Path(folder, "frames"), FRAMES)).read_bytes())
        for place, value in damage:
            data[place] = value
        path.write_bytes(data[:kept])
        try:
            outcome = read(path)[0].ndim
        except InputError as problem:
            outcome = str(problem).partition(": ")[0]
        except ValueError as problem:  # frames of two sizes, which the tracker reports one by one
            outcome = 3 * ("inhomogeneous" in str(problem))
    assert outcome in (3, path.name)


def test_a_folder_whose_last_image_is_half_written(tmp_path):
    last = writers.images(tmp_path, FRAMES) / "shot19.png"
    last.write_bytes(last.read_bytes()[:200])
    frames, [warning] = read(tmp_path)
    assert np.array_equal(frames, FRAMES[:19])
    assert "19 of 20" in warning


def test_a_stray_picture_and_a_gap_in_the_numbers_are_named(tmp_path):
    writers.images(tmp_path, FRAMES)
    (tmp_path / "shot6.png").rename(tmp_path / "preview.png")
    frames, warnings = read(tmp_path)
    assert np.array_equal(frames, np.delete(FRAMES, 6, axis=0))
    assert "preview.png has no number" in warnings[0]
    assert "from 5 to 7" in warnings[1]


def test_two_series_in_one_folder_are_named(tmp_path):
    _, [warning] = read(writers.images(writers.images(tmp_path, FRAMES), FRAMES, name="empty{index}".format))
    assert "empty0.png and shot0.png" in warning


def test_four_frames_that_were_saved_as_colours(tmp_path):
    frames, [warning] = read(writers.tiff(tmp_path / "dark", FRAMES[:4], photometric="rgb", planarconfig="separate"))
    assert np.array_equal(frames, FRAMES[:4])
    assert "colours are read as frames" in warning


def test_a_twelve_bit_pgm_keeps_its_counts(tmp_path):
    (tmp_path / "a.pgm").write_text("P2 2 2 4095\n0 1\n2 4095\n")
    assert read(tmp_path / "a.pgm")[0].tolist() == [[[0, 1], [2, 4095]]]


@pytest.mark.parametrize(
    ("ending", "codec", "layout", "tolerance"),
    [(".mp4", "libx264", "yuv420p", 1.5), (".avi", "mjpeg", "yuvj420p", 3), (".avi", "rawvideo", "bgr24", 0)],
)
def test_ordinary_video_gives_its_grey_values_in_order(tmp_path, ending, codec, layout, tolerance):
    frames = (np.arange(12)[:, None, None] * 15 + np.arange(50) + np.zeros((32, 1))).astype(np.uint8)
    found, [warning] = read(writers.video(tmp_path / "frames", frames, ending, codec, layout))
    assert abs(found - frames.astype(float)).mean(axis=(1, 2)).max() <= tolerance
    assert "gamma" in warning
    assert "compression" in warning


def test_the_known_size_settles_which_way_round_an_array_is(tmp_path):
    flat = blinking(15, laser=0)
    assert np.array_equal(
        read(writers.npy(tmp_path / "flat", flat, writers.time_last), Wanted("flat", (20, 24)))[0], flat
    )


def test_an_array_whose_layout_is_in_doubt_says_how_it_was_read(tmp_path):
    _, [warning] = read(writers.npy(tmp_path / "frames", blinking(5, (40, 48), laser=0, flicker=0), writers.time_last))
    assert "40 frames of 10 × 48 pixels" in warning


def colour(path):
    return writers.tiff(path, writers.as_rgb(FRAMES) // np.uint16([1, 2, 3]), photometric="rgb")


def two_arrays(path):
    np.savez(path, first=FRAMES, second=FRAMES)
    return path.with_suffix(".npz")


def two_sets(path):
    return writers.images(writers.images(path, FRAMES), FRAMES, ".tif")


def jpegs(path):
    path.mkdir()
    (path / "1.jpg").write_bytes(b"x")
    return path


def huge_png(path):
    header = b"IHDR" + struct.pack(">IIBBBBB", 60_000, 60_000, 16, 0, 0, 0, 0)
    path.with_suffix(".png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + struct.pack(">I", zlib.crc32(header)))
    return path.with_suffix(".png")


def huge_tiff(path):
    with tifffile.TiffFile(path := writers.tiff(path, FRAMES[0]), mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages.first.tags[tag].overwrite(60_000)
    return path


def endless_npy(path):
    with path.with_suffix(".npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "|u1", "fortran_order": False, "shape": (10**9, 10, 10)})
    return path.with_suffix(".npy")


def animated(path):
    first, *others = (Image.fromarray(frame.astype(np.uint8)) for frame in FRAMES)
    first.save(path.with_suffix(".png"), save_all=True, append_images=others)
    return path.with_suffix(".png")


def endless_hdf5(path):
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        file.create_dataset("frames", (10**9, 10, 10), "u1", chunks=(1, 10, 10))
    return path.with_suffix(".h5")


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (colour, "in colour: save"),
        (lambda path: writers.tiff(path, FRAMES, photometric="miniswhite"), "may be inverted"),
        (lambda path: writers.npy(path, FRAMES * 1j), "no array of images"),
        (lambda path: writers.npy(path, np.stack([FRAMES] * 9)), "9 × 20 × 20 × 24"),
        (two_arrays, "several arrays, first, second: name the right one frames"),
        (two_sets, "two files named shot"),
        (jpegs, "only such as 1.jpg"),
        (huge_png, "3,600,000,000 pixels"),
        (huge_tiff, "3,600,000,000 pixels"),
        (endless_hdf5, "no array of images"),
        (endless_npy, "1,000,000,000 frames"),
        (animated, "animated PNG"),
    ],
)
def test_what_is_ambiguous_or_past_a_limit_is_refused_by_name(tmp_path, write, cause):
    with pytest.raises(InputError, match=f"^frames.*{cause}"):
        read(write(tmp_path / "frames"))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = Trap(tmp_path / "sprung")
    np.save(tmp_path / "a.npy", np.full((9, 9), trap))
    np.savez(tmp_path / "b.npz", frames=np.full((9, 9), trap))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(InputError):
            read(tmp_path / name)
    assert not trap.path.exists()


@pytest.mark.parametrize("way", ["link", "external", "virtual"])
def test_hdf5_does_not_lead_to_another_file(tmp_path, way):
    other = str(writers.hdf5(tmp_path / "other", FRAMES))
    with h5py.File(tmp_path / "frames.h5", "w") as file:
        if way == "link":
            file["frames"] = h5py.ExternalLink(other, "entry/data")
        elif way == "external":
            file.create_dataset("frames", (2, 20, 24), "u2", external=[(other, 0, 10_000)])
        else:
            layout = h5py.VirtualLayout(FRAMES.shape, "u2")
            layout[:] = h5py.VirtualSource(other, "entry/data", FRAMES.shape)
            file.create_virtual_dataset("frames", layout)
    with pytest.raises(InputError, match="other files, which are not followed"):
        read(tmp_path / "frames.h5")


def test_a_playlist_is_not_a_video(tmp_path):
    (tmp_path / "frames.mp4").write_text(
        f"ffconcat version 1.0\nfile {writers.video(tmp_path / 'other', FRAMES).name}\n"
    )
    with pytest.raises(InputError, match="not an AVI"):
        read(tmp_path / "frames.mp4")


def test_no_file_is_left_open(tmp_path):
    before = len(list(Path("/dev/fd").iterdir()))
    for number, write in enumerate(
        [*LOSSLESS.values(), lambda path, _: two_arrays(path), lambda path, _: colour(path)]
    ):
        (folder := tmp_path / str(number)).mkdir()
        with suppress(InputError):
            read(write(folder / "frames", FRAMES))
    assert len(list(Path("/dev/fd").iterdir())) <= before
