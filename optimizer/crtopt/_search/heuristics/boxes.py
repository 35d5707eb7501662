"""The small boxes that a local search sweeps."""

import numpy as np

from crtopt._search.designs.space import MOST_CANDIDATES, Box, Site, Space

_LONGEST_ROW = 16  # times its even share of the volume


def box_around(site: Site, space: Space, volume: float, draw: np.random.Generator) -> Box:
    """About `volume` designs along a few random axes, and long in the row that an engine sweeps."""
    box, whole, last = site.box(), space.whole, space.order[-1]
    others = [axis for axis in space.order[:-1] if whole.width(axis) > 1]
    others = draw.permutation(others).tolist()[: draw.integers(1, len(others) + 2)]
    for done, axis in enumerate([last, *others]):
        width = volume ** (1 / (len(others) + 1 - done))
        if axis == last:
            width = min(volume, width * draw.uniform(1, _LONGEST_ROW))
        box = _widened(box, whole, axis, min(round(width), MOST_CANDIDATES))
        volume /= box.width(axis)
    return space.in_order(box) or site.box()


def _widened(box: Box, whole: Box, axis: int, width: int) -> Box:
    width = min(max(width, 1), whole.width(axis))
    low = min(max(box.low[axis] - width // 2, 0), whole.width(axis) - width)
    return box.cut(axis, low, low + width - 1)
