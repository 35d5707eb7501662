"""Streams a table of numbers, whatever its separator, decimal mark, preamble and header."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from crtopt._errors import InputError
from crtopt._files.cells import (
    BLANKS,
    FULL_WIDTH,
    filled,
    has_names,
    is_comment,
    is_numeric,
    mentions,
    without_unit,
)
from crtopt._files.layout import TableLayout, find_layout
from crtopt._files.lines import Lines
from crtopt._files.mishaps import commented_row, is_json, spans, why_rows_are_wider
from crtopt._files.records import Record, Splitter, without_labels, without_time_stamps
from crtopt._files.separator import declared_separator, find_separator, read_separator
from crtopt._rational import Number, exact
from crtopt._suggestions import unknown_name
from crtopt._words import counted

_SAMPLES = (600, 6_000, 120_000)  # lines that are searched for the data, until they are found
_FIRST_ROWS = 400  # decide which columns hold numbers
_LEAST_LIVE_ROWS = 20  # after so many, a pipe that has shown no data is not waited for
_MOST_NAMED = 20  # columns in a message
_LONGEST_SHOWN = 40  # characters of a line in a message
_TAIL_LINES = 16  # at the end of a file, where totals and padding stand
_NAME_WITH_UNIT = re.compile(r"\S+(?: [(\[]\S*)?")  # as in "A [turn]"
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


class Dialect(NamedTuple):
    """What the user says about a file. None is to be worked out."""

    decimal: str | None = None
    header: bool | None = None  # whether a first row of numbers is one
    skip: int | None = None
    separator: str | None = None


class TextBlock(NamedTuple):
    """Whole lines."""

    lines_before: int
    text: str
    is_last: bool


class Table:
    """A `header` or None, and `blocks` of text. `first` holds a copy of the first rows.

    It needs so many `columns` of numbers, which may have these `names`.
    """

    def __init__(
        self,
        lines: Lines,
        columns: int,
        dialect: Dialect,
        names: Sequence[str] = (),
        needs_names: bool = False,
    ) -> None:
        if dialect.decimal not in (None, ".", ","):
            raise InputError(f"decimal: must be '.' or ',', got {dialect.decimal!r}.")
        self.name = lines.name
        self.lines = lines
        self._dialect = dialect
        self._labels: tuple[str, ...] = ()
        self._text = ""  # what is not yet in a block
        self._before = 0  # the lines before that text
        self._blank_rows = self._last_line = 0
        self.has_time_stamps = self._has_trailing_separator = False
        self._skip(dialect.skip or 0)
        layout, sample = self._find_data(columns, names, needs_names)
        self._headers = [(line, [cell.strip() for cell in cells]) for line, cells in layout.headers]
        if self._labels:
            self._headers = [(0, list(self._labels))]
        self._header = self._headers[0] if self._headers else None
        self._data_width = layout.shape.width
        self.first_line = layout.first_line
        numbered = dict(enumerate(sample, self._before + 1))
        whole_sample = sample
        sample = sample[self.first_line - self._before - 1 :][:_FIRST_ROWS]
        self._skip(self.first_line - self._before - 1)
        if names and self.has(names):
            self._header = next(own for own in self._headers if has_names(own[1], names))
        width = layout.shape.width if layout.shape.is_labelled else 0
        self.first = list(self._new_splitter(columns, width).records(sample, self._before))
        self.splitter = self._new_splitter(columns, width)
        self._refuse_other_text(whole_sample, columns)
        self._check_header_width(numbered, names)
        if self.separator == " ":
            self._find_places(numbered)
        self.decimal = dialect.decimal or "."
        self.knows_decimal = dialect.decimal is not None

    @property
    def header(self) -> list[str] | None:
        return self._header and self._header[1]

    @property
    def headers(self) -> list[list[str]]:
        """With rows of units, and others that might be the header."""
        return [cells for _, cells in self._headers]

    @property
    def width(self) -> int:
        return len(self.header) if self.header else self._data_width

    def skipped(self) -> str | None:
        """A sentence about the lines before the data."""
        header_line = self._header[0] if self._header else 0
        if self.first_line - 1 <= bool(header_line) and not self.has_time_stamps:
            return None
        parts = ["the time stamp before each line"] if self.has_time_stamps else []
        if count := self.first_line - 1 - bool(header_line):
            parts.insert(0, counted(count, "line"))
        header = f" The header is line {header_line}." if header_line else ""
        return (
            f"Skipped {' and '.join(parts)} of {self.name}; the data start at line "
            f"{self.first_line}.{header} If that is wrong, give --skip and --separator."
        )

    def _more(self) -> bool:
        text = self.lines.read()
        plain = without_time_stamps(text)
        self.has_time_stamps |= len(plain) < len(text)
        self._text += plain
        return bool(text)

    def _skip(self, count: int) -> None:
        while count and (self._text or self._more()):
            *gone, self._text = self._text.split("\n", count)
            count, self._before = count - len(gone), self._before + len(gone)

    def _new_splitter(self, columns: int, labelled_width: int = 0) -> Splitter:
        return Splitter(self.name, self.separator, columns, labelled_width)

    def _find_data(
        self, columns: int, names: Sequence[str], needs_names: bool
    ) -> tuple[TableLayout, list[str]]:
        """The layout, and the lines that show it. A longer sample is read only while in doubt."""
        if not self._text:
            self._more()
        given = self._dialect.separator and read_separator(self._dialect.separator)
        if declared := declared_separator(self._text.partition("\n")[0]):
            self._skip(1)
        sizes = list(_SAMPLES)
        while True:
            *sample, _ = self._text.split("\n", sizes[0])
            self.separator, self._labels = (given or declared or ""), ()
            if not self.separator:
                self.separator, self._labels = find_separator(
                    sample, columns, self._dialect.decimal
                )
            if self._labels:
                sample = [without_labels(line, self._labels) for line in sample]
            splitter = self._new_splitter(columns)
            is_told = self._dialect.skip is not None
            layout = find_layout(sample, self._before, splitter, names, is_told)
            if self._labels:  # a banner is no header
                rows = enumerate(sample, self._before + 1)
                first = next(n for n, line in rows if _has_value(splitter, line))
                return layout._replace(first_line=first), sample
            is_named = not needs_names or any(has_names(own, names) for _, own in layout.headers)
            may_be_settings = (
                layout.shape.is_labelled and len(sample) == sizes[0] and not needs_names
            )
            may_be_settings &= not layout.headers or len(sizes) == len(_SAMPLES)
            if layout.has_data and is_named and not may_be_settings:
                return layout, sample
            has_waited = self.lines.is_idle and len(sample) > layout.first_line + _LEAST_LIVE_ROWS
            if len(sample) == sizes[0]:
                sizes.pop(0)
            elif has_waited or not self._more():
                sizes = []
            if not sizes:
                return layout, sample

    def _refuse_other_text(self, sample: list[str], columns: int) -> None:
        if is_json(sample):
            raise InputError(
                f"{self.name}: is JSON, but crtopt reads tables. Save it as CSV, for example with "
                "pandas: read_json(FILE, lines=True).to_csv('log.csv', index=False)."
            )
        if not self.first and (row := commented_row(sample, columns)):
            raise InputError(
                f"{self.name}: has no readings, because a line that starts with {row[0]!r} is a "
                f"comment, as {row[:_LONGEST_SHOWN]!r} is. If those are ids, remove the mark, or "
                "move them out of the first column."
            )

    def _check_header_width(self, lines: Mapping[int, str], wanted: Sequence[str]) -> None:
        widths = {len(cells) for _, cells in self.first}
        if not self._header or not widths:
            return
        header_line, _ = self._header
        if widths == {self.width + 1} and not any(cells[-1].strip() for _, cells in self.first):
            self._has_trailing_separator = self.separator != " "
        elif min(widths) > self.width and (self.first[1:] or self.lines.has_ended):
            first_line, _ = self.first[0]
            extra = min(widths) - self.width
            if cause := why_rows_are_wider(lines[first_line], self.separator, extra):
                raise InputError(
                    f"{self.name}: its rows have {min(widths)} cells, but the header has "
                    f"{counted(self.width, 'name')}: {cause}. Or pass over the header with --skip "
                    f"{header_line}, and give the positions of the readings with --columns."
                )
        elif self.separator == " " and self.width > max(widths):
            # Names that stand wide apart are those of a fixed-width table with a blank column.
            names = re.split(r" {2,}", lines[header_line].strip())
            with_units = _NAME_WITH_UNIT.findall(lines[header_line])
            fitting = [own for own in (names, with_units) if len(own) == max(widths)]
            spaced = [cell for own in fitting[:1] for cell in own if " " in cell]
            if any(mentions(cell, name) for cell in spaced for name in wanted):
                self._header = header_line, fitting[0]
                self._headers = [self._header]
            elif len(names) <= max(widths):
                # Names with spaces in them, or a title: they would name the wrong columns.
                self._header = None
                self._headers = []

    def _find_places(self, lines: Mapping[int, str]) -> None:
        """Where the columns stand, so that the splitter can tell a row that has slipped."""
        rows = [*self.first, *([self._header] if self._header else [])]
        whole = (spans(lines[line]) for line, _ in rows)
        self.splitter.places = next((own for own in whole if len(own) == self.width), [])
        self.splitter.width = self.width

    def blocks(self) -> Iterator[TextBlock]:
        """The file's last lines come as a block of their own."""
        while self._text or self._more():
            is_last = self.lines.has_ended
            cut = len(self._text) if self.lines.is_idle and not is_last else _tail(self._text)
            if is_last and not cut:
                cut = len(self._text)
            text, self._text = self._text[:cut], self._text[cut:]
            self.splitter.unfinished = 0
            if text:
                yield TextBlock(self._before, self._plain(text), is_last and not self._text)
            if unfinished := self.splitter.unfinished:
                *_, carried = text.split("\n", text.count("\n") - unfinished)
                text, self._text = text[: len(text) - len(carried)], carried + self._text
            self._before += text.count("\n")
            if is_last and self._text:
                yield TextBlock(self._before, self._plain(self._text), True)
                return
            self._more()

    def _plain(self, text: str) -> str:
        if self._labels:
            return "\n".join(without_labels(line, self._labels) for line in text.split("\n"))
        if self.separator != "\t" and "\t" in text:
            text = text.replace(self.separator + "\t", self.separator)
        return text.replace(self.separator + "\n", "\n") if self._has_trailing_separator else text

    def records(self, block: TextBlock) -> Iterator[Record]:
        """Spreadsheets pad the end with rows of separators. Between data, such a row is a row."""
        lines = block.text.split("\n")[:-1]
        for line, cells in self.splitter.records(lines, block.lines_before, block.is_last):
            if any(cells):
                yield from self.blank_rows()
                self._last_line = line
                yield line, cells
            else:
                self._blank_rows += 1

    def blank_rows(self) -> Iterator[Record]:
        """Those that have been held back, in case they were the end."""
        held, self._blank_rows = self._blank_rows, 0
        return ((self._last_line + 1 + gap, []) for gap in range(held))

    def take_first_as_header(self) -> None:
        line, cells = self.first.pop(0)
        names = [cell.strip() for cell in cells] + [""] * (self.width - len(cells))
        self._header = self._header or (line, names)
        self.first_line = line + 1
        self._skip(line - self._before)

    def has(self, names: Sequence[str]) -> bool:
        return any(has_names(cells, names) for cells in self.headers)

    def choose(
        self,
        wanted: Sequence[str] | None,
        count: int,
        option: str,
        among: Sequence[int] | None = None,
    ) -> list[int]:
        """The positions of `count` columns, named or numbered from 1; else the numeric ones."""
        if wanted is not None:
            chosen = [self._position(name, option) for name in wanted]
        else:
            free = range(self.width) if among is None else among
            chosen = [i for i in free if len(free) == count or any(map(is_numeric, self.cells(i)))]
            chosen = chosen if self.first else list(range(count))
        if len(set(chosen)) < len(chosen):
            raise InputError(f"{self.name}, {option}: names a column twice. Name each once.")
        if len(chosen) != count:
            found = ", ".join(map(self.label, chosen[:_MOST_NAMED])) or "none"
            found += ", ..." if chosen[_MOST_NAMED:] else ""
            raise InputError(
                f"{self.name}: needs {counted(count, 'column')} of numbers, got {len(chosen)} "
                f"({found}). Choose them with {option}, by name or by position from 1."
            )
        return chosen

    def label(self, column: int) -> str:
        named = self.header is not None and column < len(self.header) and self.header[column]
        return f"column {column + 1}" + (f" {named!r}" if named else "")

    def number(self, line: int, cells: Sequence[str], column: int) -> Number | float:
        """A cell's exact value; NaN if it is blank or marked as missing."""
        place = f"{self.name}, line {line}, {self.label(column)}"
        if filled(cells[self.width :]):
            raise InputError(
                f"{self.name}, line {line}: has {len(cells)} cells, not {self.width}. If commas "
                "mark decimals, separate the cells by semicolons; else try --skip or --separator."
            )
        if line in self.splitter.shifted:
            raise InputError(
                f"{self.name}, line {line}: has {counted(len(cells), 'cell')}, not {self.width}, "
                "and spaces do not show which is blank. Write NaN in a blank cell, or separate "
                "the cells by commas."
            )
        text = cells[column].strip().translate(FULL_WIDTH) if column < len(cells) else ""
        if text.lower() in BLANKS:
            return math.nan
        if ("," if self.decimal == "." else ".") in text and is_numeric(text):
            raise InputError(
                f"{place}: must use {self.decimal!r} for decimals like the rest of the file, and "
                f"no thousands separator; got {text!r}. Fix the cell, or set the decimal mark."
            )
        return exact(text.replace(",", "."), place)

    def cells(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.first if column < len(cells)]

    def _position(self, name: str, option: str) -> int:
        names = [cell.casefold() for cell in self.header or ()]
        name = name.strip()
        if name.isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        if name.casefold() not in names:
            names = list(map(without_unit, names))
        if names.count(name.casefold()) > 1:
            raise InputError(f"{self.name}: several columns are named {name!r}. Give a position.")
        if name.casefold() in names:
            return names.index(name.casefold())
        if not self.header and not name.isdecimal():
            raise InputError(
                f"{self.name}: has no column {name!r}, because no line has one name for each of "
                f"its {self.width} columns. Give positions from 1."
            )
        valid = [*(self.header or ()), *map(str, range(1, self.width + 1))]
        raise unknown_name(f"{self.name}, {option}", "column", name, valid)

    def settle_decimal(self, records: Iterable[Record], columns: Sequence[int]) -> None:
        """The mark stays open until a number in one of the columns has one."""
        if self.knows_decimal:
            return
        rows = [cells for _, cells in records]
        marked = (cells[i].strip() for cells in rows for i in columns if i < len(cells))
        marked = (cell for cell in marked if ("." in cell or "," in cell) and is_numeric(cell))
        seen = list(itertools.islice(marked, _FIRST_ROWS))
        self.knows_decimal = bool(seen) or self.separator == ","
        commas, points = (sum(mark in cell for cell in seen) for mark in ",.")
        if not seen:  # only what is written depends on this guess
            has_points = re.search(r"\d\.\d", self._text) and not re.search(r"\d,\d", self._text)
            self.decimal = "," if self.separator == ";" and not has_points else "."
            return
        self.decimal = "," if commas > points else "."
        # A number in any column that cannot be grouped shows what the mark means.
        cells = (cell.strip() for row in rows for cell in row if self.decimal in cell)
        is_grouped = map(_GROUPED[self.decimal].fullmatch, filter(is_numeric, cells))
        if (self.decimal == "," or self.separator == ";") and all(is_grouped):
            raise InputError(
                f"{self.name}: {seen[0]!r} could be a decimal or have a thousands separator. "
                f"If it is a decimal, set the decimal mark to {self.decimal!r} (--decimal); "
                "if not, save the file without thousands separators."
            )


def _has_value(splitter: Splitter, line: str) -> bool:
    rows = () if is_comment(line) else splitter.records([line], 0)
    return any(sum(map(is_numeric, cells)) >= splitter.columns for _, cells in rows)


def _tail(text: str) -> int:
    """Where the last few lines with something in them begin."""
    cut = len(text.rstrip("\n,;\t| "))
    for _ in range(_TAIL_LINES):
        cut = max(text.rfind("\n", 0, cut), 0)
    return cut + 1 if cut else 0
