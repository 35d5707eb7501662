"""How commands print, and what becomes of a stream that cannot take it."""

import codecs
import contextlib
import io
import json
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from crtopt._files.writing import is_closed_pipe
from crtopt._output.text import printable

_SPELLED = {"τ": "tau", "σ": "sigma", "Δ": "Delta", "Σ": "sum", "χ": "chi", "≈": "~", "≥": ">="}
_SPELLED |= {"×": "x", "·": "*", "−": "-", "…": "...", "µ": "u", "²": "^2", "°": " deg"}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLED.get(char) or ascii(char)[1:-1] for char in lacking), error.end


def lose_no_text() -> None:
    """A character that the terminal's encoding lacks is spelled out."""
    codecs.register_error("crtopt-spelled", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="crtopt-spelled")


def abandon_stdout() -> None:
    """Python would otherwise fail once more as it flushes on exit."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class PatientOutput:
    """Standard output for a command that has files to write, and so must outlast its reader."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, writing: Callable[[], object]) -> None:
        try:
            writing()
        except OSError as error:
            if not is_closed_pipe(error):
                raise
            abandon_stdout()


@contextlib.contextmanager
def prints_aside() -> Iterator[None]:
    """What plugins print meanwhile goes to standard error, from their C code and programs too."""
    sys.stdout.flush()
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, ValueError):  # a stream may be closed, or be no file
            output, errors = sys.stdout.fileno(), sys.stderr.fileno()
            kept = os.dup(output)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, output)
            os.dup2(errors, output)
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield


def print_json(content: object) -> None:
    print(json.dumps(content, allow_nan=False))


def say(*sentences: str | None) -> None:
    for sentence in sentences:
        if sentence is not None:
            print(printable(sentence))


def remark(message: str) -> None:
    with contextlib.suppress(OSError):  # a remark is never worth the answer
        # In one piece, since two threads may have something to say.
        print(f"{printable(message)}\n", end="", file=sys.stderr, flush=True)
