"""The application's own binary files: plain NumPy archives, each with a format number, and never pickles."""

import io
import zipfile
import zlib
from typing import IO, Any

import numpy as np

from tracking.engine import Average, Corrections, InputError, Mesh
from tracking.engine.arrays import Array
from tracking.engine.frames import References
from tracking.engine.objects.surfels import Surfels
from tracking.engine.sensors.camera.pixels import Moments

from . import limits

# A file is written in the oldest format that holds it.
FORMAT = 1
FORMAT_WITH_SPOTS = 2
FORMAT_WITH_HISTOGRAMS = 3  # of raw frames
SURFELS = ("positions", "normals", "areas", "albedo", "samples")
IMAGES = ("flat", "dark", "mask")


class _Arrays(dict[str, Array]):
    def __missing__(self, name: str) -> Array:
        raise InputError(f"It lacks the array {name}.")


def geometry_bytes(mesh: Mesh, surfels: Surfels) -> bytes:
    return pack({"triangles": mesh.triangles, "triangle_albedo": mesh.albedo, **vars(surfels)})


def read_geometry(file: IO[bytes]) -> tuple[Mesh, Surfels]:
    arrays = unpack(file)
    return Mesh(arrays["triangles"], arrays["triangle_albedo"]), Surfels(**{name: arrays[name] for name in SURFELS})


def read_surfels(file: IO[bytes]) -> Surfels:
    arrays = unpack(file, only=SURFELS)
    return Surfels(**{name: arrays[name] for name in SURFELS})


def calibration_bytes(calibration: Corrections | References) -> bytes:
    """References keep their mean frames, not what was learned from them, so any later model can learn from them too."""
    corrections = calibration.corrections if isinstance(calibration, References) else calibration
    arrays = {name: getattr(corrections, name) for name in (*IMAGES, "saturation")} | _average_arrays(
        "background", corrections.background
    )
    if isinstance(calibration, References):
        arrays["poses"] = calibration.poses
        for index, average in enumerate(calibration.averages):
            arrays |= _average_arrays(f"reference{index}", average)
    has_spots = any(np.ndim(own) == 3 for name, own in arrays.items() if name.endswith("_difference"))
    return pack(arrays, FORMAT_WITH_SPOTS if has_spots else FORMAT)


def read_calibration(file: IO[bytes]) -> tuple[Corrections, References | None]:
    arrays = unpack(file)
    background = _average(arrays, "background") if "background_difference" in arrays else None
    saturation = float(arrays["saturation"]) if "saturation" in arrays else None
    corrections = Corrections(background, arrays.get("flat"), arrays.get("dark"), arrays.get("mask"), saturation)
    if "poses" not in arrays:
        return corrections, None
    averages = [_average(arrays, f"reference{index}") for index in range(len(arrays["poses"]))]
    return corrections, References(arrays["poses"], averages, corrections)


def moments_bytes(moments: Moments) -> bytes:
    return pack(vars(moments))


def read_moments(file: IO[bytes]) -> Moments:
    arrays = unpack(file)
    return Moments(arrays["mean"], arrays["variance"], arrays["peak"], int(arrays["count"]))


def truth_table_bytes(table: Array) -> bytes:
    return pack({"poses": table})


def read_truth_table(file: IO[bytes]) -> Array:
    return unpack(file)["poses"]


def _average_arrays(prefix: str, average: Average | None) -> dict[str, Any]:
    return {f"{prefix}_{name}": value for name, value in vars(average).items()} if average else {}


def _average(arrays: dict[str, Array], prefix: str) -> Average:
    ambient, flicker = arrays.get(f"{prefix}_ambient"), arrays.get(f"{prefix}_flicker")
    count = int(arrays[f"{prefix}_count"])
    flicker_share = None if flicker is None else float(flicker)
    return Average(arrays[f"{prefix}_difference"], ambient, count, flicker_share, arrays.get(f"{prefix}_variance"))


def pack(arrays: dict[str, Any], number: int = FORMAT) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, format=number, **{name: array for name, array in arrays.items() if array is not None})
    return buffer.getvalue()


def unpack(file: IO[bytes], only: tuple[str, ...] = (), newest: int = FORMAT_WITH_SPOTS) -> dict[str, Array]:
    try:
        with np.load(file, allow_pickle=False) as archive:
            # One that comes with an exported run is a user's file.
            size = sum(own.file_size for own in archive.zip.infolist())
            limits.check_bytes(size, limits.ARRAYS_BYTES, "check that NLOS Lab wrote it", "unpacks to")
            arrays = _Arrays({name: archive[name] for name in archive if name in (*only, "format") or not only})
    except InputError:
        raise
    except (ValueError, MemoryError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError("It is damaged, or NLOS Lab did not write it.") from None
    if (found := arrays.pop("format", None)) not in range(FORMAT, newest + 1):
        raise InputError(f"A stored file has format {found}, but this release reads up to {newest}: upgrade NLOS Lab.")
    return arrays
