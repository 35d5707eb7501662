"""Numbers as their users think of them. Exact values stay in JSON."""

from collections.abc import Sequence
from typing import NamedTuple

from crtopt._rational import Amount, Number, Value, ratio, rounded_down, show, spell

DIGITS = 4  # of a figure that is read, not copied
LENGTH_DIGITS = 6
_PLURALS = {"modulus": "moduli", "frequency": "frequencies", "count": "counts"}


class Dial(NamedTuple):
    """What a user sets on a channel, and how they gave its τ."""

    set_by: str = "modulus"
    constant: Number | None = None
    tau_is_share: bool = False
    tau_plus: Number = 0

    def setting(self, modulus: Number) -> Number:
        return modulus if self.constant is None else ratio(self.constant, modulus)

    def period(self, modulus: Number) -> str:
        """Such as "1920/54 = 35.56"."""
        if self.constant is None:
            return show(modulus)
        return f"{show(self.constant).lstrip('≈')}/{show(self.setting(modulus))} = {brief(modulus)}"

    def error(self, tau: Number, modulus: Number) -> str:
        """Such as "1% = 0.3556"."""
        if not self.tau_is_share:
            return show(tau, DIGITS)
        return f"{self.share(tau, modulus)} = {brief(tau)}"

    def share(self, tau: Number, modulus: Number) -> str:
        if not self.tau_is_share:
            return show(tau, DIGITS)
        return amount_text(Amount(ratio(tau - self.tau_plus, modulus), True, self.tau_plus))

    def safe_error(self, tau: Number, modulus: Number) -> str:
        """Rounded down, so that what is shown is safe too."""
        size = spell(tau if tau.denominator == 1 else rounded_down(tau, DIGITS))
        share = spell(rounded_down(100 * ratio(tau, modulus), DIGITS - 1))
        return f"{size} ({share}%)" if self.tau_is_share else size


def brief(value: Value) -> str:
    return show(value, DIGITS).lstrip("≈")


def amount_text(amount: Amount) -> str:
    if not amount.is_share:
        return show(amount.size)
    return f"{show(amount.plus)} + " * bool(amount.plus) + f"{brief(100 * amount.size)}%"


def settings_name(dials: Sequence[Dial]) -> str:
    kinds = {dial.set_by for dial in dials}
    return _PLURALS[kinds.pop()] if len(kinds) == 1 else "settings"


def each_or_all(texts: Sequence[str]) -> str:
    return f"{texts[0]} on every channel" if len(set(texts)) == 1 < len(texts) else ", ".join(texts)


def with_unit(value: Value, unit: str, digits: int = LENGTH_DIGITS + 1) -> str:
    return show(value, digits) + ("" if unit in ("", "°") else " ") + unit


def step_note(steps: Sequence[Number], leaves_nothing: bool, name: str = "τ") -> str:
    """The step, with a pointer to a finer one where this one may hide an answer."""
    is_whole = set(steps) == {1}
    size = "whole steps" if is_whole else f"steps of {', '.join(dict.fromkeys(map(brief, steps)))}"
    pointer = f" For finer ones, add --resolution {brief(rounded_down(ratio(min(steps), 100), 1))}."
    return f"{name} goes in {size}.{pointer * leaves_nothing}"
