"""From a window to the values that realise it, when errors do not wrap. Exact for any noise."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from crtopt import Collision
from crtopt.toolkit import Effort
from crtopt_plugins.engines.lattice.windows import Window

_ROUNDS_BETWEEN_LEAPS = 32


class ClassPair(NamedTuple):
    """The folding classes of a collision's two values."""

    nearest: int  # the least difference between their members
    farthest: int
    low_end: int  # the last member of the lower class


def first_pair(
    moduli: Sequence[int], window: Window, limit: int, effort: Effort, low: int = 0
) -> Collision | None:
    """The least pair, from `low` up to `limit`, with the window's folding and a difference in it.

    Every condition says that one unknown is at least a rising function of another. So raising
    the unknowns until none is violated ends at the least solution.
    """
    first, last, multiples = window
    high = low + first
    for rounds in itertools.count(1):
        effort.spend(len(moduli))
        floors = [max(low, high - c) // m * m for m, c in zip(moduli, multiples, strict=True)]
        if rounds % _ROUNDS_BETWEEN_LEAPS == 0:
            effort.spend(20 * len(moduli) ** 2)
            if not _leap(moduli, window, floors):
                break
        new_low = max(low, high - last, *floors)
        new_high = max(high, new_low + first, *map(int.__add__, floors, multiples))
        if new_high > limit:
            break
        if (new_low, new_high) == (low, high):
            return Collision(low, high)
        low, high = new_low, new_high
    return None


def classes_of(moduli: Sequence[int], pair: Collision, length: int) -> ClassPair:
    def ends(value: int) -> tuple[int, int]:
        floors = [value - value % modulus for modulus in moduli]
        return max(floors), min(length, *map(int.__add__, floors, moduli)) - 1

    (low_start, low_end), (high_start, high_end) = ends(pair.low), ends(pair.high)
    return ClassPair(high_start - low_end, high_end - low_start, low_end)


def _leap(moduli: Sequence[int], window: Window, floors: list[int]) -> bool:
    """Raise each n_i·m_i to where every other channel, taken alone, has room. False if never.

    Nearly equal moduli drift into place so slowly that single steps would take for ever.
    """
    first, last, multiples = window
    # Where the lower value may lie, measured from its own multiple of each modulus.
    opens = [max(0, c - last) for c in multiples]
    closes = [m - 1 - max(0, first - c) for m, c in zip(moduli, multiples, strict=True)]
    for i, j in itertools.permutations(range(len(moduli)), 2):
        shift = multiples[j] - multiples[i]
        least = max(opens[j] - closes[i], shift - moduli[i] + 1)
        most = min(closes[j] - opens[i], shift + moduli[j] - 1)
        steps = _first_landing(floors[i] - least, moduli[i], moduli[j], most - least)
        if steps is None:
            return False
        floors[i] += steps * moduli[i]
    return True


def _first_landing(start: int, stride: int, modulus: int, most: int) -> int | None:
    """The least n ≥ 0 with (start + n·stride) mod modulus ≤ most, by Euclid's descent."""
    if most < 0:
        return None
    if start % modulus <= most:
        return 0
    low = -start % modulus
    high = low + most
    descent: list[tuple[int, int, int]] = []
    while stride := stride % modulus:
        steps = -(-low // stride)
        if steps * stride <= high:
            for stride, modulus, low in reversed(descent):
                steps = -(-(low + steps * modulus) // stride)
            return steps
        descent.append((stride, modulus, low))
        stride, modulus, low, high = modulus, stride, -high % stride, -low % stride
    return None
