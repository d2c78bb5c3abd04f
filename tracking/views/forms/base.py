from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

from django import forms

if TYPE_CHECKING:
    ModelForm = forms.ModelForm[Any]
else:
    ModelForm = forms.ModelForm


class PlainForm(forms.Form):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""


class SectionedForm(ModelForm):
    """`sections` maps each heading to its fields. Those in `folded` start closed, unless they hold an error."""

    sections: ClassVar[dict[str, tuple[str, ...]]] = {"": ("name", "notes")}
    folded: ClassVar[tuple[str, ...]] = ()
    intro = ""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""
        self.fields["notes"].widget.attrs["rows"] = 2

    def layout(self) -> Iterator[dict[str, Any]]:
        for heading, names in self.sections.items():
            fields = [self[name] for name in names if name in self.fields]
            yield {
                "heading": heading,
                "fields": fields,
                "closed": heading in self.folded and not any(own.errors for own in fields),
            }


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
