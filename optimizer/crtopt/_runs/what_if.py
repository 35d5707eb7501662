"""A search for each combination of values that some keys of a study may take."""

import copy
import hashlib
import itertools
import math
import numbers
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from crtopt._errors import CrtoptWarning, InputError, OutOfReachError
from crtopt._rational import plain, show
from crtopt._runs import results_table
from crtopt._runs.folder import MARK
from crtopt._runs.run import run_search
from crtopt._runs.watch import Watcher
from crtopt._search.answers.findings import Findings
from crtopt._search.answers.solve import configurations_for
from crtopt._study.keys import TOP_KEYS, storable
from crtopt._study.study import Study
from crtopt._suggestions import unknown_name

MOST_COMBINATIONS = 1000  # at the usual 30 s each, they may take a working day
_LONGEST_NAME = 60  # of a combination's folder, before its digest

_NAME = "the study"

Combination = tuple[Any, ...]


class WhatIf:
    """Bad keys and values are refused here, before any search."""

    def __init__(self, study: Study, vary: Mapping[str, Iterable[Any]]) -> None:
        if len(study.goals) > 1:
            raise InputError(
                "vary: needs a study with one goal, since a front has no best design. "
                "Make the other goals limits, and vary those."
            )
        if not isinstance(vary, Mapping) or not vary:
            raise InputError(
                f'vary: needs keys and their values, got {vary!r:.60}. Write {{"length": [6, 12]}}.'
            )
        self.study = study
        self.keys = list(map(str, vary))
        values = [_listed(key, given) for key, given in zip(self.keys, vary.values(), strict=True)]
        if (count := math.prod(map(len, values))) > MOST_COMBINATIONS:
            raise OutOfReachError(
                f"vary: at most {MOST_COMBINATIONS:,} combinations can be searched, and these are "
                f"{count:,} or more. Give fewer values."
            )
        self.combinations: list[Combination] = list(itertools.product(*values))
        self.found: list[Findings] = []
        heard = set(_warnings_of(lambda: study._with_content(study._content, _NAME, warns=True)))
        for combination in self.combinations:
            for text in _warnings_of(partial(self._check, combination)):
                if (general := text.replace(self._name(combination), _NAME)) not in heard:
                    heard.add(general)
                    warnings.warn(text, CrtoptWarning, stacklevel=3)

    def _check(self, combination: Combination) -> None:
        configurations_for(self._study_at(combination, warns=True))

    def _name(self, combination: Combination) -> str:
        return f"{_NAME} with {self.label(combination)}"

    def label(self, combination: Combination) -> str:
        return ", ".join(
            f"{key} = {value}" for key, value in zip(self.keys, combination, strict=True)
        )

    def _study_at(self, combination: Combination, warns: bool = False) -> Study:
        content = copy.deepcopy(dict(self.study._content))
        for key, value in zip(self.keys, combination, strict=True):
            _put(content, key, storable(value))
        content["search"] = content.get("search", {}) | {"keep": 1}
        return self.study._with_content(content, self._name(combination), warns)

    def run(
        self,
        folder: Path | None,
        scheduler: str | None,
        watcher: Watcher,
        show_line: Callable[[str], None],
    ) -> None:
        if folder and (folder / MARK).exists():
            raise InputError(
                f"{folder}: holds a single run, and not a sweep. Choose another folder."
            )
        for number, combination in enumerate(self.combinations, 1):
            done = zip(self.combinations, self.found, strict=False)
            neighbours = [
                design
                for other, findings in done
                if _differences(other, combination) == 1
                for design in findings.designs
            ]
            own = folder and folder / self._folder_name(combination)
            study = self._study_at(combination)
            self.found.append(
                run_search(
                    study, own, scheduler, watcher, neighbours=neighbours, seeks_misses=False
                )
            )
            place = f"{number} of {len(self.combinations)}, {self.label(combination)}"
            show_line(f"{place}: {_brief(self.found[-1])}")
            if watcher.stopped():
                return

    def _folder_name(self, combination: Combination) -> str:
        """The same whatever else the sweep holds, so that a wider one reuses it."""
        settings = sorted(
            f"{key}={storable(value)}" for key, value in zip(self.keys, combination, strict=True)
        )
        digest = hashlib.sha256(repr(settings).encode()).hexdigest()[:8]
        return f"{re.sub(r'[^A-Za-z0-9_.=-]+', '_', '_'.join(settings))[:_LONGEST_NAME]}-{digest}"

    def rows(self) -> list[dict[str, Any]]:
        """For the combinations that have been searched. What a row lacks is None."""
        # Rows with a design go first, since they have the columns in their usual order.
        by_feasibility = sorted(self.found, key=lambda findings: not findings.designs)
        columns = dict.fromkeys(
            itertools.chain(*(results_table.columns(own) for own in by_feasibility))
        )
        rows = []
        for combination, findings in zip(self.combinations, self.found, strict=False):
            head = dict(zip(self.keys, map(_as_cell, combination), strict=True))
            head |= {"feasible": bool(findings.designs), "proved": findings.proved}
            rows.append(head | columns | next(iter(results_table.rows(findings)), {}) | head)
        return rows


def _warnings_of(reading: Callable[[], object]) -> list[str]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        reading()
    return [str(own.message) for own in caught or () if own.category is CrtoptWarning]


def _listed(key: str, given: object) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        return [given]
    if not (values := list(itertools.islice(given, MOST_COMBINATIONS + 1))):
        raise InputError(f"vary, {key}: needs at least one value, got none.")
    return values


def _differences(one: Combination, other: Combination) -> int:
    return sum(ours is not theirs for ours, theirs in zip(one, other, strict=True))


def _put(content: dict[str, Any], key: str, value: Any) -> None:
    first, *path = key.strip().split(".")
    if first.lower() not in TOP_KEYS:
        raise unknown_name("vary", "key", first, TOP_KEYS)
    tables, path = [content], [first.lower(), *path]
    if path[0] == "channel" and len(path) > 1:
        tables, path = content["channel"], path[1:]
        if path[0].isdecimal():
            if not 1 <= int(path[0]) <= len(tables) or len(path) == 1:
                raise InputError(
                    f"vary, {key}: needs a channel from 1 to {len(tables)}, and then one of its "
                    "keys. Write, for example, channel.1.tau."
                )
            tables, path = [tables[int(path[0]) - 1]], path[1:]
    for table in tables:
        for part in path[:-1]:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(
                    f"vary, {key}: {part} is no table in the study. Vary {part} itself."
                )
        table[path[-1]] = copy.deepcopy(value)


def _as_cell(value: Any) -> Any:
    if isinstance(value, Decimal | Fraction):
        return plain(Fraction(value))
    return value.item() if isinstance(value, numbers.Number) and hasattr(value, "item") else value


def _brief(findings: Findings) -> str:
    proof = "proved" if findings.proved else "not proved"
    if not findings.designs:
        return f"no design, {proof}"
    name = findings.study.goals[0].name
    return f"{name} {show(findings.designs[0].values[name], 4)}, {proof}"
