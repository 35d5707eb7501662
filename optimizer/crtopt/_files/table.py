"""Streams a table of numbers, working out its separator, decimal mark, title and header."""

import collections
import csv
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence

from crtopt._errors import InputError, unknown_name
from crtopt._rational import Number, exact

_SAMPLE_LINES = 200
_BLANKS = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"))
_NUMERIC = re.compile(r"[+\-−]?(\d[\d.,/' \xa0]*|[.,]\d+)([eE][+-]?\d+)?")
_FAILED = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+|[+-]?(∞|inf(inity)?)", re.IGNORECASE)
_AMOUNT = re.compile(r"^[+\-−(]?\d|\d[.,]\d")
_UNIT = re.compile(
    r"|[-%°]|\[.*\]|\(.*\)|[kcmµun]?[smv]|[kmg]?hz|px|lsb|teeth"
    r"|(deg|degree|rad|radian|turn|rev|count|bin|tick|unit)s?",
    re.IGNORECASE,
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


class Table:
    """`header` (None if there is none), and `rows` as (line number, cells).

    `decimal` is "." or ","; None works it out, and refuses a file that could be read both ways.
    """

    def __init__(
        self, lines: Iterable[str], name: str, columns: int, decimal: str | None = None
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal: must be '.' or ',', got {decimal!r}.")
        self.name = name
        rest = iter(lines)
        sample = list(itertools.islice(rest, _SAMPLE_LINES))
        self.separator = _separator(sample, columns, decimal)
        records = self._records(itertools.chain(sample, rest))
        first = list(itertools.islice(records, _SAMPLE_LINES))
        start = self._find_data(first, columns)
        self._headers = [
            [cell.strip().lstrip("\ufeff") for cell in cells]
            for _, cells in reversed(first[:start])
            if _filled(cells) >= columns
        ]
        self._headers.sort(key=_is_units)
        self.header = self._headers[0] if self._headers else None
        data = first[start:]
        if first and not (data or self.header):
            raise InputError(f"{name}: needs {columns} column(s) of numbers; no row has so many.")
        widths = [len(cells) for _, cells in data]
        usual = next((width for width in widths if width >= columns), max(widths, default=0))
        self.width = len(self.header) if self.header else usual
        self._given_decimal = decimal
        self._sample = [cells for _, cells in data]
        self.decimal = decimal or "."
        self.rows = _without_empty_tail(itertools.chain(data, records))

    def choose(self, wanted: Sequence[str] | None, count: int, option: str) -> list[int]:
        """The positions of `count` columns, named or numbered from 1; else the numeric ones."""
        if wanted is not None:
            self.header = next((row for row in self._headers if _has(row, wanted)), self.header)
            chosen = [self._position(name, option) for name in wanted]
        else:
            chosen = [i for i in range(self.width) if any(map(_is_numeric, self._cells(i)))]
            if self.width == count or not self._sample:
                chosen = list(range(count))
        if len(set(chosen)) < len(chosen):
            raise InputError(f"{self.name}, {option}: names a column twice. Name each once.")
        if len(chosen) != count:
            found = ", ".join(self.label(i) for i in chosen) or "none"
            raise InputError(
                f"{self.name}: needs {count} column(s) of numbers, got {len(chosen)} ({found}). "
                f"Choose them with {option}, by name or by position from 1."
            )
        self._settle_decimal([cell.strip() for i in chosen for cell in self._cells(i)])
        return chosen

    def label(self, column: int) -> str:
        named = self.header is not None and column < len(self.header) and self.header[column]
        return f"column {column + 1}" + (f" {named!r}" if named else "")

    def number(self, line: int, cells: Sequence[str], column: int) -> Number | float:
        """A cell's exact value; NaN if it is blank or marked as missing."""
        place = f"{self.name}, line {line}, {self.label(column)}"
        if _filled(cells[self.width :]):
            raise InputError(
                f"{self.name}, line {line}: has {len(cells)} cells, not {self.width}. "
                "If commas mark decimals, separate the cells by semicolons."
            )
        text = cells[column].strip().translate(_FULL_WIDTH) if column < len(cells) else ""
        if text.lower() in _BLANKS:
            return math.nan
        if ("," if self.decimal == "." else ".") in text and _is_numeric(text):
            raise InputError(
                f"{place}: must use {self.decimal!r} for decimals like the rest of the file, and "
                f"no thousands separator; got {text!r}. Fix the cell, or set the decimal mark."
            )
        return exact(text.replace(",", "."), place)

    def _cells(self, column: int) -> list[str]:
        return [cells[column] for cells in self._sample if column < len(cells)]

    def _position(self, name: str, option: str) -> int:
        names = [cell.casefold() for cell in self.header or ()]
        name = name.strip()
        if names.count(name.casefold()) > 1:
            raise InputError(f"{self.name}: several columns are named {name!r}. Give a position.")
        if name.casefold() in names and not name.isdecimal():
            return names.index(name.casefold())
        if name.isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        if not self.header and not name.isdecimal():
            lack = "has no header; give positions from 1" if self._sample else "is empty"
            raise InputError(f"{self.name}: has no column {name!r}, because it {lack}.")
        valid = [*(self.header or ()), *map(str, range(1, self.width + 1))]
        raise unknown_name(f"{self.name}, {option}", "column", name, valid)

    def _settle_decimal(self, cells: list[str]) -> None:
        if self._given_decimal:
            return
        numeric = [cell for cell in cells if _is_numeric(cell)]
        marked = {mark: [cell for cell in numeric if mark in cell] for mark in ".,"}
        if len(marked[","]) > len(marked["."]) or (self.separator == ";" and not marked["."]):
            self.decimal = ","
        seen = marked[self.decimal]
        doubtful = self.decimal == "," or self.separator == ";"
        if doubtful and seen and all(map(_GROUPED[self.decimal].fullmatch, seen)):
            raise InputError(
                f"{self.name}: {seen[0]!r} could be a decimal or have a thousands separator. "
                f"If it is a decimal, set the decimal mark to {self.decimal!r} (--decimal); "
                "if not, save the file without thousands separators."
            )

    def _records(self, lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        if self.separator == " ":
            lines = (line.strip() + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        try:
            for cells in reader:
                if len(cells) > 1 or (cells and cells[0].strip(" \t\x1a")):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self.name}, line {reader.line_num}: {error}.") from None

    def _find_data(self, records: list[tuple[int, list[str]]], columns: int) -> int:
        """Where the data begin: after the header if there is one, else after any titles."""
        start, names = 0, 0
        for index, (_, cells) in enumerate(records):
            # A failed number is data too: taken for a header, its row would be lost.
            numbers = sum(_is_numeric(cell) or _is_failed(cell) for cell in cells)
            words = sum(cell.strip().lower() not in _BLANKS for cell in cells) - numbers
            if cells[0].lstrip().startswith("#") and not _is_failed(cells[0]):
                start = index + 1
            elif numbers >= columns:
                break
            elif names:
                # What looked like the header may have been a title.
                is_header = words >= columns and (words > names or _could_be_names(cells))
                if not numbers and (is_header or (start == index and _is_units(cells))):
                    start, names = index + 1, max(words, names)
            elif words >= columns and not numbers:
                start, names = index + 1, words
            elif start == index:
                is_short = len(cells) < columns and (words > 0 or len(cells) == 1)
                start += is_short or words > numbers or not _filled(cells)
        return start


def _is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell.strip().translate(_FULL_WIDTH)) is not None


def _is_failed(cell: str) -> bool:
    return _FAILED.fullmatch(cell.strip()) is not None


def _is_units(cells: list[str]) -> bool:
    return _filled(cells) > 0 and all(_UNIT.fullmatch(cell.strip()) for cell in cells)


def _could_be_names(cells: list[str]) -> bool:
    """Unlike garbled readings, names differ from each other and do not look like amounts."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return len(set(filled)) == len(filled) and not any(map(_AMOUNT.search, filled))


def _has(header: list[str], names: Sequence[str]) -> bool:
    return {name.strip().casefold() for name in names} <= {cell.casefold() for cell in header}


def _filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def _separator(sample: list[str], columns: int, decimal: str | None) -> str:
    if sample and (declared := re.fullmatch(r"\ufeff?\"?sep=(.)\"?\s*", sample[0], re.IGNORECASE)):
        sample[0] = "\n"
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "0", line).strip("\r\n ") for line in sample]
    data = [line for line in lines if re.search(r"\d", line)] or [line for line in lines if line]
    for mark in "\t;|, ":
        counts = collections.Counter(line.count(mark) for line in data)
        if 2 * sum(n for marks, n in counts.items() if marks >= max(1, columns - 1)) < max(
            len(data), 1
        ) + (columns == 1):
            continue
        if mark == "," and (decimal == "," or (columns == 1 and _one_column(lines, data))):
            continue
        return mark
    return ";" if decimal == "," or any("," in line for line in data) else ","


def _one_column(lines: list[str], data: list[str]) -> bool:
    """Whether the commas are decimal marks: the header, or some row, has none."""
    single = all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", line) for line in data[2:])
    first = next((i for i, line in enumerate(lines) if _is_numeric(line)), 0)
    return single and any(line and "," not in line for line in lines[max(first - 1, 0) :])


def _without_empty_tail(
    records: Iterable[tuple[int, list[str]]],
) -> Iterator[tuple[int, list[str]]]:
    """Spreadsheets pad the end with rows of separators. Between data, such a row is a row."""
    held, last = 0, 0
    for line, cells in records:
        if not any(cells):
            held += 1
            continue
        if held:
            yield from ((last + 1 + gap, []) for gap in range(held))
        held, last = 0, line
        yield line, cells
