"""Simulated time-of-flight boards, each on a mount that a seed draws: from finding the wall to the poses.

`python -m benchmarks.boards [FIRST SEED] [COUNT]`. Seeds below 100 served for choices, so report on others.
"""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.estimates import poses_and_sigmas
from benchmarks.report import table
from tracking.engine import Average, Corrections, Histograms, Settings, Status, Target, Tracker
from tracking.engine.arrays import Array
from tracking.engine.sensors.histograms.mount import SEARCH_FROM, Mount
from tracking.engine.sensors.histograms.zone_order import in_order
from tracking.simulation.shapes import SHAPES
from tracking.simulation.stage import LAP_SECONDS, path_poses
from tracking.simulation.time_of_flight import BIN_WIDTH, PHOTONS, STATED_DIRECTIONS, BoardModel, VirtualBoard
from tracking.simulation.transport import Body

BINS = 64
FRAMES = 160  # in one lap
WAYS = ("known", "plate", "learned")


class Filmed(NamedTuple):
    shape: str
    model: BoardModel
    mount: Mount
    corrections: Corrections
    frames: list[Histograms]
    times: Array
    truth: Array


def drawn(seed: int) -> tuple[str, BoardModel]:
    random = np.random.default_rng(seed)
    distance, turn, tilt = random.uniform([0.7, -35, -8], [1.3, 35, 8])
    photons = replace(
        PHOTONS, laser=PHOTONS.laser * 2 ** random.uniform(-1, 1), jitter=PHOTONS.jitter * random.uniform(0.8, 1.5)
    )
    return list(SHAPES)[seed % len(SHAPES)], BoardModel(distance, turn, tilt, photons=photons)


def film(shape: str, model: BoardModel, seed: int = 0) -> Filmed:
    board = VirtualBoard(model, [Body(SHAPES[shape]())], seed)
    looks = [board.frame(SEARCH_FROM, BINS) for _ in range(30)]
    counts, distances = (np.median(part, axis=0) for part in zip(*looks, strict=True))
    mount = in_order(Mount.found_in(counts, STATED_DIRECTIONS, BIN_WIDTH, distances), model.zone_order)
    background = Average.of(Histograms(board.frame(mount.first_bin, BINS)[0]) for _ in range(90))
    times = np.arange(FRAMES) * LAP_SECONDS / FRAMES
    truth = np.array([path_poses(model.volume, 1, "glide", seconds) for seconds in times])
    shots = zip(times, truth, strict=True)
    frames = [Histograms(board.frame(mount.first_bin, BINS, seconds, poses)[0]) for seconds, poses in shots]
    return Filmed(shape, model, mount, Corrections(background), frames, times, truth[:, 0])


def tracker_for(filmed: Filmed, way: str) -> Tracker:
    target = Target.from_mesh(SHAPES[filmed.shape]()) if way == "known" else Target.unknown()
    settings = Settings(retroreflective=True, learn_room=way == "learned")
    given = filmed.mount.scene(), [target], (16, BINS), settings, filmed.corrections
    return Tracker(*given, timed=True, learn_from=filmed.frames if way == "learned" else None)


def scores(filmed: Filmed, way: str) -> list[float]:
    """Of the poses that are ok: the RMS error in cm, their share in per cent, and the share within 3σ."""
    tracker = tracker_for(filmed, way)
    estimates = [tracker.track(frame, seconds)[0] for frame, seconds in zip(filmed.frames, filmed.times, strict=True)]
    is_ok = np.array([estimate.status == Status.OK for estimate in estimates])
    if not is_ok.any():
        return [np.nan, 0.0, np.nan]
    found = poses_and_sigmas(estimates)[is_ok, :, :3]
    errors = found[:, 0] - filmed.truth[is_ok, :3]
    within = (abs(errors) <= 3 * found[:, 1]).all(axis=1).mean()
    return [100 * np.sqrt(np.mean(np.sum(errors**2, axis=1))), 100 * is_ok.mean(), 100 * within]


def row(seed: int) -> list[float]:
    filmed = film(*drawn(seed), seed)
    wall = 100 * np.linalg.norm(filmed.mount.wall_points - filmed.model.wall_points, axis=1).max()
    return [wall, *(figure for way in WAYS for figure in scores(filmed, way))]


def main(first: int = 100, count: int = 20) -> None:
    seeds = range(first, first + count)
    figures = np.array([row(seed) for seed in seeds])
    worst = np.where([True, *[True, False, False] * len(WAYS)], np.nanmax(figures, 0), np.nanmin(figures, 0))
    labels = [*(f"{seed}, {drawn(seed)[0]}" for seed in seeds), "Median", "Worst"]
    columns = [f"{way}: {figure}" for way in WAYS for figure in ("RMS cm", "% ok", "% in 3σ")]
    rows = zip(labels, [*figures, np.nanmedian(figures, axis=0), worst], strict=True)
    table("Simulated boards", ["Seed", "Worst wall point, cm", *columns], ([label, *cells] for label, cells in rows))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
