"""Optuna proposes where to sweep next, from how earlier trials did."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from crtopt._search.space import Box, Point

_BEST_REMEMBERED, _RECENT_REMEMBERED = 16, 32


class Visit(NamedTuple):
    """A finished trial as the sampler sees it. Exact results never pass through floats here."""

    centre: Point  # of its moduli
    scores: tuple[float, ...] | None  # of its best new design, if it found one


def remember(visits: list[Visit], visit: Visit) -> list[Visit]:
    """The best and the latest visits: a sampler's cost grows with its history."""
    older, recent = [*visits, visit][:-_RECENT_REMEMBERED], [*visits, visit][-_RECENT_REMEMBERED:]
    scored = sorted((it for it in older if it.scores), key=lambda it: it.scores or ())
    return scored[-_BEST_REMEMBERED:] + recent


def propose(sampler: str, seed: int, goals: int, visits: Sequence[Visit], within: Box) -> Point:
    """A place for each modulus. It depends on the arguments alone, so a resumed run goes on."""
    import optuna
    from optuna.distributions import BaseDistribution, FloatDistribution
    from optuna.trial import TrialState, create_trial

    # Shares of the box, since Optuna cannot hold large integers.
    axes = range(len(within.low) // 2)
    free = {f"channel {i + 1}": i for i in axes if within.width(i) > 1}
    shares: dict[str, BaseDistribution] = dict.fromkeys(free, FloatDistribution(0, 1))
    samplers = {
        "tpe": lambda: optuna.samplers.TPESampler(seed=seed, n_startup_trials=4, multivariate=True),
        "random": lambda: optuna.samplers.RandomSampler(seed=seed),
        "nsga2": lambda: optuna.samplers.NSGAIISampler(seed=seed, population_size=8),
    }
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            study = optuna.create_study(directions=["maximize"] * goals, sampler=samplers[sampler]())
        for centre, scores in visits:
            params = {
                name: min(max(centre[i] - within.low[i], 0), within.width(i)) / within.width(i)
                for name, i in free.items()
            }
            study.add_trial(
                create_trial(
                    state=TrialState.COMPLETE if scores else TrialState.PRUNED,
                    values=scores,
                    params=params,
                    distributions=shares,
                    # NSGA-II breeds from finished generations only.
                    system_attrs={"NSGAIISampler:generation": 0},
                )
            )
        chosen = study.ask(shares).params
    finally:
        optuna.logging.set_verbosity(verbosity)
    offsets = {i: math.floor(chosen[name] * 2**53) * within.width(i) >> 53 for name, i in free.items()}
    return tuple(min(within.low[i] + offsets.get(i, 0), within.high[i]) for i in axes)
