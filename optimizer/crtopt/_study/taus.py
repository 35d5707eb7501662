"""The error bounds that the search may choose from."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from crtopt._errors import InputError
from crtopt._model.axes import Axis
from crtopt._rational import Number, positive, power_of_ten_below, ratio
from crtopt._study.keys import Fields
from crtopt._study.moduli import count_steps
from crtopt._units import Amount, amount

# A default step is a power of ten that gives at least so many steps:
_STEPS_TO_SIGMA = 10
_STEPS_TO_MAX = 10
_STEPS_TO_HALF = 100  # to half a period, where no max is stated
_STEPS_TO_ROOM = 10  # to the largest equal τ that the packing bound allows at the length
_STEPS_TO_ROOM_UNDER_MAX = 2  # a stated max already says how fine the user thinks


class Sizes(NamedTuple):
    """What the default step of τ has to suit."""

    is_whole: bool
    tops: Sequence[Number]  # every channel's largest modulus
    length: Number | None
    noise_factor: Number


def read_free_tau(
    fields: Fields, study: Fields, moduli: Axis, sigma: Amount | None, sizes: Sizes
) -> tuple[Axis, bool, Number]:
    """The axis, whether it holds shares of the modulus, and the plain amount on top of those."""
    bounds = Fields(fields.get("tau", {}), fields.at("tau"), ("min", "max", "step", "resolution"))
    given = {
        key: amount(bounds.get(key), bounds.at(key)).times(sizes.noise_factor)
        for key in ("min", "max")
        if key in bounds
    }
    owners = [(bounds, bounds.only_one("step", "resolution") or "step")]
    for owner, key in [*owners, (fields, "resolution"), (study, "resolution")]:
        if key in owner:
            given["step"] = amount(owner.get(key), owner.at(key))
            positive(given["step"].size, owner.at(key))
            break
    if moduli.count == 1:  # shares of one modulus are plain sizes
        given = {key: Amount(size.of(moduli.top)) for key, size in given.items()}
    kinds = {size.is_share for size in given.values() if size.size or size.plus}
    plus = given["min"].plus if "min" in given else 0
    if len(kinds) > 1 or any(
        size.plus != (0 if key == "step" else plus) for key, size in given.items()
    ):
        raise InputError(
            f"{bounds.place}: min, max and resolution must all be shares of the modulus or all "
            'be plain sizes. Write, for example, max = "5%" with resolution = "0.1%". '
            'An amount on top must be the same in both ends: min = "0.2 + 0%", max = "0.2 + 5%".'
        )
    is_share = kinds.pop() if kinds else bool(sigma and sigma.is_share and not sizes.is_whole)
    least = given["min"].size if "min" in given else 0
    most = given["max"].size if "max" in given else None
    # Half a period is as much error as a channel can have.
    half = Fraction(1 if is_share else moduli.top, 2)
    if "step" in given:
        step = given["step"].size
    elif (
        sizes.is_whole
        and not is_share
        and all(size.size.denominator == 1 for size in given.values())
    ):
        step = 1
    else:
        spread = sigma and (
            ratio(sigma.of(moduli.top), moduli.top) if is_share else sigma.of(moduli[0])
        )
        step = _default_step(spread, most, half, is_share, sizes)
    if most is None:
        # Whole errors reach half of an odd modulus only by passing it.
        to_half = math.ceil if sizes.is_whole and step == 1 else math.floor
        most = least + max(0, to_half((half - least) / step)) * step
    return Axis(least, step, count_steps(least, most, step, bounds.place)), is_share, plus


def _default_step(
    sigma: Number | None, most: Number | None, half: Fraction, is_share: bool, sizes: Sizes
) -> Number:
    """Every size that enters is one of the study's own, so a change of unit changes nothing."""
    coarsest = Fraction(min(most, half), _STEPS_TO_MAX) if most else half / _STEPS_TO_HALF
    if sigma:
        coarsest = Fraction(sigma, _STEPS_TO_SIGMA) if sigma < half else coarsest
    step, others = power_of_ten_below(coarsest), len(sizes.tops) - 1
    if sizes.length and others:
        # The packing bound for an equal τ: (2τ)^(L − 1) is at most this.
        if is_share:
            room = 1 / (sizes.length * sum(Fraction(1, top) for top in sizes.tops))
        else:
            room = Fraction(math.prod(sizes.tops), sizes.length * len(sizes.tops))
        steps = _STEPS_TO_ROOM_UNDER_MAX if most else _STEPS_TO_ROOM
        while (2 * steps * step) ** others > room:
            step = ratio(step, 10)
    return step
