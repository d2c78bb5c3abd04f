"""Where the laser and the camera stand: on a scene's form, in the guide, through the API and in a run's verdict."""

import io
import zipfile

import numpy as np
import pytest
from django.contrib.auth.models import User

from tests.filming import SCENE
from tests.jobs import done, work_on
from tests.pages import call, form_values, streamed_bytes
from tests.pinholes import SHAPE, marks_seen_from
from tests.views.test_spot_forms import MORE, measured_wall, submit
from tracking.actions import drafts
from tracking.formats.scenes import parse_scene, scene_table
from tracking.models import Calibration, Role, Run, Shot, Study
from tracking.models.calibrations import newest_fitting
from tracking.models.inputs import Inputs
from tracking.views.verdicts import run_verdict
from tracking.views.verdicts.plans import _new_scene

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
LASER, SECOND_LASER, CAMERA = [-1.2, 1.4, -0.1], [-1.5, 1.0, 0.2], [-1.6, 1.3, 0.3]
POSITIONS = {"laser_position": LASER, "camera_position": CAMERA}


def typed(**points):
    """As a form's values. None clears a field."""
    return {
        f"{name}_{axis}": value
        for name, point in points.items()
        for axis, value in zip("xyz", point or [""] * 3, strict=True)
    }


def positions_in(table):
    return {key: table[key] for key in POSITIONS if key in table}


def wall_seen_from(client, rig, position):
    shot = Shot.draft(rig, Shot.Kind.WALL)
    shot.save()
    Shot.objects.filter(pk=shot.pk).update(status="finished", file="wall.npz", report={"shape": SHAPE})
    return call(client, "post", f"shots/{shot.pk}/wall", {"points": np.hstack(marks_seen_from(position)).tolist()})


def guide_values(client, rig):
    return form_values(client.get(f"/rigs/{rig.pk}/guide/scene/"))


def test_a_scenes_form_adds_them_keeps_them_and_takes_them_away(admin_client, rig):
    scene = rig.scene
    before = scene.table
    address = f"/scenes/{scene.pk}/edit/"
    assert "Camera position</dt><dd>Not measured" in admin_client.get(scene.get_absolute_url()).text
    for changes in (typed(**POSITIONS), {}):
        assert submit(admin_client, address, **changes).status_code == 302
        scene.refresh_from_db()
        assert positions_in(scene.table) == POSITIONS
    assert [change.what for change in scene.changes.all()] == ["Laser position; Camera position"]
    assert "Laser position</dt><dd>-1.2, 1.4, -0.1" in admin_client.get(scene.get_absolute_url()).text
    downloaded = parse_scene(admin_client.get(f"/scenes/{scene.pk}/scene.toml").text)
    assert scene_table(downloaded) == scene.table
    assert "in front of the wall" in submit(admin_client, address, camera_position_y=-1).text
    assert "Give all of x, y, z" in submit(admin_client, address, camera_position_y="").text
    submit(admin_client, address, **typed(laser_position=None, camera_position=None))
    scene.refresh_from_db()
    assert scene.table == before


def test_a_further_laser_stands_with_the_first_unless_it_is_placed(admin_client, rig):
    address = f"/scenes/{rig.scene.pk}/edit/"
    second = typed(laser2_position=SECOND_LASER)
    assert "has a position but no spot" in submit(admin_client, address, **second | typed(**POSITIONS)).text
    assert "the first laser needs one too" in submit(admin_client, address, **second | MORE).text
    for changes in (MORE | second | typed(**POSITIONS), {}):
        submit(admin_client, address, **changes)
        rig.scene.refresh_from_db()
        assert rig.scene.table["laser_position"] == [LASER, SECOND_LASER, LASER]
    assert "Laser 2 position</dt><dd>-1.5, 1, 0.2" in admin_client.get(rig.scene.get_absolute_url()).text


@pytest.mark.parametrize(
    ("given", "kept"), [(LASER, LASER), ([LASER, SECOND_LASER], [LASER, SECOND_LASER, LASER])], ids=["one", "each"]
)
def test_a_simulated_rig_keeps_them_when_it_gets_three_spots(admin_client, rig, given, kept):
    table = scene_table(SCENE.with_spots([[0, 0, 0], [-0.5, 0, 0.6]])) | POSITIONS | {"laser_position": given}
    call(admin_client, "patch", f"scenes/{rig.scene.pk}", {"table": table})
    submit(admin_client, f"/rigs/{rig.pk}/edit/", three_spots="on")
    rig.refresh_from_db()
    assert (rig.scene.spots, positions_in(rig.scene.table)) == (3, POSITIONS | {"laser_position": kept})


def test_a_plans_new_scene_keeps_them(admin_client, admin_user):
    study = Study(pk=1, name="Plan", inputs=Inputs.of(scene=scene_table(SCENE) | POSITIONS))
    made = submit(admin_client, _new_scene(admin_user, study, ((0.1, 0.2),)).address, project="lab")
    assert positions_in(admin_client.get(made.url).context["scene"].table) == POSITIONS


