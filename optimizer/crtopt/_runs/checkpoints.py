"""Keeps a search in its folder: a journal line per trial, and a checkpoint now and then."""

import contextlib
import json
import time
from collections.abc import Iterator
from pathlib import Path

from crtopt._errors import InputError
from crtopt._runs import folder as files
from crtopt._runs.journal import Journal, box_as_list, read_box, read_site, site_as_list
from crtopt._runs.stale_values import stored_sites, witnesses
from crtopt._runs.values import ValueLog
from crtopt._search.answers.describe import findings_so_far
from crtopt._search.answers.design import as_text, from_text
from crtopt._search.designs.archive import Archive
from crtopt._search.designs.configurations import Configurations
from crtopt._search.running.driver import Search
from crtopt._search.running.state import Moment, State, Trial

_CHECKPOINT_SECONDS = 3.0
_COUNTERS = ("evaluated", "trials", "seconds", "work")
_OTHER_STATE = (
    "guessed",
    "improved_at",
    "swept_share",
    "has_skipped_runners_up",
    "history",
    "doubts",
)
_SAVING_SHARE = 0.01  # of the time, at most


class Checkpointer:
    def __init__(self, folder: Path, configurations: Configurations) -> None:
        self._folder, self._configurations = folder, configurations
        self._due = 0.0
        with self._storing():
            self._journal = Journal(folder / files.JOURNAL, configurations)
            self._values = ValueLog(folder / files.VALUES, configurations.cache)

    def restore(self) -> State:
        """The last checkpoint, with the trials that the journal holds beyond it."""
        state, offset = self._checkpoint()
        archive = Archive(self._configurations.study.search.keep, state.entries)
        with self._storing():
            for trial in self._journal.replay(offset):
                for done in trial.boxes:
                    state.open = [part for box in state.open for part in box.without(done)]
                state.open += trial.outcome.left
                state.absorb(self._configurations, archive, trial)
        state.entries = archive.entries
        return state

    def record(self, search: Search, trial: Trial) -> None:
        with self._storing():
            self._values.store_news()
            self._journal.append(trial)
        if time.monotonic() >= self._due:
            started = time.monotonic()
            self.save(search)
            result = findings_so_far(search)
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
            "designs": [site_as_list(entry.site) for entry in state.entries],
            "open": list(map(box_as_list, state.open)),
            "ceiling": None if state.ceiling is None else as_text(state.ceiling),
            "witnesses": witnesses(search.configurations),
            "follows": self._configurations.sample.space.follows,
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
        path, configurations = self._folder / files.PROGRESS, self._configurations
        if not path.exists():
            return State(configurations.everything()), 0
        content = files.read_json(path)
        if content.get("restart"):
            return self._restarted(), self._journal.size()
        try:
            sites = list(map(read_site, content["designs"]))
            state = State(
                open=list(map(read_box, content["open"])),
                guessed=content.get("guessed", 0),
                improved_at=content.get("improved_at", 0.0),
                swept_share=content.get("swept_share") or content["thrift"],  # its name in format 1
                has_skipped_runners_up=content.get("has_skipped_runners_up", True),
                ceiling=from_text(content["ceiling"]) if content.get("ceiling") else None,
                doubts=list(content.get("doubts", ())),
                history=[Moment(*row) for row in content["history"]],
                **{name: content[name] for name in _COUNTERS},
            )
            follows, offset = content["follows"], content["journal_bytes"]
        except (KeyError, TypeError, ValueError) as error:
            raise files.damaged(path, repr(error)) from None
        state.entries = list(filter(None, map(configurations.entry, sites)))
        if follows != configurations.sample.space.follows:
            raise InputError(
                f"{self._folder}: an objective's plugin has changed since this run began, "
                "so the proof cannot go on. Choose another --out."
            )
        if len(state.entries) < len(sites):  # a value has changed, or is noisy
            return self._restarted(), self._journal.size()
        return state, offset

    def _restarted(self) -> State:
        """Everything open again, with those stored designs that still meet the limits."""
        configurations = self._configurations
        archive = Archive(configurations.study.search.keep)
        for site, _ in stored_sites(self._folder, configurations):
            configurations.offer(archive, site)
        with self._storing():
            trials = sum(1 for _ in self._journal.blocks(0))
        return State(configurations.everything(), archive.entries, trials=trials)

    @contextlib.contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self._folder / files.JOURNAL}: cannot be written: {error.strerror}. "
                "Free some space; the same command then goes on from the last stored trial."
            ) from None
