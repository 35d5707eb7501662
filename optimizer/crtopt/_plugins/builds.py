"""The σ, price and effort of channels as arrays, for batches whose designs differ in them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._model.channel import Channel
from crtopt._model.errors import drift_error, summed_sigma
from crtopt._model.sigma import Sigma, sigma_floats
from crtopt._rational import rough
from crtopt._units import Amount


class BuildTable:
    """A batch gives, for each of its entries, a place in `builds`."""

    def __init__(self, builds: Sequence[Channel]) -> None:
        self.builds = builds

    @cached_property
    def price(self) -> Rows:
        return np.array([float(build.price or 0) for build in self.builds])

    @cached_property
    def effort(self) -> Rows:
        return np.array([rough(build.effort) for build in self.builds])

    @cached_property
    def drift(self) -> Rows:
        return np.array([rough(build.drift_error) for build in self.builds])

    def shared(self, places: Rows | None, moduli: Rows, are_biases: bool) -> Rows:
        """By design, channel and column. All rows of a batch share the same errors."""
        builds = self.builds if places is None else [self.builds[place] for place in places[0]]
        by_channel = []
        for build, column in zip(builds, moduli.T, strict=True):
            sizes = []
            for error in build.shared:
                if not are_biases:
                    stated = [error.sigma]
                else:
                    drift = error.drift and Amount(drift_error(error.drift, build.errors.farthest))
                    stated = [None if error.sigma else error.tau, drift or None]
                sizes += [float(error.gain) * sigma_floats(own, column) for own in stated if own]
            by_channel.append(np.reshape(sizes, (-1, len(column))).T)
        return np.stack(by_channel, axis=1)

    def sigma(self, places: Rows | None, moduli: Rows) -> Rows:
        """With no `places`, each column has the build of its own number."""
        if places is None:
            columns = zip(self.builds, moduli.T, strict=True)
            return np.stack(
                [sigma_floats(c.sigma, m) if c.sigma else 0 * m for c, m in columns], axis=1
            )
        fixed, groups, sources = self._sigmas
        found: Rows = fixed[places]
        present = groups[places]
        for group in np.unique(present[present >= 0]).tolist():
            where = present == group
            efforts = self.effort[places[where]]
            found[where] = sigma_floats(sources[group], moduli[where]) / np.sqrt(efforts)
        return found

    @cached_property
    def _sigmas(self) -> tuple[Rows, Rows, list[Sigma]]:
        """σ where the modulus is fixed. The other builds go in groups with the same sources."""
        fixed, groups = np.zeros(len(self.builds)), np.full(len(self.builds), -1)
        numbers: dict[Sigma, int] = {}
        for place, build in enumerate(self.builds):
            if build.sigma and build.moduli.count == 1:
                fixed[place] = rough(build.sigma.of(build.moduli.top))
            elif at_one_effort := summed_sigma(build.errors.sources):
                groups[place] = numbers.setdefault(at_one_effort, len(numbers))
        return fixed, groups, list(numbers)
