"""Work belongs to the project of its private inputs, whichever other projects its maker is in."""

import io
from importlib import import_module

import pytest
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.test import Client

from tests.jobs import done, work_on
from tests.pages import call, form_values
from tracking.actions import drafts
from tracking.engine import Settings
from tracking.models import (
    Calibration,
    Evaluation,
    Experiment,
    Job,
    Project,
    Recording,
    Role,
    Run,
    Scene,
    Study,
    TrackedObject,
)

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
SECRET = "Undisclosed"


@pytest.fixture
def teaching():
    """It is made before the private project, and so is the first of anyone who is in both."""
    return Project.objects.create(name="Teaching")


@pytest.fixture
def project(teaching):
    return Project.objects.create(name="Optics")


def person(name, roles):
    user = User.objects.create_user(name)
    for project, role in roles.items():
        project.set_member(user, role)
    (client := Client()).force_login(user)
    return client


@pytest.fixture
def manager(teaching, project):
    return person("manager", {teaching: Role.MANAGER, project: Role.MANAGER})


@pytest.fixture
def outsider(teaching):
    return person("outsider", {teaching: Role.OPERATOR})


@pytest.fixture
def private(uploaded):
    """The object of the private recording."""
    TrackedObject.objects.filter(project=uploaded.project).update(name=SECRET)
    return TrackedObject.objects.get(name=SECRET)


def ended(client, route, **body):
    job = Job.objects.filter(pk=call(client, "post", route, body)["id"])
    job.update(status="finished")
    return job.get().specific


def projects_of(*things):
    return {type(thing).objects.get(pk=thing.pk).project for thing in things}


def misfiled():
    call_command("misfiled", stdout=(out := io.StringIO()))
    return [line for line in out.getvalue().splitlines() if not line.startswith("All work")]


@pytest.fixture
def orders(manager, uploaded, private, rig, project):
    """Every way to make work from something private."""
    run = work_on(Run.objects.get(pk=call(manager, "post", "runs", {"recording": uploaded.pk})["id"]))
    mask = Calibration(name="Mask", kind="pixels", project=project)
    mask.save_finished(None, {"shape": [256, 320]})
    experiment = Experiment.objects.create(name="Monday", project=project)
    return [
        ("runs", {"recording": uploaded.pk}),
        ("runs", {"run": run.pk}),
        ("runs", {"rig": rig.pk, "objects": [private.pk]}),
        ("runs", {"rig": rig.pk, "calibrations": [mask.pk]}),
        ("runs", {"rig": rig.pk, "experiment": experiment.pk}),
        (f"runs/{run.pk}/repeat", {}),
        (f"runs/{run.pk}/room", {}),
        ("calibrations/references", {"recording": uploaded.pk, "objects": []}),
        ("calibrations/room", {"rig": rig.pk, "objects": [private.pk]}),
        ("studies", {"study": "plan", "object": private.pk}),
        ("studies", {"study": "plan", "scene": uploaded.scene_id}),
        ("studies/frame", {"run": run.pk, "frame": 0}),
        ("evaluations", {"name": "Monday", "rig": rig.pk, "object": private.pk}),
    ]


def test_work_goes_to_the_project_of_its_inputs_and_takes_an_operator_there(orders, teaching, project, outsider):
    viewer = person("viewer", {teaching: Role.OPERATOR, project: Role.VIEWER})
    operator = person("operator", {teaching: Role.OPERATOR, project: Role.OPERATOR})
    for route, body in orders:
        call(viewer, "post", route, body, 403)
        made = call(operator, "post", route, body, 201)
        assert made["project_id"] == project.pk, (route, body)
        call(outsider, "get", f"{route.split('/')[0]}/{made['id']}", status=404)
        if route in ("runs", "studies", "studies/frame", "evaluations"):
            assert "must go there too" in call(operator, "post", route, body | {"project": teaching.pk}, 400)["detail"]
    assert not misfiled()


