"""A channel's σ from all its sources: they add in quadrature, and effort averages them down."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, TypeAlias

from crtopt._model.drift import root_above
from crtopt._model.sigma_table import SigmaTable
from crtopt._rational import Amount, Number, ratio, rough

if TYPE_CHECKING:
    from crtopt._maths.arrays import Rows

Source: TypeAlias = Amount | SigmaTable


@dataclass(frozen=True)
class CombinedSigma:
    """√(Σ source²/effort + drift error²), rounded up to 15 digits."""

    sources: tuple[Source, ...]
    effort: Number = 1
    drift_error: Number = 0

    def of(self, modulus: Number) -> Number:
        return self._combined(source.of(modulus) for source in self.sources)

    def between(self, low: Number, high: Number) -> tuple[Number, Number]:
        """Bounds on σ for the moduli from `low` to `high`."""
        least, most = zip(*(source.between(low, high) for source in self.sources), strict=True)
        return self._combined(least), self._combined(most)

    @property
    def size(self) -> Number:
        """The largest that is stated."""
        return max(self.drift_error, *(source.size for source in self.sources))

    def simplest(self) -> Source | CombinedSigma:
        """The same σ as one of the forms that a study can state, if there is one."""
        if len(self.sources) == 1 and self.effort == 1 and not self.drift_error:
            return self.sources[0]
        amounts = [source for source in self.sources if isinstance(source, Amount)]
        if len(amounts) == len(self.sources):
            shares, sizes = zip(*(source.parts for source in amounts), strict=True)
            if not any(shares):
                return Amount(self._combined(sizes))
            if not any(sizes) and not self.drift_error:
                return Amount(self._combined(shares), True)
        return self

    def _combined(self, sizes: Iterable[Number]) -> Number:
        return _root(sum(size**2 for size in sizes), self.effort, self.drift_error)


Sigma: TypeAlias = Source | CombinedSigma


@lru_cache(maxsize=16384)
def _root(squares: Number, effort: Number, drift_error: Number) -> Number:
    # In two steps, as a sensor takes them: its file holds the σ before drift.
    steady = root_above(ratio(squares, effort))
    return root_above(steady**2 + drift_error**2) if drift_error else steady


def sigma_floats(sigma: Sigma, moduli: Rows) -> Rows:
    """A channel's σ for an array of moduli, all as floats in the user's unit.

    Args:
        sigma: The channel's `sigma`.
        moduli: An array of floats.

    Example:
        >>> from crtopt import toolkit
        >>> keys = {"minimize": "precision", "channel": [{"modulus": 8, "sigma": "25%"}]}
        >>> toolkit.sigma_floats(crtopt.Study.from_dict(keys).channels[0].sigma, np.array([8.0]))
        array([2.])
    """
    import numpy as np

    found: Rows
    if isinstance(sigma, CombinedSigma):
        steady = np.hypot.reduce([sigma_floats(source, moduli) for source in sigma.sources])
        found = np.hypot(steady / rough(sigma.effort) ** 0.5, rough(sigma.drift_error))
    elif isinstance(sigma, SigmaTable):
        settings = float(sigma.constant) / moduli if sigma.constant else moduli
        knots, shares, sizes = sigma.floats
        found = np.interp(settings, knots, shares) * moduli + np.interp(settings, knots, sizes)
    else:
        share, size = map(float, sigma.parts)
        found = share * moduli + size
    return found
