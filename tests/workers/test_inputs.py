"""A job's inputs, between the database and the code."""

import json

import pytest
from django.db import connection
from pydantic import ValidationError

from tracking.models import Job
from tracking.models.inputs import Inputs

KITE = {"id": 1, "name": "Kite", "geometry": "objects/a.npz", "gloss": 0.0, "roughness": 0.3}
FORMAT_1 = {
    "format": 1,
    "rig": {"id": 1, "name": "Bench", "driver": "simulated", "options": {"rate": 200.0}, "hidden": [KITE]},
    "objects": [KITE],
    "calibrations": {"background": {"id": 1, "name": "Empty", "file": "calibrations/1.npz"}},
    "pairs": None,
}


@pytest.mark.parametrize("stored", [{}, FORMAT_1, {"format": 3, "later": [1]}])
def test_they_are_written_back_as_they_were_stored(db, stored):
    Job.objects.create(inputs=stored)
    Job.objects.get().save()
    with connection.cursor() as cursor:
        cursor.execute("SELECT inputs FROM tracking_job")
        assert json.loads(cursor.fetchone()[0]) == stored


def test_format_1_gets_what_its_missing_keys_meant(db):
    Job.objects.create(inputs=FORMAT_1)
    inputs = Job.objects.get(inputs__calibrations__background__id=1).inputs
    assert (inputs.rig.exposure_ms, inputs.calibrations["background"].shape, inputs.is_simulated) == (20, None, True)


def test_a_wrong_name_or_type_is_caught_as_it_is_written():
    with pytest.raises(TypeError, match="has no piars"):
        Inputs.of(piars=8)
    with pytest.raises(ValidationError):
        Inputs.of(pairs="many")