def test_inputs_of_two_projects_are_refused(manager, uploaded, private, teaching):
    private.pk, private.project = None, teaching
    private.save()
    scene = Scene.objects.create(name="Classroom", table=uploaded.scene.table, project=teaching)
    for method, route, body in (
        ("post", "runs", {"recording": uploaded.pk, "objects": [private.pk]}),
        ("post", "calibrations/references", {"recording": uploaded.pk, "objects": [private.pk]}),
        ("post", "studies", {"study": "plan", "scene": uploaded.scene_id, "object": private.pk}),
        ("patch", f"recordings/{uploaded.pk}", {"scene": scene.pk}),
    ):
        assert "two projects" in call(manager, method, route, body, 400)["detail"]


def test_a_form_as_it_opens_files_work_by_its_inputs(manager, rig, private, project, teaching):
    for chosen, expected in ((private, project), (rig.hidden_object, teaching)):
        page = f"/runs/new/?source=rig-{rig.pk}&object0={chosen.pk}"
        manager.post(page, form_values(manager.get(page)) | {"dof": 3})
        assert Run.objects.first().project == expected


def test_a_room_that_was_walked_with_a_private_object_is_that_projects_alone(manager, outsider, rig, private):
    TrackedObject.objects.filter(pk=rig.hidden_object_id).update(geometry_file=private.geometry_file.name)
    walk = Calibration.objects.get(
        pk=call(manager, "post", "calibrations/room", {"rig": rig.pk, "objects": [private.pk], "name": SECRET})["id"]
    )
    pages = ["/", "/calibrations/", rig.get_absolute_url(), f"/rigs/{rig.pk}/guide/room/"]
    assert ended(outsider, "runs", rig=rig.pk).inputs.awaited_room is None
    assert not any(SECRET in outsider.get(page).text for page in pages)
    walk.save_finished(None, {"shape": [256, 320], "coverage": 1, "sigma_before": 0.02, "sigma_after": 0.01})
    theirs = ended(outsider, "runs", rig=rig.pk)
    assert (theirs.inputs.calibrations, theirs.warnings) == ({}, [f"Bench has been changed. {rig.changes.get()}."])
    assert not any(SECRET in outsider.get(page).text for page in pages)
    assert ended(manager, "runs", rig=rig.pk, objects=[private.pk]).inputs.calibrations["room"].id == walk.pk


def test_a_recording_moves_with_its_scene_its_mesh_and_all_that_was_made_from_it(manager, uploaded, private, teaching):
    experiment = Experiment.objects.create(name="Monday", project=uploaded.project)
    run = ended(manager, "runs", recording=uploaded.pk, experiment=experiment.pk)
    references = ended(manager, "calibrations/references", recording=uploaded.pk, objects=[private.pk])
    Run.objects.update(pairs=1)
    study = ended(manager, "studies/frame", run=run.pk, frame=0)
    call(manager, "patch", f"recordings/{uploaded.pk}", {"project": teaching.pk})
    assert projects_of(uploaded, uploaded.scene, private, run, references, study, experiment) == {teaching}


def test_an_object_that_both_sides_need_is_copied(manager, outsider, uploaded, private, rig, project, teaching):
    stays, goes = (
        ended(manager, "runs", rig=rig.pk, objects=[private.pk]),
        ended(manager, "runs", recording=uploaded.pk),
    )
    [copy] = call(manager, "patch", f"recordings/{uploaded.pk}", {"project": teaching.pk})["contents"]["objects"]
    assert (projects_of(stays, private), projects_of(goes, TrackedObject(pk=copy))) == ({project}, {teaching})
    assert ended(outsider, "runs", run=goes.pk).inputs.objects[0].id == copy
    call(manager, "patch", f"objects/{copy}", {"project": project.pk})
    assert ended(outsider, "runs", recording=uploaded.pk).inputs.objects[0].id != copy
    assert not misfiled()


