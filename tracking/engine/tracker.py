"""The engine's front door: pairs of frames in, estimates out."""

from collections.abc import Sequence
from dataclasses import replace

from .backends import choose_backend
from .default_method import DefaultMethod
from .errors import BadFrameError, InputError
from .estimate import Estimate, Images, Status
from .fit.landscape import Landscape
from .frames import Corrections, Pair, References, size_text
from .objects.plausibility import check_object
from .objects.target import Target
from .scene import Scene
from .sensors.camera.bias import BiasReport
from .sensors.camera.paper_method import PaperMethod
from .settings import Settings

MAX_OBJECTS = 4


class Tracker:
    """Tracks `targets` through pairs of frames of `shape`, given in the order of their capture."""

    def __init__(
        self,
        scene: Scene,
        targets: Sequence[Target],
        shape: tuple[int, ...],
        settings: Settings | None = None,
        corrections: Corrections | None = None,
        references: References | None = None,
    ) -> None:
        settings, corrections = settings or Settings(), corrections or Corrections()
        self.warnings = check_targets(scene, targets)
        if settings.background == "auto":
            settings = replace(settings, background="measured" if corrections.background else "plane")
        if settings.background != "measured":
            corrections = replace(corrections, background=None)
        elif corrections.background is None:
            raise InputError("There is no measured background: record one, or choose the background plane or none.")
        corrections.check_shape(shape)

        backend = choose_backend(settings.backend)
        self.settings = replace(settings, backend=backend.name)  # with no choice left at auto
        self.backend_note = backend.note
        self._shape, self.objects = tuple(shape), len(targets)
        method = PaperMethod if settings.method == "paper" else DefaultMethod
        self._method = method(scene, targets, self._shape, self.settings, corrections, backend.renderer_type)
        self.bias_report: BiasReport | None = None
        if references:
            if not isinstance(self._method, DefaultMethod):
                raise InputError("The paper's method takes no reference: use the default method.")
            # It is the same camera in the same room, so what the references lack comes from this recording.
            references = replace(references, corrections=corrections.updated(references.corrections))
            self.bias_report = self._method.learn(references)

    def track(self, pair: Pair) -> list[Estimate]:
        """An estimate for each target, in their order."""
        try:
            for frame in pair:
                if frame is not None and frame.shape != self._shape:
                    raise BadFrameError(f"the frame is {size_text(frame.shape)}, not {size_text(self._shape)}")
            return self._method.track(pair)
        except BadFrameError as problem:
            return [Estimate(status=Status.BAD_FRAME, reason=str(problem))] * self.objects

    def trust_model(self) -> None:
        """For frames that come from the tracker's own model, as when it is held against the Cramér-Rao bound."""
        if isinstance(self._method, DefaultMethod):
            self._method.trust_model()

    def landscape(self, pair: Pair) -> Landscape:
        """The cost of the pair that was tracked last."""
        return self._method.landscape(pair)

    def images(self, pair: Pair, shape: tuple[int, int] = (64, 80)) -> Images:
        """Previews, no larger than `shape`, of the pair that was tracked last."""
        return self._method.images(pair, shape)


def check_targets(scene: Scene, targets: Sequence[Target]) -> list[str]:
    """Warnings about them. Those that cannot be in the scene are refused."""
    if not 1 <= len(targets) <= MAX_OBJECTS:
        raise InputError(f"The tracker follows 1 to {MAX_OBJECTS} objects at once, not {len(targets)}.")
    known = [(own.name or f"Object {index}", own.surfels) for index, own in enumerate(targets) if own.known]
    return [warning for name, surfels in known for warning in check_object(name, surfels, scene)]
