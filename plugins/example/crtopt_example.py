"""An example plugin: an engine for errors that wrap, and the cost of a gear train."""

import heapq
import itertools
from fractions import Fraction

import crtopt


class ScanEngine(crtopt.Engine):
    """Tries each difference at which some channel comes within 2τ of a multiple of its modulus."""

    name = "scan"
    summary = "walks from one multiple of a modulus to the next; errors that wrap only"

    def declines(self, task: crtopt.Task) -> str | None:
        if not task.problem.wrap:
            return "it handles errors that wrap only"
        if task.span > 100_000 * min(task.problem.moduli):
            return "it stops at 100,000 multiples"
        return None

    def first_collision(self, problem: crtopt.Problem) -> crtopt.Collision:
        channels = [(m, 2 * tau) for m, tau in zip(problem.moduli, problem.tau, strict=True)]
        if any(width >= m for m, width in channels):
            return crtopt.Collision(0, 0)
        near_folds = heapq.merge(*(itertools.count(m - width, m) for m, width in channels))
        high = next(s for s in near_folds if all(min(s % m, -s % m) <= w for m, w in channels))
        return crtopt.Collision(0, high)


class GearCost(crtopt.Objective):
    name = "gear_cost"
    summary = "Σ (per_gear + per_tooth·m_i)"
    with_moduli = crtopt.Trend.RISES
    with_tau = crtopt.Trend.FLAT
    symmetric = True
    additive = True

    def __init__(
        self,
        study: crtopt.Study,
        engine: crtopt.Engine,
        per_tooth: int | Fraction = 1,
        per_gear: int | Fraction = 0,
    ) -> None:
        super().__init__(study, engine)
        for key, price in (("per_tooth", per_tooth), ("per_gear", per_gear)):
            if not isinstance(price, int | Fraction) or price < 0:
                raise crtopt.InputError(f"gear_cost, {key}: must be 0 or more, got {price!r}.")
        self.per_tooth, self.per_gear = per_tooth, per_gear

    def term(self, channel: int, modulus: int | Fraction, tau: int | Fraction) -> int | Fraction:
        return self.per_gear + self.per_tooth * modulus

    def value(self, design: crtopt.Candidate) -> int | Fraction:
        return sum(self.term(i, *pair) for i, pair in enumerate(zip(*design, strict=True)))


@crtopt.hookimpl
def crtopt_engines() -> list[crtopt.Engine]:
    return [ScanEngine()]


@crtopt.hookimpl
def crtopt_objectives() -> list[type[crtopt.Objective]]:
    return [GearCost]
