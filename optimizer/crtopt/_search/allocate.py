"""The best τ for fixed moduli and length: a study whose only free axes are the τ."""

from dataclasses import dataclass
from typing import Any

from crtopt._analysis.inputs import Numerics, per_channel, read_moduli, read_sizes
from crtopt._analysis.ranges import last_true
from crtopt._errors import InputError
from crtopt._plugins.objective import Candidate
from crtopt._rational import Number, Numeric, Value, non_negative, positive
from crtopt._search.advice import advise, rounds_noise
from crtopt._search.criteria import Criteria
from crtopt._search.solve import result_of, solve_quietly
from crtopt._study.study import Study

_GOALS = {
    "sigma": ("minimize", "failure"),
    "weights": ("maximize", "tau_sum"),
    "price": ("minimize", "precision_cost"),
}


@dataclass(frozen=True)
class Allocation:
    """`tau` is None if not even error-free readings cover the length."""

    goal: str
    tau: tuple[Number, ...] | None
    values: dict[str, Value]
    proved: bool
    equal_tau: tuple[Number, ...] | None = None  # one bound for all, up to half of each modulus
    equal_values: dict[str, Value] | None = None
    unbounded: tuple[int, ...] = ()  # channels, from 0, that may have any error
    rounds_noise: bool = False  # `failure` assumes whole values and rounded readings


def allocate(
    moduli: Numerics,
    length: Numeric,
    *,
    sigma: Numerics | None = None,
    weights: Numerics | None = None,
    price: Numerics | None = None,
    wrap: bool = False,
    engine: str = "auto",
    cap: Numerics | None = None,
    resolution: Numeric | None = None,
    seconds: float = 30,
) -> Allocation:
    """The τ with the least `failure`, the largest `tau_sum` or the least `precision_cost`.

    Give exactly one of `sigma`, `weights` and `price`. Without a `cap`, τ stops at half a modulus.
    """
    given = {"sigma": sigma, "weights": weights, "price": price}
    keys = [key for key, values in given.items() if values is not None]
    if len(keys) != 1:
        raise InputError(
            f"allocate: needs exactly one of sigma, weights and price, "
            f"got {' and '.join(keys) or 'none'}. "
            "Each defines a different best."
        )
    checked, key = read_moduli(moduli), keys[0]
    items = per_channel(given[key], len(checked), key)
    amounts = (
        read_sizes(items, checked, key) if key == "sigma" else [non_negative(v, key) for v in items]
    )
    channels: list[dict[str, Any]] = [
        {"modulus": modulus, key.rstrip("s"): size}
        for modulus, size in zip(checked, amounts, strict=True)
    ]
    for channel, top in zip(
        channels, read_sizes(cap, checked, "cap") if cap is not None else (), strict=False
    ):
        channel["tau"] = {"max": top}
    direction, goal = _GOALS[key]
    content = {
        direction: goal,
        "length": positive(length, "length"),
        "wrap": bool(wrap),
        "resolution": None if resolution is None else positive(resolution, "resolution"),
        "channel": channels,
        "search": {"seconds": seconds, "engine": engine, "workers": 1, "keep": 1},
    }
    # One step for all, so that the equal budgets are among those searched.
    steps = [channel.taus.step for channel in Study.from_dict(content).channels]
    search = solve_quietly(Study.from_dict(content | {"resolution": min(steps)}))
    result = result_of(search)
    advise(result)
    if not result.designs:
        return Allocation(goal, None, {}, result.proved)
    best = result.designs[0]
    equal = _best_equal(search.criteria, checked)
    return Allocation(
        goal=goal,
        tau=best.tau,
        values=best.values,
        proved=result.proved,
        equal_tau=equal.tau,
        equal_values={name: search.criteria.ask(name, "value", equal) for name in (goal, "range")},
        unbounded=tuple(i for i, m in enumerate(checked) if 2 * best.tau[i] >= m),
        rounds_noise=rounds_noise(result.study),
    )


def _best_equal(criteria: Criteria, moduli: tuple[Number, ...]) -> Candidate:
    channels, length = criteria.study.channels, criteria.study.length or 0
    step = min(channel.taus.step for channel in channels)
    capped = [channel.taus.top for channel in channels if channel.tau_is_stated]
    top = min(capped) if capped else max(channel.taus.top for channel in channels)

    def design(steps: int) -> Candidate:
        return Candidate(moduli, tuple(min(steps * step, c.taus.top) for c in channels))

    return design(
        last_true(lambda n: criteria.ask("range", "value", design(n)) >= length, 0, top // step)
    )
