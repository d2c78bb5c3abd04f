"""Frames, saved as labs save them. Each writer takes a path with no ending, and returns the path that it wrote."""

import shutil
import zipfile
from contextlib import closing
from functools import partial

import av
import h5py
import imagecodecs
import numpy as np
import scipy.io
import tifffile

from tracking.formats.stacks import frames_of, open_stack

LITTER = ("Thumbs.db", ".DS_Store", "._shot1.png", "__MACOSX/._shot1.png", "notes.txt")


def read(path, wanted=None):
    with closing(open_stack(path, wanted)) as stack:
        frames = np.array(list(frames_of(stack)))
        stated = [own.numbers for own in stack.orders if own.on_first or "axis" in own.source]
        return frames[stated[0]] if stated else frames, stack.warnings


def blinking(pairs, shape=(20, 24), laser=300.0, flicker=5.0, seed=0):
    """On and off in turn, with all sixteen bits in use."""
    random = np.random.default_rng(seed)
    levels = 40_000 + np.tile([laser, 0], pairs) + random.normal(0, flicker, 2 * pairs)
    room = np.linspace(-9000, 9000, np.prod(shape)).reshape(shape)
    return (levels[:, None, None] + room + random.normal(0, 10, (2 * pairs, *shape))).astype(np.uint16)


def tiff(path, frames, ending=".tif", **options):
    tifffile.imwrite(path := path.with_name(path.name + ending), frames, **{"photometric": "minisblack"} | options)
    return path


def tiff_by_pages(path, frames):
    for frame in frames:
        tifffile.imwrite(path.with_suffix(".tif"), frame, append=True)
    return path.with_suffix(".tif")


def tiff_with_thumbnail(path, frames):
    with tifffile.TiffWriter(path.with_suffix(".tif")) as file:
        file.write(frames[0, ::4, ::4], subfiletype=1, metadata=None)
        file.write(frames, photometric="minisblack", metadata=None, contiguous=False)
    return path.with_suffix(".tif")


def tiff_in_parts(path, frames):
    path.mkdir()
    tiff(path / "run_MMStack", frames[:3], ".ome.tif")
    tiff(path / "run_MMStack_1", frames[3:], ".ome.tif")
    return path


def images(path, frames, ending=".png", name="shot{index}".format):
    for index, frame in enumerate(frames):
        file = path / (name(index=index, pair=index // 2, laser=("on", "off")[index % 2]) + ending)
        file.parent.mkdir(parents=True, exist_ok=True)
        if ending.lower() == ".png":
            file.write_bytes(imagecodecs.png_encode(frame))
        elif ending == ".pgm":
            header = f"P5\n# a camera\n{frame.shape[1]} {frame.shape[0]}\n{max(frames.max(), 256)}\n"
            file.write_bytes(header.encode() + frame.astype(">u2").tobytes())
        else:
            tifffile.imwrite(file, frame)
    for litter in LITTER:
        (path / litter).parent.mkdir(exist_ok=True)
        (path / litter).write_bytes(b"x")
    return path


def zipped(path, frames, ending=".png"):
    folder = images(path.with_name("Day 1"), frames, ending)
    with zipfile.ZipFile(path.with_suffix(".ZIP"), "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, file.relative_to(folder.parent))
    shutil.rmtree(folder)
    return path.with_suffix(".ZIP")


def npy(path, frames, arrange=np.asarray):
    np.save(path.with_suffix(".npy"), arrange(frames))
    return path.with_suffix(".npy")


def npz(path, frames):
    np.savez_compressed(path.with_suffix(".npz"), on=frames[::2], off=frames[1::2], times=np.arange(9))
    return path.with_suffix(".npz")


def hdf5(path, frames, arrange=np.asarray, **options):
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        file["entry/times"] = np.arange(len(frames))
        file.create_dataset("entry/data", data=arrange(frames), **options)
    return path.with_suffix(".h5")


def time_last(frames):
    return np.ascontiguousarray(np.moveaxis(frames, 0, -1))


def matlab(path, frames, arrange=time_last, **options):
    others = {"about": {"who": "lab"}, "rate": 25.0, "note": "text"}
    scipy.io.savemat(path.with_suffix(".mat"), others | {"video": arrange(frames)}, **options)
    return path.with_suffix(".mat")


def matlab_73(path, frames):
    with h5py.File(path := path.with_suffix(".mat"), "w", userblock_size=512) as file:
        file.create_dataset("video", data=time_last(frames).T, compression="gzip", chunks=True)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def video(path, frames, ending=".mkv", codec="ffv1", layout="gray16le", **options):
    with av.open(path := path.with_suffix(ending), "w") as file:
        stream = file.add_stream(codec, rate=25, options=options)
        stream.height, stream.width = frames.shape[1:]
        stream.pix_fmt = layout
        for frame in frames:
            given = (frame, "gray16le") if frame.itemsize == 2 else (np.dstack([frame] * 3), "rgb24")
            file.mux(stream.encode(av.VideoFrame.from_ndarray(*given)))
        file.mux(stream.encode(None))
    return path


def as_rgb(frames):
    return frames[..., None].repeat(3, axis=-1)


LOSSLESS = {
    "tiff": tiff,
    "bare tiff": partial(tiff, metadata=None),
    "big-endian": partial(tiff, byteorder=">"),
    "bigtiff": partial(tiff, bigtiff=True),
    "imagej": partial(tiff, ending=".TIF", imagej=True, byteorder=">"),
    "ome": partial(tiff, ending=".ome.tiff", ome=True),
    "lzw": partial(tiff, compression="lzw"),
    "deflate": partial(tiff, compression="zlib", predictor=True),
    "tiles": partial(tiff, tile=(16, 16)),
    "32 bits": lambda path, frames: tiff(path, frames.astype(np.uint32)),
    "float": lambda path, frames: tiff(path, frames.astype(np.float32)),
    "rgb tiff": lambda path, frames: tiff(path, as_rgb(frames), photometric="rgb"),
    "tiff by pages": tiff_by_pages,
    "thumbnail": tiff_with_thumbnail,
    "tiff in parts": tiff_in_parts,
    "png": partial(images, ending=".PNG"),
    "rgb png": lambda path, frames: images(path, as_rgb(frames)),
    "pgm": partial(images, ending=".pgm"),
    "tiff files": partial(images, ending=".tiff"),
    "on_1": partial(images, name="{laser}_{pair}".format),
    "1_off": partial(images, name="{pair}-Laser{laser}".format),
    "on/1": partial(images, name="{laser}/{pair}".format),
    "zip": zipped,
    "zip of tiffs": partial(zipped, ending=".tif"),
    "npy": npy,
    "npy by columns": partial(npy, arrange=np.asfortranarray),
    "npy, time last": partial(npy, arrange=time_last),
    "npy of pairs": partial(npy, arrange=lambda frames: frames.reshape(-1, 2, *frames.shape[1:]).astype(">f8")),
    "rgb npy": partial(npy, arrange=as_rgb),
    "npz": npz,
    "hdf5": hdf5,
    "hdf5 in chunks": partial(hdf5, chunks=True, compression="gzip"),
    "hdf5, time last": partial(hdf5, arrange=time_last),
    "matlab": matlab,
    "matlab, compressed": partial(matlab, do_compression=True),
    "matlab, time first": partial(matlab, arrange=np.asarray),
    "matlab movie": partial(matlab, arrange=lambda frames: time_last(frames)[:, :, None].astype(float)),
    "matlab 7.3": matlab_73,
    "video": video,
}
