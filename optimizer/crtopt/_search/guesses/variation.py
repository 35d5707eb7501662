"""Random designs, and variations of given ones, a batch at a time.

Steps are log-uniform, so they need no scale for the moduli, and suit bounds that are far too wide.
"""

from collections.abc import Callable

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._rational import rough
from crtopt._search.designs.genes import Genes

_JUMPS = 0.03  # the share of the steps that go anywhere on their axis
_SHAKEN = 0.5  # the share of the wider moves that end with a small step on every axis
_FINEST_ZOOM, _COARSEST_ZOOM = 1e-3, 1.0  # logarithms of the factor on all moduli
_CLOSEST_TO_TOP = 1 / 200  # of an axis


class Variation:
    def __init__(self, genes: Genes, generator: np.random.Generator) -> None:
        self._genes = genes
        self._random = generator
        self._tops = np.array(list(map(rough, genes.tops.tolist())))
        self._free = np.flatnonzero(self._tops)
        self._moduli = [axis for axis in genes.space.modulus_axes if self._tops[axis]]
        # The place at which each modulus axis would have the setting 0.
        self._origins = np.zeros(len(self._moduli))
        for index, axis in enumerate(self._moduli):
            moduli = genes.space.channels[axis].moduli
            before = 1.0 if moduli.choices else rough(moduli.first / moduli.step)
            self._origins[index] = self._tops[axis] + before if moduli.constant else -before

    def anywhere(self, count: int) -> Rows:
        """Evenly spread, or on a logarithmic scale, or just below the largest moduli."""
        draw, moduli = self._random, self._moduli
        places = draw.random((count, len(self._tops))) * (self._tops + 1) - 0.5
        way = draw.random(count)
        ends = np.abs([self._origins, self._tops[moduli] - self._origins])
        along = draw.random((count, 1)) + draw.normal(0, 0.1, (count, len(moduli)))
        settings = ends[0] * (ends[1] / ends[0]) ** along.clip(0, 1)
        by_scale = self._origins - np.sign(self._origins) * settings
        depths = _CLOSEST_TO_TOP ** draw.random((count, 1)) * draw.random((count, len(moduli)))
        places[:, moduli] = np.select(
            [way[:, None] < 1 / 3, way[:, None] < 2 / 3],
            [by_scale, (1 - depths) * self._tops[moduli]],
            places[:, moduli],
        )
        taus = list(self._genes.space.tau_axes)  # few designs bear a τ from the middle of its axis
        small = (self._tops[taus] + 1) ** (
            draw.random((count, 1)) * draw.uniform(0.7, 1, (count, len(taus)))
        ) - 1
        places[:, taus] = np.where(draw.random((count, 1)) < 0.5, small, places[:, taus])
        return self._moved(np.zeros_like(self._genes.tops), places)

    def near(self, members: Rows, count: int, greed: float) -> Rows:
        """The higher the `greed`, the more of them vary the first member."""
        draw = self._random
        parents: Rows = members[(len(members) * draw.random(count) ** greed).astype(int)]
        if not len(self._free):
            return parents
        # Plain steps do most of the work. The others follow ridges that run across the axes, and
        # combine what two designs got right.
        moves: dict[Callable[[Rows, Rows], Rows], int]
        moves = {self._step: 45, self._trade: 10, self._drift: 15, self._zoom: 10, self._swap: 2}
        moves |= {self._difference: 12, self._cross: 6} if len(members) > 1 else {}
        weights = np.array(list(moves.values()))
        ends = np.cumsum(draw.multinomial(count, weights / weights.sum()))[:-1]
        parts = zip(moves, np.split(parents, ends), strict=True)
        steps = np.concatenate([move(part, members) for move, part in parts])
        return draw.permutation(self._moved(parents, steps))

    def around(self, row: Rows, count: int) -> Rows:
        """The design with other moduli, at growing distances."""
        spread = 0.7 * np.arange(1, count + 1) ** (1 / max(len(self._moduli), 1))
        steps = np.zeros((count, len(self._tops)))
        steps[:, self._moduli] = self._random.standard_normal((count, len(self._moduli)))
        return self._moved(row, steps * spread[:, None])

    def _moved(self, rows: Rows, steps: Rows) -> Rows:
        steps = np.rint(steps.clip(-self._tops, self._tops))
        is_wide = self._genes.tops.dtype == object
        whole = np.frompyfunc(int, 1, 1)(steps) if is_wide else steps.astype(np.int64)
        return self._genes.inside(rows + whole)

    def _axes(self, count: int) -> Rows:
        return self._free[self._random.integers(len(self._free), size=count)]

    def _sizes(self, longest: Rows) -> Rows:
        """From 1 to `longest` either way, with each order of size equally likely."""
        draw = self._random
        sizes: Rows = np.floor((longest + 1) ** draw.random(len(longest)))
        return np.where(draw.random(len(longest)) < 0.5, sizes, -sizes)

    def _step(self, parents: Rows, _: Rows) -> Rows:
        """On one, two or three axes."""
        draw, steps, rows = self._random, np.zeros(parents.shape), np.arange(len(parents))
        for chance in (1, 0.55, 0.3):
            rows = rows[draw.random(len(rows)) < chance]
            axes = self._axes(len(rows))
            jumps = draw.random(len(rows)) * self._tops[axes] - parents[rows, axes].astype(float)
            is_jump = draw.random(len(rows)) < _JUMPS
            steps[rows, axes] = np.where(is_jump, jumps, self._sizes(self._tops[axes]))
        return steps

    def _trade(self, parents: Rows, _: Rows) -> Rows:
        """One axis gives what another takes, as under a budget."""
        steps, rows = np.zeros(parents.shape), np.arange(len(parents))
        first, second = self._axes(len(rows)), self._axes(len(rows))
        sizes = self._sizes(np.minimum(self._tops[first], self._tops[second]))
        steps[rows, first] = sizes
        steps[rows, second] = np.where(self._random.random(len(rows)) < 0.75, -sizes, sizes)
        return steps

    def _drift(self, parents: Rows, _: Rows) -> Rows:
        """A step on every axis at once."""
        reach = (self._tops / 2 + 1) ** (self._random.random((len(parents), 1)) ** 1.5) * 0.6
        steps: Rows = self._random.standard_normal(parents.shape) * reach
        return steps

    def _zoom(self, parents: Rows, _: Rows) -> Rows:
        """All moduli times one factor, which keeps their ratios; or all τ, or both."""
        sizes = self._sizes(np.full(len(parents), _COARSEST_ZOOM / _FINEST_ZOOM)) * _FINEST_ZOOM
        factors, steps = np.expm1(sizes)[:, None], self._shaken(np.zeros(parents.shape))
        way = self._random.random((len(parents), 1)) if self._genes.chooses_tau else 0
        settings = parents[:, self._moduli].astype(float) - self._origins
        steps[:, self._moduli] += settings * factors * (way < 0.5)
        taus = list(self._genes.space.tau_axes)
        steps[:, taus] += (parents[:, taus].astype(float) + 1) * factors * (way > 0.3)
        return steps

    def _swap(self, parents: Rows, _: Rows) -> Rows:
        steps, rows = np.zeros(parents.shape), np.arange(len(parents))
        first, second = self._axes(len(rows)), self._axes(len(rows))
        gaps = (parents[rows, second] - parents[rows, first]).astype(float)
        steps[rows, first] = gaps
        steps[rows, second] = -gaps
        return steps

    def _difference(self, parents: Rows, members: Rows) -> Rows:
        """Along the line between two members."""
        one, other = members[self._random.integers(len(members), size=(2, len(parents)))]
        factors = self._random.choice([0.5, 1, 1, 2], (len(parents), 1))
        return self._shaken((one - other).astype(float) * factors)

    def _cross(self, parents: Rows, members: Rows) -> Rows:
        mates = members[self._random.integers(len(members), size=len(parents))]
        is_taken = self._random.random(parents.shape) < 0.5
        return np.where(is_taken, (mates - parents).astype(float), 0.0)

    def _shaken(self, steps: Rows) -> Rows:
        is_shaken = self._random.random((len(steps), 1)) < _SHAKEN
        shaken: Rows = steps + is_shaken * self._random.standard_normal(steps.shape) * 0.7
        return shaken
