"""A study's goals and limits, applied to single designs and to whole boxes of them."""

import collections
import functools
import inspect
import math
import numbers
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from crtopt._errors import InputError, PluginError, unknown_name
from crtopt._model.question import Limit, objective_names
from crtopt._plugins.blame import blame, blamed
from crtopt._plugins.engine import Engine
from crtopt._plugins.objective import Candidate, Objective, Trend
from crtopt._plugins.registry import registry
from crtopt._rational import Value, exact, rough
from crtopt._search.designs.archive import Archive, Entry, Scores, beaten
from crtopt._search.designs.space import Box, Point, Space
from crtopt._study.study import Study

TYPICAL_CHANCE = 1e-6  # stands in for a ceiling where only the shape of least errors matters
_MOST_SEEN = 4096  # values of each objective, for the audit of its traits


def check_names(study: Study) -> None:
    named = [("maximize" if goal.maximize else "minimize", goal.name) for goal in study.goals]
    named += [("limits", limit.name) for limit in study.limits]
    for place, name in named + [("objective", name) for name in study.parameters]:
        if name not in registry().objectives:
            error = unknown_name(place, "objective", name, registry().objectives)
            raise InputError(f"{error} If a plugin provides it, install that or pass --plugin.")


def make_objective(name: str, study: Study, engine: Engine) -> Objective:
    kind, parameters = registry().objectives[name], study.parameters.get(name, {})
    signature = inspect.signature(kind)
    try:
        signature.bind(study, engine, **parameters)
    except TypeError as error:
        valid = list(signature.parameters)[2:]
        for key in parameters.keys() - valid if valid else ():
            raise unknown_name(f"objective, {name}", "key", key, valid) from None
        raise InputError(f"objective, {name}: {error}. See [objective.{name}].") from None
    with blamed("objective", name):
        return kind(study, engine, **parameters)


def range_name(study: Study) -> str:
    """The objective that `length` limits: one that the study uses, or the first registered."""
    kinds = registry().objectives
    return next(
        n for n in (*objective_names(study.goals, study.limits), *kinds) if kinds[n].is_range
    )


