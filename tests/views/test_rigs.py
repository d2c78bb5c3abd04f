"""Connecting and arming a rig, and the laser's state on the pages."""

import pytest

from tests.jobs import real_rig
from tests.pages import NASTY, form_values, streamed
from tracking.jobs.queues import submit
from tracking.models import LaserControl, Rig, Shot

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
GATE = {"name": "Table", "camera": "basler", "camera-basler-transport": "emulator", "laser": "serial-gate"}
WIRING = {"laser-serial-gate-port": "/none", "laser-serial-gate-polarity": "low", "laser-serial-gate-settle_ms": 2}


def test_only_an_admin_connects_devices_and_polarity_has_no_default(member, admin_client):
    assert member.post("/rigs/connect/", GATE | WIRING).status_code == 403
    errors = admin_client.post("/rigs/connect/", GATE).context["form"].errors
    assert set(errors) == set(WIRING)
    path = admin_client.post("/rigs/connect/", GATE | WIRING).url
    rig = Rig.objects.get()
    assert (rig.options["laser"]["options"]["polarity"], rig.is_simulated, rig.control.is_armed) == ("low", True, False)
    assert member.get(f"{path}edit/").status_code == 403
    assert "/none" not in member.get(path).text
    assert "has no scene yet" in member.get(path).text


def test_changing_a_device_disarms_the_rig_and_waits_for_its_jobs(admin_client, bench):
    rig = real_rig(bench.options())
    values = form_values(admin_client.get(f"/rigs/{rig.pk}/edit/")) | {"camera-file-camera-rows": 16}
    submit(shot := Shot.draft(rig, Shot.Kind.DARK))
    assert "stop them before" in admin_client.post(f"/rigs/{rig.pk}/edit/", values).text
    shot.request_stop()
    admin_client.post(f"/rigs/{rig.pk}/edit/", values)
    assert Rig.objects.get().options["camera"]["options"]["rows"] == 16
    assert not LaserControl.objects.get().is_armed


def test_arming_takes_the_rigs_name_and_a_limited_time_and_is_logged(member, bench):
    rig = real_rig(bench.options(), armed=False)
    Rig.objects.update(name=NASTY)
    for wrong in ({"name": "Other", "minutes": 5}, {"name": NASTY, "minutes": 481}, {"name": NASTY}):
        assert "notice bad" in member.post(f"/rigs/{rig.pk}/arm/", wrong, follow=True).text
        assert not LaserControl.objects.get().is_armed
    page = member.post(f"/rigs/{rig.pk}/arm/", {"name": NASTY, "minutes": 5}, follow=True).text
    assert "Armed by member until" in page
    assert "has no watchdog" in page
    assert '<b>"x' not in page + member.get("/lasers/").text
    member.post(f"/rigs/{rig.pk}/disarm/", {"next": "https://elsewhere.invalid/"})
    lines = streamed(member.get("/lasers/log.csv")).splitlines()
    assert [line.split('",')[1] for line in lines[1:]] == [
        "armed,member,For 5 minutes.",
        "disarmed,member,Disarmed by member.",
    ]
    assert ",\"'=" in lines[1]


def test_every_page_shows_the_state_and_a_stranger_learns_no_name(member, bench):
    real_rig(bench.options())
    for path in ("/", "/runs/", "/scenes/new/", "/nowhere/", "/rigs/connect/"):
        assert "Laser unknown" in member.get(path).text
        assert "Emergency stop" in member.get(path).text
    assert member.get("/lasers/state").json()["rigs"] == "Table (simulated)"
    member.logout()
    assert "Laser unknown" in member.get("/login/").text
    assert member.get("/lasers/state").json() == {"state": "unknown", "words": "Laser unknown", "rigs": ""}
