"""Sizes of error in the unit of the question: degrees, say, if the user gave degrees."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Self

from crtopt._model.sensor import SensorData
from crtopt._output.number_text import DIGITS, brief, each_or_all, gave_share
from crtopt._rational import Number, Value, power_of_ten_below, rounded_down, show, spell, tidy
from crtopt._units import FULL_TURN

_SYMBOLS = {"deg": "°", "%": "%", "turn": " turn", "rad": " rad"}
_SPELLINGS = {"deg": "°|deg", "%": "%", "turn": "turn", "rad": "rad|pi|π"}
_FINER = 100  # times the present step, in the advice to take a finer one


class ErrorUnit(NamedTuple):
    """`name` is a key of FULL_TURN, or None for the unit of the moduli."""

    moduli: tuple[Number, ...]
    name: str | None = None

    @classmethod
    def of(cls, moduli: tuple[Number, ...], *given: str | None) -> Self:
        """The unit of the first size that the user gave as a share of the modulus."""
        for text in filter(None, given):
            for name, spelling in _SPELLINGS.items():
                if re.search(spelling, text, re.IGNORECASE):
                    return cls(moduli, name)
        return cls(moduli)

    @classmethod
    def asked(cls, sensor: SensorData, *given: str | None) -> Self:
        """That of the given sizes, or else of the sensor's own τ."""
        if not any(given) and all(map(gave_share, sensor.channels)):
            return cls(sensor.moduli, "%")
        return cls.of(sensor.moduli, *given)

    def of_channel(self, channel: int, tau: Number) -> str:
        return brief(self.size(channel, tau)) + self.symbol

    @property
    def symbol(self) -> str:
        return _SYMBOLS[self.name] if self.name else ""

    def size(self, channel: int, tau: Number) -> Number:
        if self.name is None:
            return tau
        return tidy(Fraction(tau, self.moduli[channel]) * FULL_TURN[self.name])

    def texts(self, tau: Sequence[Value], are_safe: bool = True) -> list[str]:
        """Safe sizes are rounded down and unsafe ones up, so that what is shown is so too."""
        return [
            "unbounded"
            if isinstance(own, float)
            else _rounded(self.size(channel, own), are_safe) + self.symbol
            for channel, own in enumerate(tau)
        ]

    def text(self, tau: Sequence[Value]) -> str:
        """Such as "4.4° on every channel"."""
        return each_or_all(self.texts(tau))

    def with_plain(self, tau: Sequence[Number]) -> str:
        """Such as "4.4° = 0.2077, 4.4° = 0.2322"."""
        plain = ErrorUnit(self.moduli).texts(tau)
        if self.name is None:
            return ", ".join(plain)
        return ", ".join(map(" = ".join, zip(self.texts(tau), plain, strict=True)))

    def step_note(
        self, steps: Sequence[Number], are_shares: bool, advises_finer: bool, subject: str = "τ"
    ) -> str:
        """The step as it was given, and a finer one where this one may hide an answer."""
        sizes = [self.size(channel, step) for channel, step in enumerate(steps)]
        shown = [brief(size) + self.symbol for size in sizes] if are_shares else map(brief, steps)
        text = f"{subject} goes in steps of {', '.join(dict.fromkeys(shown))}."
        if set(steps) == {1} and not are_shares:
            text = f"{subject} goes in whole steps."
        if advises_finer:
            finer = brief(rounded_down(Fraction(min(sizes), _FINER), 1))
            text += f" For finer ones, add --resolution {finer}{self.name or ''}."
        return text


def _rounded(size: Number, is_down: bool) -> str:
    if not show(size).startswith("≈"):
        return spell(size)
    place = min(Fraction(power_of_ten_below(Fraction(size)), 10 ** (DIGITS - 1)), Fraction(1, 10))
    return spell(tidy(place * (math.floor if is_down else math.ceil)(size / place)))
