"""Noise that depends on a channel's setting, as finer fringes lose contrast."""

import bisect
from dataclasses import dataclass
from functools import cached_property, lru_cache

from crtopt._errors import InputError
from crtopt._rational import Number, ratio, show, tidy
from crtopt._units import Amount

_REMEMBERED = 16384  # answers: a proof asks the same for every effort and part


@dataclass(frozen=True)
class SigmaTable:
    """σ at some settings, with straight lines between. Shares and plain sizes have a line each."""

    settings: tuple[Number, ...]  # rising
    sizes: tuple[Amount, ...]
    constant: Number | None  # the modulus is this over the setting; None if it is the setting

    def __hash__(self) -> int:
        return hash(self.settings)  # quicker than that of all fields

    @lru_cache(maxsize=_REMEMBERED)  # noqa: B019  # a table is small, so it may be kept alive
    def of(self, modulus: Number) -> Number:
        return self.at(modulus).of(modulus)

    def at(self, modulus: Number) -> Amount:
        share, plain = map(tidy, self._parts(self._setting(modulus)))
        return Amount(share, True, plain) if share else Amount(plain)

    @lru_cache(maxsize=_REMEMBERED)  # noqa: B019
    def between(self, low: Number, high: Number) -> tuple[Number, Number]:
        """Bounds on σ for the moduli from `low` to `high`."""
        first, last = sorted(map(self._setting, (low, high)))
        knots = [first, last, *(own for own in self.settings if first < own < last)]
        # Between two knots, σ is a weighted mean of what each of them gives for the modulus.
        parts = list(map(self._parts, knots))
        least = min(share * low + plain for share, plain in parts)
        return tidy(least), tidy(max(share * high + plain for share, plain in parts))

    @property
    def size(self) -> Number:
        """The largest that is stated."""
        return max(own.size for own in self.sizes)

    @cached_property
    def floats(self) -> tuple[list[float], list[float], list[float]]:
        """The settings, and for each its share and its plain size."""
        shares, sizes = zip(*(own.parts for own in self.sizes), strict=True)
        return list(map(float, self.settings)), list(map(float, shares)), list(map(float, sizes))

    def _setting(self, modulus: Number) -> Number:
        return modulus if self.constant is None else ratio(self.constant, modulus)

    def _parts(self, setting: Number) -> tuple[Number, Number]:
        if not self.settings[0] <= setting <= self.settings[-1]:
            raise InputError(
                f"sigma: the table runs from {show(self.settings[0])} to "
                f"{show(self.settings[-1])}, so it says nothing of {show(setting)}. Extend it."
            )
        after = max(1, bisect.bisect_left(self.settings, setting))
        (start, end), ends = self.settings[after - 1 : after + 1], self.sizes[after - 1 : after + 1]
        along = ratio(setting - start, end - start)
        share, plain = (
            one + along * (other - one)
            for one, other in zip(ends[0].parts, ends[1].parts, strict=True)
        )
        return share, plain
