import re

import pytest
from django.contrib.auth.models import User
from django.urls import URLPattern, get_resolver

from nlos_site.accounts import welcome_path

OPEN = ("/healthz", "/login/", "/welcome/", "/lasers/state")
ACCOUNT = {"username": "first", "password1": "a-fine-password", "password2": "a-fine-password"}


def routes(patterns, prefix="/"):
    for pattern in patterns:
        route = prefix + re.sub("<[^>]+>", "1", str(pattern.pattern))
        yield from [route] if isinstance(pattern, URLPattern) else routes(pattern.url_patterns, route)


def test_every_route_needs_a_login(client, db):
    guarded = [route for route in routes(get_resolver().url_patterns) if not route.startswith(OPEN)]
    assert len(guarded) > 35
    for route in guarded:
        for response in (client.get(route), client.post(route)):
            assert response.status_code == 401 or response.url.startswith("/login/"), route


def test_the_welcome_link_works_once(client, db):
    path = welcome_path()
    assert client.post("/welcome/guess/", ACCOUNT).url == "/login/"
    assert client.post(path, ACCOUNT | {"password1": "password", "password2": "password"}).status_code == 200
    assert client.post(path, ACCOUNT).url == "/"
    client.logout()
    client.post(path, ACCOUNT | {"username": "second"})
    assert list(User.objects.values_list("username", "is_superuser")) == [("first", True)]


@pytest.mark.parametrize("route", ["/rigs/1/start/", "/runs/1/stop/", "/runs/1/repeat/"])
def test_following_a_link_starts_and_stops_nothing(member, route):
    assert member.get(route).status_code == 405
