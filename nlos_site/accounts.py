"""Signing in. There is no default password: a link that works once lets each user choose theirs."""

from typing import Any

from django.conf import settings
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import UserCreationForm
from django.contrib.auth.models import User
from django.contrib.auth.views import LoginView, PasswordChangeView, PasswordResetConfirmView
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse, reverse_lazy
from django.utils.crypto import constant_time_compare, salted_hmac

BACKEND = "django.contrib.auth.backends.ModelBackend"
NEW_PASSWORD, AGAIN = "At least 8 characters, and not a common one.", "The same once more."
WELCOME_HELP = {"username": "You will be the lab's admin.", "password1": NEW_PASSWORD, "password2": AGAIN}
SIGN_IN_HELP = {"username": "As in your invitation.", "password": "If you have lost it, an admin can reset it."}
CHANGE_HELP = {
    "old_password": "The one that you signed in with.",
    "new_password1": NEW_PASSWORD,
    "new_password2": AGAIN,
}


def welcome_path() -> str | None:
    """None once there is a user."""
    token = salted_hmac("nlos_site.accounts.welcome", "", algorithm="sha256").hexdigest()[:32]
    return None if User.objects.exists() else reverse("welcome", args=[token])


@login_not_required
@transaction.atomic
def welcome(request: HttpRequest, token: str) -> HttpResponse:
    if not constant_time_compare(request.path, welcome_path() or ""):
        return redirect("login")
    form = _with_help(UserCreationForm(request.POST if request.method == "POST" else None), WELCOME_HELP)
    if form.is_valid():
        form.instance.is_superuser = form.instance.is_staff = True
        login(request, form.save(), BACKEND)
        return redirect("home")
    return render(request, "accounts/welcome.html", {"form": form})


def locked_out(request: HttpRequest, *details: Any) -> HttpResponse:
    seconds = int(settings.AXES_COOLOFF_TIME.total_seconds())
    response = render(request, "accounts/locked.html", {"minutes": seconds // 60}, status=429)
    response["Retry-After"] = seconds
    return response


def _with_help(form: Any, lines: dict[str, str]) -> Any:
    form.label_suffix = ""
    for name, field in form.fields.items():
        field.help_text = lines[name]
    return form


class SignIn(LoginView):
    template_name = "accounts/login.html"

    def get_form(self, form_class: Any = None) -> Any:
        return _with_help(super().get_form(), SIGN_IN_HELP)


class PasswordLink(PasswordResetConfirmView):
    """Where an invitation or a reset leads."""

    template_name, success_url = "accounts/password.html", reverse_lazy("home")
    post_reset_login, post_reset_login_backend = True, BACKEND

    def get_form(self, form_class: Any = None) -> Any:
        return _with_help(super().get_form(), CHANGE_HELP)


class PasswordChange(PasswordChangeView):
    template_name, success_url = "accounts/password.html", reverse_lazy("account")

    def get_form(self, form_class: Any = None) -> Any:
        return _with_help(super().get_form(), CHANGE_HELP)
