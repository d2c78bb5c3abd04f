"""Rigs with a time-resolved sensor, through the API: a simulated one, and the driver on the emulated board."""

import io
import zipfile

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from benchmarks.lab import wait_for
from tests.emulators.vl53l8ch import Board
from tests.jobs import running, work_on
from tests.pages import call, form_values, streamed_bytes
from tracking.actions import drafts
from tracking.engine import Settings
from tracking.formats.objects.meshes import stl_bytes
from tracking.formats.recordings import open_folder
from tracking.models import Job, LaserEvent, Rig, Role, Run, Shot
from tracking.simulation.shapes import robot
from tracking.simulation.time_of_flight import BoardModel

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


@pytest.fixture
def api(admin_client, admin_user, project):
    project.set_member(admin_user, Role.MANAGER)
    return lambda *arguments, **status: call(admin_client, *arguments, **status)


@pytest.fixture
def do(api):
    """Start a job through the API, and see it through. A simulated sensor need not wait for the clock."""

    def started_and_done(route, body=None):
        job = Job.objects.get(pk=api("post", route, body)["id"]).specific
        job.row.update(inputs=job.amend(paced=False).inputs)
        return work_on(job)

    return started_and_done


@pytest.fixture
def new_rig(api, rig):
    made = api("post", "rigs", {"name": "Board", "simulated_sensor": {}, "hidden_object": rig.hidden_object_id})
    return Rig.objects.get(pk=made["id"])


@pytest.fixture
def ready_rig(api, do, new_rig):
    do(f"rigs/{new_rig.pk}/shots", {"kind": "plane"})
    api("post", f"shots/{do(f'rigs/{new_rig.pk}/shots', {'kind': 'sides'}).pk}/scene", {})
    do("calibrations/background", {"rig": new_rig.pk, "pairs": 60})
    new_rig.refresh_from_db()
    return new_rig


def refusal(api, method, route, body):
    return str(api(method, route, body, status=400))


def positions(run):
    return np.array([[row[axis] for axis in "xyz"] for row in run.rows(0)])


def test_a_run_keeps_its_frames_which_replay_and_export(admin_client, api, do, ready_rig, tmp_path):
    run = do("runs", {"rig": ready_rig.pk, "seconds": 2})
    assert (run.status, run.warnings, run.pairs, run.raw_pairs, run.ok_share) == ("finished", [], 60, 60, 1)
    assert run.summary["position_error"] < 0.03
    assert "measured" in admin_client.get(f"/runs/{run.pk}/previews/59").json()["histograms"]["curves"]

    again = do("runs", {"run": run.pk})
    assert positions(again) == pytest.approx(positions(run), abs=1e-6)
    assert do(f"runs/{run.pk}/repeat").status == "finished"

    exported = streamed_bytes(admin_client.get(f"/runs/{run.pk}/export/recording"))
    zipfile.ZipFile(io.BytesIO(exported)).extractall(tmp_path)
    call_command("track", str(tmp_path / f"run-{run.pk}"), "--out", str(tmp_path / "poses.csv"))
    tracked = np.genfromtxt(tmp_path / "poses.csv", delimiter=",", names=True)
    assert np.column_stack([tracked[axis] for axis in "xyz"]) == pytest.approx(positions(run), abs=1e-4)
    assert not ready_rig.events.exists()


def test_every_page_of_it_opens_and_its_form_changes_nothing(admin_client, do, ready_rig):
    run = do("runs", {"rig": ready_rig.pk, "seconds": 1, "objects": []})
    things = [ready_rig, ready_rig.scene, run, *(job.specific for job in ready_rig.jobs.all())]
    lists = ["/", "/rigs/", "/lasers/", "/runs/new/", "/calibrations/", f"/runs/new/?source=run-{run.pk}"]
    for address in (*lists, *(thing.get_absolute_url() for thing in things), f"/rigs/{ready_rig.pk}/guide/background/"):
        assert admin_client.get(address).status_code == 200, address
    assert admin_client.get(f"/rigs/{ready_rig.pk}/guide/pixels/").url == f"/rigs/{ready_rig.pk}/guide/wall/"
    assert "Learn its shape from these frames" in admin_client.get(run.get_absolute_url()).text

    page = admin_client.get(edit := f"/rigs/{ready_rig.pk}/edit/")
    assert admin_client.post(edit, form_values(page) | {"opened_with": page.context["opened_with"]}).status_code == 302
    assert do("runs", {"rig": ready_rig.pk, "seconds": 0.2}).status == "finished"


