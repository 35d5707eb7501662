"""How many τ within the channels' bounds are tolerable at the study's length."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

from crtopt import Candidate, Engine, InputError, Objective, Trend
from crtopt._analysis.inputs import scaled
from crtopt._maths.bounds import fresh_readings
from crtopt._plugins.registry import blamed
from crtopt._rational import Number

if TYPE_CHECKING:
    from crtopt import Study
    from crtopt._maths.corners import Rows

_MOST_BOUNDED = 20_000  # τ vectors to put through the packing bound


class Region(Objective):
    name = "region"
    summary = "how many τ within the bounds are tolerable at the length"
    with_tau = Trend.FLAT
    symmetric = True

    def __init__(self, study: Study, engine: Engine) -> None:
        super().__init__(study, engine)
        if study.length is None:
            raise InputError("region: is counted at a length. Add length = ... to the study.")
        for number, channel in enumerate(study.channels, 1):
            if not channel.tau_is_stated:
                raise InputError(
                    f"channel {number}: region needs a cap. Add, for example, tau = {{ max = 7 }}."
                )
        self._length = study.length
        self._all = math.prod(channel.taus.count for channel in study.channels)
        self._count = functools.lru_cache(maxsize=4096)(self._compute)

    def seconds(self) -> float:
        return 1e-4 + 1e-6 * min(self._all, 50_000)

    def value(self, design: Candidate) -> int:
        return self._count(design.moduli)

    def _compute(self, moduli: tuple[Number, ...]) -> int:
        channels = self.study.channels
        least = [c.tau(0, m) for c, m in zip(channels, moduli, strict=True)]
        cap = [c.tau(c.taus.count - 1, m) for c, m in zip(channels, moduli, strict=True)]
        steps = [
            c.tau(1, m) - t if c.taus.count > 1 else 0
            for c, m, t in zip(channels, moduli, least, strict=True)
        ]
        design = scaled(moduli, cap, self.study.wrap, [*least, *steps])
        lows = tuple(int(bound * design.scale) for bound in least)
        strides = [int(step * design.scale) or 1 for step in steps]
        length = design.steps(self._length)
        with blamed("engine", self.engine.name):
            if max(strides) == 1:
                return self.engine.count_tolerable(design.problem, lows, length)
            units = tuple(map(math.gcd, lows, strides))
            corners = self.engine.coarse_boundary(design.problem, length, units)
        from crtopt._maths.corners import count_on_grid

        ends = (
            list(map(int.__floordiv__, part, units)) for part in (lows, design.problem.tau, strides)
        )
        return count_on_grid(corners, *ends)

    def lower_bound(self, low: Candidate, high: Candidate) -> int:
        return self.value(low) if low.moduli == high.moduli else 0

    def upper_bound(self, low: Candidate, high: Candidate) -> int:
        if low.moduli == high.moduli:
            return self.value(low)
        if self._packing is None:
            return self._all
        widths, needed = self._packing
        tops = [float(modulus * (self.study.scale or 1)) for modulus in high.moduli]
        return int(((widths + tops).prod(axis=1) >= needed).sum())

    @functools.cached_property
    def _packing(self) -> tuple[Rows, Rows] | None:
        """Every τ's widths, and the fewest readings that the length needs under them."""
        import itertools

        import numpy as np

        scale, channels = self.study.scale, self.study.channels
        if not scale or self._all > _MOST_BOUNDED or any(c.tau_is_share for c in channels):
            return None
        if max(self._length, *(max(c.moduli.top, c.taus.top) for c in channels)) * scale > 2**64:
            return None
        axes = [c.taus.times(2 * scale, range(c.taus.count)) for c in channels]
        widths = list(itertools.product(*axes))
        # Rounded well down, so that float products can only let too many through.
        needed = [float(self._length * scale * fresh_readings(row)) * (1 - 1e-9) for row in widths]
        return np.array(widths, dtype=float), np.array(needed)
