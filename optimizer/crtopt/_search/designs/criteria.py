"""A study's goals and limits, applied to single designs and to whole boxes of them."""

import functools
import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from crtopt._model.channel import Channel
from crtopt._model.configuration import Configuration
from crtopt._model.question import Limit, objective_names
from crtopt._plugins.engine import Engine
from crtopt._plugins.objective import (
    Candidate,
    Objective,
    Trend,
    declares,
)
from crtopt._rational import Number, Value, relative_gap, rough
from crtopt._search.designs.archive import Archive, Entry, Scores, beaten
from crtopt._search.designs.evaluation_cache import SLOW_SECONDS, EvaluationCache
from crtopt._search.designs.objective_calls import ObjectiveCalls
from crtopt._search.designs.space import Box, Point, Site, Space
from crtopt._study.study import Study

TYPICAL_CHANCE = 1e-6  # stands in for a ceiling where only the shape of least errors matters
# With a trial count no clock is read, so a black-box value is taken to cost this much. In a space
# of up to so many designs it is taken to cost what it declares, so that few trials give the proof.
_COUNTED_VALUE_SECONDS, _FEW_DESIGNS = 5e-3, 5000
_UNBUILDABLE = "buildable"  # the constraint that a value of None, or two equal moduli, breaks


class Verdict(NamedTuple):
    """What is known of one design. Judging stops at the first limit that it breaks."""

    site: Site
    entry: Entry | None = None  # if it meets every limit, and beats the cutoffs
    broken: str | None = None
    shortfall: float = 0.0  # how many objectives it did not get to, plus a fraction for the miss
    scores: Scores | None = None  # unless it breaks a limit

    @classmethod
    def of(cls, entry: Entry) -> "Verdict":
        return cls(entry.site, entry, scores=entry.scores)

    def merit(self) -> tuple[bool, float, Scores]:
        return bool(self.entry), -self.shortfall, self.scores or ()


def range_name(study: Study) -> str:
    """The objective that `length` limits: one that the study uses, or the first registered."""
    kinds = study._objectives
    return next(
        n for n in (*objective_names(study.goals, study.limits), *kinds) if kinds[n].is_range
    )


