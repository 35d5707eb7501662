"""Decoding with false channels: every way to leave some out is an explanation, and all must agree.

A false reading may be nearly right, so the interval spans all explanations that fit.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from crtopt._decoding.bounded.answers import Answers
from crtopt._decoding.statuses import AMBIGUOUS, NONE, OK
from crtopt._maths.arrays import Rows
from crtopt._model.sensor import SensorData
from crtopt._rational import Number, magnitude


def merged(
    found: Answers,
    explanations: Iterable[tuple[tuple[int, ...], Answers]],
    sensor: SensorData,
) -> Answers:
    """Fill blank answers from those of each explanation, which names the channels that it omits."""
    found.codes[:] = NONE
    is_doubtful = np.zeros(len(found.codes), dtype=bool)
    for left_out, part in explanations:
        kept = [i for i in range(len(sensor.channels)) if i not in left_out]
        is_doubtful |= part.codes == AMBIGUOUS
        _add_candidates(found.candidates, part.candidates, min(sensor.moduli))
        first = np.flatnonzero((part.codes == OK) & (found.codes == NONE))
        later = np.flatnonzero((part.codes == OK) & (found.codes == OK))
        found.codes[first] = OK
        found.is_rounded[first] = part.is_rounded[first]
        for whole, own in zip(found.numbers(), part.numbers(), strict=True):
            whole[first] = own[first]
        if sensor.circle:  # two explanations may lie on either side of the seam
            apart = (part.value[later] - found.value[later]).astype(float) / float(sensor.circle)
            _turn_back(part, later, np.rint(apart).astype(np.int64), sensor.only(kept))
        known = found.folding[later[:, None], kept]
        is_doubtful[later] |= ((known != found.no_fold) & (known != part.folding[later])).any(
            axis=1
        )
        for rows in (first, later):
            found.folding[rows[:, None], kept] = part.folding[rows]
        found.low[later] = np.minimum(found.low[later], part.low[later])
        found.high[later] = np.maximum(found.high[later], part.high[later])
        found.is_rounded[later] |= part.is_rounded[later]
    found.codes[is_doubtful] = AMBIGUOUS
    ok = found.codes == OK
    half = Fraction(1, 2) if found.value.dtype == object else 0.5
    found.value[ok] = (found.low[ok] + found.high[ok]) * half
    found.folding[~ok] = found.no_fold
    found.is_rounded[~ok] = False
    for array in found.numbers():
        array[~ok] = np.nan
    return found


def onto_circle(found: Answers, sensor: SensorData) -> None:
    """Move answers by whole turns, so that each value lies within the sensor's circle."""
    assert sensor.circle
    rows = np.flatnonzero(found.codes == OK)
    start, circle = (_like(found.value, size) for size in (sensor.start, sensor.circle))
    _turn_back(found, rows, ((found.value[rows] - start) // circle).astype(np.int64), sensor)
    found.average[rows] = start + (found.average[rows] - start) % circle
    found.candidates[:] = start + (found.candidates - start) % circle


def _turn_back(found: Answers, rows: Rows, turns: Rows, sensor: SensorData) -> None:
    assert sensor.circle
    rows, turns = rows[turns != 0], turns[turns != 0]
    for array in found.numbers():
        array[rows] -= turns.astype(array.dtype) * _like(array, sensor.circle)
    if found.value.dtype != object:  # the subtraction rounds at the size of the larger number
        error = np.abs(turns) * np.spacing(2 * float(magnitude(sensor.start) + sensor.circle))
        is_exact = ~found.is_rounded[rows] & (sensor.circle.denominator == 1)
        found.low[rows] -= np.where(is_exact, 0, error)
        found.high[rows] += np.where(is_exact, 0, error)
    for column, modulus in zip(found.folding.T, sensor.moduli, strict=True):
        has_fold = column[rows] != found.no_fold
        column[rows[has_fold]] -= turns[has_fold].astype(column.dtype) * (sensor.circle // modulus)


def _add_candidates(known: Rows, new: Rows, shortest: Number) -> None:
    """Those that are not within half a modulus of a known one, while there is room."""
    for values in new.T:
        sizes = known.astype(float)
        is_near = (np.abs(sizes - values.astype(float)[:, None]) < float(shortest) / 2).any(axis=1)
        is_new = ~np.isnan(values.astype(float)) & ~is_near & np.isnan(sizes[:, -1])
        known[is_new, np.isnan(sizes[is_new]).argmax(axis=1)] = values[is_new]


def _like(array: Rows, size: Number) -> Any:
    return size if array.dtype == object else float(size)
