"""A rule is the action's own, so it holds however the action is reached."""

from dataclasses import fields

import pytest
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied

from tests.pages import call, form_values
from tracking.actions import library, rigs, runs
from tracking.actions.validation import InvalidError
from tracking.engine import Settings
from tracking.models import Project, Recording, Rig, Role, Run


@pytest.mark.parametrize("milliseconds", [0, -1, 2001])
def test_an_impossible_exposure_is_refused_by_the_page_and_by_the_api(member, rig, milliseconds):
    page = member.post(f"/rigs/{rig.pk}/guide/camera/", {"exposure_ms": milliseconds, "mains": 50})
    [reason] = page.context["form"].errors["exposure_ms"]
    answer = call(member, "put", f"rigs/{rig.pk}/exposure", {"exposure_ms": milliseconds}, 400)
    assert (answer["detail"], Rig.objects.get().exposure_ms) == (f"Exposure (ms): {reason}", 20)


def test_a_refused_value_shows_on_its_own_field_and_changes_nothing(member, uploaded):
    path = f"/recordings/{uploaded.pk}/edit/"
    form = member.post(path, form_values(member.get(path)) | {"name": "New", "rate": 0}).context["form"]
    assert (form.errors, Recording.objects.get().name) == ({"rate": ["It must be above 0."]}, uploaded.name)


def test_an_action_applies_the_access_rule_itself(rig, project):
    project.set_member(viewer := User.objects.create_user("viewer"), Role.VIEWER)
    with pytest.raises(PermissionDenied):
        runs.start_run(viewer, runs.RunIn(rig=rig.pk))
    with pytest.raises(PermissionDenied):
        rigs.arm(viewer, rig.pk, rigs.ArmIn(name=rig.name, minutes=1))
    assert (Run.objects.exists(), rig.control.row.get().is_armed) == (False, False)


def test_only_a_manager_moves_a_thing_to_another_project(uploaded, project):
    user, other = User.objects.create_user("both"), Project.objects.create(name="Next door")
    for own in (project, other):
        own.set_member(user, Role.OPERATOR)
    order = library.RecordingChange(project=other.pk)
    with pytest.raises(InvalidError, match="cannot file"):
        library.change_recording(user, uploaded.pk, order)
    project.set_member(user, Role.MANAGER)
    assert library.change_recording(user, uploaded.pk, order).project == other


def test_a_run_takes_every_setting_that_the_engine_has():
    assert list(runs.SettingsIn.model_fields) == [own.name for own in fields(Settings)]
    assert Settings(**runs.SettingsIn(**Settings().as_dict()).model_dump()) == Settings()
