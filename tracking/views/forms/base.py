from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, get_args

from django import forms
from django.db.models import Q
from pydantic.fields import FieldInfo

from tracking.actions.access import project_for, role, visible, workplaces
from tracking.models import Job, Role
from tracking.models.base import Owned

WHOLE_LAB = "lab"
NUMBER_FIELDS: dict[Any, Any] = {float: forms.FloatField, int: forms.IntegerField}

if TYPE_CHECKING:
    ModelForm = forms.ModelForm[Any]
else:
    ModelForm = forms.ModelForm


class PlainForm(forms.Form):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""

    def layout(self) -> list[dict[str, Any]]:
        return [{"fields": list(self)}]


class SectionedForm(ModelForm):
    """`sections` maps each heading to its fields. Those in `folded` start closed, unless they hold an error.

    It offers only what its user can see, and files what it makes in a project.
    """

    sections: ClassVar[dict[str, tuple[str, ...]]] = {"": ("name", "project", "notes")}
    folded: ClassVar[tuple[str, ...]] = ()
    needs = Role.OPERATOR
    can_be_labs = False  # whether the thing can belong to the whole lab
    intro = ""

    def __init__(self, *args: Any, user: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.user, self.label_suffix = user, ""
        self.fields["notes"].widget.attrs["rows"] = 2
        for name, field in self.fields.items():
            if isinstance(field, forms.ModelChoiceField) and field.queryset is not None:
                present = Q(pk=getattr(self.instance, f"{name}_id", None))
                field.queryset = field.queryset.filter(Q(pk__in=visible(user, field.queryset.model)) | present)
        if isinstance(self.instance, Owned) and any("project" in names for names in self.sections.values()):
            self._offer_projects()

    def clean(self) -> None:
        if (chosen := self.cleaned_data.get("project")) == WHOLE_LAB:
            self.instance.project = None
        elif chosen or ("project" in self.fields and not self.instance.pk and "project" not in self.errors):
            self.instance.project = project_for(self.user, int(chosen or 0))

    def save(self, commit: bool = True) -> Any:
        """A worker may be writing to a job's row, so only the form's own columns are saved."""
        if not (self.instance.pk and isinstance(self.instance, Job)):
            return super().save()
        self.instance.save(update_fields=[*(self._meta.fields or ()), "project"])
        return self.instance

    def layout(self) -> Iterator[dict[str, Any]]:
        for heading, names in self.sections.items():
            fields = [self[name] for name in names if name in self.fields]
            yield {
                "heading": heading,
                "fields": fields,
                "closed": heading in self.folded and not any(own.errors for own in fields),
            }

    def first_values(self) -> dict[str, Any]:
        """What a browser would send if nothing were touched."""
        values: dict[str, Any] = {}
        for field in self:
            value, own = field.value(), field.field
            if isinstance(own, VectorField):
                values |= {f"{field.name}_{axis}": part for axis, part in zip(own.axes, value or (), strict=False)}
            elif value is None and own.required and type(own) in (forms.ChoiceField, forms.TypedChoiceField):
                values[field.name] = own.choices[0][0] if own.choices else None  # type: ignore[attr-defined]
            else:
                values[field.name] = value
        return {name: value for name, value in values.items() if name != "project" or self.instance.pk}

    def _offer_projects(self) -> None:
        thing = self.instance
        choices = {str(own.pk): own.name for own in workplaces(self.user)}
        choices |= {WHOLE_LAB: "The whole lab"} if self.can_be_labs else {}
        if thing.pk:
            present = str(thing.project_id or WHOLE_LAB)
            self.initial = {**self.initial, "project": present}
            may_move = role(self.user, thing) >= Role.MANAGER
            choices = (choices if may_move else {}) | {present: str(thing.project or "The whole lab")}
        self.fields["project"] = forms.ChoiceField(
            choices=choices.items(), required=False, help_text="Whose members see it. Only a manager moves it later."
        )


class VectorWidget(forms.MultiWidget):
    def __init__(self, axes: tuple[str, ...], label: str) -> None:
        attrs = {axis: {"placeholder": axis, "aria-label": f"{label}, {axis}", "step": "any"} for axis in axes}
        super().__init__({axis: forms.NumberInput(own) for axis, own in attrs.items()})

    def decompress(self, value: Any) -> list[Any]:
        return [None] * len(self.widgets)


class VectorField(forms.MultiValueField):
    """A number for each axis: all of them, or none. With `partial`, any of them, and if `needed`, all."""

    def __init__(
        self, axes: tuple[str, ...], label: str, help_text: str = "", partial: bool = False, needed: bool = False
    ) -> None:
        self.axes, self.partial, self.needed = axes, partial, needed
        fields = [forms.FloatField(required=False) for _ in axes]
        widget = VectorWidget(axes, label)
        super().__init__(
            fields, widget=widget, label=label, help_text=help_text, required=False, require_all_fields=False
        )

    def compress(self, data_list: list[float | None]) -> dict[str, float]:
        values = {axis: value for axis, value in zip(self.axes, data_list, strict=False) if value is not None}
        if (values or self.needed) and not self.partial and len(values) < len(self.axes):
            raise forms.ValidationError(f"Give all of {', '.join(self.axes)}.")
        return values


def option_field(info: FieldInfo, **overrides: Any) -> forms.Field:
    """The form field for a field of a pydantic model."""
    common: dict[str, Any] = {"label": info.title, "help_text": info.description or "", "required": False}
    common |= ({} if info.is_required() else {"initial": info.default}) | overrides
    if info.annotation is bool:
        return forms.BooleanField(**common)
    if info.annotation in NUMBER_FIELDS:
        low, high = (
            next((getattr(own, end) for own in info.metadata if hasattr(own, end)), None) for end in ("ge", "le")
        )
        return NUMBER_FIELDS[info.annotation](min_value=low, max_value=high, **common)
    if values := get_args(info.annotation):
        blank = [("", "Choose")] if info.is_required() else []
        kind: Any = type(values[0])
        return forms.TypedChoiceField(choices=blank + [(own, own) for own in values], coerce=kind, **common)
    return forms.CharField(max_length=1000, **common)
