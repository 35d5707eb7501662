"""Moves a walk's origin next to its target, so that floats only have to hold small numbers."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

# With larger coefficients, the rounding of a walk in floats would come near its spare radius.
LARGEST_COEFFICIENT = 1e9


class Centre(NamedTuple):
    origin: list[int]  # a lattice point near the target
    rest: list[float]  # the target's coefficients beyond that point, each within ±1/2


def centre_on(
    target: Sequence[int | Fraction],
    basis: Sequence[Sequence[int]],
    inverse: Sequence[Sequence[int]],
    denominator: int = 1,
) -> Centre:
    """Rounds the target's coefficients exactly. `inverse / denominator` inverts the basis."""
    origin = [0] * len(basis)
    rest = []
    for place, row in enumerate(basis):
        scaled = sum(entry * line[place] for entry, line in zip(target, inverse, strict=True))
        coefficient = Fraction(scaled, denominator)
        nearest = round(coefficient)
        origin = [entry + nearest * step for entry, step in zip(origin, row, strict=True)]
        rest.append(float(coefficient - nearest))
    return Centre(origin, rest)
