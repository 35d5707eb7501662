"""A small table whose rows are named things, such as a catalogue of parts: text or a workbook."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from crtopt._errors import InputError
from crtopt._files.mishaps import is_json
from crtopt._files.separator import declared_separator
from crtopt._files.text import decode_text
from crtopt._files.workbooks import Cell, is_workbook, read_sheets
from crtopt._suggestions import unknown_name

_SEPARATORS = ("\t", ";", ",", "|")
_MOST_TITLE_LINES = 200  # before the header
_RULE = re.compile(r"[-:=+ ]*")  # a cell of the line under a Markdown header


class NamedRow(NamedTuple):
    line: int
    cells: dict[str, Cell]  # by column, as `column_key` gives it; blank ones are left out


class NamedTable(NamedTuple):
    header: list[str]  # as it is written
    line: int  # of the header
    rows: list[NamedRow]
    faults: list[str]
    separator: str  # empty for a workbook


def column_key(title: object) -> str:
    return " ".join(str(title).strip().lstrip("#").lower().split())


def read_named_rows(data: bytes, file: str, name: str, sheet: str | None) -> NamedTable:
    """The rows under the first line that has the column `name`, or else under the widest."""
    if is_workbook(data):
        return _from_workbook(read_sheets(data, file), file, name, sheet)
    if sheet:
        raise InputError(f"{file}: is text, so it has no sheet {sheet!r}. Remove that key.")
    lines = decode_text(data, file).rstrip("\x1a").split("\n")
    if file.lower().endswith((".json", ".jsonl", ".ndjson")) or is_json(lines):
        keys = ", lines=True" if sum(line.startswith("{") for line in lines) > 1 else ""
        raise InputError(
            f"{file}: is JSON, and a catalogue must be a table. Convert it with: python -c "
            f"\"import pandas; pandas.read_json('{file}'{keys}).to_csv('parts.csv', index=False)\""
        )
    start, separator = _find_header(lines, name)
    faults: list[str] = []
    table = _table(_records(lines, start, separator, file, faults), file, separator)
    return table._replace(faults=faults + table.faults)


def _from_workbook(
    sheets: dict[str, list[list[Cell]]], file: str, name: str, sheet: str | None
) -> NamedTable:
    if sheet and sheet not in sheets:
        alike = [own for own in sheets if column_key(own) == column_key(sheet)]
        if not alike:
            raise unknown_name(file, "sheet", sheet, sheets)
        sheet = alike[0]
    ranks = {
        own: max(
            (_rank(row, name), -line) for line, row in enumerate([*rows[:_MOST_TITLE_LINES], []])
        )
        for own, rows in sheets.items()
        if sheet in (None, own)
    }
    if len(named := [own for own, (rank, _) in ranks.items() if rank[0]]) > 1:
        raise InputError(
            f"{file}: has parts on several sheets: {', '.join(named)}. Choose one in the study, "
            f'as in {{ file = "{file}", sheet = "{named[0]}" }}.'
        )
    best = max(ranks, key=ranks.__getitem__)
    return _table(list(enumerate(sheets[best], 1))[-ranks[best][1] :], file, "")


def _rank(cells: Sequence[Cell], name: str) -> tuple[int, int]:
    """Of a row as the header: whether it has the column, and beside others; or else its words."""
    columns = [column_key(cell) for cell in cells if cell != ""]
    if name in columns:
        return 1 + (len(cells) > 1 and any(own != name for own in columns)), 0
    return 0, sum(not own[:1].isdigit() for own in columns)


def _dialect(separator: str) -> dict[str, Any]:
    return {"delimiter": separator, "skipinitialspace": True}


def _find_header(lines: list[str], name: str) -> tuple[int, str]:
    declared, found = declared_separator(lines[0]), []
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for turn, separator in enumerate([declared] if declared else [*_SEPARATORS, " "]):
            cells = next(
                csv.reader([line[: csv.field_size_limit() - 1]], **_dialect(separator)), []
            )
            is_title = separator == " " and list(map(column_key, cells[:1])) != [name]
            if not is_title or declared:
                width = len(cells) if separator != " " else 0
                found.append((_rank(cells, name), -number, width, -turn, separator))
    _, line_number, *_, separator = max(found)
    return -line_number, separator


def _records(
    lines: list[str], start: int, separator: str, file: str, faults: list[str]
) -> Iterator[tuple[int, list[Cell]]]:
    """With their line numbers. One whose quote has swallowed others is a fault."""
    width = 0
    while start < len(lines):
        rest = (lines[number] + "\n" for number in range(start, len(lines)))
        reader, first = csv.reader(rest, **_dialect(separator)), start
        try:
            for cells in reader:
                end, width = first + reader.line_num, width or len(cells)
                whole = sum(line.count(separator) >= max(width - 1, 1) for line in lines[start:end])
                if whole > 1 or (end == len(lines) and "".join(cells[-1:]).endswith("\n")):
                    raise csv.Error
                yield start + 1, [cell.strip() for cell in cells]
                start = end
        except csv.Error:
            faults.append(
                f'{file}, row {start + 1}: has a quote (") that does not close in its row, so it '
                "would swallow the next rows. Close it, or write out what a ditto mark stands for."
            )
            start += 1


def _table(records: Iterable[tuple[int, list[Cell]]], file: str, separator: str) -> NamedTable:
    records = iter(records)
    first, titles = next(records, (1, []))
    header = list(map(column_key, titles))
    table = NamedTable([" ".join(str(own).split()) for own in titles], first, [], [], separator)
    for line, cells in records:
        texts = [str(cell) for cell in cells]
        is_remark = "".join(texts[:1]).startswith("#") and not any(texts[1:])
        is_header = (
            column_key("".join(texts[:1])) in header[:1] and list(map(column_key, texts)) == header
        )
        if is_remark or is_header or all(map(_RULE.fullmatch, texts)):
            continue
        if any(texts[len(header) :]) and separator:
            table.faults.append(
                f"{file}, row {line}: has {len(cells)} cells, but the header has {len(header)} "
                "columns. Put a cell in quotes if it holds the separator, as a decimal comma may."
            )
        elif own := {
            key: cell for key, cell in zip(header, cells, strict=False) if key and cell != ""
        }:
            table.rows.append(NamedRow(line, own))
    return table
