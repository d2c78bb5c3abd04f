"""What uses a thing, as far as one person may know."""

from dataclasses import dataclass
from typing import Any

from tracking.models.base import Binnable
from tracking.models.usage import users_of

from .access import visible

NAMED_OF_A_KIND = 4


@dataclass(frozen=True)
class Usage:
    named: list[Binnable]
    more: int  # older ones, and those of projects that the person is not in

    def __bool__(self) -> bool:
        return bool(self.named or self.more)

    def __str__(self) -> str:
        names = [f"the {thing.kind_name} “{thing}”{' (in the bin)' if thing.binned else ''}" for thing in self.named]
        if self.more:
            names.append(f"{self.more} more" if names else "the work of another project")
        return "; ".join(names)


def usage_of(user: Any, thing: Binnable) -> Usage:
    named: list[Binnable] = []
    count = 0
    for users in users_of(thing):
        seen = visible(user, users.model) | visible(user, users.model, binned=True)
        named += users.filter(pk__in=seen).order_by("-pk")[:NAMED_OF_A_KIND]
        count += users.count()
    return Usage(named, count - len(named))
