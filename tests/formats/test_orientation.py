"""Every reader of images brings them upright as their file says. Pillow is the judge of what a tag means."""

from contextlib import closing

import av
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from tracking.engine import InputError
from tracking.formats.objects.silhouettes import parse_silhouette
from tracking.formats.stacks import Wanted, frames_of, open_stack

FRAMES = np.random.default_rng(0).integers(0, 255, (6, 16, 24), np.uint8)
TAG, VALUES = 274, range(1, 9)


def read(path, wanted=None):
    with closing(open_stack(path, wanted)) as stack:
        return np.array(list(frames_of(stack)))


def tagged(frame, value):
    image = Image.fromarray(frame)
    image.getexif()[TAG] = value
    return image


def as_shown(frames, value):
    return np.array([ImageOps.exif_transpose(tagged(frame, value)) for frame in frames])


@pytest.mark.parametrize("value", VALUES)
@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("on_first_page_alone", [False, True])
def test_a_tiff_stack(tmp_path, value, compression, on_first_page_alone):
    tags = [(TAG, "H", 1, value, on_first_page_alone)]
    tifffile.imwrite(tmp_path / "frames.tif", FRAMES, compression=compression, extratags=tags)
    assert np.array_equal(read(tmp_path / "frames.tif"), as_shown(FRAMES, value))


@pytest.mark.parametrize("value", VALUES)
def test_a_png_as_a_frame_and_as_a_silhouette(tmp_path, value):
    shape = np.pad(255 * np.tri(8, 12, dtype=np.uint8), 3)
    image = tagged(shape, value)
    image.save(path := tmp_path / "0.png", exif=image.getexif())
    expected = as_shown([shape], value)
    assert np.array_equal(read(path), expected)
    assert np.array_equal(parse_silhouette(path.read_bytes(), "png")[0], expected[0] > 0)


@pytest.mark.parametrize("quarters", range(4))
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_video(tmp_path, quarters, mirrored):
    with av.open(path := tmp_path / "frames.mov", "w") as file:
        stream = file.add_stream("png", rate=25, width=24, height=16, pix_fmt="gray")
        stream.set_display_rotation(90 * quarters, hflip=mirrored)  # anticlockwise, and then mirrored
        for frame in FRAMES:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        file.mux(stream.encode(None))
    turned = np.rot90(FRAMES, quarters, axes=(1, 2))
    assert np.array_equal(read(path), turned[..., ::-1] if mirrored else turned)


def test_a_tag_on_pages_that_are_not_frames_is_refused(tmp_path):
    zones = FRAMES.reshape(6, 4, 4, 24)
    tifffile.imwrite(tmp_path / "frames.tif", zones, photometric="minisblack", extratags=[(TAG, "H", 1, 4)])
    with pytest.raises(InputError, match=r"orientation tag.*save it without"):
        read(tmp_path / "frames.tif", Wanted(zones=16))
