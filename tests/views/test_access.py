"""Every route, as every kind of user. A route that the tables below lack fails the first test."""

import json
import re

import numpy as np
import pytest
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.test import Client
from django.urls import URLPattern, get_resolver
from django.utils import timezone

from tests.pages import streamed_bytes
from tracking.actions import drafts
from tracking.api import api
from tracking.engine import Settings
from tracking.engine.sensors.camera.pixels import Moments
from tracking.formats.objects.meshes import stl_bytes
from tracking.models import (
    Calibration,
    Chore,
    Evaluation,
    Experiment,
    Project,
    Recording,
    Role,
    Scene,
    Shot,
    Study,
    Token,
    TrackedObject,
    files,
)
from tracking.models.inputs import Inputs
from tracking.simulation.shapes import kite
from tracking.studies.reports import Report
from tracking.urls import socket_patterns

# Each may do all that those before may. The neighbour is an operator, but of another project.
PEOPLE = ("anonymous", "outsider", "neighbour", "viewer", "operator", "manager", "admin")
MAY = {
    "anyone": PEOPLE,
    "user": PEOPLE[1:],
    "viewer": PEOPLE[3:],
    "any operator": ("neighbour", *PEOPLE[4:]),
    "operator": PEOPLE[4:],
    "manager": PEOPLE[5:],
    "admin": PEOPLE[6:],
}
SECRET = "Undisclosed"  # in the name of all that is the project's own

