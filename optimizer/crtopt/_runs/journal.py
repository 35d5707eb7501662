"""The Optuna journal of a run: a trial per line, which also lets a resumed run redo none.

The folder's lock already guarantees one writer, so the journal takes no lock file of its own that
a killed run could leave behind.
"""

import json
import os
from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.logging import WARNING, get_verbosity, set_verbosity
from optuna.storages.journal import BaseJournalBackend, JournalStorage
from optuna.study import StudyDirection
from optuna.trial import TrialState, create_trial

from crtopt._plugins.registry import registry
from crtopt._rational import Value, rough
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box
from crtopt._search.guesses.steering import SWEEP, Choice
from crtopt._search.proof.explorer import Outcome
from crtopt._search.running.state import Trial

_TRIALS_IN_MEMORY = 64
_BY_BOUND = "bound"  # the family of a trial that took the most promising boxes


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
        return map(self._trial, self.blocks(offset))

    def blocks(self, offset: int) -> Iterator[list[Any]]:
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
                    yield json.loads(record["user_attrs"]["block"])
        self._file.truncate(offset)
        if not offset:
            self._write(self._tail.logs[0])

    def append(self, trial: Trial) -> None:
        criteria, outcome = self._criteria, trial.outcome
        params, spans = _parameters(criteria, trial)
        found = [entry.point for entry in outcome.found]
        block = [
            trial.boxes,
            trial.steered,
            found,
            outcome.left,
            outcome.evaluated,
            outcome.work,
            trial.seconds,
            trial.choice,
            outcome.expected,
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
            notes[criteria.range_name] = str(outcome.found[0].range)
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
        boxes, steered, points, left, evaluated, work, seconds, *later = block
        choice, expected = later or (None, None)  # format 1 has neither
        found = tuple(entry for point in points if (entry := self._criteria.entry(tuple(point))))
        outcome = Outcome(found, read_boxes(left), evaluated, work, expected)
        return Trial(read_boxes(boxes), steered, outcome, seconds, choice)


def _parameters(criteria: Criteria, trial: Trial) -> tuple[Choice, dict[str, BaseDistribution]]:
    """What the sampler chose, and the best new design, or else the middle of the block."""
    choice = dict(trial.choice or {})
    family, _, factor = choice.pop("family", SWEEP if trial.steered else _BY_BOUND).partition(" ")
    params: Choice = {"family": family, **choice}
    spans: dict[str, BaseDistribution] = {
        "family": CategoricalDistribution([_BY_BOUND, SWEEP, *registry().families]),
        **dict.fromkeys(choice, FloatDistribution(0, 1)),
    }
    channels = criteria.study.channels

    def note(name: str, value: Value, least: Value, most: Value) -> None:
        params[name], spans[name] = rough(value), FloatDistribution(rough(least), rough(most))

    if factor:
        note(
            "factor", Fraction(factor), 0, max(Fraction(factor), *(c.moduli.top for c in channels))
        )
    points = [entry.point for entry in trial.outcome.found[:1]]
    points += [tuple((a + b) // 2 for a, b in zip(*box, strict=True)) for box in trial.boxes[:1]]
    for point in points[:1]:
        for i, (channel, modulus, tau) in enumerate(
            zip(channels, *criteria.space.design(point), strict=True), 1
        ):
            note(f"modulus_{i}", modulus, channel.moduli[0], channel.moduli.top)
            if channel.taus.count > 1:
                note(f"tau_{i}", tau, 0, channel.tau(channel.taus.count - 1, channel.moduli.top))
    return params, spans


def read_boxes(corners: list[list[list[int]]]) -> tuple[Box, ...]:
    return tuple(Box(tuple(low), tuple(high)) for low, high in corners)
