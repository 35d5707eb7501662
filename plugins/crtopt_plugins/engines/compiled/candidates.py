"""Kernel: the designs of a row that meet the budgets and the packing bound.

The bound is the product of the moduli over a volume, plus the lag. The volume is the plain V, or
the largest that a pair of moduli with a shared factor gives. Floats compute it, and every
comparison leaves room for their rounding, so that no design above the floor is dropped.
"""

import numpy as np

from crtopt.toolkit import inlined_kernel
from crtopt_plugins.engines.compiled.basis import FEW, Workspace
from crtopt_plugins.engines.compiled.grid import SweepArrays
from crtopt_plugins.engines.compiled.vector import highest_bit

_ROUNDING = 1 + 1e-9  # a float product of 12 whole numbers is closer than this
_MOST_CROWDING = 0.87  # Σ 2τ_i/m_i below 7/8 keeps the lag within 8·Σ 2τ_i
_LAG_IN_WIDTHS = 8
_HUGE = 2**58  # above every width, and safe to multiply by _LAG_IN_WIDTHS


@inlined_kernel
def _fullest(grid: SweepArrays, channel: int, candidate: int, volume: float) -> float:
    """The largest of `volume` and those of a candidate with each earlier channel of the row."""
    own = grid.divisors[channel, np.uint64(candidate)]
    for i in range(channel & FEW):
        shared = highest_bit(own & grid.divisors[i, np.uint64(grid.picks[i])])
        volume = max(volume, grid.volumes[i, channel, shared])
    return volume


@inlined_kernel
def _list_above(grid: SweepArrays, lowest: int, least: float, per_volume: float) -> int:
    """List the last moduli of at least `least` that reach `per_volume` times each pair's volume.

    On the way down, ever more divisors of the row's moduli are forbidden to the last one.
    """
    last = (len(grid.sizes) - 1) & FEW
    count = np.uint64(0)
    candidate = grid.sizes[last] - 1
    while candidate >= lowest and grid.moduli[last, candidate] >= least:
        forbidden = np.uint64(0)
        next_change = least
        for i in range(last):
            divisors = grid.divisors[i, grid.picks[i]]
            while divisors:
                divisor = highest_bit(divisors)
                divisors ^= np.uint64(1) << divisor
                needed = per_volume * grid.volumes[i, last, divisor]
                is_too_small = grid.moduli[last, candidate] < needed
                forbidden |= np.uint64(is_too_small) << divisor
                next_change = max(next_change, 0.0 if is_too_small else needed)
        while candidate >= lowest and grid.moduli[last, np.uint64(candidate)] >= next_change:
            grid.candidates[count] = candidate
            count += np.uint64(grid.divisors[last, np.uint64(candidate)] & forbidden == 0)
            candidate -= 1
    return int(np.int64(count))


@inlined_kernel
def list_candidates(
    space: Workspace, grid: SweepArrays, wrap: bool, floor: float
) -> tuple[int, int, int]:
    """Load the row, and list its designs that meet the budgets and the packing bound.

    Returns their count, how many of the first ones the sieve can judge, and those ones' lag.
    """
    last = (len(grid.sizes) - 1) & FEW
    product = padded = 1.0  # ∏m_i and ∏(m_i + 2τ_i), over the row's fixed channels
    fresh, shared = 0.0, 1.0  # the packing bound's V, and ∏2τ_i
    widest = summed = 0  # the largest 2τ_i, and their sum
    clearance, crowding = _HUGE, 0.0  # the least m_i − 2τ_i, and Σ 2τ_i/m_i
    light = True  # 2τ_i + 2τ_j < m_i for all i ≠ j
    volume = 0.0  # stands for V, given the factors that the row's moduli share
    for i in range(last):
        if grid.follows[i] >= 0 and grid.picks[grid.follows[i]] - grid.picks[i] > grid.leads[i]:
            return 0, 0, 0
        modulus, width = grid.moduli[i, grid.picks[i]], grid.widths[i, grid.picks[i]]
        space.moduli[i], space.widths[i] = modulus, width
        product, padded = product * modulus, padded * (modulus + width)
        fresh, shared = fresh * (width + 1) + shared, shared * width
        volume = _fullest(grid, i, grid.picks[i], volume)
        crowding += width / modulus
        light &= width < clearance and widest + width < modulus
        widest, clearance = max(widest, width), min(clearance, modulus - width)
        summed = min(summed + width, _HUGE)
    for budget in range(len(grid.budgets)):
        grid.spare[budget] = grid.budgets[budget]
        for i in range(last):
            grid.spare[budget] -= grid.costs[budget, i, grid.picks[i]]
    lowest = 0
    if grid.follows[last] >= 0:
        lowest = max(0, grid.picks[grid.follows[last]] - grid.leads[last])
    count, sieved, row_lag = 0, 0, 0
    top = grid.sizes[last] - 1
    width = grid.widths[last, top]
    is_light = clearance > 0 if wrap else light and width < clearance
    # The usual row has one light τ and no budget. Its designs are all those from some modulus up.
    if is_light and not len(grid.budgets) and grid.has_one_width[0]:
        lag = 0 if wrap else max(widest, width)
        per_value = (fresh * (width + 1) + shared) * (1 / _ROUNDING)
        least = (floor - lag * _ROUNDING) * per_value / product
        if max(least, grid.moduli[last, 0]) > width + widest:
            per_volume = (floor - lag * _ROUNDING) * (1 / _ROUNDING) / product
            least = max(least, per_volume * volume)
            count = _list_above(grid, lowest, least, per_volume)
            return count, count, lag
    for candidate in range(grid.sizes[last] - 1, lowest - 1, -1):
        modulus, width = grid.moduli[last, candidate], grid.widths[last, candidate]
        per_value = (fresh * (width + 1) + shared) * (1 / _ROUNDING)
        if padded * (modulus + width) < floor * per_value:
            # A smaller modulus can only do better if its τ is smaller in proportion too.
            least_cost = fresh / grid.finest[candidate] + shared / (modulus + width)
            if padded * _ROUNDING < floor * least_cost:
                break
            continue
        lag = -1  # unknown
        if wrap:
            lag = 0 if clearance > 0 and width < modulus else -1
        elif light and width < clearance and widest + width < modulus:
            lag = max(widest, width)
        elif crowding + width / modulus < _MOST_CROWDING:
            lag = _LAG_IN_WIDTHS * (summed + width)
        per_value = max(per_value, _fullest(grid, last, candidate, volume) * (1 / _ROUNDING))
        wanted = lag < 0 or product * modulus + lag * per_value * _ROUNDING >= floor * per_value
        for budget in range(len(grid.budgets)):
            wanted &= grid.costs[budget, last, candidate] <= grid.spare[budget]
        if wanted:
            grid.candidates[count] = candidate
            if lag >= 0 and sieved == count:
                sieved, row_lag = sieved + 1, max(row_lag, lag)
            count += 1
    return count, sieved, row_lag
