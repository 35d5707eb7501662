"""The one rule for writing files: whole or not at all, and never over a user's work."""

import contextlib
import errno
import io
import os
import re
import secrets
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from crtopt._errors import InputError

RUN_MARK = "run.json"
_RUN_FILES = frozenset(
    (RUN_MARK, "study.toml", "journal.log", "progress.json", "results.json", "results.csv")
) | {"values.log", ".lock"}
_RUN_DATA = re.compile(r"[0-9a-f]{16}\.txt")  # noise files, named by their content
_PAUSES = (0.05, 0.1, 0.2, 0.4)  # seconds; on Windows, a virus scanner holds a file for a moment
_LONGEST_STEM = 40  # characters of a draft's name, which must stay within the system's limit


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a name that cannot be written, or must not be. The input "-" is standard input."""
    if _open_stream(path) is not None:
        return
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise InputError(f"{path}: must be a file in an existing folder. Check the path.")
    if _is_part_of_run(path.resolve()):
        raise _stays(path, "belongs to a run folder")
    if not path.is_file():
        return
    for source in inputs:
        with contextlib.suppress(OSError, ValueError):
            read = os.fstat(sys.stdin.fileno()) if str(source) == "-" else source.stat()
            if os.path.samestat(read, path.stat()):
                break
    else:
        _check_permission(path)
        return
    raise _stays(path, "is an input of this command, which the output would replace")


def _check_permission(path: Path) -> None:
    """Renaming a draft would get past a file's own permissions, and so would root."""
    if path.is_file() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise _stays(path, "is read-only")


def _stays(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}, and so it stays as it is. Choose another name.")


def _is_part_of_run(path: Path) -> bool:
    is_data = path.parent.name == "data" and _RUN_DATA.fullmatch(path.name)
    if not is_data and path.name.lower() not in _RUN_FILES:
        return False
    with contextlib.suppress(OSError), (path.parents[bool(is_data)] / RUN_MARK).open("rb") as mark:
        return b'"crtopt"' in mark.read(100)
    return False


def _open_stream(path: Path) -> int | None:
    """The descriptor that a name such as /dev/stdout stands for. Its file may be a user's log."""
    name = os.path.abspath(path)  # noqa: PTH100, since links must not be followed
    if match := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", name):
        return int(match[1])
    return {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def is_closed_pipe(error: OSError) -> bool:
    """Windows reports one as an invalid argument."""
    is_invalid = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or is_invalid


@contextlib.contextmanager
def replacing(path: Path, *, for_run: bool = False) -> Iterator[IO[bytes]]:
    """Write a file that takes the place and the permissions of `path` only once it is complete.

    Only a search may write the files of its run folder, and says so with `for_run`.
    """
    if not for_run:
        check_output(path)
    stream = _open_stream(path)
    is_device = stream is not None or (path.exists() and not path.is_file() and not path.is_dir())
    try:
        if stream:
            sys.stdout.flush()
        target: Any = path if stream is None else os.dup(stream)
        with open(target, "wb") if is_device else _drafted(path.resolve()) as file:  # noqa: PTH123
            yield file
    except OSError as error:
        if is_device and is_closed_pipe(error):
            raise
        if error.errno == errno.ENOMEM:
            raise MemoryError from None
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from None


@contextlib.contextmanager
def data_output(path: Path | None) -> Iterator[IO[bytes]]:
    """Tables and source files are UTF-8 wherever they go, whatever the terminal's encoding."""
    if path:
        with replacing(path) as file:
            yield file
    else:
        sys.stdout.flush()
        with open(os.dup(sys.stdout.fileno()), "wb") as file:  # noqa: PTH123
            yield file


class Draft(io.BufferedWriter):
    """A file under a name of its own, until it is complete."""

    def __init__(self, draft: Path, target: Path) -> None:
        super().__init__(io.FileIO(draft, "x"))
        self._draft, self._target, self.is_published = draft, target, False

    def publish(self) -> None:
        """Let it grow under its final name, if no file has that name and the system allows it."""
        if not self.is_published and not self._target.exists():
            with contextlib.suppress(OSError):
                self._draft.rename(self._target)
                self.is_published = True


@contextlib.contextmanager
def _drafted(path: Path) -> Iterator[IO[bytes]]:
    _check_permission(path)
    draft = path.with_name(f".{path.name[:_LONGEST_STEM]}.{secrets.token_hex(4)}.part")
    try:
        with Draft(draft, path) as file:
            if path.is_file():
                draft.chmod(stat.S_IMODE(path.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        if file.is_published:
            return
        for pause in _PAUSES:
            with contextlib.suppress(PermissionError):
                draft.replace(path)
                return
            time.sleep(pause)
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str, *, for_run: bool = False) -> None:
    with replacing(path, for_run=for_run) as file:
        file.write(text.encode())
