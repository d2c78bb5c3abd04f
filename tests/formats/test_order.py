"""Frames come in the order of the values in their names, and no file is passed over in silence."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.labs import Take, lab, lights, read_pairs, takes
from tests.formats.writers import images, npy, tiff
from tracking.engine import InputError
from tracking.formats.stacks.foreign import FOREIGN_ENDINGS
from tracking.formats.stacks.sorting import keys_of

many = settings(max_examples=100)
CLOCKS = [
    "%H-%M-%S",
    "%H%M%S",
    "%Hh%Mm%Ss",
    "%I.%M.%S %p",
    "%d-%m-%Y_%H-%M-%S",
    "%m.%d.%Y %H.%M.%S",
    "%d-%b-%Y %H_%M_%S",
    "%d%b%Y_%H%M%S",
    "%B %d, %Y %I.%M.%S %p",
    "%Y %B %d %H_%M_%S",
]


def is_sorted(names):
    places = [own.place() for own in keys_of([name.lower() for name in names])]
    return all(one < other for one, other in zip(places, places[1:], strict=False))  # noqa: RUF007


@many
@given(
    start=st.integers(-30, 0),
    step=st.sampled_from([1, 5, 0.25, 0.05, 0.125]),
    form=st.sampled_from(["x{:g}mm", "t{}s", "{:+.3f}", "z={:g}", "a_{:.3f}_b7", "{:.3e}"]),
    mark=st.sampled_from(".,p"),
)
def test_decimals_and_signs_sort_by_value(start, step, form, mark):
    assert is_sorted([form.format(round(step * own, 3)).replace(".", mark) for own in range(start, start + 40)])


@many
@given(
    form=st.sampled_from(["img-{}", "img - {}", "run1.{}", "s2p{}", "2026-01-05-{}", "v1.2.{}"]),
    count=st.integers(2, 120),
)
def test_a_hyphen_is_no_minus_and_a_second_counter_no_fraction(form, count):
    assert is_sorted([form.format(own) for own in range(count)])


@many
@given(
    form=st.sampled_from(CLOCKS),
    start=st.sampled_from(["2026-01-31 23:59", "2026-12-31 23:58", "2026-03-04 11:59", "2026-03-04 12:59"]),
    step=st.integers(1, 40),
)
def test_clock_times_sort_across_noon_midnight_and_the_month_s_end(form, start, step):
    assert is_sorted(
        [f"cam2 {datetime.fromisoformat(start) + timedelta(seconds=step * own):{form}}" for own in range(70)]
    )


@given(
    take=takes(10, 14),
    cuts=st.sets(st.integers(2, 17).filter(lambda own: own % 3 == 0), min_size=1, max_size=4),
    name=st.sampled_from(["frames{}", "frames/run_MMStack_Default{}", "frames/run_2_Pos0{}"]),
    part=st.sampled_from(["_{}", "-{:03}", "_X{}", "_part{}"]),
    second=st.integers(1, 2),
    write=st.sampled_from([tiff, npy]),
)
def test_the_parts_of_a_split_stack_are_joined_with_the_unnumbered_first(take, cuts, name, part, second, write):
    frames = take.frames()
    with lab(take) as folder:
        for number, piece in enumerate(np.split(frames, sorted(cuts))):
            path = folder / name.format(part.format(number - 1 + second) if number else "")
            path.parent.mkdir(exist_ok=True)
            write(path, piece)
        assert np.array_equal(read_pairs(folder).pairs, lights(frames))


@pytest.mark.parametrize("other", ["frames_1", "frames_2", "frames_2024", "frames (1)", "frames_old"])
def test_a_copy_another_size_or_another_take_is_named_and_not_joined(other):
    frames = Take(8, 1, 0).frames()
    with lab(
        frames=frames, **{other: {"frames_1": frames, "frames_2": frames[:, :20]}.get(other, frames + 1)}
    ) as folder:
        found = read_pairs(folder)
    assert np.array_equal(found.pairs, lights(frames))
    assert f"{other}.tif is not used" in found.said


@given(
    stem=st.sampled_from(["background2 old", "empty", "run7", "Dark frames", "frames/sub/more", "extra/take"]),
    ending=st.sampled_from([".tif", ".h5", ".fits", ".mat", ".avi", ".sif", ".dcimg", ".raw"]),
)
def test_whatever_may_hold_frames_and_is_not_used_is_named(stem, ending):
    with lab() as folder:
        images(folder / "frames", Take(4, 1, 0).frames())
        for name in (stem + ending, "photo.png", "notes.txt", "fish.stl"):
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(b"x")
        [warning] = read_pairs(folder).said.splitlines()
    assert f"{'extra' if 'extra' in stem else stem.removeprefix('frames/') + ending} is not used" in warning


@pytest.mark.parametrize("place", ["frames{}", "frames/1{}"])
@given(ending=st.sampled_from(FOREIGN_ENDINGS))
def test_a_format_that_is_not_read_is_named_with_the_way_out(place, ending):
    with lab() as folder:
        (path := folder / place.format(ending)).parent.mkdir(exist_ok=True)
        path.write_bytes(b"x")
        with pytest.raises(InputError, match=f"{path.name}.* not read: (export|save|unpack)"):
            read_pairs(folder)
