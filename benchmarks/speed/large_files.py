"""Time and memory for files of a real lab's size. It needs Linux, and 20 GB in the temporary folder."""

import json
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from csv import DictReader
from dataclasses import replace
from http.client import HTTPConnection
from itertools import cycle, islice
from pathlib import Path

import h5py
import numpy as np
import tifffile

from benchmarks.lab import MANAGE, Lab
from benchmarks.report import table
from tracking.engine.arrays import Array
from tracking.formats.objects.meshes import stl_bytes
from tracking.formats.scenes import scene_text
from tracking.simulation.camera import VirtualCamera
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import fish
from tracking.simulation.transport import LIVE, Body, LightTransport

SETUP, PLACE = SETUPS["office"], np.array([[-0.2, 0.6, 0.05, 0, 0, 0]])
USUAL, HUGE = (256, 320), (4096, 4096)
DISTINCT_PAIRS = 4
END = b"--cut--\r\n"
FINE_EDGE = 0.00088  # metres, which cuts the fish into a million triangles


def _frames(shape: tuple[int, int], pose: Array | None, pairs: int) -> Iterator[Array]:
    """A few simulated pairs, over and over."""
    transport = LightTransport(SETUP.scene, SETUP.room, [Body(fish())], LIVE)
    light = SETUP.laser * transport.image(transport.irradiance(pose), shape)
    camera = VirtualCamera(replace(SETUP.camera, shape=shape), seed=pose is None)
    return islice(cycle([camera.expose(own) for own in [light, None] * DISTINCT_PAIRS]), 2 * pairs)


def _write(folder: Path, ending: str, shape: tuple[int, int], pairs: int) -> Path:
    """Returns the file of frames, which replaces any earlier one."""
    for old in folder.glob("frames.*"):
        old.unlink()
    path, frames, size = folder / f"frames{ending}", _frames(shape, PLACE, pairs), (2 * pairs, *shape)
    if ending == ".tif":
        tifffile.imwrite(path, frames, shape=size, dtype=np.uint16, photometric="minisblack", bigtiff=True)
    elif ending == ".npy":
        with path.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": "<u2", "fortran_order": False, "shape": size})
            file.writelines(frame.tobytes() for frame in frames)
    else:
        with h5py.File(path, "w") as root:
            dataset = root.create_dataset("frames", size, np.uint16, chunks=(1, *shape))
            for index, frame in enumerate(frames):
                dataset[index] = frame
    background = _frames(shape, None, DISTINCT_PAIRS)
    tifffile.imwrite(folder / "background.tif", np.array(list(background)), photometric="minisblack")
    return path


def _track(folder: Path, mesh: str) -> list[object]:
    """Seconds, peak MB, and the RMS error in mm."""
    command = [*MANAGE, "track", str(folder), "--object", str(folder / mesh), "--out", str(folder / "poses.csv")]
    # A child's own account of its peak starts at its parent's, so a small parent starts it.
    measure = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    measure += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    started = time.perf_counter()
    peak = int(subprocess.check_output([MANAGE[0], "-c", measure, *command])) // 1024
    seconds = time.perf_counter() - started
    with (folder / "poses.csv").open() as file:
        positions = np.array([[float(row[axis]) for axis in "xyz"] for row in DictReader(file)])
    return [seconds, peak, float(1000 * np.sqrt(((positions - PLACE[0, :3]) ** 2).sum(axis=1).mean()))]


def _upload(lab: Lab, files: list[Path]) -> int:
    def head(path: Path) -> bytes:
        return f'--cut\r\nContent-Disposition: form-data; name="uploads"; filename="{path.name}"\r\n\r\n'.encode()

    def body() -> Iterator[bytes]:
        for path in files:
            with path.open("rb") as file:
                yield head(path)
                while piece := file.read(1 << 20):
                    yield piece
                yield b"\r\n"
        yield END

    secret = lab.api("POST", "tokens", name="Benchmark")["token"]
    headers = {"Authorization": f"Bearer {secret}", "Content-Type": "multipart/form-data; boundary=cut"}
    headers["Content-Length"] = str(sum(len(head(own)) + own.stat().st_size + 2 for own in files) + len(END))
    with closing(HTTPConnection("127.0.0.1", lab.port)) as connection:
        connection.request("POST", "/api/v1/recordings", body(), headers)
        return int(json.load(connection.getresponse())["id"])


def _peak_mb(lab: Lab, word: str) -> int:
    reports = (Path(f"/proc/{pid}/status").read_text() for pid, command in lab.processes().items() if word in command)
    return max(int(re.findall(r"VmHWM:\s*(\d+)", own)[0]) for own in reports) // 1024


def _rows(folder: Path) -> Iterator[list[object]]:
    cases = [
        (".tif", USUAL, 100),
        (".npy", USUAL, 12_500),
        (".h5", USUAL, 12_500),
        (".tif", HUGE, 4),
        (".tif", HUGE, 60),
    ]
    for ending, shape, pairs in [*cases, (".tif", USUAL, 12_500)]:
        size = _write(folder, ending, shape, pairs).stat().st_size / 1e9
        yield [f"`{ending}`, {pairs:,} pairs of {shape[1]} × {shape[0]}", size, *_track(folder, "fish.stl")]

    with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as lab:
        lab.sign_up()
        started = time.perf_counter()
        recording = _upload(lab, [folder / name for name in ("scene.toml", "frames.tif", "background.tif")])
        yield ["That one uploaded: the web server", size, time.perf_counter() - started, _peak_mb(lab, "uvicorn"), "–"]
        started = time.perf_counter()
        run = lab.api("POST", "runs", recording=recording, objects=[1])["id"]
        assert list(lab.watch(run))[-1]["status"] == "finished"
        yield ["And tracked: the worker", size, time.perf_counter() - started, _peak_mb(lab, "spawn"), "–"]

    _write(folder, ".tif", USUAL, 100)
    fine = fish().subdivided(FINE_EDGE)
    (folder / "fine.stl").write_bytes(stl_bytes(fine))
    size = (folder / "fine.stl").stat().st_size / 1e9
    yield [f"`.stl`, {len(fine.areas):,} triangles", size, *_track(folder, "fine.stl")]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "scene.toml").write_text(scene_text(SETUP.scene))
        (folder / "fish.stl").write_bytes(stl_bytes(fish()))
        table("Large files", ["File", "GB", "Seconds", "Peak MB", "RMS mm"], _rows(folder))
