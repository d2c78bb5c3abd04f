"""Studies of what the lab has stored: a run's frame, and a rig's evaluation."""

import numpy as np
import pytest

from tests.jobs import work_on
from tests.pages import call
from tracking.models import Evaluation, Job, Run

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


def do(client, route, **body):
    job = Job.objects.get(pk=call(client, "post", route, body)["id"]).specific
    assert work_on(job).status == "finished", job.message
    return job


def tables(client, study):
    blocks = call(client, "get", f"studies/{study.pk}/report")["blocks"]
    return {own["key"]: {row[0]: row[1:] for row in own["rows"]} for own in blocks if "key" in own}


@pytest.mark.parametrize("source", ["rig", "recording"])
def test_the_cost_opens_from_any_frame_of_a_stored_run(member, rig, uploaded, source):
    do(member, "calibrations/background", rig=rig.pk, pairs=10)
    run = do(member, "runs", **{"rig": rig.pk, "seconds": 0.2} if source == "rig" else {"recording": uploaded.pk})
    frame = run.pairs - 2
    before, row = run.rows(frame - 1, 2)
    path = tables(member, do(member, "studies/frame", run=run.pk, frame=frame, up="z"))["path-default"]
    for name, own, prefix in (("Start", before, ""), ("Found", row, ""), ("Truth", row, "true_")):
        assert path[name][:3] == pytest.approx([100 * own[prefix + axis] for axis in "xyz"], abs=1e-4)
    assert path["Found"][-1] <= min(path["Start"][-1], path["Truth"][-1]) + 1
    assert "no stored frame 99" in call(member, "post", "studies/frame", {"run": run.pk, "frame": 99}, 400)["detail"]


def test_a_frame_with_no_object_shows_the_plain_cost(member, rig):
    rig.hidden_object = None
    rig.save()
    do(member, "calibrations/background", rig=rig.pk, pairs=10)
    run = do(member, "runs", rig=rig.pk, seconds=0.01)
    assert run.summary["statuses"] == {"no_object": 2}
    assert "cost-paper" in tables(member, do(member, "studies/frame", run=run.pk, frame=1))


@pytest.mark.slow
def test_a_guided_evaluation_gives_an_accuracy_report_and_reference_poses(member, rig):
    fields = {"name": "Monday", "rig": rig.pk, "object": rig.hidden_object_id, "dof": 3, "pairs": 4}
    page = member.post("/studies/evaluations/new/", fields).url
    api = f"evaluations/{Evaluation.objects.get().pk}"
    assert "no background" in call(member, "post", f"{api}/poses", {"pose": [-0.2, 0.6, 0, 0, 0, 0]}, 400)["detail"]
    do(member, "calibrations/background", rig=rig.pk, pairs=40)
    assert "outside the scene" in member.post(page, {"position_x": -20, "position_y": 60, "position_z": 0}).text
    assert "at least 1" in call(member, "post", f"{api}/references", {}, 400)["detail"]

    measured = []
    while asked := member.get(page).context["following"]:
        measured.append(np.add(asked[:3], 0.007))
        member.post(page, {f"position_{axis}": value for axis, value in zip("xyz", measured[-1], strict=True)})
        assert work_on(Run.objects.first()).status == "finished"
    assert len(measured) == 7
    call(member, "put", f"bin/runs/{Run.objects.first().pk}")

    study = do(member, f"{api}/report")
    found, [poses] = (
        tables(member, study),
        (own for own in call(member, "get", f"studies/{study.pk}/report")["blocks"] if own["kind"] == "figure"),
    )
    assert np.array([row[2:5] for row in poses["rows"][:6]]) == pytest.approx(100 * np.array(measured[:6]))
    for method in ("NLOS Lab", "Klein et al."):  # four frames at six poses are too few to rank them
        by_pose = np.array([row[2:] for row in poses["rows"] if row[0] == method], dtype=float)
        true, mean, deviation = by_pose[:, :3], by_pose[:, 6:9], by_pose[:, 12:15]
        mean_squares = np.sum((mean - true) ** 2 + 3 / 4 * deviation**2, axis=1)
        assert found["errors"][method][0] == pytest.approx(np.sqrt(mean_squares.mean()), abs=0.01)
    assert found["errors"]["NLOS Lab"][0] < 2
    assert (study.is_simulated, found["solver"]["NLOS Lab"][0]) == (True, 24)

    references = do(member, f"{api}/references")
    assert references.report["references"] == 6
    assert do(member, "runs", rig=rig.pk, seconds=0.02, calibrations=[references.pk]).summary["position_error"] < 0.015
    own_frames = {"run": Run.objects.last().pk, "calibrations": [references.pk]}
    assert "own truth must not track" in call(member, "post", "runs", own_frames, 400)["detail"]

    call(member, "put", f"rigs/{rig.pk}/exposure", {"exposure_ms": 10})
    do(member, "calibrations/background", rig=rig.pk, pairs=10)
    assert "has changed" in call(member, "post", f"{api}/poses", {"pose": [-0.2, 0.6, 0, 0, 0, 0]}, 400)["detail"]
