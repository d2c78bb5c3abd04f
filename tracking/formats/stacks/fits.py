"""FITS files, through Astropy. Each image extension is an array."""

import warnings
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from ..text import decoding
from .base import Stack, Wanted
from .choice import open_variables
from .variables import Variable

SIGNATURE = b"SIMPLE"


class _Image:
    def __init__(self, unit: Any) -> None:
        self._unit, self.shape = unit, tuple(unit.shape)
        bits = unit.header["BITPIX"]
        self.dtype = np.dtype(f"{'f' if bits < 0 else 'i'}{abs(bits) // 8}")  # before any scaling

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        whole = (*key, *[slice(None)] * (len(self.shape) - len(key)))
        try:
            with warnings.catch_warnings(action="ignore"):
                return self._unit.section[
                    tuple(slice(*own.indices(size)) for own, size in zip(whole, self.shape, strict=True))
                ]
        except (TypeError, ValueError):  # too few bytes for the shape
            raise EOFError from None


def open_fits(file: IO[bytes], name: str, wanted: Wanted) -> Stack:
    from astropy.io import fits  # slow to import

    if file.read(len(SIGNATURE)) != SIGNATURE:
        raise InputError("It is not a FITS file, or it is empty.")
    file.seek(0)
    with decoding("It is not a readable FITS file"), ExitStack() as resources, warnings.catch_warnings(action="ignore"):
        units = resources.enter_context(fits.open(file, memmap=False, ignore_missing_end=True))
        images = [own for own in units if own.is_image and own.shape]
        # Cameras name their frames alike or not at all, and the first is always PRIMARY.
        words = [own.name.lower() for own in images]
        is_named = all(words) and len(set(words)) == len(words) and not any(map(str.isdigit, "".join(words)))
        variables = {}
        for number, (word, own) in enumerate(zip(words, images, strict=True)):
            rows = str(own.header.get("ROWORDER", units[0].header.get("ROWORDER", "")))
            key = word if is_named else f"image {number}"
            variables[key] = Variable(_Image(own), bottom_up=rows.upper() == "BOTTOM-UP")
        stack = open_variables(name, variables, wanted)
        stack.resources.enter_context(resources.pop_all())
        return stack
