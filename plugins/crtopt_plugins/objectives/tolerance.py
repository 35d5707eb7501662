"""What the error bounds are worth."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, TypeVar

from crtopt import Candidate, Engine, InputError, Objective, Trend
from crtopt._rational import Number, tidy

if TYPE_CHECKING:
    from crtopt import Study

Given = TypeVar("Given")
_CERTAIN = 40  # standard deviations; the tail beyond them is below the smallest float


def _of_every_channel(values: list[Given | None], objective: str, key: str) -> list[Given]:
    if None in values:
        raise InputError(
            f"channel {values.index(None) + 1}: needs {key!r}, because the study uses {objective}. "
            f"Add {key} = ... to every channel."
        )
    return [value for value in values if value is not None]


class _Tolerance(Objective):
    with_moduli = Trend.FLAT
    with_tau = Trend.RISES
    symmetric = True


class TauMin(_Tolerance):
    name = "tau_min"
    summary = "min τ_i"

    def value(self, design: Candidate) -> Number:
        return min(design.tau)


class TauSum(_Tolerance):
    name = "tau_sum"
    summary = "Σ weight_i·τ_i"

    def value(self, design: Candidate) -> Number:
        pairs = zip(self.study.channels, design.tau, strict=True)
        return tidy(sum(channel.weight * tau for channel, tau in pairs))


class PrecisionCost(_Tolerance):
    name = "precision_cost"
    summary = "Σ price_i/(τ_i + 1)"
    with_tau = Trend.FALLS

    def __init__(self, study: Study, engine: Engine) -> None:
        super().__init__(study, engine)
        self._prices = _of_every_channel([c.price for c in study.channels], self.name, "price")

    def value(self, design: Candidate) -> Number:
        pairs = zip(self._prices, design.tau, strict=True)
        return tidy(sum(Fraction(price, tau + 1) for price, tau in pairs))


class Failure(_Tolerance):
    name = "failure"
    summary = "the chance that Gaussian noise exceeds τ_i on some channel"
    with_moduli = Trend.RISES  # where σ is a share of the modulus
    with_tau = Trend.FALLS

    def __init__(self, study: Study, engine: Engine) -> None:
        super().__init__(study, engine)
        self._sigmas = _of_every_channel([c.sigma for c in study.channels], self.name, "sigma")
        self._rounding = 0 if study.continuous else 1

    def value(self, design: Candidate) -> float:
        # Tails and logarithms keep tiny values exact, where 1 − ∏erf would round them to 0.
        logs = []
        for noise, modulus, tau in zip(self._sigmas, *design, strict=True):
            spread, room = 2 * noise.of(modulus), 2 * tau + self._rounding
            if room < _CERTAIN * spread:
                tail = math.erfc(room / spread / math.sqrt(2))
                if tail >= 1:
                    return 1.0
                logs.append(math.log1p(-tail))
        return abs(math.expm1(math.fsum(logs)))

    def lower_bound(self, low: Candidate, high: Candidate) -> float:
        return self.value(self._paired(low.moduli, high))

    def upper_bound(self, low: Candidate, high: Candidate) -> float:
        return self.value(self._paired(high.moduli, low))

    def _paired(self, moduli: tuple[Number, ...], corner: Candidate) -> Candidate:
        """Where τ and σ are both shares, the modulus cancels, so they must use the same one."""
        paired = (
            own if channel.tau_is_share and not self._rounding else other
            for channel, other, own in zip(self.study.channels, moduli, corner.moduli, strict=True)
        )
        return Candidate(tuple(paired), corner.tau)
