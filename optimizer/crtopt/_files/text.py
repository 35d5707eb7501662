"""Text in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

from crtopt._errors import InputError

SAMPLE_BYTES = 1 << 16
OTHER_CODE_PAGE = "crtopt-windows"
FORMULA = r"^ *[=+\-@\t\r]"  # how a cell starts that a spreadsheet would run
HARMLESS = r"(?i)^\s*[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf|nan(\(ind\))?)\s*$"
_FORMULA, _HARMLESS = re.compile(FORMULA), re.compile(HARMLESS, re.ASCII)
_STRAY_NULS = 8  # a serial line may have so many, as noise
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"\x1f\x8b": "compressed",
    b"\x93NUMPY": "a NumPy array",
    b"\x89PNG": "an image",
    b"PAR1": "a Parquet file",
}


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Numbers read the same in every single-byte code page, so only labels depend on this guess.
codecs.register_error(OTHER_CODE_PAGE, _as_windows_text)


def encoding_of(sample: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    for mark, kind in _OTHER_FORMATS.items():
        if sample.startswith(mark):
            raise InputError(f"{name}: must be text, but is {kind}. Save it as plain text or CSV.")
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > max(1, len(sample) // 4, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    inside_lines = sum(line.strip(b"\0").count(0) for line in sample.splitlines())
    if inside_lines > _STRAY_NULS + len(sample) // 1000:
        raise _holds_nuls(name)
    return "utf-8"


def _holds_nuls(name: str) -> InputError:
    return InputError(f"{name}: must be text, but holds NUL bytes. Save it as plain text.")


def decode_text(data: bytes, name: str) -> str:
    text = data.decode(encoding_of(data[:SAMPLE_BYTES], name), OTHER_CODE_PAGE)
    if "\0" in text:
        raise _holds_nuls(name)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > most:
        raise InputError(f"{path}: may hold at most {most >> 20} MB. Is it the right file?")
    return data


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read: {error.strerror}. Check the path.")


def as_cell(text: str) -> str:
    """Users' text for a CSV cell, marked so that a spreadsheet does not run it as a formula."""
    return "'" + text if _FORMULA.match(text) and not _HARMLESS.match(text) else text
