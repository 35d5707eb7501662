"""The best τ for fixed moduli and length: a study whose only free axes are the τ."""

import contextlib
import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from crtopt._analysis.fairness import Budget, Ladder, fairest, safe_limit
from crtopt._analysis.inputs import (
    Numerics,
    are_shares,
    listed,
    per_channel,
    read_length,
    read_sizes,
    read_steps,
)
from crtopt._analysis.ranges import safe_range
from crtopt._analysis.sensors import changed, read_channels
from crtopt._errors import CrtoptWarning, InputError, OutOfReachError
from crtopt._maths.bisection import last_true
from crtopt._model.sensor import SensorData
from crtopt._plugins.candidate import candidate
from crtopt._plugins.grid import design_grid, sensor_grid
from crtopt._plugins.objective import Trend
from crtopt._plugins.registry import registry
from crtopt._rational import Number, Numeric, Value, non_negative, show, tidy
from crtopt._runs.warnings import advise, rounds_noise
from crtopt._search.answers.describe import checked_findings
from crtopt._search.answers.solve import solve_quietly
from crtopt._study.study import Study
from crtopt._suggestions import unknown_name

FAIR = "fair"  # the one goal that is no objective
_DEFAULT_GOALS = {"sigma": "failure", "weights": "tau_sum", "price": "precision_cost"}
_FIRST_OF_FAIR = "tau_min"


@dataclass(frozen=True)
class Allocation:
    """`tau` is None if not even the least errors cover the length."""

    goal: str
    tau: tuple[Number, ...] | None
    values: dict[str, Value]
    proved: bool
    equal_tau: tuple[Number, ...] | None = None  # one bound for all, up to half of each modulus
    equal_values: dict[str, Value] | None = None
    unbounded: tuple[int, ...] = ()  # channels, from 0, that may have any error
    rounds_noise: bool = False  # `failure` assumes whole values and rounded readings
    steps: tuple[Number, ...] = ()  # of each τ: the proof holds among their multiples
    study: Study | None = None  # the question, as it was searched
    fair_tau: tuple[Number, ...] | None = None  # the fairest budget, if a goal's best has a zero
    fair_values: dict[str, Value] | None = None
    safe_below: tuple[Number, ...] | None = None  # if the steps are too coarse for an equal τ
    by_share: bool = False  # fair and equal budgets compare τ as shares of the moduli


