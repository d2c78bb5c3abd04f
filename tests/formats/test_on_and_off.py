"""On and off are found however they were saved, for one to four spots, and never by a guess."""

import numpy as np
import pytest
import scipy.io
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.labs import Take, lab, lights, read_pairs, takes
from tests.formats.writers import images, tiff
from tracking.engine import InputError

few = settings(max_examples=12)
WORDS = st.sampled_from([("on", "off"), ("LaserOn", "LaserOff"), ("lit", "ambient"), ("b", "a"), ("ch0", "ch1")])


def two_stacks(folder, on, off, words):
    for word, frames in zip(words, (on, off), strict=True):
        (folder / "frames").mkdir(exist_ok=True)
        tiff(folder / "frames" / word, frames)


def two_folders(folder, on, off, words):
    for word, frames in zip(words, (on, off), strict=True):
        images(folder / "frames" / word, frames, name=f"{word}_{{index}}".format)


def two_series(folder, on, off, words):
    for word, frames in zip(words, (on, off), strict=True):
        images(folder / "frames", frames, name=f"img_{word}_time{{index:03}}_z0".format)


def two_variables(folder, on, off, words):
    np.savez(folder / "frames.npz", **dict(zip(words, (on, off), strict=True)))


def two_fields(folder, on, off, words):
    struct = {word: frames.transpose(1, 2, 0) for word, frames in zip(words, (on, off), strict=True)}
    scipy.io.savemat(folder / "frames.mat", {"data": struct}, do_compression=True)


@pytest.mark.parametrize("save", [two_stacks, two_folders, two_series, two_variables, two_fields])
@settings(max_examples=6)
@given(take=takes(4, 12), words=WORDS)
def test_two_sets_of_frames_under_any_names(save, take, words):
    frames = take.frames()
    with lab(take) as folder:
        save(folder, frames[::2], frames[1::2], words)
        found = read_pairs(folder)
    assert np.array_equal(found.pairs, lights(frames))
    assert not found.said


@few
@given(take=takes(), stem=st.sampled_from(["frames_", "background-", ""]), swapped=st.booleans())
def test_two_files_beside_the_scene_and_names_that_the_light_belies(take, stem, swapped):
    frames = take.empty() if "back" in stem else take.frames()
    with lab(take, **{"frames": take.frames()} if "back" in stem else {}) as folder:
        for side, word in enumerate(("off", "on") if swapped else ("on", "off")):
            tiff(folder / f"{stem}{word}", frames[side::2])
        found = read_pairs(folder)
    assert np.array_equal(found.background or found.pairs, lights(frames))
    assert ("off frames are the brighter" in found.said) == swapped


@pytest.mark.parametrize("order", ["2tyx", "t2yx", "tyx2", "2yxt", "yx2t", "yxt2"])
@settings(max_examples=4)
@given(take=takes(8, 12), off_first=st.booleans(), kind=st.sampled_from(["npy", "mat", "tif"]))
def test_an_axis_of_two_anywhere(order, take, off_first, kind):
    frames = take.frames(flicker=0.02)
    array = np.einsum(f"tcyx->{order.replace('2', 'c')}", frames.reshape(-1, 2, 32, 40)[:, :: -1 if off_first else 1])
    with lab(take) as folder:
        if kind == "mat":
            scipy.io.savemat(folder / "frames.mat", {"video": array})
        elif kind == "tif" and order in ("2tyx", "t2yx", "tyx2"):
            tiff(folder / "frames", array)
        else:
            np.save(folder / "frames.npy", np.ascontiguousarray(array))
        assert np.array_equal(read_pairs(folder).pairs, lights(frames))


@settings(max_examples=60)
@given(take=takes(2, 7, spots=1))
def test_a_few_frames_that_zigzag_by_chance_do_not_upset_their_channels(take):
    frames = take.frames()
    with lab() as folder:
        np.save(folder / "frames.npy", frames.reshape(-1, 2, 32, 40))
        assert np.array_equal(read_pairs(folder).pairs, lights(frames))


