"""Optuna proposes where to sweep next, from how earlier trials did."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from crtopt._rational import rough
from crtopt._search.space import Box, Point
from crtopt._study.study import Study

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

_BEST_REMEMBERED, _RECENT_REMEMBERED = 12, 20
_LEAST_DEPTH, _MOST_CROWDED = 1 / 200, 1 / 4


class Visit(NamedTuple):
    """A finished trial as the sampler sees it. Exact results never pass through floats here."""

    centre: Point  # of its moduli
    scores: tuple[float, ...] | None  # of its best new design, if it found one


def remember(visits: list[Visit], visit: Visit) -> list[Visit]:
    """The best and the latest visits: a sampler's cost grows with its history."""
    older, recent = [*visits, visit][:-_RECENT_REMEMBERED], [*visits, visit][-_RECENT_REMEMBERED:]
    scored = sorted((it for it in older if it.scores), key=lambda it: it.scores or ())
    return scored[-_BEST_REMEMBERED:] + recent


def propose(study: Study, seed: int, visits: Sequence[Visit], within: Box) -> Point:
    """A place for each modulus. It depends on the arguments alone, so a resumed run goes on.

    The sampler sees a depth below the largest moduli, and each channel's share of that depth.
    Large moduli promise most, but crowded ones collide early; the right depth has to be learnt.
    """
    import optuna
    from optuna.distributions import BaseDistribution, FloatDistribution
    from optuna.trial import TrialState, create_trial

    axes = range(len(within.low) // 2)
    free = {f"channel {i + 1}": i for i in axes if within.width(i) > 1}
    spans: dict[str, BaseDistribution] = dict.fromkeys(free, FloatDistribution(0, 1))
    least = max([_LEAST_DEPTH, *(_crowded_depth(study, within, i) for i in free.values())])
    spans["depth"] = FloatDistribution(least, 1, log=True)

    def params(centre: Point) -> dict[str, float]:
        drops = {
            name: min(max(within.high[i] - centre[i], 0), within.width(i)) / within.width(i)
            for name, i in free.items()
        }
        depth = max([least, *drops.values()])
        return {name: drop / depth for name, drop in drops.items()} | {"depth": depth}

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        history = optuna.create_study(
            directions=["maximize"] * len(study.goals), sampler=_sampler(study.search.sampler, seed)
        )
        history.add_trials(
            create_trial(
                state=TrialState.COMPLETE if scores else TrialState.PRUNED,
                values=scores,
                params=params(centre),
                distributions=spans,
                system_attrs={"NSGAIISampler:generation": 0},  # it breeds from whole generations
            )
            for centre, scores in visits
        )
        chosen = history.ask(spans).params
    finally:
        optuna.logging.set_verbosity(verbosity)
    # In whole numbers, since an axis may be longer than a float can count.
    drops = {
        i: int(chosen[name] * chosen["depth"] * 2**53) * within.width(i) >> 53
        for name, i in free.items()
    }
    return tuple(max(within.high[i] - drops.get(i, 0), within.low[i]) for i in axes)


def _crowded_depth(study: Study, within: Box, axis: int) -> float:
    """The share of an axis that lies within 2τ of its top. Moduli so close together collide."""
    channel = study.channels[axis]
    top, bottom = channel.moduli[within.high[axis]], channel.moduli[within.low[axis]]
    tau = channel.tau(within.low[len(study.channels) + axis], top)
    return min(rough(Fraction(2 * tau, top - bottom)), _MOST_CROWDED)


def _sampler(name: str, seed: int) -> "BaseSampler":
    from optuna import samplers

    if name == "tpe":
        return samplers.TPESampler(seed=seed, n_startup_trials=12)
    if name == "nsga2":
        return samplers.NSGAIISampler(seed=seed, population_size=8)
    return samplers.RandomSampler(seed=seed)
