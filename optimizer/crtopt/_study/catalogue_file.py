"""The parts in a table file: which rows count, and what their cells mean."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

from crtopt._errors import CrtoptWarning, InputError, unknown_name
from crtopt._files.cells import summary_label
from crtopt._files.named_rows import NamedRow, column_key, read_named_rows
from crtopt._files.quantities import (
    Quantity,
    conversion,
    has_no_value,
    is_currency,
    is_share,
    quantity,
    shown_marks,
    split_title,
)
from crtopt._files.workbooks import Cell
from crtopt._model.drift import read_drift
from crtopt._rational import amount, non_negative, positive, spell, tidy
from crtopt._study.catalogue_columns import (
    ERROR_KEYS,
    KEYS,
    likely_columns,
    spelled_otherwise,
    table_to_paste,
    warn_of_near_keys,
)
from crtopt._study.fields import Fields
from crtopt._study.moduli import SETTINGS
from crtopt._words import counted

OPTIONS = ("file", "sheet", "unit", "where")  # every other key names a column
_MOST_NAMED = 8  # rows or values in one message
_DITTO = ('"', "''", "“", "”", "„", "〃", "ditto", "dito")
_SURE_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|average|mean|median)\b", re.IGNORECASE)
_TO_KNOWN_SHARE = {  # for an error
    "ppm": (10**4, "%"),
    "ppb": (10**7, "%"),
    "arcmin": (60, "deg"),
    "arcsec": (3600, "deg"),
}
_CHECKS: dict[str, Callable[[Any, str], object]] = {
    **dict.fromkeys(SETTINGS, positive),
    **dict.fromkeys(("tau", "sigma"), amount),
    "drift": lambda value, place: read_drift(place, value),
    "price": non_negative,
}


class CatalogueFile:
    """Notes every fault that it meets, so that one message can name them all."""

    def __init__(self, data: bytes, file: str, options: Fields) -> None:
        self._file, self._options = file, options
        named = {key: options.text(key) for key in options.table if key not in OPTIONS}
        name = column_key(named.get("name", "name"))
        self._table = table = read_named_rows(data, file, name, options.text("sheet") or None)
        self._titles = {column_key(title): title for title in table.header if title}
        self._quantity = cache(quantity)
        self.faults = list(table.faults)
        self.unit = options.text("unit")
        self.currency = ""
        self.left_out = 0  # rows that are no parts, or lack a value
        self.columns = self._columns(named)  # by key
        self.rows = self._without_summaries(table.rows) if "name" in self.columns else []
        self.total = len(table.rows)
        where = options.get("where", {})
        if not isinstance(where, dict):
            raise InputError(
                f"{options.at('where')}: must be a table of columns, got {where!r:.60}. "
                'Write, for example, where = { "Stock" = { min = 100 } }.'
            )
        for title, wanted in sorted(where.items(), key=lambda own: isinstance(own[1], dict)):
            self._filter(title, wanted)

    def _columns(self, named: Mapping[str, str]) -> dict[str, str]:
        file, titles = self._file, self._titles
        sets_modulus = any(key in named for key in SETTINGS)
        columns = {
            key: key for key in KEYS if key in titles and not (sets_modulus and key in SETTINGS)
        }
        columns = {
            key: own for key, own in columns.items() if own not in map(column_key, named.values())
        }
        for key, title in named.items():
            if column := self._column(title, self._options.at(key)):
                columns[key] = column
        for key in (key for key in ERROR_KEYS if key not in columns):
            free = [title for column, title in titles.items() if column not in columns.values()]
            alike = list(map(column_key, spelled_otherwise(key, free)))
            cells = (row.cells.get(own, "") for own in alike for row in self._table.rows)
            if len(alike) == 1 and all(has_no_value(own) or self._quantity(own) for own in cells):
                columns[key] = alike[0]
        if "name" not in columns and "name" not in named:
            self.faults.append(f"{file}: needs a header with a column called name, and has none.")
        for column in columns.values():
            if list(map(column_key, self._table.header)).count(column) > 1:
                place = f"{file}, row {self._table.line}"
                self.faults.append(f"{place}: has the column {column} twice. Rename or remove one.")
        return columns

    def _column(self, title: str, place: str) -> str | None:
        if column_key(title) in self._titles:
            return column_key(title)
        error = str(unknown_name(place, f"column of {self._file}", title, self._titles.values()))
        self.faults.append(error)
        return None

    def title(self, key: str) -> str:
        return self._titles[self.columns[key]] if key in self.columns else key

    @property
    def likely(self) -> dict[str, str]:
        """Columns that look like a key which no column gives."""
        free = [own for column, own in self._titles.items() if column not in self.columns.values()]
        return {key: own for key, own in likely_columns(free).items() if key not in self.columns}

    def advice(self) -> str:
        """Its columns, and a table for the study that names the likely ones."""
        listed = f"The columns of {self._file} are: {', '.join(self._titles.values()) or 'none'}."
        names = [row.cells.get(self.columns.get("name", "")) for row in self.rows]
        known = {key: self.title(key) for key in self.columns}
        if len(set(names)) < len(names):
            known |= {
                k: own
                for k, own in likely_columns(list(self._titles.values())).items()
                if k == "name"
            }
        settings = self.likely | known
        for key in [key for key in SETTINGS if key in settings and key not in known]:
            if sum(own in settings for own in SETTINGS) > 1:
                del settings[key]
        for key in (key for key in SETTINGS if key in settings):
            cells = (row.cells.get(column_key(settings[key]), "") for row in self._table.rows)
            units = [own.unit for own in map(self._quantity, cells) if own and own.unit]
            settings |= {"unit": self.unit or max(set(units), key=units.count)} if units else {}
        if all(column_key(title) == key for key, title in settings.items()):
            return listed
        sheet = {"sheet": self._options.text("sheet")} if "sheet" in self._options else {}
        table = table_to_paste(self._options.place, {"file": self._file, **sheet, **settings})
        return f"{listed}\n{table}"

    def _without_summaries(self, rows: list[NamedRow]) -> list[NamedRow]:
        """As in a table of readings, "Max" only counts at the end: elsewhere it may be a grade."""
        kept, dropped = list[NamedRow](), []
        gives = [self.columns[key] for key in SETTINGS if key in self.columns]
        for row in reversed(rows):
            first = str(next(iter(row.cells.values())))
            name = str(row.cells.get(self.columns["name"], first))
            labels = (own for own in (name, first) if summary_label([own]))
            is_summary = any(not kept or _SURE_SUMMARY.match(own) for own in labels)
            is_remark = len(row.cells) == 1 < len(self.columns) and (gives or name.count(" ") > 1)
            if is_summary or (not kept and (is_remark or _SURE_SUMMARY.match(name))):
                dropped.append(f"{name!r} in row {row.line}")
            else:
                kept.append(row)
        self._leave_out(dropped[::-1], "as summaries or remarks", "Rename any that is a part.")
        return kept[::-1]

    def _leave_out(self, rows: list[str], why: str, advice: str) -> None:
        self.left_out += len(rows)
        if rows:
            text = (
                f"{self._file}: left out {counted(len(rows), 'row')} {why}: {_some(rows)}. {advice}"
            )
            warnings.warn(text, CrtoptWarning, stacklevel=2)

    def _filter(self, title: str, wanted: Any) -> None:
        place = f"{self._options.at('where')}, {title}"
        is_key = column_key(title) not in self._titles and title in self.columns
        if not (column := self.columns[title] if is_key else self._column(title, place)):
            return
        cells = dict.fromkeys(row.cells.get(column, "") for row in self.rows)
        for row in (row for row in self.rows if str(row.cells.get(column)).lower() in _DITTO):
            self.faults.append(f"{self._at(row, column)}: is a ditto mark. Write its value out.")
        if isinstance(wanted, dict):
            passing = self._within(column, Fields(wanted, place, ("min", "max"), ()))
        else:
            values = {
                self._comparable(own) for own in (wanted if isinstance(wanted, list) else [wanted])
            }
            passing = {cell for cell in cells if self._comparable(cell) in values}
        if self.rows and not passing:
            self.faults.append(
                f"{place}: leaves no part of {self._file}, where that column has "
                f"{_some(repr(str(own)) for own in cells)}. Loosen it."
            )
        self.rows = [row for row in self.rows if row.cells.get(column, "") in passing]

    def _comparable(self, value: object) -> object:
        """So that 1 is "1.0", and "1 MHz" is "1000kHz"."""
        own = self._quantity(str(value))
        size = own and own.size(own.shown_mark or self._usual_mark)
        if not own or size is None:
            return column_key(value)
        factor = conversion(own.unit, self.unit)
        return (size * factor, "") if factor else (size, own.unit)

    def _within(self, column: str, ends: Fields) -> set[Cell]:
        bounds = {key: self._quantity(str(own)) for key, own in ends.table.items()}
        if not bounds or not all(own and own.size(".") is not None for own in bounds.values()):
            raise InputError(f"{ends.place}: needs numbers as its min or max, got {ends.table}.")
        sizes = self._sizes(column)
        units = list(dict.fromkeys(unit for _, unit in sizes.values() if unit))
        common = (
            self.unit
            if units and conversion(units[0], self.unit)
            else "".join(units[:1] * (len(units) == 1))
        )
        passing = set(sizes)
        for key, bound in bounds.items():
            assert bound
            for cell, (size, unit) in sizes.items():
                factor = conversion(unit, bound.unit or common) if unit else 1
                if factor is None:
                    self.faults.append(
                        f"{ends.at(key)}: cannot be compared with {str(cell)!r}. Give it a unit."
                    )
                    return set(sizes)
                if (size * factor - (bound.size(".") or 0)) * (1 if key == "min" else -1) < 0:
                    passing.discard(cell)
        odd = [
            self._named(row, column) for row in self.rows if row.cells.get(column, "") not in sizes
        ]
        self._leave_out(odd, "with no number for where to judge", "Write one in to keep a row.")
        return passing

    def _at(self, row: NamedRow, column: str) -> str:
        return f"{self._file}, row {row.line}, column {column}"

    def _named(self, row: NamedRow, column: str) -> str:
        name = row.cells.get(self.columns["name"], f"row {row.line}")
        return f"{name} ({self._titles[column]} is {str(row.cells.get(column, ''))!r})"

    @cached_property
    def _bare_marks(self) -> dict[str, Quantity]:
        """Those of the needed numbers with no unit, or else of any such number."""
        needed = [own for key, own in self.columns.items() if key != "name"]
        others = [own for own in self._titles if own not in self.columns.values()]
        for columns in (needed, others):
            cells = (row.cells.get(own, "") for row in self.rows for own in columns)
            marks = shown_marks(own for own in map(self._quantity, cells) if own and not own.unit)
            if len(marks) == 1 or (marks and columns is needed):
                return marks
        return {}

    @property
    def _usual_mark(self) -> str:
        return "," if list(self._bare_marks) == [","] else "."

    def _sizes(self, column: str, is_needed: bool = True) -> dict[Cell, tuple[Fraction, str]]:
        """The numbers of a column, each with its own unit or with that of the title.

        A vendor's "33.8688MHz" may stand beside "0,60 €", so such columns have their own mark.
        """
        rows = {row.cells[column]: row for row in reversed(self.rows) if column in row.cells}
        read = {cell: own for cell in reversed(rows) if (own := self._quantity(cell))}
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
            is_clear = marks or (self._table.separator == "," and self._usual_mark == ".")
            doubtful = [
                own
                for own in doubtful
                if not is_clear and ("," in str(own) or self._usual_mark == ",")
            ]
            fault = "may have a decimal comma or a thousands mark. "
            fault += "Write decimals with a point, and thousands without a mark."
        if doubtful and is_needed:
            self.faults.append(f"{self._at(rows[doubtful[0]], column)}: {doubtful[0]!r} {fault}")
        elif doubtful:
            return {}
        mark, in_title = next(iter(marks), "."), split_title(self._titles[column])[1]
        sizes = {cell: own.size(own.shown_mark or mark) for cell, own in read.items()}
        return {
            cell: (size, read[cell].unit or in_title)
            for cell, size in sizes.items()
            if size is not None
        }

    def parts(self) -> list[tuple[int, dict[str, Any]]]:
        """The line and the columns of each part."""
        needed = [own for key, own in self.columns.items() if key != "name"]
        lacking = {
            row.line: self._named(row, column)
            for row in self.rows
            for column in needed
            if column in row.cells and has_no_value(row.cells[column])
        }
        self._leave_out(list(lacking.values()), "for want of a value", "Fill in any that you need.")
        self.rows = [row for row in self.rows if row.line not in lacking]
        values = {
            key: self._values(key)
            for key in sorted(self.columns, key=lambda key: key not in SETTINGS)
        }
        own = {column: self._own_values(column) for column in self._titles if column not in KEYS}
        free = [
            title for column, title in self._titles.items() if column not in self.columns.values()
        ]
        if not self.faults:
            warn_of_near_keys(
                [*free, *(key for key in self.columns if key not in KEYS)], self.columns, self._file
            )
        return [
            (
                row.line,
                {
                    column: own[column].get(cell, cell)
                    for column, cell in row.cells.items()
                    if column in own
                }
                | {
                    key: values[key].get(row.cells[column], row.cells[column])
                    for key, column in self.columns.items()
                    if column in row.cells
                },
            )
            for row in self.rows
        ]

    def _own_values(self, column: str) -> dict[Cell, Any]:
        sizes = self._sizes(column, is_needed=False)
        return {
            cell: tidy(size)
            for cell, (size, _) in sizes.items()
            if (own := self._quantity(cell)) and not own.unit
        }

    def _values(self, key: str) -> dict[Cell, Any]:
        """What a key's cells stand for. One that is left out stands for itself."""
        column = self.columns[key]
        if key == "name":
            return {}
        sizes = self._sizes(column)
        units = list(dict.fromkeys(unit for _, unit in sizes.values()))
        if key == "price":
            units += [str(row.cells.get("currency", "")).upper() for row in self.rows]
            self._check_currencies(column, list(dict.fromkeys(filter(is_currency, units))))
        elif key not in ERROR_KEYS and len(units) > 1 and not (key in SETTINGS and self.unit):
            advice = f'To convert them, give the catalogue unit = "{max(units, key=len)}".'
            self.faults.append(
                f"{self._file}, column {column}: has several units: "
                f"{_some(own or 'none' for own in units)}. "
                f"{advice if key in SETTINGS else 'Use one.'}"
            )
            return {cell: tidy(size) for cell, (size, _) in sizes.items()}
        elif key in SETTINGS:
            self.unit = self.unit or "".join(units)
        values = {cell: self._value(key, *own) for cell, own in sizes.items()}
        values = {cell: value for cell, value in values.items() if value is not None}
        checked = set[Cell]()
        for row in (row for row in self.rows if column in row.cells and key in _CHECKS):
            cell, place = row.cells[column], self._at(row, column)
            try:
                if cell in sizes and cell not in values and key != "price" and sizes[cell][1]:
                    wanted = (
                        f"is not in {self.unit}"
                        if self.unit
                        else "has a unit that needs one to go by"
                    )
                    raise InputError(
                        f"{place}: must be a finite number in the moduli's unit, but {str(cell)!r} "
                        f'{wanted}. Give the catalogue\'s table that unit, as in unit = "mm".'
                    )
                if cell not in checked:
                    _CHECKS[key](values.get(cell, cell), place)
                checked.add(cell)
            except InputError as error:
                self.faults.append(str(error))
        return values

    def _check_currencies(self, column: str, currencies: list[str]) -> None:
        self.currency = "".join(currencies[:1])
        if len(currencies) > 1:
            self.faults.append(
                f"{self._file}, column {column}: mixes the currencies {_some(currencies)}. "
                "Convert them to one, or keep one with where."
            )

    def _value(self, key: str, size: Fraction, unit: str) -> Any:
        if not unit or key not in KEYS or (key == "price" and is_currency(unit)):
            return tidy(size)
        if key in ERROR_KEYS and is_share(unit):
            per, unit = _TO_KNOWN_SHARE.get(unit, (1, unit)) if key != "drift" else (1, unit)
            return f"{spell(tidy(size / per))}{unit}"
        is_convertible = key in SETTINGS or (key in ("tau", "sigma") and "Hz" not in unit)
        factor = conversion(unit, self.unit) if is_convertible else None
        return factor and tidy(size * factor)


def _some(texts: Iterable[str]) -> str:
    every = list(texts)
    more = f", and {len(every) - _MOST_NAMED:,} more" if every[_MOST_NAMED:] else ""
    return ", ".join(every[:_MOST_NAMED]) + more
