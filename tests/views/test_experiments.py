"""What is done with runs after they end: filing, truth, comparison, export and the bin."""

import csv
import io
import json
import re
import zipfile

import h5py
import numpy as np
import pytest
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from scipy.spatial.transform import Rotation

from hardware.drivers.simulated import SimulatedCamera
from hardware.protocols import FrameLostError
from tests.jobs import work_on
from tests.pages import NASTY, call, form_values, streamed, streamed_bytes
from tracking.models import Calibration, Job, Pose, Run, TrackedObject, files

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
POSE = ("x", "y", "z", "rx", "ry", "rz", "sx", "fx", "time")


def do(client, route, **body):
    job = Job.objects.get(pk=call(client, "post", route, body)["id"]).specific
    assert work_on(job).status == "finished", job.message
    return job


def table(rows):
    return np.array([[own.get(name) or np.nan for name in POSE] for own in rows], float)


def download(client, run, kind):
    return streamed_bytes(client.get(f"/api/v1/runs/{run.pk}/export/{kind}"))


@pytest.fixture
def run(member, rig, monkeypatch):
    """Ten pairs from a rig, with a background, a mask and the motion filter. The fourth is lost."""
    do(member, "calibrations/background", rig=rig.pk, pairs=10)
    expose, calls = SimulatedCamera.expose, []

    def dropping(camera, timeout):
        calls.append(frame := expose(camera, timeout))
        if len(calls) == 8:
            raise FrameLostError("the camera dropped the frame")
        return frame

    with monkeypatch.context() as patch:
        patch.setattr(SimulatedCamera, "expose", dropping)
        settings = {"dof": 6, "motion_filter": True, "locks": {"rx": 0}}
        return do(member, "runs", rig=rig.pk, seconds=0.05, settings=settings, tags=["First Day"], notes="Windy")


def test_runs_have_readable_names_and_are_found_by_words_tags_and_experiments(member, rig):
    experiment = call(member, "post", "experiments", {"name": "Glide"})["id"]
    first = call(member, "post", "runs", {"rig": rig.pk, "tags": ["Day 1", "best"], "notes": "Lamp on"})
    second = call(member, "post", "runs", {"rig": rig.pk, "experiment": experiment})
    assert [first["name"], second["name"], first["tags"]] == [
        "Fish, Bench",
        "Fish, Bench",
        ["best", "day 1"],
    ]
    path = f"/runs/{second['id']}/edit/"
    member.post(path, form_values(member.get(path)) | {"tags": "BEST, ,best"})
    member.post(f"/runs/{first['id']}/stop/")
    for query, expected in {
        "q=lamp fish": [first],
        f"q=%23{second['id']}": [second],
        f"q=Fish, Bench, run {first['id']}": [first],
        "q=best": [second, first],
        "tag=day 1": [first],
        f"experiment={experiment}": [second],
        "status=stopped": [first],
        "tag=none": [],
    }.items():
        wanted = [own["id"] for own in expected]
        assert [own.pk for own in member.get(f"/runs/?{query}").context["page"]] == wanted, query
        assert [own["id"] for own in call(member, "get", f"runs?{query}")["items"]] == wanted, query
    assert "no comma" in call(member, "patch", f"runs/{first['id']}", {"tags": ["a,b"]}, 400)["detail"]
    assert call(member, "patch", f"runs/{first['id']}", {"notes": "New"})["tags"] == ["best", "day 1"]


def test_a_run_is_listed_with_one_number_with_who_made_it_and_with_its_project(member, run):
    def listed():
        page = member.get("/runs/").text
        assert ("#" + str(run.pk) not in page, ">member</td>" in page, ">Optics</a>" in page) == (True, True, True)
        return re.findall(rf'<div><a href="/runs/{run.pk}/">(.*?)</a>', page)

    assert listed() == [f"Fish, Bench, run {run.pk}"]
    Run.objects.update(name="Fish, Bench, run 700")  # as an earlier release named it
    assert listed() == ["Fish, Bench, run 700"]
    again = Run.objects.get(pk=call(member, "post", "runs", {"run": run.pk})["id"])
    assert (str(again), again.parent.name) == (f"Fish, Bench, analysed again, run {again.pk}", "Fish, Bench, run 700")