PAGES = {
    "anyone": "healthz favicon.ico login/ welcome/<token>/ password/<uidb64>/<token>/ lasers/state lasers/stop/",
    "user": """logout/ account/ account/password/ account/tokens/<pk>/revoke/ api/v1/docs api/v1/openapi.json
        / scenes/ objects/ recordings/ runs/ experiments/ calibrations/ projects/ rigs/ rigs/<pk>/ rigs/<pk>/queue
        rigs/charuco-<paper>.svg shots/<pk>/view shots/<pk>/picture.png lasers/ lasers/log.csv rigs/<pk>/laser
        overview workers/ disk/ bin/ studies/""",
    "viewer": """scenes/<pk>/ scenes/<pk>/scene.toml objects/<pk>/ recordings/<pk>/ experiments/<pk>/ calibrations/<pk>/
        projects/<pk>/ runs/<pk>/ runs/compare/ runs/<pk>/poses.csv runs/<pk>/export/<kind> jobs/<pk>/state
        runs/<pk>/rows/<first>/<count>/<step> runs/<pk>/previews/<frame> runs/<pk>/room calibrations/<pk>/walk
        calibrations/<pk>/view
        runs/<pk>/statuses/<first>/<count>/<step> runs/<pk>/verdict
        studies/<pk>/ studies/<pk>/report.html chores/<pk>/
        studies/evaluations/<pk>/""",
    "any operator": """objects/preview/
        scenes/new/ objects/new/ recordings/new/ runs/new/ experiments/new/ calibrations/background/
        calibrations/pixels/ calibrations/references/ rigs/<pk>/start/ rigs/<pk>/reserve/ rigs/<pk>/release/
        rigs/<pk>/arm/ rigs/<pk>/disarm/ rigs/<pk>/shoot/ rigs/<pk>/guide/camera/ rigs/<pk>/guide/wall/
        rigs/<pk>/guide/scene/ rigs/<pk>/guide/pixels/ rigs/<pk>/guide/background/ studies/frame/
        rigs/<pk>/guide/sides/ rigs/<pk>/guide/room/ rigs/<pk>/guide/standing
        studies/new/<name>/ studies/evaluations/new/""",
    "operator": """objects/<pk>/preview/
        scenes/<pk>/edit/ objects/<pk>/edit/ recordings/<pk>/edit/ runs/<pk>/edit/ experiments/<pk>/edit/
        recordings/<pk>/check/
        calibrations/<pk>/edit/ calibrations/<pk>/stop/ runs/<pk>/stop/ runs/<pk>/repeat/ runs/<pk>/truth/
        runs/<pk>/learn-room/ runs/<pk>/final-room/ runs/<pk>/truth/take-back/
        jobs/<pk>/stop/ jobs/<pk>/move/ bin/<kind>/<pk>/add/ bin/<kind>/<pk>/restore/ studies/<pk>/edit/
        studies/evaluations/<pk>/edit/ studies/evaluations/<pk>/report/ studies/evaluations/<pk>/references/""",
    "manager": "projects/<pk>/edit/ projects/<pk>/members/ bin/<kind>/<pk>/destroy/",
    "admin": """projects/new/ projects/<pk>/delete/ people/ people/<pk>/ rigs/new/ rigs/connect/ rigs/<pk>/edit/
        rigs/new-sensor/ rigs/connect-sensor/""",
}
POSTS = {"studies/evaluations/<pk>/": "operator"}  # where sending takes more than looking
API = {
    "user": """GET:me GET:projects GET:scenes GET:objects GET:recordings GET:runs GET:experiments GET:calibrations
        GET:rigs GET:rigs/<pk> GET:rigs/<pk>/queue GET:shots/<pk> GET:shots/<pk>/picture.png GET:lasers
        GET:lasers/log POST:lasers/stop GET:tokens POST:tokens DELETE:tokens/<pk> GET:workers GET:disk GET:bin
        GET:studies GET:evaluations""",
    "viewer": """GET:projects/<pk> GET:scenes/<pk> GET:objects/<pk> GET:recordings/<pk>
        GET:recordings/<pk>/report GET:experiments/<pk>
        GET:calibrations/<pk> GET:runs/<pk> GET:runs/<pk>/poses GET:runs/<pk>/provenance GET:runs/<pk>/export/<kind>
        GET:runs/compare GET:studies/<pk> GET:studies/<pk>/report GET:evaluations/<pk> GET:runs/<pk>/room
        GET:calibrations/<pk>/room.npz GET:jobs/<pk>""",
    "any operator": """POST:scenes POST:objects POST:recordings POST:runs POST:experiments POST:calibrations/background
        POST:calibrations/references POST:calibrations/pixels POST:rigs/<pk>/shots POST:shots/<pk>/wall
        POST:rigs/<pk>/pixels PUT:rigs/<pk>/exposure PUT:rigs/<pk>/reservation DELETE:rigs/<pk>/reservation
        POST:rigs/<pk>/arm POST:rigs/<pk>/disarm POST:studies POST:studies/frame POST:evaluations
        POST:calibrations/room POST:shots/<pk>/scene""",
    "operator": """PATCH:scenes/<pk> PATCH:objects/<pk> PATCH:recordings/<pk>
        POST:recordings/<pk>/report PATCH:experiments/<pk> PATCH:runs/<pk>
        PATCH:calibrations/<pk> POST:calibrations/<pk>/scene POST:runs/<pk>/repeat POST:runs/<pk>/truth
        POST:jobs/<pk>/stop POST:jobs/<pk>/move PUT:bin/<kind>/<pk> POST:bin/<kind>/<pk>/restore PATCH:studies/<pk>
        PATCH:evaluations/<pk> POST:evaluations/<pk>/poses POST:evaluations/<pk>/report
        POST:evaluations/<pk>/references POST:runs/<pk>/room POST:runs/<pk>/final-room DELETE:runs/<pk>/truth""",
    "manager": """PATCH:projects/<pk> PUT:projects/<pk>/members/<username> DELETE:projects/<pk>/members/<username>
        DELETE:bin/<kind>/<pk>""",
    "admin": """POST:projects DELETE:projects/<pk> GET:people POST:people PATCH:people/<pk> POST:people/<pk>/reset
        POST:rigs PATCH:rigs/<pk>""",
}
# What gets a call past the API's own checks of form, to the access rule.
BODIES = {
    "runs": {"rig": 0},
    "calibrations/background": {"rig": 0},
    "calibrations/room": {"rig": 0},
    "calibrations/references": {"recording": 1, "objects": []},
    "calibrations/<pk>/scene": {"spot": [0, 0], "volume": [[0, 1, 0], [1, 2, 1]]},
    "rigs/<pk>/shots": {"kind": "dark"},
    "rigs/<pk>/exposure": {"exposure_ms": 10},
    "rigs/<pk>/reservation": {"note": "Mine", "hours": 1},
    "rigs/<pk>/arm": {"name": "Bench", "minutes": 1},
    "jobs/<pk>/move": {"places": 1},
    "projects/<pk>/members/<username>": {"role": "viewer"},
    "studies": {"study": "plan"},
    "studies/frame": {"run": 1, "frame": 0},
    "evaluations": {"rig": 0, "object": 1},
    "evaluations/<pk>/poses": {"pose": [0] * 6},
    "people": {"username": "new"},
    "tokens": {"name": "Script"},
}
UPLOADS = {"objects": "mesh", "recordings": "uploads", "runs/<pk>/truth": "file", "calibrations/pixels": "mask"}

pytestmark = pytest.mark.usefixtures("broker")


def flattened(table):
    return {route: level for level, routes in table.items() for route in routes.split()}


