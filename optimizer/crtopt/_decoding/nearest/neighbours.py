"""Nearby pixels vote on each one's folding. This is a heuristic, and promises nothing.

Each of a pixel's likeliest foldings is weighed by ∏(_ALONE + the neighbour's chance of lying near
it) over the eight neighbours. _ALONE lets a pixel with good evidence of its own stand alone, so
thin objects and true steps survive.
"""

import math

import numpy as np

from crtopt._decoding.base import in_parallel
from crtopt._decoding.decoded import NO_FOLD
from crtopt._decoding.nearest.plan import Fits, weighed_sigma
from crtopt._decoding.readings import Readings
from crtopt._decoding.statuses import AMBIGUOUS, OK
from crtopt._jit import kernel
from crtopt._maths.arrays import Rows
from crtopt._model.sensor import SensorData

_ALONE = 0.05
_ROUNDS = 2  # in the second, the pixels of a thin line have had the support of each other
_NEAR = 0.5  # of the least modulus: a neighbour any further off supports another folding
_NO_SAY = 1e-4  # a neighbour's folding with less chance is not looked at


def vote(found: Fits, given: Readings, noise: Rows | None, sensor: SensorData) -> int:
    """Change the answers in place. Returns how many pixels took another folding."""
    if not len(found.codes):
        return 0
    # A pixel with no reading, or with an absurd one, has no vote.
    found.chances[(found.codes != OK) & (found.codes != AMBIGUOUS)] = 0
    sizes = (
        given.shape[-2],
        given.shape[-1],
        _NEAR * float(min(sensor.moduli)),
        float(sensor.circle or 0),
    )
    beliefs = found.chances
    for _ in range(_ROUNDS):
        beliefs = _round(found, beliefs, sizes)
    winners = beliefs.argmax(axis=1)
    np.copyto(found.confidence, beliefs.max(axis=1), where=found.chances[:, 0] > 0)
    rows = np.flatnonzero(winners)
    found.value[rows] = found.candidates[rows, winners[rows]]
    _refold(found, rows, given.rows[rows], None if noise is None else noise[rows], sensor)
    return len(rows)


def _round(found: Fits, beliefs: Rows, sizes: tuple[int, int, float, float]) -> Rows:
    new = np.zeros_like(beliefs)

    def weigh(part: slice) -> None:
        last = min(part.stop, len(new))
        weigh_pixels(found.candidates, found.chances, beliefs, new, part.start, last, *sizes)

    in_parallel(weigh, len(new), 1)
    return new


def _refold(
    found: Fits, rows: Rows, readings: Rows, noise: Rows | None, sensor: SensorData
) -> None:
    """The folding and the misfit that go with a new value."""
    channels = sensor.channels
    moduli, sigma = np.array([sensor.moduli, weighed_sigma(sensor)], dtype=float)
    gains, shifts = np.array([[c.gain for c in channels], [c.shift for c in channels]], dtype=float)
    is_read = found.folding[rows] != NO_FOLD
    remainders = (np.where(is_read, readings, 0) * gains - shifts) % moduli
    apart = found.value[rows, None] - remainders
    folds = np.rint(apart / moduli)
    errors = (apart - folds * moduli) / (sigma if noise is None else sigma * noise)
    found.folding[rows] = np.where(is_read, folds.astype(np.int64), NO_FOLD)
    found.misfit[rows] = (np.where(is_read, errors, 0) ** 2).sum(axis=1)
    for kept in np.unique(is_read, axis=0) if sensor.shared else ():
        alike = (is_read == kept).all(axis=1)
        whitening = sensor.only(np.flatnonzero(kept).tolist()).errors.least_squares().whitening
        scores = (errors * sigma)[alike][:, kept] @ whitening.T
        found.misfit[rows[alike]] = (scores**2).sum(axis=1)


@kernel
def weigh_pixels(
    values: Rows,
    chances: Rows,
    beliefs: Rows,
    new: Rows,
    first: int,
    last: int,
    height: int,
    width: int,
    near: float,
    circle: float,
) -> None:
    """`chances` are each pixel's own evidence, and `beliefs` what its neighbours go by."""
    kept = chances.shape[1]
    far = circle - near if circle else math.inf
    for pixel in range(first, last):
        if chances[pixel, 1] == 0:  # it has one folding at most, and so nothing to choose
            new[pixel, 0] = chances[pixel, 0]
            continue
        y, x = pixel // width % height, pixel % width
        unlisted = 1.0
        for place in range(kept):
            new[pixel, place] = chances[pixel, place]
            unlisted -= chances[pixel, place]
        for down in range(-1 if y else 0, 2 if y + 1 < height else 1):
            for across in range(-1 if x else 0, 2 if x + 1 < width else 1):
                other = pixel + down * width + across
                for theirs in range(kept if other != pixel else 0):
                    if chances[other, theirs] == 0:
                        break
                    if beliefs[other, theirs] > _NO_SAY:
                        # Divided by _ALONE, so that a neighbour who supports nothing counts as 1.
                        support = np.float32(1 + beliefs[other, theirs] / _ALONE)
                        for place in range(kept):
                            apart = abs(values[pixel, place] - values[other, theirs])
                            is_near = (apart <= near) | (apart >= far)
                            new[pixel, place] *= support if is_near else np.float32(1)
        total = max(unlisted, 0.0)
        for place in range(kept):
            total += new[pixel, place]
        for place in range(kept):
            new[pixel, place] /= total
