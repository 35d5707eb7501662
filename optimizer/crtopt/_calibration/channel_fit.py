"""Each channel's offset, direction and noise, from readings whose true values are known.

Errors are taken in turns of the channel, so an offset beside the seam is like any other.
"""

import math
from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from crtopt._calibration.dependence import come_in_bursts
from crtopt._calibration.patterns import Pattern, find_patterns
from crtopt._errors import InputError
from crtopt._maths.arrays import Rows
from crtopt._model.sensor import SAME, SensorChannel
from crtopt._rational import Number, power_of_ten_below, ratio, tidy

_LEAST_ROWS = 5
HEADROOM = 1.1  # τ is this much above the largest error, since a longer log would see more
_LEAST_AGREEMENT = 0.5  # mean resultant length; below it, σ is over a sixth of the modulus
_CLEARLY_BETTER = 20  # in log-likelihood, for one direction over the other
_TIMES_WORSE = 3  # in scatter, for the other direction
_LEAST_LEAD = 0.03  # in scatter too; it is that of errors of 4% of the modulus
_MODEST = 0.125  # turns; a larger error is a glitch, however often it comes
_LEAST_REPEATS = 5
_WIDE_GAP = 0.15  # of a modulus or the range; errors change little within less
_FEWEST_COUNTS = 8  # to a modulus; fewer whole readings are more likely round angles
_Z = 1.645  # one-sided 95%
_OUTLIER_CHANCE = 0.01  # that a clean Gaussian log has any row flagged
_LEAST_OUTLIER = 4.5  # standard deviations
_SHORT_LOG = 16  # rows; a log of so many knows its σ so badly that the limit for outliers doubles
_FINEST = 1e-9  # turns: below this, errors are the rounding of floats


class ChannelFit(NamedTuple):
    offset: Number  # the reading at value 0, in the readings' unit
    reverse: bool
    knows_direction: bool
    sigma: float  # from here on in the moduli's unit
    tau: Number
    rows: Rows  # those with a reading and a truth, from 0
    errors: Rows
    is_outlier: Rows
    patterns: tuple[Pattern, ...]  # the largest first
    coverage: float  # the share of the modulus that the log visits
    noise_wanders: bool  # neighbouring rows err alike
    has_bursts: bool  # of outliers

    @property
    def pattern(self) -> Pattern | None:
        """The largest."""
        return self.patterns[0] if self.patterns else None

    @property
    def may_drift(self) -> bool:
        return any("time" in pattern.causes for pattern in self.patterns)

    @property
    def has_independent_rows(self) -> bool:
        """As far as the log shows."""
        return not (self.may_drift or self.noise_wanders or self.has_bursts)

    @property
    def inliers(self) -> int:
        return int((~self.is_outlier).sum())

    @property
    def share_beyond_tau(self) -> float:
        """At most, with 95% confidence, and counting every row: a Poisson bound.

        It is 1, which says nothing, unless the rows seem independent.
        """
        if not self.has_independent_rows:
            return 1.0
        count = int(self.is_outlier.sum()) + 1
        bound = count * (1 - 1 / (9 * count) + _Z / (3 * math.sqrt(count))) ** 3
        return min(1, max(bound, 3) / len(self.rows))


def fit_channel(
    channel: SensorChannel, readings: Rows, truth: Rows, has_direction: bool
) -> ChannelFit:
    """Unless the channel `has_direction`, a truth that moves may change it."""
    rows = np.flatnonzero(np.isfinite(readings) & np.isfinite(truth))
    if len(rows) < _LEAST_ROWS:
        raise InputError(
            f"{channel.name}: needs at least {_LEAST_ROWS} readings, got {len(rows)}. Log more."
        )
    span = channel.span
    modulus = float(channel.modulus)
    seen = readings[rows] / float(span)
    true = truth[rows] / modulus
    shown = channel.reverse if has_direction else _is_reversed(seen, true)
    is_reversed = channel.reverse if shown is None else shown
    phases = seen + true if is_reversed else seen - true
    if _agreement(phases) < _LEAST_AGREEMENT:
        raise InputError(
            f"{channel.name}: its readings do not follow the true value: they scatter over the "
            "whole modulus. Check the moduli, --unit, --columns and --truth. With --at, check "
            "that nothing moved."
        )
    centre, is_outlier = _centre(phases)
    spread = max(float(_wrapped(phases - centre)[~is_outlier].std(ddof=1)), _FINEST)
    # Two digits finer than the noise, and exact from here on, so that τ fits what is printed.
    grain = _grain(channel, readings[rows], truth[rows])
    step = power_of_ten_below(Fraction(max(spread / 100, grain / 1000, _FINEST)) * span)
    offset = tidy(round(Fraction(centre % 1) * span / step) * step)
    offset = offset if offset < span else 0
    errors = _wrapped(phases - float(ratio(offset, span))) * (-modulus if is_reversed else modulus)
    # Rounding costs half a count. Counts that never change leave the offset as unsure again.
    least = grain / 2 if np.ptp(seen) else grain
    tau = rounded_up(
        max(HEADROOM * np.abs(errors[~is_outlier]).max(), max(least, _FINEST) * modulus)
    )
    is_outlier = np.abs(errors) > float(tau)
    kept = ~is_outlier
    patterns = find_patterns(errors[kept], true[kept], rows[kept])
    return ChannelFit(
        offset=offset,
        reverse=is_reversed,
        knows_direction=shown is not None,
        sigma=max(float(errors[kept].std(ddof=1)), max(grain / 12**0.5, _FINEST) * modulus),
        tau=tau,
        rows=rows,
        errors=errors,
        is_outlier=is_outlier,
        patterns=patterns.found,
        coverage=covered_share(true, True),
        noise_wanders=patterns.noise_wanders,
        has_bursts=come_in_bursts(is_outlier),
    )