class Criteria(ObjectiveCalls):
    """For a plain study: one that has no kinds, or what a `configuration` leaves of one."""

    def __init__(
        self,
        study: Study,
        engine: Engine,
        holds_length: bool = True,
        cache: EvaluationCache | None = None,
        configuration: Configuration = (),
    ) -> None:
        """Unless it `holds_length`, the study's length is no limit, only where values are taken."""
        self.goals = study.goals
        self.range_name = range_name(study)
        limits = list(study.limits)
        if study.length and holds_length:
            limits.append(Limit(self.range_name, study.length, None))
        names = dict.fromkeys([self.range_name, *objective_names(study.goals, limits)])
        super().__init__(study, engine, names, cache, configuration)
        # Those that take ranges go last, as the dearest.
        self.limits = sorted(limits, key=lambda limit: self.objectives[limit.name].ranges_per_value)
        self.is_symmetric = all(objective.symmetric for objective in self.objectives.values())
        self.space = Space(study, self.is_symmetric, configuration)
        self._fixed_order = None if self.black_box else self._cheapest_first(False)

    @functools.cached_property
    def wanting_tau(self) -> list[Limit]:
        """The limits' ends that a larger τ helps to meet."""
        return self._ends(Trend.RISES)

    @functools.cached_property
    def _opposing_tau(self) -> list[Limit]:
        return self._ends(Trend.FALLS)

    @functools.cached_property
    def may_gain_by_tau(self) -> bool:
        trends = (self.objectives[limit.name].with_tau for limit in self.limits)
        return Trend.UNKNOWN in trends or any(self._gains_by_tau(*goal) for goal in self.goals)

    @functools.cached_property
    def needs_only_least_tau(self) -> bool:
        """Where the least τ may be impossible to build, a larger one has to be tried."""
        return not self.may_gain_by_tau and all(
            objective.never_none for objective in self.objectives.values()
        )

    @functools.cached_property
    def defers_tau(self) -> bool:
        """Whether least errors judge moduli so well that τ is best left until they are chosen."""
        if not self.study.wrap or not self.space.chooses_tau(self.space.whole):
            return False
        asking = {limit.name for limit in self.wanting_tau}
        asking |= {name for name, up in self.goals if self._gains_by_tau(name, up)}
        moduli = np.array([[rough(channel.moduli.top) for channel in self.study.channels]])
        errors = (self.call(name, "least_errors", TYPICAL_CHANCE, moduli) for name in asking)
        return bool(asking) and all(own is not None for own in errors)

    @functools.cached_property
    def screens_before_ranges(self) -> bool:
        """Whether cheap estimates, and not trends or ranges, are what rules most designs out."""
        goals = (self.objectives[goal.name] for goal in self.goals)
        return not self.space.chooses_tau(self.space.whole) and all(
            declares(goal, "estimates")
            and goal.with_moduli is Trend.UNKNOWN
            and not goal.ranges_per_value
            for goal in goals
        )

    def _gains_by_tau(self, name: str, maximize: bool) -> bool:
        against = Trend.FALLS if maximize else Trend.RISES
        return self.objectives[name].with_tau not in (Trend.FLAT, against)

    def _ends(self, trend_of_least: Trend) -> list[Limit]:
        ends = []
        for name, least, most in self.limits:
            if (trend := self.objectives[name].with_tau) in (Trend.RISES, Trend.FALLS):
                end = (
                    Limit(name, least, None) if trend is trend_of_least else Limit(name, None, most)
                )
                if end.least is not None or end.most is not None:
                    ends.append(end)
        return ends

    def value_seconds(self, name: str) -> float:
        """For one value of a black-box objective."""
        if not self.study.search.trials and name in self.cache.seconds:
            return self.cache.seconds[name]
        return self._assumed_seconds[name]

    @functools.cached_property
    def _assumed_seconds(self) -> dict[str, float]:
        designs = math.prod(top + 1 for top in self.space.whole.high)
        is_large = designs > _FEW_DESIGNS
        return {
            name: _COUNTED_VALUE_SECONDS
            if self.study.search.trials and is_large and not _has_traits(self.objectives[name])
            else float(self.ask(name, "seconds"))
            for name in self.black_box
        }

    def entry(
        self, point: Point, known_range: Value | None = None, cutoffs: Sequence[Scores] = ()
    ) -> Entry | None:
        """The design at a point, if it meets every limit and no cutoff is as good."""
        return self._verdict(point, known_range, cutoffs, False).entry

    def guessed(self, point: Point, cutoffs: Sequence[Scores]) -> Verdict:
        """For a design that has passed the covers. A tie with a cutoff is no loss."""
        return self._verdict(point, None, cutoffs, True)

    def _verdict(
        self, point: Point, known_range: Value | None, cutoffs: Sequence[Scores], is_guess: bool
    ) -> Verdict:
        design, site = self.space.design(point), Site(point, self.configuration)
        names = self._fixed_order or self._cheapest_first(is_guess and bool(cutoffs))
        if self.study.distinct and len(set(design.moduli)) < len(design.moduli):
            return Verdict(site, None, _UNBUILDABLE, len(names) + 1)
        if self.study.shares_bounds:  # an engine's range goes by the channels' own τ alone
            known_range = None
        values: dict[str, Any] = {}
        scores: Scores | None = None
        for name in names:
            is_known = name == self.range_name and known_range is not None
            value = values[name] = known_range if is_known else self.value(name, design)
            unreached = len(names) - len(values)
            if value is None:
                return Verdict(site, None, _UNBUILDABLE, unreached + 1)
            for limit in self.limits:
                if limit.name == name and not meets(value, limit):
                    return Verdict(site, None, name, unreached + _miss(value, limit, is_guess))
            if scores is None and all(goal.name in values for goal in self.goals):
                scores = tuple(values[goal] if up else -values[goal] for goal, up in self.goals)
                if beaten(scores, cutoffs) and not (is_guess and scores in cutoffs):
                    return Verdict(site, scores=scores)
        return Verdict.of(self.entry_of(point, scores or (), values[self.range_name]))

    def entry_of(self, point: Point, scores: Scores, reach: Number) -> Entry:
        """`reach` is the design's range."""
        channels = (
            (c.moduli[place], c.effort, _part_names(c), tuple(own.gain for own in c.shared))
            for c, place in zip(self.space.channels, self.space.moduli(point), strict=True)
        )
        site = Site(point, self.configuration)
        shape: tuple[float, ...] = ()
        if self.study.lists_apart:
            moduli = sorted(self.space.design(point).moduli)
            shape = tuple(float(modulus / moduli[-1]) for modulus in moduli)
        return Entry(scores, reach, site, self.moduli_of(point), tuple(sorted(channels)), shape)

    @property
    def seeks_range(self) -> bool:
        """Whether the longest range is the only goal."""
        (name, maximize), *others = self.goals
        return maximize and not others and self.objectives[name].is_range

    def range_among(self, scores: Sequence[Scores]) -> Number | None:
        """The first of these scores, where the longest range is the only goal."""
        return scores[0][0] if self.seeks_range and scores else None  # type: ignore[return-value]

    def moduli_of(self, point: Point) -> Site:
        return Site(self.space.moduli(point), self.configuration)

    def cutoffs_in(self, archive: Archive, box: Box) -> list[Scores]:
        """What a design of the box has to beat, to enter the archive."""
        return archive.cutoffs(self.moduli_of(box.low) if self.space.only_moduli(box) else None)

    def _cheapest_first(self, has_met_covers: bool) -> list[str]:
        """The order in which to value a design. Objectives with traits cost next to nothing."""
        names = dict.fromkeys([limit.name for limit in self.limits] + [*dict(self.goals)])

        def seconds(name: str) -> float:
            objective = self.objectives[name]
            if name in self.black_box:
                return self.value_seconds(name)
            if has_met_covers and objective.ranges_per_value and declares(objective, "covers"):
                return SLOW_SECONDS  # it is all but sure to be met, so a quick goal goes first
            return 0.0

        return list(dict.fromkeys([*sorted(names, key=seconds), self.range_name]))

    def constraints(self, verdict: Verdict) -> dict[str, float]:
        """As Optuna takes them: above 0 where broken."""
        names = [limit.name for limit in self.limits] + [_UNBUILDABLE]
        return {name: verdict.shortfall if name == verdict.broken else 0.0 for name in names}

    def offer(self, archive: Archive, point: Point, known_range: Value | None = None) -> None:
        if entry := self.entry(point, known_range, archive.cutoffs(self.moduli_of(point))):
            archive.offer(entry)

    def has_enough_tau(self, point: Point) -> bool:
        return self._meets_all(point, self.wanting_tau)

    def bears_tau(self, point: Point) -> bool:
        return self._meets_all(point, self._opposing_tau)

    def _meets_all(self, point: Point, limits: list[Limit]) -> bool:
        design = self.space.design(point)
        return all(meets(self.value(limit.name, design), limit) for limit in limits)

    def score_bounds(self, box: Box) -> Scores | None:
        """Scores that no design of the box beats; None if all of them break a limit."""
        corners = self.space.corners(box)
        for name, least, most in self.limits:
            if least is not None and _below(self.bound(name, True, *corners), least):
                return None
            if most is not None and _above(self.bound(name, False, *corners), most):
                return None
        return tuple(
            self.bound(name, True, *corners) if maximize else -self.bound(name, False, *corners)
            for name, maximize in self.goals
        )

    def is_viable(self, box: Box, cutoffs: Sequence[Scores]) -> bool:
        scores = self.score_bounds(box)
        return scores is not None and not beaten(scores, cutoffs)

    def holds(self, limit: Limit, low: Candidate, high: Candidate) -> bool:
        """Whether every design between two corners meets the limit."""
        name, least, most = limit
        if least is not None and _below(self.bound(name, False, low, high), least):
            return False
        return most is None or not _above(self.bound(name, True, low, high), most)