def test_two_samples_of_a_tiff_pixel_are_channels_unless_one_is_alpha():
    frames = Take(8, 1, 0).frames()
    for second, count in ((frames[1::2], 8), (np.full_like(frames, 65535), 16)):
        with lab() as folder:
            both = np.stack([frames[:: 16 // count], second], axis=-1)
            tifffile.imwrite(folder / "frames.tif", both, photometric="minisblack", planarconfig="contig")
            assert np.array_equal(read_pairs(folder).pairs, lights(frames))


@few
@given(size=st.integers(2, 9), blocks=st.integers(1, 3), spots=st.integers(1, 4), off_first=st.booleans())
def test_blocks_of_on_and_of_off_frames_are_paired_and_named(size, blocks, spots, off_first):
    frames = (take := Take(size * blocks, spots, size)).frames(laser=1500)
    stored = frames.reshape(blocks, size, 2, 32, 40).swapaxes(1, 2)[:, :: -1 if off_first else 1]
    with lab(take, frames=stored.reshape(frames.shape)) as folder:
        found = read_pairs(folder)
    assert np.array_equal(found.pairs, lights(frames))
    assert f"frames and then {size} o" in found.said


@few
@given(take=takes(4, 20), half=st.integers(1, 2), off_first=st.booleans())
def test_on_off_off_on_is_paired_and_named(take, half, off_first):
    frames = take.frames(laser=1500)[: take.pairs // half * half * 2]
    stored = frames.reshape(-1, half, 2, 32, 40).swapaxes(1, 2).copy()
    stored[not off_first :: 2] = stored[not off_first :: 2, ::-1]
    with lab(take, frames=stored.reshape(frames.shape)) as folder:
        found = read_pairs(folder)
    assert np.array_equal(found.pairs, lights(frames))
    assert f"frames and then {2 * half} o" in found.said


@few
@given(take=takes(12), data=st.data())
def test_a_missing_file_costs_only_the_pair_of_its_number(take, data):
    frames, pair = take.frames(), data.draw(st.integers(1, take.pairs - 3))
    with lab(take) as folder:
        images(folder / "frames", frames, name="{laser}_{pair}".format)
        for name in (f"off_{pair}.png", f"on_{pair + 1}.png"):
            (folder / "frames" / name).unlink()
        found = read_pairs(folder).pairs
    assert found[pair : pair + 2] == ["its off frame was lost", "its on frame was lost"]
    assert np.array_equal(found[:pair] + found[pair + 2 :], np.delete(lights(frames), [pair, pair + 1], axis=0))


@given(take=takes(1, 30), flicker=st.sampled_from([0.003, 0.1]))
def test_a_stack_in_turn_is_read_so_however_short_it_is_and_however_the_room_flickers(take, flicker):
    frames = take.frames(flicker=flicker if take.pairs >= 8 else 0.003)
    with lab(take, frames=frames) as folder:
        assert np.array_equal(read_pairs(folder).pairs, lights(frames))


@given(take=takes(4, 40, spots=1), kind=st.sampled_from(["on", "off", "difference"]))
def test_frames_that_do_not_blink_are_never_paired(take, kind):
    frames = take.frames()
    frames = {"on": frames[::2], "off": frames[1::2], "difference": lights(frames)}[kind]
    with lab(frames=frames) as folder, pytest.raises(InputError, match=r"^frames\.tif: .*not bright and dark in turn"):
        read_pairs(folder)


@few
@given(take=takes())
def test_two_takes_are_not_mistaken_for_on_and_off_though_the_daylight_differs(take):
    with lab(take) as folder:
        two_folders(folder, take.frames() + 2000, take.frames(), ("noon", "dusk"))
        with pytest.raises(InputError, match="frames in both dusk and noon"):
            read_pairs(folder)


def test_unequal_halves_are_refused_with_their_counts():
    frames = Take(10, 1, 0).frames()
    with lab() as folder:
        two_stacks(folder, frames[::2], frames[1:7:2], ("on", "off"))
        with pytest.raises(InputError, match="10 of its frames are on and 3 are off"):
            read_pairs(folder)
