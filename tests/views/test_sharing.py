"""One person's change of a shared thing never spoils another's results unseen."""

import pytest
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.pages import call
from tracking.actions import drafts
from tracking.jobs.queues import ready_jobs
from tracking.models import (
    Calibration,
    Evaluation,
    Job,
    Project,
    Recording,
    Reservation,
    Rig,
    Run,
    Scene,
    Shot,
    TrackedObject,
)
from tracking.models.inputs import Inputs, RunSnapshot

pytestmark = pytest.mark.usefixtures("broker")
SPOT = {"spot": [0.1, 0.5], "volume": [[-1, 0.4, 0], [0, 1, 1]]}


def started(client, **body):
    run = Run.objects.get(pk=call(client, "post", "runs", body)["id"])
    run.row.update(status="finished")
    return run


def used(run):
    return run.inputs.scene, [(own.geometry, own.gloss) for own in run.inputs.objects]


def moved_spot(scene):
    return {"table": scene.table | {"laser_spot": [0.05, 0, 0]}}


def finished(rig, kind, user, **report):
    calibration = drafts.new_calibration(rig, Calibration.Kind(kind))
    calibration.created_by = User.objects.get(username=user)
    calibration.save_finished(None, report)
    return calibration


@pytest.fixture
def linked(uploaded, member):
    """A private recording whose scene and object are the whole lab's, as older releases made them."""
    for model in (Scene, TrackedObject):
        model.objects.update(project=None, created_by=User.objects.filter(username="neighbour").first())
    return uploaded


def test_an_upload_owns_its_scene_and_meshes_though_others_are_equal(member, linked, recorded, project):
    def upload():
        files = [SimpleUploadedFile(path.name, path.read_bytes()) for path in recorded.iterdir()]
        answer = member.post("/api/v1/recordings", {"uploads": files}).json()
        return Scene.objects.get(pk=answer["scene_id"]), TrackedObject.objects.get(pk=answer["contents"]["objects"][0])

    first = upload()
    assert [own.project for own in first] == [project, project]
    assert not set(upload()) & set(first)


@pytest.mark.parametrize("deed", ["edit", "bin", "move and edit"])
def test_an_outsider_cannot_change_what_a_projects_runs_use(neighbour, linked, member, rig, project, deed):
    before, [fish] = started(member, recording=linked.pk), linked.contents["objects"]
    evaluation = Evaluation.objects.create(rig=rig, object_id=fish, project=project)
    if deed == "move and edit":  # the things are the neighbours' own, and the recording has left their project
        next_door = Project.objects.get(name="Next door")
        Scene.objects.filter(pk=linked.scene_id).update(project=next_door)
        TrackedObject.objects.filter(pk=fish).update(project=next_door)
    if "edit" in deed:
        call(neighbour, "patch", f"objects/{fish}", {"up": "y"})
        call(neighbour, "patch", f"scenes/{linked.scene_id}", moved_spot(linked.scene))
    else:
        call(neighbour, "put", f"bin/objects/{fish}")
        call(neighbour, "put", f"bin/scenes/{linked.scene_id}")
    for source in ({"recording": linked.pk}, {"run": before.pk}):
        assert (used(after := started(member, **source)), after.warnings) == (used(before), [])
    [copy] = TrackedObject.objects.filter(project=project)
    evaluation.refresh_from_db()
    assert (evaluation.object, Recording.objects.get().scene.project) == (copy, project)
    assert "before neighbour changed" in copy.notes


def test_a_projects_own_change_counts_and_a_new_analysis_says_so(linked, member, project):
    before = started(member, recording=linked.pk)
    call(member, "patch", f"objects/{linked.contents['objects'][0]}", {"gloss": 0.5})
    after = started(member, run=before.pk)
    assert (after.inputs.objects[0].gloss, TrackedObject.objects.count()) == (0.5, 1)
    assert after.warnings == [f"fish has been edited since {before}, which tracked it as it was then."]


