"""A run folder's files. docs/long-runs.md describes the format."""

import contextlib
import csv
import io
import itertools
import json
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from crtopt._errors import CrtoptWarning, InputError
from crtopt._files.text import as_cell
from crtopt._files.writing import RUN_MARK, replacing, write_text
from crtopt._plugins.digest import are_same_digests
from crtopt._runs import results_table
from crtopt._runs.identity import (
    contradicts_format_1,
    differences,
    has_drift,
    in_order,
    is_vouched_for,
    outdated_before_format_5,
    slots_may_have_moved,
    with_files_first,
)
from crtopt._search.answers.findings import Findings
from crtopt._search.running.state import Moment
from crtopt._study.keys import parse_toml
from crtopt._study.study import Study

FORMAT = 5
MARK, STUDY, JOURNAL, PROGRESS = RUN_MARK, "study.toml", "journal.log", "progress.json"
RESULTS, TABLE, VALUES, LOCK = "results.json", "results.csv", "values.log", ".lock"
_REWRITTEN = (MARK, PROGRESS, RESULTS, TABLE)
_IGNORED = {LOCK, ".DS_Store", "Thumbs.db", "desktop.ini", "lost+found"}


def write(path: Path, text: str) -> None:
    write_text(path, text, for_run=True)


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


def _read_mark(folder: Path) -> dict[str, Any]:
    mark = read_json(folder / MARK) if (folder / MARK).is_file() else {}
    if mark.get("tool") != "crtopt" or not isinstance(mark.get("format"), int):
        advice = "`optimize --out` makes one in a new or empty folder."
        if inner := min(folder.glob(f"*/{MARK}"), default=None):
            advice = f"Name one of those inside it, such as {inner.parent}."
        raise InputError(f"{folder}: is not a crtopt run folder. {advice}")
    if mark["format"] > FORMAT:
        raise InputError(
            f"{folder}: has format {mark['format']}, and this crtopt reads up to {FORMAT}. "
            "Upgrade crtopt."
        )
    return mark


def _stored_study(folder: Path, mark: dict[str, Any], like: Study | None = None) -> Study:
    """The study that the run began with. Format 1 has only the copy that users can edit.

    It gets the objectives of a study that it is `like`, since they decide whether τ is free.
    """
    with warnings.catch_warnings():  # the user has heard those about their own copy
        warnings.simplefilter("ignore", CrtoptWarning)
        if mark["format"] == 1:
            return Study.load(folder / STUDY)
        if not isinstance(mark.get("study"), str):
            raise damaged(folder / MARK, "it holds no study")
        content, own = parse_toml(mark["study"], MARK), like and Study((), _own=like._own)
        study = Study._read(content, str(folder / MARK), folder, own, mark.get("has_tau") is False)
    if not all((folder / name).exists() for name in study._files):  # named by their content
        raise damaged(
            folder / "data", "a catalogue or a noise file has changed since the run began"
        )
    return study


def _is_contradicted(folder: Path, study: Study) -> bool:
    results = read_json(folder / RESULTS) if (folder / RESULTS).exists() else {}
    try:
        return contradicts_format_1(study, folder, folder / JOURNAL, results)
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(folder / RESULTS, repr(error)) from None


def _resumable_mark(folder: Path, study: Study) -> dict[str, Any] | None:
    """None for a folder that holds no run yet."""
    if not folder.exists():
        return None
    if folder.is_dir() and {*folder.iterdir()} <= {*folder.glob(f".{MARK}*.part")} | {
        folder / name for name in _IGNORED
    }:
        return None
    mark = _read_mark(folder)
    if not (folder / STUDY).exists() and not (folder / JOURNAL).exists():
        return None  # killed while it was being set up
    stored = _stored_study(folder, mark, study)
    changed = differences(stored, study)
    if changed and mark["format"] < 5 and slots_may_have_moved(study):
        changed = differences(stored, with_files_first(study))
    if changed:
        is_edited = mark["format"] > 1 and _is_edited(folder, mark)
        advice = (
            f"undo the edit of {folder / STUDY}" if is_edited else f"go on with {folder / STUDY}"
        )
        raise InputError(
            f"{folder}: holds a different problem (changed: {', '.join(changed)}), and its proof "
            f"says nothing about this one. Choose another --out, or {advice}."
        )
    return mark


def _is_edited(folder: Path, mark: dict[str, Any]) -> bool:
    with contextlib.suppress(OSError):
        return (folder / STUDY).read_bytes().replace(b"\r\n", b"\n") != str(mark["study"]).encode()
    return False


@contextlib.contextmanager
def writing(folder: Path, study: Study, plugins: dict[str, str]) -> Iterator[None]:
    """Hold the folder for one writer. The system frees the lock when its process dies.

    `plugins` are the digests of the outside code that the proof rests on.
    """
    import filelock

    lock = filelock.FileLock(folder / LOCK, blocking=False)
    try:
        _resumable_mark(folder, study)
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
        for draft in itertools.chain(*(folder.glob(f".{name}.*.part") for name in _REWRITTEN)):
            draft.unlink(missing_ok=True)  # left by a run that was killed
        _bring_up_to_date(folder, study, plugins, _resumable_mark(folder, study))
        yield
    finally:
        lock.release()


