"""How often the least-squares decoder picks a wrong folding."""

from __future__ import annotations

import math
from fractions import Fraction
from statistics import NormalDist
from typing import TYPE_CHECKING

from crtopt import Candidate, Cover, Engine, Estimates, InputError, Question, Trend
from crtopt.toolkit import Value, common_scale, ratio
from crtopt_plugins.objectives.channels import has_shared_noise
from crtopt_plugins.objectives.noise import NoiseObjective, sources

if TYPE_CHECKING:
    from crtopt import Batch
    from crtopt.toolkit import Rows

_SMALLEST_CHANCE = 1e-290  # from this up to the largest, a chance gives a useful cover
_LARGEST_CHANCE = 0.25
_PARTS = 1024  # a cover's factor is rounded down to one part in so many
_ROUNDING = 1 - 1e-7  # keeps a bound below the value, whatever floats did to either
_AT_THE_ENDS = 4  # standard errors of a range with ends, for which the ball says nothing
_LARGEST_LOG = 50.0  # of a squared radius; the chance is 0 or 1 long before
_ROWS_AT_ONCE = 2048  # so that the arrays stay in the processor's cache


class NearestFailure(NoiseObjective):
    name = "nearest_failure"
    summary = "the chance that the least-squares decoder picks a wrong folding"
    with_moduli = Trend.UNKNOWN
    with_tau = Trend.FLAT
    is_chance = True
    mixes_parts = True
    takes_shared = True
    sums_foldings = True
    needs_tau = True

    def __init__(self, study: Question, engine: Engine) -> None:
        super().__init__(study, engine)
        self.with_moduli = Trend.UNKNOWN
        if not study.wrap or not (study.length or study.circular):
            raise InputError(
                f"{self.name}: needs errors that wrap, and the values to search. Add circular = "
                "true, or wrap = true and length = ... to the study."
            )
        if not all(self.sigma_ends(False, *self.whole_moduli)) and not has_shared_noise(study):
            raise InputError(f"{self.name}: needs every sigma above 0. Give each channel's noise.")

    def seconds(self) -> float:
        return 5e-7 * len(self.study.channels) ** 2

    def value(self, design: Candidate) -> float:
        scale, errors = common_scale(design.moduli), self.study.errors(design.moduli)
        length = self.study.length or ratio(
            math.lcm(*(int(m * scale) for m in design.moduli)), scale
        )
        if self.at_worst_value:
            return errors.worst_failure(length, self.study.circular)[0]
        return errors.wrong_foldings(length, self.study.circular).chance

    def lower_bound(self, low: Candidate, high: Candidate) -> float:
        """No cell of the torus holds more of the noise than a ball of its mean volume."""
        if low.moduli == high.moduli:
            return self.value(low)
        sigma, size = self.sigma_ends(False, low.moduli, high.moduli), len(low.moduli)
        if size < 2 or not all(sigma) or not self.study.length:
            return 0.0
        # In σ, the cell has the volume 1/√Σ_j (length·∏_{i≠j} (σ_i/m_i) / m_j)².
        tops = self.sigma_ends(False, high.moduli, high.moduli)
        pairs = zip(sigma if self.has_table else tops, high.moduli, strict=True)
        logs = [math.log(ratio(own, modulus)) for own, modulus in pairs]
        folds = [math.log(ratio(self.study.length, modulus)) for modulus in high.moduli]
        terms = [sum(logs) - own + fold for own, fold in zip(logs, folds, strict=True)]
        volume = -max(terms) - math.log(sum(math.exp(2 * (t - max(terms))) for t in terms)) / 2
        error = min(self.sigma_ends(True, low.moduli, high.moduli)) * (not self.study.circular)
        inside = max(1 - _AT_THE_ENDS * float(error / self.study.length), 0)
        return _outside_ball(size - 1, volume) * inside * _ROUNDING

    def estimates(self, batch: Batch) -> Estimates:
        import numpy as np

        from crtopt_plugins.objectives.short_changes import least_chances

        moduli = batch.real(batch.moduli)
        low = np.empty(len(batch))
        batch = batch.of(self.study.channels)
        whitening = _whitening(batch, has_shared_noise(self.study))
        lengths = np.full(len(batch), float(self.study.length or 1))
        if batch.circle is not None:
            lengths = batch.real(batch.circle[:, None])[:, 0]
        for first in range(0, len(batch), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            with np.errstate(all="ignore"):
                low[part] = least_chances(
                    moduli[part], whitening[part], lengths[part], batch.circle is None
                )
        return Estimates(low * _ROUNDING, np.ones(len(batch)))

    def noise_cover(self, most: Value) -> Cover | None:
        """A collision under τ = zσ/√L would be a change with ρ ≤ 2z, whose chance is too high."""
        study = self.study
        size = len(study.channels)
        if size < 2 or not study.length or not _SMALLEST_CHANCE < most < _LARGEST_CHANCE:
            return None
        if has_shared_noise(study) and not study.circular:  # it moves the foldings' means
            return None
        # With ends, a change of up to half the length counts for at least half of the values.
        # At an end, any change within the length counts, though not its opposite.
        score = -NormalDist().inv_cdf(float(most) / 2 if study.circular else float(most))
        factor = Fraction(math.floor(score / math.sqrt(size) * _ROUNDING * _PARTS), _PARTS)
        if study.circular:
            return Cover(study.length, factor=factor)
        reach = 2 * factor * max(self.sigma_ends(True, *self.whole_moduli))
        length = ratio(study.length, 1 if self.at_worst_value else 2) - reach
        return Cover(length, factor=factor) if length > 0 else None

    def assumes(self) -> str:
        errors = self.study.errors(self.whole_moduli[1])
        noise = "partly shared" if errors.gaussian else "independent"
        text = (
            f"{self.name} adds up the chances of the nearest wrong foldings, for Gaussian noise "
            f"that is {noise} between channels and not rounded. "
        )
        if errors.biases or any(errors.drift):
            return f"{text}It holds for any drift and any shared tau within their bounds."
        return (
            f"{text}It errs on the safe side: by at most 5% where it is below 0.005 with up to "
            "four channels, and otherwise by more."
        )


class WorstFailure(NearestFailure):
    name = "worst_failure"
    summary = "the highest chance of a wrong folding at any one value of the range"
    at_worst_value = True

    def assumes(self) -> str:
        return super().assumes().replace("by at most 5%", "by about 10%")


def _whitening(batch: Batch, is_shared: bool) -> Rows:
    """For each design, a matrix that takes errors to independent ones of σ = 1."""
    import numpy as np

    if not is_shared or not len(batch):
        return np.asarray(np.eye(batch.moduli.shape[1]) / batch.sigma[:, :, None])
    triangle = np.linalg.qr(sources(batch.sigma, batch.shared()).mT, mode="r")
    return np.asarray((np.linalg.inv if batch.sigma.all() else np.linalg.pinv)(triangle).mT)


def _outside_ball(dimensions: int, log_volume: float) -> float:
    """The chance that standard normal noise leaves a ball of this volume."""
    log_power = log_volume + math.lgamma(dimensions / 2 + 1) - dimensions / 2 * math.log(math.pi)
    half_square = math.exp(min(max(2 * log_power / dimensions, -_LARGEST_LOG), _LARGEST_LOG)) / 2
    powers = (dimensions / 2 - 1 - n for n in range(dimensions // 2))
    return math.erfc(math.sqrt(half_square)) * (dimensions % 2) + sum(
        math.exp(power * math.log(half_square) - half_square - math.lgamma(power + 1))
        for power in powers
    )
