"""How the kernels hold a cone of designs, and what its tests have in common."""

import math

import numpy as np

from crtopt.toolkit import Rows, inlined_kernel

FIRST, LAST, LEAST, MOST, FLOOR = range(5)  # a cone's rows, as `Engine.prune` describes them

# Rows of the work array: the moduli at a cone's ends, the anchor's highest, and room for the tests.
LOW, HIGH, TOP = range(3)
WORK_ROWS = 20

# A list of foldings starts with its length, and with how many multiples have had a first look.
COUNT, SEEN, LIST_HEAD = range(3)

RULED_OUT, CENTRE_FAILS, UNKNOWN, CENTRE_PASSES = range(4)

NUDGE = 1e-14  # outwards, beyond the rounding of the few operations between a place and a ratio
ROUNDING = 1e-12  # of a test, as a share of the values that it compares
MOST_FOLDS = 1 << 16  # later foldings are left to the exact value


@inlined_kernel
def modulus(axes: Rows, channel: int, place: float) -> float:
    first, step, constant, last = (
        axes[channel, 0],
        axes[channel, 1],
        axes[channel, 2],
        axes[channel, 3],
    )
    value: float = constant / (first + (last - place) * step) if constant else first + place * step
    return value


@inlined_kernel
def place_of(axes: Rows, channel: int, value: float) -> float:
    first, step, constant, last = (
        axes[channel, 0],
        axes[channel, 1],
        axes[channel, 2],
        axes[channel, 3],
    )
    place: float = last - (constant / value - first) / step if constant else (value - first) / step
    return place


@inlined_kernel
def place_above(axes: Rows, channel: int, value: float) -> float:
    """No later than the first place whose modulus reaches the value."""
    return float(np.ceil(place_of(axes, channel, value * (1 - NUDGE)) - NUDGE * axes[channel, 3]))


@inlined_kernel
def place_below(axes: Rows, channel: int, value: float) -> float:
    return float(np.floor(place_of(axes, channel, value * (1 + NUDGE)) + NUDGE * axes[channel, 3]))


@inlined_kernel
def phase(share: float, amount: float, low: float, high: float) -> tuple[float, float]:
    """An error over its modulus, for moduli from low to high: the middle, and half the spread."""
    return share + amount * (1 / low + 1 / high) / 2, math.fabs(amount) * (1 / low - 1 / high) / 2


@inlined_kernel
def keep(foldings: Rows, count: int, multiple: int) -> int:
    """Add to a list, if it has room. Leaving a folding out only weakens a bound."""
    if LIST_HEAD + count == len(foldings):
        return count
    foldings[LIST_HEAD + count] = multiple
    return count + 1