def test_a_run_cannot_leave_a_recording_that_others_need_but_their_experiment_can(manager, uploaded, teaching):
    runs = [ended(manager, "runs", recording=uploaded.pk) for _ in range(2)]
    refusal = call(manager, "patch", f"runs/{runs[0].pk}", {"project": teaching.pk}, 400)["detail"]
    assert "needs the recording Four places" in refusal
    assert projects_of(*runs) == {uploaded.project}
    experiment = Experiment.objects.create(name="Monday", project=uploaded.project)
    Run.objects.update(experiment=experiment)
    call(manager, "patch", f"experiments/{experiment.pk}", {"project": teaching.pk})
    assert projects_of(uploaded, uploaded.scene, *runs) == {teaching}


def test_evaluations_and_calibrations_move_on_their_pages(manager, rig, private, project, teaching):
    done(background := drafts.draft_background(rig, 10).amend(paced=False))
    evaluation = Evaluation.objects.create(name="Monday", rig=rig, object=private, project=project)
    pose = ended(manager, f"evaluations/{evaluation.pk}/poses", pose=[-0.2, 0.6, 0, 0, 0, 0])
    mask = Calibration(name="Mask", kind="pixels", project=project)
    mask.save_finished(None, {})
    for thing in (evaluation, mask):
        page = thing.get_absolute_url() + "edit/"
        manager.post(page, form_values(manager.get(page)) | {"project": teaching.pk})
    assert projects_of(evaluation, pose, pose.experiment, mask) == {teaching}
    assert not misfiled()
    (admin := Client()).force_login(User.objects.create_superuser("admin"))
    for route in (f"calibrations/{background.pk}", f"scenes/{rig.scene_id}", f"objects/{rig.hidden_object_id}"):
        assert "must stay the whole lab's" in call(admin, "patch", route, {"project": project.pk}, 400)["detail"]


def test_work_that_an_earlier_release_misfiled_is_listed_and_can_be_put_right(
    admin_client, outsider, uploaded, private, rig, project, teaching
):
    run = done(drafts.draft_run(uploaded, [private], Settings()))
    room = done(drafts.draft_background(rig, 10).amend(paced=False, objects=[private.snapshot()]))
    study = ended(admin_client, "studies", study="plan", scene=uploaded.scene_id)
    Scene.objects.filter(pk=rig.scene_id).update(table=rig.scene.table | {"survey_error": 0.01})
    Job.objects.exclude(pk=room.pk).update(project=teaching)
    call(outsider, "get", f"runs/{run.pk}/export/recording", status=403)
    call(outsider, "post", f"runs/{run.pk}/repeat", status=403)
    Scene.objects.filter(pk=rig.scene_id).update(project=teaching)
    assert [line.split()[0] for line in misfiled()] == ["calibration", "run", "run", "study", "rig"]
    call(admin_client, "patch", f"scenes/{rig.scene_id}", {"project": None})
    for thing in (run, room, study):
        call(admin_client, "patch", f"{thing.plural}/{thing.pk}", {"project": project.pk})
    assert not misfiled()
    assert Study.objects.get().project == Recording.objects.get().project


def test_an_upgrade_points_runs_at_the_copy_that_their_project_was_given(manager, rig, project):
    run = ended(manager, "runs", rig=rig.pk, project=project.pk)
    copy = TrackedObject.objects.get()
    copy.pk, copy.project = None, project
    copy.save()
    apps = MigrationLoader(connection).project_state().apps
    migrate = import_module("tracking.migrations.0015_copies_and_unconfirmed_drivers").name_the_copies
    migrate(apps, None)
    assert Run.objects.get().inputs == run.inputs
    TrackedObject.objects.filter(project=None).update(gloss=1)
    migrate(apps, None)
    assert Run.objects.get().inputs == run.inputs.changed(objects=[copy.snapshot()])
