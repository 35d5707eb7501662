"""The σ, price and effort of channels as arrays, for batches whose designs differ in them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._model.channel import Channel
from crtopt._model.sigma import CombinedSigma, sigma_floats
from crtopt._rational import rough


class BuildTable:
    """A batch gives, for each of its entries, a place in `builds`."""

    def __init__(self, builds: Sequence[Channel]) -> None:
        self.builds = builds

    @cached_property
    def price(self) -> Rows:
        return np.array([rough(build.price or 0) for build in self.builds])

    @cached_property
    def effort(self) -> Rows:
        return np.array([rough(build.effort) for build in self.builds])

    def sigma(self, places: Rows | None, moduli: Rows) -> Rows:
        """With no `places`, each column has the build of its own number."""
        if places is None:
            columns = zip(self.builds, moduli.T, strict=True)
            return np.stack(
                [sigma_floats(c.sigma, m) if c.sigma else 0 * m for c, m in columns], axis=1
            )
        fixed, groups, sources, drift_errors = self._sigmas
        found: Rows = fixed[places]
        present = groups[places]
        for group in np.unique(present[present >= 0]).tolist():
            where = present == group
            own = places[where]
            steady = sigma_floats(sources[group], moduli[where]) / np.sqrt(self.effort[own])
            found[where] = np.hypot(steady, drift_errors[own])
        return found

    @cached_property
    def _sigmas(self) -> tuple[Rows, Rows, list[CombinedSigma], Rows]:
        """σ where the modulus is fixed. The other builds go in groups with the same sources."""
        fixed, groups = np.zeros(len(self.builds)), np.full(len(self.builds), -1)
        numbers: dict[CombinedSigma, int] = {}
        for place, build in enumerate(self.builds):
            if build.sigma and build.moduli.count == 1:
                fixed[place] = rough(build.sigma.of(build.moduli.top))
            elif build.sources:
                groups[place] = numbers.setdefault(CombinedSigma(build.sources), len(numbers))
        drift_errors = np.array([rough(build.drift_error) for build in self.builds])
        return fixed, groups, list(numbers), drift_errors
