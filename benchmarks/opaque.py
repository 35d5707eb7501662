"""Objectives with no traits: crtopt beside plain TPE and an annealer, at equal time."""

import math
import random
import statistics
import time
import warnings

import optuna

import crtopt
import opaque_objectives
from measure import main
from opaque_objectives import FRONT, STUDIES

SECONDS = 20
SEEDS = (0, 1, 2)
HOTTEST, COLDEST = 0.3, 1e-4  # the annealer's temperature, as a share of the value


class Landscape:
    """A study as a generic optimizer sees it: whole numbers in, and a cost or a miss out."""

    def __init__(self, name: str) -> None:
        self.study = crtopt.Study.from_dict(STUDIES[name])
        channels = self.study.channels
        self.tops = [c.moduli.count - 1 for c in channels] + [c.taus.count - 1 for c in channels]
        kinds = {kind.name: kind for kind in opaque_objectives.crtopt_objectives()}
        self._own = kinds[name](self.study, None)  # type: ignore[arg-type]
        self.best = math.inf

    def judge(self, places: list[int]) -> tuple[float, float]:
        """By how much a design misses the limits, and its cost. The limits are tested first."""
        study, size = self.study, len(self.study.channels)
        moduli = tuple(c.moduli[at] for c, at in zip(study.channels, places, strict=False))
        tau = tuple(c.taus[at] for c, at in zip(study.channels, places[size:], strict=True))
        design, is_goal = crtopt.Candidate(moduli, tau), study.goals[0].name == self._own.name
        if not is_goal and (excess := (self._own.value(design) or 0) - 2) > 0:
            return float(excess), math.inf
        lost = study.parameters.get("range_after_loss", {}).get("lost", 0)
        reach = crtopt.dynamic_range(moduli, tau, wrap=study.wrap, lose=lost)
        needed = study.length or (lost and study.limits[0].least) or 0
        if reach < needed:
            return float(1 - reach / needed), math.inf
        value = self._own.value(design) if is_goal else -reach
        if value is None:
            return 1.0, math.inf
        self.best = min(self.best, float(value))
        return 0.0, float(value)


def by_crtopt(name: str, seed: int) -> float:
    result = crtopt.optimize(crtopt.Study.from_dict(STUDIES[name]), seconds=SECONDS, seed=seed)
    return float(result.designs[0].values[result.study.goals[0].name])


def by_tpe(name: str, seed: int) -> float:
    landscape = Landscape(name)

    def objective(trial: optuna.Trial) -> float:
        places = [trial.suggest_int(str(axis), 0, top) for axis, top in enumerate(landscape.tops)]
        miss, cost = landscape.judge(places)
        trial.set_constraint("limits", miss)
        return cost

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, timeout=SECONDS)
    return abs(landscape.best)


def by_annealing(name: str, seed: int) -> float:
    landscape, draw, started = Landscape(name), random.Random(seed), time.monotonic()
    free = [axis for axis, top in enumerate(landscape.tops) if top]
    here = [draw.randint(0, top) for top in landscape.tops]
    miss, cost = landscape.judge(here)
    while (done := (time.monotonic() - started) / SECONDS) < 1:
        there = list(here)
        for axis in draw.sample(free, draw.choice((1, 2))):
            step = round(landscape.tops[axis] ** draw.random()) * draw.choice((-1, 1))
            there[axis] = min(max(there[axis] + step, 0), landscape.tops[axis])
        new_miss, new_cost = landscape.judge(there)
        heat = HOTTEST * (COLDEST / HOTTEST) ** done * abs(cost) * draw.expovariate(1)
        if new_miss <= miss and (miss or new_cost <= cost + heat):
            here, miss, cost = there, new_miss, new_cost
    return abs(landscape.best)


def _report(method: str) -> None:
    run = {"crtopt": by_crtopt, "TPE": by_tpe, "annealer": by_annealing}[method]
    for name in STUDIES:
        found = [run(name, seed) for seed in SEEDS]
        each = ", ".join(f"{value:.9g}" for value in found)
        print(f"{name}, {method}: median {statistics.median(found):.9g} of {each}", flush=True)


def ours() -> None:
    """The goal after 20 s on each seed. Less is better, except for the range under `spurs`."""
    _report("crtopt")


def tpe() -> None:
    """The same for Optuna's TPE by itself."""
    _report("TPE")


def annealer() -> None:
    """The same for simulated annealing."""
    _report("annealer")


def front() -> None:
    """The ends of the front of range and detuning after 20 s."""
    for seed in SEEDS:
        designs = crtopt.optimize(crtopt.Study.from_dict(FRONT), seconds=SECONDS, seed=seed).designs
        print(
            f"{len(designs)} designs, from a detuning of {designs[-1].values['detuning']}", end=" "
        )
        print(f"to a range of {designs[0].values['range']}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    crtopt.load_plugin(opaque_objectives.__file__)
    main(ours, tpe, annealer, front)
