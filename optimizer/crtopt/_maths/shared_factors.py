"""The packing bound where two moduli share a factor, in floats that are rounded to stay safe.

The plain bound is D ≤ ∏m_i / V, where V counts the errors e with 0 ≤ e_i ≤ 2τ_i and min e_i = 0.
If g divides m_i and m_j, the readings x + e of all e with the same (e_i − e_j) mod g crowd into one
g-th of all readings. So g times the fullest such class may stand for V, and is often larger.
Unlike the plain bound it does not rise with the moduli, so it judges designs and not boxes.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from crtopt._maths.arrays import Rows, extent, integer_type, quotient

# All sums have positive terms only, so a few hundred roundings move them by far less than this.
_ROUNDING = 1e-12
_MOST_CROWDING = 0.999  # of Σ 2τ_i/m_i; nearer to 1, the lag would lose its digits


def packing_volumes(widths: Sequence[int], factors: Sequence[int]) -> Rows:
    """At [i, j, n], a volume that may stand for V if `factors[n]` divides moduli i and j.

    With wrapping, no range exceeds the product of the moduli divided by it. The volumes are floats,
    rounded down, and 0 where i ≥ j or where floats are too small for them.

    Args:
        widths: Twice each channel's τ.
        factors: Whole numbers from 1 up.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.packing_volumes((2, 4, 2), (1, 2, 5))[0, 1].round().tolist()
        [29.0, 32.0, 35.0]
    """
    kind = integer_type(max(*widths, *factors))
    pairs = np.array(list(itertools.combinations(range(len(widths)), 2)), dtype=int).reshape(-1, 2)
    # The channels in another order for each pair, with that pair first.
    orders = [[i, j, *(k for k in range(len(widths)) if k not in (i, j))] for i, j in pairs]
    volumes = np.zeros((len(widths), len(widths), len(factors)))
    if orders:
        columns: Rows = np.array(widths, dtype=kind)[orders].T[:, :, None]
        volumes[pairs[:, 0], pairs[:, 1]] = _volume(list(columns), np.array(factors, dtype=kind))
    return volumes


def range_ceilings(moduli: Rows, tau: Rows, wrap: bool) -> Rows:
    """An upper bound on the range of each design, at a small part of the cost of the range itself.

    The bounds are floats, rounded up. They are tighter than `packing_bound` where moduli share
    factors, and infinite where floats are too small for them.

    Args:
        moduli: Whole moduli, with a design in each row.
        tau: Whole error bounds, with a row for each design or one row for all.
        wrap: Errors wrap around the modulus, as those of phases and angles do.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.range_ceilings(np.array([[65, 120, 162]]), np.array([1, 2, 1]), True).round()
        array([35100.])
    """
    kind = integer_type(max(extent(moduli), 2 * extent(tau)))
    periods = list(np.asarray(moduli, dtype=kind).T)
    bounds: Rows = np.broadcast_to(np.asarray(tau, dtype=kind), moduli.shape).T
    widths = [np.minimum(2 * bound, m - 1) for bound, m in zip(bounds, periods, strict=True)]
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        plain = _finite(_fresh_and_shared(widths)[0]) * (1 - _ROUNDING)
        volume = plain
        for i, j in itertools.combinations(range(len(periods)), 2):
            others = [width for k, width in enumerate(widths) if k not in (i, j)]
            factor = np.gcd(periods[i], periods[j])
            volume = np.maximum(volume, _volume([widths[i], widths[j], *others], factor))
        ceilings = np.prod([_real(period) for period in periods], axis=0) / volume
        if not wrap:
            padded = [_real(m + width) for m, width in zip(periods, widths, strict=True)]
            ceilings = np.fmin(ceilings + _lags(periods, widths), np.prod(padded, axis=0) / plain)
        return np.asarray(ceilings * (1 + _ROUNDING))


def _volume(widths: Sequence[Rows], factor: Rows) -> Rows:
    """The factor times the fullest class of (e_0 − e_1) mod factor, rounded down.

    By the difference, the pairs (e_0, e_1) form a trapezoid. So the fullest class holds one of its
    corners: the difference 0, or the largest one.
    """
    first, second, *others = widths
    first_turns, first_rest = _real((first + 1) // factor), (first + 1) % factor
    second_turns, second_rest = _real((second + 1) // factor), (second + 1) % factor
    with np.errstate(over="ignore", invalid="ignore"):
        fresh, shared = _fresh_and_shared(others)
        in_every_class = first_turns * _real(second + 1) + second_turns * _real(first_rest)
        # Each pair counts once for each way in which another error is 0. For each difference, one
        # pair holds a 0 itself, and so counts for the other ways too.
        pairs = in_every_class + _real(np.minimum(first_rest, second_rest))
        differences = first // factor + second // factor + 1
        at_zero = pairs * fresh + _real(differences) * shared
        overlap = np.maximum(first_rest + second_rest - 1 - factor, 0)
        pairs = in_every_class + _real(overlap) + ((first_rest > 0) & (second_rest > 0))
        differences = (first + second) // factor + 1
        at_largest = pairs * fresh + _real(differences) * shared
        return _finite(_real(factor) * np.maximum(at_zero, at_largest)) * (1 - _ROUNDING)


def _fresh_and_shared(widths: Sequence[Rows]) -> tuple[Rows, Rows]:
    """V, and ∏2τ_i."""
    fresh = np.array(0.0)
    shared = np.array(1.0)
    for width in map(_real, widths):
        fresh = fresh * (width + 1) + shared
        shared = shared * width
    return fresh, shared


def _lags(periods: Sequence[Rows], widths: Sequence[Rows]) -> Rows:
    """As `bounds.lag`, rounded up, and infinite where the noise is too heavy."""
    is_light = np.ones(len(periods[0]), dtype=bool)
    for i, j in itertools.permutations(range(len(periods)), 2):
        is_light &= widths[i] + widths[j] < periods[i]
    real = np.array([_real(width) for width in widths])
    crowding = np.sum(list(map(quotient, widths, periods)), axis=0) * (1 + _ROUNDING)
    heavy = np.where(crowding < _MOST_CROWDING, real.sum(axis=0) / (1 - crowding) + 1, np.inf)
    return np.where(is_light, real.max(axis=0), heavy)


def _real(whole: Rows) -> Rows:
    return quotient(whole, 1) if whole.dtype == object else whole.astype(float)


def _finite(volume: Rows) -> Rows:
    """A volume that has overflowed bounds nothing."""
    return np.where(np.isfinite(volume), volume, 0.0)
