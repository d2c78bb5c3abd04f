"""The pose table as HDF5: a dataset for each column, with its unit, and the run's provenance as attributes."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .poses import COLUMNS, TRUE, UNITS, Row

FORMAT = 1
TEXTS, WHOLE = ("status", "reason"), ("frame", "object", "iterations")
CONVENTIONS = (
    "The wall is the plane y = 0, the hidden scene is at y > 0, z is up. A pose turns the object about its origin, "
    "about the fixed axes X, then Y, then Z, and then moves that origin to x y z. NaN is a value that is not known."
)


def write_hdf5(path: Path, pages: Iterable[list[Row]], provenance: dict[str, Any]) -> None:
    with h5py.File(path, "w") as file:
        file.attrs.update({"format": FORMAT, "conventions": CONVENTIONS})
        for name, value in provenance.items():
            file.attrs[name] = value if isinstance(value, str | int | float) else json.dumps(value)
        columns = {}
        for name in (*COLUMNS, *TRUE):
            kind = h5py.string_dtype() if name in TEXTS else np.int32 if name in WHOLE else np.float64
            columns[name] = file.create_dataset(f"poses/{name}", (0,), kind, maxshape=(None,), chunks=(2048,))
            columns[name].attrs["units"] = UNITS.get(name, "")
        for rows in filter(None, pages):
            for name, column in columns.items():
                column.resize((len(column) + len(rows),))
                column[-len(rows) :] = np.array([row.get(name) for row in rows], column.dtype)  # None becomes NaN
