import io

import numpy as np
import pytest

from tracking.engine import Average, Corrections, InputError
from tracking.engine.frames import References
from tracking.formats.stored import calibration_bytes, read_calibration


def test_references_read_back_whole():
    image = np.arange(6.0).reshape(2, 3)
    corrections = Corrections(Average(image, image + 1, 30, 0.004), mask=image > 2)
    stored = References(np.ones((1, 1, 6)), [Average(-image, None, 5)], corrections)
    read, references = read_calibration(io.BytesIO(calibration_bytes(stored)))
    assert (read.background.count, read.background.flicker, read.flat) == (30, 0.004, None)
    assert (read.mask == corrections.mask).all()
    assert (references.averages[0].difference == -image).all()


def test_a_file_from_a_later_release_is_refused():
    buffer = io.BytesIO()
    np.savez(buffer, format=3)
    with pytest.raises(InputError, match="has format 3"):
        read_calibration(io.BytesIO(buffer.getvalue()))
