"""The boundary of T(D), from the windows near it. No pair of classes is visited for its own sake.

Lower a boundary vector to the next point of a coarse, geometric grid, and it is safe. So
each lies at most one grid step above a largest safe grid point, where windows are few.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from crtopt import Problem
from crtopt.toolkit import Effort, Rows, as_rows, corner, forbid, minimal, range_ceiling
from crtopt_plugins.engines.lattice.collision import first_collision
from crtopt_plugins.engines.lattice.pairs import classes_of, first_pair
from crtopt_plugins.engines.lattice.windows import Window, window_spacing, windows

_STEPS = 20_000_000  # of Effort: about 20 s
_MOST_CORNERS = 1_000_000  # in a boundary
_MOST_CANDIDATES = 20 * _MOST_CORNERS
_CHUNK = 1_500_000  # candidates in memory at once


def boundary(capped: Problem, length: int, steps: Sequence[int]) -> list[tuple[int, ...]]:
    """Among the τ that are multiples of `steps`, and counted in those steps."""
    moduli, cap, wrap = capped
    size = len(moduli)
    if length > math.lcm(*moduli):
        return [(0,) * size]
    cap = tuple(min(top, (modulus + 1) // 2) for modulus, top in zip(moduli, cap, strict=True))
    effort = Effort(_STEPS)
    spans: dict[tuple[int, ...], list[tuple[int, int]]] = {}
    candidates = Effort(20 * _MOST_CANDIDATES)
    for shape in _shapes(capped._replace(tau=cap), length, steps, effort):
        widths = [min(2 * bound, m - 1) for m, bound in zip(moduli, shape, strict=True)]
        for first, last, multiples in windows(moduli, widths, length - 1, effort):
            # Outside its own multiples, a difference only moves away from every one of them.
            last = min(last, max(multiples), length - 1)
            first = min(max(first, min(multiples)), last)
            candidates.spend((last - first) // min(steps))
            spans.setdefault(multiples, []).append((first, last))
    found = [
        Window(first, last, multiples)
        for multiples, parts in spans.items()
        for first, last in _merged(parts)
    ]
    if not wrap:
        found = [part for window in found for part in _realised(moduli, window, length, effort)]
    # With wrapping, an error of half a modulus confuses a value with itself.
    halves = [
        [-(-modulus // (2 * steps[i])) * (i == j) for j in range(size)]
        for i, modulus in enumerate(moduli)
        if wrap and (modulus + 1) // 2 <= cap[i]
    ]
    return list(
        map(tuple, _least_corners(found, steps, as_rows(halves, size, max(moduli))).tolist())
    )


def _shapes(
    capped: Problem, length: int, steps: Sequence[int], effort: Effort
) -> Iterator[tuple[int, ...]]:
    """Error bounds that between them lie above every boundary vector, and not by much."""
    moduli, cap, _ = capped
    grids = [
        sorted({min((2**power - 1) * step, top) for power in range(top.bit_length() + 1)})
        for top, step in zip(cap, steps, strict=True)
    ]
    widths = [min(2 * top, m - 1) for m, top in zip(moduli, cap, strict=True)]
    columns = math.prod(sorted(map(len, grids))[:-1])
    if length // window_spacing(moduli, widths) <= min(10 * columns, 100_000) and (
        length * 2 ** len(moduli) <= _MOST_CANDIDATES
    ):
        yield cap
        return
    tops = np.array([[len(grid) - 1 for grid in grids]])
    safe: set[tuple[int, ...]] = set()
    while untried := [top for top in map(tuple, tops.tolist()) if top not in safe]:
        for top in untried:
            if not (tops == top).all(axis=1).any():
                continue
            effort.spend(30 * 2 ** len(moduli) + len(tops) // 10)
            forbidden = _forbidden_below(capped, length, grids, top, effort)
            if forbidden is None:
                safe.add(top)
                yield tuple(g[min(i + 1, len(g) - 1)] for g, i in zip(grids, top, strict=True))
            else:
                tops = forbid(tops, np.array(forbidden))


def _forbidden_below(
    capped: Problem, length: int, grids: list[list[int]], top: Sequence[int], effort: Effort
) -> list[int] | None:
    """An unsafe grid point at or below `top`; None if `top` is safe."""
    problem = capped._replace(tau=tuple(grid[i] for grid, i in zip(grids, top, strict=True)))
    collision = first_collision(problem, effort)
    if collision.high >= length:
        return None
    needed = corner(*problem, *collision)
    place = [sum(x < bound for x in grid) for grid, bound in zip(grids, needed, strict=True)]
    # The packing bound lowers the point for free, which saves most of the tests.
    for axis in sorted(range(len(place)), key=place.__getitem__, reverse=True):
        while place[axis]:
            lower = [
                grid[i - (j == axis)] for j, (grid, i) in enumerate(zip(grids, place, strict=True))
            ]
            if range_ceiling(capped.moduli, lower, capped.wrap) >= length:
                break
            place[axis] -= 1
    return place


def _merged(spans: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    spans.sort()
    start, end = spans[0]
    for first, last in spans:
        if first > end + 1:
            yield start, end
            start = first
        end = max(end, last)
    yield start, end


def _realised(
    moduli: Sequence[int], window: Window, length: int, effort: Effort
) -> Iterator[Window]:
    """The parts of a window whose differences occur between values below `length`."""
    waiting = [(window, 0)]
    while waiting:
        part, low = waiting.pop()
        if part.first <= part.last and (pair := first_pair(moduli, part, length - 1, effort, low)):
            classes = classes_of(moduli, pair, length)
            first, last = max(part.first, classes.nearest), min(part.last, classes.farthest)
            yield Window(first, last, part.multiples)
            waiting.append((part._replace(last=first - 1), classes.low_end + 1))
            waiting.append((part._replace(first=last + 1), classes.low_end + 1))


def _turning_points(window: Window, steps: Sequence[int]) -> list[range]:
    """Differences that give all of a window's least corners.

    Raising s spoils no corner until it is a whole number of double steps past some multiple.
    """
    first, last, multiples = window
    if 2 * min(steps) <= len(steps) + 1 or last - first <= len(steps):
        return [range(first, last + 1)]
    return [range(last, last + 1)] + [
        range(max(c, first + (c - first) % (2 * step)), last, 2 * step)
        for c, step in zip(multiples, steps, strict=True)
    ]


def _least_corners(found: list[Window], steps: Sequence[int], least: Rows) -> Rows:
    runs = [(run, w.multiples) for w in found for run in _turning_points(w, steps) if run]
    if not runs:
        return minimal(least)
    sizes = [(run[-1] - run.start) // run.step + 1 for run, _ in runs]
    Effort(_MOST_CANDIDATES).spend(sum(sizes))
    gaps = [[run.start - c for c in multiples] for run, multiples in runs]
    largest = max(abs(gap) for row in gaps for gap in row) + 2 * max(steps) * max(sizes)
    starts, doubled = as_rows(gaps, len(steps), largest), 2 * as_rows([steps], len(steps), largest)
    strides, counts = as_rows([[run.step] for run, _ in runs], 1, largest), np.array(sizes)
    ends = np.cumsum(counts)
    for start in range(0, ends[-1], _CHUNK):
        place = np.arange(start, min(start + _CHUNK, ends[-1]))
        owner = np.searchsorted(ends, place, side="right")
        apart = starts[owner] + strides[owner] * (place - (ends - counts)[owner])[:, None]
        least = minimal(np.concatenate([least, -(-np.abs(apart) // doubled)]))
        Effort(_MOST_CORNERS).spend(len(least))
    return least