class Criteria:
    def __init__(self, study: Study, engine: Engine, holds_length: bool = True) -> None:
        """Unless it `holds_length`, the study's length is no limit, only where values are taken."""
        self.study, self.engine, self.goals = study, engine, study.goals
        self.range_name = range_name(study)
        limits = [
            *study.limits,
            *[Limit(self.range_name, study.length, None)] * bool(study.length and holds_length),
        ]
        names = dict.fromkeys([self.range_name, *objective_names(study.goals, limits)])
        self.objectives = {name: make_objective(name, study, engine) for name in names}
        self.seen = {name: _recorded(objective) for name, objective in self.objectives.items()}
        # Those that take ranges go last, as the dearest.
        self.limits = sorted(limits, key=lambda limit: self.objectives[limit.name].ranges_per_value)
        self.space = Space(study, all(it.symmetric for it in self.objectives.values()))
        # The limits' ends that a larger τ helps to meet, and those that it works against.
        self.wanting_tau, self._opposing_tau = map(self._ends, (Trend.RISES, Trend.FALLS))
        is_unknown = any(self.objectives[it.name].with_tau is Trend.UNKNOWN for it in limits)
        self.may_gain_by_tau = is_unknown or any(self._gains_by_tau(*goal) for goal in self.goals)

    @functools.cached_property
    def defers_tau(self) -> bool:
        """Whether least errors judge moduli so well that τ is best left until they are chosen."""
        if not self.study.wrap or not any(self.space.whole.high[self.space.size :]):
            return False
        asking = {limit.name for limit in self.wanting_tau}
        asking |= {name for name, up in self.goals if self._gains_by_tau(name, up)}
        moduli = np.array([[rough(channel.moduli.top) for channel in self.study.channels]])
        errors = (self.call(name, "least_errors", TYPICAL_CHANCE, moduli) for name in asking)
        return bool(asking) and all(it is not None for it in errors)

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
                ends += [end] * (end[1:] != (None, None))
        return ends

    def call(self, name: str, method: str, *arguments: Any) -> Any:
        """Call an objective, and name it if it fails."""
        try:
            return getattr(self.objectives[name], method)(*arguments)
        except Exception as error:
            raise blame("objective", name, error) from error

    def ask(self, name: str, method: str, *arguments: Any) -> Value:
        """As `call`, for a number."""
        value = self.call(name, method, *arguments)
        if type(value) in (int, Fraction):
            return value  # type: ignore[no-any-return]
        if isinstance(value, numbers.Rational | Decimal):
            return exact(value + 0, name)
        if isinstance(value, numbers.Real) and not math.isnan(value):
            return float(value)
        raise PluginError(f"objective {name!r}: {method} must give a number, got {value!r}.")

    def entry(
        self, point: Point, known_range: Value | None = None, rivals: Sequence[Scores] = ()
    ) -> Entry | None:
        """The design at a point, if it meets every limit and no rival is as good."""
        design = self.space.design(point)
        if self.study.distinct and len(set(design.moduli)) < len(design.moduli):
            return None
        values: dict[str, Any] = {} if known_range is None else {self.range_name: known_range}

        def value(name: str) -> Any:
            if name not in values:
                values[name] = self.ask(name, "value", design)
            return values[name]

        if not all(meets(value(limit.name), limit) for limit in self.limits):
            return None
        scores = tuple(value(name) if maximize else -value(name) for name, maximize in self.goals)
        return None if beaten(scores, rivals) else Entry(scores, value(self.range_name), point)

    def offer(self, archive: Archive, point: Point, known_range: Value | None = None) -> None:
        if entry := self.entry(point, known_range, archive.rivals(point[: self.space.size])):
            archive.offer(entry)

    def has_enough_tau(self, point: Point) -> bool:
        return self._meets_all(point, self.wanting_tau)

    def bears_tau(self, point: Point) -> bool:
        return self._meets_all(point, self._opposing_tau)

    def _meets_all(self, point: Point, limits: list[Limit]) -> bool:
        design = self.space.design(point)
        return all(meets(self.ask(limit.name, "value", design), limit) for limit in limits)

    def best_case(self, box: Box) -> Scores | None:
        """Scores that no design of the box beats; None if all of them break a limit."""
        corners = self.space.corners(box)
        for name, least, most in self.limits:
            if least is not None and _below(self.ask(name, "upper_bound", *corners), least):
                return None
            if most is not None and _above(self.ask(name, "lower_bound", *corners), most):
                return None
        return tuple(
            self.ask(name, "upper_bound", *corners)
            if maximize
            else -self.ask(name, "lower_bound", *corners)
            for name, maximize in self.goals
        )

    def is_viable(self, box: Box, rivals: Sequence[Scores]) -> bool:
        scores = self.best_case(box)
        return scores is not None and not beaten(scores, rivals)

    def holds(self, limit: Limit, low: Candidate, high: Candidate) -> bool:
        """Whether every design between two corners meets the limit."""
        name, least, most = limit
        if least is not None and _below(self.ask(name, "lower_bound", low, high), least):
            return False
        return most is None or not _above(self.ask(name, "upper_bound", low, high), most)


def _recorded(objective: Objective) -> collections.deque[tuple[Candidate, Any]]:
    """Keeps the latest values that the objective gives, its own calls from bounds included."""
    seen = collections.deque[tuple[Candidate, Any]](maxlen=_MOST_SEEN)
    own = objective.value

    def value(design: Candidate) -> Value:
        result = own(design)
        seen.append((design, result))
        return result

    objective.value = value  # type: ignore[method-assign]
    return seen


def meets(value: Value, limit: Limit) -> bool:
    return not _below(value, limit.least) and not _above(value, limit.most)


def _below(value: Value, least: Value | None) -> bool:
    # A float means the decimal that it prints as, so 0.3 meets a limit of 0.3.
    return least is not None and value < (_as_float(least) if isinstance(value, float) else least)


def _above(value: Value, most: Value | None) -> bool:
    return most is not None and value > (_as_float(most) if isinstance(value, float) else most)


def _as_float(limit: Value) -> Value:
    return float(limit) if -(2**53) < limit < 2**53 else limit
