"""Upper bounds on the range that need no search. `widths` are the paper's 2τ_i."""

import math
from collections.abc import Sequence
from fractions import Fraction

from crtopt._rational import Number


def fresh_readings(widths: Sequence[Number], step: int = 1) -> Number:
    """V: the readings that one more value adds to those of the values before it.

    Args:
        widths: Twice each channel's τ.
        step: 1 for whole values. With 0 they are continuous, and V is a volume per unit of length.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.fresh_readings((2, 4, 2))
        29
    """
    fresh: Number = 0
    shared: Number = 1
    for width in widths:
        fresh, shared = fresh * (width + step) + shared, shared * width
    return fresh


def lag(moduli: Sequence[Number], widths: Sequence[Number]) -> Number | None:
    """How far the range without wrapping can exceed the wrapped one; None if noise is too heavy.

    Args:
        moduli: Each channel's modulus.
        widths: Twice each channel's τ.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.lag((65, 120, 162), (2, 4, 2))
        4
    """
    if all(
        width + max((*widths[:index], *widths[index + 1 :], 0)) < modulus
        for index, (modulus, width) in enumerate(zip(moduli, widths, strict=True))
    ):
        return max(widths)
    crowding = sum(Fraction(width, modulus) for modulus, width in zip(moduli, widths, strict=True))
    return math.ceil(sum(widths) / (1 - crowding)) if crowding < 1 else None


def packing_bound(
    moduli: Sequence[Number], widths: Sequence[Number], known_lag: Number | None, step: int = 1
) -> Number | None:
    """No range exceeds this, since different foldings need disjoint sets of readings.

    The bound rises with each modulus, also where the width is a share of it. It is None only for
    continuous values with two noiseless channels.

    Args:
        moduli: Each channel's modulus.
        widths: Twice each channel's τ.
        known_lag: From `lag`, or 0 with wrapping.
        step: 1 for whole values, and 0 for continuous ones.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.packing_bound((65, 120, 162), (2, 4, 2), 4)
        43576
    """
    fresh = fresh_readings(widths, step)
    if not fresh:
        return None

    def per_value(readings: Number) -> Number:
        return readings // fresh if step else Fraction(readings, fresh)

    padded = per_value(math.prod(m + w for m, w in zip(moduli, widths, strict=True)))
    if known_lag is None:
        return padded
    return min(padded, per_value(math.prod(moduli)) + known_lag)


def range_ceiling(moduli: Sequence[int], tau: Sequence[int], wrap: bool, alone: bool = True) -> int:
    """A cheap upper bound on the range of a design.

    Args:
        moduli: Each channel's modulus.
        tau: Each channel's largest error.
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        alone: If false, it also holds for designs of about the same size.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.range_ceiling((6, 10), (0, 0), True)
        30
    """
    widths = [min(2 * bound, modulus - 1) for modulus, bound in zip(moduli, tau, strict=True)]
    packed = packing_bound(moduli, widths, 0 if wrap else lag(moduli, widths))
    period = math.lcm(*moduli) if alone else math.prod(moduli)
    return period if packed is None else min(period, int(packed))
