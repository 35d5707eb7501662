"""What Gaussian noise does to a design: how often it passes τ, and how it blurs the value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from crtopt import Candidate, Engine, Estimates, Objective, Question, Trend
from crtopt.toolkit import Number, Value, sigma_floats
from crtopt_plugins.objectives.channels import has_everywhere, has_tau_and_sigma, of_every_channel

if TYPE_CHECKING:
    from crtopt import Batch
    from crtopt.toolkit import Rows

Sizes = tuple[Number, ...]

CERTAIN = 40  # standard deviations; the tail beyond them is below the smallest float
_ROOT_BITS = 64  # more than a float holds, so that equal sums give equal roots
_ROOT_ROUNDING = 1 - 1e-13  # a σ that is a root has been rounded up, twice, in its 15th digit


def upper_tails(scores: Rows) -> Rows:
    """P(Z > score) for a standard normal Z, accurate far into the tail. NumPy has no erfc."""
    import numpy as np

    halves = (scores / math.sqrt(2)).ravel().tolist()
    tails: Rows = np.fromiter(map(math.erfc, halves), float, len(halves)) / 2
    return tails.reshape(scores.shape)


class NoiseObjective(Objective):
    """An objective that needs every channel's σ."""

    with_moduli = Trend.RISES  # where σ is a share of the modulus
    symmetric = True
    never_none = True
    more_is_better = False

    def __init__(self, study: Question, engine: Engine) -> None:
        super().__init__(study, engine)
        self._noises = of_every_channel(study, "sigma", self.name)
        # A table, or a root of several sources, is neither a plain size nor a share.
        self.has_table = not all(hasattr(noise, "is_share") for noise in self._noises)
        axes = [channel.moduli for channel in study.channels]
        self.whole_moduli = tuple(axis[0] for axis in axes), tuple(axis.top for axis in axes)
        if self.has_table:
            self.with_moduli = Trend.UNKNOWN
        elif not any(noise.is_share for noise in self._noises):
            self.with_moduli = Trend.FLAT

    def sigmas(self, moduli: Sizes) -> Sizes:
        return tuple(noise.of(m) for noise, m in zip(self._noises, moduli, strict=True))

    def sigma_ends(self, are_largest: bool, low: Sizes, high: Sizes) -> Sizes:
        """A bound on each σ for the moduli from `low` to `high`."""
        if not self.has_table:
            return self.sigmas(high if are_largest else low)
        parts = zip(self._noises, low, high, strict=True)
        return tuple(noise.between(bottom, top)[are_largest] for noise, bottom, top in parts)

    def sigma_rows(self, moduli: Rows) -> Rows:
        """For rows of moduli as floats in the user's unit."""
        import numpy as np

        return np.stack(list(map(sigma_floats, self._noises, moduli.T)), axis=1)

    def assumes(self) -> str | None:
        rounding = "" if self.study.continuous else ", and rounded to whole readings"
        return f"Noise is Gaussian and independent between channels{rounding}."


