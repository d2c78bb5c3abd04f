"""The sentences that calibrations, references and the planner open with, and their buttons."""

import pytest

from tests.jobs import work_on
from tests.pages import call, form_values
from tracking.actions import drafts
from tracking.models import Calibration, Recording, Role, Run, Scene, Study
from tracking.models.inputs import Inputs
from tracking.studies.plan_answer import plan_answer

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


def verdict_of(client, thing):
    return client.get(thing.get_absolute_url()).context["verdict"]


def take(client, step):
    """Sends the form that it leads to, as it is filled in."""
    answer = client.post(step.address, form_values(client.get(step.address)))
    assert answer.status_code == 302, answer.context["form"].errors


def stored(calibration, **report):
    calibration.save_finished(None, {"shape": [256, 320]} | report)
    return calibration


def references(rig, after, before=0.04, count=7):
    """As from an evaluation of the rig."""
    shared = {"rig": rig.snapshot(), "scene": rig.scene.table, "objects": [rig.hidden_object.snapshot()]}
    figures = {"position_error": after, "position_error_before": before, "angle_error": 0, "angle_error_before": 0}
    return stored(Calibration(name="Marks", kind="reference", inputs=Inputs.of(**shared)), references=count, **figures)


@pytest.mark.parametrize(
    ("after", "count", "grade", "words", "label"),
    [
        (0.01, 7, "good", "help: 1.0 cm RMS with them, and 4.0 cm without", "Track with them"),
        (0.01, 1, "unchecked", "too few to check one another", "Track with them"),
        (0.039, 7, "fair", "gain next to nothing", "Track with them"),
        (0.05, 7, "poor", "make it worse: 5.0 cm RMS with them, and 4.0 cm without", "Track without them"),
    ],
)
def test_references_are_held_against_having_none(member, rig, project, after, count, grade, words, label):
    verdict = verdict_of(member, made := references(rig, after, count=count))
    assert (verdict.grade, words in verdict.result + verdict.limit, verdict.step.label) == (grade, True, label)
    take(member, verdict.step)
    assert ("reference" in Run.objects.get().inputs.calibrations) == (grade != "poor")
    project.set_member(Run.objects.get().created_by, Role.VIEWER)
    assert verdict_of(member, made).step is None


def test_references_are_never_offered_for_the_recording_whose_truth_they_are(member, uploaded):
    order = {"recording": uploaded.pk, "objects": uploaded.contents["objects"]}
    made = Calibration.objects.get(pk=call(member, "post", "calibrations/references", order)["id"])
    assert verdict_of(member, made) is None
    made.request_stop()
    verdict = verdict_of(member, made)
    assert (verdict.grade, verdict.result) == ("nothing", "It was stopped before it had a result.")
    take(member, verdict.step)

    figures = {"position_error": 0.01, "position_error_before": 0.04, "references": 4}
    made = stored(Calibration.objects.first(), shape=uploaded.contents["shape"], **figures)
    assert verdict_of(member, made).step.label == "Upload a recording to track"
    other = Recording.objects.create(
        name="Later", project=uploaded.project, scene=uploaded.scene, contents=uploaded.contents
    )
    assert f"source=recording-{other.pk}" in verdict_of(member, made).step.address


@pytest.mark.parametrize(
    ("after", "coverage", "grade", "label"),
    [(0.01, 0.9, "unchecked", "Track in it"), (0.01, 0.2, "fair", "Track in it"), (0.06, 0.9, "poor", "Walk the")],
)
def test_a_room_is_judged_by_the_trackers_own_uncertainty_and_says_so(member, rig, after, coverage, grade, label):
    room = stored(
        drafts.draft_walk(rig, rig.hidden_objects, 3), sigma_before=0.05, sigma_after=after, coverage=coverage
    )
    verdict = verdict_of(member, room)
    assert (verdict.grade, verdict.step.label[: len(label)]) == (grade, label)
    assert verdict.result.startswith("The tracker's own uncertainty is")
    if grade != "poor":
        take(member, verdict.step)
        assert Run.objects.get().inputs.calibrations["room"].id == room.pk


def plan(noise, errors, best=1.0, text=""):
    """The blocks of a report, for a scene with one spot and three degrees of freedom."""
    gain = [[n + 1, "suggested" if n else "in the scene", 0.1 * n, 0.5, noise, own] for n, own in enumerate(errors)]
    tables = {"gain": gain, "spot": [["Present", 0, 0.5, 1.0], ["Best", 0.3, 0.2, best]], "map-snr": [[0, 0.6, 0, 9]]}
    tables["volume"] = [[f"Best precision in {axis} (cm)", 0, noise, 9] for axis in "xyz"]
    return {"name": "plan", "blocks": [{"text": text}, *({"key": key, "rows": own} for key, own in tables.items())]}


def test_a_plan_names_its_limit_and_advises_only_what_gains():
    answer = plan_answer(plan(0.1, [1.5, 1.0, 0.98]))
    assert (answer.verdict.grade, answer.spots) == ("unchecked", ((0, 0.5), (0.1, 0.5)))
    assert answer.verdict.result == "At best, expect about 1.5 cm in a learned room. That is a simulated estimate."
    assert "room's light limits it" in answer.verdict.limit
    assert plan_answer(plan(0.1, [1.5, 1.45])).spots == ()
    assert plan_answer(plan(3, [3.1, 3.0], best=0.5)).spots == ((0.3, 0.2),)
    faint = plan_answer(plan(9, [9.1, 9.0]))
    assert (faint.verdict.grade, faint.replan, "More laser power" in faint.verdict.limit) == ("poor", True, True)
    no_spots = plan(1, [])
    assert "about 1.7 cm from noise alone" in plan_answer(no_spots).verdict.result
    blinded = plan(0.1, [1.5, 1.0], text="The image reaches 20,000 counts, so it saturates")
    assert (plan_answer(blinded).verdict.grade, plan_answer(blinded).replan) == ("poor", True)


@pytest.mark.slow
def test_a_plan_opens_with_its_answer_whose_spots_become_a_scene(member):
    order = {"study": "plan", "options": {"frames": 0}}
    study = work_on(Study.objects.get(pk=call(member, "post", "studies", order)["id"]))
    page = member.get(study.get_absolute_url())
    verdict = page.context["verdict"]
    assert page.text.index('class="verdict') < page.text.index('data-block="gain"') < page.text.index("map-snr")
    assert verdict.result in member.get(f"/studies/{study.pk}/report.html").text
    take(member, verdict.step)
    spots = Scene.objects.get().camera_geometry.laser_spots
    assert len(spots) > 1
    assert all(f"({x:.2f}, {z:.2f})" in verdict.limit for x, _, z in spots[1:])


def test_a_stopped_plan_can_be_changed_and_started_again(member, rig):
    order = {"study": "plan", "scene": rig.scene.pk, "options": {"power": 0.25}}
    (study := Study.objects.get(pk=call(member, "post", "studies", order)["id"])).request_stop()
    take(member, verdict_of(member, study).step)
    assert Study.objects.first().inputs == study.inputs
