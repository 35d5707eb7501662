"""What two colliding values have in common."""

from collections.abc import Sequence


def gaps(moduli: Sequence[int], tau: Sequence[int], wrap: bool, low: int, high: int) -> list[int]:
    """d_i: how far each channel's true reading of `high` lies from that of `low`."""
    if not wrap:
        return [high % modulus - low % modulus for modulus in moduli]
    distance = high - low
    nearest = [(distance + modulus // 2) % modulus - modulus // 2 for modulus in moduli]
    if all(gap == distance for gap in nearest):
        # Some channel has to start again, or the two values would share their folding integers.
        folded = min(range(len(moduli)), key=lambda i: moduli[i] - 2 * tau[i])
        nearest[folded] -= moduli[folded]
    return nearest


def collide(moduli: Sequence[int], tau: Sequence[int], wrap: bool, low: int, high: int) -> bool:
    """Whether one reading can stand for both values, under different folding integers."""
    if not 0 <= low <= high or (not wrap and all(low // m == high // m for m in moduli)):
        return False
    apart = gaps(moduli, tau, wrap, low, high)
    return all(abs(gap) <= 2 * bound for gap, bound in zip(apart, tau, strict=True))


def shared_reading(
    moduli: Sequence[int], tau: Sequence[int], wrap: bool, low: int, high: int
) -> tuple[int, ...]:
    apart = gaps(moduli, tau, wrap, low, high)
    return tuple((low + (gap + 1) // 2) % m for m, gap in zip(moduli, apart, strict=True))


def corner(
    moduli: Sequence[int], tau: Sequence[int], wrap: bool, low: int, high: int
) -> tuple[int, ...]:
    """λ: the least error bounds under which the two values still collide.

    Args:
        moduli: Each channel's modulus.
        tau: Error bounds under which they collide.
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        low: The lower value.
        high: The higher value.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.corner((6, 10), (1, 1), False, 2, 10)
        (1, 1)
    """
    return tuple((abs(gap) + 1) // 2 for gap in gaps(moduli, tau, wrap, low, high))
