"""The rows of a catalogue file that its `where` keeps."""

from typing import Any

from crtopt._errors import InputError
from crtopt._files.named_rows import column_key
from crtopt._files.quantities import (
    conversion,
)
from crtopt._files.workbooks import Cell
from crtopt._study.catalogue_cells import Cells, first_few
from crtopt._study.keys import Fields

_DITTO = ('"', "''", "“", "”", "„", "〃", "ditto", "dito")


def keep_rows(table: Cells, title: str, wanted: Any, where: str) -> None:
    """`where` is the place of that key in the study."""
    place = f"{where}, {title}"
    is_key = column_key(title) not in table.titles and title in table.columns
    if not (column := table.columns[title] if is_key else table.find_column(title, place)):
        return
    cells = dict.fromkeys(row.cells.get(column, "") for row in table.rows)
    for row in (row for row in table.rows if str(row.cells.get(column)).lower() in _DITTO):
        table.faults.append(f"{table.at(row, column)}: is a ditto mark. Write its value out.")
    if isinstance(wanted, dict):
        passing = _within(table, column, Fields(wanted, place, ("min", "max"), ()))
    else:
        values = {
            _comparable(table, own) for own in (wanted if isinstance(wanted, list) else [wanted])
        }
        read = {cell: _comparable(table, cell) for cell in cells}
        units = {own[1] for own in read.values() if isinstance(own, tuple)}
        if len(units) == 1:  # then a bare 48 can only mean "48 DP"
            values |= {(own[0], *units) for own in values if isinstance(own, tuple) and not own[1]}
        passing = {cell for cell in cells if read[cell] in values}
    if table.rows and not passing:
        table.faults.append(
            f"{place}: leaves no part of {table.file}, where that column has "
            f"{first_few(repr(str(own)) for own in cells)}. Loosen it."
        )
    table.rows = [row for row in table.rows if row.cells.get(column, "") in passing]


def _comparable(table: Cells, value: object) -> object:
    """So that 1 is "1.0", and "1 MHz" is "1000kHz"."""
    own = table.quantity(str(value))
    size = own and own.size(own.shown_mark or table.usual_mark)
    if not own or size is None:
        return column_key(value)
    factor = conversion(own.unit, table.unit)
    return (size * factor, "") if factor else (size, own.unit)


def _within(table: Cells, column: str, ends: Fields) -> set[Cell]:
    bounds = {key: table.quantity(str(own)) for key, own in ends.table.items()}
    if not bounds or not all(own and own.size(".") is not None for own in bounds.values()):
        raise InputError(f"{ends.place}: needs numbers as its min or max, got {ends.table}.")
    sizes = table.sizes_in(column)
    units = list(dict.fromkeys(unit for _, unit in sizes.values() if unit))
    common = (
        table.unit
        if units and conversion(units[0], table.unit)
        else "".join(units[:1] * (len(units) == 1))
    )
    passing = set(sizes)
    for key, bound in bounds.items():
        assert bound
        for cell, (size, unit) in sizes.items():
            factor = conversion(unit, bound.unit or common) if unit else 1
            if factor is None:
                table.faults.append(
                    f"{ends.at(key)}: cannot be compared with {str(cell)!r}. Give it a unit."
                )
                return set(sizes)
            if (size * factor - (bound.size(".") or 0)) * (1 if key == "min" else -1) < 0:
                passing.discard(cell)
    odd = [
        table.row_name(row, column) for row in table.rows if row.cells.get(column, "") not in sizes
    ]
    table.leave_out(odd, "with no number for where to judge", "Write one in to keep a row.")
    return passing
