"""A recording's report on its page and in the API, and an object's colours."""

import json
import shutil

import numpy as np
import pytest
import tifffile
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.formats.writers import tiff
from tests.pages import call, form_values
from tracking import notebook
from tracking.engine import InputError, Mesh
from tracking.formats.objects.colours import ALBEDO_MARK
from tracking.formats.objects.meshes import ply_bytes, stl_bytes
from tracking.models import Recording, TrackedObject, files
from tracking.simulation.shapes import kite


def test_the_page_and_the_api_give_the_command_s_report(member, recording, tmp_path):
    tiff(recording / "background", tifffile.imread(recording / "background.tif")[1:40:2])
    (recording / "<b>.tif").write_bytes(b"")
    with open(shutil.make_archive(tmp_path / "day", "zip", recording), "rb") as file:  # noqa: PTH123
        made = member.post("/api/v1/recordings", {"uploads": file}).json()
    report = member.get(f"/api/v1/recordings/{made['id']}/report").json()
    assert report == json.loads(json.dumps(notebook.check(recording)))
    assert made["contents"]["warnings"] == report["faults"] + report["doubts"]
    page = member.get(f"/recordings/{made['id']}/").text
    assert '<p class="notice bad">background.tif: ' in page
    assert ("confirmed by their brightness" in page, "&lt;b&gt;.tif" in page, "<b>.tif" in page) == (True, True, False)


def test_an_older_recording_gets_its_report_when_it_is_checked_and_a_broken_one_loses_nothing(member, uploaded):
    address, report = f"/api/v1/recordings/{uploaded.pk}/report", uploaded.contents.pop("report")
    uploaded.save()
    assert "POST to this address" in member.get(address).json()["detail"]
    assert "Check it" in member.get(uploaded.get_absolute_url()).text
    member.post(f"/recordings/{uploaded.pk}/check/")
    assert member.get(address).json()["signal"] == report["signal"]
    with files.local_folder(uploaded.folder) as folder:
        (folder / "frames.tif").write_bytes(b"")
    assert member.post(address).json()["faults"] == ["frames.tif: It is not a readable TIFF file."]
    assert Recording.objects.get().contents["pairs"] == 8


def test_greys_are_refused_until_the_object_is_made_uniform(member):
    marked = ply_bytes(Mesh(kite().triangles, np.where(kite().triangles[:, :, 0].mean(axis=1) > 0, 0.2, 0.8)))
    unmarked = marked.replace(ALBEDO_MARK.encode(), b"CAD")

    def made(data, **options):
        return member.post("/api/v1/objects", {"mesh": SimpleUploadedFile("cad.ply", data), **options}).json()

    assert "greys from 0.20 to 0.80" in made(unmarked)["detail"]
    assert made(unmarked, uniform=True)["warnings"] == []
    learned = made(marked)
    assert learned["warnings"] == []

    # As release 0.4.0 stored display colours.
    TrackedObject.objects.filter(pk=learned["id"]).update(repairs=[])
    with pytest.raises(InputError, match="uniform albedo"):
        TrackedObject.objects.get(pk=learned["id"]).check_trackable()


@pytest.mark.usefixtures("broker")
@pytest.mark.parametrize("up", ["y", "z"])
def test_an_edge_on_object_is_tracked_only_once_its_up_axis_is_stated(member, rig, up):
    mesh = SimpleUploadedFile("flat.stl", stl_bytes(Mesh(kite().triangles[..., [0, 2, 1]])))
    pk = member.post("/api/v1/objects", {"mesh": mesh}).json()["id"]
    page, order = f"/objects/{pk}/edit/", {"rig": rig.pk, "objects": [pk]}
    assert member.post(page, form_values(member.get(page)) | {"notes": "Says nothing of it"}).status_code == 302
    for route in ("runs", "calibrations/room"):
        assert "set its up axis" in call(member, "post", route, order, 400)["detail"]
    call(member, "patch", f"objects/{pk}", {"up": up})
    call(member, "post", "runs", order, 201)
