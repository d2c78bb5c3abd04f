from django.urls import path

from .models import Calibration, Job, Recording, Rig, Run, Scene, TrackedObject
from .views import guide, jobs, lasers, library, rigs
from .views.forms import jobs as job_forms
from .views.forms.library import ObjectForm, RecordingForm, UploadForm
from .views.forms.rigs import SimulatorForm
from .views.forms.scenes import SceneForm
from .views.generic import form_page, list_page
from .views.live import RunConsumer

KINDS = (
    (Scene, library.scene, SceneForm),
    (TrackedObject, library.tracked_object, ObjectForm),
    (Recording, library.recording, RecordingForm),
    (Calibration, jobs.calibration, job_forms.CalibrationNotesForm),
    (Run, jobs.run, job_forms.RunNotesForm),
)
NEW = (
    ("scenes/new/", "scene-new", SceneForm, "New scene", "Save"),
    ("objects/new/", "object-new", ObjectForm, "New object", "Save"),
    ("rigs/new/", "rig-new", SimulatorForm, "New simulated rig", "Save"),
    ("recordings/new/", "recording-new", UploadForm, "Upload a recording", "Upload"),
    ("calibrations/background/", "background-new", job_forms.BackgroundForm, "Capture a background", "Capture"),
    ("calibrations/pixels/", "pixels-new", job_forms.PixelsForm, "Flat, dark and mask", "Upload"),
    ("calibrations/references/", "references-new", job_forms.ReferenceForm, "Learn from reference poses", "Learn"),
    ("runs/new/", "run-new", job_forms.RunForm, "New run", "Start"),
)

urlpatterns = [
    path("", jobs.home, name="home"),
    path("scenes/<int:pk>/scene.toml", library.scene_file, name="scene-file"),
    path("rigs/", list_page, {"model": Rig, "template": "rigs/list.html"}, name="rigs"),
    path("rigs/connect/", rigs.connect, name="rig-connect"),
    path("rigs/charuco-<slug:paper>.svg", guide.board_file, name="board-file"),
    path("rigs/<int:pk>/", rigs.rig, name="rig"),
    path("rigs/<int:pk>/edit/", rigs.edit, name="rig-edit"),
    path("rigs/<int:pk>/start/", rigs.start_run, name="rig-start"),
    path("rigs/<int:pk>/arm/", lasers.arm, name="rig-arm"),
    path("rigs/<int:pk>/disarm/", lasers.disarm, name="rig-disarm"),
    path("rigs/<int:pk>/shoot/", guide.shoot, name="rig-shoot"),
    *(path(f"rigs/<int:pk>/guide/{step}/", getattr(guide, step), name=f"guide-{step}") for step in guide.STEPS),
    path("shots/<int:pk>/view", guide.live_view, name="shot-view"),
    path("shots/<int:pk>/picture.png", guide.picture, name="shot-picture"),
    path("lasers/", lasers.overview, name="lasers"),
    path("lasers/state", lasers.state, name="laser-state"),
    path("lasers/stop/", lasers.emergency, name="emergency-stop"),
    path("lasers/log.csv", lasers.log_csv, name="laser-log"),
    path("jobs/<int:pk>/stop/", jobs.stop_job, {"model": Job}, name="job-stop"),
    path("runs/<int:pk>/poses.csv", jobs.run_csv, name="run-csv"),
    path("runs/<int:pk>/previews/<int:frame>", jobs.run_preview, name="run-preview"),
    path("runs/<int:pk>/repeat/", jobs.repeat_run, name="run-repeat"),
    path("runs/<int:pk>/stop/", jobs.stop_job, {"model": Run}, name="run-stop"),
    path("calibrations/<int:pk>/stop/", jobs.stop_job, {"model": Calibration}, name="calibration-stop"),
    path("jobs/<int:pk>/state", jobs.job_state, name="job-state"),
]
for route, name, new_form, title, action in NEW:
    urlpatterns.append(path(route, form_page, {"form_type": new_form, "title": title, "action": action}, name=name))
for model, detail, edit_form in KINDS:
    plural = f"{model.page}s"
    urlpatterns += [
        path(f"{plural}/", list_page, {"model": model, "template": f"{plural}/list.html"}, name=plural),
        path(f"{plural}/<int:pk>/", detail, name=model.page),
        path(f"{plural}/<int:pk>/edit/", form_page, {"form_type": edit_form}, name=f"{model.page}-edit"),
    ]

socket_patterns = [path("ws/runs/<int:pk>/", RunConsumer.as_asgi())]
