"""An export replaces only an export that nobody has added to. A checksum in its header tells."""

import hashlib
import re
import warnings
from pathlib import Path

from crtopt._errors import CrtoptWarning, InputError
from crtopt._files.text import read_bytes
from crtopt._files.writing import write_text

FIRST_LINE = "A decoder for noisy remainders, made by crtopt"
NO_CHECKSUM = "0" * 12  # stands in its place while it is worked out
CHECKSUM_LINE = "Checksum, by which a later export sees edits: "

_CHECKSUM = re.compile(rb"Checksum,[\s*]+by[^:]*:[\s*]+([0-9a-f]{12})")
# Exports of release 0.2 have no checksum, and can only be told by their two ends.
_UNCHECKED_EXPORT = re.compile(
    rb"/\*\s+\* %b.*?\*/\s*(#ifndef.*\n#endif|(package|public).*\n})\s*" % FIRST_LINE.encode(),
    re.DOTALL,
)
_LARGEST_EXPORT = 1 << 22  # bytes
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


def checksum(text: bytes) -> str:
    """Without the white space, which editors and Git may change."""
    return hashlib.sha256(b"".join(text.split())).hexdigest()[: len(NO_CHECKSUM)]


def write_export(path: Path, text: str) -> None:
    size = path.stat().st_size if path.is_file() and path.parts[:2] != ("/", "dev") else 0
    if size > _LARGEST_EXPORT:
        raise _not_ours(path)
    earlier = read_bytes(path, size).removeprefix(_BYTE_ORDER_MARK) if size else b""
    if stated := _CHECKSUM.search(earlier):
        if checksum(earlier.replace(stated[1], NO_CHECKSUM.encode())) != stated[1].decode():
            raise _not_ours(path)
    elif _UNCHECKED_EXPORT.fullmatch(earlier):
        _keep_copy(path, earlier)
    elif earlier:
        raise _not_ours(path)
    write_text(path, text)


def _keep_copy(path: Path, earlier: bytes) -> None:
    copy = path.with_name(f"{path.name}.old")
    try:
        with copy.open("xb") as file:
            file.write(earlier)
    except OSError as error:
        raise InputError(
            f"{path}: has no checksum, so it may hold code of yours, and no copy can be kept as "
            f"{copy}: {error.strerror}. Move one of the two away."
        ) from None
    warnings.warn(
        f"{path} had no checksum, so it may have held code of yours. It is kept as {copy}.",
        CrtoptWarning,
        stacklevel=5,
    )


def _not_ours(path: Path) -> InputError:
    return InputError(
        f"{path}: holds text that `crtopt export` did not write, and stays as it is. Choose "
        "another name, and include that file in yours."
    )