def test_no_run_starts_before_each_step_is_done(api, do, new_rig):
    run = {"rig": new_rig.pk}
    assert "Find the wall first" in refusal(api, "post", f"rigs/{new_rig.pk}/shots", {"kind": "sides"})
    plane = do(f"rigs/{new_rig.pk}/shots", {"kind": "plane"})
    assert "has not confirmed left and right" in refusal(api, "post", f"shots/{plane.pk}/scene", {})
    assert "no scene yet" in refusal(api, "post", "runs", run)

    stale = do(f"rigs/{new_rig.pk}/shots", {"kind": "sides"})
    do(f"rigs/{new_rig.pk}/shots", {"kind": "plane"})
    assert "has looked again" in refusal(api, "post", f"shots/{stale.pk}/scene", {})
    api("post", f"shots/{do(f'rigs/{new_rig.pk}/shots', {'kind': 'sides'}).pk}/scene", {})
    assert "no empty room" in refusal(api, "post", "runs", run)


def test_a_moved_sensor_gives_no_pose_and_another_rate_needs_another_empty_room(api, do, ready_rig):
    api("patch", f"rigs/{ready_rig.pk}", {"simulated_sensor": {"turn": 26}})
    run = do("runs", {"rig": ready_rig.pk, "seconds": 1})
    assert (run.status, run.pairs) == ("failed", 0)
    assert "the sensor has moved" in run.message
    api("patch", f"rigs/{ready_rig.pk}", {"simulated_sensor": {"turn": 20, "rate": 15}})
    assert "no empty room" in refusal(api, "post", "runs", {"rig": ready_rig.pk})


def test_what_is_for_a_camera_is_refused(api, rig, ready_rig):
    pk = ready_rig.pk
    for method, route, body in [
        ("post", f"rigs/{pk}/shots", {"kind": "dark"}),
        ("put", f"rigs/{pk}/exposure", {"exposure_ms": 10}),
        ("post", "calibrations/room", {"rig": pk}),
        ("post", "evaluations", {"name": "Check", "rig": pk, "object": rig.hidden_object_id}),
        ("patch", f"rigs/{pk}", {"scene": rig.scene_id}),
        ("patch", f"rigs/{pk}", {"camera": {"driver": "basler"}}),
        ("patch", f"rigs/{rig.pk}", {"simulated_sensor": {}}),
    ]:
        assert "a time-resolved sensor" in refusal(api, method, route, body)
    assert "paper's method" in refusal(api, "post", "runs", {"rig": pk, "settings": {"method": "paper"}})


def test_the_emergency_stop_ends_a_run_and_holds_until_it_is_cleared(admin_client, api, rig, ready_rig):
    assert [(state["state"], state["confirmed_off"]) for state in api("get", "lasers")] == [
        ("off", True),
        ("eye-safe", False),
    ]
    run = drafts.draft_run(ready_rig, ready_rig.hidden_objects, Settings(retroreflective=True), seconds=None)
    with running(run):
        wait_for(lambda: Run.objects.get(pk=run.pk).pairs, "a pose")
        api("post", "lasers/stop")
    assert (run.status, run.message) == ("stopped", "Emergency stop by admin.")
    assert run.raw_pairs == run.pairs
    assert admin_client.get("/lasers/state").json()["words"] == "Laser off, fault"
    assert "has a fault" in refusal(api, "post", "runs", {"rig": ready_rig.pk})
    api("post", f"rigs/{ready_rig.pk}/arm", {"name": "Board", "minutes": 1})
    assert api("post", "runs", {"rig": ready_rig.pk})["status"] == "queued"
    assert not ready_rig.events.filter(kind=LaserEvent.Kind.FIRING).exists()


