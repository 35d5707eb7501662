"""How often the decoder loses the true folding: when some two intervals have no common point."""

from __future__ import annotations

import functools
import itertools
import math
from statistics import NormalDist
from typing import TYPE_CHECKING

from crtopt import Candidate, Engine, Estimates, Question, Trend
from crtopt.toolkit import Number, Value, ratio
from crtopt_plugins.objectives.channels import has_tau_and_sigma
from crtopt_plugins.objectives.noise import NoiseObjective, Sizes

if TYPE_CHECKING:
    from crtopt import Batch
    from crtopt.toolkit import Rows

_ROUNDING = 1 - 1e-7  # keeps a float on the safe side of the value's own nine digits
_SMALLEST_CHANCE, _LARGEST_CHANCE = 1e-290, 0.9  # between these, a chance fixes its score well
_MOST_EXACT = 256


@functools.lru_cache(maxsize=16384)
def _chance(sigmas: tuple[Number, ...], taus: tuple[Number, ...], rounded: bool) -> float:
    from crtopt_plugins.objectives.overlap import chance_apart

    return chance_apart(sigmas, taus, rounded)


class DecodeFailure(NoiseObjective):
    name = "decode_failure"
    summary = "the chance that the decoder built for τ loses the true folding"
    with_tau = Trend.FALLS
    is_chance = True
    mixes_parts = True

    def __init__(self, study: Question, engine: Engine) -> None:
        super().__init__(study, engine)
        # More noise never helps (Anderson's inequality), but that is unproven after rounding.
        if not study.continuous and self.with_moduli is Trend.RISES:
            self.with_moduli = Trend.UNKNOWN

    def seconds(self) -> float:
        return 1e-6 * len(self.study.channels)

    def value(self, design: Candidate) -> float:
        return self._at(self.sigmas(design.moduli), design.tau)

    def lower_bound(self, low: Candidate, high: Candidate) -> Value:
        if self.has_table and self.study.continuous:
            return self._at(self.sigma_ends(False, low.moduli, high.moduli), high.tau)
        return super().lower_bound(low, high)

    def _at(self, sigmas: Sizes, taus: Sizes) -> float:
        if not self.is_plain:  # drift takes its share of each τ, whichever way it goes
            biases = (channel.drift_error for channel in self.study.channels)
            whole = biases if self.study.continuous else map(math.ceil, biases)
            taus = tuple(tau - bias for tau, bias in zip(taus, whole, strict=True))
            if min(taus) < 0:
                return 1.0
        # Sorted, so that swapped channels give the very same float.
        sigmas, taus = zip(*sorted(zip(sigmas, taus, strict=True)), strict=True)
        if len(taus) == 2:  # only their sum counts, so equal sums must tie exactly
            taus = (ratio(sum(taus), 2),) * 2
        return _chance(sigmas, taus, not self.study.continuous)

    def estimates(self, batch: Batch) -> Estimates:
        """No less than the likeliest pair's chance to lie apart, no more than all pairs' sum."""
        import numpy as np

        from crtopt.toolkit import upper_tails

        batch = batch.of(self.study.channels)
        sigma, bias = batch.sigma, batch.drift
        if (
            self.is_plain
            and not bias.any()
            and self.with_moduli is Trend.FLAT
            and not self.study.continuous
            and (sigma == list(map(float, self.sigmas(self.whole_moduli[0])))).all()
            and (exact := self._by_tau(batch))
        ):
            return exact
        low, high = np.zeros((2, len(batch)))
        for i, j in itertools.combinations(range(sigma.shape[1]), 2):
            spread = np.hypot(sigma[:, i], sigma[:, j])
            gap = batch.real(batch.tau[:, [i]] + batch.tau[:, [j]])[:, 0] - bias[:, i] - bias[:, j]
            if not self.study.continuous:
                gap = ((batch.tau[:, i] + batch.tau[:, j]) // batch.scale).astype(float)
            with np.errstate(all="ignore"):
                most = least = 2 * upper_tails(np.where(spread > 0, gap / spread, np.inf))
                if not self.study.continuous:  # rounding moves a difference by less than 1
                    least = 2 * upper_tails((gap + 1) / spread)
            low, high = np.maximum(low, least), high + most
        if bias.any() and not self.study.continuous:
            high += 1
        return Estimates(low * _ROUNDING, np.minimum(high / _ROUNDING, 1))

    def _by_tau(self, batch: Batch) -> Estimates | None:
        """Exact values, where the batch has few different τ. Pairs bound rounded noise loosely."""
        import numpy as np

        if batch.tau.dtype == object or (batch.scale != batch.scale[0]).any():
            return None
        taus, where = np.unique(batch.tau, axis=0, return_inverse=True)
        if len(taus) > _MOST_EXACT:
            return None
        moduli, scale = (1,) * taus.shape[1], int(batch.scale[0])
        designs = (Candidate(moduli, tuple(ratio(t, scale) for t in row)) for row in taus.tolist())
        values = np.array(list(map(self.value, designs)))[where.ravel()]
        return Estimates(values, values)

    def least_errors(self, most: Value, moduli: Rows) -> Rows | None:
        """Each pair by itself needs τ_i + τ_j ≥ z·√(σ_i² + σ_j²)."""
        import numpy as np

        size = moduli.shape[1]
        is_plain = (
            self.study.continuous and not self.has_table
        )  # else σ may fall as a modulus rises
        if size < 2 or not is_plain or not _SMALLEST_CHANCE < most < _LARGEST_CHANCE:
            return None
        sigma = self.sigma_rows(moduli)
        score = -NormalDist().inv_cdf(float(most) / 2) * _ROUNDING
        sums = score * np.hypot(sigma[:, :, None], sigma[:, None, :])
        errors: Rows = score * sigma / 2**0.5
        if size == 3:  # three sums fix three errors
            opposite = sums[:, [1, 0, 0], [2, 2, 1]]
            errors = np.maximum(opposite.sum(axis=1, keepdims=True) / 2 - opposite, 0)
        for i in range(size if size != 3 else 0):
            errors[:, i] = np.delete(sums[:, i] - errors, i, axis=1).min(axis=1)
        return errors

    def assumes(self) -> str | None:
        ends = (
            "" if self.study.circular else " decode_failure holds away from the ends of the range."
        )
        if not self.study.wrap:
            ends += " Without wrap = true, it also leaves out readings that noise makes wrap."
        return f"{super().assumes()}{ends}"

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        is_independent = len(study.channels) > 1 and not study.channels[0].shared
        return study.wrap and is_independent and has_tau_and_sigma(study)
