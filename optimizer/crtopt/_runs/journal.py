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
from typing import Any, NamedTuple

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.logging import WARNING, get_verbosity, set_verbosity
from optuna.storages.journal import BaseJournalBackend, JournalStorage
from optuna.study import StudyDirection
from optuna.trial import TrialState, create_trial

from crtopt._plugins.registry import registry
from crtopt._rational import Value, rough
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import Verdict
from crtopt._search.designs.genes import Genes
from crtopt._search.designs.space import Box, Site
from crtopt._search.heuristics.restarts import INTENSIFY, RESTART, SAMPLER
from crtopt._search.running.jobs import TrialOutcome
from crtopt._search.running.state import BY_BOUND, Trial

_DRAWN = "sweep"  # a kind of trial in older journals, whose categories must not change
_MOST_CATEGORIES = 100  # each line of the journal lists them all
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
    def __init__(self, path: Path, configurations: Configurations) -> None:
        self._configurations = configurations
        self._file = path.open("a+b", buffering=0)
        self._restart()

    def _restart(self) -> None:
        """A storage remembers every trial. A trial's line does not depend on those before it."""
        self._tail = _Tail()
        self._storage = JournalStorage(self._tail)
        up, down = StudyDirection.MAXIMIZE, StudyDirection.MINIMIZE
        directions = [up if goal.maximize else down for goal in self._configurations.study.goals]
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
        criteria, outcome = self._configurations.sample, trial.outcome
        block = _Block(
            boxes=list(map(box_as_list, trial.boxes)),
            kind=trial.kind,
            found=[site_as_list(entry.site) for entry in outcome.found],
            left=list(map(box_as_list, outcome.left)),
            evaluated=outcome.evaluated,
            work=0.0 if outcome.local_search else outcome.work,
            seconds=trial.seconds,
            guessed=outcome.guessed,
            ranks=trial.ranks,
        )
        # As text, since readers of the journal turn large integers into floats.
        notes = {"block": json.dumps(block, separators=(",", ":"))}
        verdicts = [*map(Verdict.of, outcome.found[:1]), *outcome.verdicts]
        best = max(verdicts, key=Verdict.merit, default=None)
        params, spans = _parameters(self._configurations, trial, best.site if best else None)
        values = None
        if best:
            design = self._configurations.design(best.site)
            notes |= {key: ", ".join(map(str, part)) for key, part in design._asdict().items()}
            if any(design.parts):
                names = (" + ".join(part["name"] for part in own.values()) for own in design.parts)
                notes["parts"] = ", ".join(names)
        if best and best.entry:
            pairs = zip(criteria.goals, best.entry.scores, strict=True)
            values = [rough(score if goal.maximize else -score) for goal, score in pairs]
            notes[criteria.range_name] = str(best.entry.range)
        reports = None
        if sampled := trial.sampled:  # Optuna's own parameters are where the local search started
            params |= {f"start_{name}": own for name, own in sampled.params.items()}
            spans |= {f"start_{name}": own for name, own in sampled.distributions.items()}
            reports = sampled.intermediate_values
        is_pruned = not values or (sampled and sampled.state is TrialState.PRUNED)
        frozen = create_trial(
            state=TrialState.PRUNED if is_pruned else TrialState.COMPLETE,
            values=values,
            intermediate_values=reports,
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

    def _trial(self, stored: list[Any]) -> Trial:
        # Formats 1 and 2 had a flag in place of the kind, and no guesses.
        block = (
            _Block(*stored)
            if isinstance(stored[1], str)
            else _Block(*stored[:7])._replace(kind=BY_BOUND)
        )
        entries = (self._configurations.entry(read_site(site)) for site in block.found)
        outcome = TrialOutcome(
            found=tuple(filter(None, entries)),
            left=tuple(map(read_box, block.left)),
            evaluated=block.evaluated,
            work=block.work,
            guessed=block.guessed,
        )
        return Trial(
            block.kind, tuple(map(read_box, block.boxes)), outcome, block.seconds, block.ranks
        )


class _Block(NamedTuple):
    """What a resumed run needs of a trial."""

    boxes: list[Any]
    kind: str
    found: list[Any]
    left: list[Any]
    evaluated: int
    work: float
    seconds: float
    guessed: int = 0
    ranks: bool = False


def _parameters(
    configurations: Configurations, trial: Trial, site: Site | None
) -> tuple[dict[str, Any], dict[str, BaseDistribution]]:
    """The kind of trial, and its best design, or else the middle of its block."""
    family, _, factor = trial.kind.partition(" ")
    kinds = [BY_BOUND, _DRAWN, SAMPLER, INTENSIFY, RESTART, *registry().families, family]
    params: dict[str, Any] = {"family": family}
    spans: dict[str, BaseDistribution] = {
        "family": CategoricalDistribution(list(dict.fromkeys(kinds)))
    }
    study = configurations.study

    def note(name: str, value: Value, least: Value, most: Value) -> None:
        params[name], spans[name] = rough(value), FloatDistribution(rough(least), rough(most))

    if factor and family in registry().families:
        shared = Fraction(factor)
        note("factor", shared, 0, max(shared, *(channel.moduli.top for channel in study.channels)))
    if site is None and trial.boxes and (box := trial.boxes[0]).configuration is not None:
        middle = ((low + high) // 2 for low, high in zip(box.low, box.high, strict=True))
        site = Site(tuple(middle), box.configuration)
    if site is None:
        return params, spans
    channels = configurations.of(site.configuration).study.channels
    chosen = zip(channels, *configurations.design(site), strict=True)
    for number, (channel, modulus, tau) in enumerate(chosen, 1):
        top = channel.moduli.top
        note(f"modulus_{number}", modulus, channel.moduli[0], top)
        note(f"tau_{number}", tau, 0, channel.tau(channel.taus.count - 1, top))
    if study.kinds:
        note("channels", len(channels), 1, len(study.channels))
        _note_builds(configurations, site, params, spans)
    return params, spans


def _note_builds(
    configurations: Configurations,
    site: Site,
    params: dict[str, Any],
    spans: dict[str, BaseDistribution],
) -> None:
    shape = configurations.shape_of(site.configuration)
    genes = configurations.kept(Genes, shape)
    row = genes.rows_of([site])[0].tolist()
    for number, choices, columns in zip(genes.numbers, genes.choices, genes.columns, strict=True):
        for (key, options), column in zip(choices, columns, strict=True):
            name, option = f"{key.removeprefix('parts.')}_{number}", options[row[column]]
            if key == "effort":
                params[name] = rough(option)
                spans[name] = FloatDistribution(rough(options[0]), rough(options[-1]))
            elif key.startswith("parts.") and len(options) <= _MOST_CATEGORIES:
                params[name] = option
                spans[name] = CategoricalDistribution(options)


def box_as_list(box: Box) -> list[Any]:
    return list(box[: 4 if box.ratios else 2 if box.configuration == () else 3])


def read_box(stored: list[Any]) -> Box:
    parts: list[Any] = [None if part is None else tuple(part) for part in stored]
    return Box(*parts)


def site_as_list(site: Site) -> list[Any]:
    return list(site if site.configuration else site.point)


def read_site(stored: list[Any]) -> Site:
    return Site(*map(tuple, stored)) if isinstance(stored[0], list) else Site(tuple(stored))
