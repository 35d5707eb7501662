"""What else is known of readings, on its way from an option or a file to a decoder."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Other = TypeVar("Other")

BY_CHANNEL = frozenset({"noise"})  # the kinds that may have one number for each channel


@dataclass(frozen=True)
class Known(Generic[Item]):
    """One field for each kind of knowledge, named like its option and its keyword in Python.

    The items are text as it was typed, then columns or files, and at last numbers. Whatever only
    passes them on goes through `map` and `items`, and so needs no change for a new kind.
    """

    noise: Item | None = None  # factors on σ
    near: Item | None = None  # a rough value
    within: Item | None = None  # how far the true value lies from that at most
    truth: Item | None = None  # the true value, for calibration

    def items(self) -> list[tuple[str, Item]]:
        """The kinds that are given, by name."""
        return [(kind, item) for kind, item in vars(self).items() if item is not None]

    def keywords(self) -> dict[str, Item]:
        return dict(self.items())

    def map(self, change: Callable[[Item], Other]) -> "Known[Other]":
        return Known(**{kind: change(item) for kind, item in self.items()})

    def of_rows(self: "Known[Any]", rows: object) -> "Known[Any]":
        """These rows of each array. A number, or a list by channel, holds for all rows."""
        return self.map(lambda item: item[rows] if getattr(item, "ndim", 0) else item)

    def __or__(self, other: "Known[Item]") -> "Known[Item]":
        return Known(**self.keywords() | other.keywords())

    def __bool__(self) -> bool:
        return bool(self.items())
