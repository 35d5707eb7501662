"""Plain-text building blocks."""

import os
import re
import shlex
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

_SHORT_CELL = 40
_BARE_WORD = re.compile(r"-[\w-]*=?|[\w./,][\w./:=+%,-]*")


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[str]]

    def __str__(self) -> str:
        """Aligned columns. Nothing is wrapped or cut, since every digit counts."""
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
            for line in lines
        )


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that a terminal shows them."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs") else char
        for char in text
    )


def shortened(text: str) -> str:
    return text if len(text) <= _SHORT_CELL else text[: _SHORT_CELL - 1] + "…"


def duration(seconds: float) -> str:
    units = ((3.156e7, "years"), (86400, "days"), (3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"))
    if seconds > 3e10:
        return "over 1000 years"
    size, name = next(
        ((s, n) for s, n in units if seconds >= (2 * s if s > 1 else s)), (1e-6, "µs")
    )
    return (
        f"{seconds / size:.0f} {name}" if seconds / size >= 10 else f"{seconds / size:.2g} {name}"
    )


def command_line(words: Sequence[str]) -> str:
    """Quoted so that a POSIX shell, cmd.exe and PowerShell all read the same words."""

    def quoted(word: str) -> str:
        has_loose_comma = ",," in word or word.endswith(",")  # PowerShell takes it for a list
        if _BARE_WORD.fullmatch(word) and not (has_loose_comma and os.name == "nt"):
            return word
        # No spelling of these suits every shell.
        return shlex.quote(word) if os.name != "nt" and set(word) & set('"$`!') else f'"{word}"'

    return " ".join(map(quoted, words))
