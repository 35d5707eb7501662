"""The errors that bounded sources can make together, as a fixed list of linear inequalities.

Each channel's own error spans an edge along its axis, and each shared error an edge along its
column. Their sum is a zonotope. Every face of it is normal to all but one of the dimensions that
some edges span, so its normal involves one channel more than it involves shared errors. These are
the inequalities that Fourier–Motzkin elimination leaves. All numbers are exact.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from crtopt._rational import Number, common_scale, magnitude

Vector: TypeAlias = tuple[int, ...]
Normal: TypeAlias = tuple[tuple[int, int], ...]  # the channels that it involves, and their factors


class Face(NamedTuple):
    """The errors e keep |normal·e| ≤ own + shared."""

    normal: Normal
    total: int  # of its factors, which is 0 or more: what it sees of a common shift
    own: Number
    shared: Number

    def of(self, vector: Sequence[Number]) -> Number:
        return _along(self.normal, vector)


def _along(normal: Normal, vector: Sequence[Number]) -> Number:
    return sum([factor * vector[channel] for channel, factor in normal])


def direction(sizes: Sequence[Number]) -> Vector:
    """The shortest whole vector along them."""
    scale = common_scale(sizes)
    whole = [int(size * scale) for size in sizes]
    divisor = math.gcd(*whole) * (1 if next(filter(None, whole)) > 0 else -1)
    return tuple(entry // divisor for entry in whole)


@functools.lru_cache(maxsize=256)
def _normals(size: int, columns: tuple[Vector, ...]) -> list[Normal]:
    """Those on the fewest channels first."""

    @functools.cache
    def minor(channels: Vector, used: Vector) -> int:
        if not used:
            return 1
        return sum(
            columns[used[0]][channel] * factor
            for channel, factor in zip(channels, cofactors(channels, used[1:]), strict=True)
        )

    def cofactors(channels: Vector, used: Vector) -> list[int]:
        return [
            (-1) ** place * minor(channels[:place] + channels[place + 1 :], used)
            for place in range(len(channels))
        ]

    found: dict[Normal, None] = {}
    for count in range(min(len(columns), size - 1) + 1):
        for used in itertools.combinations(range(len(columns)), count):
            for channels in itertools.combinations(range(size), count + 1):
                if all(factors := cofactors(channels, used)):  # or fewer channels have given it
                    divisor = math.gcd(*factors) * (
                        -1 if (sum(factors), factors[0]) < (0, 0) else 1
                    )
                    pairs = zip(channels, factors, strict=True)
                    found[tuple((channel, own // divisor) for channel, own in pairs)] = None
    return list(found)


def faces(
    bounds: Sequence[Number], columns: Sequence[Sequence[Number]], sliding: bool = False
) -> list[Face]:
    """For errors within `bounds`, plus each column times a number from −1 to 1.

    If `sliding`, there are also the faces that appear once the value itself may move.
    """
    edges = [direction(column) for column in columns if any(column)]
    edges += [(1,) * len(bounds)] if sliding else []
    return [
        Face(
            normal,
            sum(factor for _, factor in normal),
            sum(abs(factor) * bounds[channel] for channel, factor in normal),
            sum(magnitude(_along(normal, column)) for column in columns),
        )
        for normal in _normals(len(bounds), tuple(dict.fromkeys(edges)))
    ]


def fitting_values(
    zonotope: Sequence[Face], unfolded: Sequence[Number]
) -> tuple[Fraction, Fraction] | None:
    """The least and the greatest x for which unfolded − x are errors that can happen."""
    # The first face is that of one channel. Fractions are kept apart, which is much quicker.
    low_top: Number = -1
    high_top: Number = 1
    low_bottom = high_bottom = 0
    for face in zonotope:
        middle, room = face.of(unfolded), face.own + face.shared
        if not face.total:
            if middle > room or -middle > room:
                return None
            continue
        if (middle - room) * low_bottom > low_top * face.total:
            low_top, low_bottom = middle - room, face.total
        if (middle + room) * high_bottom < high_top * face.total:
            high_top, high_bottom = middle + room, face.total
        if low_top * high_bottom > high_top * low_bottom:
            return None
    return Fraction(low_top, low_bottom), Fraction(high_top, high_bottom)
