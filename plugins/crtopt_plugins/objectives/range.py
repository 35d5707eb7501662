"""D(τ), and how large it can be anywhere in a box of designs."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

from crtopt import Candidate, Engine, Objective, Trend
from crtopt._analysis.inputs import scaled
from crtopt._maths.bounds import lag, packing_bound
from crtopt._plugins.registry import blamed
from crtopt._rational import Number, common_scale, ratio

if TYPE_CHECKING:
    from crtopt import Study


class Range(Objective):
    name = "range"
    summary = "D(τ): the length of the safe range"
    with_tau = Trend.FALLS
    symmetric = True

    def __init__(self, study: Study, engine: Engine) -> None:
        super().__init__(study, engine)
        self._remembered = functools.lru_cache(maxsize=4096)(self._compute)
        self._period = _common_period(study)

    def value(self, design: Candidate) -> Number:
        return self._remembered(design)

    def _compute(self, design: Candidate) -> Number:
        whole = scaled(*design, self.study.wrap)
        with blamed("engine", self.engine.name):
            return whole.back(self.engine.first_collision(whole.problem).high)

    def lower_bound(self, low: Candidate, high: Candidate) -> Number:
        if low.moduli == high.moduli:
            return self.value(high)
        return 0 if self.study.wrap else min(low.moduli)

    def upper_bound(self, low: Candidate, high: Candidate) -> Number:
        if low.moduli == high.moduli:
            return self.value(low)
        # A share of the modulus is judged at the largest modulus, where the bound is highest.
        tau = [
            ratio(least * top, bottom) if channel.tau_is_share else least
            for channel, bottom, least, top in zip(
                self.study.channels, *low, high.moduli, strict=True
            )
        ]
        scale = self.study.scale or common_scale([*low.moduli, *high.moduli, *tau, *low.tau])
        bottoms, tops, widths, narrowest = (
            [int(value * factor) for value in values]
            for values, factor in (
                (low.moduli, scale),
                (high.moduli, scale),
                (tau, 2 * scale),
                (low.tau, 2 * scale),
            )
        )
        known_lag = 0 if self.study.wrap else lag(bottoms, widths)
        bound = packing_bound(tops, widths, known_lag, step=1 if self.study.scale else 0)
        opens = max(map(int.__sub__, tops, narrowest))
        if known_lag is not None and opens <= min(map(int.__add__, bottoms, narrowest)):
            # Moduli this close together all fold at once, which nothing tells from no fold.
            early = max(opens, 0) + known_lag
            bound = early if bound is None else min(bound, early)
        return self._period if bound is None else min(ratio(bound, scale), self._period)


def _common_period(study: Study) -> Number:
    """No design of the study has a longer period."""
    periods = [c.moduli.common_period for c in study.channels if c.moduli.common_period]
    others = [c.moduli for c in study.channels if not c.moduli.common_period]
    scale = math.lcm(common_scale(periods), *(axis.scale or 1 for axis in others))
    shared = math.lcm(*(int(period * scale) for period in periods))
    return ratio(shared * math.prod(int(axis.top * scale) for axis in others), scale)
