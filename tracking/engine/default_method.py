"""The default method, frame after frame: follow, notice a loss, search again, and judge the result."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np

from .arrays import Array
from .backends import RendererType
from .errors import BadFrameError, InputError
from .estimate import Estimate, Images, Status
from .fit.fitter import Fit, Fitter
from .fit.landscape import Landscape
from .fit.problem import PARAMETERS
from .fit.solver import Limits, Stop
from .fit.space import Space
from .frames import Corrections, Pair, References, size_text
from .objects.surfels import Surfels
from .objects.target import Target
from .scene import Scene
from .sensors.camera.bias import BiasReport, learn_bias
from .sensors.camera.measurement import Measurement, Measurer
from .sensors.camera.nodes import NodeGrid
from .sensors.camera.priors import POOR_FIT, Source
from .settings import Settings

MIN_SIDE = 12  # pixels
WEIGHTING_LIFE = 100  # frames
JUMP = 0.25  # a move between frames, in prior spreads, beyond which the nearest minimum may not be the right one
PRESENT = 5.0  # standard deviations by which an object's scale must exceed 0


class DefaultMethod:
    def __init__(
        self,
        scene: Scene,
        targets: Sequence[Target],
        shape: tuple[int, ...],
        settings: Settings,
        corrections: Corrections,
        renderer_type: RendererType,
    ) -> None:
        if min(shape) < MIN_SIDE:
            raise InputError(f"The frames are {size_text(shape)}, but need at least {MIN_SIDE} each way.")
        self._settings, self._shape = settings, shape
        space = Space.of(scene, targets, settings.held)
        grid = NodeGrid.fitting(scene, shape, lambda points: _sharpest(scene, targets, space, renderer_type, points))
        flicker = corrections.background.flicker if corrections.background else None
        renderer = renderer_type(targets, scene.laser_spot, grid.points)
        self._fitter = Fitter(grid, renderer, space, flicker, background_is_unknown=settings.background == "plane")
        self._measurer = Measurer(grid, shape, corrections)
        self._last: Fit | None = None  # that of the last frame, unless the objects were lost in it
        self._last_seen: Array | None = None
        self._measurement: Measurement | None = None
        self._age = 0

    def learn(self, references: References) -> BiasReport:
        self._fitter.correct, report = learn_bias(self._fitter, references, self._settings.background == "measured")
        return report

    def track(self, pair: Pair) -> list[Estimate]:
        if self._settings.independent:
            self._measurer.forget()
            self._last = self._last_seen = None
        before, self._measurement = self._measurement, None
        self._measurement = measurement = self._measurer.measure(pair)
        last, fitter = self._last, self._fitter

        followed = None
        if last:
            followed = fitter.follow(measurement, last, last.solution.parameters)
            self._age += 1
            same_noise = before is not None and before.noise is measurement.noise
            if followed.settled and same_noise and self._age < WEIGHTING_LIFE:
                return self._accept(followed)
            if same_noise and last.is_surprised_by(followed.solution):  # the cause may be pixels that have gone bad
                self._measurer.forget()
                self._measurement = measurement = self._measurer.measure(pair)

        self._check_laser(measurement)
        self._age, self._last = 0, None
        still_there = followed and followed.is_plainly_there()
        # An unknown room could make almost any faint and smooth image, so there an object gets its chance first.
        could_be_empty = not still_there and fitter.is_empty(measurement)
        if could_be_empty and self._settings.background != "plane":
            return self._nothing("the empty room explains the image")
        fits = []
        if last and followed and followed.solution.scales.any():
            solution = followed.solution
            fit = fitter.refine(
                measurement, solution.parameters, solution.scales, last.weighting.levels, followed.iterations
            )
            if fit and self._continues(last, fit):
                return self._accept(fit)
            fits = [fit] if fit else []
        fits += [self._with_old_identities(fit, measurement) for fit in fitter.search(measurement)]
        best = _best_of(fits) if fits else None
        if could_be_empty and (best is None or best.significance.max() < PRESENT):
            return self._nothing("an empty room explains the image")
        return self._accept(best) if best else self._unexplained()

    def trust_model(self) -> None:
        self._fitter.trust_model()

    def landscape(self, pair: Pair) -> Landscape:
        if not (self._last and self._measurement):
            raise InputError("There is no fit of this frame, and so no cost.")
        renderer, here = self._fitter.renderer, self._last.solution.parameters
        problem = self._last.problem._replace(data=self._measurement.values - self._last.mean)
        anywhere = Limits(np.full(len(here), -np.inf), np.full(len(here), np.inf), iterations=0)

        def costs(rows: Array) -> Array:
            return np.array([own.cost for own in renderer.solve_many(problem, rows, anywhere)])

        return Landscape(here, costs, partial(renderer.evaluate, problem), self._fitter.space.limits)

    def images(self, pair: Pair, shape: tuple[int, int]) -> Images:
        measured, fitter, measurement = self._measurer.corrected(pair), self._fitter, self._measurement
        rendered = np.zeros(len(fitter.grid.points))
        explained = rendered
        if self._last and measurement:
            solution = self._last.solution
            rows = solution.parameters.reshape(-1, PARAMETERS)
            rendered = solution.scales @ np.array([fitter.renderer.image(k, own) for k, own in enumerate(rows)])
            explained = rendered + fitter.lights_in(
                measurement, measurement.values - rendered - self._last.mean, self._last
            )
        down, across = fitter.grid.to_pixels(self._shape)
        rendered, explained = (down @ own.reshape(fitter.grid.order) @ across.T for own in (rendered, explained))
        return Images.of(measured, rendered, measured - explained, shape)

    @property
    def _objects(self) -> int:
        return len(self._fitter.renderer.targets)

    def _nothing(self, reason: str) -> list[Estimate]:
        return [Estimate(status=Status.NO_OBJECT, reason=reason)] * self._objects

    def _unexplained(self) -> list[Estimate]:
        """The room is not empty, yet no pose fits. All that is known of a pose then is the volume."""
        space, reason = self._fitter.space, "no pose of the object gives light of this shape"
        spreads = np.where(space.lower < space.upper, space.spread, 0).reshape(-1, PARAMETERS)[:, :6]
        return [
            Estimate(status=Status.POOR_FIT, reason=reason, pose=pose, covariance=np.diag(spread**2))
            for pose, spread in zip(space.expected.reshape(-1, PARAMETERS)[:, :6], spreads, strict=True)
        ]

    def _check_laser(self, measurement: Measurement) -> None:
        shares = self._fitter.grid.shares
        level, flicker = shares @ measurement.values, np.linalg.norm(self._fitter.lights(measurement) @ shares)
        background = 0 if measurement.background is None else shares @ measurement.background
        doubt = 6 * np.hypot(flicker, np.sqrt(shares @ measurement.noise @ shares))
        # A difference frame may have had its background taken off already, which can leave it below 0.
        if level < -max(0.7 * background, doubt) and (background or measurement.ambient is not None):
            raise BadFrameError("the laser's light is missing, or the on and off frames are swapped")

    def _continues(self, last: Fit, fit: Fit) -> bool:
        """Whether a warm start can be trusted without a search of the whole volume."""
        moved = abs(fit.solution.parameters - last.solution.parameters) / self._fitter.space.spread
        unsure = 5 * np.sqrt(fit.noise_covariance.diagonal()) / self._fitter.space.spread
        grew = np.delete(fit.weighting.levels / last.weighting.levels, Source.LIGHTS).max() > 2
        lost = (fit.significance < PRESENT).any() or self._fitter.space.at_bounds(fit.solution.parameters).any()
        return not ((moved > JUMP + unsure).any() or grew or lost or _misfit_reason(fit))

    def _with_old_identities(self, fit: Fit, measurement: Measurement) -> Fit:
        """Where the image cannot tell the objects apart, each keeps the place nearest to where it was last seen."""
        if self._last_seen is None or self._objects == 1:
            return fit
        rows, seen = fit.solution.parameters.reshape(-1, PARAMETERS), self._last_seen.reshape(-1, PARAMETERS)
        order = list(
            min(permutations(range(len(rows))), key=lambda order: ((rows[list(order)] - seen)[:, :3] ** 2).sum())
        )
        if order == sorted(order):
            return fit
        start = np.hstack([rows[order, :6], seen[:, 6:]]).ravel()
        other = self._fitter.refine(measurement, start, fit.solution.scales[order], iterations=fit.iterations)
        return other if other and other.evidence < fit.evidence + 10 else fit

    def _accept(self, fit: Fit) -> list[Estimate]:
        self._last, self._last_seen = fit, fit.solution.parameters
        solution, reason = fit.solution, _misfit_reason(fit)
        misfit = float(max(fit.weighting.levels[source] for source in (Source.ROOM, Source.SURFACE, Source.SHAPE)))
        if solution.stop == Stop.ITERATION_LIMIT:
            reason = reason or "the solver did not converge"
        estimates = []
        for k, at_bound in enumerate(self._fitter.space.at_bounds(solution.parameters)):
            own, parameters = slice(k * PARAMETERS, k * PARAMETERS + 6), solution.parameters[k * PARAMETERS :]
            faint = fit.significance[k] < PRESENT
            if faint and fit.significance.max() >= PRESENT and solution.scales[k] < 0.2 * solution.scales.max():
                estimates.append(Estimate(status=Status.NO_OBJECT, reason="the other objects explain the image"))
                continue
            why = reason or ("the pose is at the edge of the search" if at_bound else "")
            why = why or ("the object's light cannot be told from the model's error" if faint else "")
            estimates.append(
                Estimate(
                    status=Status.POOR_FIT if why else Status.OK,
                    reason=why,
                    pose=parameters[:6],
                    covariance=fit.covariance[own, own],
                    noise_covariance=fit.noise_covariance[own, own],
                    scale=float(solution.scales[k]),
                    misfit=misfit,
                    extent=None if self._fitter.renderer.targets[k].known else np.exp(parameters[6:8]),
                    iterations=fit.iterations,
                )
            )
        return estimates


def _misfit_reason(fit: Fit) -> str:
    return next((reason for source, (limit, reason) in POOR_FIT.items() if fit.weighting.levels[source] > limit), "")


def _best_of(fits: list[Fit]) -> Fit:
    """The best fit, with its covariance widened to take in the rivals that explain the image nearly as well."""
    best = min(fits, key=lambda fit: fit.evidence)
    # Half the usual exponent, since the evidence rests on priors that are themselves rough.
    odds = np.exp(-(np.array([fit.evidence for fit in fits]) - best.evidence) / 4)
    offsets = np.array([fit.solution.parameters - best.solution.parameters for fit in fits])
    return replace(best, covariance=best.covariance + (offsets.T * odds / odds.sum()) @ offsets)


def _sharpest(
    scene: Scene, targets: Sequence[Target], space: Space, renderer_type: RendererType, points: Array
) -> Array:
    """The images of each object's front, on the face of the volume that is nearest to the wall."""
    volume, images = scene.volume, []
    for target, expected in zip(targets, space.expected.reshape(-1, PARAMETERS), strict=True):
        surfels = target.surfels
        # Faces seen edge-on would add creases, which no order removes and which carry little light.
        front = np.maximum(-surfels.normals[:, 1], 0) + 1e-9
        flattened = Target(Surfels(surfels.positions, np.tile([0, -1, 0], (len(front), 1)), surfels.areas * front))
        steps = np.linspace(volume.low, volume.high, 3)
        probes = [[x, volume.low[1], z, 0, 0, 0, *expected[6:]] for x in steps[:, 0] for z in steps[:, 2]]
        images.append(renderer_type([flattened], scene.laser_spot, points).images(0, np.array(probes)))
    return np.vstack(images)
