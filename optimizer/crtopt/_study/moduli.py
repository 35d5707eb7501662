"""The moduli that a channel may take: as given, or as periods of frequencies or counts."""

import math
from fractions import Fraction

from crtopt._errors import InputError, OutOfReachError
from crtopt._model.axes import Axis
from crtopt._rational import Number, common_scale, positive, ratio, show
from crtopt._study.keys import Fields

_MOST_TRIED = 3_000_000  # divisions to find the moduli of a circle: under a second


SETTINGS = ("modulus", "frequency", "count")  # the keys that can give a modulus


def set_by(fields: Fields) -> str:
    return fields.only_one(*SETTINGS) or "modulus"


def read_constant(key: str, fields: Fields, study: Fields) -> Number | None:
    """What a frequency or a count divides, to give the modulus."""
    if key != "modulus":
        owner = study if "constant" in study and "constant" not in fields else fields
        example = f"1920 (the modulus is constant / {key})"
        return positive(owner.need("constant", example), owner.at("constant"))
    if "constant" in fields:
        raise InputError(
            f"{fields.place}: 'constant' goes with frequency or count, not modulus. Remove it."
        )
    return None


def read_moduli(fields: Fields, study: Fields) -> Axis:
    key = set_by(fields)
    given = fields.need(key, "{ max = 1024 }")
    constant = read_constant(key, fields, study)
    return read_axis(given, fields.at(key), None if constant else 2, constant)


def read_axis(
    given: object, place: str, usual_least: Number | None, constant: Number | None = None
) -> Axis:
    """From a number, a list or { min, max, step }. With no `usual_least`, it starts at one step."""
    if isinstance(given, dict):
        grid = Fields(given, place, ("min", "max", "step"))
        step = positive(grid.get("step", 1), grid.at("step"))
        least = positive(grid.get("min", usual_least or step), grid.at("min"))
        most = positive(grid.need("max", "1024"), grid.at("max"))
        return Axis(least, step, count_steps(least, most, step, place), constant=constant)
    items = given if isinstance(given, list) else [given]
    choices = tuple(sorted({positive(item, place) for item in items}))
    if not choices:
        raise InputError(f"{place}: needs at least one choice, got an empty list.")
    return Axis(choices[0], 1, len(choices), choices, constant)


def count_steps(least: Number, most: Number, step: Number, place: str) -> int:
    if least > most:
        raise InputError(
            f"{place}: min must not exceed max, got min {show(least)} and max {show(most)}. "
            "Lower min or raise max."
        )
    return (most - least) // step + 1


def on_circle(axis: Axis, circle: Number, place: str) -> Axis:
    """The axis without the moduli that do not divide the circle."""
    if axis.common_period and circle % axis.common_period == 0:
        return axis
    if axis.choices:
        kept = [choice for choice in axis.choices if circle % axis.value_of(choice) == 0]
    elif axis.constant is None:
        kept = _divisors(axis, circle, place)
    else:
        turns = Fraction(circle, axis.constant)
        settings = _numerators(axis, scale := common_scale((axis.first, axis.step)), place)
        divisor = scale * turns.denominator
        kept = [
            ratio(setting, scale)
            for setting in settings
            if setting * turns.numerator % divisor == 0
        ]
    if not kept:
        given = f"got {show(axis.top)}" if axis.count == 1 else "and none of the choices does"
        raise InputError(
            f"{place}: the modulus must divide the circle of {show(circle)}, {given}. Give a whole "
            "count of periods, or wrap = true in place of circular if the travel has ends."
        )
    return Axis(kept[0], 1, len(kept), tuple(kept), axis.constant)


def _divisors(axis: Axis, circle: Number, place: str) -> list[Number]:
    """Small divisors are found by themselves, large ones by their count."""
    scale = common_scale((axis.first, axis.step, circle))
    whole = int(circle * scale)
    root = math.isqrt(whole)
    small = Axis(axis.first, axis.step, axis.place_below(ratio(root, scale)) + 1)
    found = {numerator for numerator in _numerators(small, scale, place) if whole % numerator == 0}
    fewest, most = math.ceil(Fraction(circle, axis.top)), min(circle // axis.first, root)
    counts = _numerators(Axis(fewest, 1, max(0, most - fewest + 1)), 1, place)
    found |= {whole // count for count in counts if whole % count == 0}
    return [
        m for numerator in sorted(found) if axis.place_of(m := ratio(numerator, scale)) is not None
    ]


def _numerators(axis: Axis, scale: int, place: str) -> range:
    if axis.count > _MOST_TRIED:
        raise OutOfReachError(
            f"{place}: at most {_MOST_TRIED:,} choices can be tried on a circle, got "
            f"{axis.count:,}. List the choices, or give a count of periods."
        )
    first, step = int(axis.first * scale), int(axis.step * scale)
    return range(first, first + step * axis.count, step)
