"""A run's raw frames on the disk."""

import io
import os
import zipfile

import numpy as np
import pytest

from tracking.engine import InputError, Pair, Round
from tracking.formats.chunks import read_chunk, write_chunk


def entries_of(count, dtype="u2"):
    frames = np.random.default_rng(0).integers(0, 255, (count, 2, 3, 8)).astype(dtype)[..., ::2]
    return [("the frame came läte" if k % 7 == 3 else Pair(*own), k / 8) for k, own in enumerate(frames)]


def check_read_back(path, entries):
    with zipfile.ZipFile(path) as archive:
        assert archive.testzip() is None
    for (read, time), written in zip(read_chunk(io.BytesIO(path.read_bytes())), entries, strict=True):
        assert np.array_equal(read, written[0])
        assert time == written[1]


@pytest.mark.parametrize(
    "entries",
    [entries_of(1), entries_of(9, ">u2"), entries_of(9, "f4"), entries_of(700, "u1"), [("lost", 0.0)]],
    ids=["one", "big-endian", "float", "more buffers than one call takes", "all lost"],
)
def test_a_chunk_is_read_as_it_was_written(tmp_path, entries):
    write_chunk(path := tmp_path / "chunk.npz", entries)
    check_read_back(path, entries)


def test_rounds_keep_each_lost_pair_in_its_place(tmp_path):
    pairs = [pair for pair, _ in entries_of(12)]
    entries = [(Round(tuple(pairs[first : first + 3])), first / 8) for first in range(0, 12, 3)] + [("all lost", 2.0)]
    write_chunk(path := tmp_path / "chunk.npz", entries)
    np.testing.assert_equal(read_chunk(io.BytesIO(path.read_bytes())), entries)
    assert np.load(path)["format"] == 2


def test_writes_that_are_cut_short_are_carried_on(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "writev", lambda handle, buffers: os.write(handle, b"".join(buffers)[:37]))
    write_chunk(path := tmp_path / "chunk.npz", entries := entries_of(9))
    check_read_back(path, entries)


def test_a_changed_pixel_is_noticed(tmp_path):
    write_chunk(path := tmp_path / "chunk.npz", entries := entries_of(9))
    data = bytearray(path.read_bytes())
    data[data.index(entries[1][0].on.tobytes())] ^= 1
    with pytest.raises(InputError, match="damaged"):
        read_chunk(io.BytesIO(data))
