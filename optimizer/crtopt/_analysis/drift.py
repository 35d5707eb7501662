"""The longest length that is safe with its own drift."""

from collections.abc import Callable, Sequence

from crtopt._analysis.inputs import default_step, per_channel
from crtopt._maths.bisection import last_seen_true
from crtopt._model.drift import farthest_value, read_drift
from crtopt._rational import Number, tidy


def read_drifts(values: object, channels: int) -> tuple[Number, ...]:
    """One share for all channels, or one for each."""
    items = enumerate(per_channel(values, channels, "drift"), 1)
    return tuple(read_drift(f"drift, channel {number}", item) for number, item in items)


def drifted(
    tau: Sequence[Number], drift: Sequence[Number], start: Number, length: Number
) -> tuple[Number, ...]:
    """Each τ with the drift at the farthest value of a range."""
    farthest = farthest_value(start, length)
    return tuple(tidy(own + share * farthest) for own, share in zip(tau, drift, strict=True))


def longest_safe_length(moduli: Sequence[Number], range_at: Callable[[Number], Number]) -> Number:
    """Rounded down to the `default_step` of the moduli.

    `range_at` gives the range under the drift of a length, and so never rises with that length.
    """
    step = default_step(moduli)
    too_many = range_at(0) // step + 1
    steps = last_seen_true(lambda count: range_at(count * step) >= count * step, 0, too_many)
    length = tidy(steps * step)
    # Where drift costs nothing, the range itself is safe, though it lies between two steps.
    reach = range_at(length)
    return reach if length < reach <= range_at(reach) else length
