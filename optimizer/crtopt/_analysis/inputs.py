"""Checks a design as users give it, and scales it to the whole numbers that engines take."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

from crtopt._errors import InputError, OutOfReachError
from crtopt._limits import MAX_CHANNELS
from crtopt._plugins.grid import Scaled, scaled
from crtopt._rational import (
    Number,
    Numeric,
    common_period,
    common_scale,
    positive,
    power_of_ten_below,
    ratio,
    show,
    whole,
)
from crtopt._units import amount

Numerics: TypeAlias = Numeric | Iterable[Numeric]

_MOST_STEPS = 1000  # to the least modulus, within a factor of ten


def listed(values: object) -> list[object]:
    """The items of a sequence, an array, or text such as "65,120,162"."""
    if isinstance(values, str):
        return list(values.strip().strip("()[]").split(","))
    if isinstance(values, Iterable) and not isinstance(values, Mapping | bytes):
        return list(values) if getattr(values, "ndim", 1) else [str(values)]
    return [values]


def check_channel_count(count: int, place: str) -> None:
    if not count:
        raise InputError(f"{place}: needs at least one channel, got none.")
    if count > MAX_CHANNELS:
        raise OutOfReachError(
            f"{place}: at most {MAX_CHANNELS} channels are supported, got {count}. "
            "The work grows exponentially with their number; drop some."
        )


def read_moduli(values: object) -> tuple[Number, ...]:
    items = listed(values)
    check_channel_count(len(items), "moduli")
    return tuple(positive(item, f"moduli, channel {i}") for i, item in enumerate(items, 1))


def per_channel(values: object, count: int, place: str) -> list[object]:
    items = listed(values)
    if len(items) not in (1, count):
        raise InputError(
            f"{place}: needs one value for all channels or one for each of the {count}, "
            f"got {len(items)}. Separate values by commas, and write decimals with a point."
        )
    return items * (count // len(items))


def read_sizes(values: object, moduli: Sequence[Number], place: str = "tau") -> tuple[Number, ...]:
    """One error size per channel, with shares of the modulus worked out."""
    items = per_channel(values, len(moduli), place)
    return tuple(
        amount(item, f"{place}, channel {i}").of(modulus)
        for i, (item, modulus) in enumerate(zip(items, moduli, strict=True), 1)
    )


def are_shares(values: object) -> bool:
    """Whether every size is a pure share of its modulus, such as 2% or 5deg."""
    sizes = [amount(item, "resolution") for item in listed(values)]
    return all(size.is_share and not size.plus for size in sizes)


def read_steps(resolution: object, moduli: Sequence[Number]) -> tuple[Number, ...]:
    steps = read_sizes(resolution, moduli, "resolution")
    return tuple(positive(step, "resolution") for step in steps)


def read_circle(moduli: Sequence[Number], length: object) -> Number:
    """The circle that the quantity lives on: `length`, or else the common period of the moduli."""
    period = common_period(moduli)
    circle = period if length is None else positive(length, "length")
    for number, modulus in enumerate(moduli, 1):
        if circle % modulus:
            raise InputError(
                f"moduli, channel {number}: must divide the circle of {show(circle)}, got "
                f"{show(modulus)}, which fits {show(ratio(circle, modulus))} times. Use a whole "
                "count (--count), or --wrap if the travel has ends."
            )
    return circle


def read_length(moduli: Sequence[Number], length: object, circular: bool) -> Number:
    """A length that has no default, unless it is a circle."""
    if length is None and not circular:
        raise InputError("length: is needed, unless the quantity is circular. Give -D (--length).")
    return read_circle(moduli, length) if circular else positive(length, "length")


def longest(lengths: object) -> Number:
    """Of one length or several."""
    return max(positive(item, "length") for item in listed(lengths))


def read_loss(lose: object, channels: int) -> int:
    """How many channels may have no reading. At least one must be left."""
    return whole(lose, "lose", 0, channels - 1)


def read_faults(lose: object, wrong: object, channels: int) -> tuple[int, int]:
    """How many channels may have no reading, and how many a false one."""
    lost, false = read_loss(lose, channels), whole(wrong, "wrong", 0)
    if lost + 2 * false >= channels:
        raise InputError(
            f"wrong: each false channel takes two spare ones, so {channels} channels with {lost} "
            f"lost allow at most {(channels - lost - 1) // 2}; got {false}. Lower it."
        )
    return lost, false


def untrusted(lose: object, wrong: object, channels: int) -> int:
    """The loss that costs as much range: two explanations may blame different false channels."""
    lost, false = read_faults(lose, wrong, channels)
    return lost + 2 * false


def default_step(sizes: Sequence[Number]) -> Number:
    """A step for τ: that of the sizes' own grid, or a round one if that grid is very fine."""
    round_step = power_of_ten_below(Fraction(min(sizes), _MOST_STEPS))
    return min(1, max(ratio(1, common_scale(sizes)), round_step))


def read_design(
    moduli: object, tau: object, wrap: bool, circular: bool = False, length: object = None
) -> Scaled:
    """`length` is the circle, if `circular`."""
    checked = read_moduli(moduli)
    circle = read_circle(checked, length) if circular else None
    return scaled(checked, read_sizes(tau, checked), wrap, (), bool(circular), circle)
