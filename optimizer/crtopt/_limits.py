"""Stated limits, and the work counter that turns a hang into a refusal."""

from collections.abc import Callable
from contextvars import ContextVar

from crtopt._errors import OutOfReachError

MAX_CHANNELS = 12
MAX_BITS = 512  # of a modulus or an error bound, on the whole-number grid
REGION_STEPS = 20_000_000  # of Effort: about 20 s
REGION_TOO_LARGE = (
    "the region is too large to work out. Give a cap on the error bounds (--cap), or a lower one, "
    "or a coarser --resolution."
)


class Abandoned(BaseException):
    """Raised in a thread that nobody waits for any more."""


# A worker sets this. Each piece of long work asks it first, so that a batch of them can end early.
is_abandoned: ContextVar[Callable[[], bool]] = ContextVar("is_abandoned", default=lambda: False)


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
        if is_abandoned.get()():
            raise Abandoned
        self._left = steps
        self._refusal = refusal

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise OutOfReachError(self._refusal)
