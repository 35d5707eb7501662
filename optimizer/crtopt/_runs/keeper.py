"""Keeps a search in its folder: a journal line per trial, and a checkpoint now and then."""

import contextlib
import json
import time
from collections.abc import Iterator
from pathlib import Path

from crtopt._errors import InputError
from crtopt._plugins.objective import Candidate
from crtopt._runs import folder as files
from crtopt._runs.journal import Journal, read_boxes
from crtopt._runs.values import ValueLog
from crtopt._search.answers.result import Design
from crtopt._search.answers.solve import result_of
from crtopt._search.designs.archive import Archive
from crtopt._search.designs.criteria import Criteria
from crtopt._search.running.driver import Search
from crtopt._search.running.state import Moment, State, Trial

_CHECKPOINT_SECONDS = 3.0
_COUNTERS = ("evaluated", "trials", "seconds", "work")
_OTHER_STATE = ("guessed", "improved_at", "swept_share", "open", "history", "doubts")
_SAVING_SHARE = 0.01  # of the time, at most


class Keeper:
    def __init__(self, folder: Path, criteria: Criteria) -> None:
        self._folder, self._criteria = folder, criteria
        self._due = 0.0
        with self._storing():
            self._journal = Journal(folder / files.JOURNAL, criteria)
            self._values = ValueLog(folder / files.VALUES, criteria.ledger)

    def restore(self) -> State:
        """The last checkpoint, with the trials that the journal holds beyond it."""
        state, offset = self._checkpoint()
        archive = Archive(self._criteria.study.search.keep, state.entries)
        with self._storing():
            for trial in self._journal.replay(offset):
                for done in trial.boxes:
                    state.open = [part for box in state.open for part in box.without(done)]
                state.open += trial.outcome.left
                state.absorb(self._criteria, archive, trial)
        state.entries = archive.entries
        return state

    def record(self, search: Search, trial: Trial) -> None:
        with self._storing():
            self._values.store_news()
            self._journal.append(trial)
        if time.monotonic() >= self._due:
            started = time.monotonic()
            self.save(search)
            result = result_of(search, is_over=False)
            with files.going_on():
                files.save_result(self._folder, result, final=False)
            # A large checkpoint waits longer, so that saving never takes much of the time.
            self._due = time.monotonic() + max(
                _CHECKPOINT_SECONDS, (time.monotonic() - started) / _SAVING_SHARE
            )

    def save(self, search: Search) -> None:
        state = search.state()
        with self._storing():
            self._values.store_news()
            self._journal.sync()
        content = {
            **{name: getattr(state, name) for name in (*_COUNTERS, *_OTHER_STATE)},
            "designs": [entry.point for entry in state.entries],
            "follows": self._criteria.space.follows,
            "journal_bytes": self._journal.size(),
        }
        with files.going_on():
            files.write(self._folder / files.PROGRESS, json.dumps(content, separators=(",", ":")))

    def store_values(self) -> None:
        with self._storing():
            self._values.store_news()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._values.store_news()
        self._journal.close()

    def _checkpoint(self) -> tuple[State, int]:
        path, criteria = self._folder / files.PROGRESS, self._criteria
        if not path.exists():
            return State([criteria.space.whole]), 0
        content = files.read_json(path)
        if content.get("restart"):
            return self._restarted(), self._journal.size()
        try:
            points = [tuple(point) for point in content["designs"]]
            state = State(
                open=list(read_boxes(content["open"])),
                guessed=content.get("guessed", 0),
                improved_at=content.get("improved_at", 0.0),
                swept_share=content.get("swept_share") or content["thrift"],  # its name in format 1
                doubts=list(content.get("doubts", ())),
                history=[Moment(*row) for row in content["history"]],
                **{name: content[name] for name in _COUNTERS},
            )
            follows, offset = content["follows"], content["journal_bytes"]
        except (KeyError, TypeError, ValueError) as error:
            raise files.damaged(path, repr(error)) from None
        state.entries = [entry for point in points if (entry := criteria.entry(point))]
        if follows != criteria.space.follows or len(state.entries) < len(points):
            raise InputError(
                f"{self._folder}: an objective's plugin has changed since this run began, "
                "so the proof cannot go on. Choose another --out."
            )
        return state, offset

    def _restarted(self) -> State:
        """Everything open again, with those stored designs that still meet the limits."""
        criteria, path = self._criteria, self._folder / files.RESULTS
        archive = Archive(criteria.study.search.keep)
        try:
            designs = (
                list(map(Design.from_json, files.read_json(path)["designs"]))
                if path.exists()
                else []
            )
        except (KeyError, TypeError, ValueError) as error:
            raise files.damaged(path, repr(error)) from None
        for design in designs:
            if point := criteria.space.place(Candidate(design.moduli, design.tau)):
                criteria.offer(archive, point)
        with self._storing():
            trials = sum(1 for _ in self._journal.blocks(0))
        return State([criteria.space.whole], archive.entries, trials=trials)

    @contextlib.contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self._folder / files.JOURNAL}: cannot be written: {error.strerror}. "
                "Free some space; the same command then goes on from the last stored trial."
            ) from None
