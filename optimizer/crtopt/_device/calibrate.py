"""Each channel's offset, direction and noise, from readings whose true values are known.

Errors are taken in turns of the channel, so an offset beside the seam is like any other.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from crtopt._decoding.mounting import period_in
from crtopt._errors import InputError
from crtopt._maths.arrays import Rows
from crtopt._rational import Number, power_of_ten_below, ratio, tidy

LEAST_ROWS = 5
HEADROOM = 1.1  # τ is this much above the largest error, since a longer log would see more
_LEAST_AGREEMENT = 0.5  # mean resultant length; below it, σ is over a sixth of the period
_CLEARLY_BETTER = 20  # in log-likelihood, for one direction over the other
_OUTLIER_CHANCE = 0.01  # that a clean Gaussian log has any row flagged
_LEAST_OUTLIER = 4.5  # standard deviations
_BINS, _LEAST_PER_BIN = 16, 8
_SIGNIFICANT = 4.5  # standard scores, for a pattern in the bins' means
_LEAST_PATTERN = 0.2  # of σ; a weaker one changes nothing
_FINEST = 1e-9  # turns: below this, errors are the rounding of floats


class Pattern(NamedTuple):
    """Errors that are no noise."""

    follows: str  # "position", "phase" or "time"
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

    @property
    def inliers(self) -> int:
        return int((~self.is_outlier).sum())


def fit_channels(
    readings: Rows,
    truth: Rows,
    moduli: Sequence[Number],
    units: Sequence[str],
    reverse: Sequence[bool] | None,
) -> list[ChannelFit]:
    """`reverse` is None to find the directions, which takes a truth that moves."""
    fits = []
    for i, (modulus, unit) in enumerate(zip(moduli, units, strict=True)):
        rows = np.flatnonzero(np.isfinite(readings[:, i]) & np.isfinite(truth))
        if len(rows) < LEAST_ROWS:
            raise InputError(
                f"channel {i + 1}: needs at least {LEAST_ROWS} readings, got {len(rows)}. Log "
                "more rows."
            )
        span = period_in(unit, modulus)
        seen, true = readings[rows, i] / float(span), truth[rows] / float(modulus)
        is_reversed, is_known = _direction(seen, true) if reverse is None else (reverse[i], True)
        phases = seen + true if is_reversed else seen - true
        if _agreement(phases) < _LEAST_AGREEMENT:
            raise InputError(
                f"channel {i + 1}: its readings do not follow the true value: they scatter over "
                "the "
                "whole period. Check the moduli, --unit and --columns; with --at, that nothing "
                "moved."
            )
        centre, is_outlier = _centre(phases)
        spread = max(float(_wrapped(phases - centre)[~is_outlier].std(ddof=1)), _FINEST)
        # Two digits finer than the noise, and exact from here on, so that τ fits what is printed.
        step = power_of_ten_below(Fraction(max(spread / 100, _FINEST)) * span)
        offset = tidy(round(Fraction(centre % 1) * span / step) * step)
        offset = offset if offset < span else 0
        errors = (
            _wrapped(phases - float(ratio(offset, span)))
            * float(modulus)
            * (-1 if is_reversed else 1)
        )
        kept = ~is_outlier
        largest = max(float(np.abs(errors[kept]).max()), _FINEST * float(modulus))
        pattern = _pattern(errors[kept], true[kept], rows[kept])
        sigma = float(errors[kept].std(ddof=1))
        fits.append(
            ChannelFit(
                offset,
                is_reversed,
                is_known,
                sigma,
                rounded_up(HEADROOM * largest),
                rows,
                errors,
                is_outlier,
                pattern,
            )
        )
    return fits


def rounded_up(size: float) -> Number:
    """To three digits."""
    step = ratio(power_of_ten_below(Fraction(size)), 100)
    return tidy(math.ceil(Fraction(size) / step) * step)


def _wrapped(turns: Rows) -> Rows:
    nearest: Rows = turns - np.rint(turns)
    return nearest


def _agreement(turns: Rows) -> float:
    return float(np.abs(np.exp(2j * np.pi * turns).mean()))


def _direction(seen: Rows, true: Rows) -> tuple[bool, bool]:
    """Whether the channel counts down, and whether the log shows that."""
    forward, backward = (max(1 - _agreement(seen + sign * true), _FINEST**2) for sign in (-1, 1))
    is_known = (
        len(seen) / 2 * abs(math.log(forward / backward)) > _CLEARLY_BETTER and np.ptp(true) > 0
    )
    return bool(is_known and backward < forward), bool(is_known)


def _centre(phases: Rows) -> tuple[float, Rows]:
    """The mean of the inliers, and which phases lie too far from it for Gaussian noise."""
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
        (it for it in quantiles if it > _FINEST), float(sizes[sizes > _FINEST].min(initial=1)) / 2
    )
    is_outlier = sizes > limit * typical
    for _ in range(3):
        errors = _wrapped(phases - centre)
        centre += float(errors[~is_outlier].mean())
        typical = max(typical, float(errors[~is_outlier].std()))
        is_outlier = np.abs(_wrapped(phases - centre)) > limit * typical
    return centre, is_outlier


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
                (float(means.std()) * (name != "time"), Pattern(name, float(np.ptp(means)) / 2))
            )
    return max(found)[1] if found else None
