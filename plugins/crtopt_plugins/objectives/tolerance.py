"""What the error bounds are worth."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from crtopt import Candidate, Engine, Estimates, Objective, Question, Trend
from crtopt.toolkit import Number, common_scale, ratio
from crtopt_plugins.objectives.channels import has_everywhere, of_every_channel
from crtopt_plugins.objectives.noise import Failure as Failure  # subclasses import it from here

if TYPE_CHECKING:
    from crtopt import Batch


class _Tolerance(Objective):
    with_moduli = Trend.FLAT
    with_tau = Trend.RISES
    symmetric = True
    never_none = True
    more_is_better = True


class TauMin(_Tolerance):
    name = "tau_min"
    summary = "the least τ of any channel"
    mixes_parts = True
    is_length = True

    def value(self, design: Candidate) -> Number:
        return min(design.tau)

    def estimates(self, batch: Batch) -> Estimates:
        least = batch.tau.min(axis=1)
        return Estimates(least, least, batch.scale)


class TauSum(_Tolerance):
    name = "tau_sum"
    summary = "the sum of each channel's τ times its weight"
    mixes_parts = True  # a weight belongs to the channel, whatever its parts

    def value(self, design: Candidate) -> Number:
        pairs = zip(self.study.channels, design.tau, strict=True)
        return ratio(sum(channel.weight * tau for channel, tau in pairs))

    def estimates(self, batch: Batch) -> Estimates:
        weights = [channel.weight for channel in self.study.channels]
        scale = common_scale(weights)
        total = batch.total(batch.tau, [int(weight * scale) for weight in weights])
        return Estimates(total, total, batch.total(batch.scale[:, None], [scale]))


class PrecisionCost(_Tolerance):
    name = "precision_cost"
    summary = "the cost of small errors: the sum of each channel's price over τ + 1"
    mixes_parts = True
    with_tau = Trend.FALLS
    more_is_better = False

    def __init__(self, study: Question, engine: Engine, in_steps: bool = False) -> None:
        """With `in_steps`, τ is counted in its own steps, so that the unit plays no part."""
        super().__init__(study, engine)
        self._units = [channel.taus.step if in_steps else 1 for channel in study.channels]
        self._prices: list[Number] = of_every_channel(study, "price", self.name)

    def value(self, design: Candidate) -> Number:
        parts = zip(self._prices, design.tau, self._units, strict=True)
        return ratio(sum(Fraction(price * unit, tau + unit) for price, tau, unit in parts))

    def estimates(self, batch: Batch) -> Estimates:
        steps = batch.real(batch.tau) / list(map(float, self._units))
        cost = (batch.of(self.study.channels).price / (steps + 1)).sum(axis=1)
        return Estimates(cost, cost)

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        has_parts = any(build.parts for build in study.builds)  # their prices buy no precision
        return has_everywhere(study, "price") and not has_parts
