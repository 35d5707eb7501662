"""Streams a table of numbers, working out its separator, decimal mark, title and header."""

import collections
import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, NamedTuple, TypeAlias

from crtopt._errors import InputError, unknown_name
from crtopt._files.cells import (
    BLANKS,
    FULL_WIDTH,
    could_be_names,
    filled,
    is_failed,
    is_numeric,
    is_units,
)
from crtopt._files.text import share_read
from crtopt._rational import Number, exact

_SAMPLE_LINES = 200
_LONGEST_LINE = 1 << 20  # characters
_BLOCK = 1 << 20
_TAIL_LINES = 16  # at the end of a file, where totals and padding stand
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


Record: TypeAlias = tuple[int, list[str]]  # a line number, and cells


class Block(NamedTuple):
    """Whole rows, as text."""

    lines_before: int
    text: str
    done: float | None  # the share of the file that has been read, if its size is known


class Table:
    """`header` (None if there is none), and `rows`: the `first` ones, and then `blocks` of text.

    `decimal` is "." or ","; None works it out, and refuses a file that could be read both ways.
    """

    def __init__(self, file: IO[str], name: str, columns: int, decimal: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal: must be '.' or ',', got {decimal!r}.")
        self.name, self._file = name, file
        self._lines = self._held = self._last = 0
        rest = iter(self._line, "")
        sample = list(itertools.islice(rest, _SAMPLE_LINES))
        self.separator = _separator(sample, columns, decimal)
        first = list(
            itertools.islice(self._records(itertools.chain(sample, rest), 0), _SAMPLE_LINES)
        )
        start = self._find_data(first, columns)
        self.headers = [
            [cell.strip().lstrip("\ufeff") for cell in cells]
            for _, cells in reversed(first[:start])
            if filled(cells) >= columns
        ]
        self.headers.sort(key=is_units)
        self.header = self.headers[0] if self.headers else None
        data = first[start:]
        if first and not (data or self.header):
            raise InputError(f"{name}: needs {columns} column(s) of numbers; no row has so many.")
        widths = [len(cells) for _, cells in data]
        usual = next((width for width in widths if width >= columns), max(widths, default=0))
        self.width = len(self.header) if self.header else usual
        self._given_decimal = decimal
        self.first = data
        self.decimal = decimal or "."

    @property
    def rows(self) -> Iterator[Record]:
        later = (record for block in self.blocks() for record in self.records(block))
        return self.without_padding(itertools.chain(self.first, later))

    def blocks(self) -> Iterator[Block]:
        """The text after the `first` rows. The file's last lines come as a block of their own."""
        text = self._block()
        while text:
            before, after = self._lines, self._block()
            parts = [text]
            if not after or len(after) < _BLOCK // 8:
                parts, after = _split_tail(text + after), ""
            for part in filter(None, parts):
                yield Block(before, part, share_read(self._file))
                before += part.count("\n") + (
                    "\r" in part and part.count("\r") - part.count("\r\n")
                )
            self._lines, text = before, after

    def records(self, block: Block) -> Iterator[Record]:
        return self._records(io.StringIO(block.text, newline=""), block.lines_before)

    def without_padding(self, records: Iterable[Record]) -> Iterator[Record]:
        """Spreadsheets pad the end with rows of separators. Between data, such a row is a row."""
        for line, cells in records:
            if any(cells):
                yield from self.held_rows()
                self._last = line
                yield line, cells
            else:
                self._held += 1

    def held_rows(self) -> Iterator[Record]:
        held, self._held = self._held, 0
        return ((self._last + 1 + gap, []) for gap in range(held))

    def take_first_as_header(self) -> None:
        cells = [cell.strip() for cell in self.first.pop(0)[1]]
        self.header = self.header or cells + [""] * (self.width - len(cells))

    def has(self, names: Sequence[str]) -> bool:
        return any(_has(row, names) for row in self.headers)

    def choose(
        self,
        wanted: Sequence[str] | None,
        count: int,
        option: str,
        among: Sequence[int] | None = None,
    ) -> list[int]:
        """The positions of `count` columns, named or numbered from 1; else the numeric ones."""
        if wanted is not None:
            self.header = next((row for row in self.headers if _has(row, wanted)), self.header)
            chosen = [self._position(name, option) for name in wanted]
        else:
            free = range(self.width) if among is None else among
            chosen = [i for i in free if len(free) == count or any(map(is_numeric, self.cells(i)))]
            chosen = chosen if self.first else list(range(count))
        if len(set(chosen)) < len(chosen):
            raise InputError(f"{self.name}, {option}: names a column twice. Name each once.")
        if len(chosen) != count:
            found = ", ".join(self.label(i) for i in chosen) or "none"
            raise InputError(
                f"{self.name}: needs {count} column(s) of numbers, got {len(chosen)} ({found}). "
                f"Choose them with {option}, by name or by position from 1."
            )
        self.settle_decimal(chosen)
        return chosen

    def label(self, column: int) -> str:
        named = self.header is not None and column < len(self.header) and self.header[column]
        return f"column {column + 1}" + (f" {named!r}" if named else "")

    def number(self, line: int, cells: Sequence[str], column: int) -> Number | float:
        """A cell's exact value; NaN if it is blank or marked as missing."""
        place = f"{self.name}, line {line}, {self.label(column)}"
        if filled(cells[self.width :]):
            raise InputError(
                f"{self.name}, line {line}: has {len(cells)} cells, not {self.width}. "
                "If commas mark decimals, separate the cells by semicolons."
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
        if names.count(name.casefold()) > 1:
            raise InputError(f"{self.name}: several columns are named {name!r}. Give a position.")
        if name.casefold() in names and not name.isdecimal():
            return names.index(name.casefold())
        if name.isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        if not self.header and not name.isdecimal():
            lack = "has no header; give positions from 1" if self.first else "is empty"
            raise InputError(f"{self.name}: has no column {name!r}, because it {lack}.")
        valid = [*(self.header or ()), *map(str, range(1, self.width + 1))]
        raise unknown_name(f"{self.name}, {option}", "column", name, valid)

    def settle_decimal(self, columns: Sequence[int]) -> None:
        if self._given_decimal:
            return
        self.decimal = "."
        numeric = [cell.strip() for i in columns for cell in self.cells(i) if is_numeric(cell)]
        marked = {mark: [cell for cell in numeric if mark in cell] for mark in ".,"}
        if len(marked[","]) > len(marked["."]) or (self.separator == ";" and not marked["."]):
            self.decimal = ","
        seen = marked[self.decimal]
        doubtful = self.decimal == "," or self.separator == ";"
        # A number in any column that cannot be grouped shows what the mark means.
        cells = (cell.strip() for _, row in self.first for cell in row if self.decimal in cell)
        if (
            doubtful
            and seen
            and all(map(_GROUPED[self.decimal].fullmatch, filter(is_numeric, cells)))
        ):
            raise InputError(
                f"{self.name}: {seen[0]!r} could be a decimal or have a thousands separator. "
                f"If it is a decimal, set the decimal mark to {self.decimal!r} (--decimal); "
                "if not, save the file without thousands separators."
            )

    def _line(self) -> str:
        self._lines += bool(line := self._rest_of_line())
        return line

    def _rest_of_line(self) -> str:
        line = self._file.readline(_LONGEST_LINE + 1)
        if len(line) > _LONGEST_LINE:
            raise InputError(
                f"{self.name}: a line may hold at most {_LONGEST_LINE:,} characters, and one has "
                "more. Put each reading on a line of its own."
            )
        return line

    def _block(self) -> str:
        """Up to a line's end that is outside quotes, unless a quote stays open for very long."""
        parts = [self._file.read(_BLOCK), self._rest_of_line()]
        quotes, extra = sum(part.count('"') for part in parts), 0
        while quotes % 2 and extra < _LONGEST_LINE and (line := self._rest_of_line()):
            parts.append(line)
            quotes, extra = quotes + line.count('"'), extra + len(line)
        return "".join(parts)

    def _records(self, lines: Iterator[str], lines_before: int) -> Iterator[Record]:
        if self.separator == " ":
            lines = (line.strip() + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        try:
            for cells in reader:
                if len(cells) > 1 or (cells and cells[0].strip(" \t\x1a")):
                    yield lines_before + reader.line_num, cells
        except csv.Error as error:
            raise InputError(
                f"{self.name}, line {lines_before + reader.line_num}: {error}."
            ) from None

    def _find_data(self, records: list[Record], columns: int) -> int:
        """Where the data begin: after the header if there is one, else after any titles."""
        start, names = 0, 0
        for index, (_, cells) in enumerate(records):
            # A failed number is data too: taken for a header, its row would be lost.
            numbers = sum(is_numeric(cell) or is_failed(cell) for cell in cells)
            words = sum(cell.strip().lower() not in BLANKS for cell in cells) - numbers
            if cells[0].lstrip().startswith("#") and not is_failed(cells[0]):
                start = index + 1
            elif numbers >= columns:
                break
            elif names:
                # What looked like the header may have been a title.
                is_header = words >= columns and (words > names or could_be_names(cells))
                if not numbers and (is_header or (start == index and is_units(cells))):
                    start, names = index + 1, max(words, names)
            elif words >= columns and not numbers:
                start, names = index + 1, words
            elif start == index:
                is_short = len(cells) < columns and (words > 0 or len(cells) == 1)
                start += is_short or words > numbers or not filled(cells)
        return start


def _split_tail(text: str) -> list[str]:
    cut = len(text.rstrip("\r\n,;\t| "))
    for _ in range(_TAIL_LINES):
        cut = max(text.rfind("\n", 0, cut), 0)
    cut = cut + 1 if cut and text.count('"', 0, cut) % 2 == 0 else 0
    return [text[:cut], text[cut:]]


def _has(header: list[str], names: Sequence[str]) -> bool:
    return {name.strip().casefold() for name in names} <= {cell.casefold() for cell in header}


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
    first = next((i for i, line in enumerate(lines) if is_numeric(line)), 0)
    return single and any(line and "," not in line for line in lines[max(first - 1, 0) :])