def test_a_reservation_holds_back_others_jobs(api, neighbour, new_rig):
    api("put", f"rigs/{new_rig.pk}/reservation", {"note": "Mine", "hours": 1})
    shot = work_on(Job.objects.get(pk=call(neighbour, "post", f"rigs/{new_rig.pk}/shots", {"kind": "plane"})["id"]))
    assert shot.status == "queued"
    api("delete", f"rigs/{new_rig.pk}/reservation")
    assert work_on(shot).status == "finished"


def test_a_board_goes_from_its_port_to_poses_and_a_pulled_cable_loses_nothing(
    admin_client, api, do, rig, tmp_path, capsys
):
    with Board(BoardModel(0.9, -15)) as board:
        form = {"name": "Kit", "sensor": "vl53l8ch", "sensor-vl53l8ch-port": board.port, "simulated": "on"}
        admin_client.post("/rigs/connect-sensor/", form)
        kit = Rig.objects.get(name="Kit")
        with pytest.raises(CommandError):  # no worker is running
            call_command("doctor")
        assert "whole frames of 16 zones and 64 bins" in capsys.readouterr().out

        plane = do(f"rigs/{kit.pk}/shots", {"kind": "plane"})
        board.card = "left"
        sides = Shot.draft(kit, Shot.Kind.SIDES).amend(shot=plane.pk, mount=plane.report["mount"])
        with running(sides):
            wait_for(lambda: "top" in Shot.objects.get(pk=sides.pk).report.get("prompt", ""), "the second prompt")
            board.card = "top"
        assert sides.report["zone_order"] == board.model.zone_order
        board.card = None
        board.spoil = lambda number, lines: lines[:7] if number == 30 else lines
        api("post", f"shots/{sides.pk}/scene", {})
        assert do("calibrations/background", {"rig": kit.pk, "pairs": 40}).lost == 1

        board.has_object = True
        starts = len(board.commands)
        board.unplug_after = lambda board: len(board.commands) > starts and len(board.sent) == 50
        run = do("runs", {"rig": kit.pk, "objects": [rig.hidden_object_id]})
    assert (run.status, run.lost, run.raw_pairs) == ("failed", 1, run.pairs)
    assert "disconnected" in run.message
    rows = run.rows(0)
    assert (rows[-20]["status"], rows[-20]["reason"]) == ("bad_frame", "the frame was cut short")
    assert np.linalg.norm([rows[-1][axis] for axis in "xyz"] - board.truth[-1][:3]) < 0.04

    exported = streamed_bytes(admin_client.get(f"/runs/{run.pk}/export/recording"))
    zipfile.ZipFile(io.BytesIO(exported)).extractall(tmp_path)
    with open_folder(tmp_path / f"run-{run.pk}") as recording:
        assert list(recording.frames())[-1].counts == pytest.approx(board.sent[-1], abs=1e-3)
    assert not kit.control.refusal()


@pytest.mark.slow
def test_a_new_analysis_of_an_unknown_object_learns_its_shape(admin_client, api, do, ready_rig):
    ready_rig.hidden_object.set_mesh(stl_bytes(robot()), "robot.stl")  # a plate is a fair stand-in for the flat fish
    ready_rig.hidden_object.save()
    live = do("runs", {"rig": ready_rig.pk, "seconds": 12, "objects": []})
    again = do("runs", {"run": live.pk})
    assert api("get", f"runs/{again.pk}")["room"]["shape_learned"]
    assert again.summary["position_error"] < 0.06
    page = admin_client.get(again.get_absolute_url()).text
    assert "shape from 45 keyframes" in page
    assert "plain plate" not in page
