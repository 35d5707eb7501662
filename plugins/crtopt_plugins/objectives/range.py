"""D(τ), with all channels or after a loss, and how large it can be in a box of designs."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from crtopt import Candidate, Cover, Engine, Estimates, Question
from crtopt.toolkit import Number, Value, common_scale, lag, longest_arc, packing_bound, ratio
from crtopt_plugins.objectives.channels import least_tau_at_top
from crtopt_plugins.objectives.subsets import WorstLoss

if TYPE_CHECKING:
    from crtopt import Batch


class _LeastRange(WorstLoss):
    is_length = True
    mixes_parts = True
    takes_shared = True
    ranges_per_value = 1

    def __init__(self, study: Question, engine: Engine, lost: int = 0) -> None:
        super().__init__(study, engine, lost)
        self._period = _common_period(study)

    def of_subsets(self, design: Candidate) -> list[Value]:
        whole = self.on_grid(design, with_shared=True)
        parts = [whole if kept is None else whole.only(kept) for kept in self.subsets]
        return [whole.back(part.range(self.engine)) for part in parts]

    def covers(self, value: Value, strictly: bool) -> Sequence[Cover]:
        if not 0 <= value < math.inf:
            return ()
        return self.on_every_subset(ratio(Fraction(value)), strictly, 1)

    def estimates(self, batch: Batch) -> Estimates:
        import numpy as np

        least = functools.reduce(np.minimum, map(batch.ranges, self.subsets))
        return Estimates(0 * least if self.study.shares_bounds else least, least, batch.scale)

    def lower_bound(self, low: Candidate, high: Candidate) -> Value:
        if low.moduli == high.moduli:
            return self.value(high)
        return 0 if self.study.wrap else min(low.moduli)

    def upper_bound(self, low: Candidate, high: Candidate) -> Value:
        if low.moduli == high.moduli:
            return self.value(low)
        parts = [low.moduli, high.moduli, least_tau_at_top(self.study, low, high), low.tau]
        scale = self.study.scale or common_scale(itertools.chain(*parts))
        whole = [[size.numerator * (scale // size.denominator) for size in part] for part in parts]
        if self.kept < len(low.moduli):  # any subset gives a bound; the coarsest gives the best
            worth = [top // (2 * tau + 1) for top, tau in zip(whole[1], whole[2], strict=True)]
            kept = sorted(range(len(worth)), key=worth.__getitem__)[: self.kept]
            whole = [[part[i] for i in kept] for part in whole]
        return self._ceiling(scale, *whole)

    def _ceiling(
        self, scale: int, bottoms: list[int], tops: list[int], tau: list[int], least: list[int]
    ) -> Number:
        study = self.study
        widths, narrowest = [2 * bound for bound in tau], [2 * bound for bound in least]
        known_lag = 0 if study.wrap else lag(bottoms, widths)
        packed = packing_bound(tops, widths, known_lag, step=1 if study.scale else 0)
        bound = self._period if packed is None else min(ratio(packed, scale), self._period)
        opens = max(map(int.__sub__, tops, narrowest))
        is_lone = study.circular and len(tops) == 1
        if (
            known_lag is not None
            and opens <= min(map(int.__add__, bottoms, narrowest))
            and not is_lone
        ):
            # Moduli this close together all start again at once, which looks as if none did.
            # The range is then no longer than that, or it is a circle of up to two such arcs.
            bound = min(bound, ratio((max(opens, 0) + known_lag) * (1 + study.circular), scale))
        if study.circle:
            arc: Number = ratio(longest_arc(Fraction(study.circle)))
            return study.circle if bound >= study.circle else min(bound, arc)
        return bound


class Range(_LeastRange):
    name = "range"
    summary = "the longest span of values that cannot be confused, with errors within τ"
    is_range = True

    def __init__(self, study: Question, engine: Engine) -> None:
        super().__init__(study, engine)

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        return cls is Range


class RangeAfterLoss(_LeastRange):
    name = "range_after_loss"
    summary = "the range that is left after the worst loss of `lost` channels"

    def __init__(self, study: Question, engine: Engine, lost: int = 1) -> None:
        super().__init__(study, engine, lost)


def _common_period(study: Question) -> Number:
    """No design of the study has a longer common period."""
    periods = [c.moduli.common_period for c in study.channels if c.moduli.common_period]
    others = [c.moduli for c in study.channels if not c.moduli.common_period]
    scale = math.lcm(common_scale(periods), *(axis.scale or 1 for axis in others))
    shared = math.lcm(*(int(period * scale) for period in periods))
    longest = ratio(shared * math.prod(int(axis.top * scale) for axis in others), scale)
    return max(longest, study.circle or 0)
