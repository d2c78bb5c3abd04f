from contextlib import closing

import numpy as np
import pytest
import tifffile
from PIL import Image

from tracking.engine import InputError
from tracking.formats.stacks import frames_of, open_stack

FRAMES = np.random.default_rng(0).integers(0, 65536, (12, 20, 24)).astype(np.uint16)


def read(path):
    with closing(open_stack(path)) as stack:
        return np.array(list(frames_of(stack))), stack.warnings


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"bigtiff": True},
        {"imagej": True},
        {"compression": "lzw"},
        {"ome": True},
        {"metadata": None},
    ],
)
def test_tiff_stacks_keep_all_sixteen_bits(tmp_path, options):
    tifffile.imwrite(tmp_path / "frames.tif", FRAMES, **options)
    frames, warnings = read(tmp_path / "frames.tif")
    assert (frames == FRAMES).all()
    assert not warnings


def test_a_tiff_that_was_written_page_by_page(tmp_path):
    for frame in FRAMES:
        tifffile.imwrite(tmp_path / "frames.tif", frame, append=True)
    assert (read(tmp_path / "frames.tif")[0] == FRAMES).all()


@pytest.mark.parametrize("ending", [".PNG", ".tif", ".pgm"])
def test_a_folder_is_read_in_natural_order_without_its_litter(tmp_path, ending):
    for index, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(tmp_path / f"shot{index}{ending}")
    for litter in ("Thumbs.db", ".DS_Store", f"._shot1{ending}"):
        (tmp_path / litter).write_bytes(b"x")
    assert (read(tmp_path)[0] == FRAMES).all()


def test_a_cut_off_stack_gives_its_whole_frames_and_a_warning(tmp_path):
    path = tmp_path / "frames.tif"
    tifffile.imwrite(path, FRAMES)
    path.write_bytes(path.read_bytes()[: 6 * FRAMES[0].nbytes])
    frames, [warning] = read(path)
    assert (frames == FRAMES[:5]).all()
    assert "5 of its 12" in warning


def test_grey_saved_as_rgb_is_grey_and_colour_is_refused(tmp_path):
    rgb = FRAMES[..., None].repeat(3, axis=-1)
    tifffile.imwrite(tmp_path / "grey.tif", rgb, photometric="rgb")
    tifffile.imwrite(tmp_path / "colour.tif", rgb // np.uint16([1, 2, 3]), photometric="rgb")
    assert (read(tmp_path / "grey.tif")[0] == FRAMES).all()
    with pytest.raises(InputError, match=r"colour\.tif: The image is in colour"):
        read(tmp_path / "colour.tif")


@pytest.mark.parametrize("content", [b"", b"not a TIFF", b"II*\0\x08\0\0\0"])
def test_a_broken_file_is_named(tmp_path, content):
    (tmp_path / "frames.tif").write_bytes(content)
    with pytest.raises(InputError, match=r"^frames\.tif: "):
        read(tmp_path / "frames.tif")
