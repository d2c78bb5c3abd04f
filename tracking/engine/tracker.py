"""The engine's front door: frames in, estimates out."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from .backends import choose_backend
from .backends.transient import choose_transient_backend
from .errors import BadFrameError, InputError
from .estimate import Estimate, Images, Status
from .fit.landscape import Landscape
from .frames import Corrections, Frame, References, Round
from .objects.plausibility import check_object
from .objects.target import Target
from .room.learned import Room, RoomReport
from .scene import Geometry, Scene
from .sensors import AnyScene
from .sensors.camera.cameras import CameraSetup
from .sensors.camera.fixed_method import FixedRoomMethod
from .sensors.camera.mapping.live import MapperHost
from .sensors.camera.method import camera_method
from .sensors.camera.spot_order import Order, better_order
from .sensors.histograms.method import HistogramMethod
from .sensors.method import Method, Through, unwatched
from .settings import Settings

MAX_OBJECTS = 4


class Tracker:
    """Tracks `targets` through frames of `shape`, given in the order of their capture.

    `timed` says whether the frames will come with their times, which a motion prior needs.

    A camera tracks in the `room` that is given, and then takes no references. Otherwise it first learns one from the
    references and from the frames in `learn_from`, in which a text stands for a lost one. From those frames, a
    time-resolved sensor learns the shape of one unknown object. `through` shows the progress.

    With the setting `live` it goes on learning from the frames that it tracks. It waits for each update of the room,
    unless a `mapper_host` works on those beside it.
    """

    def __init__(
        self,
        scene: AnyScene,
        targets: Sequence[Target],
        shape: tuple[int, ...],
        settings: Settings | None = None,
        corrections: Corrections | None = None,
        references: References | None = None,
        timed: bool = True,
        room: Room | None = None,
        learn_from: Iterable[Any] | None = None,
        through: Through = unwatched,
        mapper_host: MapperHost | None = None,
    ) -> None:
        corrections = corrections or Corrections()
        self.objects = len(targets)
        self._warnings = check_targets(scene, targets)
        settings = _decided(settings or Settings(), corrections, timed, is_camera=isinstance(scene, Scene))
        if settings.background != "measured":
            corrections = replace(corrections, background=None)
        if references:
            # It is the same sensor in the same room, so what the references lack comes from this recording.
            references = replace(references, corrections=corrections.updated(references.corrections))

        self._method: Method
        if isinstance(scene, Scene):
            # The choice of `auto` rests on timing, so it could change the poses of a run that must be repeatable.
            is_repeatable = settings.learns_live and mapper_host is None and settings.backend == "auto"
            backend = choose_backend("cpu" if is_repeatable else settings.backend)
            self.settings = replace(settings, backend=backend.name)
            self.backend_note = backend.note
            setup = CameraSetup(scene, targets, tuple(shape), self.settings, corrections)
            self._method = camera_method(setup, references, room, learn_from, through, mapper_host)
        else:
            if room:
                raise InputError("A learned room is for a camera's recordings, not for time-resolved ones.")
            name, self.backend_note = choose_transient_backend(settings.backend)
            self.settings = replace(settings, backend=name)
            self._method = HistogramMethod(
                scene, targets, tuple(shape), self.settings, corrections, references, learn_from, through
            )
        self.bias_report = self._method.report
        self.learned = self._method.learned

    @property
    def room(self) -> Room | None:
        """The learned room that it tracks in now."""
        return self._method.room

    @property
    def room_report(self) -> RoomReport | None:
        return self._method.room_report

    @property
    def warnings(self) -> list[str]:
        """About the targets, and about the frames so far."""
        return [*self._warnings, *self._method.warnings()]

    def track(self, pair: Frame, time: float | None = None) -> list[Estimate]:
        """An estimate for each target, in their order. `time` is in seconds."""
        try:
            return self._method.track(pair, time)
        except BadFrameError as problem:
            return [Estimate(status=Status.BAD_FRAME, reason=str(problem))] * self.objects

    def finish(self, while_waiting: Callable[[], object] = lambda: None) -> None:
        """After the last frame of a live run, so that `room` holds all that it taught. The callback may raise."""
        self._method.finish(while_waiting)

    def trust_model(self) -> None:
        """For frames that come from the tracker's own model, as when it is held against the Cramér-Rao bound."""
        if isinstance(self._method, FixedRoomMethod):
            self._method.trust_model()

    def landscape(self, frame: Frame) -> Landscape:
        """The cost of the frame that was tracked last."""
        return self._method.landscape(frame)

    def images(self, frame: Frame, shape: tuple[int, int] = (64, 80)) -> Images:
        """Previews of the frame that was tracked last. A camera's are no larger than `shape`."""
        return self._method.images(frame, shape)


def better_spot_order(
    scene: Scene,
    targets: Sequence[Target],
    shape: tuple[int, ...],
    settings: Settings,
    corrections: Corrections,
    rounds: Iterable[Round],
) -> Order | None:
    """Which spot lit each pair and each background, if these rounds speak against the scene's order."""
    settings = _decided(replace(settings, motion_prior="off"), corrections, timed=False, is_camera=True)
    corrections = corrections if settings.background == "measured" else replace(corrections, background=None)
    corrections.check_shape(shape)
    return better_order(CameraSetup(scene, targets, shape, settings, corrections).cameras(), rounds)


def check_targets(scene: Geometry, targets: Sequence[Target]) -> list[str]:
    """Warnings about them. Those that cannot be in the scene are refused."""
    if not 1 <= len(targets) <= MAX_OBJECTS:
        raise InputError(f"The tracker follows 1 to {MAX_OBJECTS} objects at once, not {len(targets)}.")
    known = [(target.name or f"Object {index}", target.surfels) for index, target in enumerate(targets) if target.known]
    return [warning for name, surfels in known for warning in check_object(name, surfels, scene)]


def _decided(settings: Settings, corrections: Corrections, timed: bool, is_camera: bool) -> Settings:
    """With the background and the motion prior no longer left at auto."""
    if settings.background == "auto":
        settings = replace(settings, background="measured" if corrections.background else "plane")
    if settings.background == "measured" and corrections.background is None:
        raise InputError("There is no measured background: record one, or choose the background plane or none.")
    if settings.motion_prior == "on" and not timed:
        raise InputError("The motion prior needs the frames' times: give the recording's rate.")
    if settings.motion_prior == "auto":  # one frame of a camera fixes the pose so well that a prior would only lag
        wanted = timed and not (settings.independent or is_camera)
        settings = replace(settings, motion_prior="on" if wanted else "off")
    return settings
