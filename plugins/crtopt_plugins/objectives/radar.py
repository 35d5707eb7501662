"""How a set of pulse intervals goes blind, and how far apart its settings lie."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from crtopt import Candidate, Engine, Estimates, InputError, Objective, Question, Trend
from crtopt.toolkit import Number, common_scale, ratio
from crtopt_plugins.objectives.blind_zones import Zones, blind_share

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from crtopt import Batch

_MOST_ZONES = 1_000_000  # along one axis, of all channels; a value then takes about a second
_ZONE_SECONDS = 4e-8  # for each zone of a design in a batch
_FRACTION = re.compile(r"\d{1,200}(\.\d{1,200}|/[1-9]\d{0,200})?")
_EXACT_IN_FLOATS = 2**52  # whole numbers below this, and sums of two, are not rounded
_EDGE_ERROR = 2e-15  # of a zone's edge in floats, as a share of its axis: nine roundings
_FLOAT_ERROR = 1e-15  # of a setting, as a share of it


class _OfModuli(Objective):
    with_tau = Trend.FLAT
    symmetric = True
    never_none = True
    needs_tau = True


class BlindShare(_OfModuli):
    """The share of the ranges, or of the pairs of a range and a Doppler shift, that too few see.

    Channel i sees the range x with the shift f if x mod m_i ≥ `zone`, and f is more than `notch`
    from every multiple of 1/m_i.

    Args:
        zone: How long a channel is blind after each pulse.
        need: So many channels must see a target.
        notch: Shifts up to this are lost in the clutter, in cycles per unit of the moduli.
        doppler: The largest shift that counts, in the same unit. It goes with `notch`.
    """

    name = "blind_share"
    summary = "the share of the ranges, and Doppler shifts, that fewer than `need` channels see"
    more_is_better = False

    def __init__(
        self,
        study: Question,
        engine: Engine,
        zone: Number,
        need: int,
        notch: Number | None = None,
        doppler: Number | None = None,
    ) -> None:
        super().__init__(study, engine)
        if study.length is None:
            raise InputError(f"{self.name}: is a share of a length. Add length = ... to the study.")
        size = len(study.channels)
        if type(need) is not int or not 1 <= need <= size:
            raise InputError(
                f"objective, {self.name}, need: must be a whole number from 1 to {size}, "
                f"got {need}."
            )
        self._length = study.length
        self._need = need
        self._zone = self._read("zone", zone)
        self._notch, self._doppler = self._read_shifts(notch, doppler)
        axes = [channel.moduli for channel in study.channels]
        self._most_zones = self._count_zones([own[0] for own in axes], [own.top for own in axes])

    def _read(self, key: str, given: Number | str) -> Number:
        """Text is a fraction, such as "1/3"."""
        is_fraction = isinstance(given, str) and _FRACTION.fullmatch(given)
        number = Fraction(given) if is_fraction else given
        if isinstance(number, bool) or not isinstance(number, int | Fraction) or number < 0:
            shown = float(given) if isinstance(given, Fraction) else given
            raise InputError(
                f"objective, {self.name}, {key}: must be a number from 0 up, got {shown!r}."
            )
        return ratio(number)

    def _read_shifts(self, notch: Number | None, doppler: Number | None) -> tuple[Number, Number]:
        """Both are 0 if the study leaves the shifts out."""
        if notch is None and doppler is None:
            return 0, 0
        if notch is None or doppler is None:
            raise InputError(
                f"objective, {self.name}: takes notch and doppler together, got only "
                f"{'doppler' if notch is None else 'notch'}. Give both in cycles per unit of the "
                "moduli, such as MHz for intervals in µs."
            )
        notch = self._read("notch", notch)
        doppler = self._read("doppler", doppler)
        if doppler <= notch:
            raise InputError(
                f"objective, {self.name}, doppler: must be above notch = {float(notch):g}, got "
                f"{float(doppler):g}. It is the largest shift that the radar should see."
            )
        return notch, doppler

    def _count_zones(self, shortest: Sequence[Number], longest: Sequence[Number]) -> int:
        """How many blind zones a design can have, with moduli between these."""
        in_range = sum(self._length // modulus for modulus in shortest)
        in_doppler = sum(self._doppler * modulus // 1 for modulus in longest)
        if in_range > _MOST_ZONES:
            raise InputError(
                f"{self.name}: takes at most {_MOST_ZONES:,} blind zones. Shorten the length."
            )
        if in_doppler > _MOST_ZONES:
            raise InputError(
                f"{self.name}: takes at most {_MOST_ZONES:,} Doppler notches. Lower doppler, which "
                "is in cycles per unit of the moduli, such as MHz for intervals in µs."
            )
        return in_range + in_doppler + 2 * len(shortest)

    def _zones(self, moduli: Sequence[Number]) -> tuple[Zones, Zones | None]:
        """Along the range, and along the Doppler shift."""
        self._count_zones(moduli, moduli)  # a design in use may lie outside the study's bounds
        in_range = Zones(moduli, 0, self._zone, self._length)
        if not self._doppler:
            return in_range, None
        rates = [ratio(1, modulus) for modulus in moduli]
        return in_range, Zones(rates, self._notch, 2 * self._notch, self._doppler)

    def _unavoidable(self) -> Number:
        """Every channel is blind in the first zone, and in the notch around no shift."""
        clear = 1 - ratio(min(self._zone, self._length), self._length)
        if self._doppler:
            clear *= 1 - ratio(self._notch, self._doppler)
        return ratio(1 - clear)

    def value(self, design: Candidate) -> Number:
        return blind_share(*self._zones(design.moduli), spare=len(design.moduli) - self._need)

    def lower_bound(self, low: Candidate, high: Candidate) -> Number:
        return self._unavoidable()

    def estimates(self, batch: Batch) -> Estimates:
        import numpy as np

        from crtopt_plugins.objectives.blind_batches import blind_areas

        if not len(batch):
            return Estimates(np.zeros(0), np.zeros(0))
        spare = batch.moduli.shape[1] - self._need
        zone = min(self._zone, self._length)
        # Many designs tie in range alone. Only an exact count settles those without `value`.
        if not self._doppler and (batch.scale == batch.scale[0]).all():
            finer = common_scale((zone * int(batch.scale[0]), self._length * int(batch.scale[0])))
            scale = finer * int(batch.scale[0])
            if self._length * scale + int(batch.moduli.max()) * finer < _EXACT_IN_FLOATS:
                moduli = batch.moduli.astype(float) * finer
                sizes = (float(zone * scale), float(self._length * scale), 0.0, 0.0)
                counts = blind_areas(moduli, *sizes, spare).astype(np.int64)
                return Estimates(counts, counts, int(self._length * scale))
        sizes = (float(zone), float(self._length), float(self._notch), float(self._doppler))
        shares = blind_areas(batch.real(batch.moduli), *sizes, spare) / float(self._length)
        # An edge that is off by some share of its axis moves the value by no more than that.
        error = 2 * self._most_zones * _EDGE_ERROR
        return Estimates(np.maximum(shares - error, 0), np.minimum(shares + error, 1))

    def seconds(self) -> float:
        return self._most_zones * _ZONE_SECONDS

    def assumes(self) -> str:
        where = "in the first zone"
        if self._doppler:
            where += ", and in the notch around a Doppler shift of 0"
        return (
            f"No set can avoid a {self.name} of {float(self._unavoidable()):.6g}: every channel is "
            f"blind {where}. Only the part above that tells sets apart."
        )

    def plot_design(self, axes: Axes, design: Candidate) -> str:
        from crtopt_plugins.objectives.blind_map import draw_map, draw_profile

        share = self.value(design)
        avoidable = share - self._unavoidable()
        axes.set_title(f"{float(100 * share):.4g}% blind; {float(100 * avoidable):.2g}% avoidable")
        in_range, in_doppler = self._zones(design.moduli)
        if in_doppler is None:
            draw_profile(axes, in_range, self._need, self.study.unit)
            return (
                "The blind map shows how many channels see a target at each range. It is black "
                f"where fewer than {self._need} do, so that the target is missed."
            )
        draw_map(axes, in_range, in_doppler, self._need, self.study.unit)
        return (
            "The blind map has a point for each range and Doppler shift of a target. It is black "
            f"where fewer than {self._need} channels see the target, which is then missed, and "
            "orange where none is to spare. No set avoids the black strips along the two axes."
        )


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
