"""Rigs with drivers, from their calibrations to their poses."""

import io
from datetime import timedelta
from itertools import count

import numpy as np
import pytest
import tifffile
from django.core.management import CommandError, call_command

from hardware.drivers.basler import BaslerCamera
from hardware.exposure import advice
from tests.jobs import done, real_rig, work_on
from tests.pages import call
from tracking.actions import drafts, pixels, walls
from tracking.engine import InputError, Settings
from tracking.formats.truth import read_truth
from tracking.models import Calibration, Run, Shot, TrackedObject
from tracking.models.inputs import Stroke
from tracking.workers.heartbeat import WorkerHeartbeat
from tracking.workers.sources import open_stored

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
QUICK = Settings(method="paper")


def replay(folder, frames):
    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    for index, frame in enumerate(frames):
        tifffile.imwrite(folder / f"{index:03}.tif", frame)


def test_a_basler_and_the_gate_track_replayed_frames_through_failed_ones(recorded, bench, uno, tmp_path, monkeypatch):
    camera = {
        "transport": "emulator",
        "pixel_format": "Mono16",
        "width": 320,
        "height": 256,
        "replay": str(tmp_path / "r"),
    }
    rig = real_rig(bench.options(uno) | {"camera": {"driver": "basler", "options": camera}})
    fish = TrackedObject(name="Fish")
    fish.set_mesh((recorded / "fish.stl").read_bytes(), "fish.stl")
    fish.save()
    replay(tmp_path / "r", tifffile.imread(recorded / "background.tif")[:60])
    assert done(drafts.draft_background(rig, 30)).status == "finished"

    # Pair 2 loses its on frame, so its off frame is never taken. Pair 5 loses its off frame.
    replay(tmp_path / "r", np.delete(tifffile.imread(recorded / "frames.tif"), 5, axis=0))
    expose, exposures = BaslerCamera.expose, count()

    def failing(own, timeout):
        if next(exposures) in (4, 10):
            own.device.ForceFailedBufferCount.Value = 1
            own.device.ForceFailedBuffer.Execute()
        return expose(own, timeout)

    monkeypatch.setattr(BaslerCamera, "expose", failing)
    run = drafts.draft_run(rig, [fish], Settings(independent=True), seconds=None)
    run.amend(pairs=8)
    rows, truth = done(run).rows(0), read_truth(recorded / "truth.csv")
    assert [row["status"] for row in rows] == ["ok", "ok", "bad_frame", "ok", "ok", "bad_frame", "ok", "ok"]
    assert (run.status, run.lost, run.is_simulated, bench.flashes, bench.is_lit) == ("finished", 2, True, 38, False)
    assert "2 because the camera dropped the frame" in run.warnings[0]
    for row in (own for own in rows if own["status"] == "ok"):
        assert np.linalg.norm([row[axis] for axis in "xyz"] - truth[row["frame"], 0][:3]) < 0.017


def test_an_even_lag_is_measured_in_the_guide_and_warned_of_until_it_is_mended(member, bench, monkeypatch):
    def measure():
        member.post(f"/rigs/{rig.pk}/shoot/", {"kind": "lag"})
        shot = work_on(Shot.objects.first())
        assert (shot.status, bench.is_lit, rig.events.first().kind) == ("finished", False, "off")
        return member.get(shot.get_absolute_url()).text

    rig = real_rig(bench.options(lag=2), armed=False)
    assert "not armed" in call(member, "post", f"rigs/{rig.pk}/shots", {"kind": "lag"}, 400)["detail"]
    call(member, "post", f"rigs/{rig.pk}/arm", {"name": rig.name, "minutes": 5})
    assert drafts.draft_run(rig, [], QUICK).warnings == []
    assert "100% came 2 frames late." in measure()
    assert [own.kind for own in rig.events.all()[:2]] == ["off", "firing"]
    for job in (drafts.draft_run(rig, [], QUICK), drafts.draft_background(rig)):
        assert "raise its frames in flight by 2" in job.warnings[0]

    rig.options = bench.options()
    rig.save()
    monkeypatch.setattr("bench_drivers.FileCamera.may_lag", True, raising=False)
    assert "measure its lag" in drafts.draft_run(rig, [], QUICK).warnings[0]
    assert "came in its own frame" in measure()
    assert drafts.draft_run(rig, [], QUICK).warnings == []


def test_a_simulated_rig_has_no_lag(rig):
    assert done(Shot.draft(rig, Shot.Kind.LAG).amend(paced=False)).report["shares"] == [1]


