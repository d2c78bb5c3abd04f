"""A camera that was bumped is noticed, and a change of the room's light is not taken for that."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from tests.filming import MIDDLE, PLACES, SCENE, Studio, target
from tracking.engine import Average, Corrections, InputError, Pair, References, Tracker
from tracking.engine.orientation import AS_STORED, ORIENTATIONS
from tracking.engine.sensors.camera.view_change import KnownView
from tracking.engine.sensors.camera.view_watch import MOVED

SIDE = 256
DOWN, ACROSS = np.mgrid[:SIDE, :SIDE] / SIDE
VIGNETTING = (1 + 0.5 * ((ACROSS - 0.5) ** 2 + (DOWN - 0.5) ** 2)) ** -2


class Wall:
    """Under two lamps, with 1% of texture, before a lens and pixels whose faults stay where they are."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        grain = ndimage.gaussian_filter(self.random.normal(size=DOWN.shape), 3)
        self._albedo = 1 + 0.01 * grain / grain.std()
        self._gain = VIGNETTING * self.random.normal(1, 0.01, DOWN.shape)
        self._light = 1000 + 1000 * self.lamp() + 500 * self.lamp()

    def lamp(self):
        down, across = self.random.uniform(-0.5, 1.5, 2)
        return np.exp(-((DOWN - down) ** 2 + (ACROSS - across) ** 2) / self.random.uniform(0.15, 1.5) ** 2)

    def image(self, move=lambda image: image, more_light=0, dimming=1):
        light = self._gain * move(self._albedo * (dimming * self._light + more_light))
        return self.random.normal(400 + light, np.sqrt(light / 10 + 100))


def shifted(image, down, across):
    return ndimage.shift(image, (down, across), order=1, mode="nearest")


def bumped(pair, down=0, across=10):
    return Pair(*(shifted(frame, down, across) for frame in pair))


@pytest.mark.parametrize("shift", [(0, 3), (-3, 0), (7, -7), (0, 25)])
def test_a_shift_is_found_with_its_size_though_the_light_has_changed_too(shift):
    wall = Wall(0)
    change = KnownView(wall.image()).change_in(wall.image(lambda image: shifted(image, *shift), dimming=0.8))
    assert change.turn == AS_STORED
    assert SIDE * change.shift == pytest.approx(np.hypot(*shift), abs=3)


def test_a_roll_is_found_and_a_tremble_is_let_be():
    wall = Wall(1)
    known = KnownView(wall.image())
    assert known.change_in(wall.image(lambda image: ndimage.rotate(image, 2, reshape=False, mode="nearest")))
    assert not known.change_in(wall.image(lambda image: shifted(image, 0.3, 0.3)))


@pytest.mark.parametrize("value", range(2, 9))
def test_each_turn_is_named(value):
    wall = Wall(2)
    assert KnownView(wall.image()).change_in(ORIENTATIONS[value].upright(wall.image())).turn == ORIENTATIONS[value]


@pytest.mark.parametrize("seed", range(10))
def test_no_lamp_and_no_shadow_passes_for_a_move(seed):
    wall = Wall(seed)
    known = KnownView(wall.image())
    for size in np.geomspace(0.001, 0.9, 8):
        assert not known.change_in(wall.image(more_light=2000 * size * wall.lamp()))
        assert not known.change_in(wall.image(dimming=1 - size * wall.lamp()))


def test_masked_pixels_and_featureless_or_tiny_images_show_no_move():
    wall = Wall(3)
    known = KnownView(np.where(ACROSS < 0.4, np.nan, wall.image()))
    assert not known.change_in(np.where(ACROSS < 0.4, shifted(wall.image(), 0, -10), wall.image()))
    assert known.change_in(shifted(wall.image(), 10, 0))
    for image in (np.zeros((64, 64)), np.full((64, 64), 100.0), wall.image()[:12, :12]):
        assert not KnownView(image).change_in(image[::-1])


@pytest.mark.parametrize("has_background", [True, False])
def test_a_bump_in_mid_run_takes_ok_from_the_later_poses(has_background):
    studio = Studio(wall_texture=0.01)
    corrections = Corrections(studio.background if has_background else None)
    tracker = Tracker(SCENE, [target("fish")], studio.model.shape, corrections=corrections)
    before = [tracker.track(studio.pair(MIDDLE))[0] for _ in range(3)]
    assert ({estimate.status for estimate in before}, tracker.warnings) == ({"ok"}, [])
    after = [tracker.track(bumped(studio.pair(MIDDLE)))[0] for _ in range(3)]
    assert {(estimate.status, estimate.reason) for estimate in after} == {("poor_fit", MOVED)}
    assert "Measure the wall again" in tracker.warnings[0]


def test_frames_after_a_bump_teach_no_room():
    studio = Studio()
    frames = [bumped(studio.pair(place)) for place in PLACES]
    corrections = Corrections(studio.background)
    tracker = Tracker(SCENE, [target("fish")], studio.model.shape, corrections=corrections, learn_from=frames)
    assert tracker.room_report.left_out == len(frames)


def test_references_with_another_view_are_refused():
    studio = Studio()
    average = Average.of(studio.pair(MIDDLE) for _ in range(4))
    moved = replace(average, difference=shifted(average.difference, 10, 0), ambient=shifted(average.ambient, 10, 0))
    with pytest.raises(InputError, match=r"reference's images are shifted.*Record the references again"):
        studio.tracker(references=References(np.array([[MIDDLE]], float), [moved], Corrections()))
