"""A rig with several laser spots: the real firmware under simavr, and a camera that sees which output is on."""

from itertools import count

import pytest

from benchmarks.lab import wait_for
from hardware.protocols import FrameLostError
from tests.filming import SCENE
from tests.jobs import done, real_rig, running
from tests.rigs.test_safety import state
from tracking.actions import drafts
from tracking.engine import InputError
from tracking.formats.scenes import scene_table
from tracking.models import LaserEvent, Shot
from tracking.models.calibrations import calibration_of
from tracking.rigs.pacing import EvenPace
from tracking.rigs.safety import emergency_stop
from tracking.simulation.stage import spots_around

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


def with_three_spots(options):
    rig = real_rig(options)
    rig.scene.table = scene_table(spots_around(SCENE, 3))
    rig.scene.save()
    return rig


@pytest.fixture
def rig(bench, uno):
    return with_three_spots(bench.options(uno, outputs=3, frame_seconds=5))


def firings():
    return [own.detail for own in LaserEvent.objects.filter(kind="firing")]


def test_the_spots_are_lit_in_turn_and_each_gets_its_background(rig, bench):
    job = done(drafts.draft_background(rig, 10))
    assert (job.status, bench.spots, bench.is_lit, state()) == ("finished", [1, 2, 3] * 10, False, "armed")
    assert firings() == [f"Job {job.pk}, spots 1, 2, 3 in turn."]
    background = calibration_of(job.snapshot())[0].background
    assert (background.difference.shape, background.count) == ((3, 32, 40), 10)
    assert [own["level"] for own in job.report["spots"]] == pytest.approx([200] * 3, abs=1)


@pytest.mark.parametrize(
    ("trouble", "words", "after"),
    [
        ("dead 2", "Dead laser at spot 2:", "fault"),
        ("inverted 3", "Inverted polarity at spot 3:", "unknown"),
        ("glare 1", "Saturation at spot 1:", "fault"),
        ("drop 2", "10 pairs of spot 2 in a row were lost", "fault"),
    ],
)
def test_a_fault_of_one_spot_names_it_in_the_job_and_in_the_log(rig, bench, trouble, words, after):
    bench.trouble(trouble)
    job = done(drafts.draft_background(rig, 10))
    assert (job.status, bench.is_lit, state()) == ("failed", False, after)
    assert job.message.startswith(words)
    assert LaserEvent.objects.get(kind="fault").detail.startswith(words)


def test_the_emergency_stop_ends_the_light_of_a_later_spot(rig, bench):
    bench.trouble("hang 3")
    with running(drafts.draft_background(rig, 10)) as job:
        wait_for((bench.folder / "hanging").exists, "a lit exposure")
        assert (bench.spots, bench.is_lit) == ([1, 2, 3], True)
        emergency_stop("student")
        wait_for(lambda: not bench.is_lit, "darkness")
        bench.trouble("")
    assert (job.status, bench.spots, state()) == ("stopped", [1, 2, 3], "fault")


def test_a_live_view_lights_the_one_spot_that_is_asked_for(rig, bench):
    with running(Shot.draft(rig, Shot.Kind.VIEW, with_laser=True).amend(spot=2)) as view:
        wait_for(lambda: bench.flashes > 2, "light")
        view.request_stop()
    assert (set(bench.spots), firings()) == ({3}, [f"Job {view.pk}, spot 3."])


def test_a_released_driver_is_one_spot_and_never_fires_for_more(bench, monkeypatch):
    rig = with_three_spots(bench.options())
    with pytest.raises(InputError, match="has 1 laser, and so cannot light 3 spots"):
        drafts.draft_background(rig)
    monkeypatch.setattr(type(rig), "lasers", None)  # as when the driver is on the rig's computer alone
    job = done(drafts.draft_background(rig))
    assert (job.status, bench.flashes, firings()) == ("failed", 0, [])
    assert "cannot light 3 spots" in job.message


def test_a_background_leaves_out_a_round_that_lost_a_pair(rig, bench, monkeypatch):
    from bench_drivers import FileCamera

    expose, exposures = FileCamera.expose, count()

    def failing(own, timeout):
        if next(exposures) == 8:
            raise FrameLostError("the frame came late")
        return expose(own, timeout)

    monkeypatch.setattr(FileCamera, "expose", failing)
    job = done(drafts.draft_background(rig, 10))
    assert (job.status, job.lost, job.report["pairs"], bench.spots) == ("finished", 1, 10, [1, 2, 3] * 11)


def test_the_wait_for_a_slow_tracker_is_spread_over_a_round_and_ends_with_it():
    pace = EvenPace(3)
    for spare, gap in ((0.06, 0.02), (0, 0)):
        for _ in range(100):
            pace.held_up(wait := max(spare - 2 * pace.pause, 0))
        assert (pace.pause, wait) == pytest.approx((gap, gap), abs=1e-4)
