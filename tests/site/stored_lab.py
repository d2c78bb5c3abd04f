"""Opening all that a lab has stored. `test_released.py` runs it in that lab's own process."""

import json

from django.contrib.auth.models import User
from django.test import Client

from tests.pages import streamed_bytes
from tracking.actions import drafts
from tracking.engine import Settings
from tracking.jobs.performing import perform
from tracking.models import (
    Calibration,
    Evaluation,
    Experiment,
    Job,
    Recording,
    Rig,
    Run,
    Scene,
    Shot,
    Study,
    TrackedObject,
)
from tracking.models.calibrations import calibration_of
from tracking.models.rooms import stored_room
from tracking.workers.runs import track_run

KINDS = (Scene, TrackedObject, Recording, Rig, Run, Calibration, Shot, Study, Evaluation, Experiment)


def addresses():
    yield from (own.get_absolute_url() for model in KINDS for own in model.objects.filter(binned=None))
    yield from ("/runs/compare/?run=3&run=4", "/bin/")
    for run in Run.objects.filter(binned=None):
        kinds = ["csv", "tum", "hdf5", *["recording"] * bool(run.pairs and run.frames_source)]
        yield from (f"/api/v1/runs/{run.pk}/{own}" for own in ("provenance", *(f"export/{kind}" for kind in kinds)))
    yield from (f"/studies/{own.pk}/report.html" for own in Study.objects.all())
    yield from (f"/shots/{own.pk}/picture.png" for own in Shot.objects.exclude(file=""))


def opens(client, address):
    response = client.get(address)
    return response.status_code == 200 and (streamed_bytes(response) if response.streaming else response.content)


def tracked(run):
    run.save()
    perform(run, track_run)
    run.refresh_from_db()
    return run


def report(routes):
    client = Client(HTTP_HOST="localhost")
    client.force_login(User.objects.get(username="student"))
    found = {
        "answers": {route: client.get(f"/api/v1/{route}").json() for route in routes},
        "rows": {run.pk: run.rows(0) for run in Run.objects.all()},
        "unopened": [own for own in addresses() if not opens(client, own)],
        "background": drafts.draft_run(Rig.objects.get(), [], Settings()).inputs.calibrations["background"].version,
    }
    for calibration in Calibration.objects.filter(status="finished"):
        if calibration.kind == "room":
            stored_room(calibration.file.name)
        else:
            calibration_of(calibration.snapshot())
    for own in TrackedObject.objects.all():
        with own.mesh_file.open() as file:
            own.shaped(file, own.mesh_name)
    repeats = {run.pk: tracked(drafts.draft_repeat(run)) for run in Run.objects.filter(rig=None, binned=None)}
    found["failed"] = [run.message for run in repeats.values() if run.status != "finished"]
    found["again"] = {pk: run.rows(0) for pk, run in repeats.items()}
    print(json.dumps(found | {"active": Job.objects.active().count()}))
