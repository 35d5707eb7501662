"""The walk over the lattice points near a reading, as far as the two kernels share it."""

from typing import NamedTuple

import numpy as np

from crtopt._jit import inlined_kernel
from crtopt._maths.arrays import Rows

SIDE = 16  # more than the channels, and wide enough that threads never share a cache line


class Walk(NamedTuple):
    """Scratch arrays, by channel or by level."""

    remainders: Rows  # on the grid
    leftovers: Rows  # what each lost on its way there, in steps
    unfolded: Rows
    target: Rows  # the reading's coefficients in the basis
    centres: Rows
    coefficients: Rows
    turns: Rows  # to the next coefficient: they zigzag away from the centre
    room: Rows  # the squared radius that is left
    points: Rows  # partial sums of the multiples, modulo 2^64
    multiples: Rows  # n_i·m_i of the folding that fits
    weights: Rows  # from here on for least squares: σ_i⁻² with the reading's noise
    turned: Rows  # the foldings between a window's centre and 0
    misfits: Rows  # of the best few foldings
    means: Rows


def new_walk() -> Walk:
    whole = ("remainders", "coefficients", "turns", "multiples")
    arrays = {name: np.zeros(SIDE, np.int64 if name in whole else float) for name in Walk._fields}
    return Walk(**arrays | {"points": np.zeros((SIDE, SIDE), np.uint64)})


@inlined_kernel
def next_coefficient(walk: Walk, projections: Rows, level: int, size: int, entering: bool) -> float:
    """Move on at one level of the walk, and return the distance from its centre."""
    if entering:
        centre = walk.target[level]
        for above in range(level + 1, size):
            centre += projections[above, level] * (walk.target[above] - walk.coefficients[above])
        walk.centres[level] = centre
        walk.coefficients[level] = int(np.rint(centre))
        walk.turns[level] = 1 if centre >= walk.coefficients[level] else -1
    else:
        turn = walk.turns[level]
        walk.coefficients[level] += turn
        walk.turns[level] = -turn - (1 if turn > 0 else -1)
    return float(walk.coefficients[level] - walk.centres[level])
