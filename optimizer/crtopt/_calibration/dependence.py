"""Whether the rows of a log are independent, as a stated confidence assumes."""

import math

import numpy as np

from crtopt._maths.arrays import Rows

_SIGNIFICANT = 3.5  # standard scores; independent rows pass all sizes of block 99 times in 100
_FEWEST_BLOCKS = 4
_GAPS = (1, 8, 64)  # rows between two glitches of one burst
_BY_CHANCE = 0.005  # that glitches which fall at random look like bursts, for each gap


def rows_per_draw(errors: Rows) -> float:
    """How many rows in a line tell as much as one independent row; 1 if they seem independent.

    That is the variance of the means of blocks, over what independent rows would give.
    """
    variance = float(errors.var())
    found = 1.0
    size = 2
    while variance and (count := len(errors) // size) >= _FEWEST_BLOCKS:
        means = errors[: count * size].reshape(count, size).mean(axis=1)
        excess = float(means.var(ddof=1)) * size / variance
        # Wilson and Hilferty: the cube root of such a ratio is nearly Gaussian.
        score = (excess ** (1 / 3) - 1) / math.sqrt(2 / 9 / (count - 1))
        if score > _SIGNIFICANT:
            found = max(found, excess)
        size *= 2
    return found


def wanders(errors: Rows) -> bool:
    """Whether neighbouring rows err alike, in sign or in size."""
    return rows_per_draw(errors) > 1 or rows_per_draw(np.abs(errors)) > 1


def come_in_bursts(is_glitch: Rows) -> bool:
    """Whether more glitches follow closely on another than chance explains."""
    gaps = np.diff(np.flatnonzero(is_glitch))
    for widest in _GAPS:
        chance = 1 - (1 - float(is_glitch.mean())) ** widest
        expected = len(gaps) * chance
        seen = int((gaps <= widest).sum())
        if seen > expected:
            # Chernoff's bound on the chance of so many.
            bound = math.exp(seen - expected - seen * math.log(seen / expected))
            if bound < _BY_CHANCE:
                return True
    return False
