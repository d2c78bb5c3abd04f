"""Uploads and their limits, through the pages and the API."""

import json
import shutil
from pathlib import Path

import pytest
import tifffile
from asgiref.sync import async_to_sync
from django.core.files.uploadedfile import SimpleUploadedFile

from nlos_site.requests.admission import guarding_uploads
from tests.formats.writers import LOSSLESS, blinking
from tests.pages import call, form_values
from tracking.engine import Mesh
from tracking.formats.objects.meshes import stl_bytes
from tracking.models import Recording, Run, Token, TrackedObject
from tracking.models.objects import LARGE_FILE
from tracking.simulation.shapes import kite
from tracking.workers.tasks import track_task

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


def uploads(*paths):
    return [SimpleUploadedFile(path.name, path.read_bytes()) for path in paths]


def cad_file():
    return SimpleUploadedFile("<b>kite.stl", stl_bytes(Mesh(kite().triangles[:, ::-1] * 1000)))


def test_an_upload_is_read_as_track_reads_it_and_its_warnings_reach_the_run(member, recording, tmp_path):
    frames = LOSSLESS["matlab 7.3"](tmp_path / "Tuesday", tifffile.imread(recording / "frames.tif")[1:])
    files = uploads(frames, *(recording / name for name in ("scene.toml", "background.tif", "fish.stl")))
    made = member.post("/api/v1/recordings", {"uploads": files}).json()
    assert (made["contents"]["pairs"], made["contents"]["shape"]) == (7, [256, 320])
    assert "starts with an off frame" in member.get(f"/recordings/{made['id']}/").text
    track_task(call(member, "post", "runs", {"recording": made["id"], "objects": made["contents"]["objects"]})["id"])
    run = Run.objects.get()
    assert (run.summary["statuses"], run.warnings) == ({"ok": 7}, made["contents"]["warnings"])


def test_more_files_than_a_process_can_hold_open(member, recording, tmp_path, settings):
    folder = LOSSLESS["pgm"](tmp_path / "frames", blinking(600, (32, 40)))
    paths = [recording / "scene.toml", *folder.glob("shot*")]
    assert member.post("/api/v1/recordings", {"uploads": uploads(*paths)}).json()["contents"]["pairs"] == 600
    settings.DATA_UPLOAD_MAX_NUMBER_FILES = 10
    for address in ("/api/v1/recordings", "/recordings/new/"):
        refused = member.post(address, {"uploads": uploads(*paths[:20])})
        assert (refused.status_code, "one ZIP archive" in refused.text) == (400, True)
    assert Recording.objects.count() == 1


def test_an_object_in_millimetres_is_flagged_refused_for_a_run_and_put_right(member, uploaded):
    made = member.post("/api/v1/objects", {"mesh": cad_file()}).json()
    assert made["repairs"] == ["Flipped faces were turned outward: 16."]
    assert "in millimetres" in made["warnings"][0]
    assert "<b>" not in member.get(f"/objects/{made['id']}/").text
    order = {"recording": uploaded.pk, "objects": [made["id"]]}
    assert "too large for this scene" in call(member, "post", "runs", order, 400)["detail"]
    assert call(member, "patch", f"objects/{made['id']}", {"units": "mm"})["warnings"] == []
    assert call(member, "patch", f"objects/{made['id']}", {"surfel_count": 40})["units"] == "mm"
    call(member, "post", "runs", order, 201)


def test_a_large_mesh_is_read_aside_with_the_same_results_and_refusals(member):
    data = stl_bytes(kite().subdivided(0.002))
    assert len(data) > LARGE_FILE
    refused = member.post("/api/v1/objects", {"mesh": SimpleUploadedFile("fine.stl", data[:-60])})
    assert refused.json()["detail"].startswith("fine.stl: It is not an STL file, or it is cut off")
    made = member.post("/api/v1/objects", {"mesh": SimpleUploadedFile("fine.stl", data)}).json()
    assert member.get(f"/objects/{made['id']}/").context["area"] == pytest.approx(kite().areas.sum(), rel=1e-3)


