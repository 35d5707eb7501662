"""One [[channel]] of a study."""

import math
import warnings
from dataclasses import dataclass, field
from fractions import Fraction

from crtopt._errors import CrtoptWarning, InputError
from crtopt._rational import (
    Amount,
    Number,
    amount,
    non_negative,
    positive,
    power_of_ten_below,
    show,
    tidy,
    unit_key,
)
from crtopt._study.axes import Axis
from crtopt._study.fields import Fields
from crtopt._study.noise import Fetch, Noise, read_noise

_KEYS = (
    *("name", "modulus", "frequency", "count", "constant"),
    *("tau", "resolution", "sigma", "noise", "price", "weight"),
)


@dataclass(frozen=True)
class Channel:
    """Channels that compare equal are interchangeable."""

    name: str = field(compare=False)
    set_by: str = field(compare=False)  # "modulus", "frequency" or "count"
    moduli: Axis
    taus: Axis
    tau_is_share: bool
    tau_is_stated: bool = field(compare=False)
    sigma: Amount | None
    price: Number | None
    weight: Number
    noise: Noise | None = field(compare=False)

    def tau(self, place: int, modulus: Number) -> Number:
        return tidy(self.taus[place] * modulus) if self.tau_is_share else self.taus[place]


def read_channels(
    tables: list[object], study: Fields, chooses_tau: bool, fetch: Fetch
) -> tuple[Channel, ...]:
    """`chooses_tau` says whether the study has a goal or limit that pays for a larger τ."""
    each = [Fields(t, f"{study.place}, channel {i}", _KEYS) for i, t in enumerate(tables, 1)]
    axes = [_read_moduli(fields, study) for fields in each]
    # A period that happens to be whole among others that are not gives no reason for whole errors.
    is_whole = all(axis.scale == 1 for axis in axes) and not study.flag("continuous")
    return tuple(
        _read_channel(fields, number, study, moduli, is_whole, chooses_tau, fetch)
        for number, (fields, moduli) in enumerate(zip(each, axes, strict=True), 1)
    )


def _set_by(fields: Fields) -> str:
    return fields.only_one("modulus", "frequency", "count") or "modulus"


def _read_channel(
    fields: Fields,
    number: int,
    study: Fields,
    moduli: Axis,
    is_whole: bool,
    chooses_tau: bool,
    fetch: Fetch,
) -> Channel:
    fields.only_one("sigma", "noise")
    _warn_of_two_angles(fields, study.text("unit"))
    noise = read_noise(fields, fetch) if "noise" in fields else None
    sigma = amount(fields.get("sigma"), fields.at("sigma")) if "sigma" in fields else None
    sigma = noise.rms if noise else sigma
    if "tau" in fields and not isinstance(fields.get("tau"), dict):
        if isinstance(fields.get("tau"), list):
            raise InputError(
                f"{fields.at('tau')}: must be one value for this channel, or {{ min, max }}; "
                f"got a list of {len(fields.get('tau'))}. Give each channel its own [[channel]]."
            )
        if "resolution" in fields:
            raise InputError(
                f"{fields.place}: 'resolution' is the step of a free tau, but tau is fixed. "
                "Remove one of them."
            )
        size, is_share = amount(fields.get("tau"), fields.at("tau"))
        taus = Axis(size)
    elif "tau" in fields or chooses_tau:
        taus, is_share = _read_free_tau(fields, study, moduli, sigma, is_whole)
    elif noise:
        taus, is_share = Axis(noise.largest.size), noise.largest.is_share
    else:
        raise InputError(
            f"{fields.place}: needs 'tau', its largest error. Add, for example, tau = 2; "
            "or give sigma and a limit on failure, and the search will choose tau."
        )
    price = non_negative(fields.get("price"), fields.at("price")) if "price" in fields else None
    return Channel(
        name=fields.text("name", f"channel {number}"),
        set_by=_set_by(fields),
        moduli=moduli,
        taus=taus,
        tau_is_share=is_share,
        tau_is_stated=taus.count == 1 or "max" in fields.get("tau", {}),
        sigma=sigma,
        price=price,
        weight=non_negative(fields.get("weight", 1), fields.at("weight")),
        noise=noise,
    )


