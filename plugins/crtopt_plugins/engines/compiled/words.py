"""What fits the kernels' 64-bit integers."""

from crtopt import Problem

# Inputs and reaches stay below this, so the kernels' sums of a few of them fit 63 bits.
WORD = 2**57


def fits(problem: Problem) -> bool:
    return max(problem.moduli + problem.tau) < WORD
