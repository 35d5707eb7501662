"""A block as the arrays that the sweep's kernels work on."""

from typing import NamedTuple

import numpy as np

from crtopt.toolkit import Rows, kernel


class SweepArrays(NamedTuple):
    """A block as arrays, and the state of its sweep."""

    moduli: Rows  # by channel and candidate
    widths: Rows
    sizes: Rows
    divisors: Rows  # by channel and candidate: bit d is set if d·(the block's gcd) divides it
    volumes: Rows  # by two channels and such a d of both: what stands for the packing bound's V
    follows: Rows
    leads: Rows
    costs: Rows  # by budget, channel and candidate
    budgets: Rows
    spare: Rows  # what the row leaves of each budget
    has_one_width: Rows  # one flag: all last candidates have the same τ
    finest: Rows  # by last candidate: the largest (m + 2τ)/(2τ + 1) up to it
    picks: Rows  # the row's candidate numbers
    candidates: Rows  # the last channel's candidates that are still in the running
    found: Rows  # their ranges
    turns: Rows  # by last candidate and limb t: the fraction of 2^(32t)/m, in 64 bits
    units: Rows  # by last candidate: the phase of one step, 2^(32 + shift)/m, rounded down
    slacks: Rows  # by last candidate: its tolerance as a phase, 2^32·(2τ + 1)/m, rounded down
    limbs: Rows  # by basis row: the quietest channel's multiple, in 32-bit limbs
    phases: Rows  # by last candidate: each basis row's, its unit, and its slack less the error
    open: Rows  # scratch: the last candidates that no window has hit yet


@kernel
def fill_tables(grid: SweepArrays, shift: int) -> None:
    last = len(grid.sizes) - 1
    for candidate in range(len(grid.candidates)):
        modulus = grid.moduli[last, candidate]
        rest, bits = 1 % modulus, np.uint64(0)
        for place in range(1, 33 + 32 * grid.turns.shape[1]):
            carry = 2 * rest >= modulus
            rest, bits = 2 * rest - carry * modulus, (bits << np.uint64(1)) | np.uint64(carry)
            if place >= 64 and place % 32 == 0:
                grid.turns[candidate, place // 32 - 2] = bits
        grid.units[candidate] = int(2.0 ** (32 + shift) / modulus)
        grid.slacks[candidate] = int(
            2.0**32 * min(1.0, (grid.widths[last, candidate] + 1) / modulus)
        )
