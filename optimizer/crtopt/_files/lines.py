"""Text in blocks of whole lines, from a file or from a pipe that may stay open."""

import codecs
import contextlib
import io
import os
import queue
import re
import stat
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from crtopt._errors import InputError
from crtopt._files.text import OTHER_CODE_PAGE, SAMPLE_BYTES, encoding_of, unreadable

_BLOCK = 7 << 17  # bytes; larger blocks take more memory, and gain no speed
_LONGEST_LINE = 1 << 20  # characters
_PATIENCE = 0.25  # seconds that lines from a pipe wait for more of them
_MOST_QUEUED = 256  # reads of a pipe
# Serial ports and loggers that lost power leave NUL bytes between lines.
_PADDING = re.compile(r"^[\0\ufeff]+|(?<![\0\x1a])[\0\x1a]++$", re.MULTILINE)
_LONGEST_MARK = 4  # bytes that tell the encoding


class Lines:
    def __init__(self, file: IO[bytes], name: str, is_pipe: bool = False) -> None:
        self.name = name
        self._file = file
        self.has_ended = False
        self.is_live = False  # the pipe has kept its reader waiting, as a serial port does
        self.is_idle = False  # the last block is all that there is for now
        self._decoder: io.IncrementalNewlineDecoder | None = None
        self._unread = b""  # too few bytes to tell their encoding
        self._unfinished = ""  # the start of a line
        self._is_stopped = False
        self._arrivals: queue.Queue[bytes | OSError] | None = None
        if is_pipe:
            self._arrivals = queue.Queue(_MOST_QUEUED)
            # In a thread, since Windows cannot wait on a pipe with a time limit.
            threading.Thread(
                target=self._listen, args=(os.dup(file.fileno()),), daemon=True
            ).start()

    def stop(self) -> None:
        """End the text after the whole lines that have arrived."""
        self._is_stopped = True

    def read(self) -> str:
        """Whole lines, each with "\\n" at its end; "" only once the text has ended."""
        text = ""
        while not text and not self.has_ended:
            text = self._unfinished + self._decode(self._gather())
            end = len(text) if self.has_ended and not self._is_stopped else text.rfind("\n") + 1
            first_line = text.find("\n") if "\n" in text else len(text)
            if max(first_line, len(text) - end) > _LONGEST_LINE:
                raise InputError(
                    f"{self.name}: a line may hold at most {_LONGEST_LINE:,} characters, and one "
                    "has more. Put each reading on a line of its own."
                )
            text, self._unfinished = text[:end], text[end:]
        if "\0" in text or "\x1a" in text or "\ufeff" in text:
            text = _PADDING.sub("", text)
        return text if not text or text.endswith("\n") else text + "\n"

    def share_read(self) -> float | None:
        """None for a pipe."""
        with contextlib.suppress(OSError, ValueError, ZeroDivisionError):
            return (
                None
                if self._arrivals
                else self._file.tell() / os.fstat(self._file.fileno()).st_size
            )
        return None

    def _decode(self, data: bytes) -> str:
        if self._decoder is None:
            self._unread = data = self._unread + data
            if len(data) < _LONGEST_MARK and not self.has_ended:
                return ""
            encoding = encoding_of(data[:SAMPLE_BYTES], self.name)
            decoder = codecs.getincrementaldecoder(encoding)(OTHER_CODE_PAGE)
            self._decoder, self._unread = io.IncrementalNewlineDecoder(decoder, True), b""
        return self._decoder.decode(data, self.has_ended)

    def _gather(self) -> bytes:
        if self._arrivals is None:
            data = self._file.read(_BLOCK)
            self.has_ended = len(data) < _BLOCK
            return data
        parts = []
        size = 0
        deadline = time.monotonic() + _PATIENCE
        while size < _BLOCK and not self.has_ended:
            try:
                part = self._arrivals.get(timeout=max(deadline - time.monotonic(), 0))
            except queue.Empty:
                self.has_ended, self.is_live = self._is_stopped, True
                break
            if isinstance(part, OSError):
                raise unreadable(Path(self.name), part)
            parts.append(part)
            size, self.has_ended = size + len(part), not part
        self.is_idle = size < _BLOCK
        return b"".join(parts)

    def _listen(self, descriptor: int) -> None:
        assert self._arrivals
        try:
            while data := os.read(descriptor, SAMPLE_BYTES):
                self._arrivals.put(data)
            self._arrivals.put(b"")
        except OSError as error:  # what came before a port was unplugged is still good
            self._is_stopped = True
            self._arrivals.put(b"" if self.is_live else error)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def open_lines(path: Path) -> Iterator[Lines]:
    """A file, or standard input for "-"."""
    is_stdin = str(path) == "-"
    try:
        file = open(sys.stdin.fileno() if is_stdin else path, "rb", closefd=not is_stdin)  # noqa: SIM115
    except OSError as error:
        raise unreadable(path, error) from None
    with file:
        is_pipe = not stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        yield Lines(file, "standard input" if is_stdin else str(path), is_pipe)