def _warn_of_two_angles(fields: Fields, unit: str) -> None:
    """In a study in degrees, "5 deg" still means a share of the modulus."""
    for key in ("tau", "sigma"):
        given = str(fields.get(key))
        if unit and unit_key(given.lstrip("0123456789./ ")) == unit_key(unit):
            warnings.warn(
                f"{fields.at(key)}: {given!r} is read as a phase, a share of the channel's period. "
                "For an error in the study's own unit, give the bare number.",
                CrtoptWarning,
                stacklevel=2,
            )


def _read_moduli(fields: Fields, study: Fields) -> Axis:
    key = _set_by(fields)
    given, place = fields.need(key, "{ max = 1024 }"), fields.at(key)
    constant = None
    if key != "modulus":
        owner = study if "constant" in study and "constant" not in fields else fields
        example = f"1920 (the modulus is constant / {key})"
        constant = positive(owner.need("constant", example), owner.at("constant"))
    elif "constant" in fields:
        raise InputError(
            f"{fields.place}: 'constant' goes with frequency or count, not modulus. Remove it."
        )
    if isinstance(given, dict):
        grid = Fields(given, place, ("min", "max", "step"))
        step = positive(grid.get("step", 1), grid.at("step"))
        least = positive(grid.get("min", step if constant else 2), grid.at("min"))
        most = positive(grid.need("max", "1024"), grid.at("max"))
        return Axis(least, step, _count(least, most, step, place), constant=constant)
    items = given if isinstance(given, list) else [given]
    choices = tuple(sorted({positive(item, place) for item in items}))
    if not choices:
        raise InputError(f"{place}: needs at least one choice, got an empty list.")
    return Axis(choices[0], 1, len(choices), choices, constant)


def _count(least: Number, most: Number, step: Number, place: str) -> int:
    if least > most:
        raise InputError(
            f"{place}: min must not exceed max, got min {show(least)} and max {show(most)}. "
            "Lower min or raise max."
        )
    return (most - least) // step + 1


def _read_free_tau(
    fields: Fields, study: Fields, moduli: Axis, sigma: Amount | None, is_whole: bool
) -> tuple[Axis, bool]:
    bounds = Fields(fields.get("tau", {}), fields.at("tau"), ("min", "max", "step", "resolution"))
    given = {
        key: amount(bounds.get(key), bounds.at(key)) for key in ("min", "max") if key in bounds
    }
    owners = [(bounds, bounds.only_one("step", "resolution") or "step")]
    for owner, key in [*owners, (fields, "resolution"), (study, "resolution")]:
        if key in owner:
            given["step"] = amount(owner.get(key), owner.at(key))
            positive(given["step"].size, owner.at(key))
            break
    if moduli.count == 1:  # shares of one modulus are plain sizes
        given = {key: Amount(size.of(moduli.top)) for key, size in given.items()}
    kinds = {size.is_share for size in given.values() if size.size}
    if len(kinds) > 1:
        raise InputError(
            f"{bounds.place}: min, max and resolution must all be shares of the modulus or all "
            'be plain sizes. Write, for example, max = "5%" with resolution = "0.1%".'
        )
    is_share = kinds.pop() if kinds else bool(sigma and sigma.is_share and not is_whole)
    least = given["min"].size if "min" in given else 0
    # Half a period is as much error as a channel can have.
    half = Fraction(1, 2) if is_share else math.ceil(Fraction(moduli.top) / 2)
    most = given["max"].size if "max" in given else max(half, least)
    if "step" in given:
        step = given["step"].size
    elif is_whole and not is_share and all(size.size.denominator == 1 for size in given.values()):
        step = 1
    else:
        like = sigma and (sigma.size if is_share == sigma.is_share else sigma.of(moduli[0]))
        step = power_of_ten_below(
            Fraction(like or (most if "max" in given else most / 10) or 1) / 10
        )
    return Axis(least, step, _count(least, most, step, bounds.place)), is_share
