"""A run folder's files. docs/long-runs.md describes the format."""

import contextlib
import csv
import io
import json
import os
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from crtopt._errors import InputError
from crtopt._files.text import as_cell, replacing, write_text
from crtopt._search.result import Result
from crtopt._search.state import Moment
from crtopt._study.study import Study

FORMAT = 1
MARK, STUDY, JOURNAL, PROGRESS = "run.json", "study.toml", "journal.log", "progress.json"
RESULTS, TABLE, LOCK = "results.json", "results.csv", ".lock"
_IGNORED = {LOCK, f".{MARK}.part", ".DS_Store", "Thumbs.db", "desktop.ini", "lost+found"}


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise damaged(path, error) from None
    if not isinstance(content, dict):
        raise damaged(path, "not a JSON object")
    return content


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path}: is damaged or missing ({cause}). Restore it, or start a new folder."
    )


def _check_format(folder: Path) -> None:
    mark = read_json(folder / MARK) if (folder / MARK).is_file() else {}
    if mark.get("tool") != "crtopt" or not isinstance(mark.get("format"), int):
        raise InputError(
            f"{folder}: is not a crtopt run folder. "
            "`optimize --out` makes one in a new or empty folder."
        )
    if mark["format"] > FORMAT:
        raise InputError(
            f"{folder}: has format {mark['format']}, and this crtopt reads up to {FORMAT}. "
            "Upgrade crtopt."
        )


def _check_resumable(folder: Path, study: Study) -> None:
    if not folder.exists() or (folder.is_dir() and {p.name for p in folder.iterdir()} <= _IGNORED):
        return
    _check_format(folder)
    if not (folder / STUDY).exists() and not (folder / JOURNAL).exists():
        return  # killed while it was being set up
    stored = Study.load(folder / STUDY)
    changed = [
        f.name
        for f in fields(Study)
        if f.compare and getattr(stored, f.name) != getattr(study, f.name)
    ]
    changed += ["keep"] * (stored.search.keep != study.search.keep)
    if changed:
        raise InputError(
            f"{folder}: holds a different problem (changed: {', '.join(changed)}). "
            f"Choose another --out, or go on with {folder / STUDY}."
        )


@contextlib.contextmanager
def writing(folder: Path, study: Study) -> Iterator[None]:
    """Hold the folder for one writer. The system frees the lock when its process dies."""
    import filelock
    import tomli_w

    lock = filelock.FileLock(folder / LOCK, blocking=False)
    try:
        _check_resumable(folder, study)
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder}: another run is writing there. Stop it, or wait for it."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot hold a run: {error.strerror}. Choose another."
        ) from None
    try:
        _check_resumable(folder, study)
        if not (folder / STUDY).exists():
            write_text(folder / MARK, json.dumps({"tool": "crtopt", "format": FORMAT}) + "\n")
            for name, data in study._files.items():
                (folder / name).parent.mkdir(exist_ok=True)
                with replacing(folder / name, binary=True) as file:
                    file.write(data)
            write_text(folder / STUDY, tomli_w.dumps(study._content))
        yield
    finally:
        lock.release()


def save_result(folder: Path, result: Result, final: bool) -> None:
    """`final` marks a finished proof, which needs no further sitting."""
    rows, table = result.rows(), io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(map(as_cell, rows[0] if rows else ["range"]))
    writer.writerows(row.values() for row in rows)
    write_text(folder / TABLE, table.getvalue())
    content = result.to_json() | {"history": result.history, "final": final}
    write_text(folder / RESULTS, json.dumps(content) + "\n")


def is_final(folder: Path) -> bool:
    with contextlib.suppress(InputError):
        return read_json(folder / RESULTS).get("final") is True
    return False


def load_run(folder: str | os.PathLike[str]) -> Result:
    """The results in a run folder, as last saved. Needs none of the run's plugins."""
    path = Path(folder)
    _check_format(path)
    if not (path / RESULTS).exists():
        raise InputError(f"{path}: has no results yet. Run its `optimize` command again.")
    study, content = Study.load(path / STUDY), read_json(path / RESULTS)
    try:
        return Result.from_json(content, study, [Moment(*row) for row in content["history"]])
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(path / RESULTS, repr(error)) from None
