"""The parts in a table file: which rows count, and what their cells mean."""

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from crtopt._errors import InputError
from crtopt._files.cells import summary_label
from crtopt._files.named_rows import NamedRow, column_key, read_named_rows
from crtopt._files.quantities import (
    conversion,
    has_no_value,
    is_currency,
    is_share,
    split_title,
)
from crtopt._files.workbooks import Cell
from crtopt._rational import non_negative, positive, spell, tidy
from crtopt._study.catalogue_cells import Cells, first_few
from crtopt._study.catalogue_columns import (
    ERROR_KEYS,
    KEYS,
    likely_columns,
    spelled_otherwise,
    table_to_paste,
    warn_of_near_keys,
)
from crtopt._study.catalogue_where import keep_rows
from crtopt._study.keys import Fields
from crtopt._study.moduli import SETTINGS
from crtopt._units import FINER_SHARES, amount, read_drift

OPTIONS = ("file", "sheet", "unit", "where")  # every other key names a column
_SURE_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|average|mean|median)\b", re.IGNORECASE)
_TEETH = re.compile("teeth|tooth", re.IGNORECASE)
_CHECKS: dict[str, Callable[[Any, str], object]] = {
    **dict.fromkeys(SETTINGS, positive),
    **dict.fromkeys(("tau", "sigma"), amount),
    "drift": lambda value, place: read_drift(place, value),
    "price": non_negative,
}


