"""Each term of the camera's image: its derivatives against differences, and the bench's terms against the simulator."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from tests.filming import SCENE, target
from tracking.engine import Target
from tracking.engine.backends.cpu import CpuRenderer
from tracking.engine.fit.parameters import Block, Layout, Scope
from tracking.engine.room.brightness import Brightness
from tracking.engine.room.typical import COARSE, typical_maps
from tracking.engine.sensors.camera.image_model import ImageModel
from tracking.engine.sensors.camera.nodes import NodeGrid
from tracking.engine.sensors.camera.placement import Bench, Placement
from tracking.engine.sensors.camera.terms.corner import Corner
from tracking.engine.sensors.camera.terms.operator import Operator
from tracking.engine.sensors.camera.terms.paint import LOWEST, lobes
from tracking.engine.sensors.camera.terms.paint import Paint as PaintTerm
from tracking.engine.sensors.camera.terms.room import RoomTerm
from tracking.simulation.paint import Paint, unit

LASER, CAMERA = np.array([-1.5, 1.2, -0.1]), np.array([-1.6, 1.4, 0.1])
BENCH = replace(SCENE.with_spots([SCENE.laser_spot, [-0.6, 0, 0.6]]), laser_position=LASER, camera_position=CAMERA)
BENCH = replace(BENCH, survey_error=0.003)
GRID = NodeGrid(BENCH, (5, 7))
POSES = np.array([[-0.25, 0.55, 0.08, 14, -22, 17, 0, 0], [-0.2, 0.85, 0.05, 0, 0, 0, 0, 0]])
STEPS = np.array([1e-3] * 3 + [0.2] * 3)


@cache
def bench(*shapes, spot=0):
    targets = [target(shape) if shape else Target.unknown() for shape in shapes]
    renderer = CpuRenderer(targets, BENCH.laser_spots[spot], GRID.points)
    return Bench(BENCH, spot, GRID, renderer, typical_maps(BENCH, COARSE), is_walked=True)


def placed(on, poses):
    rendered = on.renderer.render(poses.ravel())
    return Placement(on, poses, np.full(len(poses), 3000.0), rendered, Brightness(40_000, 900))


def drawn(layout, seed):
    values = layout.mean + layout.spread * np.random.default_rng(seed).normal(size=layout.size) / 2
    for block in layout:
        is_bounded = np.isfinite(block.lowest)
        values[layout[block.name]] = np.where(is_bounded, abs(values[layout[block.name]]), values[layout[block.name]])
    return values


def mismatch(got, wanted):
    return np.linalg.norm(got - wanted, axis=-1) / np.linalg.norm(wanted, axis=-1)


@pytest.mark.parametrize(("shapes", "spot"), [(("fish",), 0), (("robot", "kite"), 1), ((None,), 0)])
def test_each_blocks_modes_are_the_derivatives_of_the_image(shapes, spot):
    on = bench(*shapes, spot=spot)
    model = ImageModel(on, with_background=True)
    layout = model.layout
    poses = POSES[: len(shapes)] - (shapes[0] is None) * np.repeat([0, 1.2], [6, 2])

    def image(values):
        state = model.state(values)
        prediction = model.predict(placed(on, poses), state)
        return prediction.rows[:, 0].sum(axis=0) + model.static_background(state, 900), prediction

    values = drawn(layout, 0)
    values[layout.indices(["operator_bright", "operator_dark"])] = 0  # the paint's modes leave out its effect on them
    modes = image(values)[1].modes()
    for block in layout:
        step = np.zeros(layout.size)
        step[layout[block.name]] = (drawn(layout, 1) - layout.mean)[layout[block.name]] / 4
        change = (image(values + step)[0] - image(values - step)[0]) / 2
        allowed = 0.05 if block.name == "paint" else 1e-3
        error = step[layout[block.name]] @ modes[block.name] - change
        assert np.linalg.norm(error) <= allowed * np.linalg.norm(change), block.name


@pytest.mark.parametrize(
    ("name", "allowed"),
    [
        # A spin also moves the patches over the silhouette's grid, which is no change of the shadow.
        ("room", [0.03, 0.03, 0.03, 0.03, 0.12, 0.03]),
        ("paint", [0.02] * 6),
        ("operator", [0.02] * 2),
    ],
)
def test_the_derivatives_by_the_pose_agree_with_differences(name, allowed):
    on = bench("fish")
    paint = PaintTerm(on, LASER, CAMERA)
    terms = {"room": RoomTerm(on, paint, Corner(on)), "paint": paint, "operator": Operator(on, paint)}
    layout = Layout(block for term in terms.values() for block in term.blocks)
    axes = len(allowed)

    def errors(seed):
        prepared = terms[name].prepared(layout.split(drawn(layout, seed)))

        def at(pose):
            return terms[name].light(placed(on, pose[None]), prepared).rows[0]

        moves = np.eye(8)[:axes] * STEPS[:axes, None]
        differences = np.array([at(POSES[0] + move)[0] - at(POSES[0] - move)[0] for move in moves])
        return mismatch(at(POSES[0])[1 : 1 + axes], differences / (2 * STEPS[:axes, None]))

    assert (np.median([errors(seed) for seed in range(7)], axis=0) < allowed).all()  # in any one, a slope may be near 0


@pytest.mark.parametrize("paint", [Paint(0.28, sheen=0.4, tail=2.2), Paint(0.6, 1.4, backscatter=0.05, tail=1.2)])
def test_the_lobes_span_paints_of_another_form(paint):
    points = SCENE.volume.low + np.random.default_rng(0).random((40, 3)) * SCENE.volume.size
    to_camera, to_points = unit(CAMERA - GRID.points)[:, None], unit(points - GRID.points[:, None])
    wanted = paint.reflectance(to_camera, to_points, 0.8).ravel()
    modes = np.vstack([lobes(to_camera, to_points).reshape(len(LOWEST), -1), np.ones(len(wanted))])
    left = lsq_linear(modes.T, wanted, (np.append(LOWEST, 0), np.inf), method="bvls").fun
    assert left.std() < max(0.1 * wanted.std(), 0.001)


def test_a_layout_finds_blocks_by_name():
    first, second = Block("first", 2, Scope.ROOM, 0.5, 1), Block("second", 3, Scope.RUN, 2, adaptive=(slice(1, 3),))
    layout = Layout([first, second])
    assert layout.joined({"second": np.arange(3)}, layout.mean).tolist() == [1, 1, 0, 1, 2]
    assert layout.split(layout.spread)["second"].tolist() == [2, 2, 2]
    assert layout.indices(["second", "first"]).tolist() == [2, 3, 4, 0, 1]
    assert [group.tolist() for group in layout.adaptive_groups(list(Scope))] == [[3, 4]]
