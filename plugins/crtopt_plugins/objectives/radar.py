"""How a set of pulse intervals goes blind, and how far apart its settings lie."""

from __future__ import annotations

import itertools
from fractions import Fraction
from typing import TYPE_CHECKING

from crtopt import Candidate, Engine, Estimates, InputError, Objective, Question, Trend
from crtopt.toolkit import Number, common_scale, ratio

if TYPE_CHECKING:
    from crtopt import Batch

_MOST_ZONES = 1_000_000  # within the length, of all channels; a value then takes about a second
_FLOAT_ERROR = 1e-15  # of a setting, as a share of it


class _OfModuli(Objective):
    with_tau = Trend.FLAT
    symmetric = True
    never_none = True
    needs_tau = True


class BlindShare(_OfModuli):
    name = "blind_share"
    summary = "the share of the length where fewer than `need` channels are past their `zone`"
    more_is_better = False

    def __init__(self, study: Question, engine: Engine, zone: Number, need: int) -> None:
        super().__init__(study, engine)
        size, place = len(study.channels), f"objective, {self.name}"
        if study.length is None:
            raise InputError(f"{self.name}: is a share of a length. Add length = ... to the study.")
        if type(zone) not in (int, Fraction) or zone < 0:
            raise InputError(f"{place}, zone: must be a number from 0 up, got {zone!r}.")
        if type(need) is not int or not 1 <= need <= size:
            raise InputError(f"{place}, need: must be a whole number from 1 to {size}, got {need}.")
        if sum(study.length // channel.moduli[0] for channel in study.channels) > _MOST_ZONES:
            raise InputError(
                f"{self.name}: takes at most {_MOST_ZONES:,} blind zones. Shorten the length."
            )
        self._length, self._zone, self._spare = study.length, zone, size - need

    def value(self, design: Candidate) -> Number:
        sizes = (self._length, self._zone, *design.moduli)
        scale = common_scale(sizes)
        length, zone, *moduli = (int(size * scale) for size in sizes)
        edges = [(start, 1) for m in moduli for start in range(0, length, m)]
        edges += [
            (min(start + min(zone, m), length), -1) for m in moduli for start in range(0, length, m)
        ]
        blind = total = 0
        for (place, change), (following, _) in itertools.pairwise(sorted(edges)):
            blind += change
            if blind > self._spare:
                total += following - place
        return ratio(total, length)

    def lower_bound(self, low: Candidate, high: Candidate) -> Number:
        """Every channel is blind in the first zone."""
        return ratio(min(self._zone, self._length), self._length)


class Spacing(_OfModuli):
    name = "spacing"
    summary = "the least difference between two channels' moduli, counts or frequencies"
    more_is_better = True

    def __init__(self, study: Question, engine: Engine) -> None:
        super().__init__(study, engine)
        if len(study.channels) < 2:
            raise InputError(f"{self.name}: needs two channels or more, got 1. Add a [[channel]].")
        self._constants = [channel.moduli.constant for channel in study.channels]

    def _settings(self, design: Candidate) -> list[Number]:
        pairs = zip(self._constants, design.moduli, strict=True)
        return [
            modulus if constant is None else ratio(constant, modulus) for constant, modulus in pairs
        ]

    def value(self, design: Candidate) -> Number:
        return ratio(min(b - a for a, b in itertools.pairwise(sorted(self._settings(design)))))

    def upper_bound(self, low: Candidate, high: Candidate) -> Number:
        spans = [
            sorted(ends) for ends in zip(self._settings(low), self._settings(high), strict=True)
        ]
        widest = max(span[1] for span in spans) - min(span[0] for span in spans)
        pairs = (max(a[1] - b[0], b[1] - a[0]) for a, b in itertools.combinations(spans, 2))
        return min(ratio(widest, len(spans) - 1), *pairs)

    def estimates(self, batch: Batch) -> Estimates:
        import numpy as np

        if not any(self._constants):
            least = np.diff(np.sort(batch.moduli, axis=1), axis=1).min(axis=1)
            return Estimates(least, least, batch.scale)
        columns = zip(self._constants, batch.real(batch.moduli).T, strict=True)
        settings = np.sort([m if own is None else float(own) / m for own, m in columns], axis=0)
        least, error = np.diff(settings, axis=0).min(axis=0), _FLOAT_ERROR * 4 * settings[-1]
        return Estimates(least - error, least + error)
