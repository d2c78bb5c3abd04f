"""One simulated frame alone, in the typical room: each kind of object, and the effect of survey errors."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.estimates import poses_and_sigmas
from benchmarks.report import table
from tracking.engine import Average, Corrections, Gloss, Pair, Scene, Settings, Target, Tracker
from tracking.engine.arrays import Array
from tracking.engine.pose import pose_difference
from tracking.pipeline.simulated import scattered_poses
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import SHAPES
from tracking.simulation.transport import COAT_PER_GLOSS, FINE, Body, LightTransport

POSES, REPEATS, COAT = 12, 3, 0.1
ROOMS = ["office", "hall"]  # an open one, and one with a bright cabinet behind the volume


@dataclass(frozen=True)
class Case:
    name: str
    shapes: tuple[str, ...] = ("fish",)
    dof: int = 3
    coat: float = 0.0
    gloss: bool = False
    known: bool = True
    background: str = "measured"
    box: bool = False

    @property
    def has_published_form(self) -> bool:
        return not (self.gloss or self.box or len(self.shapes) > 1)


CASES = (
    Case("Position"),
    Case("Position, room box", box=True),
    Case("With rotation", dof=6),
    Case("Self-shading", ("robot",)),
    Case("Glossy, not told", coat=COAT),
    Case("Glossy, with `--gloss`", coat=COAT, gloss=True),
    Case("Unknown object", known=False),
    Case("Unknown room", background="plane"),
    Case("Two objects", ("fish", "kite")),
)


@cache
def _filmed(
    room: str, shapes: tuple[str, ...], coat: float, dof: int, count: int, seed: int
) -> tuple[Array, list[list[Pair]]]:
    setup, camera = SETUPS[room], VirtualCamera(SETUPS[room].camera, seed)
    volume = setup.scene.volume
    poses = scattered_poses(volume, count, seed, angle=30 * (dof == 6))
    if len(shapes) == 2:  # the second stands half the volume away in x and in z
        second = poses.copy()
        second[..., :3] = volume.low + ((poses[..., :3] - volume.low) / volume.size + [0.5, 0.3, 0.5]) % 1 * volume.size
        poses = np.hstack([poses, second])
    transport = LightTransport(setup.scene, setup.room, [Body(SHAPES[own](), coat=coat) for own in shapes], FINE)
    lights = (
        setup.laser * transport.image(transport.irradiance(own if shapes else None), setup.camera.shape)
        for own in poses
    )
    return poses, [
        [Pair(camera.expose(light), camera.expose(None)) for _ in range(REPEATS if shapes else 100)] for light in lights
    ]


@cache
def _corrections(room: str) -> Corrections:
    return Corrections(Average.of(_filmed(room, (), 0, 3, 1, seed=7)[1][0]))


def track(room: str, case: Case, method: str = "default", scene: Scene | None = None) -> tuple[Array, Array, Array]:
    """Errors, standard deviations and whether the status is ok, for [pose, repeat, object]."""
    setup = SETUPS[room]
    gloss = Gloss(case.coat / (COAT_PER_GLOSS * 0.3**2) * case.gloss)
    targets = [Target.from_mesh(SHAPES[own](), gloss=gloss) if case.known else Target.unknown() for own in case.shapes]
    scene = replace(scene or setup.scene, room=setup.room.bounds if case.box else None)
    settings = Settings(method=method, dof=case.dof, background=case.background, independent=True)
    tracker = Tracker(scene, targets, setup.camera.shape, settings, _corrections(room))

    poses, pairs = _filmed(room, case.shapes, case.coat, case.dof, POSES, seed=100)
    estimates = [estimate for held in pairs for pair in held for estimate in tracker.track(pair)]
    found = poses_and_sigmas(estimates)
    found, ok = found.reshape(POSES, REPEATS, -1, 2, 6), np.array([own.status == "ok" for own in estimates])
    return pose_difference(found[..., 0, :], poses[:, None]), found[..., 1, :], ok.reshape(POSES, REPEATS, -1)


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.nanmean((vectors**2).sum(axis=-1))))


def _error_text(errors: Array, dof: int) -> str:
    return f"{100 * _rms(errors[..., :3]):.1f}" + (f", {_rms(errors[..., 3:]):.0f}°" if dof == 6 else "")


def compare(rooms: list[str]) -> None:
    results = {(case, room): track(room, case) for room in rooms for case in CASES}

    def errors(case: Case) -> Iterator[str]:
        yield case.name
        for room in rooms:
            paper = f" ({_error_text(track(room, case, 'paper')[0], case.dof)})" if case.has_published_form else ""
            yield _error_text(results[case, room][0], case.dof) + paper

    def honesty(case: Case) -> list[str]:
        error, sigma, ok = (np.concatenate(own) for own in zip(*(results[case, room] for room in rooms), strict=True))
        covered = (abs(error) <= 3 * sigma)[..., :3].all(axis=-1)
        jitter = np.nanmedian(np.linalg.norm(error[..., :3].std(axis=1, ddof=1), axis=-1))
        return [
            case.name,
            f"{ok.mean():.0%}",
            f"{covered[ok].mean():.0%}",
            f"{np.isnan(error[..., 0]).mean():.0%}",
            f"{1000 * jitter:.1f}",
        ]

    table("RMS error in cm: the default method (the paper's)", ["Case", *rooms], map(errors, CASES))
    table("Over all rooms", ["Case", "`ok`", "`ok` within 3σ", "No pose", "Median jitter mm"], map(honesty, CASES))


def survey_errors(room: str) -> None:
    scene, random = SETUPS[room].scene, np.random.default_rng(0)
    x, z = np.array([0.005, 0, 0]), np.array([0, 0, 0.005])
    mistakes = {
        "Laser spot, along x": [replace(scene, laser_spot=scene.laser_spot + x)],
        "Laser spot, along z": [replace(scene, laser_spot=scene.laser_spot + z)],
        "The whole view, along x": [replace(scene, view=scene.view + x)],
        "One corner beside the spot, along z": [replace(scene, view=scene.view + np.outer([1, 0, 0, 0], z))],
        "Spot and corners, each at random": [
            replace(scene, laser_spot=scene.laser_spot + own[0], view=scene.view + own[1:])
            for own in random.normal(0, x + z, (6, 5, 3))
        ],
    }
    columns = {
        "3 DoF": (CASES[0], "default"),
        "3 DoF, paper": (CASES[0], "paper"),
        "6 DoF": (CASES[2], "default"),
    }
    right = {name: track(room, *own)[0] for name, own in columns.items()}

    def shifts(name: str, scenes: list[Scene]) -> Iterator[str]:
        yield name
        for column, (case, method) in columns.items():
            moved = np.array([track(room, case, method, wrong)[0] - right[column] for wrong in scenes])
            yield f"{1000 * _rms(moved[..., :3]):.1f}" + (f", {_rms(moved[..., 3:]):.1f}°" if case.dof == 6 else "")

    table(
        f"RMS change of the pose in mm, for 5 mm of error in the {room}'s scene",
        ["Error", *columns],
        (shifts(*own) for own in mistakes.items()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--room", choices=SETUPS, action="append", help=f"by default {' and '.join(ROOMS)}")
    rooms = parser.parse_args().room or ROOMS
    with threadpool_limits(1):
        compare(rooms)
        survey_errors(rooms[0])


if __name__ == "__main__":
    main()
