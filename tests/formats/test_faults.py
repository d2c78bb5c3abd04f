"""A recording that would give wrong poses is refused with the way on. It can still be opened and looked at."""

import av
import numpy as np
import pytest
from PIL import Image, PngImagePlugin

from tests.formats.labs import FULL_SCALE, Take, lab, lights
from tracking.engine import InputError
from tracking.formats.recordings import open_folder
from tracking.formats.recordings.report import check

TAKE = Take(12, 1, 0)
FRAMES, EMPTY = TAKE.frames(laser=1500), TAKE.empty(laser=1500)
SRGB = b"sRGB", b"\0"


def refusal(folder, kind="pairs"):
    """It is also the first fault of the report, which keeps its picture."""
    with open_folder(folder, kind) as recording:
        report, _ = check(recording)
        with pytest.raises(InputError) as refused:
            recording.corrections()
    assert (report["faults"][0], bool(report["picture"])) == (str(refused.value), True)
    return str(refused.value)


def accepted(folder, kind="pairs"):
    with open_folder(folder, kind) as recording:
        return recording.corrections()


def with_gamma(frames, gamma):
    return (60_000 * ((frames - 100) / FULL_SCALE) ** (1 / gamma)).astype(np.uint16)


def large(pairs=6):
    """Frames with enough pixels to show how their noise goes with the light."""
    light = np.tile([[[2000.0]], [[1000.0]]], (pairs, 128, 160)) * np.linspace(0.8, 1.2, 160)
    return np.random.default_rng(0).normal(100 + light, np.sqrt(light / 10 + 64)).round().astype(np.uint16)


def save_marked(folder, frames, chunk):
    (marks := PngImagePlugin.PngInfo()).add(*chunk)
    (folder / "frames").mkdir()
    for index, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"frames/{index}.png", pnginfo=marks)


@pytest.mark.parametrize("gamma", [1.8, 2.2, 2.6])
def test_a_gamma_that_the_noise_shows(gamma):
    with lab(frames=with_gamma(large(), gamma)) as folder:
        assert "not linear. Turn off the camera's gamma" in refusal(folder)


def test_clipped_on_frames_do_not_pass_for_a_gamma():
    light = np.tile([[[400.0]], [[0.0]]], (6, 128, 160)) + np.linspace(100, 4000, 160)
    frames = np.random.default_rng(0).normal(light, np.sqrt(light / 10)).round().clip(0, 2500).astype(np.uint16)
    with lab(frames=frames) as folder, open_folder(folder) as recording:
        assert (recording.faults, recording.look.noise_growth > 0) == ([], True)


def test_a_stated_gamma_that_is_too_mild_for_the_noise_to_show():
    with lab() as folder:
        save_marked(folder, with_gamma(large(), 1.25), (b"gAMA", (80_000).to_bytes(4)))
        assert "marked as having a gamma of 1.2" in refusal(folder)


def test_a_stated_curve_on_counts_too_coarse_to_show_their_noise():
    with lab() as folder:
        save_marked(folder, (with_gamma(large(), 2.2) >> 11).astype(np.uint8), SRGB)
        assert "sRGB curve, and its noise does not show" in refusal(folder)


def test_a_mark_that_the_noise_disproves_is_no_fault():
    with lab() as folder:
        save_marked(folder, large(), SRGB)
        with open_folder(folder) as recording:
            assert (recording.faults, "sRGB" in recording.warnings[0]) == ([], True)


def test_a_video_that_states_its_curve():
    with lab() as folder:
        with av.open(folder / "frames.mkv", "w") as file:
            stream = file.add_stream("ffv1", rate=25, width=160, height=128, pix_fmt="gray16le")
            stream.codec_context.color_trc = av.video.reformatter.ColorTrc.BT709
            for frame in with_gamma(large(), 2.2) & 0xF800:
                file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray16le")))
            file.mux(stream.encode(None))
        assert "marked as having a display's curve" in refusal(folder)


@pytest.mark.parametrize(("axes", "words"), [(1, "upside down"), (2, "mirrored"), ((1, 2), "turned by 180°")])
@pytest.mark.parametrize("daylight", [1, 1.5])
def test_a_turned_background(axes, words, daylight):
    empty = (EMPTY + (daylight - 1) * (EMPTY[1::2].mean(axis=0) - 100)).astype(np.uint16)
    with lab(frames=FRAMES, background=np.flip(empty, axes)) as folder:
        assert f"background.tif: Beside frames.tif, its images are {words}" in refusal(folder)
        with open_folder(folder) as recording:
            assert recording.corrections(with_background=False).background is None


def test_a_transposed_reference():
    with lab(frames=FRAMES[..., :32]) as folder, lab(frames=FRAMES[..., :32].mT) as other:
        (other / "truth.csv").write_text("frame,x,y,z\n0,0,0.6,0")
        refused = pytest.raises(InputError, match="its images are transposed")
        with open_folder(folder) as recording, open_folder(other) as reference, refused:
            recording.references_from(reference)


@pytest.mark.parametrize("part", [np.s_[:], np.s_[8:20]])
def test_a_background_that_is_copied_from_the_frames(part):
    with lab(frames=FRAMES, background=FRAMES[part]) as folder:
        assert "record it with the object removed" in refusal(folder)


def test_the_empty_start_of_a_recording_may_be_its_background():
    with lab(frames=np.concatenate([EMPTY, FRAMES]), background=EMPTY) as folder:
        assert accepted(folder).background.count == TAKE.pairs


def test_pairs_with_a_passer_by_stay_out_of_the_background():
    with lab(frames=FRAMES, background=np.concatenate([EMPTY, FRAMES[:2]])) as folder:
        assert accepted(folder).background.difference == pytest.approx(lights(EMPTY).mean(axis=0))


@pytest.mark.parametrize("stem", ["frames", "background"])
def test_off_minus_on(stem):
    stacks = {"frames": lights(FRAMES), "background": lights(EMPTY)}
    with lab(**stacks | {stem: -stacks[stem]}) as folder:
        assert refusal(folder, "difference").startswith(f"{stem}.tif: It is below 0 throughout")


def test_a_clipped_flat_but_not_a_map_of_gains():
    flat = np.random.default_rng(0).normal(np.linspace(3500, 4400, 40), 9, (6, 32, 40)).clip(0, FULL_SCALE)
    with lab(frames=FRAMES, flat=flat.astype(np.uint16)) as folder:
        assert "clipped, which bends the gain" in refusal(folder)
    with lab(frames=FRAMES, flat=(flat[:1] / FULL_SCALE).astype(np.float32)) as folder:
        assert accepted(folder).flat.max() == 1