def test_the_preview_stores_nothing(member, settings):
    values = {"surfel_count": 40, "gloss": 0, "roughness": 0.3, "units": "mm", "up": "z"}
    answer = member.post("/objects/preview/", values | {"mesh": cad_file()}).json()
    assert "0.24, 0.005, 0.38 m" in answer["findings"]
    assert len(answer["drawing"]["positions"]) == 40
    assert (
        "give its width" in member.post("/objects/preview/", values | {"mesh": SimpleUploadedFile("a.png", b"x")}).text
    )
    assert not TrackedObject.objects.exists()
    assert not list(settings.MEDIA_ROOT.glob("objects/*"))


def test_a_flood_of_requests_is_refused_but_never_a_stop(member, admin_client, rig, monkeypatch):
    monkeypatch.setattr("nlos_site.requests.rate.MOST_A_MINUTE", 3)
    monkeypatch.setattr("nlos_site.requests.rate.time", lambda: 45.0)
    assert [member.get("/api/v1/runs").status_code for _ in range(4)] == [200, 200, 200, 429]
    refused = member.get("/runs/")
    assert (refused.status_code, refused["Retry-After"], "Emergency stop" in refused.text) == (429, "15", True)
    assert admin_client.get("/runs/").status_code == member.get("/lasers/state").status_code == 200
    for address in ("/lasers/stop/", "/api/v1/lasers/stop", f"/api/v1/rigs/{rig.pk}/disarm"):
        assert member.post(address).status_code in (204, 302)


def test_a_request_that_hides_its_length_is_cut_at_the_limit(admin_user, monkeypatch):
    monkeypatch.setattr("tracking.formats.limits.UPLOAD_BYTES", 5_000_000)
    headers = [
        (b"transfer-encoding", b"chunked"),
        (b"authorization", f"Bearer {Token.issue(admin_user, 'A')[1]}".encode()),
    ]
    taken, sent = [], []

    async def application(scope, receive, send):
        while (await receive())["type"] == "http.request":
            taken.append(1)

    async def endless():
        return {"type": "http.request", "body": bytes(1_000_000), "more_body": True}

    async def send(message):
        sent.append(message)

    async_to_sync(guarding_uploads(application))({"headers": headers}, endless, send)
    assert (len(taken), sent[0]["status"]) == (5, 413)
    assert "at most" in json.loads(sent[1]["body"])["detail"]
    headers.append((b"content-type", b"multipart/form-data; boundary=cut"))
    async_to_sync(guarding_uploads(application))({"headers": headers}, endless, send)
    assert (len(taken), sent[2]["status"]) == (5, 411)


def test_with_no_name_an_upload_is_named_for_its_file(member, recorded, tmp_path):
    def name_of(address, **files):
        page = member.post(address, form_values(member.get(address)) | files, follow=True)
        return page.context["form"].errors if "form" in page.context else page.text.split("<title>")[1].split(" ·")[0]

    def file(path, name):
        return SimpleUploadedFile(name, path.read_bytes())

    assert name_of("/objects/new/", mesh=file(recorded / "fish.stl", "Big fish.v2.stl")) == "Big fish.v2"
    assert name_of("/scenes/new/", file=file(recorded / "scene.toml", "hall.toml")) == "hall"
    assert name_of("/recordings/new/", uploads=uploads(*recorded.iterdir())).startswith("Upload of 20")
    archive = Path(shutil.make_archive(tmp_path / "Monday", "zip", recorded))
    assert name_of("/recordings/new/", uploads=uploads(archive)) == "Monday"
    assert name_of("/scenes/new/")["name"] == ["Give a name, or a file to name it for."]
    assert name_of("/objects/new/").keys() == {"mesh"}
