"""How often the least-squares decoder picks a wrong folding."""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from statistics import NormalDist
from typing import TYPE_CHECKING

from crtopt import Candidate, Cover, Engine, Estimates, InputError, Question, Trend
from crtopt.toolkit import Number, Value, common_scale, ratio
from crtopt_plugins.objectives.noise import NoiseObjective

if TYPE_CHECKING:
    from crtopt import Batch

_SMALLEST_CHANCE = 1e-290  # from this up to the largest, a chance gives a useful cover
_LARGEST_CHANCE = 0.25
_PARTS = 1024  # a cover's factor is rounded down to one part in so many
_ROUNDING = 1 - 1e-7  # keeps a bound below the value, whatever floats did to either
_ROWS_AT_ONCE = 2048  # so that the arrays stay in the processor's cache


@functools.lru_cache(maxsize=16384)
def _chance(channels: tuple[tuple[Number, Number], ...], has_ends: bool) -> float:
    """For moduli and σ as shares of the length, so that a design and its scaled copy tie."""
    from crtopt_plugins.objectives.wrong_foldings import on_circle, with_ends

    moduli, sigmas = zip(*channels, strict=True)
    return (with_ends if has_ends else on_circle)(moduli, sigmas, 1)


class NearestFailure(NoiseObjective):
    name = "nearest_failure"
    summary = "the chance that the least-squares decoder picks a wrong folding"
    with_moduli = Trend.UNKNOWN
    with_tau = Trend.FLAT
    is_chance = True
    mixes_parts = True
    needs_tau = True

    def __init__(self, study: Question, engine: Engine) -> None:
        super().__init__(study, engine)
        self.with_moduli = Trend.UNKNOWN
        if not study.wrap or not (study.length or study.circular):
            raise InputError(
                f"{self.name}: needs errors that wrap, and the values to search. Add circular = "
                "true, or wrap = true and length = ... to the study."
            )
        if not all(self.sigma_ends(False, *self.whole_moduli)):
            raise InputError(f"{self.name}: needs every sigma above 0. Give each channel's noise.")

    def seconds(self) -> float:
        return 5e-7 * len(self.study.channels) ** 2

    def value(self, design: Candidate) -> float:
        scale = common_scale(design.moduli)
        length = self.study.length or ratio(
            math.lcm(*(int(m * scale) for m in design.moduli)), scale
        )
        pairs = zip(design.moduli, self.sigmas(design.moduli), strict=True)
        shares = sorted((ratio(modulus, length), ratio(sigma, length)) for modulus, sigma in pairs)
        return _chance(tuple(shares), not self.study.circular)

    def lower_bound(self, low: Candidate, high: Candidate) -> float:
        return self.value(low) if low.moduli == high.moduli else 0.0

    def estimates(self, batch: Batch) -> Estimates:
        import numpy as np

        from crtopt_plugins.objectives.short_changes import least_chances

        moduli = batch.real(batch.moduli)
        low = np.empty(len(batch))
        sigmas = batch.of(self.study.channels).sigma
        lengths = np.full(len(batch), float(self.study.length or 1))
        if batch.circle is not None:
            lengths = batch.real(batch.circle[:, None])[:, 0]
        for first in range(0, len(batch), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            with np.errstate(all="ignore"):
                low[part] = least_chances(
                    moduli[part], sigmas[part], lengths[part], batch.circle is None
                )
        return Estimates(low * _ROUNDING, np.ones(len(batch)))

    def noise_cover(self, most: Value) -> Cover | None:
        """A collision under τ = zσ/√L would be a change with ρ ≤ 2z, whose chance is too high."""
        study = self.study
        size = len(study.channels)
        if size < 2 or not study.length or not _SMALLEST_CHANCE < most < _LARGEST_CHANCE:
            return None
        # With ends, a change of up to half the length counts for at least half of the values.
        score = -NormalDist().inv_cdf(float(most) / 2 if study.circular else float(most))
        factor = Fraction(math.floor(score / math.sqrt(size) * _ROUNDING * _PARTS), _PARTS)
        if study.circular:
            return Cover(study.length, factor=factor)
        reach = 2 * factor * max(self.sigma_ends(True, *self.whole_moduli))
        length = ratio(study.length, 2) - reach
        return Cover(length, factor=factor) if length > 0 else None

    def assumes(self) -> str:
        return (
            f"{self.name} adds up the chances of the nearest wrong foldings, for Gaussian noise "
            "that is independent between channels and not rounded. It errs on the safe side: by at "
            "most 5% where it is below 0.005 with up to four channels, and otherwise by more."
        )
