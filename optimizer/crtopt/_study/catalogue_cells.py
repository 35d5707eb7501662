"""The cells of a catalogue file as numbers, and the faults that reading them meets."""

import warnings
from collections.abc import Iterable
from fractions import Fraction
from functools import cache, cached_property

from crtopt._errors import CrtoptWarning
from crtopt._files.named_rows import NamedRow, NamedTable, column_key
from crtopt._files.quantities import (
    Quantity,
    quantity,
    shown_marks,
    split_title,
)
from crtopt._files.workbooks import Cell
from crtopt._suggestions import unknown_name
from crtopt._words import counted

_MOST_NAMED = 8  # rows or values in one message


class Cells:
    """Notes every fault, so that one message can name them all."""

    def __init__(self, table: NamedTable, file: str, unit: str) -> None:
        self.table, self.file, self.unit = table, file, unit
        self.titles = {column_key(title): title for title in table.header if title}
        self.quantity = cache(quantity)
        self.faults = list(table.faults)
        self.columns: dict[str, str] = {}  # by the key that they give
        self.rows: list[NamedRow] = []  # that are still in
        self.left_out = 0  # rows that are no parts, or lack a value

    def find_column(self, title: str, place: str) -> str | None:
        if column_key(title) in self.titles:
            return column_key(title)
        error = str(unknown_name(place, f"column of {self.file}", title, self.titles.values()))
        self.faults.append(error)
        return None

    def leave_out(self, rows: list[str], why: str, advice: str) -> None:
        self.left_out += len(rows)
        if rows:
            count = counted(len(rows), "row")
            text = f"{self.file}: left out {count} {why}: {first_few(rows)}. {advice}"
            warnings.warn(text, CrtoptWarning, stacklevel=2)

    def at(self, row: NamedRow, column: str) -> str:
        return f"{self.file}, row {row.line}, column {column}"

    def row_name(self, row: NamedRow, column: str) -> str:
        name = row.cells.get(self.columns["name"], f"row {row.line}")
        return f"{name} ({self.titles[column]} is {str(row.cells.get(column, ''))!r})"

    @cached_property
    def _bare_marks(self) -> dict[str, Quantity]:
        """Those of the needed numbers with no unit, or else of any such number."""
        needed = [own for key, own in self.columns.items() if key != "name"]
        others = [own for own in self.titles if own not in self.columns.values()]
        for columns in (needed, others):
            cells = (row.cells.get(own, "") for row in self.rows for own in columns)
            marks = shown_marks(own for own in map(self.quantity, cells) if own and not own.unit)
            if len(marks) == 1 or (marks and columns is needed):
                return marks
        return {}

    @property
    def usual_mark(self) -> str:
        return "," if list(self._bare_marks) == [","] else "."

    def sizes_in(self, column: str, is_needed: bool = True) -> dict[Cell, tuple[Fraction, str]]:
        """The numbers of a column, each with its own unit or with that of the title.

        A vendor's "33.8688MHz" may stand beside "0,60 €", so such columns have their own mark.
        """
        rows = {row.cells[column]: row for row in reversed(self.rows) if column in row.cells}
        read = {cell: own for cell in reversed(rows) if (own := self.quantity(cell))}
        has_units = any(own.unit for own in read.values())
        marks = shown_marks(read.values())
        if not has_units and (is_needed or not marks):
            marks = (
                self._bare_marks | marks
                if column in self.columns.values()
                else marks or self._bare_marks
            )
        doubtful = [cell for cell, own in read.items() if own.size(".") != own.size(",")]
        if len(marks) > 1:
            doubtful = [cell for cell, own in read.items() if own.shown_mark == ","]
            fault = f"has a decimal comma, but the table also has {str(marks['.'].digits)!r}. "
            fault += "Use one decimal mark throughout."
        else:
            is_clear = marks or (self.table.separator == "," and self.usual_mark == ".")
            doubtful = [
                own
                for own in doubtful
                if not is_clear and ("," in str(own) or self.usual_mark == ",")
            ]
            fault = "may have a decimal comma or a thousands mark. "
            fault += "Write decimals with a point, and thousands without a mark."
        if doubtful and is_needed:
            self.faults.append(f"{self.at(rows[doubtful[0]], column)}: {doubtful[0]!r} {fault}")
        elif doubtful:
            return {}
        mark, in_title = next(iter(marks), "."), split_title(self.titles[column])[1]
        sizes = {cell: own.size(own.shown_mark or mark) for cell, own in read.items()}
        return {
            cell: (size, read[cell].unit or in_title)
            for cell, size in sizes.items()
            if size is not None
        }


def first_few(texts: Iterable[str]) -> str:
    every = list(texts)
    more = f", and {len(every) - _MOST_NAMED:,} more" if every[_MOST_NAMED:] else ""
    return ", ".join(every[:_MOST_NAMED]) + more
