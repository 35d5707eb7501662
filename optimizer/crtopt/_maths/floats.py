"""Arrays of users' numbers as floats, with NaN where there is none."""

import math
from typing import Any

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._rational import Number, exact, rough

_NO_READING = frozenset(("", "nan", "inf", "-inf", "+inf", "<na>", "none", "--"))


def is_absent(cell: Any) -> bool:
    if isinstance(cell, float | np.floating):
        return not math.isfinite(cell)
    return not isinstance(cell, int) and str(cell).strip().lower() in _NO_READING


def as_floats(cells: Rows, gaps: Rows | None = None) -> Rows:
    """With NaN for no reading. Python's integers may lie beyond any float."""
    floats = np.frompyfunc(_as_float, 1, 1)(cells) if cells.dtype == object else cells
    floats = np.asarray(floats, dtype=float)
    return floats if gaps is None else np.where(gaps, np.nan, floats)


def _as_float(cell: Any) -> float:
    if cell is None or is_absent(cell):
        return math.nan
    return rough(cell if isinstance(cell, Number | float) else exact(cell, "readings"))
