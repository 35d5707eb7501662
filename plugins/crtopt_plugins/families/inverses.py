"""Kernels of the simplex family: u_i as a product of tabled inverses, in 32-bit phases.

All but the last two cofactors are drawn at random, and every pair that completes them is tested.
Nothing here is exact: the search works out the range of each design that it is given.
"""

import functools
from typing import NamedTuple

import numpy as np

from crtopt.toolkit import Rows, inner_kernel, kernel

PHASE = 2**27  # one turn, such that twelve phases add up within 31 bits
_SPARE_BITS = 5
_STEP_SECONDS = 2.5e-10  # for one channel of one design
_STEPS_PER_RESIDUE = 24  # a modular product, in such steps
_MOST_RECORDS = 64
_MULTIPLIER, _INCREMENT = 6364136223846793005, 1442695040888963407  # Knuth's MMIX generator


class InverseTables(NamedTuple):
    cofactors: Rows
    inverses: Rows  # [i, j]: a_j⁻¹ mod a_i, or 0 where they share a factor
    phases: Rows  # the same as a share of a_i, in 32 bits


class InverseDraw(NamedTuple):
    """The state of a search. Cofactors are known by their place in the tables."""

    allowed: Rows  # by channel and place
    chosen: Rows  # by channel
    residues: Rows  # by channel: (A/a_i)⁻¹ mod a_i, over the cofactors drawn so far
    free: Rows  # the places that are coprime to all drawn ones
    gathered: Rows  # by channel: its phases against the free places
    least: Rows  # by free place: the least u_i, and below the same for the 1 − u_i
    least_mirrored: Rows
    total: Rows  # by free place: the sum of the u_i
    records: Rows  # a row per record: its places, then its least u_i


@functools.lru_cache(maxsize=8)
def _tables(cofactors: tuple[int, ...]) -> InverseTables:
    square = (len(cofactors),) * 2
    tables = InverseTables(
        np.array(cofactors), np.zeros(square, np.uint32), np.zeros(square, np.uint32)
    )
    fill_tables(tables)
    return tables


def draw(
    pools: list[tuple[int, ...]], untied: int, seed: int, seconds: float
) -> tuple[int, list[tuple[int, list[int]]]]:
    """How many designs were tested, and the records among them: (least u_i, cofactors), best last.

    The first `untied` channels each have a u_i; the others share the rest of the turn.
    """
    tables = _tables(tuple(sorted(set().union(*pools), reverse=True)))
    size, count = len(pools), len(tables.cofactors)
    state = InverseDraw(
        allowed=np.array([np.isin(tables.cofactors, pool) for pool in pools]),
        chosen=np.zeros(size, np.int64),
        residues=np.zeros(size, np.int64),
        free=np.zeros(count, np.int64),
        gathered=np.zeros((size, count), np.uint32),
        least=np.zeros(count, np.int32),
        least_mirrored=np.zeros(count, np.int32),
        total=np.zeros(count, np.int32),
        records=np.zeros((_MOST_RECORDS, size + 1), np.int64),
    )
    steps, alike = int(seconds / _STEP_SECONDS), pools[-1] == pools[-2]
    tested, found = search(tables, state, untied, alike, seed, steps)
    rows = (state.records[n % _MOST_RECORDS] for n in range(found)[-_MOST_RECORDS:])
    return tested, [(int(row[-1]), tables.cofactors[row[:-1]].tolist()) for row in rows]


@kernel
def fill_tables(tables: InverseTables) -> None:
    for i in range(len(tables.cofactors)):
        modulus = tables.cofactors[i]
        for j in range(len(tables.cofactors)):
            rest, previous, inverse, other = tables.cofactors[j] % modulus, modulus, 1, 0
            while rest > 1:  # Euclid's algorithm, extended
                times = previous // rest
                rest, previous, inverse, other = (
                    previous - times * rest,
                    rest,
                    other - times * inverse,
                    inverse,
                )
            inverse = inverse % modulus if rest == 1 else 0
            tables.inverses[i, j], tables.phases[i, j] = inverse, (inverse << 32) // modulus


