"""Time-resolved recordings in the application, from the upload to every export."""

import base64
import csv
import io
import shutil
import subprocess
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from benchmarks.lab import MANAGE, environment_for
from tests.jobs import work_on
from tests.pages import call, form_values, streamed, streamed_bytes
from tracking.formats.scenes import parse_any_scene, scene_table
from tracking.models import Calibration, Recording, Run, TrackedObject

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


def upload(member, folder, tmp_path, **fields):
    archive = shutil.make_archive(tmp_path / "upload", "zip", folder) if folder.is_dir() else folder
    with Path(archive).open("rb") as file:
        response = member.post("/api/v1/recordings", {"uploads": file, **fields})
    assert response.status_code == 201, response.text
    return Recording.objects.get(pk=response.json()["id"])


@pytest.fixture
def stored(member, histograms, tmp_path):
    return upload(member, histograms, tmp_path, rate=4)


def tracked(member, **order):
    run = work_on(Run.objects.get(pk=call(member, "post", "runs", order, 201)["id"]))
    assert run.status == "finished", run.message
    return run


def positions(rows):
    return np.array([[float(row[axis]) for axis in "xyz"] for row in rows])


def test_a_run_records_its_prior_and_shows_its_histograms_at_their_times(member, stored, histograms):
    assert call(member, "get", f"recordings/{stored.pk}")["contents"]["references"] == 8
    run = tracked(member, recording=stored.pk, own_references=False)
    assert (run.settings["motion_prior"], run.settings["backend"]) == ("on", "cpu")
    assert run.summary["position_error"] < 0.02
    assert '<dd id="motion-prior">on' in member.get(run.get_absolute_url()).text

    preview = member.get(f"{run.get_absolute_url()}previews/3").json()["histograms"]
    measured = preview["curves"]["measured"]
    shown = measured["scale"] * np.frombuffer(base64.b64decode(measured["values"]), "<f2").astype(float)
    shown, first = shown.reshape(measured["shape"]), round(preview["starts_ns"][0] / 0.08)
    saved = np.load(histograms / "frames.npy")[3, :, first : first + shown.shape[1]]
    assert np.nanmax(abs(shown / saved - 1)) < 1e-3

    again = tracked(member, run=run.pk, settings={"independent": True})
    differences = member.get("/runs/compare/", {"run": [run.pk, again.pk]}).context["data"]["differences"]
    assert differences == {"independent": [False, True], "motion_prior": ["on", "off"]}


@pytest.mark.parametrize("order", [{"own_references": False}, pytest.param({"objects": []}, marks=pytest.mark.slow)])
def test_every_export_works_and_a_recording_gives_the_same_poses(member, stored, tmp_path, order):
    run = tracked(member, recording=stored.pk, **order)
    assert run.inputs.own_references == ("objects" in order)
    route = f"/api/v1/runs/{run.pk}/export/"
    expected = positions(csv.DictReader(io.StringIO(streamed(member.get(route + "csv")))))
    assert np.allclose(np.loadtxt(io.StringIO(streamed(member.get(route + "tum"))))[:, 1:4], expected, atol=1e-6)
    with h5py.File(io.BytesIO(streamed_bytes(member.get(route + "hdf5")))) as file:
        assert np.allclose(file["poses/y"], expected[:, 1])

    (archive := tmp_path / "run.zip").write_bytes(streamed_bytes(member.get(route + "recording")))
    call_command("track", archive, "--out", tmp_path / "poses.csv")
    with (tmp_path / "poses.csv").open() as file:
        assert np.array_equal(positions(csv.DictReader(file)), expected)
    back = upload(member, archive, tmp_path)
    assert back.scene.table == stored.scene.table
    assert np.allclose(positions(tracked(member, recording=back.pk).rows(0)), expected, atol=1e-8)


