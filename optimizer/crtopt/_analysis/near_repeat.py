"""Moduli that were rounded to a few decimals may only seem to repeat late."""

from collections.abc import Sequence

from crtopt._rational import Number, common_scale, rough

_MOST_PLACES = 12  # decimals; a longer one is a fraction
_MOST_FOLDS = 50_000  # of the largest modulus, which take 0.1 s
_FEWEST_DIGITS = 1000  # a modulus of fewer digits, as 12.5, is meant as it stands


def near_repeat(moduli: Sequence[Number], reach: Number) -> float | None:
    """The first value, well short of the reach, where moduli that round to these would repeat."""
    scale = common_scale(moduli)
    per = next((10**places for places in range(_MOST_PLACES) if 10**places % scale == 0), 1)
    if per == 1 or len(moduli) < 2 or max(moduli) * per < _FEWEST_DIGITS:
        return None
    half, (*others, largest) = 1 / (2 * per), sorted(map(rough, moduli))
    for fold in range(1, min(int(reach / (2 * max(moduli))), _MOST_FOLDS)):
        low, high = fold * (largest - half), fold * (largest + half)
        for modulus in others:
            own = round(fold * largest / modulus)
            low, high = max(low, own * (modulus - half)), min(high, own * (modulus + half))
            if low > high:
                break
        else:
            return (low + high) / 2
    return None
