"""A time-of-flight sensor's wall, and its left and right, from the simulated board's frames."""

import json

import numpy as np
import pytest

from tracking.engine import InputError
from tracking.engine.sensors.histograms.mount import SEARCH_FROM, Mount
from tracking.engine.sensors.histograms.zone_order import ORDERS, covered_side, covered_zones, in_order, order_of
from tracking.simulation.time_of_flight import BIN_WIDTH, STATED_DIRECTIONS, BoardModel, VirtualBoard


def frame(model, first_bin=SEARCH_FROM, card=None):
    return VirtualBoard(model, []).frame(first_bin, 64, card=card)[0].astype(float)


def found_in(counts):
    return Mount.found_in(counts, STATED_DIRECTIONS, BIN_WIDTH)


@pytest.mark.parametrize(("distance", "turn", "tilt"), [(1, 20, 0), (0.6, 0, 0), (1.3, -35, 8), (0.8, 40, -10)])
def test_each_zones_wall_point_is_found(distance, turn, tilt):
    model = BoardModel(distance, turn, tilt)
    mount = in_order(found_in(frame(model)), model.zone_order)
    assert np.linalg.norm(mount.wall_points - model.wall_points, axis=1).max() < 0.015
    assert mount.distance == pytest.approx(distance, abs=0.015)


@pytest.mark.parametrize("order", ORDERS)
def test_a_card_on_the_left_and_then_on_top_tells_each_order_of_the_zones(order):
    model = BoardModel(zone_order=order)
    mount = found_in(frame(model))
    left, top, none = (covered_zones(mount, frame(model, card=card)) for card in ("left", "top", None))
    assert order_of(covered_side(mount, left), covered_side(mount, top)) == order
    assert [covered_side(mount, covered) for covered in (none, ~none, left & top)] == [None] * 3


def test_a_zone_that_sees_something_else_is_named():
    counts = frame(BoardModel())
    counts[5] = np.roll(counts[5], -6)
    with pytest.raises(InputError, match="does not see one flat wall: zone 5"):
        found_in(counts)


def test_noise_alone_is_no_wall():
    with pytest.raises(InputError, match="Only 0 of the 16 zones see a wall"):
        found_in(np.random.default_rng(0).normal(size=(16, 64)))


def test_a_dead_zone_takes_its_point_from_the_plane_and_is_stored():
    model = BoardModel(zone_order="top-left-rows")
    counts = frame(model)
    counts[3] = 0
    stored = json.dumps(found_in(counts).as_table(), allow_nan=False)
    assert Mount.from_table(json.loads(stored)).wall_points == pytest.approx(model.wall_points, abs=0.01)


@pytest.mark.parametrize("moved", [BoardModel(turn=24), BoardModel(distance=1.06), BoardModel(tilt=4)])
def test_a_sensor_that_has_moved_is_noticed(moved):
    mount = in_order(found_in(frame(BoardModel())), moved.zone_order)
    mount.check_unmoved(frame(BoardModel(), mount.first_bin))
    with pytest.raises(InputError, match="the sensor has moved"):
        mount.check_unmoved(frame(moved, mount.first_bin))
