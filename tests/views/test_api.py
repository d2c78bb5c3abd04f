"""The API's own routes, beyond those that the other tests work through."""

import subprocess
import sys

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.filming import SCENE
from tests.jobs import work_on
from tests.pages import EXAMPLE, call
from tracking.formats.objects.meshes import stl_bytes
from tracking.formats.scenes import scene_table
from tracking.models import Shot
from tracking.simulation.shapes import kite


def test_the_example_uploads_a_recording_starts_a_run_and_follows_it(lab, recorded):
    environment = {"NLOS_TOKEN": lab.api("POST", "tokens", name="Example")["token"]}
    lines = subprocess.check_output(
        [sys.executable, EXAMPLE, lab.address, recorded], env=environment, text=True
    ).splitlines()
    assert [line.split()[:2] for line in lines[:-1]] == [[str(frame), "ok"] for frame in range(8)]
    assert lines[-1].endswith("finished.")


def test_scenes_and_objects_are_made_and_changed_in_part(member, project):
    scene = call(member, "post", "scenes", {"name": "A", "notes": "Kept", "table": scene_table(SCENE)}, 201)
    changed = call(member, "patch", f"scenes/{scene['id']}", {"name": "B"})
    assert (changed["notes"], changed["table"], changed["project_id"]) == ("Kept", scene_table(SCENE), project.pk)
    assert call(member, "post", "scenes", {"name": "C", "project": None, "table": scene["table"]})["project_id"] is None
    assert "lacks laser_spot" in call(member, "post", "scenes", {"name": "D", "table": {}}, 400)["detail"]
    call(member, "patch", f"scenes/{scene['id']}", {"nmae": "Misspelt"}, 422)

    mesh = member.post(
        "/api/v1/objects", {"mesh": SimpleUploadedFile("kite.stl", stl_bytes(kite())), "surfel_count": 30}
    ).json()
    changed = call(member, "patch", f"objects/{mesh['id']}", {"gloss": 0.5})
    assert (changed["name"], changed["surfel_count"], changed["gloss"]) == ("kite.stl", 30, 0.5)


@pytest.mark.django_db(transaction=True)
@pytest.mark.usefixtures("broker")
def test_a_rig_is_connected_and_calibrated(member, admin_client, bench):
    devices = bench.options()
    rig = call(admin_client, "post", "rigs", {"name": "Table", **devices})["id"]
    assert call(admin_client, "patch", f"rigs/{rig}", {"notes": "New"})["options"]["laser"] == devices["laser"]
    assert call(member, "put", f"rigs/{rig}/exposure", {"exposure_ms": 1})["options"]["laser"] == "file-laser"
    for kind in ("dark", "wall"):
        shot = work_on(Shot.objects.get(pk=call(member, "post", f"rigs/{rig}/shots", {"kind": kind})["id"]))
    points = [[0, 0, 0, 1], [40, 0, -1, 1], [40, 32, -1, 0], [0, 32, 0, 0]]
    wall = call(member, "post", f"shots/{shot.pk}/wall", {"points": points})
    scene = call(
        member, "post", f"calibrations/{wall['id']}/scene", {"spot": [0.1, 0.5], "volume": [[-1, 0.4, 0], [0, 1, 1]]}
    )
    assert scene["table"]["view"]["bottom_right"] == pytest.approx([-1, 0, 0], abs=1e-6)
    assert call(member, "post", f"rigs/{rig}/pixels", {})["report"]["read_noise"] == pytest.approx(3, rel=0.05)
    assert call(member, "post", f"rigs/{rig}/arm", {"name": "table", "minutes": 1})["armed_until"]
    run = call(member, "post", "runs", {"rig": rig})["id"]
    origin = call(member, "get", f"runs/{run}/provenance")
    assert set(origin["inputs"]["calibrations"]) == {"wall", "pixels"}
    assert str(bench.folder) not in str(origin)
