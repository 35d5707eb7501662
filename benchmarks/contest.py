"""crtopt beside a hill climb and plain Optuna: one core, the same time and the same objectives.

With arguments, only the kinds of those names run. A lead above 1 is crtopt's.
"""

import functools
import math
import os
import statistics
import sys
import time
import warnings
from random import Random

import optuna

import crtopt
from contest_kinds import KINDS, OBJECTIVES, Keys
from crtopt._api.studies import read_study
from crtopt._model.configuration import Shape
from crtopt._plugins.selection import named_engine
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.genes import Genes

SECONDS = float(os.environ.get("CRTOPT_CONTEST_SECONDS", 10))
DRAWS = range(int(os.environ.get("CRTOPT_CONTEST_DRAWS", 3)))
_STEPS_PER_GENE = 150  # without a gain, before the local search starts again

Standing = tuple[float, float]  # by how much it misses the limits, and its cost


class HillClimb:
    """It changes one or two numbers at a time, and keeps the change unless that is worse.

    It borrows crtopt's objectives and its numbering of the choices, but none of its search.
    """

    def __init__(self, keys: Keys, seed: int) -> None:
        self._configurations = Configurations(read_study(keys, OBJECTIVES), named_engine("numba"))
        self._draw = Random(seed)

    def best_value(self) -> float | None:
        best: Standing = (math.inf, 0)
        ends_at = time.process_time() + SECONDS
        while time.process_time() < ends_at:
            best = min(best, self._climb(self._draw.choice(self._configurations.shapes), ends_at))
        return None if best[0] else abs(best[1])

    def _climb(self, shape: Shape, ends_at: float) -> Standing:
        genes, draw = self._configurations.kept(Genes, shape), self._draw
        tops = genes.tops.tolist()
        free = [column for column, top in enumerate(tops) if top]
        here = [draw.randint(0, top) for top in tops]
        standing, idle = self._standing(genes, here), 0
        while idle < _STEPS_PER_GENE * len(free) and time.process_time() < ends_at:
            there = here.copy()
            for column in draw.sample(free, 1 + (draw.random() < 1 / 3)):
                step = round((tops[column] + 1) ** draw.random()) * draw.choice((1, -1))
                there[column] = max(0, min(here[column] + step, tops[column]))
            found = self._standing(genes, there)
            idle = 0 if found < standing else idle + 1
            if found <= standing:
                here, standing = there, found
        return standing

    def _standing(self, genes: Genes, row: list[int]) -> Standing:
        criteria, point = genes.locate(row)
        design, objectives = criteria.space.design(point), criteria.objectives
        if criteria.study.distinct and len(set(design.moduli)) < len(design.moduli):
            return len(criteria.limits) + 2, 0
        for done, (name, least, most) in enumerate(criteria.limits):
            value = objectives[name].value(design) or 0
            if least and value < least:
                return len(criteria.limits) - done + float(1 - value / least), 0
            if most and value > most:
                return len(criteria.limits) - done + float(1 - most / value), 0
        name, maximize = criteria.goals[0]
        goal = objectives[name].value(design)
        return (0.5, 0) if goal is None else (0, float(-goal if maximize else goal))


class PlainOptuna(HillClimb):
    """TPE on the same numbers, with the limits as its constraint."""

    def best_value(self) -> float | None:
        best: Standing = (math.inf, 0)
        study = optuna.create_study(
            sampler=optuna.samplers.TPESampler(seed=self._draw.getrandbits(31))
        )
        shapes, ends_at = self._configurations.shapes, time.process_time() + SECONDS
        while time.process_time() < ends_at:
            trial = study.ask()
            number = trial.suggest_int("shape", 0, len(shapes) - 1)
            genes = self._configurations.kept(Genes, shapes[number])
            row = [
                trial.suggest_int(f"{number} {i}", 0, top)
                for i, top in enumerate(genes.tops.tolist())
            ]
            miss, cost = standing = self._standing(genes, row)
            trial.set_constraint("limits", miss)
            study.tell(trial, cost)
            best = min(best, standing)
        return None if best[0] else abs(best[1])


def leads(keys: Keys, seed: int) -> list[float]:
    result = crtopt.optimize(keys, seconds=SECONDS, workers=1, seed=seed, objectives=OBJECTIVES)
    name, maximize = result.study.goals[0]
    ours = float(result.designs[0].values[name]) if result.designs else None
    return [
        _lead(ours, rival(keys, seed).best_value(), maximize) for rival in (HillClimb, PlainOptuna)
    ]


def _lead(ours: float | None, theirs: float | None, maximize: bool) -> float:
    if ours == theirs:
        return 1
    if not ours or not theirs:
        return 0 if ours is None or theirs == 0 else math.inf
    return ours / theirs if maximize else theirs / ours


@functools.cache
def _warm_up() -> None:
    named_engine("numba").prepare(print)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    _warm_up()
    for kind in KINDS:
        if kind.__name__ in sys.argv or len(sys.argv) == 1:
            rows = [leads(kind(Random(f"{kind.__name__} {seed}")), seed) for seed in DRAWS]
            climb, plain = map(statistics.median, zip(*rows, strict=True))
            print(f"{kind.__name__}: hill climb {climb:.3g}, plain Optuna {plain:.3g}", flush=True)
