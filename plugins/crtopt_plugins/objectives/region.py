"""How many τ within the channels' bounds are safe at the study's length."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

from crtopt import (
    Candidate,
    Engine,
    Estimates,
    InputError,
    Objective,
    Question,
    Regions,
    Task,
    Trend,
)
from crtopt.toolkit import Number, common_scale, longest_arc
from crtopt_plugins.objectives.memory import remembering

if TYPE_CHECKING:
    from crtopt import Batch
    from crtopt.toolkit import Rows

_MOST_COLUMNS = 20_000  # of τ to put through the packing bound
_SHARED_SECONDS = 5e-4  # for each of those, where channels share errors
_ROUNDING = 1 + 1e-9  # so that floats can only let too many through
_LARGEST_BOUNDED = 1e24  # twelve such factors still fit a float


class Region(Objective):
    name = "region"
    summary = "how many of the study's choices of τ are safe over the length"
    with_tau = Trend.FLAT
    symmetric = True
    never_none = True
    more_is_better = True
    takes_shared = True
    ranges_per_value = 50

    def __init__(self, study: Question, engine: Engine) -> None:
        super().__init__(study, engine)
        if study.length is None:
            raise InputError("region: is counted at a length. Add length = ... to the study.")
        for number, channel in enumerate(study.channels, 1):
            if not channel.tau_is_stated:
                raise InputError(
                    f"channel {number}: region needs a cap. Add, for example, tau = {{ max = 7 }}, "
                    "or give --cap 7."
                )
        self._length = study.length
        self._counts = tuple(channel.taus.count for channel in study.channels)
        self._count = remembering(self._compute)

    def seconds(self) -> float:
        return self._seconds

    @functools.cached_property
    def _seconds(self) -> float:
        channels, many = self.study.channels, 1000
        cap = tuple(c.tau(c.taus.count - 1, c.moduli.top) for c in channels)
        design = self.on_grid(Candidate(tuple(c.moduli.top for c in channels), cap), (), True)
        if design.shared:
            return _SHARED_SECONDS * self._columns
        task = Task("region", design.problem, design.needed(self._length), many, self._columns)
        return min(
            self.engine.seconds(task) / many, 1e-4 + 1e-6 * min(math.prod(self._counts), 50_000)
        )

    @property
    def _columns(self) -> int:
        return math.prod(self._counts) // max(self._counts)

    def value(self, design: Candidate) -> int:
        return self._count(design.moduli)

    def _compute(self, moduli: tuple[Number, ...]) -> int:
        from crtopt.toolkit import as_rows

        channels = self.study.channels
        least = tuple(c.tau(0, m) for c, m in zip(channels, moduli, strict=True))
        steps = [
            c.tau(1, m) - t if c.taus.count > 1 else 0
            for c, m, t in zip(channels, moduli, least, strict=True)
        ]
        design = self.on_grid(Candidate(moduli, least), steps, with_shared=True)
        rows = [*design.problem[:2], [int(step * design.scale) or 1 for step in steps]]
        if design.shared:
            return design.count_safe(rows[-1], [count - 1 for count in self._counts], self._length)
        length = design.needed(self._length)
        table = as_rows(rows, len(moduli), max(map(max, rows)))[:, None]
        lengths = as_rows([[length]], 1, length)[0]
        regions = Regions(table[0], table[1], table[2], self._counts, lengths, design.problem.wrap)
        return self.engine.count_regions(regions)[0]

    def estimates(self, batch: Batch) -> Estimates | None:
        import numpy as np

        channels = self.study.channels
        if len(channels) == 1:
            return None
        ends = [[c.taus[0], c.taus.step if c.taus.count > 1 else 0, c.tau_plus] for c in channels]
        finer = common_scale(size for own in ends for size in own)
        designs = batch.noisier(0, finer)
        least, step = [], []
        for i, (channel, (first, stride, plus)) in enumerate(zip(channels, ends, strict=True)):
            unit = batch.moduli[:, i] if channel.tau_is_share else batch.scale
            sizes = np.stack([unit, batch.scale], axis=1)
            least.append(batch.total(sizes, [int(first * finer), int(plus * finer)]))
            step.append(np.maximum(batch.total(sizes, [int(stride * finer), 0]), 1))
        if designs.circle is None:
            scaled = batch.total(designs.scale[:, None], [self._length.numerator])
            lengths = -(-scaled // self._length.denominator)
        else:
            lengths = longest_arc(designs.circle) + 1
        tables = np.stack(least, axis=1), np.stack(step, axis=1)
        regions = Regions(designs.moduli, *tables, self._counts, lengths, batch.wrap)
        counts = np.array(self.engine.count_regions(regions))
        return Estimates(0 * counts if self.study.shares_bounds else counts, counts)

    def lower_bound(self, low: Candidate, high: Candidate) -> int:
        return self.value(low) if low.moduli == high.moduli else 0

    def upper_bound(self, low: Candidate, high: Candidate) -> int:
        """For each τ of the other channels, the packing bound caps the τ of the longest axis."""
        if low.moduli == high.moduli:
            return self.value(low)
        sizes = [self._length, *high.moduli, *(c.taus.top or 1 for c in self.study.channels)]
        is_moderate = min(sizes) > 1 / _LARGEST_BOUNDED and max(sizes) < _LARGEST_BOUNDED
        if self._columns > _MOST_COLUMNS or max(self._counts) > _MOST_COLUMNS or not is_moderate:
            return math.prod(self._counts)
        import numpy as np

        longest = self._counts.index(max(self._counts))
        step, length = 1 / (self.study.scale or math.inf), float(self._length)
        padding = 0 if self.study.wrap else 1
        readings, fresh, shared = np.array([[_ROUNDING], [0], [1]])
        for i, modulus in enumerate(high.moduli):
            if i != longest:
                widths = self._widths(i, modulus)[:, None]
                readings = (readings * (float(modulus) + padding * widths)).ravel()
                fresh, shared = (
                    (fresh * (widths + step) + shared).ravel(),
                    (shared * widths).ravel(),
                )
        spare = readings * float(high.moduli[longest]) - length * (fresh * step + shared)
        slope = length * fresh - padding * readings
        with np.errstate(all="ignore"):
            widest = np.where(slope > 0, spare / slope, np.inf)
        return int(self._widths(longest, high.moduli[longest]).searchsorted(widest, "right").sum())

    def _widths(self, index: int, modulus: Number) -> Rows:
        import numpy as np

        channel = self.study.channels[index]
        settings = float(channel.taus[0]) + float(channel.taus.step) * np.arange(channel.taus.count)
        unit = float(modulus) if channel.tau_is_share else 1
        return 2 * (settings * unit + float(channel.tau_plus))