@inner_kernel
def _times_inverse(tables: InverseTables, residue: int, place: int, other: int) -> int:
    product = np.uint64(residue) * np.uint64(tables.inverses[place, other])
    return int(np.int64(product % np.uint64(tables.cofactors[place])))


@inner_kernel
def _draw_first(tables: InverseTables, state: InverseDraw, seed: int) -> tuple[int, int]:
    """Choose all but two cofactors. Returns how many places stay free, and the next seed."""
    count = len(state.free)
    for place in range(count):
        state.free[place] = place
    for channel in range(len(state.chosen) - 2):
        seed = seed * _MULTIPLIER + _INCREMENT
        options = 0
        for n in range(count):
            options += state.allowed[channel, state.free[n]]
        if options == 0:
            return 0, seed
        skip, n = (seed >> 33) % options, 0
        while skip >= 0:
            skip, n = skip - state.allowed[channel, state.free[n]], n + 1
        place, kept = state.free[n - 1], 0
        state.chosen[channel], state.residues[channel] = place, 1
        for i in range(channel):
            other = state.chosen[i]
            state.residues[i] = _times_inverse(tables, state.residues[i], other, place)
            state.residues[channel] = _times_inverse(tables, state.residues[channel], place, other)
        for n in range(count):
            state.free[kept] = state.free[n]
            kept += tables.inverses[place, state.free[n]] != 0
        count = kept
    return count, seed


@inner_kernel
def _add_channel(phases: Rows, residue: int, least: Rows, mirrored: Rows, total: Rows) -> None:
    """One more u_i for each last cofactor. The loop runs as vector instructions."""
    for n in range(len(phases)):
        share = np.int32(np.uint32(np.uint32(residue) * phases[n]) >> np.uint32(_SPARE_BITS))
        least[n] = min(least[n], share)
        mirrored[n] = min(mirrored[n], np.int32(PHASE - share))
        total[n] += share


@kernel
def search(
    tables: InverseTables, state: InverseDraw, untied: int, alike: bool, seed: int, steps: int
) -> tuple[int, int]:
    """Returns how many designs were tested, and how many records were written."""
    size = len(state.chosen)
    second, tested, found, best = size - 2, 0, 0, 0.0
    while steps > 0:
        count, seed = _draw_first(tables, state, seed)
        steps -= 8 * size * len(state.free)
        product = 1.0
        for i in range(second):
            product *= tables.cofactors[state.chosen[i]]
            for n in range(count):
                state.gathered[i, n] = tables.phases[state.chosen[i], state.free[n]]
        for row in range(count):
            place, start = state.free[row], row + 1 if alike else 0
            if not state.allowed[second, place]:
                continue
            least, mirrored = state.least[start:count], state.least_mirrored[start:count]
            total, own = state.total[start:count], 1
            for n in range(count - start):
                least[n], mirrored[n], total[n] = PHASE, PHASE, 0
            for i in range(min(untied, second)):
                residue = _times_inverse(tables, state.residues[i], state.chosen[i], place)
                _add_channel(state.gathered[i, start:count], residue, least, mirrored, total)
            if untied > second:
                for i in range(second):
                    own = _times_inverse(tables, own, place, state.chosen[i])
                for n in range(start, count):
                    state.gathered[second, n] = tables.phases[place, state.free[n]]
                _add_channel(state.gathered[second, start:count], own, least, mirrored, total)
            tested += count - start
            steps -= (count - start + 2 * _STEPS_PER_RESIDUE) * (untied + 2)
            weight = product * tables.cofactors[place]
            needed = int(min(best / (weight * tables.cofactors[state.free[0]]), PHASE))
            for n in range(count - start):
                straight = min(least[n], PHASE - total[n])
                share = max(straight, min(mirrored[n], total[n] - (untied - 1) * PHASE))
                if share > needed:
                    last = state.free[start + n]
                    worth = weight * tables.cofactors[last] * share
                    if (
                        worth > best
                        and state.allowed[size - 1, last]
                        and tables.inverses[place, last]
                    ):
                        state.chosen[second], state.chosen[size - 1] = place, last
                        for i in range(size):
                            state.records[found % _MOST_RECORDS, i] = state.chosen[i]
                        state.records[found % _MOST_RECORDS, size] = share
                        best, found = worth, found + 1
    return tested, found
