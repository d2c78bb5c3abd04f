"""Writing simulated recordings, with known poses, from the full light transport."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from tracking.engine import Box
from tracking.engine.arrays import Array
from tracking.engine.pose import AXES
from tracking.engine.sensors import AnyScene
from tracking.formats.objects.meshes import stl_bytes
from tracking.formats.scenes import SIMULATED, scene_text
from tracking.progress import Through, quietly
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.setups import Setup
from tracking.simulation.spad import VirtualSpad
from tracking.simulation.transport import FINE, Body, LightTransport, Quality

BACKGROUND_FRAMES = 100


def scattered_poses(volume: Box, count: int, seed: int, angle: float = 0) -> Array:
    """[pose, 1, 6], spread evenly over the volume, with angles up to `angle`."""
    from scipy.stats import qmc  # slow to import

    unit = qmc.Halton(6, seed=seed).random(count)
    return np.hstack([volume.low + unit[:, :3] * volume.size, (2 * unit[:, 3:] - 1) * angle + 0.0])[:, None]


def write_recording(
    folder: Path,
    setup: Setup,
    bodies: Mapping[str, Body],
    poses: Array,
    repeats: int = 1,
    seed: int = 0,
    quality: Quality = FINE,
    through: Through = quietly,
) -> None:
    """`poses` is [pose, body, 6]. Each is held for `repeats` frames, of a pair for each laser spot."""
    folder.mkdir(parents=True, exist_ok=True)
    scenes = map(setup.scene.of_spot, range(setup.scene.spots))
    spots = [LightTransport(own, setup.room, list(bodies.values()), quality) for own in scenes]
    camera, shape = VirtualCamera(setup.camera, seed), setup.camera.shape

    def write(name: str, held: list[Array | None], times: int) -> None:
        def frames() -> Iterator[Array]:
            for own in through(f"Tracing the light for {name}", held, len(held)):
                for light in times * [setup.laser * spot.image(spot.irradiance(own), shape) for spot in spots]:
                    yield from (camera.expose(light), camera.expose(None))

        pages = (2 * times * len(held) * len(spots), *shape)
        tifffile.imwrite(folder / name, frames(), shape=pages, dtype=np.uint16, photometric="minisblack")

    write("frames.tif", list(poses), repeats)
    write("background.tif", [None], BACKGROUND_FRAMES)
    _write_set_up(folder, setup.scene, bodies, poses.repeat(repeats, axis=0))


def write_histograms(
    folder: Path,
    spad: VirtualSpad,
    bodies: Mapping[str, Body],
    poses: Array,
    repeats: int = 1,
    through: Through = quietly,
) -> None:
    """`bodies` are those that `spad` sees, by name. Each of `poses` is held for `repeats` frames."""
    folder.mkdir(parents=True, exist_ok=True)
    held = poses.repeat(repeats, axis=0)
    frames = [spad.capture(own).counts for own in through("Tracing the light", held, len(held))]
    np.save(folder / "frames.npy", np.array(frames, np.uint32))
    np.save(
        folder / "background.npy", np.array([spad.capture(None).counts for _ in range(BACKGROUND_FRAMES)], np.uint32)
    )
    if spad.scene.pulse is not None:
        np.savetxt(folder / "pulse.csv", spad.scene.pulse, "%.6g", ",", header="time,value", comments="")
    _write_set_up(folder, replace(spad.scene, pulse=None), bodies, held)


def _write_set_up(folder: Path, scene: AnyScene, bodies: Mapping[str, Body], poses: Array) -> None:
    (folder / "scene.toml").write_text(f"{SIMULATED}\n{scene_text(scene)}", encoding="utf-8")
    for name, body in bodies.items():
        (folder / f"{name}.stl").write_bytes(stl_bytes(body.mesh))
    rows = [
        ",".join([str(frame), str(index), *(f"{value:.6f}" for value in pose)])
        for frame, own in enumerate(poses)
        for index, pose in enumerate(own)
    ]
    (folder / "truth.csv").write_text("\n".join([f"frame,object,{','.join(AXES)}", *rows, ""]), encoding="utf-8")
