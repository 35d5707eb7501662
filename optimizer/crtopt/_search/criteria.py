"""A study's goals and limits, applied to single designs and to whole boxes of them."""

import inspect
import math
import numbers
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from crtopt._errors import InputError, PluginError, unknown_name
from crtopt._plugins.engine import Engine
from crtopt._plugins.objective import Candidate, Objective, Trend
from crtopt._plugins.registry import blame, blamed, registry
from crtopt._rational import Value, exact
from crtopt._search.archive import Entry, Scores, beaten
from crtopt._search.space import Box, Point, Space
from crtopt._study.study import Limit, Study, objective_names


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


class Criteria:
    def __init__(self, study: Study, engine: Engine) -> None:
        self.study, self.engine, self.goals = study, engine, study.goals
        limits = [*study.limits, *([Limit("range", study.length, None)] if study.length else [])]
        names = dict.fromkeys(["range", *objective_names(study.goals, limits)])
        self.objectives = {name: make_objective(name, study, engine) for name in names}
        # The range goes last, as the dearest to bound.
        self.limits = sorted(limits, key=lambda limit: limit.name == "range")
        self.space = Space(study, all(it.symmetric for it in self.objectives.values()))
        self._wanting_tau = self._limits_that_want_tau()

    def ask(self, name: str, method: str, *arguments: Any) -> Value:
        """Call an objective, and name it if it fails or gives no number."""
        try:
            value = getattr(self.objectives[name], method)(*arguments)
        except Exception as error:
            raise blame("objective", name, error) from error
        if type(value) in (int, Fraction):
            return value  # type: ignore[no-any-return]
        if isinstance(value, numbers.Rational | Decimal):
            return exact(value + 0, name)
        if isinstance(value, numbers.Real) and not math.isnan(value):
            return float(value)
        raise PluginError(f"objective {name!r}: {method} must give a number, got {value!r}.")

    def entry(self, point: Point, known_range: Value | None = None) -> Entry | None:
        """The design at a point, if it meets every limit."""
        design = self.space.design(point)
        if self.study.distinct and len(set(design.moduli)) < len(design.moduli):
            return None
        values: dict[str, Any] = {} if known_range is None else {"range": known_range}

        def value(name: str) -> Any:
            if name not in values:
                values[name] = self.ask(name, "value", design)
            return values[name]

        for name, least, most in self.limits:
            if _below(value(name), least) or _above(value(name), most):
                return None
        scores = tuple(value(name) if maximize else -value(name) for name, maximize in self.goals)
        return Entry(scores, value("range"), point)

    def hope(self, box: Box) -> Scores | None:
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

    def viable(self, box: Box, rivals: Sequence[Scores]) -> bool:
        scores = self.hope(box)
        return scores is not None and not beaten(scores, rivals)

    def tighten(self, box: Box, rivals: Sequence[Scores]) -> Box | None:
        """Trim off the slabs in which no design can beat the rivals. None if nothing is left."""
        ordered = self.space.in_order(box)
        if ordered is None or (ordered.low != ordered.high and not self.viable(ordered, rivals)):
            return None
        box = ordered
        for axis in reversed(range(len(box.low))):
            low, high = box.low[axis], box.high[axis]

            def hopeless(start: int, end: int, box: Box = box, axis: int = axis) -> bool:
                part = box.cut(axis, start, end)
                return part.low != part.high and not self.viable(part, rivals)

            if axis >= self.space.size and self.space.whole.width(axis) > 1:
                high = self._enough_tau(box, axis)
            if low < high:
                low += _run(lambda count, at=low: hopeless(at, at + count - 1), high - low + 1)
            if low < high:
                high -= _run(lambda count, at=high: hopeless(at - count + 1, at), high - low + 1)
            if low > high:
                return None
            box = box.cut(axis, low, high)
        return box

    def _limits_that_want_tau(self) -> list[Limit] | None:
        """The limit ends that a larger τ helps to meet. None if a larger τ may help a goal."""
        for name, maximize in self.goals:
            if self.objectives[name].with_tau not in (Trend.FLAT, _against(maximize)):
                return None
        wanting = []
        for name, least, most in self.limits:
            trend = self.objectives[name].with_tau
            if trend is Trend.UNKNOWN:
                return None
            if trend is not Trend.FLAT:
                rises = trend is Trend.RISES
                wanting.append(Limit(name, least if rises else None, None if rises else most))
        return wanting

    def _enough_tau(self, box: Box, axis: int) -> int:
        """The highest place worth trying: once the limits are sure to hold, more τ only costs."""
        wanting, high = self._wanting_tau, box.high[axis]
        if wanting is None:
            return high

        def sure(place: int) -> bool:
            corners = self.space.corners(box.cut(axis, place, place))
            return all(self._holds(limit, *corners) for limit in wanting)

        return high - max(0, _run(lambda count: sure(high - count + 1), high + 1) - 1)

    def _holds(self, limit: Limit, low: Candidate, high: Candidate) -> bool:
        name, least, most = limit
        if least is not None and _below(self.ask(name, "lower_bound", low, high), least):
            return False
        return most is None or not _above(self.ask(name, "upper_bound", low, high), most)

    def needs_small_boxes(self, box: Box) -> bool:
        """Whether halving the box would tell an engine more about which designs matter."""
        size = self.space.size
        if box.low[size:] != box.high[size:]:
            return True
        corners = self.space.corners(box)
        biting = [limit for limit in self.limits if not self._holds(limit, *corners)]
        for name in set(objective_names(self.goals, biting)) - {"range"}:
            least = self.ask(name, "lower_bound", *corners)
            most = self.ask(name, "upper_bound", *corners)
            if least != most and (least > -math.inf or most < math.inf):
                return True
        return False


def _against(maximize: bool) -> Trend:
    return Trend.FALLS if maximize else Trend.RISES


def _below(value: Value, least: Value | None) -> bool:
    # A float means the decimal that it prints as, so 0.3 meets a limit of 0.3.
    return least is not None and value < (_as_float(least) if isinstance(value, float) else least)


def _above(value: Value, most: Value | None) -> bool:
    return most is not None and value > (_as_float(most) if isinstance(value, float) else most)


def _as_float(limit: Value) -> Value:
    return float(limit) if -(2**53) < limit < 2**53 else limit


def _run(holds: Callable[..., bool], most: int) -> int:
    """A count from 0 to `most` for which `holds` was seen true, as large as halving finds."""
    if not holds(1):
        return 0
    good, bad = 1, most + 1
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
