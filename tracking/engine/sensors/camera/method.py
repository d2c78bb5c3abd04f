"""Putting a camera's method together from what the user chose."""

from collections.abc import Sequence

from ...backends import choose_backend
from ...errors import InputError
from ...frames import Corrections, References
from ...objects.target import Target
from ...scene import Scene
from ...settings import Settings
from ..method import DefaultMethod, Method
from .bias import learn_bias
from .paper_method import PaperMethod
from .sensor import CameraSensor


def camera_method(
    scene: Scene,
    targets: Sequence[Target],
    shape: tuple[int, ...],
    settings: Settings,
    corrections: Corrections,
    references: References | None,
) -> Method:
    if settings.retroreflective:
        raise InputError(
            "A retroreflective object sends its light back to the laser's spot, where a camera cannot use it: that "
            "setting is for time-resolved recordings."
        )
    corrections.check_shape(shape)
    parts = scene, targets, shape, settings, corrections, choose_backend(settings.backend).renderer_type
    if settings.method == "paper":
        if references or settings.motion_prior == "on":
            lacking = "reference" if references else "motion prior"
            raise InputError(f"The paper's method takes no {lacking}: use the default method.")
        return PaperMethod(*parts)
    method = DefaultMethod(sensor := CameraSensor(*parts), settings)
    if references:
        sensor.correct, method.report = learn_bias(sensor, references, settings.background == "measured")
    return method
