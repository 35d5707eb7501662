"""Names the cause when text cannot be read as a table, or would be read into the wrong columns."""

import itertools
import json
import re
from collections.abc import Sequence
from typing import TypeAlias

from crtopt._files.cells import count_numbers, is_comment

Span: TypeAlias = tuple[int, int]  # a cell's first character, and the one after its last

_MOST_JUDGED = 50  # lines
_CELL = re.compile(r'"[^"]*"|\S+')
_SPACED_TIME = re.compile(r"\d\S* +\d\d?:\d\d|\d:\d\d +[AP]M\b", re.IGNORECASE)


def is_json(lines: Sequence[str]) -> bool:
    """One document, or one on each line. A table may still have a line of JSON as its title."""
    filled = [line.strip() for line in lines if line.strip()][:_MOST_JUDGED]
    if not filled:
        return False
    is_document = filled[0] in ("[", "{", "[{") and not any(line[0].isdigit() for line in filled)
    return is_document or 2 * sum(map(_is_json_line, filled)) > len(filled)


def _is_json_line(line: str) -> bool:
    try:
        return isinstance(json.loads(line.removesuffix(",")), dict | list)
    except (ValueError, RecursionError):
        return False


def commented_row(lines: Sequence[str], columns: int) -> str | None:
    """A comment that looks like a row of data, as one with the id "#1" does."""
    for line in filter(is_comment, lines):
        first, *rest = re.split(r"[\s,;|]+", line.strip())
        if len(first) > 1 and count_numbers(rest) >= columns:
            return line.strip()
    return None


def why_rows_are_wider(row: str, separator: str, extra: int) -> str | None:
    """If every row has `extra` cells more than the header has names: the cause, and a remedy."""
    if separator == " " and _SPACED_TIME.search(row):
        return (
            "a time stamp has a space in it, and spaces also separate the cells. Give each of its "
            "parts a name in the header"
        )
    if extra == 1:
        return (
            "one column has no name, as when R writes row names. Save it with row.names = FALSE, "
            "or add the name to the header"
        )
    return None


def spans(line: str) -> list[Span]:
    """Of the cells of a line that spaces separate."""
    return [cell.span() for cell in _CELL.finditer(line)]


def may_hide_a_blank(line: str, columns: Sequence[Span]) -> bool:
    """Whether a line with too few cells has room for a blank one before its last.

    `columns` are the places of a whole row's cells; there may be none.
    """
    if not re.search(r"^ |  ", line.rstrip()):
        return False
    places = list(zip(spans(line), columns, strict=False))
    if all(start - end == 1 for (_, end), (start, _) in itertools.pairwise(columns)):
        # Whole rows have single spaces, so only cells that line up exactly explain a wider gap.
        return not places or any(
            start != first and end != last for (start, end), (first, last) in places
        )
    return any(start >= last for (start, _), (_, last) in places)
