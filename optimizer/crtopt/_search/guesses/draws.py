"""Random places for a block or a family, in a space too large to sweep from the top down.

Large moduli promise most, but crowded ones collide early. So a draw picks a depth below the largest
moduli. Half of the draws repeat the family and the depth that have done best.
"""

import math
import random
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from crtopt._rational import rough
from crtopt._search.designs.space import Box, Point, Space

_LEAST_DEPTH = 1 / 200  # of an axis
_MOST_CROWDED = 1 / 4  # a depth that is always on offer, however noisy the channels
_JITTER = 0.08  # of a repeated depth, on its scale from 0 to 1
_FLOAT_BITS = 53


class Draw(NamedTuple):
    family: str | None  # with its factor, as in "simplex 5"; None for a block of all moduli
    depth: float  # from 0 to 1, on a logarithmic scale
    tau_shares: tuple[float, ...]  # each channel's part of the error budget


def draw(generator: random.Random, size: int, families: Sequence[str], best: Draw | None) -> Draw:
    if best and best.family in (None, *families) and generator.random() < 0.5:
        return best._replace(depth=min(max(generator.gauss(best.depth, _JITTER), 0), 1))
    shares = tuple(generator.random() for _ in range(size))
    return Draw(generator.choice([None, *families]), generator.random(), shares)


def target_moduli(generator: random.Random, space: Space, within: Box, depth: float) -> Point:
    """Places at most the depth below the top of the box."""
    free = [axis for axis in range(space.size) if within.width(axis) > 1]
    least = max([_LEAST_DEPTH, *(_crowded_depth(space, within, axis) for axis in free)])
    deepest = math.pow(least, 1 - depth)
    return tuple(
        within.high[axis] - share_of(generator.random() * deepest, within.width(axis) - 1)
        for axis in range(space.size)
    )


def share_of(share: float, places: int) -> int:
    """In whole numbers, since an axis may be longer than a float can count."""
    return int(share * 2**_FLOAT_BITS) * places >> _FLOAT_BITS


def _crowded_depth(space: Space, within: Box, axis: int) -> float:
    """The share of an axis that lies within 2τ of its top. Moduli so close together collide."""
    channel = space.channels[axis]
    top, bottom = channel.moduli[within.high[axis]], channel.moduli[within.low[axis]]
    tau = channel.tau(within.low[space.size + axis], top)
    return min(rough(Fraction(2 * tau, top - bottom)), _MOST_CROWDED)
