"""Having a job's kernels ready before it begins, so that no rig is open, and no laser fires, while they compile."""

from collections.abc import Callable, Sequence

from tracking.engine.jit import on_compiling
from tracking.jobs.progress import Progress
from tracking.models import Calibration, Job, Rig, Shot
from tracking.models.jobs import SomeJob
from tracking.pipeline import warm_up

LOADING, COMPILING = "Loading the compiled code", "Compiling for this computer, which is needed only once. Parts done"


def compiled_first(work: Callable[[SomeJob, Progress], None]) -> Callable[[SomeJob, Progress], None]:
    def whole(job: SomeJob, progress: Progress) -> None:
        if parts := _parts_for(job):
            with on_compiling(lambda: setattr(progress, "stage", COMPILING)):
                for part in progress.through(LOADING, parts, len(parts)):
                    part()
            progress.check()
            progress.stage, progress.done = "Preparing", 0
            job.row.update(stage=progress.stage, done=0, total=None)
        work(job, progress)

    return whole


def _parts_for(job: Job) -> Sequence[warm_up.Part]:
    inputs = job.inputs
    if isinstance(job, Shot) or (isinstance(job, Calibration) and job.kind == Calibration.Kind.BACKGROUND):
        is_simulated = inputs.rig and inputs.rig.driver == Rig.Driver.SIMULATED
        needs_simulator = is_simulated and inputs.sensor.has_laser and not inputs.urgent
        return [warm_up.simulator] if needs_simulator else []  # these track nothing
    return inputs.sensor.kernels