@dataclass(frozen=True)
class _Budgets:
    """The budgets that a study offers, and which of them are safe."""

    study: Study
    lose: int
    by_share: bool  # channels are compared by τ as a share of their modulus
    _known: dict[object, Number] = field(default_factory=dict)

    @property
    def moduli(self) -> tuple[Number, ...]:
        return tuple(channel.moduli.top for channel in self.study.channels)

    @property
    def ladders(self) -> list[Ladder]:
        return [
            Ladder(own.taus[0], own.taus.top, own.taus.step, own.moduli.top if self.by_share else 1)
            for own in self.study.channels
        ]

    @property
    def least(self) -> Budget:
        return tuple(ladder.least for ladder in self.ladders)

    def range(self, tau: Budget, lose: int = 0) -> Number:
        return min(self._ranges(tau, lose))

    def is_safe(self, tau: Budget) -> bool:
        return all(own >= (self.study.length or 0) for own in self._ranges(tau, self.lose))

    def _ranges(self, tau: Budget, lose: int) -> Iterator[Number]:
        """Of every set of channels that a loss can leave. Many budgets share such a set."""
        design = None
        for kept in itertools.combinations(enumerate(tau), len(tau) - lose):
            if kept not in self._known:
                design = design or design_grid(self.study, self.moduli, tau)
                part = design.only(channel for channel, _ in kept)
                self._known[kept] = design.back(safe_range(part, self.study.search.engine))
            yield self._known[kept]

    def largest_equal(self) -> Budget:
        """The most steps of τ that all channels can take together."""
        ladders = self.ladders
        ends = [ladder.most // ladder.step for ladder in ladders]
        channels = zip(ends, self.study.channels, strict=True)
        capped = [end for end, channel in channels if channel.tau_is_stated]

        def budget(steps: int) -> Budget:
            return tuple(tidy(max(own.least, min(steps * own.step, own.most))) for own in ladders)

        most = min(capped) if capped else max(ends)
        return budget(last_true(lambda steps: self.is_safe(budget(steps)), 0, most))

    def unbounded(self, tau: Budget) -> tuple[int, ...]:
        """The channels whose τ has reached half the modulus, and could be anything."""
        found = []
        for i, (ladder, modulus) in enumerate(zip(self.ladders, self.moduli, strict=True)):
            is_last = tau[i] == ladder.most and 2 * (tau[i] + ladder.step) > modulus
            blind = (*tau[:i], max(tau[i], modulus), *tau[i + 1 :])
            if (is_last or 2 * tau[i] >= modulus) and self.is_safe(blind):
                found.append(i)
        return tuple(found)


def allocate(
    moduli: Numerics,
    length: Numeric | None = None,
    *,
    sigma: Numerics | None = None,
    weights: Numerics | None = None,
    price: Numerics | None = None,
    wrap: bool = False,
    engine: str = "auto",
    cap: Numerics | None = None,
    resolution: Numerics | None = None,
    seconds: float = 30,
    circular: bool = False,
    goal: str | None = None,
    tau: Numerics | None = None,
    lose: int | None = None,
    wrong: int = 0,
    continuous: bool | None = None,
    drift: Numerics = 0,
    start: Numeric = 0,
) -> Allocation:
    """The best error budget for given moduli and a length.

    With no goal it is the fairest: its least τ is as large as it can be, then its next least, and
    so on. If `resolution` is a share, such as "0.1deg", the τ are compared as shares too. For
    another goal, give one of `sigma`, `weights` and `price`, or name it.

    Args:
        moduli: Each channel's modulus.
        length: The span of values that must stay safe, or the circle.
        sigma: Gaussian noise. The best budget is the one that it exceeds least often.
        weights: The best budget has the largest sum of weight × τ.
        price: The best budget has the least sum of price / (τ + 1), with τ counted in steps.
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        engine: The name of an engine. "auto" takes the one that answers soonest.
        cap: The largest τ. By default it is half the modulus.
        resolution: The step of τ. Only its multiples are searched.
        seconds: The time limit.
        circular: The two ends of the range are one place. Errors then wrap.
        goal: The name of any objective, or "fair".
        tau: The least τ.
        lose: So many channels may have no reading.
        wrong: So many channels may report anything at all.
        continuous: Values need not be whole, even if the moduli and τ are.
        drift: How far each modulus may be off, such as "20 ppm". Every τ then includes the drift
            at the farthest value, which comes on top of the least τ.
        start: The lowest value, which matters for drift.

    Example:
        >>> crtopt.allocate((999, 1007, 1023), 200_000).tau
        (4, 4, 7)
        >>> crtopt.allocate((999, 1007, 1023), 200_000, sigma=(0.6, 1.7, 1.1)).tau
        (2, 6, 8)
    """
    model = {"wrap": wrap, "circular": circular, "continuous": continuous, "start": start}
    sensor = changed(
        SensorData(read_channels(moduli)),
        length=length,
        lose=lose,
        wrong=wrong,
        drift=drift,
        **model,
    )
    sizes = {"sigma": sigma, "weights": weights, "price": price, "cap": cap, "tau": tau}
    return allocate_for(
        sensor, engine=engine, resolution=resolution, seconds=seconds, goal=goal, **sizes
    )


def allocate_for(
    sensor: SensorData,
    *,
    engine: str = "auto",
    resolution: Numerics | None = None,
    seconds: float = 30,
    goal: str | None = None,
    sigma: Numerics | None = None,
    weights: Numerics | None = None,
    price: Numerics | None = None,
    cap: Numerics | None = None,
    tau: Numerics | None = None,
) -> Allocation:
    """Shares out what the sensor's drift and shared errors leave. Its own τ play no part."""
    checked, lose = sensor.moduli, sensor.domain.untrusted
    span = read_length(checked, sensor.length, sensor.circular)
    has_least = tau is not None  # of the caller's, and not only the drift
    sensor = changed(sensor, tau=0 if tau is None else tau, sigma=sigma)
    tau = sensor.tau if has_least or any(sensor.drift) else None
    given = {"sigma": sigma, "weights": weights, "price": price}
    given = {key: values for key, values in given.items() if values is not None}
    goal = _read_goal(goal, list(given))
    channels = _channels(checked, given, tau, cap)
    is_fair = goal not in registry().objectives
    objective = _FIRST_OF_FAIR if is_fair else goal
    content: dict[str, Any] = {
        "maximize" if _is_maximized(objective) else "minimize": objective,
        "length": span,
        "wrap": sensor.wrap,
        "circular": sensor.circular,
        "continuous": bool(sensor.continuous or sensor.has_drift or sensor.shared) or None,
        "channel": channels,
        **(_under_loss(objective, lose, span) if lose else {}),
        "search": {"seconds": seconds, "engine": engine, "workers": 1, "keep": 1},
    }
    if objective == _DEFAULT_GOALS["price"]:
        content["objective"] = content.get("objective", {}) | {objective: {"in_steps": True}}
    if resolution is None:  # one step for all, so that the equal budgets are among those searched
        resolution = min(channel.taus.step for channel in Study.from_dict(content).channels)
    given_steps = listed(resolution)
    steps = read_steps(given_steps, checked)
    for channel, step in zip(channels, steps, strict=True):
        channel["resolution"] = step
        if "min" in channel["tau"]:
            _start_on_a_step(channel["tau"], step, has_least)
    study = Study.from_dict(content)
    with_errors = (
        replace(own, errors=built.errors)
        for own, built in zip(study.channels, sensor.channels, strict=True)
    )
    budgets = _Budgets(replace(study, channels=tuple(with_errors)), lose, are_shares(given_steps))
    found = _fairest(budgets) if is_fair else _best(budgets, goal, tau is not None)
    found = replace(found, steps=steps, study=budgets.study, by_share=budgets.by_share)
    if found.tau is None:
        return found
    if not all(found.tau) and not any(budgets.largest_equal()):
        with contextlib.suppress(OutOfReachError):  # it needs a finer grid than the budget did
            design = sensor_grid(sensor, (0,) * len(checked))
            limit = safe_limit(design, span, budgets.by_share, lose)
            found = replace(found, safe_below=limit)
    return replace(found, unbounded=budgets.unbounded(found.tau or ()))


def _fairest(budgets: _Budgets) -> Allocation:
    if not budgets.is_safe(budgets.least):
        return Allocation(FAIR, None, {}, proved=True)

    def values(tau: Budget) -> dict[str, Value]:
        after_loss = {"range_after_loss": budgets.range(tau, budgets.lose)} if budgets.lose else {}
        return {_FIRST_OF_FAIR: min(tau), "range": budgets.range(tau), **after_loss}

    fair = fairest(budgets.ladders, budgets.is_safe, budgets.study.search.seconds)
    equal = budgets.largest_equal()
    return Allocation(FAIR, fair.tau, values(fair.tau), fair.proved, equal, values(equal))


def _best(budgets: _Budgets, goal: str, has_least: bool) -> Allocation:
    search = solve_quietly(budgets.study)
    criteria = search.criteria
    result = checked_findings(search)
    advise(result)
    if not result.designs:
        return Allocation(goal, None, {}, result.proved)

    def values(tau: Budget) -> dict[str, Value]:
        design = candidate(criteria.study.channels, budgets.moduli, tau)
        every = {name: criteria.value(name, design) for name in (goal, *criteria.objectives)}
        return {name: value for name, value in every.items() if value is not None}

    tau = result.designs[0].tau
    best_values = result.designs[0].values
    is_flat = criteria.objectives[goal].with_tau is Trend.FLAT
    equal = budgets.largest_equal() if criteria.may_gain_by_tau or is_flat else budgets.least
    if not criteria.may_gain_by_tau:
        _warn_of_no_choice(goal, is_flat, has_least)
        if is_flat and goal in values(equal):
            tau = equal
            best_values = values(equal)
    fair_tau = None
    if not all(tau):
        fair = fairest(budgets.ladders, budgets.is_safe, budgets.study.search.seconds)
        fair_tau = fair.tau if fair.proved else None
    return Allocation(
        goal=goal,
        tau=tau,
        values=best_values,
        proved=result.proved,
        equal_tau=equal,
        equal_values=values(equal),
        rounds_noise=rounds_noise(result.study),
        fair_tau=fair_tau,
        fair_values=values(fair_tau) if fair_tau else None,
    )


def _read_goal(goal: str | None, keys: list[str]) -> str:
    known = registry().objectives
    if goal is None and len(keys) > 1:
        raise InputError(
            f"allocate: takes at most one of sigma, weights and price, got {' and '.join(keys)}. "
            "Each defines a different best. Keep one, or name a goal."
        )
    if goal is None:
        return _DEFAULT_GOALS[keys[0]] if keys else FAIR
    name = goal if goal in known else str(goal).lower()
    if name not in known and name != FAIR:
        raise unknown_name("goal", "objective", name, [FAIR, *known])
    return name


def _under_loss(goal: str, lost: int, length: Number) -> dict[str, Any]:
    """Study keys that hold the length under a loss, and tell the goal of it if it can be told."""
    kinds = registry().objectives
    lossy = [name for name, kind in kinds.items() if kind.takes_lost]
    reach = next(name for name in lossy if kinds[name].is_length)
    return {
        "objective": {name: {"lost": lost} for name in (goal, reach) if name in lossy},
        "limits": {reach: {"min": length}},
    }


def _is_maximized(goal: str) -> bool:
    """An objective that does not say which way is better must at least say what τ does to it."""
    kind = registry().objectives[goal]
    if kind.more_is_better is None and kind.with_tau not in (Trend.RISES, Trend.FALLS):
        raise InputError(
            f"goal: {goal!r} does not say whether more is better. Set more_is_better in its class."
        )
    return kind.with_tau is Trend.RISES if kind.more_is_better is None else kind.more_is_better


def _channels(
    moduli: tuple[Number, ...], given: dict[str, Any], tau: Numerics | None, cap: Numerics | None
) -> list[dict[str, Any]]:
    channels: list[dict[str, Any]] = [{"modulus": modulus, "tau": {}} for modulus in moduli]
    for key, values in given.items():
        items = per_channel(values, len(moduli), key)
        sizes = (
            read_sizes(items, moduli, key)
            if key == "sigma"
            else [non_negative(v, key) for v in items]
        )
        for channel, size in zip(channels, sizes, strict=True):
            channel[key.rstrip("s")] = size
    for end, place, values in (("min", "tau", tau), ("max", "cap", cap)):
        if values is not None:
            for channel, size in zip(channels, read_sizes(values, moduli, place), strict=True):
                channel["tau"][end] = size
    return channels


def _start_on_a_step(ends: dict[str, Number], step: Number, warns: bool) -> None:
    given = ends["min"]
    ends["min"] = tidy(-(-given // step) * step)
    if ends["min"] != given:
        advice = f"no multiple of the step {show(step)}"
        if ends["min"] > ends.get("max", ends["min"]):
            raise InputError(
                f"tau: {advice} lies from {show(given)} to the cap. Give a finer --resolution."
            )
        if warns:
            text = f"the least τ of {show(given)} is {advice}, so it starts at {show(ends['min'])}."
            warnings.warn(text, CrtoptWarning, stacklevel=3)


def _warn_of_no_choice(goal: str, is_flat: bool, has_least: bool) -> None:
    if is_flat:
        advice = f"{goal} does not depend on τ, so this is the largest equal budget."
    elif has_least:
        return
    else:
        advice = f"{goal} is best with no error at all. Give the least τ that you need with -t."
    warnings.warn(advice, CrtoptWarning, stacklevel=4)
