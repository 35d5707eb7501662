"""Every call of a study's objectives: cached, checked, and blamed on the one that fails."""

import collections
import functools
import inspect
import math
import numbers
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, cast

import numpy as np

from crtopt._errors import InputError, PluginError
from crtopt._model.configuration import Configuration
from crtopt._plugins.blame import blame, blamed
from crtopt._plugins.engine import Engine
from crtopt._plugins.objective import (
    Candidate,
    Objective,
    Trend,
    check_takes_shared,
    declares,
    extreme_corner,
)
from crtopt._rational import Value, exact, show_all
from crtopt._search.designs.evaluation_cache import HERE, EvaluationCache
from crtopt._study.study import Study
from crtopt._suggestions import unknown_name

_MOST_SEEN = 4096  # values of each objective, for the audit of its traits
_signature = functools.lru_cache(maxsize=256)(inspect.signature)


def make_objective(name: str, study: Study, engine: Engine) -> Objective:
    kind, parameters = study._objectives[name], study.parameters.get(name, {})
    signature = _signature(kind)
    try:
        signature.bind(study, engine, **parameters)
    except TypeError as error:
        valid = list(signature.parameters)[2:]
        for key in parameters.keys() - valid if valid else ():
            raise unknown_name(f"objective, {name}", "key", key, valid) from None
        raise InputError(f"objective, {name}: {error}. See [objective.{name}].") from None
    with blamed("objective", name):
        objective = kind(study, engine, **parameters)
    check_takes_shared(objective)
    for trait in ("with_moduli", "with_tau"):
        if not isinstance(trend := getattr(objective, trait), Trend):
            raise PluginError(
                f"objective {name!r}, {trait}: must be a crtopt.Trend, got {trend!r}. Write, for "
                "example, crtopt.Trend.RISES."
            )
    return objective


class ObjectiveCalls:
    def __init__(
        self,
        study: Study,
        engine: Engine,
        names: Iterable[str],
        cache: EvaluationCache | None,
        configuration: Configuration,
    ) -> None:
        self.study = study
        self.engine = engine
        self.configuration = configuration
        self.objectives = {name: make_objective(name, study, engine) for name in names}
        self.black_box = [
            name for name in names if not declares(self.objectives[name], "estimates")
        ]
        self.cache = cache or EvaluationCache()
        self.seen: dict[str, collections.deque[tuple[Candidate, Value | None]]] = (
            collections.defaultdict(lambda: collections.deque(maxlen=_MOST_SEEN))
        )

    def call(self, name: str, method: str, *arguments: Any) -> Any:
        """Call an objective, and name it if it fails."""
        try:
            return getattr(self.objectives[name], method)(*arguments)
        except (Exception, SystemExit) as error:
            raise blame("objective", name, error) from error

    def ask(self, name: str, method: str, *arguments: Any) -> Value:
        """As `call`, for a number."""
        return _number(name, method, self.call(name, method, *arguments))

    def value(self, name: str, design: Candidate) -> Value | None:
        """None if the design cannot be built."""
        if name in self.black_box:
            return self.cache.value(name, self.configuration, design, self.fresh_value)
        return self.fresh_value(name, design)

    def fresh_value(self, name: str, design: Candidate) -> Value | None:
        """Not from the cache."""
        value: Any = (
            self.cache.elsewhere(name, self.configuration, design) if self.black_box else HERE
        )
        if value is HERE:
            value = self.computed(name, design)
        self.seen[name].append((design, value))
        return cast("Value | None", value)

    def computed(self, name: str, design: Candidate) -> Value | None:
        """In this very thread."""
        value = self.call(name, "value", design)
        return None if value is None else _number(name, "value", value, design)

    def bound(self, name: str, is_upper: bool, low: Candidate, high: Candidate) -> Value:
        """On the values of the designs between two corners that can be built."""
        objective, method = self.objectives[name], "upper_bound" if is_upper else "lower_bound"
        if declares(objective, method):
            found = self.call(name, method, low, high)
        else:  # as the base class would, but through the cache
            corner = extreme_corner(objective, is_upper, low, high)
            found = corner and self.value(name, corner)
        if found is None:
            return math.inf if is_upper else -math.inf
        return _number(name, method, found)


def _number(name: str, method: str, value: object, design: Candidate | None = None) -> Value:
    if type(value) in (int, Fraction):
        return value  # type: ignore[return-value]
    if isinstance(value, np.ndarray | np.bool_) and not value.ndim:
        value = value.item()
    if isinstance(value, numbers.Rational) or (isinstance(value, Decimal) and value.is_finite()):
        return exact(value + 0, name)
    if isinstance(value, numbers.Real | Decimal) and not math.isnan(value):
        return float(value)
    advice = ""
    if design:
        advice = (
            f" for the moduli {show_all(design.moduli)} with τ {show_all(design.tau)}. Return None "
            "for a design that cannot be built"
        )
    raise PluginError(f"objective {name!r}: {method} must give a number, got {value!r}{advice}.")
