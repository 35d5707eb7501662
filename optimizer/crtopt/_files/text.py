"""Opening text in whatever encoding it was saved, and writing files whole or not at all."""

import codecs
import contextlib
import io
import os
import re
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from crtopt._errors import InputError

_SAMPLE = 1 << 16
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
}


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Numbers read the same in every single-byte code page, so only labels depend on this guess.
codecs.register_error("crtopt-windows", _as_windows_text)


def _encoding(sample: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    for mark, kind in _OTHER_FORMATS.items():
        if sample.startswith(mark):
            raise InputError(f"{name}: must be text, but is {kind}. Save it as plain text or CSV.")
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even or odd:
        raise InputError(f"{name}: must be text, but holds NUL bytes. Save it as plain text.")
    return "utf-8"


def decode_text(data: bytes, name: str) -> str:
    text = data.decode(_encoding(data[:_SAMPLE], name), "crtopt-windows")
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


@contextlib.contextmanager
def open_text(path: Path) -> Iterator[IO[str]]:
    """A file, or standard input for "-", to be read line by line."""
    try:
        source = sys.stdin.fileno() if str(path) == "-" else path
        raw = open(source, "rb", buffering=_SAMPLE, closefd=source is path)  # noqa: SIM115
    except OSError as error:
        raise unreadable(path, error) from None
    with raw:
        assert isinstance(raw, io.BufferedReader)
        encoding = _encoding(raw.peek(_SAMPLE), str(path))
        yield io.TextIOWrapper(raw, encoding, errors="crtopt-windows", newline="")


def share_read(file: IO[str]) -> float | None:
    """How much of a file has been read; None for a pipe."""
    with contextlib.suppress(OSError, ValueError, ZeroDivisionError):
        return os.lseek(file.fileno(), 0, os.SEEK_CUR) / os.fstat(file.fileno()).st_size
    return None


def _open_stream(path: Path) -> int | None:
    """The descriptor that a name such as /dev/stdout stands for. Its file may be a user's log."""
    name = os.path.abspath(path)  # noqa: PTH100, since links must not be followed
    if match := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", name):
        return int(match[1])
    return {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


@contextlib.contextmanager
def replacing(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """Write a file that takes the place and the permissions of `path` only once it is complete."""
    stream = _open_stream(path)
    special = stream is not None or (path.exists() and not path.is_file() and not path.is_dir())
    final = path.resolve()
    draft = path if special else final.with_name(f".{final.name}.part")
    options: dict[str, Any] = (
        {"mode": "wb"} if binary else {"mode": "w", "encoding": "utf-8", "newline": ""}
    )
    try:
        if stream:
            sys.stdout.flush()
        with open(draft if stream is None else os.dup(stream), **options) as file:  # noqa: PTH123
            if not special and final.is_file():
                draft.chmod(stat.S_IMODE(final.stat().st_mode))
            yield file
            if not special:
                file.flush()
                os.fsync(file.fileno())
        if not special:
            draft.replace(final)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    finally:
        if not special:
            with contextlib.suppress(OSError):
                draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def as_cell(text: str) -> str:
    """Users' text for a CSV cell, marked so that a spreadsheet does not run it as a formula."""
    if not text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return text
    try:
        float(text.replace(",", "."))
    except ValueError:
        return "'" + text
    return text