def test_a_blinded_camera_with_twelve_bits_at_the_top_of_sixteen_is_saturated_and_no_dead_laser(bench):
    rig = real_rig(bench.options(left_aligned=True))
    bench.trouble("glare")
    for job in (drafts.draft_run(rig, [], QUICK), drafts.draft_background(rig), Shot.draft(rig, Shot.Kind.LAG)):
        rig.control.arm(None, timedelta(minutes=5))
        assert done(job).message.startswith("Saturation: 100%")
    with open_stored(run := Run.objects.get()) as source:
        assert next(source.captures).frame.on.min() == 65520 >= source.corrections.saturation
    seen = advice(np.full((8, 8), 65520, "u2"), run.camera["full_scale"], 0.02, 50)
    assert (seen["saturated"], seen["histogram"][-1]) == (True, 64)


def test_calibrations_are_numbered_and_never_written_again(bench):
    rig = real_rig(bench.options())
    first, second = (done(drafts.draft_background(rig, 10)) for _ in range(2))
    assert (first.version, second.version) == (1, 2)
    assert drafts.draft_run(rig, [], QUICK).inputs.calibrations["background"].version == 2
    with pytest.raises(InputError, match="never edited"):
        first.store(None, {})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rig: setattr(rig, "exposure_ms", 2), "exposure of 1 ms, but Table has 2 ms"),
        (lambda rig: setattr(rig, "image_shape", [16, 40]), "image size of 40 × 32 pixels, but the frames are 40 × 16"),
        (lambda rig: rig.scene.table.update(laser_spot=[0.1, 0.0, 0.0]), "another scene"),
    ],
)
def test_a_run_refuses_a_calibration_of_another_set_up_and_says_which(bench, change, words):
    rig = real_rig(bench.options())
    background, run = done(drafts.draft_background(rig, 10)), done(drafts.draft_run(rig, [], QUICK, seconds=0.01))
    change(rig)
    with pytest.raises(InputError, match=words):
        drafts.draft_run(rig, [], QUICK, [background])
    without = drafts.draft_run(rig, [], QUICK)
    assert (without.inputs.calibrations, words in without.warnings[0]) == ({}, True)
    run.rig = rig
    with pytest.raises(InputError):
        drafts.draft_repeat(run)


def test_a_camera_that_changed_its_size_unannounced_is_caught_before_it_fires(bench):
    rig = real_rig(bench.options())
    done(drafts.draft_background(rig, 10))
    rig.options, flashes = bench.options(rows=16), bench.flashes
    run = done(drafts.draft_run(rig, [], QUICK))
    assert (run.status, bench.flashes) == ("failed", flashes)
    assert "made for an image size of 40 × 32" in run.message


def test_a_repeat_uses_the_rigs_present_devices(bench):
    rig = real_rig(bench.options())
    done(drafts.draft_run(rig, [], QUICK, seconds=0.01))
    rig.options = bench.options(frame_seconds=2)
    rig.save()
    assert drafts.draft_repeat(Run.objects.get()).inputs.rig.options == rig.options


def test_a_wrong_measurement_does_not_move_the_simulated_room(rig, admin_user):
    truth, shot = rig.scene.table, done(Shot.draft(rig, Shot.Kind.WALL))
    corners = np.array([[0, 0], [320, 0], [320, 256], [0, 256]], float)
    points = np.hstack([corners, rig.scene.geometry.view[:, ::2] - 0.05]).tolist()
    wall = walls.measure_wall(admin_user, shot.pk, walls.WallIn(points=points))
    walls.adopt_scene(admin_user, wall.pk, walls.SpotIn(spot=(0, 0), volume=[(-0.5, 0.4, -0.25), (0.1, 0.85, 0.3)]))
    rig.refresh_from_db()
    inputs = drafts.draft_run(rig, [], QUICK).inputs
    assert inputs.rig.world == truth != inputs.scene
    assert inputs.calibrations["wall"].id == Calibration.objects.get().pk


def test_a_mask_is_painted_and_erased():
    strokes = [
        {"points": [(5, 10), (35, 10)], "radius": 3, "erase": False},
        {"points": [(20, 10)], "radius": 5, "erase": True},
    ]
    mask = pixels.painted_mask([Stroke(**own) for own in strokes], (32, 40))
    assert mask[10, [3, 10, 20, 30, 39]].tolist() == [True, True, False, True, False]
    assert not mask[15:].any()


def doctor():
    output = io.StringIO()
    try:
        call_command("doctor", stdout=output)
    except CommandError as problem:
        output.write(str(problem))
    return output.getvalue()


def test_the_doctor_checks_everything_and_fires_nothing(bench, uno):
    real_rig(bench.options(uno))
    assert "FAIL Workers for rig.main: None is running" in doctor()
    WorkerHeartbeat("both", ["rig.main", "analysis"], 1).beat()
    assert [line.split(":")[0] for line in doctor().splitlines()] == [
        f"ok   {name}"
        for name in ("Database", "Broker", "Back ends", "Workers for analysis", "Workers for rig.main", "Rig Table")
    ]
    uno.tell("o")
    assert "FAIL Rig Table: The interlock is open" in doctor()
    assert bench.flashes == 0
