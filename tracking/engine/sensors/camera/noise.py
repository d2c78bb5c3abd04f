"""How far an image may be from its model. One noise model serves the typical room, a learned one and keyframes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...fit.parameters import Scope
from ...fit.sensor import ErrorSource
from .image_model import ImageModel, Prediction
from .terms.base import Source, Values

# Both are judgements.
FLOOR = 5e-4  # of the signal, at each node: what no term describes
DRIFT = 0.002  # the least by which the laser's power changes from pair to pair

SOURCES = dict.fromkeys(Source, ErrorSource()) | {
    Source.LIGHTS: ErrorSource(is_fleeting=True),
    Source.ROOM: ErrorSource(8.0, "the room's light differs from what its background allows", is_misfit=True),
    Source.SURFACE: ErrorSource(12.0, "the image has structure that the object cannot make", is_misfit=True),
    Source.SHAPE: ErrorSource(15.0, "the object's shape differs from its model", is_misfit=True),
}


@dataclass(frozen=True)
class NoiseModel:
    """Each source has errors that differ from frame to frame, and blocks that count as noise until they are learned."""

    model: ImageModel
    levels: Mapping[Source, float] = field(default_factory=dict)  # of the former, where they are not 1
    unlearned: Mapping[Source | None, float] = field(default_factory=dict)  # the share of the blocks' prior spread

    def parts(self, prediction: Prediction, modes: Values, lights: Array) -> tuple[Array, Array]:
        """The covariance of each source, and that of the blocks which have none.

        `lights` are the modes of flicker and of the laser's drift, which only the frames themselves show.
        """
        grid = self.model.bench.grid
        rows: dict[int | None, list[Array]] = {source: [lights[:0]] for source in (*Source, None)}
        rows[Source.LIGHTS].append(lights)
        for block in self.model.blocks:
            source = None if block.source is None else Source(block.source)
            level = 1.0 if source is None else self.levels.get(source, 1.0)
            share = level
            if block.scope != Scope.FRAME:
                share = np.hypot(level * block.scatter, self.unlearned.get(source, 0))
            if share:
                rows[source].append(modes[block.name] * (share * np.reshape(block.spread, (-1, 1))))
        covariances = np.array([stacked.T @ stacked for stacked in map(np.vstack, rows.values())])

        signal = prediction.placement.direct[:, 0].sum(axis=0)
        uncarried = grid.roughness(signal) ** 2 + grid.roughness(prediction.from_room.sum(axis=0)) ** 2
        variances = (FLOOR * signal) ** 2 + uncarried + sum(term.variances for term in prediction.terms)
        covariances[Source.SURFACE] += np.diag(self.levels.get(Source.SURFACE, 1) ** 2 * variances)
        return covariances[:-1], covariances[-1]


def unseen_modes(prediction: Prediction) -> Array:
    return np.reshape([mode for term in prediction.terms for mode in term.unseen], (-1, prediction.rows.shape[-1]))
