"""The fairest error budget: its least τ is as large as can be, then its next least, and so on.

Raise the τ of all open channels together, as far as is safe. At least one of them must then stay at
that level. Which one matters for the others, so every choice is followed, for as long as it ties
with the best. The cost is a few ranges for each channel and choice.
"""

import functools
import math
import time
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from crtopt._analysis.ranges import safe_range, survivors
from crtopt._maths.bisection import last_true
from crtopt._plugins.grid import Scaled, check_bits
from crtopt._rational import Number, Value, common_scale, tidy

Budget: TypeAlias = tuple[Number, ...]
_Settled: TypeAlias = tuple[int | None, ...]  # each channel's level, or None while it is open


class Ladder(NamedTuple):
    """The τ that one channel may have: the multiples of `step` from `least` to `most`."""

    least: Number
    most: Number
    step: Number
    unit: Number = 1  # channels are compared by τ/unit: the modulus makes that a share


class Fairest(NamedTuple):
    tau: Budget
    proved: bool


def fairest(
    ladders: Sequence[Ladder], is_safe: Callable[[Budget], bool], seconds: float
) -> Fairest:
    """The least budget must be safe, and so must any budget below a safe one."""
    deadline = time.monotonic() + seconds
    levels = _Levels(ladders, is_safe)
    rivals: list[_Settled] = [(None,) * len(ladders)]
    level = 0
    proved = True
    for _ in ladders:
        reached = {}
        for settled in rivals:
            reached[settled] = levels.highest(settled, level)
            if len(reached) < len(rivals) and time.monotonic() > deadline:
                proved = False
                break
        level = max(reached.values())
        best = [settled for settled, own in reached.items() if own == level]
        if not proved:
            best = best[:1]
        choices = (choice for settled in best for choice in levels.choices(settled, level))
        rivals = list(dict.fromkeys(choices))
    return Fairest(levels.budget(rivals[0], level), proved)


def safe_limit(design: Scaled, length: Number, by_share: bool, lose: int = 0) -> Budget | None:
    """The equal τ, or equal share of the moduli, below which all is safe. None if any error is.

    Readings without an error of their own must be safe. The design's τ play no part.
    """
    moduli = design.problem.moduli
    design = design.finer((length * design.scale).denominator)
    units = design.problem.moduli if by_share else (1,) * len(moduli)
    parts = [design.with_tau(units).only(kept) for kept in survivors(design, lose)]
    if design.problem.wrap:
        factor = min(part.tightest(length, grows_shared=False).factor for part in parts)
    else:
        factor = min(_limit_without_wrap(part, length) for part in parts)
    return None if isinstance(factor, float) else design.back_all(factor * unit for unit in units)


def _limit_without_wrap(design: Scaled, length: Number) -> Value:
    """Two foldings first collide when twice the sum of one or two τ reaches a gap between them.

    So the factor has a small denominator, and a fine enough bisection singles it out.
    """
    moduli, units, _ = design.problem
    largest_denominator = 4 * max(units)
    parts = 2 * largest_denominator**2
    fine = design.finer(parts)
    check_bits(max(fine.problem.moduli), "moduli and tau")

    def is_safe(count: int) -> bool:
        return fine.back(safe_range(fine.with_tau(count * unit for unit in units))) >= length

    # From half a modulus on, more error changes nothing.
    blind = max(parts * modulus // (2 * unit) for modulus, unit in zip(moduli, units, strict=True))
    if (last := last_true(is_safe, 0, blind + 1)) > blind:
        return math.inf
    return Fraction(2 * last + 1, 2 * parts).limit_denominator(largest_denominator)


class _Levels:
    """Every channel's τ/unit, as a whole number on one grid."""

    def __init__(self, ladders: Sequence[Ladder], is_safe: Callable[[Budget], bool]) -> None:
        scale = common_scale(Fraction(ladder.step, ladder.unit) for ladder in ladders)
        self._sizes = [Fraction(ladder.unit, scale) for ladder in ladders]
        pairs = list(zip(ladders, self._sizes, strict=True))
        self._least = [ladder.least // size for ladder, size in pairs]
        self._most = [ladder.most // size for ladder, size in pairs]
        self._strides = [ladder.step // size for ladder, size in pairs]
        self._is_safe = functools.cache(is_safe)

    def budget(self, settled: _Settled, level: int) -> Budget:
        """With each open channel on its first rung at or above the level."""
        return tuple(
            tidy(self._sizes[channel] * (self._rung(channel, level) if own is None else own))
            for channel, own in enumerate(settled)
        )

    def highest(self, settled: _Settled, safe_level: int) -> int:
        most = min(self._most[channel] for channel in _open(settled))
        return last_true(lambda level: self._is_safe(self.budget(settled, level)), safe_level, most)

    def choices(self, settled: _Settled, level: int) -> list[_Settled]:
        """The ways to leave one more channel at the level, which is the highest."""
        there = [channel for channel in _open(settled) if self._rung(channel, level) == level]
        for channel in there:
            raised = _with(settled, channel, self._rung(channel, level + 1))
            if level == self._most[channel] or not self._is_safe(self.budget(raised, level)):
                return [_with(settled, channel, level)]  # it cannot rise, whatever the others do
        return [_with(settled, channel, level) for channel in there]

    def _rung(self, channel: int, level: int) -> int:
        stride = self._strides[channel]
        return max(self._least[channel], -(-level // stride) * stride)


def _open(settled: _Settled) -> list[int]:
    return [channel for channel, level in enumerate(settled) if level is None]


def _with(settled: _Settled, channel: int, level: int) -> _Settled:
    return (*settled[:channel], level, *settled[channel + 1 :])
