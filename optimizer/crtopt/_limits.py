"""Stated limits, and the work counter that turns a hang into a refusal."""

from crtopt._errors import OutOfReachError

MAX_CHANNELS = 12
MAX_BITS = 512  # of a modulus or an error bound, on the whole-number grid
REGION_STEPS = 20_000_000  # of Effort: about 20 s
REGION_TOO_LARGE = (
    "the region is too large to work out. Give a cap on the error bounds (--cap), or a lower one, "
    "or a coarser --resolution."
)


class Effort:
    """Counts steps of about a microsecond each, so that a refusal is the same on every machine.

    Args:
        steps: How many may be spent.
        refusal: The message of the OutOfReachError once they have run out.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.Effort(10, "too long").spend(11)
        Traceback (most recent call last):
        crtopt._errors.OutOfReachError: too long
    """

    def __init__(self, steps: int, refusal: str = REGION_TOO_LARGE) -> None:
        self._left = steps
        self._refusal = refusal

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise OutOfReachError(self._refusal)
