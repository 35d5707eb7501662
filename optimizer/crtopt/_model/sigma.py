"""A channel's σ from all its sources: they add in quadrature, and effort averages them down."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, TypeAlias

from crtopt._model.sigma_table import SigmaTable
from crtopt._rational import Number, ratio, root_above, rough
from crtopt._units import Amount

if TYPE_CHECKING:
    from crtopt._maths.arrays import Rows

StatedSigma: TypeAlias = Amount | SigmaTable


@dataclass(frozen=True)
class CombinedSigma:
    """√(Σ source²/effort), rounded up to 15 digits."""

    sources: tuple[StatedSigma, ...]
    effort: Number = 1

    def of(self, modulus: Number) -> Number:
        return self._combined(source.of(modulus) for source in self.sources)

    def between(self, low: Number, high: Number) -> tuple[Number, Number]:
        """Bounds on σ for the moduli from `low` to `high`."""
        least, most = zip(*(source.between(low, high) for source in self.sources), strict=True)
        return self._combined(least), self._combined(most)

    @property
    def size(self) -> Number:
        """The largest that is stated."""
        return max(source.size for source in self.sources)

    def simplest(self) -> StatedSigma | CombinedSigma:
        """The same σ as one of the forms that a study can state, if there is one."""
        if len(self.sources) == 1 and self.effort == 1:
            return self.sources[0]
        amounts = [source for source in self.sources if isinstance(source, Amount)]
        if len(amounts) == len(self.sources):
            shares, sizes = zip(*(source.parts for source in amounts), strict=True)
            if not any(shares):
                return Amount(self._combined(sizes))
            if not any(sizes):
                return Amount(self._combined(shares), True)
        return self

    def _combined(self, sizes: Iterable[Number]) -> Number:
        return _root(ratio(sum(size**2 for size in sizes), self.effort))


Sigma: TypeAlias = StatedSigma | CombinedSigma


_root = lru_cache(maxsize=16384)(root_above)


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
        found = steady / rough(sigma.effort) ** 0.5
    elif isinstance(sigma, SigmaTable):
        settings = float(sigma.constant) / moduli if sigma.constant else moduli
        knots, shares, sizes = sigma.floats
        found = np.interp(settings, knots, shares) * moduli + np.interp(settings, knots, sizes)
    else:
        share, size = map(float, sigma.parts)
        found = share * moduli + size
    return found
