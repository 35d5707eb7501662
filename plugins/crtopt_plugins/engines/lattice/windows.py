"""Windows: the differences s that stay within `widths` of multiples c_i = k_i·m_i, k ≠ 0.

Each window is a candidate for a collision. Few are found quickest by walking along s, in time
reach/max m_i; else a reduced basis lists them, in time that follows their number.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from crtopt.toolkit import Effort, fresh_readings

_POINTS_PER_CHANNEL = 1.8  # how the ellipsoid outgrows the tube inside it, as measured
_LEAPS_PER_REDUCTION = 100  # the two take about as long


class Window(NamedTuple):
    first: int  # p
    last: int  # q
    multiples: tuple[int, ...]  # c


def window_spacing(moduli: Sequence[int], widths: Sequence[int]) -> int:
    """The mean distance between windows, if the moduli have nothing in common."""
    return max(1, math.prod(moduli) // fresh_readings([2 * width for width in widths]))


def windows_of(points: Iterable[Sequence[int]], widths: Sequence[int]) -> Iterator[Window]:
    """The windows of those points c, or −c, that have one at s ≥ 0."""
    for point in points:
        first = max([c - width for c, width in zip(point, widths, strict=True)])
        last = min([c + width for c, width in zip(point, widths, strict=True)])
        if first <= last:
            if min(point) >= 0:
                yield Window(first, last, tuple(point))
            elif max(point) <= 0:
                yield Window(-last, -first, tuple(-c for c in point))


def walk(
    moduli: Sequence[int], widths: Sequence[int], reach: int, effort: Effort
) -> Iterator[Window]:
    """Windows in order, by leaping to where the next channel allows one. Needs widths < moduli."""
    channels = list(zip(moduli, widths, strict=True))
    position = min(modulus - width for modulus, width in channels)
    while position <= reach:
        effort.spend(len(channels))
        allowed = max([-((width - position) // m) * m - width for m, width in channels])
        if allowed > position:
            position = allowed
            continue
        choices = [
            range(-((width - position) // m) * m, position + width + 1, m) for m, width in channels
        ]
        for window in windows_of(itertools.product(*choices), widths):
            effort.spend(3)
            if window.first == position:
                yield window
        position = min([((position + width) // m + 1) * m - width for m, width in channels])


def walk_is_shorter(moduli: Sequence[int], widths: Sequence[int], reach: int) -> bool:
    points = _POINTS_PER_CHANNEL ** len(moduli) * min(
        1 + reach // window_spacing(moduli, widths), 10**9
    )
    return reach // max(moduli) < _LEAPS_PER_REDUCTION + points


def windows(
    moduli: Sequence[int], widths: Sequence[int], reach: int, effort: Effort
) -> Iterator[Window]:
    """Every window that opens by `reach`, in any order."""
    if walk_is_shorter(moduli, widths, reach) and all(map(int.__lt__, widths, moduli)):
        return walk(moduli, widths, reach, effort)
    from crtopt.toolkit import Tube

    effort.spend(10 * len(moduli) ** 2)
    points = Tube(moduli, widths, reach).points(effort)
    return (window for window in windows_of(points, widths) if window.first <= reach)
