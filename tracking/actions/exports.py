"""A run's files. Each is made piece by piece, in memory that does not grow with the run."""

import io
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple
from zipfile import ZipFile

import numpy as np
import tifffile
from django.core.files.storage import default_storage

from tracking.engine import Histograms, InputError, Round
from tracking.engine.arrays import Array
from tracking.engine.pose import AXES
from tracking.formats.chunks import pairs_of
from tracking.formats.objects.meshes import stl_bytes
from tracking.formats.pose_hdf5 import write_hdf5
from tracking.formats.poses import COLUMNS, TRUE, csv_cells, csv_text
from tracking.formats.recordings import saved_runs
from tracking.formats.scenes import SIMULATED
from tracking.formats.stored import calibration_bytes
from tracking.formats.trajectories import tum_lines
from tracking.formats.truth.tum import FIELDS
from tracking.models import Run, files
from tracking.models.objects import geometry_of
from tracking.models.sensors import CAMERA, TIME_RESOLVED
from tracking.pipeline.loop import Capture
from tracking.workers.sources import Source, open_stored

EXPORTED = (*COLUMNS, *TRUE, "source")
BLOCK = 1 << 20

Files = Iterator[tuple[str, Iterable[str | bytes]]]  # each name, with its content in parts


class Export(NamedTuple):
    ending: str
    content_type: str
    parts: Callable[[Run, int], Iterator[Any]]  # of a run and an object's number


def provenance(run: Run) -> dict[str, Any]:
    inputs = run.inputs
    if inputs.rig:
        inputs = inputs.changed(rig=inputs.rig.changed(options=inputs.rig.public_options))
    times = {name: own.isoformat() if (own := getattr(run, name)) else "" for name in ("created", "started", "ended")}
    return times | {
        "run": run.pk,
        "name": run.name,
        "notes": run.notes,
        "tags": run.tag_names,
        "created_by": str(run.created_by or ""),
        "status": run.status,
        "simulated": run.is_simulated,
        "software": f"NLOS Lab {run.software}",
        "settings": run.settings,
        "inputs": inputs.as_stored(),
        "camera": (run.parent or run).camera,
        "room": run.room_report,
        "attached_truth": run.truth_name,
        "summary": run.summary,
    }


def check_exportable(run: Run, kind: str, index: int) -> None:
    """Once a download has begun, it can no longer say what is wrong."""
    if not 0 <= index < len(run.object_names):
        raise InputError(f"The run's objects go from 0 to {len(run.object_names) - 1}.")
    if kind == "recording" and (run.is_active or not (run.pairs and run.frames_source)):
        raise InputError("A recording needs a run that has ended, with poses and with its raw frames kept.")
    if kind == "room" and not run.room_file:
        raise InputError("The run was not tracked in a learned room.")


def _csv(run: Run, index: int = 0) -> Iterator[str]:
    source = {"source": "simulated" if run.is_simulated else "recording" if run.recording_id else "rig"}
    yield csv_text([EXPORTED])
    for rows in run.pages():
        yield csv_text(csv_cells(row | source, EXPORTED) for row in rows)


def _tum(run: Run, index: int) -> Iterator[str]:
    origin = "simulated" if run.is_simulated else "measured"
    yield f"# NLOS Lab run {run.pk}, object {index}, {origin}: the poses whose status is ok, in metres\n# {FIELDS}\n"
    for rows in run.pages():
        yield tum_lines([row for row in rows if (row["object"], row["status"]) == (index, "ok")])


def _hdf5(run: Run, index: int) -> Iterator[bytes]:
    with files.scratch_folder() as folder:
        write_hdf5(folder / "poses.h5", run.pages(), provenance(run))
        with (folder / "poses.h5").open("rb") as file:
            yield from iter(lambda: file.read(BLOCK), b"")


def _room(run: Run, index: int) -> Iterator[bytes]:
    with run.room_file.open("rb") as file:
        yield from iter(lambda: file.read(BLOCK), b"")


class _Outbox(io.RawIOBase):
    """What a ZIP archive is written to. It cannot seek, so all that it holds is final."""

    def __init__(self) -> None:
        self.data = bytearray()

    def write(self, data: Any) -> int:
        self.data += data
        return len(data)

    def take(self) -> bytes:
        data, self.data = bytes(self.data), bytearray()
        return data


