"""The cells of an xlsx or ods workbook, as its author sees them.

A cell that shows 1.5% holds 0.015, which as an error would mean something else. So the formats
are read too.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, TypeAlias

from crtopt._errors import CrtoptError, InputError, OutOfReachError

Cell: TypeAlias = str | Decimal  # a workbook's number has no decimal mark to be guessed

_MOST_UNPACKED = 64 << 20  # bytes, which take some 20 s to read
_MOST_CELLS = 5_000_000  # of a sheet, with its blank ones
_ODS_PERCENT = re.compile(r'<table:table-cell\b[^>]*office:value-type="percentage"[^>]*>')
_SHOWN_UNIT = re.compile(r'\[\$([^\]-]+)|"([^"]*[^"\s-][^"]*)"|([%€£¥]|(?<!\[)\$)')


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes, file: str) -> dict[str, list[list[Cell]]]:
    """The rows of each sheet, by its name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
                raise _too_large(file)
            sheets = (
                _ods(archive, file) if "content.xml" in archive.namelist() else _xlsx(data, file)
            )
            return dict(sheets)
    except CrtoptError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"{file}: is a zip archive, but no xlsx or ods workbook that can be read "
            f"({str(error)[:80]}). Save it again, or as CSV."
        ) from None


def _too_large(file: str) -> OutOfReachError:
    return OutOfReachError(
        f"{file}: a workbook may unpack to at most {_MOST_UNPACKED >> 20} MB, with "
        f"{_MOST_CELLS:,} cells on a sheet. Delete what the study does not need, or save it as CSV."
    )


def _xlsx(data: bytes, file: str) -> Iterator[tuple[str, list[list[Cell]]]]:
    import openpyxl

    for sheet in openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True
    ).worksheets:
        sheet.reset_dimensions()  # exporters often state them wrongly
        rows, count = [], 0
        for row in sheet.iter_rows():
            if (count := count + len(row) + 1) > _MOST_CELLS:
                raise _too_large(file)
            rows.append([_shown(cell.value, cell.number_format or "") for cell in row])
        yield sheet.title, rows


def _ods(archive: zipfile.ZipFile, file: str) -> Iterator[tuple[str, list[list[Cell]]]]:
    from python_calamine import CalamineWorkbook

    def as_text(tag: re.Match[str]) -> str:
        return re.sub(
            r'office:value="([^"]*)"',
            lambda value: f'office:string-value="{_shown(float(value[1]), "%")}"',
            tag[0].replace('"percentage"', '"string"'),
        )

    with zipfile.ZipFile(copy := io.BytesIO(), "w") as marked:
        for name in archive.namelist():
            data = archive.read(name)
            marked.writestr(
                name, _ODS_PERCENT.sub(as_text, data.decode()) if name == "content.xml" else data
            )
    copy.seek(0)
    book = CalamineWorkbook.from_filelike(copy)
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        if sheet.total_height * sheet.total_width > _MOST_CELLS:
            raise _too_large(file)
        yield name, [[_shown(value, "") for value in row] for row in sheet.to_python(False)]


def _shown(value: Any, number_format: str) -> Cell:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    number = Decimal(f"{value:.15g}" if isinstance(value, float) else value)  # as many as it shows
    marks = ["".join(own).strip() for own in _SHOWN_UNIT.findall(number_format.partition(";")[0])]
    if not marks:
        return number
    is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", number_format)
    text = f"{(number * 100).normalize() if is_percent else number:f}"
    # A trailing 0 keeps 1.250 from looking like a thousand.
    return text + "0" * (text[-4:-3] == "." and not is_percent) + marks[-1]
