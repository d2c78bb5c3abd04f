"""A shutter that only repeats its last command is never said to have confirmed anything."""

from importlib import import_module

import pytest
from django.apps import apps

from tests.jobs import done, real_rig
from tests.rigs.test_real_rigs import doctor
from tests.rigs.test_safety import endless, log, state
from tracking.actions.bin import throw_away
from tracking.models import LaserControl, Shot
from tracking.rigs.safety import emergency_stop, laser_states

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


@pytest.fixture
def shuttered(bench):
    return real_rig(bench.options(echoes=True))


def test_the_log_and_the_bar_say_unconfirmed_in_every_state(shuttered, member):
    def bar():
        return tuple(member.get("/lasers/state").json().values())

    assert done(endless(shuttered, 0.01)).status == "finished"
    assert log() == ["armed", "firing", "unconfirmed"]
    assert bar() == ("armed", "Laser off (unconfirmed), armed", "Table (simulated)")
    shuttered.control.disarm("")
    assert bar() == ("unconfirmed", "Laser off (unconfirmed)", "Table (simulated)")
    emergency_stop("student")
    assert bar()[:2] == ("fault", "Laser off (unconfirmed), fault")
    assert "Off, unconfirmed" in member.get("/lasers/").text


@pytest.mark.parametrize("echoes", [True, False], ids=["echo", "feedback"])
def test_the_check_the_doctor_and_the_api_claim_only_what_the_device_said(bench, member, echoes):
    rig = real_rig(bench.options(echoes=echoes), armed=False)
    done(Shot.draft(rig, Shot.Kind.CHECK))
    page = member.get(f"/rigs/{rig.pk}/guide/camera/").text
    assert ("confirmed that it was off" in page, "gives no feedback" in page) == (not echoes, echoes)
    assert ("cannot confirm it" in doctor()) == echoes
    (laser,) = member.get("/api/v1/lasers").json()
    assert (laser["state"], laser["confirmed_off"]) == ("off", not echoes)


def test_light_that_does_not_follow_the_shutter_may_be_a_shutter_stuck_open(shuttered, bench):
    bench.trouble("dead")
    assert "stuck on" in done(endless(shuttered)).message
    done(Shot.draft(shuttered, Shot.Kind.CHECK))
    assert state() == "unknown"


def test_it_can_go_into_the_bin_once_it_is_switched_off(shuttered, admin_user):
    done(endless(shuttered, 0.01))
    throw_away(admin_user, shuttered)
    assert not laser_states()


def test_the_upgrade_takes_back_what_a_micro_manager_shutter_confirmed(bench):
    for driver in ("micromanager", "serial-gate"):
        real_rig(bench.options() | {"laser": {"driver": driver, "options": {}}}).control.record("off", "")
    import_module("tracking.migrations.0008_unconfirmed_lasers").doubt_shutters(apps, None)
    assert list(LaserControl.objects.order_by("pk").values_list("state", flat=True)) == ["unconfirmed", "off"]


def test_the_gates_page_warns_that_a_check_can_reset_it(bench, member):
    rig = real_rig(bench.options() | {"laser": {"driver": "serial-gate", "options": {}}})
    assert "can reset it, even on a disarmed rig" in member.get(f"/rigs/{rig.pk}/guide/camera/").text


def test_a_driver_with_no_word_on_it_confirms_nothing(bench, monkeypatch):
    monkeypatch.setattr("bench_drivers.FileLaser.open", lambda laser: delattr(laser, "echoes_commands"))
    check = done(Shot.draft(real_rig(bench.options(), armed=False), Shot.Kind.CHECK))
    assert (check.report["confirmed_off"], state()) == (False, "unconfirmed")


def test_an_upgrade_withdraws_what_a_labs_own_driver_was_taken_to_confirm(bench):
    theirs = real_rig(bench.options(), armed=False)
    gate = real_rig(bench.options() | {"laser": {"driver": "serial-gate", "options": {}}}, armed=False)
    LaserControl.objects.update(state="off")
    import_module("tracking.migrations.0015_copies_and_unconfirmed_drivers").doubt_other_drivers(apps, None)
    assert dict(LaserControl.objects.values_list("rig", "state")) == {theirs.pk: "unconfirmed", gate.pk: "off"}