def test_its_raw_frames_give_the_same_poses_again_and_others_with_other_settings(member, run):
    assert (run.raw_pairs, run.lost, run.software) == (10, 1, call(member, "get", f"runs/{run.pk}")["software"])
    same, paper = do(member, "runs", run=run.pk), do(member, "runs", run=run.pk, settings={"method": "paper", "dof": 3})
    np.testing.assert_array_equal(table(same.rows(0)), table(run.rows(0)))
    assert (same.is_simulated, same.queue, same.summary["position_error"]) == (
        True,
        "analysis",
        run.summary["position_error"],
    )

    compared = call(member, "get", f"runs/compare?run={same.pk}&run={paper.pk}")
    assert compared["differences"] == {"method": ["default", "paper"], "dof": [6, 3]}
    errors = np.array([[row[axis] - row[f"true_{axis}"] for axis in "xyz"] for row in paper.rows(0) if row["x"]])
    summary = compared["runs"][1]["summary"]
    assert summary["mean_errors"][:3] == pytest.approx(errors.mean(axis=0))
    assert summary["worst_position_error"] == pytest.approx(np.linalg.norm(errors, axis=1).max())
    assert compared["runs"][0]["paths"][0]["x"] == [row["x"] for row in run.rows(0)]


def test_a_run_without_its_frames_says_so(member, rig):
    run = do(member, "runs", rig=rig.pk, seconds=0.01, keep_frames=False)
    assert (run.raw_pairs, list(files.names_under(run.folder))) == (0, [])
    assert "no raw frames" in call(member, "post", "runs", {"run": run.pk}, 400)["detail"]
    assert "raw frames kept" in call(member, "get", f"runs/{run.pk}/export/recording", status=400)["detail"]


