"""What Gaussian noise does to a design: how often it passes τ, and how it blurs the value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from crtopt import Candidate, Engine, Estimates, Objective, Question, Trend
from crtopt.toolkit import Number, Value, sigma_floats
from crtopt_plugins.objectives.channels import (
    has_everywhere,
    has_shared_noise,
    has_tau_and_sigma,
    of_every_channel,
)

if TYPE_CHECKING:
    from crtopt import Batch
    from crtopt.toolkit import Rows

Sizes = tuple[Number, ...]

CERTAIN = 40  # standard deviations; the tail beyond them is below the smallest float
_SOLVING_ERROR = 1e-13  # times the condition number of a covariance
_ROOT_BITS = 64  # more than a float holds, so that equal sums give equal roots
_ROOT_ROUNDING = 1 - 1e-13  # a σ that is a root has been rounded up, twice, in its 15th digit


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
        self.is_plain = study.errors(self.whole_moduli[1]).is_plain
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
        bias = " Each rate holds for any drift within its bound." * (not self.is_plain)
        return f"Noise is Gaussian and independent between channels{rounding}.{bias}"


class Failure(NoiseObjective):
    name = "failure"
    summary = "the chance that Gaussian noise exceeds τ on some channel"
    with_tau = Trend.FALLS
    is_chance = True
    mixes_parts = True

    def __init__(self, study: Question, engine: Engine) -> None:
        super().__init__(study, engine)
        # A bounded shared error keeps its bound, whatever the channels' own noise does.
        self.takes_shared = not has_shared_noise(study)

    def value(self, design: Candidate) -> float:
        return self._chance(self.sigmas(design.moduli), design.tau)

    def _chance(self, sigmas: Sizes, taus: Sizes) -> float:
        # Tails and logarithms keep tiny values exact, where 1 − ∏erf would round them to 0.
        logs = []
        for sigma, tau, channel in zip(sigmas, taus, self.study.channels, strict=True):
            # A rounded error is whole, so it stays within τ exactly if it stays within ⌊τ⌋.
            room = tau if self.study.continuous else math.floor(tau) + Fraction(1, 2)
            bias = channel.drift_error  # at its worst, it is all on one side
            if room < bias:
                return 1.0
            if room - bias < CERTAIN * sigma:
                sides = (min((room + own) / sigma, CERTAIN) for own in (-bias, bias))
                if (tail := sum(math.erfc(own / math.sqrt(2)) for own in sides) / 2) >= 1:
                    return 1.0
                logs.append(math.log1p(-tail))
        return abs(math.expm1(math.fsum(logs)))

    def estimates(self, batch: Batch) -> Estimates:
        import numpy as np

        from crtopt.toolkit import upper_tails

        batch = batch.of(self.study.channels)
        sigma, bias, room = batch.sigma, batch.drift, batch.real(batch.tau)
        if not self.study.continuous:
            room = (batch.tau // batch.scale[:, None]).astype(float) + 0.5
        with np.errstate(all="ignore"):
            sides = [room - bias, room + bias] if bias.any() else [room]
            tails = 2 * upper_tails(np.where(sigma > 0, sides / sigma, np.inf)).mean(axis=0)
            tails = np.where(room < bias, 1, tails)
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
        return has_tau_and_sigma(study) and not has_shared_noise(study)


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
    takes_shared = True
    is_length = True
    needs_tau = True

    def __init__(self, study: Question, engine: Engine) -> None:
        super().__init__(study, engine)
        self.splits = self.splits and all(self.sigma_ends(False, *self.whole_moduli))
        self._has_roots = any(channel.effort != 1 or channel.parts for channel in study.channels)
        if not self.is_plain:  # weights may be negative, so more noise on a channel may help
            self.with_moduli = Trend.UNKNOWN

    def term(self, channel: int, modulus: Number, tau: Number) -> Number:
        """Shared errors, and biases that add up, only raise the value above what these give."""
        own = self.study.channels[channel]
        variance = own.variance(modulus) + own.drift_error**2
        return -1 / Fraction(variance) if variance else -math.inf  # type: ignore[return-value]

    def term_sum(self, value: Value) -> Value:
        if value == math.inf:
            return math.inf
        return -1 / Fraction(value) ** 2 if value > 0 else -math.inf

    def value(self, design: Candidate) -> float:
        if not self.is_plain:
            return self.study.errors(design.moduli).least_squares().precision()
        pairs = zip(self.study.channels, design.moduli, strict=True)
        return _standard_error([channel.variance(modulus) for channel, modulus in pairs])

    def lower_bound(self, low: Candidate, high: Candidate) -> float:
        return self._bound(False, low, high)

    def upper_bound(self, low: Candidate, high: Candidate) -> float:
        return self._bound(True, low, high)

    def _bound(self, is_upper: bool, low: Candidate, high: Candidate) -> float:
        if low.moduli == high.moduli or (self.is_plain and not self.has_table):
            return self.value(high if is_upper else low)
        if is_upper and not self.is_plain:
            return math.inf
        sigmas = self.sigma_ends(is_upper, low.moduli, high.moduli)
        error = _standard_error([sigma**2 for sigma in sigmas])
        is_rounded = (self._has_roots or not self.is_plain) and not is_upper
        return error * _ROOT_ROUNDING if is_rounded else error

    def estimates(self, batch: Batch) -> Estimates:
        import numpy as np

        batch = batch.of(self.study.channels)
        if len(batch) and (self.study.channels[0].shared or batch.drift.any()):
            return _precisions(batch)
        sigma = batch.sigma
        least = sigma.min(axis=1)
        with np.errstate(all="ignore"):
            weights = ((least[:, None] / sigma) ** 2).sum(axis=1)
            error = np.where(least > 0, least / np.sqrt(weights), 0.0)
        return Estimates(error, error)

    def assumes(self) -> str:
        text = "precision is that of the least-squares value, which `decode --nearest` gives."
        errors = self.study.errors(self.whole_moduli[1])
        if errors.biases or any(errors.drift):
            text += " It is the root mean square error, with every bias at its worst."
        return text

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        return study.wrap and has_everywhere(study, "sigma")


def sources(own: Rows, shared: Rows) -> Rows:
    """By design, channel and source: first each channel's own, and then the shared ones."""
    import numpy as np

    return np.concatenate([own[:, :, None] * np.eye(own.shape[1]), shared], axis=2)


def _precisions(batch: Batch) -> Estimates:
    import numpy as np

    noise = sources(batch.sigma, batch.shared())
    biases = sources(batch.drift, batch.shared(are_biases=True))
    covariance = noise @ noise.mT + biases @ biases.mT
    is_regular = (batch.sigma > 0).all()
    weights = (np.linalg.inv if is_regular else np.linalg.pinv)(covariance)
    shares = weights.sum(axis=1, keepdims=True) / weights.sum(axis=(1, 2), keepdims=True)
    error = np.hypot(np.linalg.norm(shares @ noise, axis=2), np.abs(shares @ biases).sum(axis=2))
    doubt = _SOLVING_ERROR * np.linalg.trace(covariance) * np.linalg.trace(weights)
    return Estimates(error[:, 0] * (1 - doubt), error[:, 0] * (1 + doubt))
