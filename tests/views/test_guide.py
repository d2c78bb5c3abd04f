"""No step of the guide approves a bad capture, or asks for what cannot be done."""

import numpy as np
import pytest

from tests.jobs import done, running
from tests.pages import call
from tests.servers import wait_for
from tracking.actions import drafts
from tracking.formats.scenes import scene_table
from tracking.models import Calibration, Shot
from tracking.rigs import simulator
from tracking.simulation.stage import spots_around
from tracking.workers import shots

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
SPREAD = (0.1, 0.5, 0.9)  # of the marks, over the image


@pytest.fixture(autouse=True)
def few_frames(monkeypatch):
    monkeypatch.setattr(shots, "FRAMES", dict.fromkeys(shots.FRAMES, 10))


def change(rig, exposure_ms, **options):
    rig.exposure_ms, rig.options = exposure_ms, rig.options | options
    rig.save()


def shoot(rig, kind, **inputs):
    return done(Shot.draft(rig, Shot.Kind(kind)).amend(paced=False, **inputs))


def look(rig, spot=None):
    view = Shot.draft(rig, Shot.Kind.VIEW, with_laser=spot is not None).amend(spot=spot or 0)
    with running(view):
        wait_for(lambda: Shot.objects.get(pk=view.pk).report, "a frame")
        view.request_stop()
    return view.report


def step(client, rig, name):
    """Its mark, and its verdict."""
    context = client.get(f"/rigs/{rig.pk}/guide/{name}/").context
    return next(own["mark"] for own in context["steps"] if own["here"]), context["verdict"]


def test_only_a_look_at_each_spot_approves_an_exposure(member, rig):
    change(rig, 20, defects=True)
    unlit = look(rig)
    assert (unlit["suggested_ms"], step(member, rig, "camera")[0]) == (20, "")
    assert "othing clips" not in unlit["advice"]  # the stuck pixels do

    change(rig, 200)
    assert look(rig, 0)["suggested_ms"] == 100
    mark, verdict = step(member, rig, "camera")
    assert (mark, "of the pixels clip with the laser firing" in verdict.result) == ("poor", True)
    change(rig, 20)
    assert step(member, rig, "camera")[0] == ""
    first = look(rig, 0)
    assert step(member, rig, "camera")[0] == "done"
    change(rig, 80)
    look(rig, 0)
    assert "too little room" in step(member, rig, "camera")[1].limit
    change(rig, 15)
    assert step(member, rig, "camera")[0] == "fair"

    rig.scene.table = scene_table(spots_around(rig.scene.camera_geometry, 2))
    rig.scene.save()
    mark, verdict = step(member, rig, "camera")
    assert (mark, verdict.step.label) == ("", "Check it with spot 2 firing")
    assert look(rig, 1)["suggested_ms"] <= first["suggested_ms"]
    member.post(verdict.step.address, dict(verdict.step.fields))
    assert (Shot.objects.first().fires, Shot.objects.first().inputs.spot) == (True, 1)

    Shot.objects.first().request_stop()
    change(rig, 20, needs_arming=True)
    verdict = step(member, rig, "camera")[1]
    assert (verdict.limit, verdict.step) == ("Arm the rig to check it.", None)


def test_the_simulated_lamp_suits_any_exposure(member, rig):
    change(rig, 100, defects=True)
    assert [shoot(rig, kind).status for kind in ("dark", "flat", "sweep")] == ["finished"] * 3
    assert call(member, "post", f"rigs/{rig.pk}/pixels", {})["warnings"] == []
    mark, verdict = step(member, rig, "pixels")
    assert (mark, verdict.grade, verdict.step.address) == ("done", "good", f"/rigs/{rig.pk}/guide/background/")


@pytest.mark.parametrize(
    ("kind", "prop", "light", "words"),
    [
        ("flat", "even", 30_000, "flat frames saturate"),
        ("flat", "cap", 0, "hardly brighter"),
        ("dark", "even", 12_000, "cap the lens"),
        ("wall", "even", 30_000, "shorten the exposure"),
    ],
)
def test_a_bad_capture_fails_with_its_cause_and_the_guide_goes_on(member, rig, monkeypatch, kind, prop, light, words):
    monkeypatch.setitem(simulator.EVEN_LIGHT, "even", light)
    shoot(rig, "dark")
    bad = shoot(rig, kind, prop=prop)
    assert (bad.status, words in bad.message, bool(bad.file)) == ("failed", True, False), bad.message
    assert 'id="flat"' not in member.get(f"/rigs/{rig.pk}/guide/pixels/").text
    call(member, "post", f"rigs/{rig.pk}/pixels", {})
    mark, verdict = step(member, rig, "pixels")
    assert (mark, "no flat frames" in verdict.limit) == ("fair", True)


def test_a_flat_that_the_later_dark_frames_refute_gets_no_tick_and_is_left_out(member, rig):
    assert [shoot(rig, kind, prop="cap").status for kind in ("flat", "dark")] == ["finished"] * 2
    page = member.get(f"/rigs/{rig.pk}/guide/pixels/").text
    assert ('id="flat"' in page, "hardly brighter" in page) == (False, True)
    assert "flat frames are left out" in call(member, "post", f"rigs/{rig.pk}/pixels", {})["warnings"][0]


def test_marks_in_the_flat_frames_get_no_tick_until_they_are_painted_out(member, rig):
    shoot(rig, "dark")
    shoot(rig, "flat", prop="marks")
    page = member.get(f"/rigs/{rig.pk}/guide/pixels/").text
    assert ('id="flat"' in page, "Take the marks down and capture" in page) == (False, True)
    call(member, "post", f"rigs/{rig.pk}/pixels", {})
    assert step(member, rig, "pixels")[0] == "poor"
    strokes = [{"points": [[320 * u, 256 * v]], "radius": 20, "erase": False} for u in SPREAD for v in SPREAD]
    call(member, "post", f"rigs/{rig.pk}/pixels", {"strokes": strokes})
    assert step(member, rig, "pixels")[0] == "done"


def test_a_wall_is_graded_by_its_fit_and_betrays_an_uncapped_lens(member, rig):
    picture, places = shoot(rig, "wall"), np.array([(u, v) for u in SPREAD for v in SPREAD])
    points = np.hstack([places * [320, 256], rig.scene.camera_geometry.wall_view.to_wall(places)])
    call(member, "post", f"shots/{picture.pk}/wall", {"points": points.tolist()})
    assert step(member, rig, "wall")[0] == "done"
    points[0, 3] -= 0.1
    call(member, "post", f"shots/{picture.pk}/wall", {"points": points.tolist()})
    mark, verdict = step(member, rig, "wall")
    assert (mark, "pixels off: check it" in verdict.limit, verdict.step) == ("poor", True, None)
    assert "as bright as the picture of the wall" in shoot(rig, "dark", prop="marks").message


def test_a_background_that_clips_gets_no_tick_and_leads_back_to_the_exposure(member, rig):
    change(rig, 20, laser_power=23.3)
    assert done(drafts.draft_background(rig, 10).amend(paced=False)).status == "finished"
    mark, verdict = step(member, rig, "background")
    assert (mark, verdict.step.address) == ("poor", f"/rigs/{rig.pk}/guide/camera/"), verdict

    change(rig, 10)
    outdated = member.get(Calibration.objects.get().get_absolute_url()).context["verdict"]
    assert (outdated.limit[:22], outdated.step.label) == ("Runs no longer take it", "Measure the empty room again")
    done(drafts.draft_background(rig, 50).amend(paced=False))
    mark, verdict = step(member, rig, "background")
    assert mark == "done", verdict
