"""evo, the usual tool for trajectories, as an outside judge of our export and our errors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tracking.engine.pose import AXES
from tracking.formats.poses import true_columns
from tracking.formats.trajectories import poses_at, trajectory_of, tum_lines
from tracking.formats.truth import parse_listed
from tracking.pipeline.summary import Summary


@pytest.fixture(scope="module")
def evo(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))  # it writes its settings there
        from evo.core import metrics
        from evo.tools import file_interface
    return metrics, file_interface


@settings(max_examples=10)
@given(seed=st.integers(0, 999), axis=st.integers(3, 5))
def test_evo_reads_our_export_and_agrees_with_our_errors(evo, tmp_path_factory, seed, axis):
    (metrics, files), random, folder = evo, np.random.default_rng(seed), tmp_path_factory.mktemp("tum")
    truth = random.uniform(-1, 1, (30, 6)) * [1, 1, 1, 60, 60, 60]
    # Our angle error is that of the three angles. For an error about one of them, it is the angle of the turn.
    found = truth + random.normal(0, 1, truth.shape) * np.where(np.arange(6) < 3, 0.01, 3 * (np.arange(6) == axis))
    for name, poses in (("truth", truth), ("found", found)):
        rows = [
            {"frame": index, "time": index / 7} | dict(zip(AXES, own, strict=True)) for index, own in enumerate(poses)
        ]
        (folder / name).write_text(tum_lines(rows))
    known = poses_at(trajectory_of(parse_listed((folder / "truth").read_text())), np.arange(30) / 7)
    rest, summary = {"object": 0, "status": "ok", "reason": "", "solve_ms": 0}, Summary()
    summary.add_rows(row | rest | true_columns(pose) for row, pose in zip(rows, known, strict=True))

    both = [files.read_tum_trajectory_file(folder / name) for name in ("truth", "found")]
    assert both[1].check()[0]
    for ours, theirs in (("position_error", "translation_part"), ("angle_error", "rotation_angle_deg")):
        (error := metrics.APE(metrics.PoseRelation[theirs])).process_data(both)
        assert summary.as_dict()[ours] == pytest.approx(error.get_statistic(metrics.StatisticsType.rmse), rel=1e-3)