def _bring_up_to_date(
    folder: Path, study: Study, plugins: dict[str, str], mark: dict[str, Any] | None
) -> None:
    from crtopt._files.toml_text import toml_text

    doubt = None
    if mark and mark["format"] == 1:
        if (
            plugins
            or _is_contradicted(folder, study)
            or not is_vouched_for(study, folder / MARK, folder / STUDY)
        ):
            doubt = "its format does not show that its proof belongs to this very study"
        elif is_final(folder):
            return
    elif mark and not are_same_digests(mark.get("plugins", {}), plugins):
        doubt = "a plugin has changed since the run began"
    elif mark and mark["format"] < 5 and (outdated := outdated_before_format_5(study)):
        doubt = outdated
    elif mark and (folder / STUDY).exists() and (mark["format"] == FORMAT or is_final(folder)):
        return
    text = (mark or {}).get("study")
    if not text or (doubt and slots_may_have_moved(study)):
        text = toml_text(study._content)
        _check_reads_back(text, study, folder)
        if mark and mark["format"] > 1 and not _is_edited(folder, mark):
            write(folder / STUDY, text)
    if doubt:
        start_proof_again(folder, doubt)
    content = {"tool": "crtopt", "format": FORMAT, "study": text, "plugins": plugins}
    content |= {} if study.has_tau else {"has_tau": False}
    if mark is None:  # the mark goes first, so that a half-made folder is known as ours
        write(folder / MARK, json.dumps(content) + "\n")
    for name, data in study._files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        with replacing(folder / name, for_run=True) as file:
            file.write(data)
    if mark is not None:
        write(folder / MARK, json.dumps(content) + "\n")
    if not (folder / STUDY).exists():
        write(folder / STUDY, text)


def _check_reads_back(text: str, study: Study, folder: Path) -> None:
    """A proof counts its designs by their places in the study, so those must stay."""
    content = parse_toml(text, STUDY)
    if in_order(content) != in_order(study._content) and (
        changed := differences(study._with_content(content), study)
    ):
        raise InputError(
            f"{folder}: the study would not read back as it is (changed: {', '.join(changed)}), so "
            "no run is kept. Leave --out out, or write the study as a file."
        )


def start_proof_again(folder: Path, cause: str) -> None:
    """The stored values may hold days of work, so they are only set aside."""
    advice = ""
    if (folder / VALUES).exists():
        names = (folder / f"values-{number}.log" for number in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        (folder / VALUES).rename(aside)
        advice = (
            f" Its values are now in {aside.name}. If they still hold, rename that to {VALUES}."
        )
    warnings.warn(
        f"{folder}: {cause}. The designs stay, and the proof starts again.{advice}",
        CrtoptWarning,
        stacklevel=2,
    )
    if (folder / RESULTS).exists():
        stored = read_json(folder / RESULTS)
        withdrawn: dict[str, Any] = {"final": False, "proved": False, "bound": None, "doubts": []}
        exact = stored.get("exact", {}) | {"bound": None}
        write(
            folder / RESULTS, json.dumps(stored | withdrawn | {"ranked": 0, "exact": exact}) + "\n"
        )
    write(folder / PROGRESS, json.dumps({"restart": True}))


def save_result(folder: Path, result: Findings, final: bool) -> None:
    """`final` marks a finished proof, which leaves nothing to resume."""
    rows, table = results_table.rows(result), io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(map(as_cell, results_table.columns(result)))
    for row in rows:
        writer.writerow(as_cell(cell) if isinstance(cell, str) else cell for cell in row.values())
    content = result.to_json() | {"history": result.history, "final": final}
    write(folder / RESULTS, json.dumps(content) + "\n")
    with going_on():  # only a copy, which a spreadsheet may hold open
        write(folder / TABLE, table.getvalue())


@contextlib.contextmanager
def going_on() -> Iterator[None]:
    """For a file that the run can do without, since the journal holds every trial."""
    try:
        yield
    except InputError as error:
        advice = "Nothing is lost, and the run goes on. Close any program that holds the file."
        warnings.warn(f"{error} {advice}", CrtoptWarning, stacklevel=3)


def is_final(folder: Path) -> bool:
    with contextlib.suppress(InputError):
        return read_json(folder / RESULTS).get("final") is True
    return False


def load_findings(folder: str | os.PathLike[str]) -> Findings:
    """As last saved. This needs none of the run's plugins."""
    path = Path(folder)
    mark = _read_mark(path)
    if not (path / RESULTS).exists():
        raise InputError(f"{path}: has no results yet. Run its `optimize` command again.")
    study, content = _stored_study(path, mark), read_json(path / RESULTS)
    try:
        result = Findings.from_json(content, study, [Moment(*row) for row in content["history"]])
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(path / RESULTS, repr(error)) from None
    if mark["format"] < 5 and has_drift(study):
        advice = "was searched before drift counted as a bias, so its figures may be too hopeful"
        result = replace(result, proved=False, bound=None, ranked=0)
    elif mark["format"] == 1 and _is_contradicted(path, study):
        advice = "no longer fits the stored designs, so they do not count as proved"
        result = replace(result, proved=False, bound=None)
    elif mark["format"] > 1 and _is_edited(path, mark):
        advice = "has been edited. These results belong to the study as it was"
    else:
        return result
    warnings.warn(f"{path / STUDY}: {advice}.", CrtoptWarning, stacklevel=2)
    return result
