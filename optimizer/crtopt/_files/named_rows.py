"""A small table whose rows are named things, such as a catalogue of parts."""

import csv
import io
import re
from typing import Any, NamedTuple

from crtopt._errors import InputError
from crtopt._files.separator import declared_separator
from crtopt._files.text import decode_text

_SEPARATORS = ("\t", ";", ",", "|")
_MOST_TITLE_LINES = 200  # before the header
_RULE = re.compile(r"[-:=+ ]*")  # a cell of the line under a Markdown header


class NamedRow(NamedTuple):
    line: int
    cells: dict[str, str]  # by column, in lower case; blank ones are left out


def read_named_rows(data: bytes, file: str) -> tuple[list[NamedRow], str]:
    """The rows under the first line that has a column `name`, and the separator."""
    lines = decode_text(data, file).rstrip("\x1a").split("\n")
    start, separator = _find_header(lines, file)
    reader = csv.reader(io.StringIO("\n".join(lines[start:])), **_dialect(separator))
    rows = []
    try:
        header = _columns(next(reader))
        _check_header(header, f"{file}, row {start + 1}")
        for record in reader:
            cells, line = [cell.strip() for cell in record], start + reader.line_num
            is_remark = "".join(cells[:1]).startswith("#") and not any(cells[1:])
            if not (is_remark or all(map(_RULE.fullmatch, cells)) or _columns(cells) == header):
                rows.append(NamedRow(line, _by_column(header, cells, f"{file}, row {line}")))
    except csv.Error as error:
        raise InputError(
            f"{file}, row {start + reader.line_num}: cannot be read: {error}. Check its quotes."
        ) from None
    return rows, separator


def _dialect(separator: str) -> dict[str, Any]:
    return {"delimiter": separator, "skipinitialspace": True}


def _columns(cells: list[str]) -> list[str]:
    return [cell.strip().lstrip("#").strip().lower() for cell in cells]


def _find_header(lines: list[str], file: str) -> tuple[int, str]:
    declared = declared_separator(lines[0])
    lone = None
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        line = line[: csv.field_size_limit() - 1]
        widths: dict[str, int] = {}
        for separator in [declared] if declared else [*_SEPARATORS, " "]:
            columns = _columns(next(csv.reader([line], **_dialect(separator)), []))
            is_title = separator == " " and columns[:1] != ["name"]
            if "name" in columns and not is_title and (separator != " " or not widths):
                widths[separator] = len(columns)
        if max(widths.values(), default=0) > 1:
            return number, max(widths, key=widths.__getitem__)
        if widths and lone is None:
            lone = number
    if lone is None:
        raise InputError(
            f"{file}: needs a header with a column called name, and has none. "
            "Start the table with a line like: name,modulus,tau,price"
        )
    return lone, "\t"


def _check_header(header: list[str], place: str) -> None:
    for column in filter(None, header):
        if header.count(column) > 1:
            raise InputError(f"{place}: has the column {column} twice. Rename or remove one.")


def _by_column(header: list[str], cells: list[str], place: str) -> dict[str, str]:
    if any(cells[len(header) :]):
        raise InputError(
            f"{place}: has {len(cells)} cells, but the header has {len(header)} columns. "
            "Put a cell in quotes if it holds the separator, as a decimal comma may."
        )
    return {column: cell for column, cell in zip(header, cells, strict=False) if column and cell}
