"""FITS, HDF5's filters and links, and MATLAB's structs and cells."""

import tempfile
from pathlib import Path

import h5py
import hdf5plugin
import imagecodecs
import numpy as np
import pytest
import scipy.io
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats import writers
from tests.formats.writers import blinking, read, time_last
from tracking.engine import InputError
from tracking.formats.stacks import Wanted

FRAMES = blinking(6)
WRITERS = {}


def container(ending):
    return lambda write: WRITERS.setdefault(write.__name__, (write, ending))[0]


@container(".fits")
def fits_cube(path, frames):
    fits.writeto(path, frames)


@container(".fit")
def fits_from_the_bottom_up(path, frames):
    fits.writeto(path, frames[:, ::-1].astype(np.float32), fits.Header({"ROWORDER": "BOTTOM-UP"}))


@container(".fits")
def fits_extensions(path, frames):
    fits.HDUList([fits.PrimaryHDU(frames[0]), *(fits.CompImageHDU(own, name="SCI") for own in frames[1:])]).writeto(
        path
    )


@container(".nxs")
def nexus_with_links(path, frames):
    with h5py.File(path, "w") as file:
        file["entry/instrument/detector/data"], file["entry/instrument/detector/mask"] = frames, frames[0] > 0
        file["entry/data/data"] = file["entry/instrument/detector/data"]
        file["entry/plot"], file["entry/loop"] = h5py.SoftLink("/entry/data"), h5py.SoftLink("/entry/loop")


@container(".nxs")
def nexus_with_a_signal(path, frames):
    with h5py.File(path, "w") as file:
        file["entry/data/counts"], file["entry/data/errors"] = frames, frames // 100
        file["entry/data"].attrs["signal"] = "counts"


@container(".h5")
def nexus_master_file(path, frames):
    with h5py.File(path, "w") as file:
        for number, part in enumerate((frames[:4], frames[4:]), 1):
            name = writers.hdf5(path.with_name(f"scan_{number}"), part).name
            file[f"entry/data/data_{number:06}"] = h5py.ExternalLink(name, "/entry/data")


def write_virtual(path, frames, shares):
    layout = h5py.VirtualLayout(frames.shape, frames.dtype)
    for number, share in enumerate(shares):
        name = writers.hdf5(path.with_name(f"scan_{number}"), frames[share]).name
        layout[share] = h5py.VirtualSource(name, "/entry/data", frames[share].shape)
    with h5py.File(path, "w") as file:
        file["entry/data/data"] = file.create_virtual_dataset("entry/instrument/detector/data", layout)


@container(".nxs")
def virtual_dataset_of_parts(path, frames):
    write_virtual(path, frames, [slice(0, 3), slice(3, None)])


@container(".nxs")
def virtual_dataset_of_writers_that_take_turns(path, frames):
    write_virtual(path, frames, [slice(first, None, 3) for first in range(3)])


@container(".hdf5")
def dataset_for_each_frame(path, frames):
    with h5py.File(path, "w") as file:
        file["preview"] = frames[0]
        for index, frame in enumerate(frames):
            file.create_dataset(f"shot{index}/image", data=frame, compression="gzip")


@container(".mat")
def nested_struct(path, frames):
    scipy.io.savemat(path, {"run": {"note": "x", "camera": {"stack": time_last(frames)}}, "img": frames[-1]})


@container(".mat")
def cell_of_frames(path, frames):
    (cell := np.empty(len(frames), object))[:] = list(frames)
    scipy.io.savemat(path, {"images": cell}, do_compression=True)


@container(".mat")
def array_of_structs(path, frames):
    shots = np.array([(frame, index) for index, frame in enumerate(frames)], [("cdata", object), ("time", object)])
    scipy.io.savemat(path, {"movie": shots})


@container(".mat")
def cell_in_version_73(path, frames):
    with h5py.File(path, "w", userblock_size=512) as file:
        stored = [
            file.create_dataset(f"#refs#/{'zyxwvutsrqponmlkjihg'[index]}", data=own.T)
            for index, own in enumerate(frames)
        ]
        file.create_dataset("data/images", data=[[own.ref] for own in stored], dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@container(".png")
def tiff_under_another_ending(path, frames):
    writers.tiff(path, frames).rename(path)


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=3)
@given(pairs=st.integers(3, 10), height=st.integers(12, 30), width=st.integers(12, 30))
def test_every_container_gives_back_every_count(kind, pairs, height, width):
    frames, (write, ending) = blinking(pairs, (height, width)), WRITERS[kind]
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "frames" + ending), frames)
        found, warnings = read(path)
    assert np.array_equal(found, frames)
    assert len(warnings) == kind.startswith("nexus")  # of a mask, of errors, and of parts


@pytest.mark.slow
@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=6)
@given(damage=st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 255)), max_size=4), kept=st.integers(0, 40_000))
def test_a_damaged_container_never_crashes(kind, damage, kept):
    write, ending = WRITERS[kind]
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "frames" + ending), FRAMES)
        data = bytearray(path.read_bytes())
        for place, value in damage:
            data[place] = value
        path.write_bytes(data[:kept])
        try:
            outcome = read(path)[0].ndim
        except InputError as problem:
            outcome = str(problem).partition(": ")[0]
    assert outcome in (3, path.name)


