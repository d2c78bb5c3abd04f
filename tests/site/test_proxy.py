"""deploy/nginx.conf in real nginx, before a real web server. Only its name, ports and paths are changed."""

import os
import re
import shutil
import ssl
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
import requests
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from benchmarks.lab import MANAGE, Lab, free_port, listens
from tests.emulators import need
from tests.servers import Redis, Server, certificate
from tracking.formats.objects.meshes import stl_bytes
from tracking.simulation.shapes import kite

pytestmark = pytest.mark.slow
SITE = Path(__file__).parents[2] / "deploy" / "nginx.conf"
PEOPLE = """
from django.contrib.auth.models import User
from tracking.models import Project, Token
Project.objects.create(name="Optics")
for name in ("admin", "viewer"):
    print(Token.issue(User.objects.create_user(name, password="word", is_superuser=name == "admin"), "Test")[1])
"""


def nginx(folder, changes):
    need(program := shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin"), "nginx-light")
    site = SITE.read_text()
    for old, new in changes.items():
        assert old in site
        site = site.replace(old, new)
    scratch = "".join(f"{own}_temp_path {own};" for own in ("client_body", "proxy", "fastcgi", "scgi", "uwsgi"))
    main = f"daemon off; master_process off; pid pid; events {{}} http {{ access_log off; {scratch}\n{site} }}"
    (folder / "nginx.conf").write_text(main)
    return [program, "-p", folder, "-c", "nginx.conf", "-e", "errors"]


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    folder, plain, secure = tmp_path_factory.mktemp("proxy"), free_port(), free_port()
    redis, address = Redis(), f"https://localhost:{secure}"
    lab = Lab(folder, service="web", NLOS_PUBLIC_URL=address, REDIS_URL=redis.url)
    changes = {"listen 80;": f"listen 127.0.0.1:{plain};", "listen 443": f"listen 127.0.0.1:{secure}"}
    changes |= {"nlos.example.org": "localhost", "/etc/ssl/nlos": str(folder), ":8000": f":{lab.port}"}
    command, authority = nginx(folder, changes), str(certificate(folder)[0])
    subprocess.run([*MANAGE, "migrate", "-v0"], env=lab.environment, check=True)
    tokens = subprocess.check_output([*MANAGE, "shell", "-v0", "-c", PEOPLE], env=lab.environment, text=True).split()
    admin, viewer = ({"Authorization": f"Bearer {own}"} for own in tokens)
    with redis, lab, Server(command, lambda: listens(secure)):
        yield SimpleNamespace(address=address, plain=plain, authority=authority, admin=admin, viewer=viewer)


@pytest.fixture
def browser(proxy):
    with requests.Session() as session:
        session.trust_env, session.verify = False, proxy.authority
        yield session


def test_plain_http_leads_to_https(proxy, browser):
    answer = browser.get(f"http://127.0.0.1:{proxy.plain}/runs/?q=a", allow_redirects=False)
    assert (answer.status_code, answer.headers["Location"]) == (301, "https://localhost/runs/?q=a")


def test_a_person_signs_in_with_a_secure_cookie(proxy, browser):
    token = re.search(r'csrfmiddlewaretoken" value="(\w+)', browser.get(f"{proxy.address}/login/").text)[1]
    form = {"username": "admin", "password": "word", "csrfmiddlewaretoken": token}
    answer = browser.post(f"{proxy.address}/login/", form, headers={"Origin": proxy.address})
    assert (answer.url, "Strict-Transport-Security" in answer.headers) == (f"{proxy.address}/", True)
    assert {own.name: own.secure for own in browser.cookies} == {"nlos_csrf": True, "nlos_session": True}


def test_a_refused_upload_gets_the_labs_own_answer_and_an_allowed_one_arrives(proxy, browser):
    for headers, status in (({}, 401), (proxy.viewer, 403)) * 8:
        answer = browser.post(f"{proxy.address}/api/v1/recordings", bytes(30_000_000), headers=headers)
        assert (answer.status_code, answer.headers["Content-Type"]) == (status, "application/json")
    files = {"mesh": ("kite.stl", stl_bytes(kite())), "padding": ("padding", bytes(5_000_000))}
    assert browser.post(f"{proxy.address}/api/v1/objects", files=files, headers=proxy.admin).status_code == 201


def test_a_websocket_reaches_the_lab(proxy):
    """With no upgrade, its address would be a 404."""
    address = proxy.address.replace("https", "wss") + "/api/v1/runs/1/stream"
    context = ssl.create_default_context(cafile=proxy.authority)
    with pytest.raises(InvalidStatus, match="403"):
        connect(address, ssl=context, proxy=None, additional_headers=proxy.admin)
