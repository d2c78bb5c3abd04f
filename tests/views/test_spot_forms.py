"""Giving a scene and a rig several laser spots, on the pages and through the API."""

import numpy as np
import pytest

from tests.filming import SCENE
from tests.jobs import done, real_rig
from tests.pages import call, form_values
from tracking.actions import drafts
from tracking.formats.scenes import scene_from_table, scene_table
from tracking.models import Calibration, Shot
from tracking.models.calibrations import newest_fitting

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
MORE = {"spot2_x": -0.5, "spot2_z": 0.6, "spot3_x": -0.6, "spot3_z": -0.55}
SPOTS = [[0, 0, 0], [-0.5, 0, 0.6], [-0.6, 0, -0.55]]


def submit(client, address, **changes):
    return client.post(address, form_values(client.get(address)) | changes)


def measured_wall(rig):
    shot = Shot.draft(rig, Shot.Kind.WALL)
    shot.save()
    shot.row.update(status="finished")
    wall = drafts.new_calibration(rig, Calibration.Kind.WALL).amend(shot=shot.pk)
    wall.save_finished(None, {"corners": SCENE.view[:, ::2].tolist(), "lens": None, "shape": [256, 320]})
    return wall


def test_a_scenes_form_adds_spots_keeps_them_and_takes_them_away(admin_client, rig):
    scene, before, address = rig.scene, rig.scene.table, f"/scenes/{rig.scene.pk}/edit/"
    for changes in (MORE, {}):
        assert submit(admin_client, address, **changes).status_code == 302
        scene.refresh_from_db()
        assert scene.table["laser_spots"] == SPOTS
    assert "Laser spot 3</dt><dd>-0.6, 0, -0.55" in admin_client.get(scene.get_absolute_url()).text
    assert "-0.6, 0, -0.55" in admin_client.get("/scenes/").text
    assert "Spot 2 is missing" in submit(admin_client, address, spot2_x="", spot2_z="").text
    assert "spots 1 and 2 are at the same place" in submit(admin_client, address, spot2_x=0, spot2_z=0).text
    submit(admin_client, address, **dict.fromkeys(MORE, ""))
    scene.refresh_from_db()
    assert scene.table == before


def test_the_api_takes_one_to_four_spots_and_stores_one_as_before(member):
    table = scene_table(SCENE)
    shared = {name: own for name, own in table.items() if name != "laser_spot"}

    def post(spots, status):
        return call(member, "post", "scenes", {"name": "Ours", "table": shared | {"laser_spots": spots}}, status)

    assert post(SPOTS[:1], 201)["table"] == table
    assert post(SPOTS, 201)["table"]["laser_spots"] == SPOTS
    assert "1 to 4 laser spots, not 5" in post([[x, 0, 1] for x in range(5)], 400)["detail"]


@pytest.mark.usefixtures("project")
def test_a_simulated_rig_gets_three_spots_on_a_copy_of_its_scene_and_needs_a_new_background(admin_client, rig):
    old = rig.scene
    done(drafts.draft_background(rig, 10).amend(paced=False))
    for _ in range(2):
        assert submit(admin_client, f"/rigs/{rig.pk}/edit/", three_spots="on").status_code == 302
    rig.refresh_from_db()
    old.refresh_from_db()
    assert (old.spots, rig.scene.spots, rig.lasers, rig.scene.name) == (1, 3, 3, "Office, three spots")
    assert "another number of laser spots" in newest_fitting(rig, "background")[1]
    assert "3, lit in turn" in admin_client.get(rig.get_absolute_url()).text
    paper = {"rig": rig.pk, "settings": {"method": "paper"}}
    assert "paper's method has one laser spot" in call(admin_client, "post", "runs", paper, 400)["detail"]

    background = done(drafts.draft_background(rig, 10).amend(paced=False))
    assert len({round(own["level"]) for own in background.report["spots"]}) == 3
    assert admin_client.get(background.get_absolute_url()).text.count("data-image=") == 9


def test_the_guide_aims_a_simulated_rigs_new_lasers_and_later_only_measures_them(admin_client, rig):
    measured_wall(rig)
    address = f"/rigs/{rig.pk}/guide/scene/"
    assert len(admin_client.get(address).context["offered"]) == 3
    for changes in (MORE, {"spot3_z": -0.5}):
        assert submit(admin_client, address, **changes).status_code == 302
        rig.refresh_from_db()
        assert scene_from_table(rig.true_scene).laser_spots.tolist() == SPOTS
    assert rig.scene.laser_spots[2] == [-0.6, 0, -0.5]
    assert admin_client.get(address).context["offered"] == np.array(SPOTS)[:, ::2].tolist()


def test_the_guide_offers_a_real_rig_as_many_spots_as_it_has_lasers(admin_client, bench):
    gate = {"driver": "serial-gate", "options": {"port": "none", "polarity": "high", "settle_ms": 0, "outputs": 2}}
    rig = real_rig(bench.options() | {"laser": gate})
    wall = measured_wall(rig)
    fields = admin_client.get(f"/rigs/{rig.pk}/guide/scene/").context["form"].fields
    assert ("spot2" in fields, "spot3" in fields) == (True, False)
    order = {"spot": [0, 0], "more_spots": [[-0.5, 0.6], [-0.6, -0.55]], "volume": [[-0.5, 0.4, 0], [0, 0.8, 0.3]]}
    assert "has 2 lasers" in call(admin_client, "post", f"calibrations/{wall.pk}/scene", order, 400)["detail"]

    assert admin_client.get(f"/rigs/{rig.pk}/guide/camera/").text.count("Live view with spot") == 2
    for spot, status in ((0, 400), (3, 400), (2, 201)):
        call(admin_client, "post", f"rigs/{rig.pk}/shots", {"kind": "view", "laser": True, "spot": spot}, status)
    assert Shot.objects.get(kind="view").inputs.spot == 1
