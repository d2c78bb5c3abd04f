"""The first sign-in. There is no default password: a link that works once lets the first user choose theirs."""

from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import UserCreationForm
from django.contrib.auth.models import User
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.crypto import constant_time_compare, salted_hmac


def welcome_path() -> str | None:
    """None once there is a user."""
    token = salted_hmac("nlos_site.accounts.welcome", "", algorithm="sha256").hexdigest()[:32]
    return None if User.objects.exists() else reverse("welcome", args=[token])


@login_not_required
@transaction.atomic
def welcome(request: HttpRequest, token: str) -> HttpResponse:
    if not constant_time_compare(request.path, welcome_path() or ""):
        return redirect("login")
    form: UserCreationForm[User] = UserCreationForm(request.POST if request.method == "POST" else None)
    form.fields["username"].help_text, form.fields["password2"].help_text = "", ""
    form.fields["password1"].help_text = "At least 8 characters, and not a common one."
    if form.is_valid():
        form.instance.is_superuser = form.instance.is_staff = True
        login(request, form.save())
        return redirect("home")
    return render(request, "accounts/welcome.html", {"form": form})
