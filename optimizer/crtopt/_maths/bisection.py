"""Where a condition that holds up to some point stops holding."""

from collections.abc import Callable


def last_true(holds: Callable[[int], bool], good: int, limit: int) -> int:
    """The last number up to `limit` for which `holds`, which is true up to some point ≥ `good`.

    Strides double first, so the cost is logarithmic in the distance from `good`.
    """
    stride = 1
    while good < limit and holds(probe := min(good + stride, limit)):
        good, stride = probe, 2 * stride
    return last_seen_true(holds, good, min(good + stride, limit))


def last_seen_true(holds: Callable[[int], bool], good: int, bad: int) -> int:
    """Halve between `good` and `bad`. The result is `good`, or a number for which `holds`."""
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
