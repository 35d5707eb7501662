"""One row of a catalogue."""

from collections.abc import Iterator, Mapping
from typing import Any


class Part(Mapping[str, Any]):
    """A part's `name` and its other columns, in lower case and with exact numbers."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self._columns = dict(columns)
        self.name: str = columns["name"]
        self.blanks: tuple[str, ...] = ()  # keys that other parts of its file have

    def __getitem__(self, column: str) -> Any:
        try:
            return self._columns[column]
        except KeyError:
            known = ", ".join(self._columns)
            raise KeyError(f"the part {self.name} has no {column}, only {known}") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        return self is other or self._columns == getattr(other, "_columns", other)

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return repr(self._columns)
