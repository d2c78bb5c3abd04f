"""Starting runs, and filing them."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Annotated, Any, Literal, Self

from django.db import transaction
from pydantic import Field, create_model, model_validator

from tracking.engine import InputError, Settings
from tracking.engine.pose import AXES
from tracking.engine.settings import CHOICES
from tracking.engine.tracker import MAX_OBJECTS
from tracking.models import Calibration, Experiment, Job, Recording, Rig, Role, Run, TrackedObject
from tracking.models.runs import tidy_tags
from tracking.models.usage import inputs_of

from . import drafts
from .access import chosen, editable, load, optional, project_for, project_of, require
from .filing import OwnedIn, describe, describe_draft, save_filing
from .queues import start
from .sharing import start_warned
from .validation import Between, Id, In, InvalidError

SOURCES: dict[str, Any] = {"rig": Rig, "recording": Recording, "run": Run}
SECONDS = Between(0.001, 1e6)

Source = Rig | Recording | Run
Objects = Annotated[list[Id], Field(max_length=MAX_OBJECTS)]
OwnReferences = Annotated[
    bool | None,
    Field(description="Use the poses in the recording's `reference` folder, if any. By default, only for histograms."),
]


def _settings_input() -> Any:
    """It follows `Settings` field by field, each of them optional. `Settings` itself checks the values."""
    literal: Any = Literal
    types: dict[str, Any] = {own.name: own.type for own in fields(Settings)}
    types |= {name: literal[choices] for name, choices in CHOICES.items()}
    types["locks"] = dict[literal[AXES], float]
    optional_types: dict[str, Any] = {name: (own | None, None) for name, own in types.items()}
    return create_model("SettingsIn", __base__=In, **optional_types)


SettingsIn = _settings_input()


class RunChange(OwnedIn):
    experiment: Id | None = None
    tags: list[str] | None = None


class RunIn(RunChange):
    """Give one source. What is left out is as the page would suggest for it."""

    rig: Id | None = None
    recording: Id | None = None
    run: Id | None = Field(None, description="To analyse its frames again")
    objects: Objects | None = Field(None, description="[] for one of unknown shape")
    settings: SettingsIn = SettingsIn()  # type: ignore[valid-type]
    calibrations: list[Id] = []
    own_references: OwnReferences = None
    own_room: bool = Field(True, description="Begin in the source's learned room, if it has one that holds.")
    seconds: float | None = Field(drafts.RUN_SECONDS, description="For a rig. null runs until it is stopped.")
    keep_frames: bool = True

    @model_validator(mode="after")
    def has_one_source(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in SOURCES) != 1:
            raise ValueError(f"Give exactly one of {', '.join(SOURCES)}.")
        return self


def suggested(source: Source) -> dict[str, Any]:
    """The `objects` and `settings` that suit a source."""
    settings: dict[str, Any] = {}
    if isinstance(source, Run):
        objects, settings = [tracked.id for tracked in source.inputs.objects], source.settings
        learns = bool(source.rig or source.inputs.room_of) or settings.get("learn_room", True)
        settings = settings | {"learn_room": learns, "live": False}
    elif isinstance(source, Recording):
        objects, settings = source.contents["objects"], source.contents.get("settings") or {}
        objects = objects if settings or len(objects) == 1 else []  # only the user knows which is which in truth.csv
        if settings.get("live"):  # an exported run goes as it ran, but a live one in the room that it ended in
            settings = Settings(**settings).for_final_room().as_dict()
        settings = settings or {"learn_room": True}
    else:
        objects = [own.pk for own in source.hidden_objects]
        turns = not source.has_devices and source.simulator.motion == "tumble"
        settings = {"dof": 6 if turns else 3, **source.sensor.rig_settings}
    return {"objects": objects, "settings": settings | {"backend": "auto"}}


def start_run(user: Any, order: RunIn) -> Run:
    source = next(load(user, model, pk) for kind, model in SOURCES.items() if (pk := getattr(order, kind)))
    calibrations = [_calibration(user, pk) for pk in order.calibrations]
    require(user, Role.OPERATOR)
    if order.seconds is not None:
        SECONDS.check("seconds", order.seconds)
    usual, tags = suggested(source), _tags(order)
    objects = chosen_objects(user, usual["objects"] if order.objects is None else order.objects)
    given = order.model_dump(exclude_none=True)["settings"]
    settings = Settings(**usual["settings"] | ({"motion_prior": "auto"} if given.get("independent") else {}) | given)
    experiment = optional(user, Experiment, "experiment", order.experiment)
    project = project_for(user, order.project, *with_its_frames(source), *objects, *calibrations, experiment)
    run = drafts.draft_run(
        source, objects, settings, calibrations, order.seconds, order.keep_frames, order.own_room, project
    )
    drafts.offer_own_references(run, source, order.own_references)
    run.experiment = experiment
    describe_draft(user, run, order, run)
    start_warned(user, run, objects).set_tags(tags)
    return run


def start_suggested_run(user: Any, pk: int) -> Run:
    """With the settings that suit a simulated rig. For a real one, only the user knows the object."""
    rig = load(user, Rig, pk, Role.OPERATOR)
    settings = Settings(**suggested(rig)["settings"], motion_filter=True)
    run = drafts.draft_run(rig, rig.hidden_objects, settings, project=project_for(user, None, *rig.hidden_objects))
    return start_warned(user, run, rig.hidden_objects)


def repeat(user: Any, pk: int) -> Run:
    old = load(user, Run, pk, Role.OPERATOR)
    project_of(user, old, *inputs_of(old))  # which refuses a run that is outside the project of its inputs
    (run := start(user, drafts.draft_repeat(old))).set_tags(old.tag_names)
    return run


@transaction.atomic
def change_run(user: Any, pk: int, order: RunChange) -> Run:
    describe(user, run := editable(user, Run, pk), order)
    if order.has("experiment"):
        run.experiment = optional(user, Experiment, "experiment", order.experiment, run.experiment_id)
    _check_experiment(run)
    if order.has("tags"):
        run.set_tags(_tags(order))
    save_filing(user, run, "experiment")
    return run


def chosen_objects(user: Any, numbers: Sequence[int]) -> list[TrackedObject]:
    return [chosen(user, TrackedObject, "objects", pk) for pk in numbers]


def with_its_frames(source: Source) -> list[Source]:
    """As inputs of new work. A run may show the frames of a recording, or of another run."""
    return [source, source.frames_source] if isinstance(source, Run) and source.frames_source else [source]


def _calibration(user: Any, pk: int) -> Calibration:
    calibration = load(user, Calibration, pk)
    if calibration.kind == Calibration.Kind.WALL:
        raise InputError(f"{calibration} cannot be chosen: it comes with a rig's scene.")
    if calibration.status != Job.Status.FINISHED:
        raise InputError(f"{calibration} cannot be chosen: it is {calibration.status}, not finished.")
    return calibration


def _tags(order: RunChange) -> list[str]:
    try:
        return tidy_tags(order.tags or ())
    except InputError as problem:
        raise InvalidError("tags", str(problem)) from None


def _check_experiment(run: Run) -> None:
    if run.experiment and run.experiment.project != run.project:
        raise InputError(f"{run.experiment} is an experiment of {run.experiment.project}, and the run is not.")
