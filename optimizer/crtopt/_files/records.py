"""Splits lines into cells. A quote that never closes does not swallow the rows after it."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from crtopt._errors import InputError
from crtopt._files.cells import LABELLED, count_numbers, is_comment
from crtopt._files.mishaps import Span, may_hide_a_blank

Record: TypeAlias = tuple[int, list[str]]  # a line's number, and its cells

_TIME_STAMP = re.compile(r"^\d\d:\d\d:\d\d[.:]\d{3} (?:->|>) ?", re.MULTILINE)
_MOST_QUOTED_LINES = 1000  # of one cell


def without_time_stamps(text: str) -> str:
    """Those that serial monitors put before each line."""
    return _TIME_STAMP.sub("", text) if ">" in text else text


def without_labels(line: str, labels: Sequence[str]) -> str:
    """A line such as "A:0.23 B:0.72" as CSV, in the order of the labels."""
    pairs = LABELLED.findall(line)
    values = dict(pairs)
    if is_comment(line) or not line.strip():
        return line
    is_clear = len(values) == len(pairs) and values.keys() & labels
    cells = [values.get(label, "") for label in labels] if is_clear else [line] * len(labels)
    return ",".join(
        '"{}"'.format(cell.replace('"', '""')) if "," in cell or '"' in cell else cell
        for cell in cells
    )


@dataclass
class Splitter:
    name: str
    separator: str
    columns: int  # a line with so many numbers looks like a row of data
    labelled_width: int = 0  # of rows that start with text, which may be "#3"; 0 if none do
    width: int = 0  # of a whole row, if spaces separate the cells
    places: Sequence[Span] = ()  # of a whole row's cells, likewise
    shifted: set[int] = field(default_factory=set)  # lines with a blank cell somewhere unknown
    comments: int = 0
    open_quotes: list[int] = field(default_factory=list)  # the lines that have one
    unfinished: int = 0  # the last lines of a call, which belong with those of the next

    def records(self, lines: Sequence[str], before: int, is_last: bool = True) -> Iterator[Record]:
        """`before` lines of the file come before these."""
        self.unfinished = 0
        place = 0
        while place < len(lines):
            line, first = lines[place], place
            place += 1
            if is_comment(line) and not self._is_row(line, self.labelled_width):
                self.comments += 1
                continue
            if '"' not in line:
                cells = self.plainly(line)
            elif (cells := self._parsed(line, before + place))[-1].endswith("\n"):
                count = self._lines_of_cell(lines, first)
                if count is None and not is_last:
                    self.unfinished = len(lines) - first
                    return
                if count:
                    place = first + count
                    cells = self._parsed("\n".join(lines[first:place]), before + place)
                else:
                    self.open_quotes.append(before + place)
                    cells = [*cells[:-1], *self.plainly('"' + cells[-1][:-1])]
            if 0 < len(cells) < self.width and may_hide_a_blank(line, self.places):
                self.shifted.add(before + first + 1)
            if len(cells) > 1 or (cells and cells[0].strip()):
                yield before + first + 1, cells

    def plainly(self, line: str) -> list[str]:
        """With no regard to quotes."""
        if self.separator == " ":
            return line.split()
        cells = line.split(self.separator)
        return [cell.lstrip(" ") for cell in cells] if " " in line else cells

    def _parsed(self, text: str, line: int, strict: bool = False) -> list[str]:
        text = (text.strip() if self.separator == " " else text) + "\n"
        dialect = {"delimiter": self.separator, "skipinitialspace": True, "strict": strict}
        try:
            return next(csv.reader([text], **dialect))  # type: ignore[arg-type]
        except csv.Error as error:
            if strict:
                return []
            raise InputError(f"{self.name}, line {line}: {error}.") from None

    def _is_row(self, line: str, width: int) -> bool:
        cells = self.plainly(line.replace('"', ""))
        return len(cells) == width and count_numbers(cells) >= self.columns

    def _lines_of_cell(self, lines: Sequence[str], first: int) -> int | None:
        """How many a row with an open quote takes: 0 if the quote is stray, None if they end."""
        width = len(self.plainly(lines[first]))
        for last in range(first + 1, min(len(lines), first + _MOST_QUOTED_LINES)):
            looks_like_row = self._is_row(lines[last], width)
            if '"' in lines[last]:
                text = "\n".join(lines[first : last + 1])
                if not self._parsed(text, last)[-1].endswith("\n") or text.count('"') % 2 == 0:
                    cells = self._parsed(text, last, strict=True)
                    is_stray = not cells or (looks_like_row and len(cells) == width)
                    return 0 if is_stray else last + 1 - first
            elif count_numbers(self.plainly(lines[last])) >= max(self.columns, 2):
                return 0
        return None if len(lines) < first + _MOST_QUOTED_LINES else 0
