"""The forms of projects, people and reservations."""

from typing import Any

from django import forms
from django.contrib.auth.models import User

from tracking.actions import people
from tracking.actions.filing import NamedIn
from tracking.actions.people import InviteIn, MemberIn
from tracking.actions.queues import RESERVATION_HOURS
from tracking.models import Project, Reservation, Role, Token

from .base import PlainForm, SectionedForm


class ProjectForm(SectionedForm):
    intro = "Only a project's members, and the admins, see its runs, recordings and experiments."

    class Meta:
        model = Project
        fields = ("name", "notes")

    def act(self) -> Any:
        return people.save_project(self.user, self.instance.pk, self.order(NamedIn))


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

    def order(self) -> MemberIn:
        return MemberIn.of(role=Role(self.cleaned_data["role"] or Role.VIEWER).name.lower())


class InviteForm(PlainForm):
    username = User._meta.get_field("username").formfield(help_text="Letters, digits and @ . + - _")
    project = forms.ModelChoiceField(Project.objects, required=False, empty_label="None yet", help_text="Their first.")
    role = forms.TypedChoiceField(choices=Role.choices, coerce=int, initial=Role.OPERATOR, help_text="In that project.")

    def order(self) -> InviteIn:
        username, project, role = (self.cleaned_data[name] for name in ("username", "project", "role"))
        return InviteIn.of(username=username, project=project and project.pk, role=Role(role).name.lower())


class TokenForm(PlainForm):
    name = Token._meta.get_field("name").formfield(help_text="What will use it, such as a notebook or the robot.")


class ReservationForm(PlainForm):
    note = Reservation._meta.get_field("note").formfield(help_text="What for. Everyone sees it.")
    hours = forms.FloatField(
        label="For (hours)",
        initial=2,
        **RESERVATION_HOURS._asdict(),
        help_text="Others' jobs wait until then.",
    )
