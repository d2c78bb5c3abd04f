"""Every stack gets the same scrutiny, and must agree with the others."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

from tests.formats.labs import FULL_SCALE, Take, lab, lights, read_pairs, takes
from tests.formats.writers import tiff
from tracking.engine import InputError
from tracking.formats.recordings import open_folder

few = settings(max_examples=12)
STEMS = st.sampled_from(["frames", "background"])


@given(take=takes(4, 30), laser=st.sampled_from([250, 400, 1500]))
def test_a_sound_recording_of_any_number_of_spots_raises_no_doubt(take, laser):
    frames, empty = take.frames(laser), take.empty(laser=laser)
    with lab(take, frames=frames, background=empty) as folder:
        found = read_pairs(folder)
    assert (np.array_equal(found.pairs, lights(frames)), np.array_equal(found.background, lights(empty))) == (
        True,
        True,
    )
    assert not found.said


@given(take=takes(12, 24), stem=STEMS, fault=st.sampled_from(["blank", "missing", "clipped"]), data=st.data())
def test_spoiled_pairs_are_left_out_and_counted_and_keep_their_places(take, stem, fault, data):
    stacks = {"frames": take.frames(), "background": take.empty()}
    spoiled, expected = data.draw(st.sets(st.integers(1, take.pairs - 2), min_size=1, max_size=3)), lights(stacks[stem])
    for pair in spoiled:
        stacks[stem][2 * pair] = {"blank": 0, "missing": take.empty(laser=0)[2 * pair - 1], "clipped": FULL_SCALE}[
            fault
        ]
    with lab(take, **stacks) as folder:
        found = read_pairs(folder)
    pairs = found.pairs if stem == "frames" else found.background
    assert all(fault in own if index in spoiled else (own == expected[index]).all() for index, own in enumerate(pairs))
    assert f"{stem}.tif: {len(spoiled)} of its {len(pairs)} pairs" in found.said


@few
@given(take=takes(spots=1), pairs=st.integers(1, 7), off_first=st.booleans())
def test_a_short_background_whose_light_has_no_shape_is_paired_by_its_brightness(take, pairs, off_first):
    empty = take.empty(laser=0)[: 2 * pairs]
    empty[off_first::2] += 400
    with lab(take, frames=take.frames(), background=empty) as folder:
        assert np.mean(read_pairs(folder).background) == pytest.approx(400, abs=40)


@few
@given(take=takes(20, 30), lit=st.integers(5, 15))
def test_a_laser_that_fails_halfway_leaves_the_pairs_before_that(take, lit):
    empty = np.concatenate([take.empty()[: 2 * lit], take.empty(laser=0)[2 * lit :]])
    with lab(take, frames=take.frames(), background=empty) as folder:
        found = read_pairs(folder).background
    assert np.array_equal(found[:lit], lights(empty)[:lit])
    # Where nothing blinks, flicker can also pass for a lost frame.
    assert all(isinstance(own, str) for own in found[lit:])
    assert "the laser's light is missing" in found[lit:]


@few
@given(take=takes(), stem=STEMS, blank=st.integers(1, 60), fill=st.sampled_from([0, np.nan]))
def test_frames_that_were_never_taken_are_cut_from_the_end(take, stem, blank, fill):
    stacks = {"frames": take.frames(), "background": take.empty()}
    padded = np.concatenate([stacks[stem], np.full((blank, 32, 40), fill)], dtype=np.float32)
    with lab(take, **stacks | {stem: padded}) as folder:
        found = read_pairs(folder)
    assert np.array_equal(found[:2], [lights(own) for own in stacks.values()])
    assert f"{stem}.tif: Its last {blank} frames are blank" in found.said


@few
@given(take=takes(8, 20))
def test_a_spot_that_always_clips_a_corner_stays_in_the_background_but_one_flash_does_not(take):
    empty = take.empty()
    empty[:: 2 * take.spots, :10, :20] = FULL_SCALE
    with lab(take, frames=take.frames(), background=empty) as folder, open_folder(folder) as recording:
        assert recording.corrections().background.count == take.pairs // take.spots
    (empty := take.empty())[2, :10] = FULL_SCALE
    with lab(take, frames=take.frames(), background=empty) as folder:
        assert "is clipped, and left out: number 1." in read_pairs(folder).said


def test_made_up_frames_with_no_ambient_light_are_not_blank():
    frames = Take(6, 1, 0).frames().astype(np.float32)
    frames[::2], frames[1::2] = lights(frames), 0
    with lab(frames=frames) as folder:
        found = read_pairs(folder)
    assert (np.array_equal(found.pairs, frames[::2]), found.said) == (True, "")


@given(take=takes(1, 30, spots=1), kind=st.sampled_from(["off in all", "on in all", "capped", "blank"]))
def test_a_background_without_the_laser_s_light_is_refused_by_name(take, kind):
    empty, dark = take.empty(), np.random.default_rng(take.seed).poisson(100, (take.pairs, 32, 40)).astype(np.uint16)
    background = {"off in all": empty[1::2], "on in all": empty[::2], "capped": dark, "blank": 0 * dark}[kind]
    frames = take._replace(pairs=8).frames()
    with lab(frames=frames, background=background) as folder, pytest.raises(InputError, match=f"^background.*{kind}"):
        read_pairs(folder)


@few
@given(take=takes(), stem=STEMS, bits=st.integers(1, 4))
def test_a_shift_of_bits_is_put_right(take, stem, bits):
    stacks = {"frames": take.frames(), "background": take.empty()}
    with lab(take, **stacks | {stem: stacks[stem] << bits}) as folder:
        found = read_pairs(folder)
    assert np.array_equal(found.background, lights(stacks["background"]) * (2**bits if stem == "frames" else 1))
    assert f"a shift of {bits} bit" in found.said


@few
@given(take=takes(), daylight=st.sampled_from([0.5, 2.0, 4.0]))
def test_other_daylight_is_named_but_never_taken_for_a_scale(take, daylight):
    empty = take.empty()
    empty = (empty + (daylight - 1) * empty[1::2].mean(axis=0)).round().astype(np.uint16)
    with lab(take, frames=take.frames(), background=empty) as folder:
        found = read_pairs(folder)
    assert np.array_equal(found.background, lights(empty))
    assert "Another exposure, gain, scale or gamma" in found.said


@few
@given(take=takes(12), subtracted=st.sets(STEMS, min_size=1))
def test_either_stack_may_be_subtracted_already(take, subtracted):
    take = take if "frames" in subtracted else take._replace(spots=1)
    stacks = {"frames": take.frames(), "background": take.empty()}
    with lab(take, **stacks | {stem: lights(stacks[stem]) for stem in subtracted}) as folder:
        found = read_pairs(folder, "difference" if "frames" in subtracted else "pairs")
    assert np.array_equal(found[:2], [lights(own) for own in stacks.values()])
    assert found.said.startswith("background.tif: ") if len(subtracted) == 1 else not found.said


@few
@given(take=takes(), stem=STEMS, bits=st.sampled_from([0, 2]))
def test_swapped_bytes_are_refused_by_name(take, stem, bits):
    stacks = {"frames": take.frames() << bits, "background": take.empty() << bits}
    swapped = stacks | {stem: stacks[stem].byteswap()}
    with lab(take, **swapped) as folder, pytest.raises(InputError, match=f"^{stem}.tif: .*bytes swapped"):
        read_pairs(folder)


@few
@given(take=takes(spots=1), scale=st.sampled_from([256, 257]), clipped_rows=st.sampled_from([0, 1, 8]))
def test_eight_bits_in_sixteen_are_not_taken_for_swapped_bytes(take, scale, clipped_rows):
    frames = take.frames() // 8 * np.uint16(scale)
    frames[:, :clipped_rows] = 65535
    with lab(frames=frames) as folder:
        assert np.array_equal(read_pairs(folder).pairs, lights(frames))


@few
@given(take=takes(spots=1))
def test_an_unsigned_subtraction_is_put_right_if_it_wrapped_and_named_if_it_clipped(take):
    frames = take.frames(laser=15)
    with lab(frames=frames[::2] - frames[1::2]) as folder:
        found = read_pairs(folder, "difference")
    assert (np.array_equal(found.pairs, lights(frames)), "wrapped around" in found.said) == (True, True)
    with lab(frames=lights(frames).clip(0).astype(np.uint16)) as folder:
        assert "clipped at 0" in read_pairs(folder, "difference").said
    with lab(frames=lights(take.frames(laser=1500)).astype(np.uint16)) as folder:
        assert not read_pairs(folder, "difference").said


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda frames, _: (frames, Take(12, 1, 1).empty(laser=1200)), "same laser power"),
        (lambda frames, empty: (frames, np.concatenate([empty, frames[:6]])), "not steady"),
        (lambda *stacks: [own.clip(800) for own in stacks], "clipped at black"),
        (lambda *stacks: [own.clip(0, 1150) for own in stacks], "clipped at the top"),
    ],
)
def test_what_cannot_be_put_right_is_named(change, words):
    frames, empty = change(Take(12, 1, 0).frames(laser=600), Take(12, 1, 0).empty(laser=600))
    with lab(frames=frames, background=empty) as folder:
        assert words in read_pairs(folder).said


@pytest.mark.parametrize(
    ("chunk", "words"), [((b"gAMA", (45455).to_bytes(4)), "gamma of 2.2"), ((b"sRGB", b"\0"), "sRGB")]
)
def test_a_png_that_says_that_it_is_not_linear_is_named_once(chunk, words):
    (marks := PngImagePlugin.PngInfo()).add(*chunk)
    with lab() as folder:
        (folder / "frames").mkdir()
        for index, frame in enumerate(Take(4, 1, 0).frames()):
            Image.fromarray(frame).save(folder / f"frames/{index}.png", pnginfo=marks)
        assert read_pairs(folder).said.count(words) == 1


def test_references_get_the_same_scrutiny():
    take = Take(12, 1, 0)
    marks = take.frames() << 2
    marks[[4, 6, 8]] = 0
    with lab(frames=take.frames(), background=take.empty()) as folder, lab(frames=marks) as other:
        rows = [f"{pair},{-0.1 * (pair // 2 % 4)},0.6,0" for pair in range(8)]
        (other / "truth.csv").write_text("\n".join(["frame,x,y,z", *rows]))
        with open_folder(folder) as recording, open_folder(other) as reference:
            references, said = recording.references_from(reference), "\n".join(recording.warnings)
    assert (references.poses[:, 0, 0].round(1).tolist(), [own.count for own in references.averages]) == (
        [0, -0.2, -0.3],
        [2, 1, 2],
    )
    assert references.averages[0].difference == pytest.approx(lights(take.frames())[:2].mean(axis=0))
    assert all(words in said for words in ("3 of its 12 pairs are blank", "shift of 2 bits", "pose of frame 2"))


def test_flat_and_dark_frames_get_scrutiny_too():
    take, random = Take(8, 1, 0), np.random.default_rng(0)
    flat = random.normal(3000, 9, (6, 32, 40)).astype(np.uint16)
    with lab(frames=take.frames(), flat=np.concatenate([flat, 0 * flat]), dark=flat // 2) as folder:
        with open_folder(folder) as recording:
            assert recording.corrections_despite_faults().flat == pytest.approx(flat.mean(axis=0))
        assert [text[:24] for text in recording.warnings] == ["flat.tif: 6 of its 12 fr"]
        assert [text[:24] for text in recording.faults] == ["dark.tif: It has about 1"]


def test_blank_histograms_stay_out_of_the_background(histograms, tmp_path):
    folder = shutil.copytree(histograms, tmp_path / "copy")
    empty = np.load(folder / "background.npy")
    (folder / "background.npy").unlink()
    tiff(folder / "background", np.concatenate([3 * empty, 0 * empty[:2]]))
    with open_folder(folder) as recording:
        assert recording.corrections().background.count == len(empty)
    assert ["left out of its average: 2" in recording.warnings[0], "for as long" in recording.warnings[1]] == [True] * 2
