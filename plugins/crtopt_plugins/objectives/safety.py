"""The safety factor: how far all τ can be scaled up before the length is no longer covered.

Idea: each collision appears at a critical factor, a ratio of whole numbers. Ask the engine for a
collision just below the least critical factor seen, until there is none. Exact in every error
model. Cost: a range for each step, and about as many steps as the length has digits in binary.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from crtopt import (
    Candidate,
    Collision,
    Cover,
    Engine,
    Estimates,
    InputError,
    Problem,
    Question,
)
from crtopt.toolkit import Value, ratio
from crtopt_plugins.objectives.channels import least_tau_at_top
from crtopt_plugins.objectives.subsets import Kept, WorstLoss

if TYPE_CHECKING:
    from crtopt import Batch

_PARTS = 1024  # covers and estimates resolve a factor to one part in so many
_HALVINGS = 9  # enough to rank designs; exact values settle the rest
_ROUNDING = 1 + 1e-9  # covers the float error of a bound
_TRIES = 8  # to find a factor that the packing bound without wrapping rules out


class SafetyFactor(WorstLoss):
    name = "safety_factor"
    summary = "how many times τ the errors may grow before the length stops being safe"
    ranges_per_value = 8
    mixes_parts = True
    takes_shared = True

    def __init__(self, study: Question, engine: Engine, lost: int = 0) -> None:
        super().__init__(study, engine, lost)
        if study.length is None and not study.circular:
            raise InputError(
                f"{self.name}: is measured at a length. Add length = ... to the study."
            )

    def assumes(self) -> str | None:
        others_lose = any(table.get("lost") for table in self.study.parameters.values())
        warning = f"{self.name} allows for no loss, unless [objective.{self.name}] sets lost."
        return super().assumes() or (warning if others_lose else None)

    def of_subsets(self, design: Candidate) -> list[Value]:
        return [self._with_channels(design, kept) for kept in self.subsets]

    def _with_channels(self, design: Candidate, kept: Kept) -> Value:
        whole = self.on_grid(design, [self.study.length or 1], with_shared=True)
        whole = whole if kept is None else whole.only(kept)
        if whole.shared:
            return whole.safety_factor(self.study.length or 0)
        moduli, tau, _ = whole.problem
        length = whole.circle or whole.steps(self.study.length or 0)
        if whole.circle and len(moduli) == 1:
            return 0 if moduli[0] < length else ratio(length, 2 * tau[0]) if tau[0] else math.inf

        def critical_below(factor: Fraction) -> Fraction | None:
            finer = whole.finer(factor.denominator).with_tau(t * factor.numerator for t in tau)
            collision = self.engine.first_collision(finer.problem)
            if finer.closed(collision.high) >= length * factor.denominator:
                return None
            folds = _folds(finer.problem, collision)
            return _critical(whole.problem, *folds, None if whole.circle else length)

        factor = Fraction(1)
        while (least := critical_below(factor)) is None:
            if all(not t or 2 * t * factor >= m for m, t in zip(moduli, tau, strict=True)):
                return math.inf  # more error would change nothing
            factor *= 2
        while least and (lower := critical_below(_just_below(least, 4 * max(tau)))) is not None:
            least = lower
        return ratio(least)

    def is_safety_factor(self) -> bool:
        return not self.lost_channels()

    def covers(self, value: Value, strictly: bool) -> Sequence[Cover]:
        if not 0 <= value < math.inf or not (value or strictly):
            return ()
        # At its own safety factor, a design may already collide.
        exact = Fraction(value)
        factor = exact if strictly else Fraction(math.ceil(exact * _PARTS) - 1, _PARTS)
        # One that just reaches the length there falls short under any more error.
        study = self.study
        grows = all(own.tau(0, 1) and not own.parts for own in study.channels)
        is_passed = strictly and grows and study.wrap and not study.circular
        return self.on_every_subset(study.length, is_passed, ratio(factor))

    def estimates(self, batch: Batch) -> Estimates | None:
        import numpy as np

        if not batch.wrap or not batch.tau.any(axis=1).all():
            return None
        with np.errstate(divide="ignore"):
            blind = (batch.real(batch.moduli) / (2 * batch.real(batch.tau))).min(axis=1)
        if blind.max(initial=0) > _PARTS**2:
            return None
        low, high = np.zeros(len(batch), dtype=np.int64), (blind * _PARTS).astype(np.int64) + 2
        for _ in range(_HALVINGS):
            middle = (low + high) // 2
            noisier = batch.noisier(middle, _PARTS)
            covers = self.on_every_subset(self.study.length, False, 1)
            is_safe = np.logical_and.reduce(list(map(noisier.meets, covers)))
            low, high = np.where(is_safe, middle, low), np.where(is_safe, high, middle)
        return Estimates(0 * low if self.study.shares_bounds else low, high, _PARTS)

    def lower_bound(self, low: Candidate, high: Candidate) -> Value:
        return self.value(high) if low.moduli == high.moduli else 0

    def upper_bound(self, low: Candidate, high: Candidate) -> Value:
        """The packing bound for continuous values, solved for the factor."""
        if low.moduli == high.moduli:
            return self.value(low)
        tau = least_tau_at_top(self.study, low, high)
        shares = [float(2 * t / m) for m, t in zip(high.moduli, tau, strict=True)]
        blind = _ROUNDING / max(shares) if self.study.wrap and any(shares) else math.inf
        # Any subset gives a bound; the noisiest gives the best.
        noisiest = sorted(zip(shares, high.moduli, strict=True))[-self.kept :]
        shares, others = [share for share, _ in noisiest], self.kept - 1
        filled = sum(
            float((self.study.length or 0) / modulus) * math.prod(shares[:i] + shares[i + 1 :])
            for i, (_, modulus) in enumerate(noisiest)
        )
        if not others or not filled:
            return blind
        factor: float = filled ** (-1 / others) * _ROUNDING
        if self.study.wrap:
            return min(blind, factor)
        for _ in range(_TRIES):
            padded: float = (math.prod(1 + factor * share for share in shares) / filled) ** (
                1 / others
            )
            if padded * _ROUNDING < factor:
                return factor
            factor = min(1.02 * padded, 1e20)
        return math.inf


def _folds(problem: Problem, collision: Collision) -> tuple[list[int], list[int]]:
    """The folding integers of the lower and the higher value."""
    moduli, tau, wrap = problem
    if not wrap:
        return [collision.low // m for m in moduli], [collision.high // m for m in moduli]
    shift = collision.high - collision.low
    nearest = [(2 * shift + m - 1) // (2 * m) for m in moduli]
    if not any(nearest):  # the same folding is no collision, so one channel starts again
        nearest[next(i for i, m in enumerate(moduli) if m - shift <= 2 * tau[i])] = 1
    return [0] * len(moduli), nearest


def _critical(
    problem: Problem, lower: list[int], higher: list[int], length: int | None
) -> Fraction:
    """The factor from which on these two foldings collide. A circle has no `length` to end it."""
    moduli, tau, wrap = problem
    multiples = [(b - a) * m for a, b, m in zip(lower, higher, moduli, strict=True)]
    channels = list(zip(multiples, tau, strict=True))
    needs = [(abs(c - d), s + t) for (c, s), (d, t) in itertools.combinations(channels, 2)]
    if length is not None:
        least, most = -length, length
        if not wrap:  # the distances between the two folding classes
            starts = [max(map(int.__mul__, folds, moduli)) for folds in (lower, higher)]
            ends = [
                min(length, *((n + 1) * m for n, m in zip(folds, moduli, strict=True)))
                for folds in (lower, higher)
            ]
            least, most = starts[1] - ends[0], ends[1] - starts[0]
        needs += [(max(c - most, least - c), t) for c, t in channels]
    return max([Fraction(0), *(Fraction(gap, 2 * room) for gap, room in needs if room)])


def _just_below(factor: Fraction, finest: int) -> Fraction:
    """A smaller factor, with no fraction of denominator up to `finest` from it up to `factor`."""
    top, bottom = factor.numerator, factor.denominator
    below = pow(top, -1, bottom)
    below += ((finest - below) // bottom + 1) * bottom
    return Fraction((top * below - 1) // bottom, below)
