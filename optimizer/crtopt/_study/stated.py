"""What a channel's own keys, or one of its parts, add to its τ, σ, drift and price."""

from collections.abc import Callable, Mapping
from typing import Any

from crtopt._errors import InputError
from crtopt._model.axes import Axis
from crtopt._model.errors import Source
from crtopt._model.sigma import StatedSigma
from crtopt._model.sigma_table import SigmaTable
from crtopt._rational import Number, non_negative, positive, show
from crtopt._units import amount, read_drift


def read_stated(
    table: Mapping[str, Any],
    at: Callable[[str], str],
    set_by: str,
    moduli: Axis,
    noise_factor: Number,
    name: str = "",
) -> Source:
    """`at` names the place of a key. A σ table has to reach the `moduli`."""
    tau = None
    sigma: StatedSigma | None = None
    price = None
    if "tau" in table:
        tau = amount(table["tau"], at("tau")).times(noise_factor)
    if isinstance(table.get("sigma"), list):
        sigma = _read_table(table["sigma"], at("sigma"), set_by, moduli, noise_factor)
    elif "sigma" in table:
        sigma = amount(table["sigma"], at("sigma")).times(noise_factor)
    if "price" in table:
        price = non_negative(table["price"], at("price"))
    drift = read_drift(at("drift"), table["drift"]) if "drift" in table else 0
    return Source(name, tau, sigma, drift, price)


def _read_table(
    given: list[Any], place: str, set_by: str, moduli: Axis, noise_factor: Number
) -> SigmaTable:
    if len(given) < 2 or not all(isinstance(row, list) and len(row) == 2 for row in given):
        raise InputError(
            f"{place}: must be one value, or a table of two or more pairs of a {set_by} and its σ; "
            f'got {len(given)} entries of another form. Write [[10, "1%"], [70, "2.6%"]].'
        )
    rows = sorted(
        (positive(setting, place), amount(size, place).times(noise_factor))
        for setting, size in given
    )
    settings, sizes = zip(*rows, strict=True)
    if len(set(settings)) < len(settings):
        raise InputError(f"{place}: names a {set_by} twice. Keep one σ for each.")
    for setting in (moduli.setting(0), moduli.setting(moduli.count - 1)):
        if not settings[0] <= setting <= settings[-1]:
            raise InputError(
                f"{place}: the table runs from {show(settings[0])} to {show(settings[-1])}, but "
                f"the {set_by} may be {show(setting)}. Extend the table, or narrow the choices."
            )
    return SigmaTable(settings, sizes, moduli.constant)
