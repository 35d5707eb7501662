"""Many designs at once, as arrays: what an objective's `estimates` gets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from crtopt._maths.arrays import Rows, extent, integer_type, product, quotient
from crtopt._maths.circle import arc_to_pass
from crtopt._maths.shared_factors import range_ceilings
from crtopt._model.channel import Channel
from crtopt._plugins.blame import blamed
from crtopt._plugins.builds import BuildTable
from crtopt._plugins.engine import Engine
from crtopt._plugins.problem import Cover

_FINEST_FACTOR = 4096  # a cover's factor is rounded down to this denominator, to stay in 64 bits
_ROUNDED_DOWN = 1 - 1e-12  # covers the few roundings of a quotient
_WORTH_REDUCING = 2**32  # larger numbers are divided by their row's common factor first


@dataclass(frozen=True)
class Batch:
    """A design per row, in whole numbers: row r in the user's unit is its entries / scale[r]."""

    moduli: Rows
    tau: Rows
    scale: Rows
    circle: Rows | None
    wrap: bool
    _engine: Engine
    _known: dict[tuple[int, ...] | None, Rows] = field(default_factory=dict)
    _builds: BuildTable = field(default_factory=lambda: BuildTable(()))
    _places: Rows | None = None  # in the builds, where they differ from row to row

    def __len__(self) -> int:
        return len(self.moduli)

    def __getitem__(self, rows: Rows) -> Batch:
        circle = None if self.circle is None else self.circle[rows]
        known = {channels: ranges[rows] for channels, ranges in self._known.items()}
        parts = self.moduli[rows], self.tau[rows], self.scale[rows]
        places = None if self._places is None else self._places[rows]
        return Batch(*parts, circle, self.wrap, self._engine, known, self._builds, places)

    def of(self, channels: Sequence[Channel]) -> Batch:
        """The batch with these channels' σ, price and effort, unless it has its own."""
        return self if self._builds.builds else replace(self, _builds=BuildTable(channels))

    @property
    def sigma(self) -> Rows:
        """Each entry's σ, as floats in the user's unit."""
        return self._builds.sigma(self._places, self.real(self.moduli))

    @property
    def price(self) -> Rows:
        """Each entry's price, as floats."""
        return self._spread(self._builds.price)

    @property
    def effort(self) -> Rows:
        """Each entry's effort, as floats."""
        return self._spread(self._builds.effort)

    @property
    def drift(self) -> Rows:
        """The bias that its own drift can give each entry, as floats."""
        return self._spread(self._builds.drift)

    def shared(self, are_biases: bool = False) -> Rows:
        """What each shared σ, or each shared bias, adds: floats by design, channel and error."""
        return self._builds.shared(self._places, self.real(self.moduli), are_biases)

    def _spread(self, by_build: Rows) -> Rows:
        found: Rows = by_build if self._places is None else by_build[self._places]
        return np.broadcast_to(found, self.moduli.shape)

    def real(self, entries: Rows) -> Rows:
        """`moduli` or `tau` as floats in the user's unit."""
        return quotient(entries, self.scale[:, None])

    @staticmethod
    def total(entries: Rows, weights: Sequence[int] | None = None) -> Rows:
        """Each row's sum, weighted by whole numbers, without overflow."""
        factors = [1] * entries.shape[1] if weights is None else list(weights)
        kind = integer_type(max(extent(entries), 1) * max(sum(map(abs, factors)), 1))
        sums: Rows = (entries.astype(kind) * np.array(factors, dtype=kind)).sum(axis=1)
        return sums

    def noisier(self, top: Rows | int, bottom: int) -> Batch:
        """The same moduli with every τ times top/bottom. `top` may differ from row to row."""
        return replace(
            self,
            moduli=product(self.moduli, bottom),
            tau=product(self.tau, top[:, None] if isinstance(top, np.ndarray) else top),
            scale=product(self.scale, bottom),
            circle=None if self.circle is None else product(self.circle, bottom),
            _known={},
        )

    def ranges(self, channels: Sequence[int] | None = None) -> Rows:
        """The exact ranges, times `scale`, with all channels or with these alone.

        They go by each channel's τ. Where channels share bounded errors, they are upper bounds.
        """
        key = None if channels is None else tuple(channels)
        if key not in self._known:
            self._known[key] = self._ranges(slice(None) if key is None else list(key))
        return self._known[key]

    def meets(self, cover: Cover) -> Rows:
        """Which designs may meet a cover: all that do, and few that only come close."""
        top, bottom = cover.factor.numerator, cover.factor.denominator
        if bottom > _FINEST_FACTOR:
            top, bottom = top * _FINEST_FACTOR // bottom, _FINEST_FACTOR
        designs = self if top == bottom else self.noisier(top, bottom)
        if extent(designs.moduli) > _WORTH_REDUCING and self._builds.drift.any():
            designs = designs._coarser()
        found, wanted = designs.ranges(cover.channels), designs.circle
        if cover.length is not None:
            found = product(found, cover.length.denominator)
            wanted = product(designs.scale, cover.length.numerator)
        return np.asarray(found > wanted if cover.strictly else found >= wanted, dtype=bool)

    def _coarser(self) -> Batch:
        """With τ rounded down onto a grid that engines are quick on. That of a drift is not."""
        unit = np.gcd.reduce(np.column_stack([self.moduli, self.scale]), axis=1)
        least = np.where(self.tau > 0, self.tau, self.moduli).min(axis=1)
        finer = _FINEST_FACTOR * unit // least + 1

        def moved(sizes: Rows) -> Rows:
            found = (product(sizes.T, finer) // unit).T
            return np.asarray(found, dtype=integer_type(extent(found)))

        circle = None if self.circle is None else moved(self.circle)
        moduli, tau, scale = map(moved, (self.moduli, self.tau, self.scale))
        return Batch(moduli, tau, scale, circle, self.wrap, self._engine)

    def _meets_all(self, covers: Sequence[Cover]) -> Rows:
        """As `meets`, for covers that differ only in their equally many channels: in one call."""
        subsets = np.array([cover.channels for cover in covers])
        moduli, tau = (
            own[:, subsets].reshape(-1, subsets.shape[1]) for own in (self.moduli, self.tau)
        )
        circle = None if self.circle is None else self.circle.repeat(len(covers))
        scale = self.scale.repeat(len(covers))
        apart = Batch(moduli, tau, scale, circle, self.wrap, self._engine, {}, self._builds)
        met: Rows = apart.meets(covers[0]._replace(channels=None)).reshape(-1, len(covers))
        return np.asarray(met.all(axis=1))

    def _has_room(self, cover: Cover) -> Rows:
        """Which designs the packing bound, with shared factors, leaves a chance to meet a cover."""
        assert cover.length is not None
        channels = slice(None) if cover.channels is None else list(cover.channels)
        tau = product(self.tau[:, channels], math.floor(cover.factor * _FINEST_FACTOR))
        ceilings = range_ceilings(self.moduli[:, channels], tau // _FINEST_FACTOR, self.wrap)
        wanted = quotient(product(self.scale, cover.length.numerator), cover.length.denominator)
        if self.circle is not None:
            wanted = np.minimum(wanted, quotient(self._arcs(channels), 1))
        return np.asarray(~(ceilings < wanted * _ROUNDED_DOWN))

    def _ranges(self, channels: slice | list[int]) -> Rows:
        moduli, tau = self.moduli[:, channels], self.tau[:, channels]
        if not len(moduli):
            return np.zeros(0, dtype=np.int64)
        shared: Rows | int = 1
        if max(extent(moduli), extent(tau)) > _WORTH_REDUCING:
            shared = divisors = np.gcd.reduce(np.concatenate([moduli, tau], axis=1), axis=1)
            moduli, tau = moduli // divisors[:, None], tau // divisors[:, None]
        kind = integer_type(max(extent(moduli), extent(tau)))
        with blamed("engine", self._engine.name):
            found = self._engine.ranges(moduli.astype(kind), tau.astype(kind), self.wrap)
        found = product(found, shared)
        if self.circle is None:
            return found
        return np.where(found > self._arcs(channels), self.circle, found)

    def _arcs(self, channels: slice | list[int]) -> Rows:
        moduli = self.moduli[:, channels]
        is_lone = moduli.shape[1] == 1 and moduli[:, 0] == self.circle
        return np.asarray(arc_to_pass(self.circle, is_lone))