def _grain(channel: SensorChannel, readings: Rows, truth: Rows) -> float:
    """One count as a share of the modulus; 0 if the readings are not rounded to counts."""
    is_counted = channel.reads.isdecimal()
    if not is_counted and channel.span >= _FEWEST_COUNTS and not (readings % 1).any():
        is_counted = channel.reads != SAME or not np.ptp(truth) or bool((truth % 1).any())
    return float(1 / channel.span) if is_counted else 0.0


def covered_share(places: Rows, is_circle: bool) -> float:
    """How much of the span from 0 to 1 has no wide gap between places."""
    ordered = np.sort(places % 1 if is_circle else places.clip(0, 1))
    gaps = np.diff(ordered, append=ordered[0] + 1 if is_circle else ordered[-1])
    return float(gaps[gaps <= _WIDE_GAP].sum())


def rounded_up(size: float) -> Number:
    """To three digits."""
    step = ratio(power_of_ten_below(Fraction(size)), 100)
    return tidy(math.ceil(Fraction(size) / step) * step)


def _wrapped(turns: Rows) -> Rows:
    nearest: Rows = turns - np.rint(turns)
    return nearest


def _agreement(turns: Rows) -> float:
    return float(np.abs(np.exp(2j * np.pi * turns).mean()))


def _is_reversed(seen: Rows, true: Rows) -> bool | None:
    """None unless one direction fits far better, and by more than a small fault could explain."""
    forward, backward = (max(1 - _agreement(seen + sign * true), _FINEST**2) for sign in (-1, 1))
    better, worse = sorted((forward, backward))
    is_likelier = len(seen) / 2 * math.log(worse / better) > _CLEARLY_BETTER
    if is_likelier and worse > _TIMES_WORSE * better and worse > better + _LEAST_LEAD:
        return backward < forward
    return None


def _centre(phases: Rows) -> tuple[float, Rows]:
    """The mean of the inliers, and which phases are glitches."""
    centre = float(np.angle(np.exp(2j * np.pi * phases).mean())) / math.tau
    centre += float(np.median(_wrapped(phases - centre)))
    sizes = np.abs(_wrapped(phases - centre))
    limit = max(_LEAST_OUTLIER, -NormalDist().inv_cdf(_OUTLIER_CHANCE / 2 / len(phases)))
    limit *= 1 + _SHORT_LOG / len(phases)
    # Coarse readings can mostly agree exactly, so a higher quantile backs the median up.
    quantiles = (
        float(np.quantile(sizes, q)) / NormalDist().inv_cdf((1 + q) / 2) for q in (0.5, 0.9)
    )
    typical = next(
        (size for size in quantiles if size > _FINEST),
        float(sizes[sizes > _FINEST].min(initial=1)) / 2,
    )
    is_outlier = sizes > limit * typical
    for _ in range(3):
        errors = _wrapped(phases - centre)
        centre += float(errors[~is_outlier].mean())
        typical = max(typical, float(errors[~is_outlier].std()))
        is_outlier = np.abs(_wrapped(phases - centre)) > limit * typical
    errors = _wrapped(phases - centre)
    is_outlier &= ~_is_repeated(errors, is_outlier, limit * typical)
    return centre + float(errors[~is_outlier].mean()), is_outlier


def _is_repeated(errors: Rows, is_far: Rows, reach: float) -> Rows:
    """Modest errors that recur, as backlash does. Glitches fall evenly over the modulus."""
    far = np.sort(errors[is_far])
    is_modest = np.abs(errors) < _MODEST
    by_chance = (is_far & ~is_modest).sum() / (1 - 2 * _MODEST) * 2 * reach
    alike = np.searchsorted(far, errors + reach) - np.searchsorted(far, errors - reach)
    return np.asarray(is_modest & (alike >= _LEAST_REPEATS + 3 * by_chance))
