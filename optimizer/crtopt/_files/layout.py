"""Finds the data of a table, as its many rows of one shape, and then the header above them."""

import collections
from collections.abc import Sequence
from typing import NamedTuple

from crtopt._files.cells import (
    could_be_names,
    count_numbers,
    count_words,
    filled,
    has_names,
    is_comment,
    is_label,
    is_numeric,
    is_units,
)
from crtopt._files.records import Record, Splitter
from crtopt._files.separator import LABEL_WEIGHT

_HEADED_WEIGHT = 10  # rows right below a row of names are more likely the data
_MOST_BEFORE_HEADER = 2  # rows of numbers; with more, a later row of words only interrupts them
_MOST_SUMMARY_ROWS = 8


class Shape(NamedTuple):
    width: int
    is_labelled: bool  # the first cell is a word


class TableLayout(NamedTuple):
    headers: list[Record]  # the likeliest first
    first_line: int  # of the data; beyond the lines if they hold none
    shape: Shape
    has_data: bool  # some row has enough numbers


def _shape(cells: Sequence[str]) -> Shape:
    return Shape(len(cells), is_label(cells[0]))


def find_layout(
    lines: Sequence[str], before: int, splitter: Splitter, names: Sequence[str], is_told: bool
) -> TableLayout:
    """`names` may be in the header. If the user `is_told` where to start, no row is a setting."""
    columns = splitter.columns
    records = list(splitter.records(lines, before))
    records = records[_preamble(records, columns, names) :]
    rows = [cells for _, cells in records]
    first, shape = _first_of_data(rows, columns)
    has_data = first < len(rows)
    if not has_data:
        first, shape = _first_of_data(rows, 1)
        first = len(rows)
    later = rows[first : max(first + 1, len(rows) - _MOST_SUMMARY_ROWS)]
    shapes = set(map(_shape, later))
    has_figures_first = any(cells[0].strip() for cells in later) and not shape.is_labelled

    def is_setting(cells: list[str]) -> bool:
        """Such as "Probe,1,1" above rows of numbers."""
        if _shape(cells) in shapes or not (has_data and count_numbers(cells)):
            return False
        is_whole = count_numbers(cells) >= columns
        if len(cells) != shape.width:
            return is_label(cells[0]) or (is_whole and not headers)
        return is_label(cells[0]) and has_figures_first and (is_whole or not headers)

    headers: list[Record] = []
    start = 0  # the place of the first row of data
    most_words = 0
    for place, (line, cells) in enumerate(records[:first]):
        numbers, words = count_numbers(cells), count_words(cells)
        is_next = place == start
        is_wide = len(cells) >= shape.width
        if (names and has_names(cells, names)) or (not numbers and words >= columns):
            is_unlike_data = (
                could_be_names(cells) or is_units(cells) or has_names(cells, names or "?")
            )
            is_second = is_next and len(set(cells)) > 1 and all(map(is_label, filter(None, cells)))
            if not headers or words > most_words or is_unlike_data or is_second:
                headers.insert(0, (line, cells))
                start = place + 1
                most_words = max(words, most_words)
        elif is_setting(cells) and not (is_told and headers):
            start = place + 1
            # Oscilloscopes name their channels by number: "x-axis,1,2".
            has_header = any(len(own) >= shape.width for _, own in headers)
            if is_wide and not has_header and _could_name_columns(cells, columns):
                headers.insert(0, (line, cells))
        elif is_next and headers:
            is_banner = len(cells) == 1 < columns and is_label(cells[0])
            start += is_banner or is_units(cells)
        elif is_next:
            is_short = len(cells) < columns and (words > 0 or len(cells) == 1)
            start += is_short or words > numbers or not filled(cells)
    first_line = records[start][0] if start < len(records) else before + len(lines) + 1
    last_line = records[start - 1][0] if start else 0
    # A header with too few names is a title, unless the data follow it at once.
    headers = [own for own in headers if len(own[1]) >= shape.width or own[0] == last_line]
    headers += _commented_header(lines[: first_line - before - 1], before, splitter, shape)
    headers.sort(
        key=lambda own: (is_units(own[1]), len(own[1]) < shape.width, not could_be_names(own[1]))
    )
    return TableLayout(headers, first_line, shape, has_data)


def _could_name_columns(cells: list[str], columns: int) -> bool:
    numbers = [cell.strip() for cell in cells if is_numeric(cell)]
    is_numbered = all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers) >= columns
    return is_label(cells[0]) and (is_numbered or count_words(cells) >= columns)


def _preamble(records: list[Record], columns: int, names: Sequence[str]) -> int:
    """How many rows come before a row of names that is surely the header."""
    rows = [cells for _, cells in records]
    for place, cells in enumerate(rows if names else ()):
        if has_names(cells, names):
            return place
    whole = [place for place, cells in enumerate(rows) if count_numbers(cells) >= columns]
    unlabelled = [place for place in whole if not is_label(rows[place][0])]
    for place, cells in enumerate(
        rows[: unlabelled[: _MOST_BEFORE_HEADER + 1][-1] if unlabelled else 0]
    ):
        if count_words(cells) >= columns and not count_numbers(cells):
            is_header = place > whole[0] and could_be_names(cells) and not is_units(cells)
            return place if is_header else 0
    return 0


def _first_of_data(rows: list[list[str]], columns: int) -> tuple[int, Shape]:
    """The first row of the shape with the most weight; of equal ones, the later shape."""
    firsts: dict[Shape, int] = {}
    counts: collections.Counter[Shape] = collections.Counter()
    for place, cells in enumerate(rows):
        if count_numbers(cells) >= columns:
            firsts.setdefault(_shape(cells), place)
            counts[_shape(cells)] += 1

    def weight(shape: Shape) -> tuple[float, int]:
        above = rows[firsts[shape] - 1] if firsts[shape] else []
        is_headed = len(above) >= shape.width and not count_numbers(above)
        factor = (_HEADED_WEIGHT if is_headed else 1) * (LABEL_WEIGHT if shape.is_labelled else 1)
        return counts[shape] * factor, firsts[shape]

    best = max(counts, key=weight, default=Shape(0, False))
    return firsts.get(best, len(rows)), best


def _commented_header(
    lines: Sequence[str], before: int, splitter: Splitter, shape: Shape
) -> list[Record]:
    """Comments with one name for each column, as NumPy writes them. The last comes first."""
    found = []
    for number, line in enumerate(lines, before + 1):
        text = line.lstrip()[1:].replace('"', "").strip(" ") if is_comment(line) else ""
        splits = splitter.plainly(text), text.split(","), text.split()
        cells = next((own for own in splits if len(own) == shape.width), [])
        if count_words(cells) and not count_numbers(cells) and could_be_names(cells):
            found.append((number, [cells[0] or line.lstrip()[0], *cells[1:]]))
    return found[::-1]
