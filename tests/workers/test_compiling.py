"""A job's kernels are compiled before its rig is opened."""

import numba
import pytest

from benchmarks.lab import wait_for
from tests.jobs import work_on
from tests.pages import call
from tracking.models import LaserEvent, Run
from tracking.models.sensors import CAMERA
from tracking.workers.compiling import COMPILING, LOADING

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


def test_the_page_says_what_is_compiled_and_the_laser_waits_for_it(member, rig, monkeypatch):
    run, seen = Run.objects.get(pk=call(member, "post", "runs", {"rig": rig.pk, "seconds": 0.01})["id"]), []

    def look():
        seen.append((*run.row.values_list("stage", "total").get(), LaserEvent.objects.filter(kind="firing").count()))

    def compile_something():
        numba.njit(lambda: 1)()
        wait_for(lambda: run.row.exclude(stage=LOADING).exists(), "the next heartbeat")

    monkeypatch.setitem(vars(CAMERA), "kernels", (look, compile_something, look))
    assert (work_on(run).status, run.pairs) == ("finished", 2)
    assert seen == [(LOADING, 3, 0), (COMPILING, 3, 0)]
    assert LaserEvent.objects.filter(kind="firing").count() == 1