def _part_names(channel: Channel) -> tuple[str, ...]:
    shared = (error.part.name for error in channel.shared if error.part)
    return (*(part.name for _, part in channel.parts), *shared)


def _has_traits(objective: Objective) -> bool:
    """Whether it says what it costs, or lets the search skip designs."""
    return objective.with_moduli is not Trend.UNKNOWN or declares(objective, "seconds")


def _miss(value: Value, limit: Limit, is_wanted: bool) -> float:
    """How far a value lies outside a limit, from just above 0 to 1."""
    end = limit.least if _below(value, limit.least) else limit.most
    gap = relative_gap(value, end or 0) if is_wanted else 1.0
    return max(gap / (1 + gap), sys.float_info.epsilon)


def meets(value: Value | None, limit: Limit) -> bool:
    return value is not None and not _below(value, limit.least) and not _above(value, limit.most)


def _below(value: Value, least: Value | None) -> bool:
    # A float means the decimal that it prints as, so 0.3 meets a limit of 0.3.
    return least is not None and value < (_as_float(least) if isinstance(value, float) else least)


def _above(value: Value, most: Value | None) -> bool:
    return most is not None and value > (_as_float(most) if isinstance(value, float) else most)


def _as_float(limit: Value) -> Value:
    return float(limit) if -(2**53) < limit < 2**53 else limit
