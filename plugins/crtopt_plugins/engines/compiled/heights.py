"""Kernel: counts of safe τ, through a table of heights.

Idea: one pass over the multiples of the largest modulus meets every collision below the length.
For each τ of the other channels, the table keeps the least τ of the last channel that collides.
Valid with wrapping, and without it where the noise is light even at the cap.
Cost per design: length/max(m) steps, and a pass over the table for each near-collision.
"""

from typing import NamedTuple

import numpy as np

from crtopt import Regions
from crtopt.toolkit import Rows, inner_kernel, kernel

_FAR = 2**61  # beyond every shift
_STEPS_PER_CALL = 2**23  # so that Ctrl-C gets its turn


class HeightArrays(NamedTuple):
    """One design, with widths 2τ, and the state of its count."""

    moduli: Rows
    narrowest: Rows
    step: Rows
    widest: Rows
    counts: Rows
    multiples: Rows  # k_i·m_i of the collision at hand
    first: Rows  # by channel: the window of shifts that the channels before it leave
    last: Rows
    order: Rows  # the channel with the largest modulus first
    heights: Rows


def count_regions(regions: Regions, steps_each: int) -> list[int]:
    # The two longest axes go last: one is the height, and the other is run as a vector.
    order = np.argsort(regions.counts, kind="stable")
    counts = np.array(regions.counts)[order]
    tables = [np.ascontiguousarray(part[:, order], dtype=np.int64) for part in regions[:3]]
    lengths, found = regions.length.astype(np.int64), np.zeros(len(tables[0]), dtype=np.int64)
    scratch = {name: np.zeros(len(order) + 1, dtype=np.int64) for name in HeightArrays._fields}
    scratch |= {"counts": counts, "heights": np.zeros(counts[:-1].prod(), dtype=np.int64)}
    chunk = max(1, _STEPS_PER_CALL // steps_each)
    for start in range(0, len(found), chunk):
        moduli, least, step, length, out = (
            part[start : start + chunk] for part in (*tables, lengths, found)
        )
        count_rows(HeightArrays(**scratch), moduli, least, step, length, regions.wrap, out)
    return list(found.tolist())


@kernel
def count_rows(
    tally: HeightArrays,
    moduli: Rows,
    least: Rows,
    step: Rows,
    lengths: Rows,
    wrap: bool,
    found: Rows,
) -> None:
    size = moduli.shape[1]
    top = size - 1
    for row in range(len(moduli)):
        largest = 0
        for i in range(size):
            tally.moduli[i], tally.narrowest[i] = moduli[row, i], 2 * least[row, i]
            tally.step[i], tally.order[i] = 2 * step[row, i], i
            tally.widest[i] = tally.narrowest[i] + tally.step[i] * (tally.counts[i] - 1)
            if moduli[row, i] > moduli[row, largest]:
                largest = i
        tally.order[0], tally.order[largest] = largest, 0
        for cell in range(len(tally.heights)):
            tally.heights[cell] = tally.widest[top] + 1
        _mark_collisions(tally, size, lengths[row], wrap)
        total, base, ceiling = 0, tally.narrowest[top], tally.counts[top] * tally.step[top]
        if tally.step[top] == 2:  # a shift in place of a division, for whole τ
            for cell in range(len(tally.heights)):
                total += (min(max(tally.heights[cell] - base, 0), ceiling) + 1) >> 1
        else:
            for cell in range(len(tally.heights)):
                total -= -min(max(tally.heights[cell] - base, 0), ceiling) // tally.step[top]
        found[row] = total


@inner_kernel
def _mark_collisions(tally: HeightArrays, size: int, length: int, wrap: bool) -> None:
    """Depth first through the multiples whose windows meet at the cap, one of each ±k."""
    reach = length - 1 if wrap else _FAR
    tally.first[0], tally.last[0] = -reach, reach
    level = 0
    tally.multiples[tally.order[0]] = -tally.moduli[tally.order[0]]
    while level >= 0:
        i = tally.order[level]
        multiple = tally.multiples[i] = tally.multiples[i] + tally.moduli[i]
        if multiple - tally.widest[i] > tally.last[level] or (not wrap and multiple >= length):
            level -= 1
        elif level == size - 1:
            _lower_heights(tally, size, reach)
        else:
            first = max(tally.first[level], multiple - tally.widest[i])
            last = min(tally.last[level], multiple + tally.widest[i])
            level += 1
            tally.first[level], tally.last[level] = first, last
            j = tally.order[level]
            start = first - tally.widest[j] if wrap else max(first - tally.widest[j], 0)
            tally.multiples[j] = (start - 1) // tally.moduli[j] * tally.moduli[j]


@inner_kernel
def _lower_heights(tally: HeightArrays, size: int, reach: int) -> None:
    folds = False
    for i in range(size):
        folds |= tally.multiples[i] != 0
    if not folds:
        return
    inner, heights = size - 2, tally.heights
    run, narrowest, step = tally.counts[inner], tally.narrowest[inner], tally.step[inner]
    centre, target = tally.multiples[inner], tally.multiples[size - 1]
    for line in range(len(heights) // run):
        first, last, rest = -reach, reach, line
        for i in range(inner):
            place = rest % tally.counts[i] if i < inner - 1 else rest
            if i < inner - 1:
                rest //= tally.counts[i]
            width = tally.narrowest[i] + tally.step[i] * place
            first = max(first, tally.multiples[i] - width)
            last = min(last, tally.multiples[i] + width)
        gap = max(first - centre, centre - last) - narrowest
        if first > last or gap > step * (run - 1):
            continue
        # Heights fall along a line, so the first that is no higher than the new ones ends it.
        least = max(first - target, target - last, 0)
        for place in range(0 if gap <= 0 else (gap - 1) // step + 1, run):
            cell, width = line * run + place, narrowest + step * place
            if heights[cell] <= least:
                break
            low, high = max(first, centre - width), min(last, centre + width)
            heights[cell] = min(heights[cell], max(low - target, target - high))
