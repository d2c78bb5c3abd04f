import csv
import io
import shutil
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest
from django.conf import settings
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from PIL import Image

from tests.filming import SCENE
from tests.pages import NASTY, form_values, streamed
from tracking.formats.objects.meshes import stl_bytes
from tracking.formats.scenes import parse_scene, scene_table, scene_text
from tracking.models import Calibration, Recording, Rig, Run, Scene, TrackedObject
from tracking.simulation.shapes import kite
from tracking.workers.tasks import track_task

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
OBJECT = {"name": "Kite", "surfel_count": 80, "gloss": 0, "roughness": 0.3}
RUN = {
    "dof": 3,
    "background": "auto",
    "method": "default",
    "backend": "auto",
    "acceleration": 1,
    "angular_acceleration": 1,
}


def test_the_migrations_match_the_models():
    output = io.StringIO()
    call_command("makemigrations", "--check", "--dry-run", stdout=output)
    assert "No changes" in output.getvalue()


@pytest.mark.parametrize(
    "kind", ["scenes", "objects", "rigs", "recordings", "calibrations", "runs", "experiments", "studies"]
)
def test_an_empty_list_says_so(member, kind):
    assert f"No {kind} yet" in member.get(f"/{kind}/").text


def test_a_scene_is_made_from_a_file_edited_by_hand_and_downloaded(member):
    path = member.post(
        "/scenes/new/", {"name": "A", "file": SimpleUploadedFile("s.toml", scene_text(SCENE).encode())}
    ).url
    values = form_values(member.get(f"{path}edit/"))
    assert "corners are crossed" in member.post(f"{path}edit/", values | {"top_left_z": -2}).text
    assert "Give all of x, y, z" in member.post(f"{path}edit/", values | {"room_min_x": 1}).text
    assert Scene.objects.get().table == scene_table(SCENE)
    member.post(f"{path}edit/", values | {"laser_spot_z": 0.25, "survey_error": 0.002})
    assert form_values(member.get(f"{path}edit/"))["survey_error"] == "0.002"
    assert list(parse_scene(member.get(f"{path}scene.toml").text).laser_spot) == [0, 0, 0.25]


def test_an_object_gets_surfels_and_new_ones_when_edited(member):
    assert (
        "kite.stl: It" in member.post("/objects/new/", OBJECT | {"mesh": SimpleUploadedFile("kite.stl", b"bad")}).text
    )
    path = member.post("/objects/new/", OBJECT | {"mesh": SimpleUploadedFile("kite.stl", stl_bytes(kite()))}).url
    assert len(member.get(path).context["drawing"]["positions"]) == 80
    member.post(f"{path}edit/", OBJECT | {"surfel_count": 30})
    assert len(member.get(path).context["drawing"]["positions"]) == 30


def test_a_rig_is_edited(admin_client, rig):
    values = form_values(admin_client.get(f"/rigs/{rig.pk}/edit/"))
    assert admin_client.post(f"/rigs/{rig.pk}/edit/", values | {"rate": 0}).status_code == 200
    admin_client.post(f"/rigs/{rig.pk}/edit/", values | {"flicker": 2})
    assert (Rig.objects.get().simulator.flicker, Rig.objects.get().simulator.rate) == (2, 200)


def test_an_uploaded_archive_brings_its_own_scene_and_mesh(member, recorded, tmp_path):
    archive = shutil.make_archive(tmp_path / "day", "zip", recorded.parent, recorded.name)
    for name in ("First", "Second"):
        with Path(archive).open("rb") as file:
            member.post("/recordings/new/", {"name": name, "frames": "pairs", "uploads": file})
    assert [(own.contents["pairs"], own.simulated) for own in Recording.objects.all()] == [(8, True)] * 2
    assert member.get("/recordings/").text.count('class="badge simulated"') == 2
    assert (Scene.objects.count(), TrackedObject.objects.count()) == (2, 2)


def test_a_refused_upload_names_the_cause_keeps_the_notes_and_leaves_nothing(member):
    before = set(settings.MEDIA_ROOT.glob("recordings/*"))
    files = SimpleUploadedFile("scene.toml", scene_text(SCENE).encode())
    page = member.post(
        "/recordings/new/", {"name": "A", "frames": "pairs", "notes": "long notes", "uploads": files}
    ).text
    assert "no frames.tif" in page
    assert "long notes" in page
    assert set(settings.MEDIA_ROOT.glob("recordings/*")) == before
    assert not Scene.objects.exists()


def test_an_uploaded_mask_is_applied(member, uploaded):
    mask, buffer = np.zeros((256, 320), np.uint8), io.BytesIO()
    mask[:, 240:] = 255
    Image.fromarray(mask).save(buffer, "png")
    page = member.post(
        "/calibrations/pixels/", {"name": "M", "mask": SimpleUploadedFile("m.png", buffer.getvalue())}, follow=True
    )
    assert "20480 pixels" in page.text
    choices = {"source": f"recording-{uploaded.pk}", "pixels_calibration": Calibration.objects.get().pk}
    path = member.post("/runs/new/", RUN | choices).url
    track_task(Run.objects.get().pk)
    levels = b64decode(member.get(f"{path}previews/3").json()["images"]["measured"]["levels"])
    assert levels.count(255) == len(levels) / 4


def test_a_run_downloads_and_reads_through_the_api_with_its_name_as_text(member, uploaded):
    fish = TrackedObject.objects.get()
    TrackedObject.objects.update(name=NASTY)
    choices = {"source": f"recording-{uploaded.pk}", "object0": fish.pk, "name": NASTY, "locks_rz": 0}
    path = member.post("/runs/new/", RUN | choices).url
    track_task(pk := Run.objects.get().pk)
    for page in ("/", "/runs/", path, f"{path}edit/", f"/recordings/{uploaded.pk}/", f"/objects/{fish.pk}/"):
        assert "<b>" not in member.get(page).text
        assert "&lt;b&gt;" in member.get(page).text

    response = member.get(f"{path}poses.csv")
    rows = list(csv.DictReader(io.StringIO(streamed(response))))
    assert response["Content-Disposition"] == f"attachment; filename*=utf-8''run-{pk}-scriptbx-%C3%A9.csv"
    assert [(row["frame"], row["status"], row["source"]) for row in rows] == [
        (str(n), "ok", "simulated") for n in range(8)
    ]
    assert max(abs(float(row["y"]) - float(row["true_y"])) for row in rows) < 0.02
    poses = member.get(f"/api/v1/runs/{pk}/poses?first=6").json()
    assert [own["x"] for own in poses["items"]] == pytest.approx([float(row["x"]) for row in rows[6:]])
    assert member.get("/api/v1/runs").json()["items"][0]["name"] == NASTY
    assert member.get("/api/v1/scenes").json()["items"][0]["table"] == scene_table(SCENE)


@pytest.mark.parametrize(
    ("choices", "cause"), [({"motion_filter": "on"}, "pairs a second"), ({"locks_y": -1}, "above 0")]
)
def test_an_impossible_run_is_refused_on_its_form(member, uploaded, choices, cause):
    assert (
        cause
        in member.post("/runs/new/", RUN | {"source": f"recording-{uploaded.pk}"} | choices)
        .context["form"]
        .non_field_errors()[0]
    )
    assert not Run.objects.exists()
