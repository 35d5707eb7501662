"""Selection and moves: which designs a local search varies, and how. Each works on a whole batch.

A move turns parents into steps on their axes. Sizes are log-uniform, so they need no scale for the
moduli, and suit bounds that are far too wide.
"""

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._rational import rough
from crtopt._search.designs.genes import Genes

_FINEST_ZOOM = 1e-3  # the logarithm of a factor on all moduli; the coarsest is 1
_SHAKE = 0.7  # places, by which half of the wider moves end beside their line


def selected(members: Rows, count: int, draw: np.random.Generator) -> Rows:
    """Parents from members that are listed best first. The best quarter gets half of the draws."""
    parents: Rows = members[(len(members) * draw.random(count) ** 2).astype(int)]
    return parents


class Moves:
    def __init__(self, genes: Genes, generator: np.random.Generator) -> None:
        self._genes = genes
        self._random = generator
        self._tops = np.array(list(map(rough, genes.tops.tolist())))
        self._free = np.flatnonzero(self._tops) if self._tops.any() else np.zeros(1, dtype=int)

    def varied(self, members: Rows, count: int) -> Rows:
        """Plain steps do most of the work. The others follow ridges that run across the axes."""
        moves = [self.step] * 4 + [self.trade, self.drift, self.zoom, self.difference, self.cross]
        parents = selected(members, count, self._random)
        parts = zip(moves, np.array_split(parents, len(moves)), strict=True)
        steps = np.concatenate([move(part, members) for move, part in parts])
        steps = np.rint(steps.clip(-self._tops, self._tops))
        is_wide = self._genes.tops.dtype == object
        whole = np.frompyfunc(int, 1, 1)(steps) if is_wide else steps.astype(np.int64)
        return self._random.permutation(self._genes.inside(parents + whole))

    def step(self, parents: Rows, _: Rows) -> Rows:
        """On one axis, and with half the chance on each further one, up to three."""
        steps, rows = np.zeros(parents.shape), np.arange(len(parents))
        for _turn in range(3):
            axes = self._random.choice(self._free, len(rows))
            steps[rows, axes] = self._sizes(self._tops[axes])
            rows = rows[: len(rows) // 2]
        return steps

    def trade(self, parents: Rows, _: Rows) -> Rows:
        """One axis gives what another takes, as under a budget."""
        steps, rows = np.zeros(parents.shape), np.arange(len(parents))
        first, second = self._random.choice(self._free, (2, len(rows)))
        steps[rows, first] = self._sizes(np.minimum(self._tops[first], self._tops[second]))
        steps[rows, second] = -steps[rows, first]
        return steps

    def drift(self, parents: Rows, _: Rows) -> Rows:
        """A step on every axis at once."""
        reach = (self._tops / 2 + 1) ** self._random.random((len(parents), 1)) ** 2 * _SHAKE
        steps: Rows = self._random.standard_normal(parents.shape) * reach
        return steps

    def zoom(self, parents: Rows, _: Rows) -> Rows:
        """All moduli times one factor, which keeps their ratios; or all τ, or both."""
        space, steps = self._genes.space, self._shaken(np.zeros(parents.shape))
        factors = np.expm1(self._sizes(np.full(len(parents), 1 / _FINEST_ZOOM)) * _FINEST_ZOOM)
        way = self._random.integers(3 if self._genes.chooses_tau else 1, size=len(parents))
        for axis, channel in enumerate(space.channels):
            moduli, tau = channel.moduli, space.tau_axes[axis]
            before = 1.0 if moduli.choices else rough(moduli.first / moduli.step)
            origin = self._tops[axis] + before if moduli.constant else -before  # of the setting 0
            steps[:, axis] += (parents[:, axis].astype(float) - origin) * factors * (way < 2)
            steps[:, tau] += (parents[:, tau].astype(float) + 1) * factors * (way > 0)
        return steps

    def difference(self, parents: Rows, members: Rows) -> Rows:
        """Along the line between two members."""
        one, other = members[self._random.integers(len(members), size=(2, len(parents)))]
        factors = self._random.choice([1 / 2, 1, 2], (len(parents), 1))
        return self._shaken((one - other).astype(float) * factors)

    def cross(self, parents: Rows, members: Rows) -> Rows:
        """Each gene from either of two members."""
        mates = members[self._random.integers(len(members), size=len(parents))]
        return np.where(self._random.integers(2, size=parents.shape), mates - parents, 0).astype(
            float
        )

    def _sizes(self, longest: Rows) -> Rows:
        """From 1 to `longest` either way, with each order of size equally likely."""
        sizes: Rows = np.floor((longest + 1) ** self._random.random(len(longest)))
        return np.where(self._random.integers(2, size=len(longest)), sizes, -sizes)

    def _shaken(self, steps: Rows) -> Rows:
        is_shaken = self._random.integers(2, size=(len(steps), 1))
        shaken: Rows = steps + is_shaken * self._random.normal(0, _SHAKE, steps.shape)
        return shaken
