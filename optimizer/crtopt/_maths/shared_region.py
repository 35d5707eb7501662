"""The channels' own τ that stay safe beside their shared errors.

Test each largest τ that may still be safe. If two foldings collide there, lower τ for as long as
they do: all above that corner is unsafe. The safe τ are closed downwards, so this ends with all.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from crtopt._limits import REGION_STEPS, Effort
from crtopt._maths.arrays import Rows, as_rows, as_tuples
from crtopt._maths.bisection import last_true
from crtopt._maths.collisions import Collisions
from crtopt._maths.corners import forbid, minimal
from crtopt._maths.zonotope import Vector
from crtopt._rational import Number

_STEPS_OF_A_RANGE = 300  # of Effort, for each channel


def least_unsafe(
    moduli: Vector,
    least: Vector,
    shared: Sequence[Vector],
    steps: Sequence[int],
    top: Sequence[int],
    is_short: Callable[[Number], bool],
) -> Rows:
    """Counted in steps above the `least` τ. A collision counts if its distance `is_short`."""
    effort, size, largest = Effort(REGION_STEPS), len(moduli), max(top) + 1

    def at(counts: Sequence[int]) -> Collisions:
        tau = (own + count * step for own, count, step in zip(least, counts, steps, strict=True))
        return Collisions(moduli, tuple(tau), shared)

    def collides(corner: list[int], multiples: Vector, channel: int, drop: int) -> bool:
        effort.spend(10 * size)
        lower = [count - drop * (i == channel) for i, count in enumerate(corner)]
        return (distance := at(lower).distance(multiples)) is not None and is_short(distance)

    tops, corners = as_rows([top], size, largest), []
    safe: set[Vector] = set()
    while untried := [own for own in as_tuples(tops) if own not in safe]:
        effort.spend(len(tops))
        for counts in untried:
            if not np.all(tops == counts, axis=1).any():
                continue
            effort.spend(_STEPS_OF_A_RANGE * size + len(tops) // 20)
            distance, multiples = at(counts).first()
            if not is_short(distance):
                safe.add(counts)
                continue
            corner = list(counts)
            for i in range(size):
                corner[i] -= last_true(partial(collides, corner, multiples, i), 0, corner[i])
            corners.append(corner)
            tops = forbid(tops, as_rows([corner], size, largest)[0])
    return minimal(as_rows(corners, size, largest))
