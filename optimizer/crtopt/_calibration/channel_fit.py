"""Each channel's offset, direction and noise, from readings whose true values are known.

Errors are taken in turns of the channel, so an offset beside the seam is like any other.
"""

import math
from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from crtopt._errors import InputError
from crtopt._maths.arrays import Rows
from crtopt._model.sensor import SAME, SensorChannel
from crtopt._rational import Number, power_of_ten_below, ratio, tidy

_LEAST_ROWS = 5
_HEADROOM = 1.1  # τ is this much above the largest error, since a longer log would see more
_LEAST_AGREEMENT = 0.5  # mean resultant length; below it, σ is over a sixth of the period
_CLEARLY_BETTER = 20  # in log-likelihood, for one direction over the other
_TIMES_WORSE, _LEAST_LEAD = 3, 0.03  # in scatter; the lead is that of errors of 4% of the period
_MODEST = 0.125  # turns; a larger error is a glitch, however often it comes
_LEAST_REPEATS = 5
_WIDE_GAP = 0.15  # of a period or the range; errors change little within less
_FEWEST_COUNTS = 8  # to a period; fewer whole readings are more likely round angles
_Z = 1.645  # one-sided 95%
_OUTLIER_CHANCE = 0.01  # that a clean Gaussian log has any row flagged
_LEAST_OUTLIER = 4.5  # standard deviations
_BINS, _LEAST_PER_BIN = 16, 8
_SIGNIFICANT = 4.5  # standard scores, for a pattern in the bins' means
_LEAST_PATTERN = 0.2  # of σ; a weaker one changes nothing
_FINEST = 1e-9  # turns: below this, errors are the rounding of floats


class Pattern(NamedTuple):
    """Errors that are no noise."""

    follows: str  # "direction", "position", "phase" or "time"
    size: float  # half the spread of its means, in the moduli's unit


class ChannelFit(NamedTuple):
    offset: Number  # the reading at value 0, in the readings' unit
    reverse: bool
    knows_direction: bool
    sigma: float  # from here on in the moduli's unit
    tau: Number
    rows: Rows  # those with a reading and a truth, from 0
    errors: Rows
    is_outlier: Rows
    pattern: Pattern | None
    coverage: float  # the share of the period that the log visits

    @property
    def inliers(self) -> int:
        return int((~self.is_outlier).sum())

    @property
    def share_beyond_tau(self) -> float:
        """At most, with 95% confidence, and counting every row: a Poisson bound."""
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
    span, modulus = channel.span, float(channel.modulus)
    seen, true = readings[rows] / float(span), truth[rows] / modulus
    shown = channel.reverse if has_direction else _is_reversed(seen, true)
    is_reversed = channel.reverse if shown is None else shown
    phases = seen + true if is_reversed else seen - true
    if _agreement(phases) < _LEAST_AGREEMENT:
        raise InputError(
            f"{channel.name}: its readings do not follow the true value: they scatter over the "
            "whole period. Check the moduli, --unit, --columns and --truth. With --at, check "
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
        max(_HEADROOM * np.abs(errors[~is_outlier]).max(), max(least, _FINEST) * modulus)
    )
    is_outlier = np.abs(errors) > float(tau)
    kept = ~is_outlier
    return ChannelFit(
        offset=offset,
        reverse=is_reversed,
        knows_direction=shown is not None,
        sigma=max(float(errors[kept].std(ddof=1)), max(grain / 12**0.5, _FINEST) * modulus),
        tau=tau,
        rows=rows,
        errors=errors,
        is_outlier=is_outlier,
        pattern=_pattern(errors[kept], true[kept], rows[kept]),
        coverage=covered_share(true, True),
    )


def _grain(channel: SensorChannel, readings: Rows, truth: Rows) -> float:
    """One count as a share of the period; 0 if the readings are not rounded to counts."""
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
    limit *= 1 + _BINS / len(phases)  # a short log knows its own σ less well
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
    """Modest errors that recur, as backlash does. Glitches fall evenly over the period."""
    far, is_modest = np.sort(errors[is_far]), np.abs(errors) < _MODEST
    by_chance = (is_far & ~is_modest).sum() / (1 - 2 * _MODEST) * 2 * reach
    alike = np.searchsorted(far, errors + reach) - np.searchsorted(far, errors - reach)
    return np.asarray(is_modest & (alike >= _LEAST_REPEATS + 3 * by_chance))


def _pattern(errors: Rows, true: Rows, rows: Rows) -> Pattern | None:
    """The strongest dependence that an analysis of variance finds."""
    bins = min(_BINS, len(errors) // _LEAST_PER_BIN)
    orders = {"position": true, "phase": true % 1} if np.ptp(true) > 0 else {}
    found = []
    for name, key in (orders | {"time": rows}).items() if bins > 1 and errors.any() else ():
        groups = np.array_split(errors[np.argsort(key, kind="stable")], bins)
        means = np.array([group.mean() for group in groups])
        within = max(float(np.mean([group.var(ddof=1) for group in groups])), 1e-300)
        excess = float(means.var(ddof=1)) * len(groups[-1]) / within
        # Wilson and Hilferty: the cube root of such a ratio is nearly Gaussian.
        score = (excess ** (1 / 3) - 1) / math.sqrt(2 / 9 / (bins - 1))
        if score > _SIGNIFICANT and means.std() > _LEAST_PATTERN * errors.std():
            found.append(
                (
                    0.0 if name == "time" else float(means.std()),
                    Pattern(name, float(np.ptp(means)) / 2),
                )
            )
    steps = np.diff(true, prepend=true[0])
    up, down = errors[steps > 0], errors[steps < 0]
    if min(len(up), len(down)) >= _LEAST_PER_BIN:
        lag = abs(float(up.mean() - down.mean()))
        doubt = math.sqrt(up.var() / len(up) + down.var() / len(down))
        strength = lag * math.sqrt(len(up) * len(down)) / (len(up) + len(down))
        if lag > _SIGNIFICANT * doubt and strength > _LEAST_PATTERN * errors.std():
            found.append((strength, Pattern("direction", lag / 2)))
    return max(found)[1] if found else None