class Failure(NoiseObjective):
    name = "failure"
    summary = "the chance that Gaussian noise exceeds τ on some channel"
    with_tau = Trend.FALLS
    is_chance = True
    mixes_parts = True

    def value(self, design: Candidate) -> float:
        return self._chance(self.sigmas(design.moduli), design.tau)

    def _chance(self, sigmas: Sizes, taus: Sizes) -> float:
        # Tails and logarithms keep tiny values exact, where 1 − ∏erf would round them to 0.
        logs = []
        for sigma, tau in zip(sigmas, taus, strict=True):
            # A rounded error is whole, so it stays within τ exactly if it stays within ⌊τ⌋.
            room = 2 * tau if self.study.continuous else 2 * math.floor(tau) + 1
            if room < CERTAIN * 2 * sigma:
                tail = math.erfc(room / (2 * sigma) / math.sqrt(2))
                if tail >= 1:
                    return 1.0
                logs.append(math.log1p(-tail))
        return abs(math.expm1(math.fsum(logs)))

    def estimates(self, batch: Batch) -> Estimates:
        import numpy as np

        sigma, room = batch.of(self.study.channels).sigma, batch.real(batch.tau)
        if not self.study.continuous:
            room = (batch.tau // batch.scale[:, None]).astype(float) + 0.5
        with np.errstate(all="ignore"):
            tails = 2 * upper_tails(np.where(sigma > 0, room / sigma, np.inf))
            chance = np.abs(np.expm1(np.log1p(-tails).sum(axis=1)))
        return Estimates(chance, chance)

    def lower_bound(self, low: Candidate, high: Candidate) -> float:
        if self.has_table:
            return self._chance(self.sigma_ends(False, low.moduli, high.moduli), high.tau)
        return self.value(self._paired(low.moduli, high))

    def upper_bound(self, low: Candidate, high: Candidate) -> float:
        if self.has_table:
            return self._chance(self.sigma_ends(True, low.moduli, high.moduli), low.tau)
        return self.value(self._paired(high.moduli, low))

    def _paired(self, moduli: tuple[Number, ...], corner: Candidate) -> Candidate:
        """Where τ and σ are both pure shares, the modulus cancels, so they use the same one."""
        cancels = (
            self.study.continuous and c.tau_is_share and not c.tau_plus and not noise.plus
            for c, noise in zip(self.study.channels, self._noises, strict=True)
        )
        paired = zip(cancels, corner.moduli, moduli, strict=True)
        return Candidate(tuple(own if same else other for same, own, other in paired), corner.tau)

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        return has_tau_and_sigma(study)


def _standard_error(variances: Sequence[Number]) -> float:
    weight, per = 0, 1
    for variance in variances:
        if not variance:
            return 0.0
        weight = weight * variance.numerator + variance.denominator * per
        per *= variance.numerator
    shift = max(0, _ROOT_BITS + weight.bit_length() - per.bit_length())
    return math.isqrt((per << 2 * shift) // weight) / (1 << shift)


class Precision(NoiseObjective):
    name = "precision"
    summary = "the standard error of the value that least squares gives"
    with_tau = Trend.FLAT
    splits = True
    mixes_parts = True
    is_length = True
    needs_tau = True

    def __init__(self, study: Question, engine: Engine) -> None:
        super().__init__(study, engine)
        self.splits = self.splits and all(self.sigma_ends(False, *self.whole_moduli))
        self._has_roots = any(
            channel.effort != 1 or channel.drift or len(channel.sources) > 1
            for channel in study.channels
        )

    def term(self, channel: int, modulus: Number, tau: Number) -> Number:
        return -1 / Fraction(self.study.channels[channel].variance(modulus))

    def term_sum(self, value: Value) -> Value:
        if value == math.inf:
            return math.inf
        return -1 / Fraction(value) ** 2 if value > 0 else -math.inf

    def value(self, design: Candidate) -> float:
        pairs = zip(self.study.channels, design.moduli, strict=True)
        return _standard_error([channel.variance(modulus) for channel, modulus in pairs])

    def lower_bound(self, low: Candidate, high: Candidate) -> float:
        return self._bound(False, low, high)

    def upper_bound(self, low: Candidate, high: Candidate) -> float:
        return self._bound(True, low, high)

    def _bound(self, is_upper: bool, low: Candidate, high: Candidate) -> float:
        if low.moduli == high.moduli or not self.has_table:
            return self.value(high if is_upper else low)
        sigmas = self.sigma_ends(is_upper, low.moduli, high.moduli)
        error = _standard_error([sigma**2 for sigma in sigmas])
        return error * _ROOT_ROUNDING if self._has_roots and not is_upper else error

    def estimates(self, batch: Batch) -> Estimates:
        import numpy as np

        sigma = batch.of(self.study.channels).sigma
        least = sigma.min(axis=1)
        with np.errstate(all="ignore"):
            weights = ((least[:, None] / sigma) ** 2).sum(axis=1)
            error = np.where(least > 0, least / np.sqrt(weights), 0.0)
        return Estimates(error, error)

    def assumes(self) -> str:
        return "precision is that of the least-squares value, which `decode --nearest` gives."

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        return study.wrap and has_everywhere(study, "sigma")
