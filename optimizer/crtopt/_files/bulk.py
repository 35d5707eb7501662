"""Long runs of plain rows, read and written by Arrow. Whatever is not plain is left to `Table`."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from crtopt._files.cells import BLANKS
from crtopt._files.text import FORMULA, HARMLESS
from crtopt._maths.arrays import Rows

_COMMENT = re.compile(r"^[ \t]*[#%]", re.MULTILINE)
_EXACT = 2**53
_LONGEST_PLAIN = 1e10  # Arrow writes larger floats with an exponent


class Bulk(NamedTuple):
    """Cells as they were typed, by column, ready to be written again."""

    columns: list[Any]
    separator: str

    def joined(
        self,
        statuses: Sequence[str],
        codes: Rows,
        numbers: Sequence[Rows],
        shown: Sequence[Rows],
        decimal: str,
    ) -> memoryview:
        """The rows as UTF-8, each followed by its status, and those numbers that are `shown`."""
        status = _texts(statuses).take(_array(codes))
        added = [
            self._text(column, own, decimal) for column, own in zip(numbers, shown, strict=True)
        ]
        added[-1] = pc.binary_join_element_wise(
            added[-1], *_texts(["\n", ""]), null_handling="replace"
        )
        lines = pc.binary_join_element_wise(
            *self.columns, status, *added, *_texts([self.separator]), null_handling="replace"
        )
        _, offsets, data = lines.buffers()
        return memoryview(data)[: np.frombuffer(offsets, np.int32)[len(lines)]]

    def _text(self, numbers: Rows, shown: Rows, decimal: str) -> Any:
        values = np.where(shown, numbers, 0)
        if (
            values.dtype.kind != "f"
            or ((whole := values.clip(-_EXACT, _EXACT).astype(np.int64)) == values).all()
        ):
            text = _array(values if values.dtype.kind != "f" else whole, shown).cast(pa.string())
        elif np.abs(values).max() < _LONGEST_PLAIN:
            text = _array(values, shown).cast(pa.string())
        else:
            pairs = zip(values.tolist(), shown.tolist(), strict=True)
            text = _texts(
                [
                    str(int(number) if number % 1 == 0 else number) if is_shown else ""
                    for number, is_shown in pairs
                ]
            )
        return text if decimal == "." else pc.replace_substring(text, ".", decimal)


def read_bulk(
    text: str,
    separator: str,
    decimal: str | None,
    width: int,
    chosen: Sequence[int],
    largest: float,
) -> tuple[Bulk, Rows] | None:
    """The cells, and the chosen columns as floats below `largest`; None unless all is plain.

    With no `decimal` mark known yet, only whole numbers are plain.
    """
    has_quotes = '"' in text
    if separator in (" ", decimal) or not separator.isascii():
        return None
    if has_quotes and (' "' in text or text.count('"') % 2):
        return None
    if ("#" in text or "%" in text) and _COMMENT.search(text):
        return None
    names = list(map(str, range(width)))
    try:
        data = text.encode()
        table = csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(column_names=names, block_size=len(data) + 1, use_threads=False),
            csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        columns = [column.combine_chunks() for column in table.columns]
        if has_quotes and any(_may_hold_rows(column, separator) for column in columns):
            return None
        if " " in text:
            if has_quotes and '" ' in text:
                return None
            columns = [pc.ascii_ltrim(column, " ") for column in columns]
        readings = np.stack([_floats(columns[i], decimal) for i in chosen], axis=1)
    except (pa.ArrowInvalid, UnicodeError):
        return None
    if not len(readings) or (np.abs(readings) >= largest).any() or _ends_blank(columns, readings):
        return None
    for i in set(range(width)) - set(chosen):
        is_risky = pc.match_substring_regex(columns[i], FORMULA)
        if pc.any(is_risky).as_py():  # as `as_cell` does
            is_formula = pc.and_not(is_risky, pc.match_substring_regex(columns[i], HARMLESS))
            columns[i] = pc.if_else(is_formula, _between("'", columns[i], ""), columns[i])
    if has_quotes:
        columns = [_quoted(column, separator) for column in columns]
    return Bulk(columns, separator), readings


def _array(values: Rows, shown: Rows | None = None) -> Any:
    """Built from buffers, here and below, since `pa.array` and `pa.scalar` first import pandas."""
    valid = None if shown is None else pa.py_buffer(np.packbits(shown, bitorder="little"))
    buffers = [valid, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _texts(items: Sequence[str]) -> Any:
    """Of ASCII text."""
    offsets = np.cumsum([0, *map(len, items)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer("".join(items).encode())]
    return pa.Array.from_buffers(pa.string(), len(items), buffers)


def _between(before: str, cells: Any, after: str) -> Any:
    first, last, nothing = _texts([before, after, ""])
    return pc.binary_join_element_wise(first, cells, last, nothing)


def _holds(cells: Any, part: str) -> bool:
    return bool(pc.any(pc.match_substring(cells, part)).as_py())


def _may_hold_rows(cells: Any, separator: str) -> bool:
    """As a cell does whose opening quote was a stray one."""
    return _holds(cells.filter(pc.match_substring(cells, "\n")), separator)


def _floats(cells: Any, decimal: str | None) -> Rows:
    if decimal != "." and _holds(cells, "."):
        raise pa.ArrowInvalid("another decimal mark")
    if decimal == ",":
        cells = pc.replace_substring(cells, ",", ".")
    try:
        if not np.isnan(numbers := _cast(cells)).any():
            return numbers
    except pa.ArrowInvalid:
        cells = pc.ascii_trim_whitespace(cells)
    # Arrow takes more spellings for NaN than we do.
    is_blank = pc.is_in(pc.utf8_lower(cells), _texts(sorted(BLANKS)))
    numbers = _cast(pc.if_else(is_blank, *_texts(["nan"]), cells))
    if np.isnan(numbers).sum() != is_blank.true_count:
        raise pa.ArrowInvalid("an unknown kind of NaN")
    return numbers


def _cast(cells: Any) -> Rows:
    numbers = cells.cast(pa.float64())
    return np.frombuffer(numbers.buffers()[1], float, len(numbers))


def _ends_blank(columns: list[Any], readings: Rows) -> bool:
    """Whether a row of bare separators may be padding, or a line of spaces no row at all."""
    if len(columns) == 1:
        return bool(np.isnan(readings).any())
    return not any(column[-1].as_py().strip() for column in columns)


def _quoted(cells: Any, separator: str) -> Any:
    needs = pc.match_substring_regex(
        cells, f'["\\r\\n{re.escape(separator) if separator != chr(9) else separator}]'
    )
    inside = pc.replace_substring(cells, '"', '""')
    return pc.if_else(needs, _between('"', inside, '"'), cells)
