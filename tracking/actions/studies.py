"""Starting studies, and reading their reports."""

from typing import Any

from tracking.engine import InputError
from tracking.models import Run, Scene, Study, TrackedObject
from tracking.models.inputs import Inputs
from tracking.studies.catalogue import STUDIES


def draft_study(name: str, options: dict[str, Any], scene: Scene | None, thing: TrackedObject | None) -> Study:
    entry = STUDIES[name]
    inputs = Inputs.of(study=name, options=entry.checked(options).model_dump(), simulated=True)
    inputs = inputs.changed(objects=[thing.snapshot()] if thing else [], **({"scene": scene.table} if scene else {}))
    return Study(name=", ".join(map(str, filter(None, [entry.title, thing, scene])))[:120], inputs=inputs)


def draft_frame(run: Run, frame: int, index: int, options: dict[str, Any]) -> Study:
    if not run.frames_source:
        raise InputError(f"{run} did not keep its raw frames.")
    if frame >= min(run.pairs, run.pairs if run.recording_id else (run.parent or run).raw_pairs):
        raise InputError(f"{run} has no stored frame {frame}.")
    if index >= len(run.object_names):
        raise InputError(f"The run's objects end at {len(run.object_names) - 1}.")
    checked = STUDIES["cost-slice"].checked(options).model_dump()
    inputs = Inputs.of(
        study="frame", options=checked, simulated=run.is_simulated, of_run=run.pk, frame=frame, object=index
    )
    return Study(name=f"Cost at pair {frame} of {run}"[:120], inputs=inputs)
