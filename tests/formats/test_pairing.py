import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tracking.formats.recordings.pairing import MISSING, pair_up

many = settings(max_examples=150)
seeds = st.integers(0, 2**32 - 1)


def levels(pairs, seed, laser=30.0):
    """In flickers. The object's share of the laser's light jumps from pair to pair, and the daylight drifts."""
    random = np.random.default_rng(seed)
    light = np.column_stack([laser * random.uniform(0.7, 1.3, pairs), np.zeros(pairs)]).ravel()
    return 1000 + light + random.normal(size=2 * pairs) + np.linspace(0, pairs * random.normal(), 2 * pairs)


def in_turn(pairs):
    return np.arange(2 * pairs).reshape(-1, 2).tolist()


@many
@given(pairs=st.integers(4, 200), seed=seeds, laser=st.sampled_from([1, 2, 4, 30, 1000]))
def test_a_clean_stack_is_left_alone_however_weak_the_laser(pairs, seed, laser):
    pairing = pair_up(levels(pairs, seed, laser))
    assert (pairing.frames.tolist(), pairing.warnings) == (in_turn(pairs), [])


@many
@given(
    data=st.data(), pairs=st.integers(8, 100), seed=seeds, event=st.sampled_from(["flash", "lamp", "miss", "unread"])
)
def test_a_flash_a_lamp_a_blocked_beam_or_a_damaged_frame_shifts_nothing(data, pairs, seed, event):
    found, at = levels(pairs, seed), data.draw(st.integers(0, 2 * pairs - 1))
    size = data.draw(st.sampled_from([-500, -30, 30, 60, 500]))
    if event == "miss":
        found[at - at % 2 : at + 4] = levels(pairs, seed, laser=0)[at - at % 2 : at + 4]
    else:
        found[at : None if event == "lamp" else at + 1] += np.nan if event == "unread" else size
    assert pair_up(found).frames.tolist() == in_turn(pairs)


@many
@given(data=st.data(), pairs=st.integers(8, 100), seed=seeds)
def test_a_lost_frame_costs_its_own_pair_and_the_others_keep_their_numbers(data, pairs, seed):
    broken = data.draw(st.sets(st.sampled_from(range(1, pairs - 1, 4)), min_size=1, max_size=max(pairs // 10, 1)))
    lost = [2 * pair + data.draw(st.integers(0, 1)) for pair in broken]
    kept = np.delete(np.arange(2 * pairs), lost)
    pairing = pair_up(levels(pairs, seed)[kept])
    expected = [[MISSING if own in lost else own for own in pair] for pair in in_turn(pairs)]
    assert np.where(pairing.frames == MISSING, MISSING, kept[pairing.frames]).tolist() == expected
    assert f"lost from pair {min(broken)}" in pairing.warnings[0]


@many
@given(pairs=st.integers(6, 100), seed=seeds, order=st.sampled_from(["off first", "extra off", "odd end", "repeat"]))
def test_any_order_of_capture_gives_the_same_pairs_and_says_so(pairs, seed, order):
    numbers = np.arange(2 * pairs)
    kept, words = {
        "off first": (numbers ^ 1, ""),
        "extra off": (np.append(2 * pairs + 1, numbers), "starts with an off frame"),
        "odd end": (np.append(numbers, 2 * pairs), "odd frame"),
        "repeat": (np.insert(numbers, pairs, pairs), "repeats"),
    }[order]
    found = levels(pairs + 1, seed, laser=100)
    found[-1] = found[1] + 0.1
    pairing = pair_up(found[kept])
    assert kept[pairing.frames].tolist() == in_turn(pairs)
    assert pairing.off_first == (order == "off first")
    assert [words in own for own in pairing.warnings] == [True] * bool(words)


@many
@given(st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), min_size=1, max_size=40))
def test_any_levels_give_pairs_of_neighbours_and_use_no_frame_twice(found):
    frames = pair_up(np.array(found)).frames
    used = frames[frames != MISSING]
    assert len(set(used)) == len(used)
    assert (np.diff(frames.max(axis=1)) > 0).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_laser_no_stronger_than_the_flicker_still_shows_a_loss(seed):
    frames = pair_up(np.delete(levels(1000, seed, laser=2), 901)).frames
    assert (len(frames), frames[400].tolist(), frames[500].tolist()) == (1000, [800, 801], [999, 1000])
