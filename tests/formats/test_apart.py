import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tracking.engine import InputError
from tracking.formats.apart import apart
from tracking.formats.truth import read_truth


def test_a_crash_is_a_refusal_and_the_next_file_is_read_as_ever():
    first = apart(os.getpid)
    assert first == apart(os.getpid) != os.getpid()
    assert apart(print, "noise from a library") is None
    with pytest.raises(InputError, match=r"^nowhere\.csv: There is no such file"):
        apart(read_truth, Path("nowhere.csv"))
    with pytest.raises(InputError, match="crashed a decoder"):
        apart(signal.raise_signal, signal.SIGSEGV)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda own: apart(abs, own), (-1, -2))) == [1, 2]