def test_a_change_shows_who_and_when_and_warns_each_other_persons_next_run(member, neighbour, admin_client, rig):
    fish, scene = rig.hidden_object, rig.scene
    call(neighbour, "patch", f"objects/{fish.pk}", {"name": "Fish", "notes": "Bears on nothing"})
    assert started(member, rig=rig.pk).warnings == []
    call(neighbour, "patch", f"objects/{fish.pk}", {"up": "y"})
    call(neighbour, "patch", f"scenes/{scene.pk}", moved_spot(scene))
    call(neighbour, "put", f"rigs/{rig.pk}/exposure", {"exposure_ms": 10})
    call(admin_client, "patch", f"rigs/{rig.pk}", {"simulator": {"ambient": 900}})
    call(neighbour, "put", f"bin/calibrations/{finished(rig, 'background', 'neighbour').pk}")

    when = f"on {fish.changes.get().time:%Y-%m-%d %H:%M} UTC"
    of_object, of_scene, of_rig = started(member, rig=rig.pk).warnings
    assert of_object == f"Fish has been changed. Up axis from z to y, by neighbour {when}."
    assert of_scene.startswith("Office has been changed. Laser spot, by neighbour")
    for what in ("Exposure (ms) from 20 to 10", "Ambient, by admin", "Background v1 made", "v1 put into the bin"):
        assert what in of_rig
    assert started(member, rig=rig.pk).warnings == []
    assert [own.split(",")[0] for own in started(neighbour, rig=rig.pk).warnings] == ["Bench has been changed. Ambient"]
    for thing, what in ((fish, "Up axis from z to y"), (scene, "Laser spot"), (rig, "Background v1 put into the bin")):
        assert f"{what}</td><td>neighbour" in member.get(thing.get_absolute_url()).text
        newest = call(member, "get", f"{thing.plural}/{thing.pk}")["changes"][0]
        assert (newest["what"], newest["person"]) == (what, "neighbour")


def test_a_refused_start_leaves_the_warning_for_the_next(member, neighbour, rig):
    call(neighbour, "put", f"rigs/{rig.pk}/exposure", {"exposure_ms": 10})
    rig.control.trip("A fault.")
    call(member, "post", "runs", {"rig": rig.pk}, 400)
    call(member, "post", f"rigs/{rig.pk}/arm", {"name": rig.name, "minutes": 1})
    member.post(f"/rigs/{rig.pk}/start/")
    assert "Exposure" in Run.objects.get().warnings[0]


def test_a_reservation_covers_all_that_the_rigs_runs_depend_on(member, admin_client, rig):
    tracked = TrackedObject.objects.get()
    tracked.pk = None
    tracked.save()
    started(member, rig=rig.pk, objects=[tracked.pk])
    wall = finished(rig, "wall", "admin", corners=[[0, 1], [-1, 1], [-1, 0], [0, 0]], lens=None)
    kept, binned = (finished(rig, "background", "admin") for _ in range(2))
    call(admin_client, "put", f"bin/calibrations/{binned.pk}")
    shot = Shot.objects.create(rig=rig, kind="wall", status="finished", file="wall.npz")
    call(member, "put", f"rigs/{rig.pk}/reservation", {"note": "Measuring", "hours": 1})
    deeds = [
        ("patch", f"scenes/{rig.scene_id}", moved_spot(rig.scene)),
        ("patch", f"objects/{rig.hidden_object_id}", {"gloss": 1}),
        ("patch", f"objects/{tracked.pk}", {"gloss": 1}),
        ("put", f"bin/objects/{tracked.pk}", None),
        ("patch", f"rigs/{rig.pk}", {"simulator": {"laser_power": 2}}),
        ("patch", f"rigs/{rig.pk}", {"station": "other"}),
        ("put", f"rigs/{rig.pk}/exposure", {"exposure_ms": 5}),
        ("post", f"calibrations/{wall.pk}/scene", SPOT),
        ("put", f"bin/calibrations/{kept.pk}", None),
        ("post", f"bin/calibrations/{binned.pk}/restore", None),
        ("put", f"bin/rigs/{rig.pk}", None),
    ]
    stored = [list(model.objects.values()) for model in (Rig, Scene, TrackedObject, Calibration)]
    for deed in (*deeds, ("post", f"shots/{shot.pk}/wall", {}), ("post", f"rigs/{rig.pk}/pixels", {})):
        assert "member has reserved Bench" in call(admin_client, *deed, 400)["detail"], deed
    assert [list(model.objects.values()) for model in (Rig, Scene, TrackedObject, Calibration)] == stored
    call(admin_client, "patch", f"scenes/{rig.scene_id}", {"notes": "Bears on nothing"})
    call(member, *deeds[1][:2], {"gloss": 2})
    Reservation.objects.update(until="2020-01-01T00:00Z")
    for deed in deeds:
        call(admin_client, *deed)


def test_a_room_that_would_become_the_rigs_waits_for_its_reservation(member, neighbour, rig):
    old = started(neighbour, rig=rig.pk)
    inputs = Inputs.of(improves=old.pk, run=RunSnapshot(id=old.pk, name=old.name, simulated=True))
    learning = Job(pk=Run.objects.create(parent=old, inputs=inputs, created_by=old.created_by).pk)
    learning.refresh_from_db()
    call(member, "put", f"rigs/{rig.pk}/reservation", {"note": "Measuring", "hours": 1})
    assert (ready_jobs(["analysis"]), learning.claim()) == ([], False)
    call(member, "delete", f"rigs/{rig.pk}/reservation")
    assert (ready_jobs(["analysis"]), learning.claim()) == ([learning], True)
