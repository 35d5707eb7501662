"""What the channels cost, whatever their moduli: their price, their effort and their number."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from crtopt import Candidate, Estimates, Objective, Question, Trend
from crtopt.toolkit import Number, ratio

if TYPE_CHECKING:
    from crtopt import Batch


class _ChannelSum(Objective):
    with_moduli = Trend.FLAT
    with_tau = Trend.FLAT
    symmetric = True
    additive = True
    never_none = True
    mixes_parts = True
    needs_tau = True
    more_is_better = False

    def value(self, design: Candidate) -> Number:
        return ratio(sum(self.term(i, 0, 0) for i in range(len(self.study.channels))))


class PriceSum(_ChannelSum):
    name = "price_sum"
    summary = "the price of all channels and their parts"
    needs_price = True

    def term(self, channel: int, modulus: Number, tau: Number) -> Number:
        """The channels pay equal parts of what the shared errors cost."""
        channels = self.study.channels
        own = channels[channel].price or 0
        return own + ratio(self._shared_price, len(channels)) if self._shared_price else own

    @cached_property
    def _shared_price(self) -> Number:
        return sum(error.price for error in self.study.channels[0].shared)

    def estimates(self, batch: Batch) -> Estimates:
        total = batch.price.sum(axis=1) + float(self._shared_price)
        return Estimates(total, total)

    def assumes(self) -> str | None:
        free = [c.name for c in self.study.channels if c.price is None and not c.parts]
        free += [
            part.name
            for channel in self.study.channels
            for _, part in channel.parts
            if "price" not in part
        ]
        if not free:
            return None
        return f"{self.name} counts {', '.join(dict.fromkeys(free))} as free, for want of a price."

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        return any(
            any("price" in part for _, part in build.parts)
            or any(own.price for own in build.shared)
            for build in study.builds
        )


class EffortSum(_ChannelSum):
    name = "effort_sum"
    summary = "the effort of all channels together"

    def term(self, channel: int, modulus: Number, tau: Number) -> Number:
        return self.study.channels[channel].effort

    def estimates(self, batch: Batch) -> Estimates:
        total = batch.effort.sum(axis=1)
        return Estimates(total, total)

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        return any(build.effort != 1 for build in study.builds)


class Channels(_ChannelSum):
    name = "channels"
    summary = "the number of channels"

    def term(self, channel: int, modulus: Number, tau: Number) -> int:
        return 1

    def estimates(self, batch: Batch) -> Estimates:
        import numpy as np

        count = np.full(len(batch), batch.moduli.shape[1])
        return Estimates(count, count)