@pytest.mark.slow
def test_an_exported_recording_gives_the_same_poses_in_track_and_after_an_upload(member, uploaded, run, tmp_path):
    fish = run.inputs.objects[0].id
    references = do(member, "calibrations/references", recording=uploaded.pk, objects=[fish])
    run = do(member, "runs", run=run.pk, calibrations=[references.pk])
    data = download(member, run, "recording")
    zipfile.ZipFile(io.BytesIO(data)).extractall(tmp_path)
    call_command("track", tmp_path / f"run-{run.pk}", out=tmp_path / "poses.csv", verbosity=0)
    rows = list(csv.DictReader((tmp_path / "poses.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == [row["status"] for row in run.rows(0)]
    np.testing.assert_allclose(np.nan_to_num(table(rows)), np.nan_to_num(table(run.rows(0))), atol=1e-7)

    # As in another installation, which has none of its objects or calibrations.
    for model in (TrackedObject, Calibration):
        model.objects.update(binned="2020-01-01T00:00Z")
    recording = member.post("/api/v1/recordings", {"uploads": SimpleUploadedFile("run.zip", data)}).json()
    again = do(member, "runs", recording=recording["id"])
    np.testing.assert_array_equal(table(again.rows(0)), table(run.rows(0)))
    assert (again.is_simulated, again.summary["position_error"]) == (True, run.summary["position_error"])


def test_tum_and_hdf5_hold_the_poses_with_their_units_and_origin(member, run):
    Run.objects.update(name=NASTY)
    ok = [row for row in run.rows(0) if row["status"] == "ok"]
    tum = np.loadtxt(io.BytesIO(download(member, run, "tum")))
    np.testing.assert_allclose(tum[:, :4], [[row[name] for name in ("time", "x", "y", "z")] for row in ok], atol=1e-8)
    angles = Rotation.from_quat(tum[:, 4:]).as_euler("xyz", degrees=True)
    np.testing.assert_allclose(angles, [[row[name] for name in ("rx", "ry", "rz")] for row in ok], atol=1e-5)
    with h5py.File(io.BytesIO(download(member, run, "hdf5"))) as file:
        np.testing.assert_array_equal(file["poses/y"], table(run.rows(0))[:, 1])
        assert [file[f"poses/{name}"].attrs["units"] for name in ("x", "srz", "vx", "cxy")] == [
            "m",
            "deg",
            "m/s",
            "m^2",
        ]
        assert file["poses/status"].asstr()[3] == "bad_frame"
        assert (file.attrs["name"], file.attrs["simulated"]) == (NASTY, True)
        assert json.loads(file.attrs["inputs"])["calibrations"]["background"]["version"] == 1


def test_truth_is_attached_by_frame_or_by_time_and_never_moves_a_pose(member, run):
    def attach(name, text, **fields):
        return member.post(
            f"/api/v1/runs/{run.pk}/truth", {"file": SimpleUploadedFile(name, text.encode()), **fields}
        ).json()

    before = table(rows := run.rows(0))
    lines = [f"{row['frame']};{row['x'] + 0.03};{row['y']};{row['z'] - 0.04}".replace(".", ",") for row in rows[:2]]
    summary = attach("mocap.csv", "\n".join(["frame;x;y;z", *lines]))["summary"]
    assert (summary["compared"], summary["position_error"]) == (2, pytest.approx(0.05))
    doubted = attach("mocap.csv", "frame,x,y,z,yaw\n0,-0.2,0.6,0,30")
    assert (doubted["summary"]["angle_error"], "yaw is not understood" in doubted["warnings"][-1]) == (None, True)

    trajectory = "# clock\n1000 0 1 0 0 0 0 1\n1000.02 0.4 1 0 0 0 0.7071068 0.7071068\n"
    assert "give the time on its clock" in attach("mocap.tum", trajectory)["detail"]
    assert "mocap.tum: Line 1 must be the eight" in attach("mocap.tum", "1 2 3")["detail"]
    assert attach("mocap.tum", trajectory, offset=1000)["summary"]["compared"] == 4
    assert not any("yaw" in own for own in Run.objects.get().warnings)
    exported = list(csv.DictReader(io.StringIO(streamed(member.get(f"/runs/{run.pk}/poses.csv")))))
    assert [float(exported[1][name]) for name in ("true_x", "true_rz")] == pytest.approx([0.1, 22.5])
    assert exported[5]["true_x"] == ""
    np.testing.assert_array_equal(table(Run.objects.get().rows(0)), before)


def test_the_bin_keeps_everything_until_it_is_emptied_and_never_takes_what_a_run_needs(member, admin_client, run):
    child, background = do(member, "runs", run=run.pk), Calibration.objects.get()
    stored, size = list(files.names_under(run.folder)), call(member, "get", "disk")["projects"][-1]["raw_frames"]
    assert size == sum(map(default_storage.size, stored)) > 9 * 2 * 256 * 320 * 2
    assert "the rig Bench uses it" in call(admin_client, "put", f"bin/scenes/{run.rig.scene_id}", status=400)["detail"]

    call(member, "put", f"bin/runs/{run.pk}")
    assert member.get(f"/runs/{run.pk}/").status_code == 404
    assert call(member, "get", "disk")["projects"][-1]["bin"] == size
    member.post(f"/bin/runs/{run.pk}/restore/")
    assert len(call(member, "get", f"runs/{run.pk}/poses")["items"]) == 10

    for kind, thing in (("runs", run), ("calibrations", background), ("runs", child)):
        call(admin_client, "put", f"bin/{kind}/{thing.pk}")
    for kind, thing in (("runs", run), ("calibrations", background)):
        assert "still needed" in call(admin_client, "delete", f"bin/{kind}/{thing.pk}", status=400)["detail"]
    assert (Pose.objects.count(), all(map(default_storage.exists, stored))) == (20, True)
    for kind, thing in (("runs", child), ("runs", run), ("calibrations", background)):
        call(admin_client, "delete", f"bin/{kind}/{thing.pk}")
    assert (Pose.objects.count(), any(map(default_storage.exists, [*stored, background.file.name]))) == (0, False)


def test_a_run_outlives_an_object_that_an_earlier_release_destroyed(member, uploaded):
    run = do(member, "runs", recording=uploaded.pk)
    TrackedObject.objects.get().delete()
    assert member.get(f"/runs/{run.pk}/").status_code == 200
    assert "Choose one anew" in member.get(f"/runs/new/?source=run-{run.pk}").text
    np.testing.assert_array_equal(table(do(member, f"runs/{run.pk}/repeat").rows(0)), table(run.rows(0)))


def test_the_page_of_a_long_run_reads_only_what_it_draws(member, run, django_assert_max_num_queries):
    Run.objects.update(pairs=1_000_000)
    last = Pose.objects.get(frame=0)
    Pose.objects.bulk_create(Pose.from_row(run, run.rows(0)[0] | {"frame": own}) for own in range(2048, 10**6, 1024))
    with django_assert_max_num_queries(8):
        rows = member.get(f"/runs/{run.pk}/rows/0/5000/2048").json()["rows"]
    assert [row[0] for row in rows] == list(range(0, 10**6, 2048))
    assert rows[-1][3] == pytest.approx(last.x)
