"""Selection and moves: which designs a local search varies, and how. Each works on a whole batch.

A move turns parents into steps on their axes. Sizes are log-uniform, so they need no scale for the
moduli, and suit bounds that are far too wide.
"""

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._rational import rough
from crtopt._search.designs.genes import Genes

_SHAKE = 0.4  # places, by which a move along a line ends beside it
_FINEST_SHARE = 1e-3


def selected(members: Rows, count: int, draw: np.random.Generator) -> Rows:
    """Parents from members that are listed best first. The best quarter gets half of the draws."""
    return members.take((len(members) * draw.random(count) ** 2).astype(int), axis=0)


class Moves:
    def __init__(self, genes: Genes, generator: np.random.Generator) -> None:
        self._genes = genes
        self._random = generator
        self._tops = np.array(list(map(rough, genes.tops.tolist())))
        self._free = np.flatnonzero(self._tops) if self._tops.any() else np.zeros(1, dtype=int)

    def varied(self, members: Rows, count: int) -> Rows:
        """Half of them change few genes. The others follow ridges that run across the axes."""
        moves = [self.step, self.trade, *[self.step, self.reset, self.drift, self.difference] * 2]
        parents = selected(members, count, self._random)
        parts = zip(moves, np.array_split(parents, len(moves)), strict=True)
        steps = np.concatenate([move(part, members) for move, part in parts])
        steps = np.rint(steps.clip(-self._tops, self._tops))
        is_wide = self._genes.tops.dtype == object
        whole = np.frompyfunc(int, 1, 1)(steps) if is_wide else steps.astype(np.int64)
        return self._random.permutation(self._genes.inside(parents + whole))

    def step(self, parents: Rows, _: Rows) -> Rows:
        """On one axis, and with a third of the chance on each further one, up to three."""
        steps, rows = np.zeros(parents.shape), np.arange(len(parents))
        for _turn in range(3):
            axes = self._random.choice(self._free, len(rows))
            steps[rows, axes] = self._sizes(self._tops[axes], parents[rows, axes].astype(float))
            rows = rows[: len(rows) // 3]
        return steps

    def reset(self, parents: Rows, _: Rows) -> Rows:
        """One gene goes anywhere. On a jagged goal, or among parts, near is no better than far."""
        steps, rows = np.zeros(parents.shape), np.arange(len(parents))
        axes = self._random.choice(self._free, len(rows))
        places = np.floor(self._random.random(len(rows)) * (self._tops[axes] + 1))
        steps[rows, axes] = places - parents[rows, axes].astype(float)
        return steps

    def trade(self, parents: Rows, _: Rows) -> Rows:
        """One axis gives what another takes, as under a budget."""
        steps, rows = np.zeros(parents.shape), np.arange(len(parents))
        giving, taking = axes = self._random.choice(self._free, (2, len(rows)))
        sizes = self._sizes(self._tops[axes].min(axis=0), parents[rows, giving].astype(float))
        steps[rows, giving], steps[rows, taking] = -sizes, sizes
        return steps

    def drift(self, parents: Rows, _: Rows) -> Rows:
        """On every axis at once, and mostly by little."""
        reach = (self._tops / 2 + 1) ** (self._random.random((len(parents), 1)) ** 2)
        return np.asarray(self._random.normal(0, reach / 2))

    def difference(self, parents: Rows, members: Rows) -> Rows:
        """Along the line between two members."""
        one, other = members[self._random.integers(len(members), size=(2, len(parents)))]
        factors = self._random.choice([1 / 2, 1, 2], (len(parents), 1))
        steps: Rows = (one - other).astype(float) * factors + self._random.normal(
            0, _SHAKE, one.shape
        )
        return steps

    def _sizes(self, longest: Rows, places: Rows) -> Rows:
        """From 1 to `longest` either way, with each order of size equally likely.

        A very long axis has too many orders, so half of the steps are a share of the place.
        """
        order, is_share, is_down = self._random.random((3, len(longest)))
        shares = np.ceil((places + 1) * _FINEST_SHARE**order)
        sizes: Rows = np.where(is_share < 1 / 2, shares, np.floor((longest + 1) ** order))
        sizes[is_down < 1 / 2] *= -1
        return sizes