@pytest.mark.slow
def test_a_second_upload_teaches_a_shape_that_later_runs_can_choose(member, stored, uploaded, histograms, tmp_path):
    marks = upload(member, histograms / "reference", tmp_path)
    order = {"recording": marks.pk, "objects": []}
    learned = work_on(Calibration.objects.get(pk=call(member, "post", "calibrations/references", order)["id"]))
    assert np.array([zone["gain"] for zone in learned.report["zones"]]) == pytest.approx(np.ones(9), abs=0.1)
    shape = TrackedObject.objects.get(pk=learned.report["object"], project=marks.project)
    assert np.ptp(member.get(shape.get_absolute_url()).context["drawing"]["shades"]) > 0.5

    address = member.get(learned.get_absolute_url()).context["verdict"].step.address
    answer = member.post(address, form_values(member.get(address)) | {"object0": shape.pk, "background": "auto"})
    assert answer.status_code == 302, answer.context["form"].errors
    run = work_on(Run.objects.get())
    assert (run.inputs.calibrations["reference"].id, run.inputs.own_references) == (learned.pk, False)
    assert run.summary["position_error"] < 0.03
    assert tracked(member, recording=uploaded.pk, objects=[shape.pk]).summary["compared"] == 8
    for source, cause in ((uploaded, "made for a time-resolved sensor"), (marks, "own truth must not track it")):
        order = {"recording": source.pk, "objects": [], "calibrations": [learned.pk]}
        assert cause in call(member, "post", "runs", order, 400)["detail"]


def test_a_faulty_reference_folder_is_only_a_warning(member, histograms, tmp_path):
    folder = shutil.copytree(histograms, tmp_path / "recording")
    (folder / "reference" / "truth.csv").unlink()
    contents = upload(member, folder, tmp_path).contents
    assert contents["references"] == 0
    assert "Its reference folder: It needs a truth.csv" in contents["warnings"][0]


def test_loose_files_make_a_scene_that_can_be_edited_and_downloaded(member, histograms):
    files = [SimpleUploadedFile(own.name, own.read_bytes()) for own in histograms.iterdir() if own.is_file()]
    member.post("/recordings/new/", {"name": "Loose", "frames": "pairs", "uploads": files})
    scene = Recording.objects.get().scene
    address, before = scene.get_absolute_url(), scene.table["histograms"]
    assert "A table of 51 rows" in member.get(address).text
    member.post(f"{address}edit/", form_values(member.get(f"{address}edit/")) | {"bin_width": "9e-11"})
    scene.refresh_from_db()
    assert scene.table["histograms"] == before | {"bin_width": 9e-11}
    assert scene_table(parse_any_scene(member.get(f"{address}scene.toml").text)) == scene.table


def test_a_wrong_bin_width_is_named_on_the_run(member, stored):
    table = stored.scene.table
    table["histograms"]["bin_width"] *= 10
    call(member, "patch", f"scenes/{stored.scene_id}", {"table": table})
    assert "bin_width" in " ".join(tracked(member, recording=stored.pk, own_references=False).warnings)


def test_what_needs_a_camera_refuses_histograms(member, admin_client, stored, rig):
    scene, run = stored.scene_id, tracked(member, recording=stored.pk, own_references=False)
    refused = [
        (admin_client, "patch", f"rigs/{rig.pk}", {"scene": scene}, "this rig has a camera"),
        (admin_client, "patch", f"scenes/{rig.scene_id}", {"table": stored.scene.table}, "keeps its kind of sensor"),
        (member, "patch", f"recordings/{stored.pk}", {"scene": rig.scene_id}, "another kind of sensor"),
        (member, "post", "studies", {"study": "plan", "scene": scene}, "studies are of a camera"),
        (member, "post", "studies/frame", {"run": run.pk, "frame": 0}, "only for a camera's frames"),
        (member, "post", "runs", {"recording": stored.pk, "settings": {"method": "paper"}}, "holds histograms"),
    ]
    for client, method, route, body, cause in refused:
        assert cause in call(client, method, route, body, 400)["detail"]


@pytest.mark.slow
def test_a_backup_carries_histograms_whole(member, stored, tmp_path, elsewhere):
    learned = call(member, "post", "calibrations/references", {"recording": stored.pk, "objects": []})["id"]
    work_on(Calibration.objects.get(pk=learned))
    tracked(member, recording=stored.pk, objects=[], calibrations=[learned])
    call_command("backup", tmp_path / "first.zip")
    environment = environment_for(tmp_path, **elsewhere())
    for command in (("restore", tmp_path / "first.zip"), ("backup", tmp_path / "second.zip")):
        subprocess.run([*MANAGE, *command], env=environment, check=True)
    before, after = (zipfile.ZipFile(tmp_path / f"{name}.zip") for name in ("first", "second"))
    names = [name for name in before.namelist() if name != "manifest.json"]
    assert any(name.endswith("reference/frames.npy") for name in names)
    assert [name for name in names if before.read(name) != after.read(name)] == []