def _recording(run: Run, index: int) -> Iterator[bytes]:
    outbox = _Outbox()
    with open_stored(run, despite_faults=True) as source, ZipFile(outbox, "w") as archive:
        for name, parts in _recording_files(run, source):
            with archive.open(f"run-{run.pk}/{name}", "w", force_zip64=name.endswith((".csv", ".npy"))) as member:
                for part in parts:
                    member.write(part.encode() if isinstance(part, str) else part)
                    if len(outbox.data) > BLOCK:
                        yield outbox.take()
    yield outbox.take()


def _recording_files(run: Run, source: Source) -> Files:
    inputs = run.inputs
    objects = [own.as_stored() for own in inputs.objects]
    text = inputs.sensor.scene_file(inputs.geometry, source.shape)
    yield "scene.toml", [f"{SIMULATED}\n" * run.is_simulated, text]
    yield saved_runs.RUN, [saved_runs.run_text(_frames_kind(run), run.settings, objects, provenance(run))]
    yield saved_runs.CALIBRATION, [calibration_bytes(source.corrections)]
    if source.references:
        yield saved_runs.REFERENCES, [calibration_bytes(source.references)]
    if run.room_file:
        yield saved_runs.ROOM, _room(run, 0)
    for index, own in enumerate(inputs.objects):
        with default_storage.open(own.geometry) as file:
            yield saved_runs.geometry_name(index), [file.read()]
        yield f"object{index}.stl", [stl_bytes(geometry_of(own)[0])]
    yield "exported-poses.csv", _csv(run)

    log: list[list[Any]] = []
    captures = _logged(islice(source.captures, run.pairs), log, inputs.spots)
    yield from FRAME_FILES[inputs.sensor](run, captures, source.shape)
    yield saved_runs.PAIRS, [csv_text([saved_runs.pair_columns(inputs.spots), *log])]
    if "position_error" in run.summary:
        yield "truth.csv", _truth(run, len(log))


def _frames_kind(run: Run) -> str:
    return run.inputs.recording.frames if run.inputs.recording else "pairs"


def _logged(captures: Iterable[Capture], log: list[list[Any]], spots: int) -> Iterator[Capture]:
    for number, capture in enumerate(captures):
        frame = capture.frame
        pairs = frame.pairs if isinstance(frame, Round) else [None] * spots
        reasons = [own if isinstance(own, str) else "" for own in (frame, *(pairs if spots > 1 else ()))]
        log.append([number, capture.time, *reasons])
        yield capture


def _images(run: Run, captures: Iterable[Capture], shape: tuple[int, ...]) -> Files:
    """A pair that was lost keeps its place, as black pages."""
    spots = run.inputs.spots
    each = 2 if _frames_kind(run) == "pairs" else 1
    blank: list[Array] = [np.zeros(shape, np.uint16)] * each
    for number, pair in enumerate(pair for capture in captures for pair in pairs_of(capture.pair, spots)):
        pages = blank if isinstance(pair, str) else [own for own in pair if own is not None]
        for page, image in enumerate(pages):
            yield f"frames/{number * len(pages) + page:08}.tif", [_tiff(image)]


def _histograms(run: Run, captures: Iterable[Capture], shape: tuple[int, ...]) -> Files:
    yield "frames.npy", _npy_parts(captures, (run.pairs, *shape))


def _npy_parts(captures: Iterable[Capture], shape: tuple[int, ...]) -> Iterator[bytes]:
    """With NaN for a frame that could not be used."""
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": shape})
    yield header.getvalue()
    for frame in (own.frame for own in captures):
        whole = frame.counts if isinstance(frame, Histograms) and frame.counts.shape == shape[1:] else np.nan
        yield np.full(shape[1:], whole, "<f4").tobytes()


def _truth(run: Run, pairs: int) -> Iterator[str]:
    yield csv_text([("frame", "object", *AXES)])
    for rows in run.pages():
        known = (row for row in rows if TRUE[0] in row and row["frame"] < pairs)
        yield csv_text([row.get(name) for name in ("frame", "object", *TRUE)] for row in known)


def _tiff(image: Array) -> bytes:
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, image, photometric="minisblack", metadata=None)
    return buffer.getvalue()


FRAME_FILES = {CAMERA: _images, TIME_RESOLVED: _histograms}
EXPORTS = {
    "csv": Export("csv", "text/csv; charset=utf-8", _csv),
    "tum": Export("tum", "text/plain; charset=utf-8", _tum),
    "hdf5": Export("h5", "application/x-hdf5", _hdf5),
    "recording": Export("zip", "application/zip", _recording),
    "room": Export("npz", "application/octet-stream", _room),
}
