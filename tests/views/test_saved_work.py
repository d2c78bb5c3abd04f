"""Nothing that a user saved is lost or changed unawares."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.jobs import done, work_on
from tests.pages import call, form_values
from tracking.actions import drafts
from tracking.engine import Settings
from tracking.models import Calibration, Chore, Run, Scene, Shot, TrackedObject, files

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


def as_opened(response):
    ticked = {field.name: "on" for field in response.context["form"] if field.value() is True}
    return form_values(response) | ticked | {"opened_with": response.context.get("opened_with", "")}


def attach(client, run, name, x):
    file = SimpleUploadedFile(name, f"frame,x,y,z\n0,{x},0.6,0.05\n".encode())
    assert client.post(f"/api/v1/runs/{run.pk}/truth", {"file": file}).status_code == 200


@pytest.fixture
def run(member, uploaded):
    return work_on(Run.objects.get(pk=call(member, "post", "runs", {"recording": uploaded.pk})["id"]))


def test_a_stale_form_saves_nothing_and_comes_back_with_both_peoples_changes(admin_client, rig):
    page, other = f"/rigs/{rig.pk}/edit/", Scene.objects.create(name="Hall", table=rig.scene.table)
    first, second = (as_opened(admin_client.get(page)) for _ in range(2))
    assert admin_client.post(page, first | {"scene": other.pk, "notes": "Theirs"}).status_code == 302
    refused = admin_client.post(page, second | {"name": "Renamed", "notes": "Mine"})
    assert refused.context["conflicts"] == [("Scene", "Hall"), ("Notes", "Theirs")]
    rig.refresh_from_db()
    assert (rig.name, rig.scene, rig.notes) == ("Bench", other, "Theirs")
    assert admin_client.post(page, as_opened(refused)).status_code == 302
    rig.refresh_from_db()
    assert (rig.name, rig.scene, rig.notes) == ("Renamed", other, "Mine")


def test_every_edit_form_notices_a_change_and_only_a_change(admin_client, uploaded, run, project):
    study = call(admin_client, "post", "studies", {"study": "plan"})["id"]
    things = (uploaded, uploaded.scene, TrackedObject.objects.get(), run, project)
    for address in (*(thing.get_absolute_url() for thing in things), f"/studies/{study}/"):
        values = as_opened(admin_client.get(page := f"{address}edit/"))
        assert admin_client.post(page, values | {"notes": "First"}).status_code == 302, page
        assert admin_client.post(page, values | {"notes": "Second"}).context["conflicts"] == [("Notes", "First")]


def test_a_browsers_line_breaks_are_no_edit(member):
    pk = call(member, "post", "experiments", {"name": "Monday", "notes": "One\nTwo"})["id"]
    values = as_opened(member.get(page := f"/experiments/{pk}/edit/")) | {"notes": "One\r\nTwo"}
    call(member, "patch", f"experiments/{pk}", {"notes": "Three"})
    assert member.post(page, values).context["form"]["notes"].value() == "Three"


def test_what_is_in_use_lists_its_users_and_is_not_deleted(admin_client, member, uploaded, run):
    fish = TrackedObject.objects.get()
    for thing in (fish, uploaded.scene):
        for page in (thing.get_absolute_url(), f"{thing.get_absolute_url()}edit/"):
            assert f'href="{uploaded.get_absolute_url()}"' in member.get(page).text
    call(admin_client, "put", f"bin/objects/{fish.pk}")
    refusal = call(admin_client, "delete", f"bin/objects/{fish.pk}", status=400)["detail"]
    assert f"the recording “Four places”; the run “{run}”" in refusal

    for source in (f"recording-{uploaded.pk}", f"run-{run.pk}"):
        form = member.get(page := f"/runs/new/?source={source}")
        assert f'value="{fish.pk}" selected>fish (in the bin)' in form.text
        assert "fish is in the bin: restore it" in member.post(page, form_values(form) | {"dof": 3}).text

    for thing in (run, uploaded):
        call(admin_client, "put", f"bin/{thing.plural}/{thing.pk}")
        call(admin_client, "delete", f"bin/{thing.plural}/{thing.pk}")
    call(admin_client, "delete", f"bin/objects/{fish.pk}")


def test_the_users_in_another_project_are_counted_and_not_named(member, neighbour, rig):
    call(member, "post", "runs", {"rig": rig.pk, "name": "Undisclosed"})
    page = neighbour.get(rig.hidden_object.get_absolute_url()).text
    assert ("1 that is older, or of other projects" in page, "Undisclosed" in page) == (True, False)


def test_attached_truth_is_called_so_and_can_be_taken_back_file_by_file(member, run):
    def seen():
        found = call(member, "get", f"runs/{run.pk}")
        return found["summary"]["position_error"], found["warnings"], Run.objects.get().rows(0)

    original = seen()
    attach(member, run, "stage.csv", -0.2)
    first = seen()
    assert "takes the place of the attached stage.csv" in member.get(f"/runs/{run.pk}/truth/").text
    attach(member, run, "wrong.csv", 0.1)
    page = member.get(run.get_absolute_url()).text
    assert ("RMS from the attached truth" in page, "simulated truth" in page) == (True, False)

    wrong = {"file": Run.objects.get().truth_file.name}
    member.post(f"/runs/{run.pk}/truth/take-back/", wrong)
    assert "Nothing was taken back" in member.post(f"/runs/{run.pk}/truth/take-back/", wrong, follow=True).text
    assert seen() == first
    call(member, "delete", f"runs/{run.pk}/truth")
    assert seen() == (pytest.approx(original[0]), *original[1:])
    assert not any("truth" in name for name in files.names_under(run.folder))
    call(member, "delete", f"runs/{run.pk}/truth", status=400)


def test_a_long_runs_truth_is_taken_back_by_a_job(member, run, monkeypatch):
    attach(member, run, "stage.csv", -0.2)
    monkeypatch.setattr("tracking.models.runs.LONG", 1)
    page = member.post(f"/runs/{run.pk}/truth/take-back/", follow=True)
    assert "You can leave this page" in page.text
    assert (work_on(Chore.objects.get()).status, Run.objects.get().truth_name) == ("finished", "")


def test_a_saved_mask_outlives_the_dark_frames_that_it_was_saved_with(member, rig):
    strokes = [{"points": [[50.0, 50.0]], "radius": 10.0, "erase": False}]
    done(Shot.draft(rig, Shot.Kind.DARK).amend(paced=False))
    painted = call(member, "post", f"rigs/{rig.pk}/pixels", {"strokes": strokes})["report"]["painted"]
    call(member, "put", f"rigs/{rig.pk}/exposure", {"exposure_ms": 10})
    rig.refresh_from_db()
    done(Shot.draft(rig, Shot.Kind.DARK).amend(paced=False))
    assert "50.0" in member.get(f"/rigs/{rig.pk}/guide/pixels/").context["form"]["strokes"].value()
    assert call(member, "post", f"rigs/{rig.pk}/pixels", {})["report"]["painted"] == painted > 0
    assert call(member, "post", f"rigs/{rig.pk}/pixels", {"strokes": []})["report"]["painted"] == 0


@pytest.mark.slow
def test_a_room_that_covers_less_does_not_replace_the_rigs_and_one_of_a_private_object_is_private(member, rig, project):
    rig.options |= {"rate": 4}
    rig.save()
    done(drafts.draft_background(rig, 20).amend(paced=False))
    present = drafts.draft_walk(rig, rig.hidden_objects, 3)
    present.save_finished(None, {"shape": [256, 320], "coverage": 0.96})
    live = drafts.draft_run(rig, rig.hidden_objects, Settings(), seconds=5, own_room=False)
    live.project = project
    done(live.amend(paced=False))

    def learned():
        return work_on(Run.objects.get(pk=call(member, "post", f"runs/{live.pk}/room")["id"]))

    assert "which runs take now, covers 96%" in learned().warnings[-1]
    assert Calibration.objects.filter(kind="room").get() == present
    present.row.update(binned=present.created)
    TrackedObject.objects.update(project=project)
    assert Calibration.objects.get(pk=learned().room_report["calibration"]).project == project


@pytest.mark.slow
def test_a_walk_that_covers_little_does_not_replace_the_rigs_room(rig):
    rig.options |= {"rate": 20}
    rig.save()
    done(drafts.draft_background(rig, 20).amend(paced=False))
    drafts.draft_walk(rig, rig.hidden_objects, 3).save_finished(None, {"shape": [256, 320], "coverage": 0.96})
    walk = done(drafts.draft_walk(rig, rig.hidden_objects, 3, seconds=5).amend(paced=False, walks=False))
    assert (walk.status, walk.version) == ("failed", None)
    assert "The room was not kept, because it covers" in walk.message
