"""Putting a camera's method together from what the user chose."""

from collections.abc import Iterable
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ...arrays import Array
from ...backends import choose_backend
from ...errors import InputError
from ...fit.motion import FreeMotion
from ...frames import Pair, References, Round
from ...room.learned import Room
from ..method import Method, Through
from .cameras import CameraSetup
from .fixed_method import FixedRoomMethod
from .live_method import LiveMethod
from .mapping.keyframes import reference_keyframes
from .mapping.learning import learn_room
from .mapping.live import MapperHost, MapperSetup
from .mapping.starts import stiffened
from .paper_method import PaperMethod
from .view_watch import MOVED, ViewWatch


def camera_method(
    setup: CameraSetup,
    references: References | None,
    room: Room | None,
    frames: Iterable[Pair | Round | str] | None,
    through: Through,
    mapper_host: MapperHost | None,
) -> Method:
    """It begins in the `room`, or else in one that it learns from any references and `frames`."""
    settings = setup.settings
    if settings.retroreflective:
        raise InputError(
            "A retroreflective object sends its light back to the laser's spot, where a camera cannot use it: that "
            "setting is for time-resolved recordings."
        )
    setup.corrections.check_shape(setup.shape)
    if settings.method == "paper":
        return _paper_method(setup, references, room)
    cameras = setup.cameras()
    report = None
    at_references = None
    turning: Array | float = 1.0
    known = []
    watch = ViewWatch(setup.corrections, references, room.ambient if room else None)
    if frames is not None:
        frames = (MOVED if watch.has_moved(frame) else frame for frame in frames)
    if room is None and (references or frames is not None):
        known = reference_keyframes(cameras, references, settings.background == "measured") if references else []
        # The fit has threads of its own, and BLAS's would make its sums differ from run to run.
        with threadpool_limits(1, user_api="blas"):
            room, report, at_references, turning = learn_room(cameras, frames, known, FreeMotion(settings), through)
        room = replace(room, ambient=watch.ambient) if room else None
    method: Method
    if settings.learns_live:
        method = LiveMethod(cameras, MapperSetup(setup, known, room), watch, mapper_host)
    else:
        method = FixedRoomMethod(cameras.within(stiffened(cameras.first.space, turning)), settings, room, watch)
    method.room_report = report or method.room_report
    method.report = at_references
    return method


def _paper_method(setup: CameraSetup, references: References | None, room: Room | None) -> PaperMethod:
    unwanted = {
        "reference": references,
        "learned room": room,
        "motion prior": setup.settings.motion_prior == "on",
        "second laser spot": setup.scene.spots > 1,
    }
    for name, given in unwanted.items():
        if given:
            raise InputError(f"The paper's method takes no {name}: use the default method.")
    return PaperMethod(*setup, choose_backend(setup.settings.backend).renderer_type)