def routes(patterns, prefix=""):
    for pattern in patterns:
        route = prefix + re.sub(r"<\w+:", "<", str(pattern.pattern))
        yield from [route or "/"] if isinstance(pattern, URLPattern) else routes(pattern.url_patterns, route)


def test_the_tables_cover_every_route():
    operations = {
        f"{method.upper()}:{re.sub(r'{(.*?)}', lambda own: f'<{own[1]}>', path).removeprefix('/api/v1/')}"
        for path, methods in api.get_openapi_schema()["paths"].items()
        for method in methods
    }
    assert operations == set(flattened(API))
    api_routes = {"api/v1/", *(f"api/v1/{own.partition(':')[2]}" for own in operations)}
    assert set(routes(get_resolver().url_patterns)) - api_routes == set(flattened(PAGES))
    # `test_live_feed.py` walks these.
    assert set(routes(socket_patterns)) == {"ws/runs/<pk>/", "api/v1/runs/<pk>/stream"}


@pytest.fixture
def world(rig, project):
    people = {name: User.objects.create_user(name, is_superuser=name == "admin") for name in PEOPLE[1:]}
    for name in ("viewer", "operator", "manager"):
        project.set_member(people[name], Role[name.upper()])
    Project.objects.filter(pk=project.pk).update(name=SECRET)
    Project.objects.create(name="Next door").set_member(people["neighbour"], Role.OPERATOR)
    own = {"name": SECRET, "project": project, "created_by": people["operator"]}

    def stored(thing):
        for name, value in own.items():
            setattr(thing, name, value)
        thing.save()
        return thing

    scene, mesh = stored(Scene(table=rig.scene.table)), TrackedObject(surfel_count=5)
    mesh.set_mesh(stl_bytes(kite()), "kite.stl")
    contents = {"objects": [], "shape": [8, 8], "pairs": 1, "stacks": [], "truth": 0, "warnings": []}
    shot = Shot.draft(rig, Shot.Kind.WALL)
    shot.status = "finished"
    shot.save()
    shot.store({"shape": [8, 8]}, Moments.of([np.eye(8)] * 2))
    run, other = (stored(drafts.draft_run(rig, [], Settings())) for _ in range(2))
    things = {
        "scenes": scene,
        "objects": stored(mesh),
        "recordings": stored(Recording(scene=scene, contents=contents)),
        "experiments": stored(Experiment()),
        "calibrations": stored(Calibration(kind="room", status="finished", file=files.put("room.npz", b"A room"))),
        "binned": stored(Experiment(binned=timezone.now())),
        "people": User.objects.create_user("someone"),
    }
    things |= {
        "studies": stored(Study(inputs=Inputs.of(simulated=True))),
        "chores": stored(Chore.draft(Chore.Kind.TRUTH, other)),
        "evaluations": stored(Evaluation(rig=rig, object=mesh)),
    }
    things["studies"].store(Report("plan", SECRET).as_bytes())
    run.set_tags([SECRET])
    return people, things | {"runs": run, "jobs": run, "other": other, "rigs": rig, "shots": shot, "projects": project}


def address(route, things, token, method=""):
    first = next((own for own in ("tokens", "evaluations") if own in route), route.split("/")[0])
    in_bin = "restore" in route or "destroy" in route or method == "DELETE"
    thing = {"tokens": token, "bin": things["binned" if in_bin else "experiments"]}.get(first) or things.get(first)
    values = {
        "pk": thing and thing.pk,
        "kind": "experiments" if first == "bin" else "csv",
        "paper": "A4",
        "name": "plan",
    }
    filled = re.sub(r"<(\w+)>", lambda own: str((values | {"username": "someone"}).get(own[1], 1)), route).lstrip("/")
    return filled + f"?run={things['runs'].pk}&run={things['other'].pk}" * ("compare" in route)


def is_refused(response):
    to_login = response.status_code == 302 and response.url.startswith("/login/?next=")
    return to_login or response.status_code in (401, 403, 404)


def check(response, name, route, level):
    assert response.status_code not in (422, 500), route
    assert is_refused(response) == (name not in MAY[level]), (route, response.status_code)
    if name not in MAY["viewer"]:
        text = streamed_bytes(response) if response.streaming else response.content
        assert SECRET.lower().encode() not in text.lower(), route


