"""The forms of projects, people and reservations."""

from datetime import timedelta
from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models.functions import Now

from tracking.engine import InputError
from tracking.models import Project, Reservation, Rig, Role

from .base import PlainForm, SectionedForm

LONGEST_RESERVATION = 14 * 24  # hours


class ProjectForm(SectionedForm):
    intro = "Only a project's members, and the admins, see its runs, recordings and experiments."
    needs = Role.MANAGER

    class Meta:
        model = Project
        fields = ("name", "notes")


class MemberForm(PlainForm):
    user = forms.ModelChoiceField(
        User.objects.order_by("username"),
        label="Person",
        empty_label="Choose",
        help_text="An admin invites new people.",
    )
    role = forms.TypedChoiceField(
        choices=Role.choices, coerce=int, empty_value=None, required=False, help_text="In this project."
    )


class InviteForm(PlainForm):
    username = User._meta.get_field("username").formfield(help_text="Letters, digits and @ . + - _")
    project = forms.ModelChoiceField(Project.objects, required=False, empty_label="None yet", help_text="Their first.")
    role = forms.TypedChoiceField(choices=Role.choices, coerce=int, initial=Role.OPERATOR, help_text="In that project.")

    def clean_username(self) -> str:
        if User.objects.filter(
            username__iexact=(name := User.normalize_username(self.cleaned_data["username"]))
        ).exists():
            raise forms.ValidationError("Someone has this name already.")
        User.username_validator(name)
        return name

    @transaction.atomic
    def save(self) -> User:
        person = User.objects.create_user(self.cleaned_data["username"])  # with no password until they choose one
        if project := self.cleaned_data["project"]:
            project.set_member(person, self.cleaned_data["role"])
        return person


class TokenForm(PlainForm):
    name = forms.CharField(max_length=120, help_text="What will use it, such as a notebook or the robot.")


class ReservationForm(PlainForm):
    note = forms.CharField(max_length=200, help_text="What for. Everyone sees it.")
    hours = forms.FloatField(
        label="For (hours)",
        initial=2,
        min_value=0.01,
        max_value=LONGEST_RESERVATION,
        help_text="Others' jobs wait until then.",
    )

    @transaction.atomic
    def save(self, rig: Rig, user: Any) -> None:
        rig.control.row.select_for_update().get()  # so that two people never both get it
        if (held := Reservation.of(rig)) and held.user != user:
            raise InputError(str(held))
        Reservation.objects.filter(rig=rig).delete()
        until = Now() + timedelta(hours=self.cleaned_data["hours"])
        Reservation.objects.create(rig=rig, user=user, note=self.cleaned_data["note"], until=until)
