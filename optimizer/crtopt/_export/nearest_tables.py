"""The constants of the least-squares decoder: Python's own plan, for each set of channels.

A reading whose least χ² is absurd has the status none, whatever its value. So the device never
looks beyond that χ², which bounds its work.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from crtopt._decoding.nearest.confidence import absurd_misfit
from crtopt._decoding.nearest.plan import NEGLIGIBLE, NearestPlan, make_nearest_plan
from crtopt._errors import OutOfReachError
from crtopt._export.tables import Array, check_constants, too_large
from crtopt._model.sensor import SensorData

_SPARE = 1.001  # of the squared radius, for rounding
_MOST_STEPS = 10_000_000  # a bound, which few readings come near
_NUMBERS_PER_SET = 5  # besides its vectors and matrices


class NearestTables(NamedTuple):
    start: float
    end: float
    last: float  # the largest double below the end
    min_confidence: float
    arrays: list[Array]
    sets: int  # of channels
    most_steps: int  # of the walk, for one reading
    is_shared: bool  # then each set of channels has weights of its own, and a whitening
    negligible: float = NEGLIGIBLE
    spare: float = _SPARE


def nearest_tables(sensor: SensorData, min_confidence: float) -> NearestTables:
    size = len(sensor.channels)
    sets = [
        kept
        for lost in range(sensor.lose + 1)
        for kept in itertools.combinations(range(size), size - lost)
    ]
    check_constants(len(sets), (3 + bool(sensor.shared)) * (size**2 + size) + _NUMBERS_PER_SET)
    plans = [_plan(sensor.only(kept)) for kept in sets]
    most_steps = max(map(_most_steps, plans))
    if most_steps > _MOST_STEPS:
        raise too_large(
            f"a reading could take over {_MOST_STEPS:,} steps",
            "Give a shorter length (-D), or check σ",
        )

    def padded(key: str) -> list[float]:
        parts = (getattr(plan, key) for plan in plans)
        return _flat(np.pad(part, (0, size - len(part))) for part in parts)

    whole = plans[0]
    arrays: list[Array] = [
        ("double", key, getattr(whole, key).tolist()) for key in ("moduli", "gains", "shifts")
    ]
    if len(whole.whitening):
        arrays.append(("double", "weights", padded("weights")))
        squares = (
            np.diag(own.weights**0.5) if not len(own.whitening) else own.whitening for own in plans
        )
        arrays.append(
            ("double", "whitening", _flat(np.pad(own, (0, size - len(own))) for own in squares))
        )
    else:
        arrays.append(("double", "weights", whole.weights.tolist()))
    arrays.append(("int", "sets", [sum(1 << i for i in kept) for kept in sets]))
    arrays.append(("double", "absurd", list(map(_absurd, plans))))
    arrays.append(("double", "room", list(map(_room, plans))))
    if sensor.circular:
        arrays.append(("double", "period", [plan.period for plan in plans]))
        arrays.append(("double", "copies", [float(plan.copies) for plan in plans]))
    arrays += [("bits", key, padded(key)) for key in ("origin", "basis")]
    arrays += [
        ("double", key, padded(key)) for key in ("rest", "inverse", "projections", "lengths")
    ]
    return NearestTables(
        whole.start,
        whole.end,
        whole.last,
        min_confidence,
        arrays,
        len(sets),
        most_steps,
        bool(len(whole.whitening)),
    )


def _plan(sensor: SensorData) -> NearestPlan:
    try:
        return make_nearest_plan(sensor)
    except OutOfReachError as error:
        cause = str(error).partition(". ")[0]  # its advice is for decoding in Python
        raise OutOfReachError(f"{cause}. Give a shorter length (-D), or check σ.") from None


def _flat(parts: Iterable[np.ndarray]) -> list[float]:
    return [entry for part in parts for entry in part.ravel().tolist()]


def _absurd(plan: NearestPlan) -> float:
    return absurd_misfit(max(len(plan.moduli) - 1, 1))


def _room(plan: NearestPlan) -> float:
    """What the squared radius needs beyond the least χ², to hold every folding that counts."""
    largest_misfit = _absurd(plan) + NEGLIGIBLE
    return NEGLIGIBLE + plan.pull * (1 + plan.blur * math.sqrt(largest_misfit)) ** 2


def _most_steps(plan: NearestPlan) -> int:
    """The points that the walk can visit, summed over its levels.

    Those down to one level lie in a box. Their cells also fit, side by side, into a ball that is
    larger than the walk's by half a cell's diagonal. The lesser of the two counts holds.
    """
    radius = math.sqrt((_absurd(plan) + _room(plan)) * _SPARE) * _SPARE
    sides = np.sqrt(plan.lengths[1:] if plan.circular else plan.lengths)[::-1].tolist()
    total = 0
    for depth in range(1, len(sides) + 1):
        in_box = math.prod(int(2 * radius / side) + 1 for side in sides[:depth])
        reach = radius + math.hypot(*sides[:depth]) / 2
        ball = math.pi ** (depth / 2) / math.gamma(depth / 2 + 1)
        total += int(min(in_box, ball * math.prod(reach / side for side in sides[:depth])))
    return max(total, 1)