@pytest.mark.usefixtures("project")
def test_adding_them_leaves_a_rigs_calibrations_in_use(admin_client, rig):
    background = done(drafts.draft_background(rig, 10).amend(paced=False))
    room = drafts.new_calibration(rig, Calibration.Kind.ROOM).amend(scene=rig.scene.table)
    room.save_finished(None, {})
    submit(admin_client, f"/scenes/{rig.scene.pk}/edit/", **typed(**POSITIONS))
    rig.refresh_from_db()
    assert positions_in(rig.scene.table) == POSITIONS
    assert [newest_fitting(rig, kind) for kind in ("background", "room")] == [(background, ""), (room, "")]


def test_a_run_and_its_export_hold_them(admin_client, uploaded):
    call(admin_client, "patch", f"scenes/{uploaded.scene_id}", {"table": uploaded.scene.table | POSITIONS})
    run = work_on(Run.objects.get(pk=call(admin_client, "post", "runs", {"recording": uploaded.pk})["id"]))
    assert (run.status, positions_in(run.inputs.scene)) == ("finished", POSITIONS)
    archive = zipfile.ZipFile(io.BytesIO(streamed_bytes(admin_client.get(f"/api/v1/runs/{run.pk}/export/recording"))))
    [name] = (name for name in archive.namelist() if name.endswith("scene.toml"))
    assert scene_table(parse_scene(archive.read(name).decode())) == run.inputs.scene


@pytest.mark.usefixtures("project")
def test_the_guide_works_out_the_cameras_and_asks_for_the_lasers(admin_client, rig):
    address = f"/rigs/{rig.pk}/guide/scene/"
    wall = wall_seen_from(admin_client, rig, CAMERA)
    assert wall["report"]["camera"]["position"] == pytest.approx(CAMERA, abs=0.005)
    assert "marks put it at -1.60, 1.30, 0.30" in admin_client.get(address).text
    submit(admin_client, address, **typed(laser_position=LASER))
    rig.refresh_from_db()
    assert positions_in(rig.scene.table) == POSITIONS | {"camera_position": wall["report"]["camera"]["position"]}

    # A position that was typed over stays, until a new picture shows the camera somewhere else.
    submit(admin_client, address, camera_position_x=-1.65)
    assert float(guide_values(admin_client, rig)["camera_position_x"]) == -1.65
    wall_seen_from(admin_client, rig, [-1.9, 1.3, 0.3])
    assert float(guide_values(admin_client, rig)["camera_position_x"]) == pytest.approx(-1.9, abs=0.005)
    assert float(guide_values(admin_client, rig)["laser_position_x"]) == LASER[0]


@pytest.mark.usefixtures("project")
def test_the_guide_asks_for_a_camera_that_faces_the_wall_squarely(admin_client, rig):
    address = f"/rigs/{rig.pk}/guide/scene/"
    assert wall_seen_from(admin_client, rig, [-0.6, 1.5, 0])["report"]["camera"] is None
    assert "so measure it" in admin_client.get(address).text
    assert submit(admin_client, address).status_code == 302
    rig.refresh_from_db()
    assert not positions_in(rig.scene.table)


@pytest.mark.usefixtures("project")
def test_the_api_takes_the_walls_camera_unless_it_is_told_otherwise(admin_client, rig):
    order = {"spot": [0, 0], "volume": [[-0.5, 0.4, 0], [0, 0.8, 0.3]]}

    def adopted(wall, **more):
        return positions_in(call(admin_client, "post", f"calibrations/{wall}/scene", order | more)["table"])

    wall = wall_seen_from(admin_client, rig, [-1.9, 1.3, 0.3])
    assert adopted(wall["id"]) == {"camera_position": wall["report"]["camera"]["position"]}
    assert adopted(wall["id"], camera_position=None) == {}
    assert adopted(wall["id"], **POSITIONS) == POSITIONS
    each = {"laser_position": [LASER, SECOND_LASER]}
    assert adopted(measured_wall(rig).pk, more_spots=[[-0.5, 0.6]], **each) == each


def test_a_run_whose_scene_lacks_them_is_told_to_add_them(member, project, uploaded):
    user = User.objects.get(username="member")
    body = {"recording": uploaded.pk, "objects": uploaded.contents["objects"]}
    run = work_on(Run.objects.get(pk=call(member, "post", "runs", body)["id"]))
    run.room_report = {"origin": "run", "learned": True}  # or that would come first
    verdict = run_verdict(user, run)
    assert verdict.limit.startswith("Add where the laser and the camera stand to the scene")
    project.set_member(user, Role.VIEWER)
    assert run_verdict(user, run).step is None
    project.set_member(user, Role.OPERATOR)

    assert submit(member, verdict.step.address, **typed(**POSITIONS)).status_code == 302
    run.recording.scene.refresh_from_db()
    assert submit(member, run_verdict(user, run).step.address).status_code == 302
    assert positions_in(Run.objects.first().inputs.scene) == POSITIONS

    run.amend(scene=run.inputs.scene | {"laser_position": LASER})
    assert "where the camera stood" in run_verdict(user, run).limit
    run.amend(scene=run.inputs.scene | POSITIONS)
    assert "gloss" not in run_verdict(user, run).limit
