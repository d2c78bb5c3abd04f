import csv

import pytest
from django.core.management import call_command


@pytest.fixture
def track(recording, tmp_path):
    def run(*options, known=True, folder=recording):
        shape = ["--object", recording / "fish.stl"] if known else []
        call_command("track", *map(str, [folder, "--out", tmp_path / "poses.csv", *shape, *options]))
        with (tmp_path / "poses.csv").open() as file:
            return list(csv.DictReader(file))

    return run
