import numpy as np
import pytest

from hardware.drivers.simulated import SimulatedCamera, SimulatedLaser
from hardware.pairing import operating
from hardware.protocols import DeviceError


def devices(capture):
    laser = SimulatedLaser()
    return SimulatedCamera(capture, laser, (1, 1), 255, period=0.01, paced=False), laser


def test_a_pair_is_on_then_off_and_leaves_the_laser_off():
    camera, laser = devices(lambda seconds, lit: np.array([seconds, lit]))
    with operating(camera, laser) as bench:
        assert np.array([bench.pair(), bench.pair()]).tolist() == [[[0, 1], [0.01, 0]], [[0.02, 1], [0.03, 0]]]
        assert not laser.is_on


@pytest.mark.parametrize("failure", [DeviceError, KeyboardInterrupt, SystemExit])
def test_the_laser_goes_off_when_the_exposure_fails(failure):
    def capture(seconds, lit):
        assert lit
        raise failure

    camera, laser = devices(capture)
    with operating(camera, laser) as bench:
        with pytest.raises(failure):
            bench.pair()
        assert not laser.is_on


def test_leaving_closes_the_devices_even_if_one_fails_to_close():
    camera, laser = devices(lambda seconds, lit: np.zeros(1))
    camera.close = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError), operating(camera, laser):
        laser.switch(on=True)
    assert not laser.is_on
    with pytest.raises(DeviceError, match="not open"):
        laser.switch(on=True)
