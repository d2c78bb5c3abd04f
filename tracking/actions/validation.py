"""What the actions' inputs share, and the refusal of a value.

An input's type says what can be read at all. Whether a value will do is for its action to say, with `InvalidError`.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Annotated, Any, NamedTuple, Self

import pydantic
from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models import Model
from django.utils.text import capfirst
from pydantic import BaseModel, ConfigDict, Field

from hardware.protocols import DeviceError
from tracking.engine import InputError

REFUSALS = (InputError, DeviceError)

ID_LIMIT = 2**63  # a database cannot even be asked for a greater number
Id = Annotated[int, Field(ge=1, lt=ID_LIMIT)]


class InvalidError(InputError):
    """It names the input's field, so that a form can show it there."""

    def __init__(self, field: str, reason: str, label: str = "") -> None:
        super().__init__(f"{label or capfirst(field.replace('_', ' '))}: {reason}")
        self.field, self.reason = field, reason


class In(BaseModel):
    """A misspelt key is refused, where it would else be dropped without a word."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, from_attributes=True)

    @classmethod
    def of(cls, **values: Any) -> Self:
        """For values from a page, where a wrong type is one more refusal."""
        try:
            return cls(**values)
        except pydantic.ValidationError as problem:
            first = problem.errors()[0]
            raise InvalidError(str(next(iter(first["loc"]), "input")), f"{first['msg']}.") from None

    def has(self, name: str) -> bool:
        """Whether it was given, be it as None. In a change, the rest stays as it is."""
        return name in self.model_fields_set

    def given(self, *names: str) -> dict[str, Any]:
        return self.model_dump(include=set(names) or None, exclude_unset=True)


class Upload(NamedTuple):
    name: str
    file: IO[bytes]

    @classmethod
    def of(cls, file: Any) -> "Upload":
        return cls(file.name, file)


class Between(NamedTuple):
    """The range of a number. A form's field takes it as `**range._asdict()`."""

    min_value: float
    max_value: float | None = None

    def check(self, field: str, value: float) -> None:
        with _refusing(field):
            MinValueValidator(self.min_value)(value)
            if self.max_value is not None:
                MaxValueValidator(self.max_value)(value)


FROM_ZERO = Between(0)


def checked(model: type[Model], name: str, value: Any) -> Any:
    """The value, tidied, if the rules of that column allow it."""
    column: Any = model._meta.get_field(name)
    with _refusing(name, capfirst(column.verbose_name)):
        return column.clean(column.formfield().clean(value), None)


def fill(thing: Model, values: Mapping[str, Any]) -> None:
    for name, value in values.items():
        setattr(thing, name, checked(type(thing), name, value))


@contextmanager
def _refusing(field: str, label: str = "") -> Iterator[None]:
    try:
        yield
    except ValidationError as problem:
        raise InvalidError(field, " ".join(problem.messages), label) from None
