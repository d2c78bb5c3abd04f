from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, get_args

from django import forms
from django.db.models import BLANK_CHOICE_DASH, Model, QuerySet
from pydantic.fields import FieldInfo

from tracking.actions.access import choosable
from tracking.actions.filing import NamedIn, OwnedIn, places_for, refile
from tracking.actions.validation import In
from tracking.models import Evaluation, Run, Scene, Study, TrackedObject
from tracking.models.base import Owned

WHOLE_LAB = "lab"
DASHES = BLANK_CHOICE_DASH[0][1]
NUMBER_FIELDS: dict[Any, Any] = {float: forms.FloatField, int: forms.IntegerField}
Order = TypeVar("Order", bound=In)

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
    """`sections` maps each heading to its fields. Those in `folded` start closed, unless a field has an error, or a
    value that was typed or is in the page's address. With no name, a new thing is named for the file in one of the
    fields in `named_for`.

    It only shows and parses: `act` hands its values to an action, which checks and stores them.
    """

    sections: ClassVar[dict[str, tuple[str, ...]]] = {"": ("name", "project", "notes")}
    folded: ClassVar[tuple[str, ...]] = ()
    named_for: ClassVar[tuple[str, ...]] = ()
    intro = ""
    caution = ""
    shows_usage = False  # whether a change reaches other things, which the page then lists

    def __init__(self, *args: Any, user: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.user, self.label_suffix = user, ""
        self._asked = {name for name, value in (kwargs.get("initial") or {}).items() if value}
        self.fields["notes"].widget.attrs["rows"] = 2
        for name, field in self.fields.items():
            if isinstance(field, forms.ModelChoiceField) and field.queryset is not None:
                field.queryset = choosable(user, field.queryset, getattr(self.instance, f"{name}_id", None))
                if field.empty_label == DASHES:
                    field.empty_label = "Choose" if field.required else "None"
                if field.queryset.model in (Scene, TrackedObject):
                    field.label_from_instance = _telling_apart(field.queryset)  # type: ignore[assignment, method-assign]
                field.to_field_name = "id"  # a job's `pk` is a relation, in which Django lets a huge number overflow
        if isinstance(self.instance, Owned) and any("project" in names for names in self.sections.values()):
            self._offer_projects()
        if self.named_for and not self.instance.pk:
            self.fields["name"].required = False
            self.fields["name"].help_text = "Leave it blank to name it for its file."

    def clean(self) -> None:
        super().clean()
        if self.named_for and not self.instance.pk and self.cleaned_data.get("name") == "":
            given = (self.cleaned_data.get(name) for name in self.named_for)
            files = [file for own in given if own for file in (own if isinstance(own, list) else [own])]
            if files:
                name = self.name_for(max(files, key=lambda file: file.size).name)
                self.cleaned_data["name"] = name[: self.instance._meta.get_field("name").max_length]
            elif not self.errors.keys() & set(self.named_for):
                self.add_error("name", "Give a name, or a file to name it for.")

    def name_for(self, largest_file: str) -> str:
        return PurePath(largest_file).stem

    def act(self) -> Any:
        """Returns the thing that was made or changed. By default, the form only changes how one is filed."""
        order = self.order(OwnedIn if "project" in self.fields else NamedIn)
        return refile(self.user, type(self.instance), self.instance.pk, order)

    def order(self, kind: type[Order], **more: Any) -> Order:
        """The action's input, from the fields of the same names."""
        data = {name: own.pk if isinstance(own, Model) else own for name, own in self.cleaned_data.items()}
        if project := data.pop("project", None):
            data["project"] = None if project == WHOLE_LAB else int(project)
        return kind.of(**{name: own for name, own in data.items() if name in kind.model_fields} | more)

    def shown_values(self) -> dict[str, Any]:
        """By field, what an unbound form shows of the stored thing."""
        return {field.name: field.value() for field in self}

    def layout(self) -> Iterator[dict[str, Any]]:
        for heading, names in self.sections.items():
            if not (fields := [self[name] for name in names if name in self.fields]):
                continue
            yield {
                "heading": heading,
                "fields": fields,
                "closed": heading in self.folded and not any(map(self._stands_out, fields)),
            }

    def _stands_out(self, field: forms.BoundField) -> bool:
        is_typed = self.is_bound and field.name in self.changed_data and field.data
        return bool(field.errors or is_typed or field.name in self._asked)

    def _offer_projects(self) -> None:
        places = places_for(self.user, self.instance)
        choices = {str(own.pk if own else WHOLE_LAB): str(own or "The whole lab") for own in places}
        if self.instance.pk:
            self.initial = {**self.initial, "project": str(self.instance.project_id or WHOLE_LAB)}
            help_text = "Only a manager moves it. What was made from it, and what only it needs, goes along."
        elif isinstance(self.instance, Run | Study | Evaluation):
            choices = {"": "Automatic"} | choices
            help_text = "Work goes to the project of its private inputs. With none, Automatic is the first one here."
        else:
            help_text = "Whose members see it. Only a manager moves it later."
        self.fields["project"] = forms.ChoiceField(choices=choices.items(), required=False, help_text=help_text)


def _telling_apart(things: QuerySet[Any]) -> Callable[[Owned], str]:
    """Labels for a list of choices. Each upload has its own scene and meshes, so names repeat."""
    counts = Counter(things.values_list("name", flat=True))

    def label(thing: Owned) -> str:
        if thing.binned:
            return f"{thing} (in the bin)"
        if counts[thing.name] < 2:
            return str(thing)
        return f"{thing} ({thing.project or 'the whole lab'}, {thing.created:%Y-%m-%d %H:%M:%S})"

    return label


class VectorWidget(forms.MultiWidget):
    def __init__(self, axes: tuple[str, ...], label: str) -> None:
        attrs = {axis: {"placeholder": axis, "aria-label": f"{label}, {axis}", "step": "any"} for axis in axes}
        super().__init__({axis: forms.NumberInput(own) for axis, own in attrs.items()})

    def decompress(self, value: Any) -> list[Any]:
        """A page's address gives the numbers with commas between them."""
        return [*(value.split(",") if isinstance(value, str) else ()), *[None] * len(self.widgets)]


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
