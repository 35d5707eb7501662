"""When the likeliest value is `ok`, `ambiguous` or `none`."""

import functools
import math

import numpy as np

from crtopt._decoding.statuses import AMBIGUOUS, OK
from crtopt._errors import InputError
from crtopt._maths.arrays import Rows
from crtopt._rational import Numeric, exact, show

MIN_CONFIDENCE = 0.99
ABSURD = 1e-6  # noise of the stated σ gives a worse misfit with no more than this chance


def by_confidence(confidence: Rows, least: float) -> Rows:
    return np.where(confidence < least, AMBIGUOUS, OK)


def read_confidence(given: Numeric) -> float:
    level = exact(given, "min_confidence")
    if not 0 <= level <= 1:
        raise InputError(f"min_confidence: must be from 0 to 1, got {show(level)}. Try 0.99.")
    return float(level)


@functools.cache
def absurd_misfit(freedom: int) -> float:
    """The χ² that so many degrees of freedom exceed with the chance ABSURD."""

    def tail(misfit: float) -> float:
        half, odd = misfit / 2, freedom % 2
        powers = (n + odd / 2 for n in range(freedom // 2))
        return odd * math.erfc(half**0.5) + math.exp(-half) * sum(
            half**power / math.gamma(power + 1) for power in powers
        )

    return next(misfit / 10 for misfit in range(1, 10_000) if tail(misfit / 10) < ABSURD)