class CatalogueFile(Cells):
    def __init__(self, data: bytes, file: str, options: Fields) -> None:
        named = {key: options.text(key) for key in options.table if key not in OPTIONS}
        name = column_key(named.get("name", "name"))
        table = read_named_rows(data, file, name, options.text("sheet") or None)
        super().__init__(table, file, options.text("unit"))
        self._options = options
        self.currency = ""
        self.lacking: list[str] = []  # the rows that want a value
        self.error_unit = ""  # of the errors, if their cells had one
        self.columns = self._columns(named)
        self.rows = self._without_summaries(table.rows) if "name" in self.columns else []
        self.total = len(table.rows)
        where = options.get("where", {})
        if not isinstance(where, dict):
            raise InputError(
                f"{options.at('where')}: must be a table of columns, got {where!r:.60}. "
                'Write, for example, where = { "Stock" = { min = 100 } }.'
            )
        for title, wanted in sorted(where.items(), key=lambda own: isinstance(own[1], dict)):
            keep_rows(self, title, wanted, options.at("where"))

    def _columns(self, named: Mapping[str, str]) -> dict[str, str]:
        file, titles = self.file, self.titles
        sets_modulus = any(key in named for key in SETTINGS)
        columns = {
            key: key for key in KEYS if key in titles and not (sets_modulus and key in SETTINGS)
        }
        columns = {
            key: own for key, own in columns.items() if own not in map(column_key, named.values())
        }
        for key, title in named.items():
            if column := self.find_column(title, self._options.at(key)):
                columns[key] = column
        for key in (key for key in ERROR_KEYS if key not in columns):
            free = [title for column, title in titles.items() if column not in columns.values()]
            alike = list(map(column_key, spelled_otherwise(key, free)))
            cells = (row.cells.get(own, "") for own in alike for row in self.table.rows)
            if len(alike) == 1 and all(has_no_value(own) or self.quantity(own) for own in cells):
                columns[key] = alike[0]
        if "name" not in columns and "name" not in named:
            self.faults.append(f"{file}: needs a header with a column called name, and has none.")
        for column in columns.values():
            if list(map(column_key, self.table.header)).count(column) > 1:
                place = f"{file}, row {self.table.line}"
                self.faults.append(f"{place}: has the column {column} twice. Rename or remove one.")
        return columns

    def title(self, key: str) -> str:
        return self.titles[self.columns[key]] if key in self.columns else key

    @property
    def likely(self) -> dict[str, str]:
        """Columns that look like a key which no column gives."""
        free = [own for column, own in self.titles.items() if column not in self.columns.values()]
        return {key: own for key, own in likely_columns(free).items() if key not in self.columns}

    def advice(self) -> str:
        """Its columns, and a table for the study that names the likely ones."""
        listed = f"The columns of {self.file} are: {', '.join(self.titles.values()) or 'none'}."
        names = [row.cells.get(self.columns.get("name", "")) for row in self.rows]
        known = {key: self.title(key) for key in self.columns}
        if len(set(names)) < len(names):
            known |= {
                k: own
                for k, own in likely_columns(list(self.titles.values())).items()
                if k == "name"
            }
        settings = self.likely | known
        for key in [key for key in SETTINGS if key in settings and key not in known]:
            if sum(own in settings for own in SETTINGS) > 1:
                del settings[key]
        for key in (key for key in ERROR_KEYS if key in settings and self._counts_teeth()):
            if self._size_with_unit(column_key(settings[key])):
                del settings[key]
        for key in (key for key in SETTINGS if key in settings):
            cells = (row.cells.get(column_key(settings[key]), "") for row in self.table.rows)
            units = [own.unit for own in map(self.quantity, cells) if own and own.unit]
            settings |= {"unit": self.unit or max(set(units), key=units.count)} if units else {}
        if all(column_key(title) == key for key, title in settings.items()):
            return listed
        sheet = {"sheet": self._options.text("sheet")} if "sheet" in self._options else {}
        table = table_to_paste(self._options.place, {"file": self.file, **sheet, **settings})
        if "where" in self._options:
            return f"{listed}\n{table}\n# Keep your own where."
        return f"{listed}\n{table}\n# Add where if only some rows suit, as gears of one pitch do."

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
        self.leave_out(dropped[::-1], "as summaries or remarks", "Rename any that is a part.")
        return kept[::-1]

    def parts(self) -> list[tuple[int, dict[str, Any]]]:
        """The line and the columns of each part."""
        needed = [own for key, own in self.columns.items() if key != "name"]
        lacking = {
            row.line: self.row_name(row, column)
            for row in self.rows
            for column in needed
            if column in row.cells and has_no_value(row.cells[column])
        }
        self.lacking = list(lacking.values())
        self.leave_out(self.lacking, "for want of a value", "Fill in any that you need.")
        self.rows = [row for row in self.rows if row.line not in lacking]
        values = {
            key: self._values(key)
            for key in sorted(self.columns, key=lambda key: key not in SETTINGS)
        }
        own = {column: self._own_values(column) for column in self.titles if column not in KEYS}
        free = [
            title for column, title in self.titles.items() if column not in self.columns.values()
        ]
        if not self.faults:
            warn_of_near_keys(
                [*free, *(key for key in self.columns if key not in KEYS)], self.columns, self.file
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
        sizes = self.sizes_in(column, is_needed=False)
        return {
            cell: tidy(size)
            for cell, (size, _) in sizes.items()
            if (own := self.quantity(cell)) and not own.unit
        }

    def _values(self, key: str) -> dict[Cell, Any]:
        """What a key's cells stand for. One that is left out stands for itself."""
        column = self.columns[key]
        if key == "name":
            return {}
        sizes = self.sizes_in(column)
        units = list(dict.fromkeys(unit for _, unit in sizes.values()))
        if key == "price":
            units += [str(row.cells.get("currency", "")).upper() for row in self.rows]
            self._check_currencies(column, list(dict.fromkeys(filter(is_currency, units))))
        elif key not in ERROR_KEYS and len(units) > 1 and not (key in SETTINGS and self.unit):
            advice = f'To convert them, give the catalogue unit = "{max(units, key=len)}".'
            self.faults.append(
                f"{self.file}, column {column}: has several units: "
                f"{first_few(own or 'none' for own in units)}. "
                f"{advice if key in SETTINGS else 'Use one.'}"
            )
            return {cell: tidy(size) for cell, (size, _) in sizes.items()}
        elif key in SETTINGS:
            self.unit = self.unit or "".join(units)
        values = {cell: self._value(key, *own) for cell, own in sizes.items()}
        values = {cell: value for cell, value in values.items() if value is not None}
        if key in ERROR_KEYS and (example := self._size_with_unit(column)):
            self.error_unit = self.unit
            if self._counts_teeth():
                self.faults.append(
                    f"{self.file}, column {column}: has sizes such as {example!r}, but "
                    "the moduli count teeth. Leave the column out, and give the channel its "
                    f"{key} in teeth: the size over the distance from one tooth to the next."
                )
                return {cell: tidy(size) for cell, (size, _) in sizes.items()}
        checked = set[Cell]()
        for row in (row for row in self.rows if column in row.cells and key in _CHECKS):
            cell, place = row.cells[column], self.at(row, column)
            try:
                if cell in sizes and cell not in values and key != "price" and sizes[cell][1]:
                    wanted = (
                        f"is not in {self.unit}"
                        if self.unit
                        else "has a unit that needs one to go by"
                    )
                    raise InputError(
                        f"{place}: must be a finite number in the moduli's unit, but {str(cell)!r} "
                        f"{wanted}. If the moduli are in {sizes[cell][1]}, give the catalogue's "
                        f'table unit = "{sizes[cell][1]}". Otherwise, convert the cell.'
                    )
                if cell not in checked:
                    _CHECKS[key](values.get(cell, cell), place)
                checked.add(cell)
            except InputError as error:
                self.faults.append(str(error))
        return values

    def _size_with_unit(self, column: str) -> str | None:
        """The first in the column whose unit is no share of the modulus, as a length is."""
        in_title = split_title(self.titles[column])[1]
        cells = (row.cells.get(column, "") for row in self.rows or self.table.rows)
        sizes = ((own.digits, own.unit or in_title) for own in map(self.quantity, cells) if own)
        return next((f"{size} {unit}" for size, unit in sizes if unit and not is_share(unit)), None)

    def _counts_teeth(self) -> bool:
        """Then no length converts to the moduli's unit, since that depends on the pitch."""
        return bool(_TEETH.search(self.title("modulus") + self.likely.get("modulus", "")))

    def _check_currencies(self, column: str, currencies: list[str]) -> None:
        self.currency = "".join(currencies[:1])
        if len(currencies) > 1:
            self.faults.append(
                f"{self.file}, column {column}: mixes the currencies {first_few(currencies)}. "
                "Convert them to one, or keep one with where."
            )

    def _value(self, key: str, size: Fraction, unit: str) -> Any:
        if not unit or key not in KEYS or (key == "price" and is_currency(unit)):
            return tidy(size)
        if key in ERROR_KEYS and is_share(unit):
            per, unit = FINER_SHARES.get(unit, (1, unit)) if key != "drift" else (1, unit)
            return f"{spell(tidy(size / per))}{unit}"
        is_convertible = key in SETTINGS or (key in ("tau", "sigma") and "Hz" not in unit)
        factor = conversion(unit, self.unit) if is_convertible else None
        return factor and tidy(size * factor)
