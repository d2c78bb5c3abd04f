"""Tracking time-resolved frames from the simulator's own light transport."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.filming import target
from tracking.engine import (
    Average,
    Box,
    Corrections,
    Histograms,
    HistogramScene,
    InputError,
    Pair,
    References,
    Settings,
    Status,
    Target,
    Tracker,
)
from tracking.engine.sensors.histograms.measurement import Measurer
from tracking.engine.sensors.histograms.method import NO_DIRECTION
from tracking.engine.sensors.histograms.scene import LIGHT_SPEED
from tracking.engine.sensors.histograms.window import Window
from tracking.pipeline.simulated import scattered_poses
from tracking.simulation.shapes import SHAPES
from tracking.simulation.spad import SpadModel, VirtualSpad, spad_scene
from tracking.simulation.transport import Body

PLACES = np.array([[0.1, 0.6, -0.1, 0, 0, 0], [-0.25, 0.9, 0.15, 0, 0, 0]])
TURNED = np.array([[0.05, 0.65, 0.05, 15, -20, 10], [-0.15, 0.75, -0.1, -12, 18, -22]])
FAINT = SpadModel(laser=1e4)


def spad(*shapes, side=3, model=None, scene=None, retroreflective=False, **options):
    scene = scene or spad_scene(side, model=model, **options)
    return VirtualSpad(scene, [Body(SHAPES[own]()) for own in shapes or ["fish"]], model, retroreflective, rays=32)


def tracker(sensor, targets=None, scene=None, corrections=None, references=None, **settings):
    parts = Settings(**settings), corrections or sensor.corrections(), references
    return Tracker(scene or sensor.scene, targets or [target("fish")], sensor.shape, *parts)


def errors(sensor, tracking, poses):
    """Of each pose, all of which must be ok, and within three and a half of their sigmas."""
    found = [tracking.track(sensor.capture(pose[None]))[0] for pose in poses]
    assert [(own.status, own.reason) for own in found] == [(Status.OK, "")] * len(poses)
    wrong = np.array([own.pose for own in found]) - poses
    assert (abs(wrong[:, :3]) <= 3.5 * np.array([own.sigma[:3] for own in found]) + 1e-12).all()
    return np.linalg.norm(wrong[:, :3], axis=1).max(), abs(wrong[:, 3:]).max()


@pytest.mark.parametrize("confocal", [True, False], ids=["confocal", "one-spot"])
def test_a_matte_object_is_found_and_turned_from_a_cold_start(confocal):
    sensor = spad(side=4, confocal=confocal)
    shift, turn = errors(sensor, tracker(sensor, dof=6, independent=True), TURNED)
    assert shift < 0.015
    assert turn < 5


def test_a_solid_that_shades_itself_is_tracked():
    sensor = spad("robot")
    assert errors(sensor, tracker(sensor, [target("robot")], dof=6), TURNED)[0] < 0.01


def test_a_retroreflector_is_tracked():
    sensor = spad(retroreflective=True)
    assert errors(sensor, tracker(sensor, retroreflective=True), PLACES)[0] < 0.02


@pytest.mark.parametrize("retroreflective", [False, True], ids=["matte", "retroreflective"])
def test_errors_that_many_zones_share_stay_within_the_error_bars(retroreflective):
    sensor = spad(side=13, retroreflective=retroreflective)
    wrong = replace(
        sensor.scene,
        time_offset=1e-11,
        wall_points=1.003 * sensor.scene.wall_points + [0.001, 0, 0],
        pulse=sensor.scene.pulse * [1.05, 1],
    )
    tracking = tracker(sensor, scene=wrong, corrections=sensor.corrections(10), retroreflective=retroreflective)
    assert errors(sensor, tracking, PLACES)[0] < 0.015


def test_many_zones_that_are_exactly_described_find_the_depth_without_bias():
    sensor = spad(side=8)
    [found] = tracker(sensor).track(sensor.capture(PLACES[:1]))
    assert found.pose[1] == pytest.approx(PLACES[0, 1], abs=0.0015)
    assert found.sigma[1] < 0.006


def test_clipping_a_difference_at_zero_does_not_hide_its_noise():
    sensor = spad(model=replace(FAINT, wall_return=0.0, ambient=400.0))
    nothing = Corrections(Average(np.zeros(sensor.shape), None, 0))
    measurer = Measurer(Window.of(sensor.scene, sensor.shape[1], 0.2, 0, None), sensor.shape, nothing)
    signed = sensor.capture(PLACES[1:]).counts - sensor.expected(None)
    whole, clipped = (measurer.measure(Histograms(counts)).noise for counts in (signed, signed.clip(0)))
    assert np.median(clipped) == pytest.approx(np.median(whole), rel=0.3)


def test_the_wall_times_each_frame_and_its_tail_needs_no_background():
    sensor = spad(timed_by_wall=True)
    tracking = tracker(sensor, corrections=Corrections())
    assert errors(sensor, tracking, PLACES)[0] < 0.008
    counts = sensor.capture(PLACES[:1]).counts
    early, late = (tracking.track(Histograms(own))[0].pose for own in (counts, np.roll(counts, 5, axis=1)))
    assert late == pytest.approx(early, abs=1e-3)
    assert "wall's own return" in tracking.track(Histograms(np.full(sensor.shape, 20.0)))[0].reason


def test_the_scale_of_the_counts_and_a_background_that_is_taken_off_change_nothing():
    sensor = spad()
    counts, usual = sensor.capture(PLACES[:1]).counts, sensor.corrections()
    [plain] = tracker(sensor).track(Histograms(counts))
    [scaled] = tracker(sensor).track(Histograms(counts * 1e-7))
    nothing = Corrections(Average(np.zeros(sensor.shape), None, 0))
    [less] = tracker(sensor, corrections=nothing).track(Histograms(counts - usual.background.difference))
    assert scaled.pose == pytest.approx(plain.pose, abs=5e-4)
    assert scaled.sigma == pytest.approx(plain.sigma, rel=0.2)
    assert less.pose == pytest.approx(plain.pose, abs=2e-3)


@pytest.mark.parametrize("timed_by_wall", [False, True])
def test_a_dead_zone_is_left_out(timed_by_wall):
    sensor = spad(timed_by_wall=timed_by_wall)
    counts = sensor.capture(PLACES[:1]).counts
    counts[3], counts[5] = 0, np.nan
    [found] = tracker(sensor, corrections=Corrections()).track(Histograms(counts))
    assert (found.status, found.pose) == (Status.OK, pytest.approx(PLACES[0], abs=0.01))


def test_two_objects_are_told_apart():
    sensor, poses = spad("fish", "kite", side=4), np.array([[-0.2, 0.55, 0.1, 0, 0, 0], [0.2, 0.85, -0.1, 0, 0, 0]])
    found = tracker(sensor, [target("fish"), target("kite")]).track(sensor.capture(poses))
    assert np.array([own.pose for own in found]) == pytest.approx(poses, abs=0.02)


def test_the_reference_back_end_gives_the_same_pose_and_cuda_is_refused():
    sensor, small = spad(side=2), [Target.from_mesh(SHAPES["fish"](), 30)]
    frame, locks = sensor.capture(PLACES[:1]), {"z": PLACES[0, 2]}
    fast, plain = (tracker(sensor, small, backend=own, locks=locks).track(frame)[0] for own in ("cpu", "reference"))
    assert fast.pose == pytest.approx(plain.pose, abs=1e-3)
    assert "no CUDA kernel" in tracker(sensor).backend_note
    with pytest.raises(InputError, match="no CUDA kernel"):
        tracker(sensor, backend="cuda")


@pytest.mark.parametrize("background", ["measured", "plane"])
def test_each_status_has_its_cause_and_the_object_is_found_again(background):
    sensor = spad()
    tracking, counts = tracker(sensor, background=background), sensor.capture(PLACES[:1]).counts
    holed, spiked = counts.copy(), counts.copy()
    holed[::2, 40:60], holed[1, 55] = np.nan, np.inf
    spiked += 2000 * np.exp(-(((np.arange(128) - np.linspace(40, 95, 9)[:, None]) / 3) ** 2))
    frames = [counts, sensor.capture(None).counts, counts * np.nan, 0 * counts, counts[:, :50], spiked, holed]
    found = [tracking.track(Histograms(own), index / 10)[0] for index, own in enumerate(frames)]
    assert [own.status for own in found] == ["ok", "no_object", *["bad_frame"] * 3, "poor_fit", "ok"]
    assert found[-1].pose == pytest.approx(PLACES[0], abs=0.01)


def test_a_mirror_image_widens_the_uncertainty_and_a_flat_volume_locks_its_axis():
    scene = replace(spad_scene(1), volume=Box((-0.4, 0.5, -0.2), (0.4, 0.8, -0.2)))
    mesh, pose = SHAPES["kite"](), np.array([[0.25, 0.6, -0.2, 0, 0, 0]])
    symmetric = type(mesh)(np.concatenate([mesh.triangles, mesh.triangles[:, ::-1] * [-1, 1, 1]]))
    sensor = VirtualSpad(scene, [Body(symmetric)], rays=32)
    [found] = tracker(sensor, [Target.from_mesh(symmetric)]).track(sensor.capture(pose))
    assert abs(found.pose[0]) == pytest.approx(0.25, abs=0.05)
    assert found.sigma[0] > 0.15
    assert (found.pose[2], found.sigma[2]) == (-0.2, 0)


def test_the_motion_prior_steadies_a_faint_object_lets_it_jump_and_sees_it_leave():
    sensor = spad(model=FAINT)
    frames = [sensor.capture(PLACES[:1]) for _ in range(30)]

    def spread(tracking):
        return np.std([tracking.track(own, index / 100)[0].pose[:3] for index, own in enumerate(frames)][8:], axis=0)

    walking, alone = tracker(sensor, wander=0.03), tracker(sensor, motion_prior="off")
    assert (walking.settings.motion_prior, tracker(sensor, independent=True).settings.motion_prior) == ("on", "off")
    assert np.linalg.norm(spread(walking)) < 0.6 * np.linalg.norm(spread(alone))
    elsewhere = np.array([[-0.2, 0.52, 0.1, 0, 0, 0]])
    assert walking.track(sensor.capture(elsewhere), 0.31)[0].pose == pytest.approx(elsewhere[0], abs=0.06)
    assert walking.track(sensor.capture(None), 0.32)[0].status == Status.NO_OBJECT


def test_frames_with_no_times_get_no_motion_prior():
    sensor = spad()
    parts = sensor.scene, [target("fish")], sensor.shape
    assert Tracker(*parts, timed=False).settings.motion_prior == "off"
    with pytest.raises(InputError, match="needs the frames' times"):
        Tracker(*parts, Settings(motion_prior="on"), timed=False)


@pytest.mark.parametrize("factor", [0.5, 0.85, 1.2, 1.6])
def test_a_wrong_bin_width_is_named_and_gives_no_ok_pose(factor):
    sensor = spad(side=4)
    tracking = tracker(sensor, scene=replace(sensor.scene, bin_width=factor * sensor.scene.bin_width))
    [found] = tracking.track(sensor.capture(np.array([[0.05, 0.7, 0, 0, 0, 0]])))
    assert found.status != Status.OK
    assert "bin_width" in found.reason
    assert "bin_width" in tracking.warnings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bin_width": 80}, "8e-11 for 80 picoseconds"),
        ({"time_offset": 3.1}, "3.1e-09 for 3.1 nanoseconds"),
        ({"time_offset": 3e-8}, "outside the histograms' range"),
        ({"bin_width": 8e-13, "pulse": None}, "outside the histograms' range"),
        ({"volume": Box((-300, 500, -200), (300, 950, 200))}, 'units = "mm"'),
        ({"wall_points": [[0, 0, 0]]}, "wall_points give 1 zone"),
        ({"wall_points": [[0, 0.2, 0]] * 9}, "must lie on the wall"),
    ],
)
def test_a_scene_that_cannot_be_right_is_refused_with_the_cause(changes, words):
    sensor = spad()
    with pytest.raises(InputError, match=words):
        tracker(sensor, scene=replace(sensor.scene, **changes))


def test_a_frame_of_the_other_sensor_is_refused():
    with pytest.raises(InputError, match="as Histograms, not as Pair"):
        tracker(sensor := spad()).track(Pair(np.ones(sensor.shape)))


def test_the_rendered_histograms_lie_over_the_measured_ones():
    tracking, frame = tracker(sensor := spad()), sensor.capture(PLACES[:1])
    tracking.track(frame)
    measured, rendered, residual = tracking.images(frame)
    assert measured.shape == sensor.shape
    assert np.nanmax(abs(measured - rendered - residual)) == 0
    assert np.nanstd(residual) < 0.15 * np.nanstd(measured)


@cache
def miscalibrated():
    sensor = spad(model=replace(SpadModel().with_errors(), gain_error=0.3, delay_error=8e-11))
    return sensor, sensor.references(scattered_poses(sensor.scene.volume, 8, seed=3))


def test_references_teach_each_zones_gain_delay_and_place():
    sensor, references = miscalibrated()
    taught = tracker(sensor, references=references, independent=True)
    gains, delays, *places = taught.learned.zones.T
    assert gains == pytest.approx(sensor.gains / sensor.gains.mean(), rel=0.08)
    assert LIGHT_SPEED * np.std(delays - sensor.delays) < 0.006
    misplaced = [
        np.std(own - sensor.wall_points[:, ::2]) for own in (np.transpose(places), sensor.scene.wall_points[:, ::2])
    ]
    assert misplaced[0] < 0.6 * misplaced[1]
    assert taught.learned.shape is None
    assert taught.bias_report.position_error < 0.5 * taught.bias_report.position_error_before
    assert errors(sensor, taught, PLACES)[0] < 0.01


def test_references_teach_one_zone_the_shape_of_an_unknown_object():
    sensor = spad(side=1, retroreflective=True)
    poses = scattered_poses(sensor.scene.volume, 14, seed=3)
    taught = tracker(sensor, [Target.unknown()], references=sensor.references(poses[:10]), retroreflective=True)
    shape, fish = taught.learned.shape, SHAPES["fish"]()
    widths = [
        np.sqrt(np.cov(own.centroids[:, 0], aweights=own.areas * own.albedo)) for own in (shape, fish.in_fragments(999))
    ]
    assert widths[0] == pytest.approx(widths[1], rel=0.25)
    assert taught.bias_report.position_error < 0.5 * taught.bias_report.position_error_before
    assert errors(sensor, taught, poses[10:, 0])[0] < 0.03


def test_references_that_contradict_the_timing_or_show_nothing_are_refused():
    sensor, references = miscalibrated()
    with pytest.raises(InputError, match=r"A bin_width of about [78]\.?\d?e-11 would fit"):
        tracker(sensor, scene=replace(sensor.scene, bin_width=1.6e-10), references=references)
    empty = References(references.poses, [sensor.average(None, 10) for _ in references.poses], references.corrections)
    with pytest.raises(InputError, match="no object"):
        tracker(sensor, references=empty)


def keyhole():
    """One wall point, and a lap of a retroreflective fish that passes before it twice."""
    model = SpadModel(bins=256, jitter=7e-11, diffusion=2e-11, laser=1e6)
    times = np.linspace(-2, 3, 51) * 9e-11
    volume = Box((-0.55, 0.55, -0.3), (0.55, 0.85, -0.3))
    scene = HistogramScene(np.zeros((1, 3)), 2e-11, 2.5e-9, volume, pulse=np.column_stack([times, model.pulse(times)]))
    phase = np.linspace(1.6, 7.2, 70)
    path = np.column_stack([0.45 * np.cos(phase), 0.7 + 0.08 * np.sin(phase), np.full(70, -0.3), np.zeros((70, 3))])
    sensor = VirtualSpad(scene, [Body(SHAPES["fish"]())], model, retroreflective=True, rays=64)
    return sensor, path


def test_one_wall_point_gives_no_ok_pose_of_an_unknown_object_unless_only_its_depth_is_free():
    sensor, path = keyhole()
    frame = sensor.capture(path[:1])
    [found] = tracker(sensor, [Target.unknown()], retroreflective=True).track(frame)
    assert (found.status, found.reason) == (Status.POOR_FIT, NO_DIRECTION)
    [found] = tracker(sensor, [Target.unknown()], retroreflective=True, locks={"x": path[0, 0]}).track(frame)
    assert found.status == Status.OK


@pytest.mark.slow
def test_one_wall_point_finds_a_path_up_to_a_shift_and_a_mirror_image():
    sensor, path = keyhole()
    frames = [sensor.capture(pose[None]) for pose in path]
    settings = Settings(retroreflective=True, learn_room=True)
    tracking = Tracker(
        sensor.scene, [Target.unknown()], sensor.shape, settings, sensor.corrections(), learn_from=frames
    )
    found = np.array([tracking.track(frame)[0].pose[:2] for frame in frames])
    assert min(np.linalg.norm((found * [side, 1] - path[:, :2]).std(axis=0)) for side in (1, -1)) < 0.08
