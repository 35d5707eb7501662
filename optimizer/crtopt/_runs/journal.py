"""The Optuna journal of a run: a trial per line, which also lets a resumed run redo none.

The folder's lock already guarantees one writer, so the journal takes no lock file of its own that
a killed run could leave behind.
"""

import json
import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.logging import WARNING, get_verbosity, set_verbosity
from optuna.storages.journal import BaseJournalBackend, JournalStorage
from optuna.study import StudyDirection
from optuna.trial import TrialState, create_trial

from crtopt._rational import rough
from crtopt._search.criteria import Criteria
from crtopt._search.explorer import Outcome
from crtopt._search.space import Box
from crtopt._search.state import Trial

_TRIALS_IN_MEMORY = 64


class _Tail(BaseJournalBackend):
    """Keeps the lines that Optuna writes, for the caller to store."""

    def __init__(self) -> None:
        self.logs: list[dict[str, Any]] = []

    def read_logs(self, log_number_from: int) -> list[dict[str, Any]]:
        return self.logs[log_number_from:]

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self.logs += logs


class Journal:
    def __init__(self, path: Path, criteria: Criteria) -> None:
        self._criteria = criteria
        self._file = path.open("a+b", buffering=0)
        self._restart()

    def _restart(self) -> None:
        """A storage remembers every trial. A trial's line does not depend on those before it."""
        self._tail = _Tail()
        self._storage = JournalStorage(self._tail)
        up, down = StudyDirection.MAXIMIZE, StudyDirection.MINIMIZE
        directions = [up if goal.maximize else down for goal in self._criteria.goals]
        verbosity = get_verbosity()
        set_verbosity(WARNING)
        self._study = self._storage.create_new_study(directions, "crtopt")
        set_verbosity(verbosity)

    def replay(self, offset: int) -> Iterator[Trial]:
        """The trials after `offset`. Cuts off a torn end, which would spoil the next line."""
        with Path(self._file.name).open("rb") as lines:
            if offset > self.size():  # the disk lost what it was asked to keep
                offset = sum(len(line) for line in lines if line.endswith(b"\n"))
            lines.seek(offset)
            for line in lines:
                try:
                    record = json.loads(line)
                except ValueError:
                    break
                if not line.endswith(b"\n"):
                    break
                offset += len(line)
                if "block" in record.get("user_attrs", {}):
                    yield self._trial(json.loads(record["user_attrs"]["block"]))
        self._file.truncate(offset)
        if not offset:
            self._write(self._tail.logs[0])

    def append(self, trial: Trial) -> None:
        criteria, outcome, first = self._criteria, trial.outcome, trial.boxes[0]
        params: dict[str, float] = {}
        spans: dict[str, BaseDistribution] = {}
        for i, channel in enumerate(criteria.study.channels):
            place = (
                outcome.found[0].point[i] if outcome.found else (first.low[i] + first.high[i]) // 2
            )
            params[f"modulus_{i + 1}"] = rough(channel.moduli[place])
            spans[f"modulus_{i + 1}"] = FloatDistribution(
                rough(channel.moduli[0]), rough(channel.moduli.top)
            )
        found = [entry.point for entry in outcome.found]
        block = [
            trial.boxes,
            trial.steered,
            found,
            outcome.left,
            outcome.evaluated,
            outcome.work,
            trial.seconds,
        ]
        # As text, since readers of the journal turn large integers into floats.
        notes = {"block": json.dumps(block, separators=(",", ":"))}
        values = None
        if outcome.found:
            design, scores = criteria.space.design(found[0]), outcome.found[0].scores
            values = [
                rough(s if goal.maximize else -s)
                for goal, s in zip(criteria.goals, scores, strict=True)
            ]
            notes |= {key: ", ".join(map(str, part)) for key, part in design._asdict().items()}
            notes["range"] = str(outcome.found[0].range)
        state = TrialState.COMPLETE if values else TrialState.PRUNED
        frozen = create_trial(
            state=state, values=values, params=params, distributions=spans, user_attrs=notes
        )
        frozen.datetime_start = frozen.datetime_complete = datetime.now()
        self._storage.create_new_trial(self._study, frozen)
        self._write(self._tail.logs[-1])
        if len(self._tail.logs) > _TRIALS_IN_MEMORY:
            self._restart()

    def size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _write(self, record: dict[str, Any]) -> None:
        line = memoryview((json.dumps(record, separators=(",", ":")) + "\n").encode())
        while line:
            line = line[self._file.write(line) :]

    def _trial(self, block: list[Any]) -> Trial:
        boxes, steered, points, left, evaluated, work, seconds = block
        found = tuple(entry for point in points if (entry := self._criteria.entry(tuple(point))))
        return Trial(
            read_boxes(boxes), steered, Outcome(found, read_boxes(left), evaluated, work), seconds
        )


def read_boxes(corners: list[list[list[int]]]) -> tuple[Box, ...]:
    return tuple(Box(tuple(low), tuple(high)) for low, high in corners)
