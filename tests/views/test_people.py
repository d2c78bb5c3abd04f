import subprocess

import pytest
from django.contrib.auth.models import User
from django.core.management import CommandError, call_command
from django.test import Client

from benchmarks.lab import MANAGE, environment_for
from nlos_site.accounts import welcome_path
from tests.pages import call
from tracking.models import Role, Token

ACCOUNT = {"username": "first", "password1": "a-fine-password", "password2": "a-fine-password"}
NEW = {"new_password1": "another-fine-one", "new_password2": "another-fine-one"}


def choose_password(link):
    client = Client()
    page = client.get(link, follow=True)
    if page.redirect_chain:
        client.post(page.redirect_chain[-1][0], NEW)
    return client


def test_the_welcome_link_works_once(client, db):
    path = welcome_path()
    assert client.post("/welcome/guess/", ACCOUNT).url == "/login/"
    assert client.post(path, ACCOUNT | {"password1": "password", "password2": "password"}).status_code == 200
    assert client.post(path, ACCOUNT).url == "/"
    client.logout()
    client.post(path, ACCOUNT | {"username": "second"})
    assert list(User.objects.values_list("username", "is_superuser")) == [("first", True)]


def test_an_invitation_works_once_and_a_reset_ends_the_old_sessions(admin_client, project):
    invitation = {"username": "new", "project": project.pk, "role": Role.VIEWER}
    link = admin_client.post("/people/", invitation, follow=True).context["link"]
    newcomer = choose_password(link)
    assert call(newcomer, "get", f"projects/{project.pk}")["members"] == {"new": "viewer"}
    assert choose_password(link).get("/").status_code == 302
    assert "has this name already" in admin_client.post("/people/", {"username": "NEW", "role": 1}).text

    link = admin_client.post(f"/people/{User.objects.get(username='new').pk}/", {"reset": ""}, follow=True).context[
        "link"
    ]
    assert newcomer.get("/").status_code == 302
    assert choose_password(link).get("/").status_code == 200


def test_an_admin_cannot_lock_themselves_out(admin_client, admin_user):
    for change in ({"admin": False}, {"active": False}):
        assert "Another admin" in call(admin_client, "patch", f"people/{admin_user.pk}", change, 400)["detail"]


def test_logins_are_throttled_for_a_name_from_an_address(client, db):
    User.objects.create_user("first", password="right")
    statuses = [
        client.post("/login/", {"username": "first", "password": own}).status_code for own in [*"12345", "right"]
    ]
    assert statuses == [200] * 4 + [429] * 2
    assert (
        client.post("/login/", {"username": "first", "password": "right"}, REMOTE_ADDR="127.0.0.2").status_code == 302
    )


@pytest.mark.parametrize("ending", ["revoked", "blocked"])
def test_a_token_is_shown_once_kept_as_a_hash_and_can_be_ended(member, admin_client, ending):
    secret = member.post("/account/", {"name": "Robot"}, follow=True).context["secret"]
    token, script = Token.objects.get(), Client(headers={"Authorization": f"Bearer {secret}"})
    assert secret not in member.get("/account/").text + str(vars(token))
    assert call(script, "get", "me")["username"] == "member"
    assert script.get("/runs/").status_code == 302
    assert admin_client.post(f"/account/tokens/{token.pk}/revoke/").status_code == 404
    if ending == "revoked":
        member.post(f"/account/tokens/{token.pk}/revoke/")
    else:
        admin_client.post(f"/people/{token.user_id}/", {"active": "no"})
    call(script, "get", "me", status=401)


def test_the_https_set_up_passes_the_deployment_check(tmp_path):
    environment = environment_for(tmp_path, NLOS_PUBLIC_URL="https://nlos.example.org")
    check = [*MANAGE, "check", "--deploy", "--fail-level=WARNING"]
    assert "no issues (0 silenced)" in subprocess.check_output(check, env=environment, text=True)


def test_the_token_command_prints_a_token_that_works_and_names_what_is_wrong(member, capsys):
    call_command("token", "member", name="Robot")
    answer = Client().get("/api/v1/me", headers={"Authorization": f"Bearer {capsys.readouterr().out.strip()}"})
    assert (answer.json()["username"], Token.objects.get().name) == ("member", "Robot")
    with pytest.raises(CommandError, match=r"no account named membre\. The accounts are: member"):
        call_command("token", "membre")
    with pytest.raises(CommandError, match=r"Name: .* at most 120"):
        call_command("token", "member", name="x" * 121)
    User.objects.update(is_active=False)
    with pytest.raises(CommandError, match="member is blocked"):
        call_command("token", "member")
    assert Token.objects.count() == 1


def test_only_an_empty_project_can_be_deleted_and_what_is_in_the_bin_counts(member, admin_client, project):
    experiment, route = call(member, "post", "experiments", {"name": "Glide"})["id"], f"projects/{project.pk}"
    assert "it has 1 experiment." in call(admin_client, "delete", route, status=400)["detail"]
    call(member, "put", f"bin/experiments/{experiment}")
    assert "1 experiment (1 in the bin). Move" in admin_client.post(f"/{route}/delete/", follow=True).text
    assert "Yes, delete the project" not in admin_client.get(f"/{route}/").text
    call(admin_client, "delete", f"bin/experiments/{experiment}")
    assert "Yes, delete the project" in admin_client.get(f"/{route}/").text
    assert admin_client.post(f"/{route}/delete/").url == "/projects/"
    call(admin_client, "get", route, status=404)
    assert (call(member, "get", "projects")["items"], member.get("/").status_code) == ([], 200)


def test_a_reset_revokes_the_tokens_and_reloading_its_page_resets_nothing(admin_client, member):
    person = User.objects.get(username="member")
    script = Client(headers={"Authorization": f"Bearer {Token.issue(person, 'Robot')[1]}"})
    page = admin_client.post(f"/people/{person.pk}/", {"reset": ""}).url
    call(script, "get", "me", status=401)
    link = admin_client.get(page).context["link"]
    newcomer = choose_password(link)
    assert admin_client.get(page).context["link"] == link
    assert newcomer.get("/").status_code == 200


def test_a_new_token_is_shown_to_its_session_alone_and_a_reload_makes_no_other(member, admin_client):
    page = member.post("/account/", {"name": "Robot"}).url
    secret = member.get(page).context["secret"]
    assert (secret in member.get(page).text, secret in admin_client.get(page).text) == (True, False)
    assert Token.objects.count() == 1


def test_a_project_keeps_its_last_manager(member, admin_client, project):
    project.set_member(manager := User.objects.get(username="member"), Role.MANAGER)
    route = f"projects/{project.pk}/members/"
    for client in (member, admin_client):
        assert "only manager" in call(client, "delete", route + "member", status=400)["detail"]
        assert "only manager" in call(client, "put", route + "member", {"role": "operator"}, 400)["detail"]
    call(member, "put", route + "admin", {"role": "manager"})
    again = member.post(f"/projects/{project.pk}/members/", {"user": manager.pk, "role": 2, "add": ""}, follow=True)
    assert "is a member already" in again.text
    assert call(member, "put", route + "member", {"role": "viewer"})["members"]["member"] == "viewer"
