"""The Optuna journal of a run: a trial per line, which also lets a resumed run redo none.

The folder's lock already guarantees one writer, so the journal takes no lock file of its own that
a killed run could leave behind.
"""

import json
import os
from collections.abc import Iterator
from datetime import datetime, timedelta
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
from crtopt._search.designs.criteria import Criteria, Verdict
from crtopt._search.designs.space import Box, Point
from crtopt._search.guesses.guesser import POLISH, ROAM, SAMPLER
from crtopt._search.proof.explorer import TrialOutcome
from crtopt._search.running.state import BY_BOUND, DRAWN, Trial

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
        found = [entry.point for entry in outcome.found]
        counts = [outcome.evaluated, outcome.work, trial.seconds, outcome.guessed]
        block = [trial.boxes, trial.kind, found, outcome.left, *counts]
        # As text, since readers of the journal turn large integers into floats.
        notes = {"block": json.dumps(block, separators=(",", ":"))}
        verdicts = [*map(Verdict.of, outcome.found[:1]), *outcome.verdicts]
        best = max(verdicts, key=Verdict.merit, default=None)
        params, spans = _parameters(criteria, trial, best.point if best else None)
        values = None
        if best:
            design = criteria.space.design(best.point)
            notes |= {key: ", ".join(map(str, part)) for key, part in design._asdict().items()}
        if best and best.entry:
            pairs = zip(criteria.goals, best.entry.scores, strict=True)
            values = [rough(score if goal.maximize else -score) for goal, score in pairs]
            notes[criteria.range_name] = str(best.entry.range)
        frozen = create_trial(
            state=TrialState.COMPLETE if values else TrialState.PRUNED,
            values=values,
            params=params,
            distributions=spans,
            user_attrs=notes,
            constraints=criteria.constraints(best) if best else None,
        )
        frozen.datetime_complete = datetime.now()
        frozen.datetime_start = frozen.datetime_complete - timedelta(seconds=outcome.seconds)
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
        boxes, kind, points, left, evaluated, work, seconds, *later = block
        is_current = isinstance(kind, str)  # formats 1 and 2 had no guesses, and a flag here
        found = tuple(entry for point in points if (entry := self._criteria.entry(tuple(point))))
        guessed = later[0] if is_current else 0
        outcome = TrialOutcome(found, read_boxes(left), evaluated, work, guessed=guessed)
        return Trial(kind if is_current else BY_BOUND, read_boxes(boxes), outcome, seconds)


def _parameters(
    criteria: Criteria, trial: Trial, point: Point | None
) -> tuple[dict[str, Any], dict[str, BaseDistribution]]:
    """The kind of trial, and its best design, or else the middle of its block."""
    family, _, factor = trial.kind.partition(" ")
    kinds = [BY_BOUND, DRAWN, SAMPLER, POLISH, ROAM, *registry().families, family]
    params: dict[str, Any] = {"family": family}
    spans: dict[str, BaseDistribution] = {
        "family": CategoricalDistribution(list(dict.fromkeys(kinds)))
    }
    channels = criteria.study.channels

    def note(name: str, value: Value, least: Value, most: Value) -> None:
        params[name], spans[name] = rough(value), FloatDistribution(rough(least), rough(most))

    if factor and family in registry().families:
        shared = Fraction(factor)
        note("factor", shared, 0, max(shared, *(channel.moduli.top for channel in channels)))
    if point is None and trial.boxes:
        point = tuple((low + high) // 2 for low, high in zip(*trial.boxes[0], strict=True))
    if point is not None:
        chosen = zip(channels, *criteria.space.design(point), strict=True)
        for number, (channel, modulus, tau) in enumerate(chosen, 1):
            top = channel.moduli.top
            note(f"modulus_{number}", modulus, channel.moduli[0], top)
            note(f"tau_{number}", tau, 0, channel.tau(channel.taus.count - 1, top))
    return params, spans


def read_boxes(corners: list[list[list[int]]]) -> tuple[Box, ...]:
    return tuple(Box(tuple(low), tuple(high)) for low, high in corners)
