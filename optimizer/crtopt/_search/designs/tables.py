"""The designs of a box as arrays. A row of `picks` counts places from the box's low corner."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from crtopt._maths.arrays import Rows, integer_type, product, row_lcm
from crtopt._model.question import Question
from crtopt._plugins.batch import Batch
from crtopt._plugins.builds import BuildTable
from crtopt._rational import common_scale
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box, Point


class Tables:
    def __init__(self, criteria: Criteria, box: Box) -> None:
        self.criteria = criteria
        self.box = box
        self.trusted = criteria.objectives.keys()
        self._size = criteria.space.size

    def point(self, picks: Sequence[int]) -> Point:
        return tuple(map(int.__add__, self.box.low, picks))

    def locate(self, picks: Sequence[int]) -> tuple[Criteria, Point]:
        return self.criteria, self.point(picks)

    @staticmethod
    def at_least_tau(moduli: Rows) -> Rows:
        return np.concatenate([moduli, np.zeros_like(moduli)], axis=1)

    def at_every_tau(self, moduli: Rows, chunk: int) -> Iterator[Rows]:
        """Picks of moduli, each with all τ of the box, in parts of about `chunk` rows."""
        widths = list(map(self.box.width, self.criteria.space.tau_axes))
        taus = np.indices(widths).reshape(self._size, -1).T
        step = max(1, chunk // len(taus))
        for start in range(0, len(moduli), step):
            part = moduli[start : start + step]
            yield np.concatenate(
                [part.repeat(len(taus), axis=0), np.tile(taus, (len(part), 1))], axis=1
            )

    def batch(self, picks: Rows, ranges: Rows | None = None) -> Batch:
        """`ranges` are those of the rows, if known, on the study's own grid."""
        study, size = self.criteria.study, self._size
        chosen = picks[:, :size].astype(np.int64, copy=False)
        tops = _columns([table[0][chosen[:, i]] for i, table in enumerate(self._moduli)])
        scale: Rows
        if study.scale:
            moduli, scale = tops, np.full(len(picks), study.scale, dtype=integer_type(study.scale))
        else:
            bottoms = _columns([table[1][chosen[:, i]] for i, table in enumerate(self._moduli)])
            scale = product(row_lcm(bottoms), self._fineness)
            moduli = product(tops, scale[:, None] // bottoms)
        taus = []
        for i, channel in enumerate(study.channels):
            first, step = channel.taus[self.box.low[size + i]], channel.taus.step
            per = common_scale((first, step))
            ends = np.stack([np.ones(len(picks), dtype=np.int64), picks[:, size + i]], axis=1)
            settings = Batch.total(ends, [int(first * per), int(step * per)])
            tau = exactly(product(settings, moduli[:, i] if channel.tau_is_share else scale), per)
            plus = channel.tau_plus
            taus.append(
                tau + exactly(product(scale, plus.numerator), plus.denominator) if plus else tau
            )
        return Batch(
            moduli,
            _columns(taus),
            scale,
            circles(study, moduli, scale),
            study.wrap,
            self.criteria.engine,
            {} if ranges is None else {None: ranges},
            BuildTable(study.channels),
        )

    @functools.cached_property
    def _fineness(self) -> int:
        """Makes every τ whole, on a grid where the moduli are."""
        channels = self.criteria.study.channels
        return common_scale(size for c in channels for size in (c.taus[0], c.taus.step, c.tau_plus))

    @functools.cached_property
    def _moduli(self) -> list[list[Rows]]:
        """By channel: the moduli on the study's grid, or else as numerators and denominators."""
        tables: list[list[Rows]] = []
        scale = self.criteria.study.scale
        for axis, channel in enumerate(self.criteria.space.channels):
            places = range(self.box.low[axis], self.box.high[axis] + 1)
            if scale:
                parts = [channel.moduli.times(scale, places)]
            else:
                values = [channel.moduli[place] for place in places]
                parts = [
                    [value.numerator for value in values],
                    [value.denominator for value in values],
                ]
            tables.append(list(map(_array, parts)))
        return tables


def circles(study: Question, moduli: Rows, scale: Rows) -> Rows | None:
    """Each row's circle, on its grid."""
    if study.circle:  # every modulus divides it, so it is whole on their grid
        return exactly(product(scale, study.circle.numerator), study.circle.denominator)
    return row_lcm(moduli) if study.circular else None


def _columns(parts: list[Rows]) -> Rows:
    return np.stack(parts, axis=1)


def _array(values: Sequence[int]) -> Rows:
    if isinstance(values, range) and integer_type(values.stop) is np.int64:
        return np.arange(values.start, values.stop, values.step)
    return np.array(values, dtype=integer_type(max(values)))


def exactly(multiples: Rows, divisor: int) -> Rows:
    if divisor == 1:
        return multiples
    whole: Rows = multiples.astype(np.result_type(multiples, integer_type(divisor))) // divisor
    return whole
