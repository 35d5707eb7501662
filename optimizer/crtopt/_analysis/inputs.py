"""Checks a design as users give it, and scales it to the whole numbers that engines take."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from crtopt._errors import InputError, OutOfReachError
from crtopt._limits import MAX_BITS, MAX_CHANNELS
from crtopt._plugins.problem import Problem
from crtopt._rational import (
    Number,
    Numeric,
    amount,
    common_scale,
    positive,
    power_of_ten_below,
    ratio,
)

Numerics: TypeAlias = Numeric | Iterable[Numeric]

_MOST_STEPS = 1000  # to the shortest period, within a factor of ten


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


def check_bits(largest: int, place: str) -> None:
    if largest.bit_length() > MAX_BITS:
        raise OutOfReachError(
            f"{place}: at most {MAX_BITS} bits are supported once scaled to whole numbers, "
            f"got {largest.bit_length()}. Use smaller numbers or fewer decimals."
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


class Scaled(NamedTuple):
    """A design multiplied by `scale`. Ranges do not depend on which such grid is used."""

    problem: Problem
    scale: int

    def back(self, value: int) -> Number:
        return ratio(value, self.scale)

    def back_all(self, values: Iterable[int]) -> tuple[Number, ...]:
        return tuple(map(self.back, values))

    def steps(self, length: Number) -> int:
        """How many grid values lie in [0, length)."""
        return -(-length * self.scale // 1)


def scaled(
    moduli: Sequence[Number], tau: Sequence[Number], wrap: bool, also: Iterable[Number] = ()
) -> Scaled:
    """The design on the coarsest grid that makes it, and `also`, whole."""
    scale = common_scale([*moduli, *tau, *also])
    problem = Problem(
        tuple(int(m * scale) for m in moduli), tuple(int(t * scale) for t in tau), bool(wrap)
    )
    check_bits(max(problem.moduli + problem.tau), "moduli and tau")
    return Scaled(problem, scale)


def default_step(sizes: Sequence[Number]) -> Number:
    """A step for τ: that of the sizes' own grid, or a round one if that grid is very fine."""
    round_step = power_of_ten_below(Fraction(min(sizes), _MOST_STEPS))
    return min(1, max(ratio(1, common_scale(sizes)), round_step))


def read_design(moduli: object, tau: object, wrap: bool) -> Scaled:
    checked = read_moduli(moduli)
    return scaled(checked, read_sizes(tau, checked), wrap)