def test_a_cut_off_fits_file_gives_its_whole_frames(tmp_path):
    fits_cube(path := tmp_path / "frames.fits", FRAMES)
    path.write_bytes(path.read_bytes()[: 2880 + int(7.5 * FRAMES[0].nbytes)])
    frames, [warning] = read(path)
    assert np.array_equal(frames, FRAMES[:7])
    assert "7 of 12" in warning


@pytest.mark.parametrize("kind", ["Blosc", "Blosc2", "Bitshuffle", "LZ4", "Zstd", "BZip2"])
def test_plug_in_filters(tmp_path, kind):
    path = writers.hdf5(tmp_path / "frames", FRAMES, chunks=(1, 20, 24), **getattr(hdf5plugin, kind)())
    assert np.array_equal(read(path)[0], FRAMES)


@pytest.mark.parametrize(("number", "cause"), [(32001, "lacks the parameters"), (32028, "filter 32028.*h5repack")])
def test_a_filter_that_would_crash_is_named_and_never_run(tmp_path, number, cause):
    h5py.h5z.unregister_filter(number)  # or it would fill its parameters in
    try:
        with h5py.File(tmp_path / "frames.h5", "w") as file:
            options = {"chunks": (1, 20, 24), "compression": number, "allow_unknown_filter": True}
            array = file.create_dataset("data", FRAMES.shape, FRAMES.dtype, **options)
            for index, frame in enumerate(FRAMES):
                array.id.write_direct_chunk((index, 0, 0), imagecodecs.blosc_encode(frame))
    finally:
        hdf5plugin.register(number)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "frames.h5")


@pytest.mark.parametrize("target", ["../outside.h5", "sub/../../outside.h5", "missing.h5"])
def test_a_link_never_leads_out_of_its_folder(tmp_path, target):
    writers.hdf5(tmp_path / "outside", FRAMES)
    (tmp_path / "lap/sub").mkdir(parents=True)
    with h5py.File(tmp_path / "lap/frames.h5", "w") as file:
        file["data"] = h5py.ExternalLink(target, "entry/data")
    with pytest.raises(InputError, match="other files"):
        read(tmp_path / "lap/frames.h5")


def test_what_a_virtual_dataset_lacks_is_never_read_as_zeros(tmp_path):
    write_virtual(tmp_path / "frames.nxs", FRAMES, [slice(0, 2), slice(2, 4)])
    frames, [warning] = read(tmp_path / "frames.nxs")
    assert (np.array_equal(frames, FRAMES[:4]), "cut off" in warning) == (True, True)
    next(tmp_path.glob("scan_1*")).unlink()
    with pytest.raises(InputError, match="unless they are all beside it"):
        read(tmp_path / "frames.nxs")


def test_a_virtual_dataset_that_crops_its_frames_is_refused_for_that(tmp_path):
    with h5py.File(tmp_path / "whole.h5", "w") as whole, h5py.File(tmp_path / "frames.h5", "w") as file:
        layout = h5py.VirtualLayout(FRAMES[:, 2:].shape, FRAMES.dtype)
        layout[:] = h5py.VirtualSource("whole.h5", "data", whole.create_dataset("data", data=FRAMES).shape)[:, 2:]
        file.create_virtual_dataset("frames", layout)
    with pytest.raises(InputError, match="not made of whole frames"):
        read(tmp_path / "frames.h5")
    write_virtual(tmp_path / "frames.nxs", FRAMES, [slice(None)])
    with h5py.File(tmp_path / "frames.nxs", "a") as file:
        file.create_virtual_dataset("preview", layout)
    assert np.array_equal(read(tmp_path / "frames.nxs")[0], FRAMES)


def test_a_background_inside_the_frames_file_is_named(tmp_path):
    np.savez(tmp_path / "frames.npz", video=FRAMES, background=FRAMES[:4])
    frames, [warning] = read(tmp_path / "frames.npz")
    assert np.array_equal(frames, FRAMES)
    assert "Its array background is not used" in warning


def test_histograms_with_a_dataset_for_each_frame(tmp_path):
    counts = np.random.default_rng(0).poisson(9, (11, 4, 50))
    np.savez(tmp_path / "frames.npz", times=np.arange(50), **{f"h{index}": own for index, own in enumerate(counts)})
    assert np.array_equal(read(tmp_path / "frames.npz", Wanted(zones=4))[0], counts)


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.mat", b"# Created by Octave"), ("a.tif", b"\xff\xd8\xff\xe0"), ("a.h5", b"\x0e\x03\x13\x01")],
)
def test_an_intact_file_of_another_format_is_not_called_damaged(tmp_path, name, start):
    (tmp_path / name).write_bytes(start + bytes(200))
    with pytest.raises(InputError, match="which is not read: "):
        read(tmp_path / name)
