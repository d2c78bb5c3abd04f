import shutil
from contextlib import nullcontext

import numpy as np
import pytest
from django.conf import settings
from django.core.cache import cache
from django.test import Client
from hypothesis import settings as hypothesis_settings
from hypothesis.internal.conjecture import providers
from threadpoolctl import threadpool_limits

from benchmarks.lab import Lab
from nlos_site.launcher.services import broker_command
from tests.benches import Bench
from tests.emulators import Uno, build_uno
from tests.filming import PLACES, QUICK
from tests.servers import Postgres, Redis, Server
from tracking.broker import broker_answers
from tracking.formats.objects.meshes import stl_bytes
from tracking.formats.scenes import scene_table
from tracking.models import Project, Recording, Rig, Role, Scene, TrackedObject
from tracking.pipeline.simulated import scattered_poses, write_histograms, write_recording
from tracking.pipeline.warm_up import warm_up
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import fish
from tracking.simulation.spad import SpadModel, VirtualSpad, spad_scene
from tracking.simulation.stage import path_poses
from tracking.simulation.transport import Body

hypothesis_settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")
# It would also draw the literals of whichever modules are loaded, so a test's examples would depend on those before it.
providers._get_local_constants = providers.Constants


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share something costly go to the same process: a lab, or else what their file has cached."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group("lab" if "lab" in item.fixturenames else item.path.stem))


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Compile once, here, so that the processes that tests start find the cache filled."""
    warm_up()
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def no_files_left():
    """The next test's rows may get the same numbers, and so the same names for their files."""
    yield
    shutil.rmtree(settings.MEDIA_ROOT, ignore_errors=True)
    cache.clear()  # and its users the same count of requests


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    """A simulated recording of the fish at four places, two pairs each. Use `recording` to change it."""
    folder = tmp_path_factory.mktemp("recorded")
    write_recording(folder, SETUPS["office"], {"fish": Body(fish())}, np.array(PLACES)[:, None], 2, quality=QUICK)
    return folder


@pytest.fixture(scope="session")
def histograms(tmp_path_factory):
    """A simulated time-resolved recording of the fish in motion, with a reference folder. Do not change it."""
    folder, scene, bodies = tmp_path_factory.mktemp("histograms"), spad_scene(3), {"fish": Body(fish())}
    spad = VirtualSpad(scene, list(bodies.values()), SpadModel(laser=3e6), rays=48)
    write_histograms(folder, spad, bodies, np.array([path_poses(scene.volume, 1, "glide", t / 4) for t in range(8)]))
    write_histograms(folder / "reference", spad, bodies, scattered_poses(scene.volume, 8, 1), 2)
    return folder


@pytest.fixture
def recording(recorded, tmp_path):
    folder = shutil.copytree(recorded, tmp_path / "recording")
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="session")
def postgres():
    with Postgres(settings.POSTGRES_PORT) if settings.WITH_SERVERS else nullcontext() as server:
        yield server


@pytest.fixture(scope="session")
def django_db_modify_db_settings(postgres):
    """pytest-django asks for this before it makes the test database."""


@pytest.fixture(scope="session")
def elsewhere(postgres):
    """Makes the environment for the database of another installation."""
    return lambda: {"DATABASE_URL": postgres.new_database()} if postgres else {}


@pytest.fixture(scope="session")
def broker():
    """A real broker with no worker: a test does a job itself, when it chooses."""
    embedded = settings.BROKER_SOCKET
    with Server(broker_command(embedded), broker_answers) if embedded else Redis(settings.REDIS_PORT) as server:
        yield server


@pytest.fixture(scope="session")
def uno_build(tmp_path_factory):
    return build_uno(tmp_path_factory.mktemp("uno"))


@pytest.fixture
def uno(uno_build, bench):
    """The real firmware under simavr, for a laser that emits at the high level. It lights `bench`."""
    with Uno(uno_build, "high", bench.light) as board:
        yield board


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.fixture
def project(db):
    return Project.objects.create(name="Optics")


@pytest.fixture
def member(client, django_user_model, project):
    """An operator."""
    project.set_member(user := django_user_model.objects.create_user("member"), Role.OPERATOR)
    client.force_login(user)
    return client


@pytest.fixture
def neighbour(django_user_model, project):
    """An operator of another project."""
    user = django_user_model.objects.create_user("neighbour")
    Project.objects.create(name="Next door").set_member(user, Role.OPERATOR)
    (client := Client()).force_login(user)
    return client


@pytest.fixture
def rig(db):
    scene = Scene.objects.create(name="Office", table=scene_table(SETUPS["office"].scene))
    hidden = TrackedObject(name="Fish", surfel_count=200)
    hidden.set_mesh(stl_bytes(fish()), "fish.stl")
    hidden.save()
    return Rig.objects.create(name="Bench", scene=scene, hidden_object=hidden, options={"rate": 200})


@pytest.fixture
def uploaded(project, recorded):
    stored = Recording(name="Four places", project=project)
    files = [(path.name, path.open("rb")) for path in recorded.iterdir()]
    stored.import_files(files)
    for _, file in files:
        file.close()
    return stored


@pytest.fixture(scope="session")
def lab(tmp_path_factory, elsewhere):
    """The whole application, started as a user would, with one account."""
    with Redis() if settings.WITH_SERVERS else nullcontext() as redis:
        servers = elsewhere() | ({"REDIS_URL": redis.url} if redis else {})
        with Lab(tmp_path_factory.mktemp("lab"), **servers) as running:
            running.sign_up()
            yield running
