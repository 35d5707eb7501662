"""One [[channel]] of a study."""

import warnings
from typing import NamedTuple

from crtopt._errors import CrtoptWarning, InputError
from crtopt._model.axes import Axis
from crtopt._model.channel import Channel
from crtopt._model.sigma_table import SigmaTable
from crtopt._rational import Amount, Number, amount, non_negative, positive, show, unit_key
from crtopt._study.fields import Fields
from crtopt._study.moduli import on_circle, read_moduli, set_by
from crtopt._study.noise import Fetch, read_noise
from crtopt._study.taus import Sizes, read_free_tau

_KEYS = (
    *("name", "modulus", "frequency", "count", "constant"),
    *("tau", "resolution", "sigma", "noise", "price", "weight"),
)


class Frame(NamedTuple):
    """What a channel needs to know of its study."""

    study: Fields
    length: Number | None
    circular: bool
    chooses_tau: bool  # some goal or limit pays for a larger τ
    fetch: Fetch
    may_omit_tau: bool  # nothing depends on it


def read_channels(tables: list[object], frame: Frame) -> tuple[Channel, ...]:
    study = frame.study
    each = [Fields(t, f"{study.place}, channel {i}", _KEYS) for i, t in enumerate(tables, 1)]
    axes = [read_moduli(fields, study) for fields in each]
    if frame.circular and frame.length:
        axes = [
            on_circle(a, frame.length, table.place) for a, table in zip(axes, each, strict=True)
        ]
    # A period that happens to be whole among others that are not gives no reason for whole errors.
    is_whole = all(axis.scale == 1 for axis in axes) and not study.flag("continuous")
    sizes = Sizes(is_whole, [axis.top for axis in axes], frame.length)
    if any(key in fields for fields in each for key in ("tau", "noise", "resolution")):
        frame = frame._replace(may_omit_tau=False)  # so that a forgotten one is no silent 0
    return tuple(
        _read_channel(fields, number, moduli, sizes, frame)
        for number, (fields, moduli) in enumerate(zip(each, axes, strict=True), 1)
    )


def _read_channel(fields: Fields, number: int, moduli: Axis, sizes: Sizes, frame: Frame) -> Channel:
    fields.only_one("sigma", "noise")
    _warn_of_two_angles(fields, frame.study.text("unit"))
    noise = read_noise(fields, frame.fetch) if "noise" in fields else None
    sigma = noise.rms if noise else _read_sigma(fields, moduli) if "sigma" in fields else None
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
        size, is_share, plus = amount(fields.get("tau"), fields.at("tau"))
        taus = Axis(size)
    elif "tau" in fields or frame.chooses_tau:
        typical = min(sigma.sizes) if isinstance(sigma, SigmaTable) else sigma
        taus, is_share, plus = read_free_tau(fields, frame.study, moduli, typical, sizes)
    elif noise:
        taus, is_share, plus = Axis(noise.largest.size), noise.largest.is_share, 0
    elif frame.may_omit_tau:
        taus, is_share, plus = Axis(0), False, 0
    else:
        raise InputError(
            f"{fields.place}: needs 'tau', its largest error. Add, for example, tau = 2; "
            "or give sigma and a limit on failure, and the search will choose tau."
        )
    price = non_negative(fields.get("price"), fields.at("price")) if "price" in fields else None
    return Channel(
        name=fields.text("name", f"channel {number}"),
        set_by=set_by(fields),
        moduli=moduli,
        taus=taus,
        tau_is_share=is_share,
        tau_is_stated=taus.count == 1 or "max" in fields.get("tau", {}),
        sigma=sigma,
        price=price,
        weight=non_negative(fields.get("weight", 1), fields.at("weight")),
        noise=noise,
        tau_plus=plus,
        has_tau=not frame.may_omit_tau,
    )


def _read_sigma(fields: Fields, moduli: Axis) -> Amount | SigmaTable:
    given, place, kind = fields.get("sigma"), fields.at("sigma"), set_by(fields)
    if not isinstance(given, list):
        return amount(given, place)
    if len(given) < 2 or not all(isinstance(row, list) and len(row) == 2 for row in given):
        raise InputError(
            f"{place}: must be one value, or a table of two or more pairs of a {kind} and its σ; "
            f'got {len(given)} entries of another form. Write [[10, "1%"], [70, "2.6%"]].'
        )
    rows = sorted((positive(setting, place), amount(size, place)) for setting, size in given)
    settings, sizes = zip(*rows, strict=True)
    if len(set(settings)) < len(settings):
        raise InputError(f"{place}: names a {kind} twice. Keep one σ for each.")
    for setting in (moduli.setting(0), moduli.setting(moduli.count - 1)):
        if not settings[0] <= setting <= settings[-1]:
            raise InputError(
                f"{place}: the table runs from {show(settings[0])} to {show(settings[-1])}, but "
                f"the {kind} may be {show(setting)}. Extend the table, or narrow the choices."
            )
    return SigmaTable(settings, sizes, moduli.constant)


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
