"""How long work shows its progress, with no knowledge of terminals or pages."""

from collections.abc import Iterable, Iterator
from typing import Protocol, TypeVar

Item = TypeVar("Item")


class Through(Protocol):
    """Gives the items back, and shows how far the work has come."""

    def __call__(self, stage: str, items: Iterable[Item], total: int | None) -> Iterator[Item]: ...


def quietly(stage: str, items: Iterable[Item], total: int | None) -> Iterator[Item]:
    return iter(items)


def batches(through: Through, stage: str, total: int, size: int) -> Iterator[range]:
    """For work that is done `size` things at a time, and shown as a count of the things."""
    for first in through(stage, range(total), total):
        if not first % size:
            yield range(first, min(first + size, total))
