"""One known object, in frames from the full light transport."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.filming import MIDDLE, PLACES, Studio, distance, rms_error, target
from tracking.engine import Gloss, InputError, Mesh, Settings, Target
from tracking.engine.objects.surfels import Surfels
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import fish


def test_the_engine_imports_no_django():
    code = "import sys, tracking.engine; sys.exit('django' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_cold_start_finds_the_object_within_its_uncertainty():
    studio = Studio()
    tracker = studio.tracker(independent=True)
    for pose in PLACES:
        [estimate] = tracker.track(studio.pair(pose))
        assert estimate.status == "ok"
        assert distance(estimate, pose) < 0.018
        assert (abs(estimate.pose - pose) <= 3 * estimate.sigma).all()
        assert np.linalg.norm(estimate.sigma) < 0.04


def test_one_frame_in_an_open_room_is_not_biased_by_clutter_that_is_not_there():
    studio = Studio()
    assert rms_error(studio, studio.tracker(independent=True), PLACES, repeats=3) < 0.007


@pytest.mark.parametrize(
    "pose", [(-0.3, 0.5, 0.1, 45, 0, 0), (-0.1, 0.55, -0.1, -20, 45, -40), (-0.4, 0.45, 0.2, 30, -40, 45)]
)
def test_a_cold_start_finds_large_rotations(pose):
    studio = Studio()
    [estimate] = studio.tracker(dof=6).track(studio.pair(pose))
    assert distance(estimate, pose) < 0.03
    assert (abs(estimate.pose - pose) <= 3 * estimate.sigma).all()
    assert abs(estimate.pose - pose)[[3, 5]].max() < 8


def test_the_turn_about_y_is_reported_as_the_least_sure():
    studio = Studio()
    [estimate] = studio.tracker(dof=6).track(studio.pair(MIDDLE))
    assert estimate.sigma[4] > 1.5 * max(estimate.sigma[3], estimate.sigma[5])


def test_flicker_shakes_the_papers_method_but_not_ours():
    studio, spreads = Studio(flicker=0.02), {}
    pairs = [studio.pair(MIDDLE) for _ in range(10)]
    for method in ("paper", "default"):
        tracker = studio.tracker(method=method)
        spreads[method] = np.linalg.norm(np.std([tracker.track(pair)[0].pose for pair in pairs], axis=0))
    assert spreads["default"] < 0.002 < 0.015 < spreads["paper"]


def test_the_reported_jitter_is_the_real_one():
    studio = Studio()
    tracker = studio.tracker()
    estimates = [tracker.track(studio.pair(MIDDLE))[0] for _ in range(60)]
    spread = np.std([own.pose[:3] for own in estimates], axis=0)
    assert spread == pytest.approx(np.sqrt(estimates[-1].noise_covariance.diagonal()[:3]), rel=0.4)


def test_a_weaker_laser_changes_the_scale_and_not_the_pose():
    studio = Studio()
    tracker = studio.tracker()
    [usual], [weak] = (tracker.track(studio.pair(MIDDLE, laser=power)) for power in (1, 0.85))
    assert weak.status == "ok"
    assert distance(weak, usual.pose) < 0.006
    assert weak.scale == pytest.approx(0.85 * usual.scale, rel=0.05)


def test_a_warm_start_follows_with_few_iterations():
    studio = Studio()
    tracker, path = studio.tracker(), [(-0.2 + 0.004 * step, 0.6, 0.05, 0, 0, 0) for step in range(8)]
    estimates = [tracker.track(studio.pair(pose))[0] for pose in path]
    assert max(map(distance, estimates, path)) < 0.01
    assert np.median([own.iterations for own in estimates[1:]]) <= 2


def test_the_object_is_found_again_after_a_jump_and_after_it_was_gone():
    studio = Studio()
    tracker = studio.tracker(dof=6)
    for pose in (PLACES[1], PLACES[2], None, PLACES[1]):
        [estimate] = tracker.track(studio.pair(pose) if pose else studio.pair())
        assert estimate.status == ("ok" if pose else "no_object")
        assert pose is None or distance(estimate, pose) < 0.02


def test_independent_frames_owe_nothing_to_earlier_ones():
    studio = Studio()
    pair, used = studio.pair(MIDDLE), studio.tracker(independent=True)
    used.track(studio.pair(PLACES[1]))
    assert used.track(pair)[0].pose == pytest.approx(studio.tracker(independent=True).track(pair)[0].pose, abs=1e-9)


def test_a_locked_axis_holds_its_value_and_has_no_uncertainty():
    studio, pose = Studio(), (-0.3, 0.55, 0.1, 0, 0, 25)
    [estimate] = studio.tracker(dof=6, locks={"z": 0.1, "rx": 0, "ry": 0}).track(studio.pair(pose))
    assert list(estimate.pose[2:5]) == [0.1, 0, 0]
    assert list(estimate.sigma > 0) == [True, True, False, False, False, True]
    assert estimate.pose[5] == pytest.approx(25, abs=3)


def test_an_unknown_room_needs_no_background():
    studio = Studio()
    assert rms_error(studio, studio.tracker(background="plane"), PLACES[:3]) < 0.02


def test_the_view_may_be_on_the_other_side_of_the_spot():
    studio, pose = Studio(room="hall"), (0.3, 0.55, 0.1, 0, 0, 0)
    assert rms_error(studio, studio.tracker(), [pose]) < 0.025


def test_a_room_box_removes_bias():
    studio, poses = (
        Studio(room="corridor"),
        [(0.8, 0.6, 1.3, 0, 0, 0), (1.0, 0.7, 1.15, 0, 0, 0), (0.65, 0.65, 1.45, 0, 0, 0)],
    )
    without = rms_error(studio, studio.tracker(), poses, 3)
    studio.scene = replace(studio.scene, room=SETUPS["corridor"].room.bounds)
    assert rms_error(studio, studio.tracker(), poses, 3) < 0.7 * without


def test_self_occlusion_is_modelled():
    studio = Studio("robot")
    ours, papers = (rms_error(studio, studio.tracker(method=method), PLACES) for method in ("default", "paper"))
    assert ours < 0.017
    assert papers > 2 * ours


def test_a_gloss_lobe_mends_a_glossy_object():
    studio = Studio(coat=0.15)
    glossy = replace(target("fish"), gloss=Gloss(0.15 / (4 * 0.3**2 * 0.8), 0.3))
    told, published = (
        rms_error(studio, studio.tracker([glossy]), PLACES),
        rms_error(studio, studio.tracker(method="paper"), PLACES),
    )
    assert told < 0.035 < 0.04 < published


def test_each_surfels_albedo_counts():
    studio, pieces = Studio(), target("fish").surfels
    dark_tail = Surfels(pieces.positions, pieces.normals, pieces.areas, np.where(pieces.positions[:, 0] < 0, 0.1, 1))
    [even], [uneven] = (studio.tracker([own]).track(studio.pair(MIDDLE)) for own in (target("fish"), Target(dark_tail)))
    assert uneven.pose[0] < even.pose[0] - 0.04  # the model's bright head has to stand where the middle is


def test_an_unknown_object_beats_one_surfel_and_has_a_size():
    studio = Studio(flicker=0)
    ours, papers = (studio.tracker([Target.unknown()], method=method) for method in ("default", "paper"))
    assert rms_error(studio, ours, PLACES) < 0.7 * rms_error(studio, papers, PLACES)
    width, height = ours.track(studio.pair(PLACES[1]))[0].extent
    assert height < width
    assert 0.25 < width < 0.5


@pytest.mark.parametrize("method", ["default", "paper"])
def test_the_reference_back_end_gives_the_same_pose(method):
    studio, few = Studio(), [Target.from_mesh(fish(), 24)]
    pair = studio.pair(MIDDLE)
    [cpu], [reference] = (studio.tracker(few, method=method, backend=own).track(pair) for own in ("cpu", "reference"))
    assert cpu.pose == pytest.approx(reference.pose, abs=3e-4)


def test_the_papers_plane_fit_rescues_an_unknown_room():
    studio = Studio()
    plane, none = (
        rms_error(studio, studio.tracker(method="paper", background=own), [MIDDLE]) for own in ("plane", "none")
    )
    assert plane < 0.03 < 0.1 < none


def test_a_mesh_in_millimetres_is_refused():
    with pytest.raises(InputError, match="45 m in millimetres"):
        Studio().tracker([Target.from_mesh(Mesh(1000 * fish().triangles), 20)])


@pytest.mark.parametrize(
    ("choice", "cause"),
    [({"dof": 4}, "dof must be"), ({"locks": {"w": 0}}, "cannot be locked"), ({"locks": {"y": 0}}, "above 0")],
)
def test_bad_settings_are_named(choice, cause):
    with pytest.raises(InputError, match=cause):
        Settings(**choice)
