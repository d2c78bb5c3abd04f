from functools import partial
from typing import Any

from django.urls import URLPattern, path

from .models import Calibration, Experiment, Job, Project, Recording, Rig, Run, Scene, TrackedObject
from .views import guide, home, jobs, lab, lasers, library, objects, people, queues, rigs, rooms, runs, studies
from .views.forms import jobs as job_forms
from .views.forms.library import ObjectForm, RecordingForm, UploadForm
from .views.forms.people import ProjectForm
from .views.forms.rigs import DevicesForm, SensorForm, SimulatedSensorForm, SimulatorForm
from .views.forms.runs import ExperimentForm, RunForm, RunNotesForm
from .views.forms.scenes import SceneForm
from .views.forms.studies import EvaluationForm, EvaluationNotesForm, FrameForm, StudyNotesForm
from .views.generic import edit_page, form_page, list_page
from .views.live import RunConsumer


def pages_of(model: Any, detail: Any, edit: Any) -> list[URLPattern]:
    """The list, a thing's own page, and its form or the view that chooses one."""
    plural = model.plural
    edit_view = partial(edit_page, form_type=edit) if isinstance(edit, type) else edit
    return [
        path(f"{plural}/", list_page, {"model": model, "template": f"{plural}/list.html"}, name=plural),
        path(f"{plural}/<int:pk>/", detail, name=model.page),
        path(f"{plural}/<int:pk>/edit/", edit_view, name=f"{model.page}-edit"),
    ]


def new(route: str, name: str, form: Any, title: str, action: str = "Save") -> URLPattern:
    return path(route, form_page, {"form_type": form, "title": title, "action": action}, name=name)


