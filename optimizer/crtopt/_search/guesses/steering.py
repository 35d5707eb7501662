"""Optuna chooses a trial: the family and its shared factor, the τ allocation, and the block.

Parameters, as the dashboard shows them:
- family: "sweep" for a block of all moduli, or a family with its factor, such as "simplex 5";
- depth: how far below the largest useful moduli to look, as a share of their axes;
- drop_i: channel i's part of that depth;
- tau_share_i: channel i's part of the error budget, where τ is free.

Large moduli promise most, but crowded ones collide early; the right depth has to be learnt.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from crtopt._rational import rough
from crtopt._search.designs.space import Box, Point
from crtopt._study.study import Study

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution
    from optuna.samplers import BaseSampler

Choice: TypeAlias = dict[str, Any]

SWEEP = "sweep"
LEAST_DEPTH = 1 / 200
_BEST_REMEMBERED, _RECENT_REMEMBERED = 12, 20
_MOST_CROWDED = 1 / 4  # a depth that is always on offer, however noisy the channels
_RANDOM_TRIALS = 8  # before TPE builds a model
_POPULATION = 8
_FLOAT_BITS = 53


class Visit(NamedTuple):
    """A finished trial as the sampler sees it. Exact results never pass through floats here."""

    centre: Point  # of its moduli; empty for a family's trial
    scores: tuple[float, ...] | None  # of its best new design, if it found one
    choice: Choice | None = None


def remember(visits: list[Visit], visit: Visit) -> list[Visit]:
    """The best and the latest visits: a sampler's cost grows with its history."""
    older, recent = [*visits, visit][:-_RECENT_REMEMBERED], [*visits, visit][-_RECENT_REMEMBERED:]
    scored = sorted((it for it in older if it.scores), key=lambda it: it.scores or ())
    return scored[-_BEST_REMEMBERED:] + recent


def choose(
    study: Study,
    seed: int,
    visits: Sequence[Visit],
    within: Box,
    families: Sequence[str],
    taus: bool,
) -> Choice:
    """The next trial's parameters. They depend on the arguments alone, so a resumed run goes on."""
    import optuna
    from optuna.distributions import CategoricalDistribution, FloatDistribution
    from optuna.trial import TrialState, create_trial

    size = len(study.channels)
    free = {f"drop_{i + 1}": i for i in range(size) if within.width(i) > 1}
    shares = [f"tau_share_{i + 1}" for i in range(size) if taus and within.width(size + i) > 1]
    spans: dict[str, BaseDistribution] = dict.fromkeys([*free, *shares], FloatDistribution(0, 1))
    crowded = (_crowded_depth(study, within, i) for i in free.values() if not families)
    least = max([LEAST_DEPTH, *crowded])
    spans["depth"] = FloatDistribution(least, 1, log=True)
    if families:
        spans["family"] = CategoricalDistribution([SWEEP, *families])

    def params(visit: Visit) -> Choice:
        known = {"family": SWEEP} | (visit.choice or {})
        if visit.centre:  # where the block really lay, among the designs that are still open
            drops = {
                name: min(max(within.high[i] - visit.centre[i], 0), within.width(i))
                / within.width(i)
                for name, i in free.items()
            }
            known["depth"] = depth = max([least, *drops.values()])
            known |= {name: drop / depth for name, drop in drops.items()}
        known["depth"] = max(least, known.get("depth", least))
        is_on_offer = known["family"] in (SWEEP, *families)
        return {name: known[name] for name in spans if name in known and is_on_offer}

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        sampler = _sampler(study.search.sampler, seed)
        history = optuna.create_study(directions=["maximize"] * len(study.goals), sampler=sampler)
        for visit in visits:
            if chosen := params(visit):
                own = {name: spans[name] for name in chosen}
                if (
                    study.search.sampler == "nsga2"
                ):  # it breeds only from trials that it was asked for
                    history.enqueue_trial(chosen)
                    state = TrialState.COMPLETE if visit.scores else TrialState.PRUNED
                    history.tell(history.ask(own), visit.scores, state)
                else:
                    state = TrialState.COMPLETE if visit.scores else TrialState.PRUNED
                    history.add_trial(
                        create_trial(
                            state=state, values=visit.scores, params=chosen, distributions=own
                        )
                    )
        chosen = history.ask(spans).params
    finally:
        optuna.logging.set_verbosity(verbosity)
    is_sweep = chosen.get("family", SWEEP) == SWEEP
    return {name: value for name, value in chosen.items() if is_sweep or name not in free}


def target_moduli(choice: Choice, within: Box) -> Point:
    # In whole numbers, since an axis may be longer than a float can count.
    size = len(within.low) // 2
    shares = (choice.get(f"drop_{i + 1}", 0) * choice["depth"] for i in range(size))
    drops = (
        int(it * 2**_FLOAT_BITS) * within.width(i) >> _FLOAT_BITS for i, it in enumerate(shares)
    )
    return tuple(max(within.high[i] - drop, within.low[i]) for i, drop in enumerate(drops))


def tau_shares(choice: Choice, size: int) -> list[float] | None:
    shares = [choice.get(f"tau_share_{i + 1}") for i in range(size)]
    return None if shares == [None] * size else [share or 0.0 for share in shares]


def family_depth(choice: Choice) -> float:
    """The depth from 0 to 1, on the scale in which it is drawn."""
    return 1 - math.log(choice["depth"]) / math.log(LEAST_DEPTH)


def _crowded_depth(study: Study, within: Box, axis: int) -> float:
    """The share of an axis that lies within 2τ of its top. Moduli so close together collide."""
    channel = study.channels[axis]
    top, bottom = channel.moduli[within.high[axis]], channel.moduli[within.low[axis]]
    tau = channel.tau(within.low[len(study.channels) + axis], top)
    return min(rough(Fraction(2 * tau, top - bottom)), _MOST_CROWDED)


def _sampler(name: str, seed: int) -> "BaseSampler":
    from optuna import samplers

    if name == "tpe":
        return samplers.TPESampler(seed=seed, n_startup_trials=_RANDOM_TRIALS)
    if name == "nsga2":
        return samplers.NSGAIISampler(seed=seed, population_size=_POPULATION)
    return samplers.RandomSampler(seed=seed)
