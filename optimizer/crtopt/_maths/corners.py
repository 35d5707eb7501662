"""Sets of whole vectors closed downwards, described by their forbidden corners (one per row)."""

import math
from collections.abc import Sequence

import numpy as np

from crtopt._limits import REGION_STEPS, REGION_TOO_LARGE, Effort
from crtopt._maths.arrays import Rows, as_rows, integer_type

_LEAF = 96  # so few points are quicker compared all against all than halved again
_GRID_CELLS = 4_000_000  # heights in one table: 32 MB


def minimal(rows: Rows) -> Rows:
    """The rows that lie above no other, once each, in lexicographic order.

    Args:
        rows: Whole vectors.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.minimal(np.array([[1, 2], [2, 2], [2, 1]])).tolist()
        [[1, 2], [2, 1]]
    """
    if not len(rows):
        return rows
    ranks = np.stack([np.unique(column, return_inverse=True)[1] for column in rows.T])
    order = np.lexsort(ranks[::-1])
    ranks = ranks[:, order].astype(np.int32)
    first = np.concatenate([[True], (ranks[:, 1:] != ranks[:, :-1]).any(axis=0)])
    ranks = np.ascontiguousarray(ranks[:, first])
    keep = np.zeros(ranks.shape[1], dtype=bool)
    _mark_minimal(ranks, np.arange(ranks.shape[1]), ranks[:, :0], keep)
    kept: Rows = rows[order[first][keep]]
    return kept


def _mark_minimal(points: Rows, index: Rows, below: Rows, keep: Rows) -> Rows:
    """Mark and return the minimal `points` (columns), given the minimal ones that came before.

    Halving along the widest coordinate leaves each part only a few earlier points to meet.
    """
    least, most = points.min(axis=1), points.max(axis=1)
    below = below[:, (below <= most[:, None]).all(axis=0)]
    if (below <= least[:, None]).all(axis=0).any():
        return points[:, :0]
    if len(index) <= _LEAF:
        rivals = np.concatenate([points, below], axis=1)
        covered = np.ones((len(index), rivals.shape[1]), dtype=bool)
        for ours, theirs in zip(points, rivals, strict=True):
            covered &= theirs <= ours[:, None]
        np.fill_diagonal(covered, False)
        keep[index] = alone = ~covered.any(axis=1)
        return points[:, alone]
    axis = int(np.argmax((most + 8.0) / (least + 8.0)))
    lower = points[axis] <= min(int(np.median(points[axis])), most[axis] - 1)
    first = _mark_minimal(points[:, lower], index[lower], below, keep)
    below = np.concatenate([below, first], axis=1)
    second = _mark_minimal(points[:, ~lower], index[~lower], below, keep)
    return np.concatenate([first, second], axis=1)


def forbid(tops: Rows, corner: Rows) -> Rows:
    """The maximal vectors that remain of those under `tops`, once `corner` is forbidden.

    Args:
        tops: The largest vectors that are allowed so far.
        corner: It and all above it are forbidden.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.forbid(np.array([[3, 3]]), np.array([2, 2])).tolist()
        [[1, 3], [3, 1]]
    """
    short = tops < corner
    hit = ~short.any(axis=1)
    if not hit.any():
        return tops
    parts = [tops[~hit]]
    for axis in np.flatnonzero(corner > 0):
        lowered = tops[hit]
        lowered[:, axis] = corner[axis] - 1
        level = parts[0][parts[0][:, axis] == corner[axis] - 1]
        covers: Rows = np.all(np.concatenate([lowered, level]) >= lowered[:, None], axis=2)
        np.fill_diagonal(covers, False)
        parts.append(lowered[~covers.any(axis=1)])
    return np.concatenate(parts)


def maximal(corners: Rows, cap: Sequence[int], effort: Effort) -> Rows:
    """The largest vectors up to `cap` that lie above no corner."""
    tops = as_rows([cap], len(cap), max(cap))
    for corner in corners:
        effort.spend(60 + tops.size // 100)
        tops = forbid(tops, corner)
    return tops


def count_on_grid(
    corners: Sequence[Sequence[int]],
    least: Sequence[int],
    cap: Sequence[int],
    strides: Sequence[int],
) -> int:
    """How many vectors least + n·strides, up to `cap`, lie above no corner."""
    size, largest = len(cap), max(*cap, *strides)
    start, end, stride = as_rows([least, cap, strides], size, largest)
    places = np.maximum(-((start - as_rows(corners, size, largest)) // stride), 0)
    last = ((end - start) // stride).tolist()
    return count_free(places, last, Effort(REGION_STEPS, REGION_TOO_LARGE))


def count_free(corners: Rows, cap: Sequence[int], effort: Effort) -> int:
    """How many vectors from 0 to `cap` lie above no corner."""
    kind = integer_type(math.prod(top + 1 for top in cap))
    corners = corners[(corners <= np.array(cap, dtype=integer_type(max(cap)))).all(axis=1)]
    corners = corners.astype(kind)
    if len(cap) == 1:
        return int(corners.min(initial=cap[0] + 1))
    edges = [np.unique(np.append(column, 0)) for column in corners.T[:-1]]
    spans = [np.diff(np.append(edge, top + 1)) for edge, top in zip(edges, cap, strict=False)]
    cells = math.prod(map(len, edges))
    if cells > _GRID_CELLS:
        effort.spend(cells // 200)  # the least that the slices will cost: refuse now, not later
        return sum(
            int(span) * count_free(corners[corners[:, 0] <= edge, 1:], cap[1:], effort)
            for edge, span in zip(edges[0], spans[0], strict=True)
        )
    effort.spend(100 + cells // 200 + corners.size // 30)
    heights: Rows = np.full([len(edge) for edge in edges], cap[-1] + 1, dtype=kind)
    cell = tuple(np.searchsorted(edge, corners[:, axis]) for axis, edge in enumerate(edges))
    np.minimum.at(heights, cell, corners[:, -1])
    for axis in range(len(edges)):
        np.minimum.accumulate(heights, axis=axis, out=heights)
    for span in reversed(spans):
        heights = heights @ span
    return int(heights)
