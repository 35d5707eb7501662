"""The best τ for fixed moduli and length: a study whose only free axes are the τ."""

import warnings
from dataclasses import dataclass
from typing import Any

from crtopt._analysis.drift import read_drifts
from crtopt._analysis.inputs import (
    Numerics,
    per_channel,
    read_length,
    read_moduli,
    read_sizes,
    read_steps,
    untrusted,
)
from crtopt._analysis.sensors import changed, read_channels
from crtopt._errors import CrtoptWarning, InputError, unknown_name
from crtopt._maths.bisection import last_true
from crtopt._model.sensor import SensorData
from crtopt._plugins.objective import Candidate, Trend
from crtopt._plugins.registry import registry
from crtopt._rational import Number, Numeric, Value, non_negative, show, tidy
from crtopt._search.answers.advice import advise, rounds_noise
from crtopt._search.answers.solve import Describer, result_of, solve_quietly
from crtopt._search.designs.criteria import Criteria, meets
from crtopt._search.designs.space import Point
from crtopt._study.study import Study

_DEFAULT_GOALS = {"sigma": "failure", "weights": "tau_sum", "price": "precision_cost"}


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

    Give exactly one of `sigma`, `weights` and `price`, or name a `goal`.

    Args:
        moduli: Each channel's period.
        length: The span of values that must stay safe, or the circle.
        sigma: Gaussian noise. The best budget is the one that it exceeds least often.
        weights: The best budget has the largest sum of weight × τ.
        price: The best budget has the least sum of price / (τ + 1).
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        engine: The name of an engine. "auto" takes the one that answers soonest.
        cap: The largest τ. By default it is half the modulus.
        resolution: The step of τ. Only its multiples are searched.
        seconds: The time limit.
        circular: The two ends of the range are one place. Errors then wrap.
        goal: The name of any objective.
        tau: The least τ.
        lose: So many channels may have no reading.
        wrong: So many channels may report anything at all.
        continuous: Values need not be whole, even if the moduli and τ are.
        drift: How far each modulus may be off, such as "20 ppm". Every τ then includes the drift
            at the farthest value, which comes on top of the least τ, and adds to σ in quadrature.
        start: The lowest value, which matters for drift.

    Example:
        >>> crtopt.allocate((999, 1007, 1023), 200_000, sigma=(0.6, 1.7, 1.1)).tau
        (2, 6, 8)
    """
    checked = read_moduli(moduli)
    span = read_length(checked, length, circular)
    if any(read_drifts(drift, len(checked))):
        errors = {"tau": 0 if tau is None else tau, "sigma": sigma, "drift": drift}
        sensor = changed(SensorData(read_channels(checked)), **errors, length=span, start=start)
        tau = sensor.tau
        sigma = sensor.sigma
    given = {"sigma": sigma, "weights": weights, "price": price}
    given = {key: values for key, values in given.items() if values is not None}
    goal = _read_goal(goal, list(given))
    channels = _channels(checked, given, tau, cap)
    if lose is not None or wrong:
        lose = untrusted(lose or 0, wrong, len(checked))
    content = {
        "maximize" if _is_maximized(goal) else "minimize": goal,
        "length": span,
        "wrap": bool(wrap or circular),
        "circular": bool(circular),
        "continuous": continuous or None,
        "channel": channels,
        **({} if lose is None else _under_loss(goal, lose, span)),
        "search": {"seconds": seconds, "engine": engine, "workers": 1, "keep": 1},
    }
    if resolution is None:  # one step for all, so that the equal budgets are among those searched
        resolution = min(channel.taus.step for channel in Study.from_dict(content).channels)
    steps = read_steps(resolution, checked)
    for channel, step in zip(channels, steps, strict=True):
        channel["resolution"] = step
        if "min" in channel["tau"]:
            _start_on_a_step(channel["tau"], step)
    search = solve_quietly(Study.from_dict(content))
    criteria, result = search.criteria, result_of(search)
    advise(result)
    if not result.designs:
        return Allocation(goal, None, {}, result.proved, steps=steps, study=result.study)
    is_flat = criteria.objectives[goal].with_tau is Trend.FLAT
    best = result.designs[0]
    equal = (
        _largest_equal(criteria)
        if criteria.may_gain_by_tau or is_flat
        else criteria.space.whole.low
    )
    if not criteria.may_gain_by_tau:
        best = Describer(criteria)(entry) if is_flat and (entry := criteria.entry(equal)) else best
        _warn_of_no_choice(goal, is_flat, tau is not None)
    even = criteria.space.design(equal)
    return Allocation(
        goal=goal,
        tau=best.tau,
        values=best.values,
        proved=result.proved,
        equal_tau=even.tau,
        equal_values={
            name: value
            for name in (goal, *criteria.objectives)
            if (value := criteria.value(name, even)) is not None
        },
        unbounded=_unbounded(criteria, Candidate(checked, best.tau)),
        rounds_noise=rounds_noise(result.study),
        steps=steps,
        study=result.study,
    )


def _read_goal(goal: str | None, keys: list[str]) -> str:
    known = registry().objectives
    if goal is None and len(keys) != 1:
        raise InputError(
            f"allocate: needs exactly one of sigma, weights and price, "
            f"got {' and '.join(keys) or 'none'}. Each defines a different best; or name a goal."
        )
    name = _DEFAULT_GOALS[keys[0]] if goal is None else goal if goal in known else str(goal).lower()
    if name not in known:
        raise unknown_name("goal", "objective", name, known)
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
        for channel, size in zip(
            channels, () if values is None else read_sizes(values, moduli, place), strict=False
        ):
            channel["tau"][end] = size
    return channels


def _start_on_a_step(ends: dict[str, Number], step: Number) -> None:
    given, ends["min"] = ends["min"], tidy(-(-ends["min"] // step) * step)
    if ends["min"] != given:
        advice = f"no multiple of the step {show(step)}"
        if ends["min"] > ends.get("max", ends["min"]):
            raise InputError(
                f"tau: {advice} lies from {show(given)} to the cap. Give a finer --resolution."
            )
        text = f"the least τ of {show(given)} is {advice}, so it starts at {show(ends['min'])}."
        warnings.warn(text, CrtoptWarning, stacklevel=3)


def _warn_of_no_choice(goal: str, is_flat: bool, has_least: bool) -> None:
    if is_flat:
        advice = f"{goal} does not depend on τ, so this is the largest equal budget."
    elif has_least:
        return
    else:
        advice = f"{goal} is best with no error at all. Give the least τ that you need with -t."
    warnings.warn(advice, CrtoptWarning, stacklevel=3)


def _largest_equal(criteria: Criteria) -> Point:
    """The most steps of τ that all channels can take together."""
    channels = criteria.study.channels
    firsts = [-(-c.taus[0] // c.taus.step) for c in channels]  # no τ goes below its least
    ends = [first + c.taus.count for first, c in zip(firsts, channels, strict=True)]
    capped = [end for end, c in zip(ends, channels, strict=True) if c.tau_is_stated]
    most = min(capped) if capped else max(ends)

    def point(steps: int) -> Point:
        places = (min(steps, end - 1) - first for first, end in zip(firsts, ends, strict=True))
        return (0,) * len(channels) + tuple(max(place, 0) for place in places)

    return point(last_true(lambda steps: criteria.bears_tau(point(steps)), 0, most - 1))


def _unbounded(criteria: Criteria, design: Candidate) -> tuple[int, ...]:
    """The channels whose τ has reached half the modulus, and could be anything."""
    found = []
    for i, (channel, modulus, tau) in enumerate(zip(criteria.study.channels, *design, strict=True)):
        blind = design._replace(tau=(*design.tau[:i], max(tau, modulus), *design.tau[i + 1 :]))
        is_at_half = 2 * (tau + channel.taus.step) > modulus and (
            2 * tau >= modulus or channel.taus.top == tau
        )
        if is_at_half and all(
            meets(criteria.value(limit.name, blind), limit) for limit in criteria.limits
        ):
            found.append(i)
    return tuple(found)
