"""The blind share of `blind_zones` for many designs at once, compiled and in floats."""

import numpy as np

from crtopt.toolkit import Rows, inner_kernel, kernel

_EDGES_PER_CALL = 5_000_000  # about 0.1 s, since Ctrl-C does not reach a compiled loop


def blind_areas(
    moduli: Rows, zone: float, length: float, notch: float, doppler: float, spare: int
) -> Rows:
    """For each row of moduli, the blind part of the length, averaged over the Doppler shifts.

    A `doppler` of 0 leaves the shifts out. Whole numbers below 2^52 then give exact answers.
    """
    count, size = moduli.shape
    is_blind = np.bitwise_count(np.arange(1 << size)) > spare
    most_edges = 2 * size * (length / moduli.min() + doppler * moduli.max() + 2)
    rows_per_call = max(1, int(_EDGES_PER_CALL / most_edges))
    areas = np.empty(count)
    for first in range(0, count, rows_per_call):
        rows = slice(first, first + rows_per_call)
        part = np.ascontiguousarray(moduli[rows])
        _fill_areas(
            part,
            1 / part,
            (zone, length, notch, doppler),
            is_blind.astype(float),
            np.zeros((2, size)),
            np.zeros((2, 1 << size), dtype=np.uint16),
            np.zeros((3, 1 << size)),
            areas[rows],
        )
    return areas


@inner_kernel
def _measure(
    spacings: Rows,
    lead: float,
    width: float,
    extent: float,
    cursors: Rows,
    by_set: Rows,
    sets: Rows,
    lengths: Rows,
) -> int:
    """List the sets of blind channels along one axis, with their lengths, and count them.

    `by_set` is all zeros before and after.
    """
    next_edges = cursors[0]
    zones_passed = cursors[1]
    for channel in range(len(spacings)):
        next_edges[channel] = width - lead if width < spacings[channel] else extent
        zones_passed[channel] = 0
    blind = (1 << len(spacings)) - 1
    reached = 0.0
    found = 0
    while reached < extent:
        place = extent
        channel = 0
        for other in range(len(spacings)):
            is_nearer = next_edges[other] < place
            place = next_edges[other] if is_nearer else place
            channel = other if is_nearer else channel
        if place > reached:
            if by_set[blind] == 0:
                sets[found] = blind
                found += 1
            by_set[blind] += place - reached
            reached = place
        was_blind = blind >> channel & 1
        blind ^= 1 << channel
        zones_passed[channel] += was_blind
        start = zones_passed[channel] * spacings[channel] - lead
        next_edges[channel] = start + (1 - was_blind) * width
    for i in range(found):
        lengths[i] = by_set[sets[i]]
        by_set[sets[i]] = 0
    return found


@kernel
def _fill_areas(
    moduli: Rows,
    rates: Rows,
    sizes: tuple[float, float, float, float],
    is_blind: Rows,
    cursors: Rows,
    sets: Rows,
    lengths: Rows,
    areas: Rows,
) -> None:
    zone, length, notch, doppler = sizes
    range_sets, doppler_sets = sets[0], sets[1]
    widths, heights, by_set = lengths[0], lengths[1], lengths[2]
    for row in range(len(moduli)):
        across = _measure(moduli[row], 0.0, zone, length, cursors, by_set, range_sets, widths)
        if doppler:
            upright = _measure(
                rates[row], notch, 2 * notch, doppler, cursors, by_set, doppler_sets, heights
            )
        else:
            upright = 1
            doppler_sets[0] = 0
            heights[0] = 1.0
        area = 0.0
        for j in range(upright):
            width = 0.0
            for i in range(across):
                width += is_blind[range_sets[i] | doppler_sets[j]] * widths[i]
            area += width * heights[j]
        areas[row] = area / doppler if doppler else area
