"""Objectives that give another value each time, as simulators with random noise do.

The best of many noisy values is better than any design really is. So the finalists are valued again
and again, and the weaker half leaves after each round. What is reported for those that stay is the
mean of further values, which had no part in the choice.
"""

import math
import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

from crtopt._rational import Value, rough
from crtopt._search.designs.archive import Entry
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import meets
from crtopt._search.designs.evaluation_cache import Record, key_of, repeats
from crtopt._search.running.driver import Search

_MOST_CHECKS = 6  # repeats of quick values at the end: a noisy count may repeat by chance
_TOO_SLOW = 1.0  # seconds; such a value is repeated only for the sake of a proof
_MOST_VALUES, _COUNTED_VALUES = 40_000, 2000  # for all finalists; the latter with a trial count
_LEAST_SECONDS = 0.5
_CHOOSING_SHARE = 0.7  # of those values
_FEWEST_FRESH = 3


class Rated(NamedTuple):
    entry: Entry
    means: dict[str, Value]
    errors: dict[str, float]  # standard errors


def rated_again(search: Search, deadline: float, stopped: Callable[[], bool]) -> list[Rated] | None:
    """The best designs by repeated values. None if every value repeats."""
    configurations, entries = search.configurations, search.archive.entries
    cache, settings = configurations.cache, configurations.study.search
    if not stopped():
        _check(search)
    if not cache.noisy:
        return None
    each = max(sum(cache.seconds.get(name, 0) for name in cache.noisy), 1e-9)
    affordable = int(max(deadline - time.monotonic(), _LEAST_SECONDS) / each)
    values = _COUNTED_VALUES if settings.trials else min(affordable, _MOST_VALUES)
    ends_at = math.inf if settings.trials else max(deadline, time.monotonic() + _LEAST_SECONDS)

    def is_late() -> bool:
        return stopped() or time.monotonic() > ends_at

    if len(configurations.study.goals) == 1:
        choosing = int(values * _CHOOSING_SHARE)
        entries = _chosen(configurations, entries, choosing, is_late)[: settings.keep]
        values -= choosing
    fresh = [_Samples(configurations, entry) for entry in entries]
    for turn in range(max(values // max(len(fresh), 1), _FEWEST_FRESH)):
        if turn >= _FEWEST_FRESH and is_late():
            break
        for own in fresh:
            own.draw()
    return [own.rated() for own in fresh if own.is_feasible()]


def _check(search: Search) -> None:
    """Value the best designs again, or with none, some others."""
    configurations, cache = search.configurations, search.configurations.cache
    for name in configurations.sample.black_box:
        if cache.seconds.get(name, 0) > _TOO_SLOW and not search.proved():
            continue
        records = []
        for entry in search.archive.entries[:_MOST_CHECKS]:
            configuration, design = entry.site.configuration, configurations.design(entry.site)
            value = configurations.of(configuration).value(name, design)
            records.append(Record(key_of(name, configuration, design), value, 0.0))
        records = records or [own for own in cache.some_values(_MOST_CHECKS) if own.name == name]
        # A whole number is the likeliest to repeat by chance.
        is_count = all(isinstance(record.value, int) for record in records)
        for record in records[: _MOST_CHECKS if is_count and not cache.is_slow() else 1]:
            if not repeats(record.value, configurations.afresh(record)):
                cache.noisy.add(name)


def _chosen(
    configurations: Configurations, entries: list[Entry], values: int, is_late: Callable[[], bool]
) -> list[Entry]:
    """Best first."""
    staying = [_Samples(configurations, entry) for entry in entries[: max(values // 4, 1)]]
    gone: list[_Samples] = []
    rounds = max(len(staying) - 1, 0).bit_length()
    while len(staying) > 1:
        for _ in range(max(values // rounds // len(staying), 1)):
            if is_late():
                break
            for own in staying:
                own.draw()
        staying.sort(key=_Samples.merit, reverse=True)
        half = (len(staying) + 1) // 2
        staying, gone = staying[:half], staying[half:] + gone
    return [own.entry for own in staying + gone]


class _Samples:
    """Fresh values of one design, from each noisy objective."""

    def __init__(self, configurations: Configurations, entry: Entry) -> None:
        self.entry = entry
        self._criteria = configurations.of(entry.site.configuration)
        self._design = configurations.design(entry.site)
        self._values: dict[str, list[float]] = {
            name: [] for name in sorted(configurations.cache.noisy)
        }
        self._can_be_built = True

    def draw(self) -> None:
        for name, values in self._values.items():
            if (value := self._criteria.fresh_value(name, self._design)) is None:
                self._can_be_built = False
            else:
                values.append(rough(value))

    def _means(self) -> dict[str, Value]:
        return {name: statistics.fmean(values) for name, values in self._values.items() if values}

    def is_feasible(self) -> bool:
        means = self._means()
        limits = (limit for limit in self._criteria.limits if limit.name in means)
        return self._can_be_built and all(meets(means[limit.name], limit) for limit in limits)

    def merit(self) -> tuple[bool, Value]:
        (name, maximize), means = self._criteria.goals[0], self._means()
        score = (
            (means[name] if maximize else -means[name]) if name in means else self.entry.scores[0]
        )
        return self.is_feasible(), score

    def rated(self) -> Rated:
        errors = {
            name: statistics.stdev(values) / math.sqrt(len(values))
            for name, values in self._values.items()
            if all(map(math.isfinite, values))
        }
        return Rated(self.entry, self._means(), errors)