urlpatterns = [
    path("", home.home, name="home"),
    path("overview", home.panels, name="overview"),
    # Scenes, objects and recordings
    *pages_of(Scene, library.scene, SceneForm),
    new("scenes/new/", "scene-new", SceneForm, "New scene"),
    path("scenes/<int:pk>/scene.toml", library.scene_file, name="scene-file"),
    *pages_of(TrackedObject, objects.tracked_object, ObjectForm),
    new("objects/new/", "object-new", ObjectForm, "New object"),
    path("objects/preview/", objects.preview, name="object-preview"),
    path("objects/<int:pk>/preview/", objects.preview, name="object-preview"),
    *pages_of(Recording, library.recording, RecordingForm),
    path("recordings/<int:pk>/check/", library.check, name="recording-check"),
    new("recordings/new/", "recording-new", UploadForm, "Upload a recording", "Upload"),
    # Runs and other jobs
    *pages_of(Run, runs.run, RunNotesForm),
    new("runs/new/", "run-new", RunForm, "New run", "Start"),
    path("runs/compare/", runs.comparison, name="run-compare"),
    path("runs/<int:pk>/poses.csv", runs.export, {"kind": "csv"}, name="run-csv"),
    path("runs/<int:pk>/export/<slug:kind>", runs.export, name="run-export"),
    path("runs/<int:pk>/rows/<int:first>/<int:count>/<int:step>", runs.rows, name="run-rows"),
    path("runs/<int:pk>/statuses/<int:first>/<int:count>/<int:step>", runs.statuses, name="run-statuses"),
    path("runs/<int:pk>/previews/<int:frame>", runs.preview, name="run-preview"),
    path("runs/<int:pk>/verdict", runs.verdict, name="run-verdict"),
    path("runs/<int:pk>/repeat/", runs.repeat, name="run-repeat"),
    path("runs/<int:pk>/room", rooms.of_run, name="run-room"),
    path("runs/<int:pk>/learn-room/", rooms.learn, name="run-learn-room"),
    path("runs/<int:pk>/truth/", runs.truth, name="run-truth"),
    path("runs/<int:pk>/truth/take-back/", runs.take_back_truth, name="run-take-back-truth"),
    path("runs/<int:pk>/stop/", jobs.stop_job, {"model": Run}, name="run-stop"),
    *pages_of(Experiment, runs.experiment, ExperimentForm),
    new("experiments/new/", "experiment-new", ExperimentForm, "New experiment"),
    *pages_of(Calibration, jobs.calibration, job_forms.CalibrationNotesForm),
    new("calibrations/background/", "background-new", job_forms.BackgroundForm, "Capture a background", "Capture"),
    new("calibrations/pixels/", "pixels-new", job_forms.PixelsForm, "Flat, dark and mask", "Upload"),
    new("calibrations/references/", "references-new", job_forms.ReferenceForm, "Learn from reference poses", "Learn"),
    path("runs/<int:pk>/final-room/", rooms.final, name="run-final-room"),
    path("calibrations/<int:pk>/walk", rooms.walk, name="calibration-walk"),
    path("calibrations/<int:pk>/view", guide.time_resolved.live_background, name="calibration-view"),
    path("calibrations/<int:pk>/stop/", jobs.stop_job, {"model": Calibration}, name="calibration-stop"),
    path("chores/<int:pk>/", lab.chore, name="chore"),
    path("jobs/<int:pk>/state", jobs.job_state, name="job-state"),
    path("jobs/<int:pk>/stop/", jobs.stop_job, {"model": Job}, name="job-stop"),
    path("jobs/<int:pk>/move/", queues.move, name="job-move"),
    # Rigs, their queues, their guide and their lasers
    *pages_of(Rig, rigs.rig, rigs.edit),
    new("rigs/new/", "rig-new", SimulatorForm, "New simulated rig"),
    new("rigs/connect/", "rig-connect", DevicesForm, "Connect a camera and a laser"),
    new("rigs/new-sensor/", "rig-new-sensor", SimulatedSensorForm, "New simulated sensor rig"),
    new("rigs/connect-sensor/", "rig-connect-sensor", SensorForm, "Connect a time-of-flight sensor"),
    path("rigs/<int:pk>/start/", rigs.start_run, name="rig-start"),
    path("rigs/<int:pk>/queue", queues.table, name="rig-queue"),
    path("rigs/<int:pk>/reserve/", queues.reserve, name="rig-reserve"),
    path("rigs/<int:pk>/release/", queues.release, name="rig-release"),
    *(path(f"rigs/<int:pk>/guide/{step}/", guide.page, {"step": step}, name=f"guide-{step}") for step in guide.STEPS),
    path("rigs/<int:pk>/guide/standing", guide.common.standing, name="guide-standing"),
    path("rigs/<int:pk>/shoot/", guide.common.shoot, name="rig-shoot"),
    path("rigs/charuco-<slug:paper>.svg", guide.camera.board_file, name="board-file"),
    path("shots/<int:pk>/view", guide.common.live_view, name="shot-view"),
    path("shots/<int:pk>/picture.png", guide.camera.picture, name="shot-picture"),
    path("rigs/<int:pk>/laser", lasers.panel, name="rig-laser"),
    path("rigs/<int:pk>/arm/", lasers.arm, name="rig-arm"),
    path("rigs/<int:pk>/disarm/", lasers.disarm, name="rig-disarm"),
    path("lasers/", lasers.overview, name="lasers"),
    path("lasers/state", lasers.state, name="laser-state"),
    path("lasers/stop/", lasers.emergency, name="emergency-stop"),
    path("lasers/log.csv", lasers.log_csv, name="laser-log"),
    # Studies, and evaluations of rigs
    path("studies/", studies.overview, name="studies"),
    new("studies/frame/", "study-frame", FrameForm, "The cost of a frame", "Start"),
    path("studies/new/<slug:name>/", studies.new, name="study-new"),
    path("studies/<int:pk>/", studies.study, name="study"),
    path("studies/<int:pk>/edit/", edit_page, {"form_type": StudyNotesForm}),
    path("studies/<int:pk>/report.html", studies.report_file, name="study-file"),
    new("studies/evaluations/new/", "evaluation-new", EvaluationForm, "Evaluate a rig", "Begin"),
    path("studies/evaluations/<int:pk>/", studies.evaluation, name="evaluation"),
    path("studies/evaluations/<int:pk>/edit/", edit_page, {"form_type": EvaluationNotesForm}),
    *(
        path(f"studies/evaluations/<int:pk>/{own}/", studies.conclude, {"outcome": own}, name=f"evaluation-{own}")
        for own in studies.OUTCOMES
    ),
    # The lab itself
    *pages_of(Project, people.project, ProjectForm),
    new("projects/new/", "project-new", ProjectForm, "New project"),
    path("projects/<int:pk>/members/", people.set_member, name="project-member"),
    path("projects/<int:pk>/delete/", people.delete_project, name="project-delete"),
    path("people/", people.people, name="people"),
    path("people/<int:pk>/", people.change_person, name="person-change"),
    path("account/", people.account, name="account"),
    path("account/tokens/<int:pk>/revoke/", people.revoke_token, name="token-revoke"),
    path("workers/", lab.workers, name="workers"),
    path("disk/", lab.disk, name="disk"),
    path("bin/", lab.bin_page, name="bin"),
    path("bin/<slug:kind>/<int:pk>/add/", lab.throw_away, name="bin-add"),
    path("bin/<slug:kind>/<int:pk>/restore/", lab.restore, name="bin-restore"),
    path("bin/<slug:kind>/<int:pk>/destroy/", lab.destroy, name="bin-destroy"),
]

socket_patterns = [
    path("ws/runs/<int:pk>/", RunConsumer.as_asgi()),
    path("api/v1/runs/<int:pk>/stream", RunConsumer.as_asgi(with_previews=False)),
]