@pytest.mark.parametrize("name", PEOPLE)
@pytest.mark.slow
def test_every_page_and_file_follows_the_rule(world, name, monkeypatch):
    monkeypatch.setattr("nlos_site.health.PATIENCE", 0.01)  # there is no worker to wait for
    people, things = world
    token = Token.issue(people.get(name, people["admin"]), "Old")[0]
    client = Client()
    for route, level in flattened(PAGES).items():
        with transaction.atomic():
            client.cookies.clear()
            if name != "anonymous":
                client.force_login(people[name])
            for send in (client.get, client.post):
                if (response := send("/" + address(route, things, token))).status_code != 405:
                    check(response, name, route, POSTS.get(route, level) if send == client.post else level)
            transaction.set_rollback(True)


@pytest.mark.parametrize("name", PEOPLE)
def test_every_api_call_follows_the_rule(world, name):
    people, things = world
    token, secret = Token.issue(people.get(name, people["admin"]), "Script")
    client = Client(
        enforce_csrf_checks=True, headers={} if name == "anonymous" else {"Authorization": f"Bearer {secret}"}
    )
    for operation, level in flattened(API).items():
        method, _, route = operation.partition(":")
        path, body = f"/api/v1/{address(route, things, token, method)}", BODIES.get(route, {})
        with transaction.atomic():
            if method == "POST" and route in UPLOADS:
                response = client.post(path, {UPLOADS[route]: SimpleUploadedFile("some.file", b"nothing")})
            elif method == "GET":
                response = client.get(path)
            else:
                body = body | {"rig": things["rigs"].pk} if "rig" in body else body
                response = getattr(client, method.lower())(path, body, content_type="application/json")
            check(response, name, operation, level)
            transaction.set_rollback(True)


@pytest.mark.parametrize("huge", [str(2**63), "9" * 5000], ids=["64 bits", "5000 digits"])
def test_no_number_is_too_large_to_be_refused(world, huge):
    people, things = world
    (client := Client()).force_login(people["admin"])
    token = Token.issue(people["admin"], "Old")[0]
    for route in (*flattened(PAGES), *flattened(API)):
        method, _, path = route.rpartition(":")
        if re.search("<(pk|first|frame)>", path):
            for name in set(re.findall("<(?:pk|first|count|step|frame)>", path)):
                url = "/api/v1" * bool(method) + "/" + address(path.replace(name, huge), things, token, method)
                for own in [method] if method else ["GET", "POST"]:
                    response = client.generic(own, url, json.dumps(BODIES.get(path, {})), "application/json")
                    assert response.status_code in ((404, 405, 422) if name == "<pk>" else (200, 404)), route
                    assert not method or response.json()["detail"], route
    for name in ("limit", "offset"):
        assert client.get("/api/v1/runs", {name: huge}).status_code == 422
    assert client.get("/api/v1/runs", {"limit": 2**63 - 1, "offset": 1}).json()["items"]
    assert client.get("/runs/compare/", {"run": [huge, 1]}).status_code in (302, 404)
    for page in ("/runs/new/", "/studies/frame/", f"/rigs/{things['rigs'].pk}/guide/wall/"):
        values = dict.fromkeys(("run", "shot", "source", "object0", "room", "pixels", "reference"), huge)
        assert {send(page, values).status_code for send in (client.get, client.post)} <= {200, 404}


def test_nothing_of_another_project_can_be_chosen_or_filed_into(world):
    people, things = world
    (client := Client()).force_login(people["neighbour"])
    rig, ours = things["rigs"].pk, things["projects"].pk
    for body in (
        {"recording": things["recordings"].pk},
        {"run": things["runs"].pk},
        {"rig": rig, "objects": [things["objects"].pk]},
        {"rig": rig, "calibrations": [things["calibrations"].pk]},
        {"rig": rig, "experiment": things["experiments"].pk},
        {"rig": rig, "project": ours},
    ):
        assert client.post("/api/v1/runs", body, content_type="application/json").status_code in (400, 404), body


def test_a_session_needs_its_csrf_token_in_the_api_and_a_wrong_token_is_not_saved_by_it(world):
    (client := Client(enforce_csrf_checks=True)).force_login(world[0]["admin"])
    assert client.post("/api/v1/projects", {"name": "A"}, content_type="application/json").status_code == 403
    assert client.get("/api/v1/runs").status_code == 200
    assert client.get("/api/v1/runs", headers={"Authorization": "Bearer wrong"}).status_code == 401


@pytest.mark.parametrize(
    "route", ["/rigs/1/start/", "/runs/1/stop/", "/runs/1/repeat/", "/rigs/1/arm/", "/lasers/stop/"]
)
def test_following_a_link_starts_and_stops_nothing(member, route):
    assert member.get(route).status_code == 405
