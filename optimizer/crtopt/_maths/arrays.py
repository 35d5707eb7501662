"""Arrays of whole numbers: int64 where a bound shows that it suffices, else Python's integers."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Rows: TypeAlias = NDArray[Any]

_SAFE_IN_INT64 = 2**60  # sums of a few such numbers still fit


def integer_type(largest: int) -> type:
    """int64 where sums of a few such numbers fit it, else Python's integers.

    Args:
        largest: The size of the largest number.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.integer_type(10**30)
        <class 'object'>
    """
    return np.int64 if largest < _SAFE_IN_INT64 else object


def as_rows(vectors: Sequence[Sequence[int]], size: int, largest: int) -> Rows:
    """An array with a vector in each row, of the `integer_type` that fits.

    Args:
        vectors: Whole vectors. There may be none.
        size: The length of each.
        largest: The size of the largest number.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.as_rows([], 3, 100).shape
        (0, 3)
    """
    return np.array(vectors, dtype=integer_type(largest)).reshape(-1, size)


def as_tuples(rows: Rows) -> list[tuple[int, ...]]:
    return list(map(tuple, rows.tolist()))


def extent(values: Rows | int) -> int:
    """The largest magnitude."""
    if not isinstance(values, np.ndarray):
        return abs(int(values))
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


def product(left: Rows | int, right: Rows | int) -> Rows:
    """Entry by entry, without overflow."""
    kind = integer_type(max(extent(left), 1) * max(extent(right), 1))
    result: Rows = np.asarray(left, dtype=kind) * np.asarray(right, dtype=kind)
    return result


def quotient(top: Rows | int, bottom: Rows | int) -> Rows:
    """Entry by entry as floats, each within a few roundings. Too large ones become infinite."""
    try:
        return np.asarray(np.asarray(top) / np.asarray(bottom), dtype=float)
    except OverflowError:
        return np.asarray(np.frompyfunc(_divided, 2, 1)(top, bottom), dtype=float)


def _divided(top: int, bottom: int) -> float:
    try:
        return top / bottom
    except OverflowError:
        return np.inf if top > 0 else -np.inf


def row_lcm(rows: Rows) -> Rows:
    """The least common multiple of each row, without overflow."""
    result = rows[:, 0]
    for column in rows.T[1:]:
        result = product(result // np.gcd(result, column), column)
    return result
