"""When few readings decode: what would make them fit, as far as the readings can tell."""

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from crtopt._analysis.sensors import changed
from crtopt._decoding.bounded.decoder import Decoder
from crtopt._decoding.nearest.decoder import NearestDecoder
from crtopt._errors import CrtoptError, CrtoptWarning
from crtopt._maths.arrays import Rows
from crtopt._model.sensor import SAME
from crtopt._rational import ratio, rounded_down, spell
from crtopt._units import FULL_TURN

# A setting fits if it mends two thirds of the failures. No setting mends unlit pixels.
_STILL_FAILING = 1 / 3
_TELLS_APART = 0.9  # a setting says little if shuffled readings get this share of its successes
_SHIFTS = (-2, -1, -3, -4, 1, 2, 3, 4)  # of the range, in quarters of its length
_SMALLER = (0.7, 0.5, 0.3, 0.1, 0.03, 0.01)  # factors on τ or σ
_LARGER = (1.5, 2, 3, 5, 10, 30, 100)
_LEAST_SPAN = 0.05  # readings that fill less of a turn would fit by all being near 0
_MOST_SWAPPED = 4  # channels; more have too many orders
_REFERENCES = 8  # rows that are tried as the zero
_PLACES = 8  # for that zero in the range
_QUICK_ROWS = 60  # are enough to choose among those

_NOT_CALIBRATED = (
    "They look as if the sensor were not calibrated: other offsets would make them fit. Find those "
    "with `crtopt calibrate`, from a log at known values."
)
_NO_REMEDY = (
    "No one change of noise, unit, wrapping or direction explains that. Check the moduli, the "
    "range (--start, -D), the offsets (`crtopt calibrate`), and for frames the --mask."
)


class Diagnosis:
    """Tries other settings on a sample of whole rows."""

    def __init__(self, decoder: Decoder | NearestDecoder, sample: Rows) -> None:
        self._decoder = decoder
        self._sample = sample
        self._shuffled = np.random.default_rng(0).permuted(sample, axis=0)
        self._sensor = changed(decoder.sensor, wrap=decoder.wrap)
        self._enough = 1 - (1 - self._share_ok({})) * _STILL_FAILING
        # Shuffling makes nonsense only of rows that stand for different values.
        self._varies = bool((np.ptp(sample, axis=0) > np.abs(sample).max(axis=0) / 2).all())

    def advice(self) -> str:
        sensor = self._sensor
        found = [] if sensor.wrap else self._fitting([("wrapping, --wrap", {"wrap": True})])
        found = found or self._fitting(self._other_reads())
        if not found and self._fits_other_offsets({}):
            found = [] if sensor.needs_calibration else self._other_range()
            return _suggestion(found) if found else _NOT_CALIBRATED
        if not found and self._varies:
            found = self._fitting(self._reversals()) + list(self._orders())
            if len(found) > 1:
                return (
                    "A channel may count the other way or be swapped, but the readings cannot tell "
                    "which. `crtopt calibrate --truth` finds the directions."
                )
        found = found or self._other_range()
        for text, changes in [] if found else self._sizes():
            if self._is_biased(changes):
                return _NOT_CALIBRATED
            found.append(text)
        if found:
            return _suggestion(found)
        if any(self._fits_other_offsets(changes) for _, changes in self._reversals()):
            return _NOT_CALIBRATED.replace("other offsets", "other offsets and directions")
        return _NO_REMEDY

    def _decoded(self, changes: dict[str, Any], rows: Rows) -> Any:
        with warnings.catch_warnings(action="ignore", category=CrtoptWarning):
            return self._decoder.for_sensor(changed(self._sensor, **changes)).decode(rows)

    def _share_ok(self, changes: dict[str, Any], rows: Rows | None = None) -> float:
        try:
            return float(self._decoded(changes, self._sample if rows is None else rows).ok.mean())
        except CrtoptError:
            return 0

    def _mends(self, changes: dict[str, Any]) -> float:
        """The share that is ok; 0 if that is too little, or if any readings would do as well."""
        if (share := self._share_ok(changes)) < self._enough:
            return 0
        is_idle = self._varies and self._share_ok(changes, self._shuffled) >= _TELLS_APART * share
        return 0 if is_idle else share

    def _fitting(self, settings: Any) -> list[str]:
        shares = ((text, self._mends(changes)) for text, changes in settings)
        return [f"{text} ({share:.0%} ok)" for text, share in shares if share]

    def _fits_other_offsets(self, changes: dict[str, Any]) -> bool:
        """With one row as the zero, and the range around it."""
        length = self._decoder.length
        quick = self._sample[:: 1 + len(self._sample) // _QUICK_ROWS]

        def best(choices: list[dict[str, Any]]) -> dict[str, Any]:
            return max(choices, key=lambda choice: self._share_ok(choice, quick))

        base = changes | {"wrap": True, "length": length, "start": ratio(-length, 2)}
        zeros = self._sample[:: 1 + len(self._sample) // _REFERENCES]
        offsets = [[f"{cell:.9g}" for cell in row] for row in zeros]
        zeroed = best([base | {"offset": offset} for offset in offsets])
        starts = [ratio(-place * length, _PLACES) for place in range(_PLACES + 1)]
        return bool(self._mends(best([zeroed | {"start": start} for start in starts])))

    def _wrapping(self) -> tuple[str, dict[str, Any]]:
        return ("", {}) if self._sensor.wrap else ("--wrap ", {"wrap": True})

    def _other_reads(self) -> Iterator[tuple[str, dict[str, Any]]]:
        flag, wraps = self._wrapping()
        largest = float(np.abs(self._sample).max())
        present = {channel.reads for channel in self._sensor.channels}
        for reads in ("deg", "rad", "turn", SAME):
            turn = FULL_TURN.get(reads, max(self._sensor.moduli))
            if {reads} != present and _LEAST_SPAN * turn < largest <= 2 * turn and self._varies:
                yield f"another unit, {flag}--unit {reads}", wraps | {"reads": reads}

    def _reversals(self) -> Iterator[tuple[str, dict[str, Any]]]:
        flag, wraps = self._wrapping()
        channels = self._sensor.channels
        for turned in range(len(channels)):
            flags = [channel.reverse != (i == turned) for i, channel in enumerate(channels)]
            numbers = ",".join(str(i + 1) for i, is_reversed in enumerate(flags) if is_reversed)
            option = f"{flag}--reverse {numbers}" if numbers else "no --reverse"
            yield f"channel {turned + 1} reversed, {option}", wraps | {"reverse": flags}

    def _orders(self) -> Iterator[str]:
        size = self._sample.shape[1]
        orders = itertools.permutations(range(size if size <= _MOST_SWAPPED else 0))
        for order in list(orders)[1:]:
            if (share := self._share_ok({}, self._sample[:, order])) >= self._enough:
                numbers = ",".join(str(i + 1) for i in order)
                yield f"the channels in the order {numbers} ({share:.0%} ok)"

    def _other_range(self) -> list[str]:
        decoder = self._decoder
        if decoder.circular or not decoder.wrap or not self._varies:
            return []
        starts = [decoder.start + math.floor(ratio(n * decoder.length, 4)) for n in _SHIFTS]
        start = max(starts, key=lambda start: self._share_ok({"start": start}))
        return self._fitting([(f"another range, such as --start {spell(start)}", {"start": start})])

    def _sizes(self) -> Iterator[tuple[str, dict[str, Any]]]:
        sensor = self._sensor
        key = self._decoder.goes_by
        is_bounded = key == "tau"
        option, name = ("-t", "τ") if is_bounded else ("--sigma", "σ")
        # No error at all has no multiples, so those of a thousandth of the modulus stand in.
        present = [getattr(own, key) or ratio(own.modulus, 1000) for own in sensor.channels]
        for word, factors in (("smaller", _SMALLER), ("larger", _LARGER)):
            for factor in factors:
                sizes = [
                    rounded_down(ratio(size * round(100 * factor), 100), 3) for size in present
                ]
                if self._share_ok({key: sizes}) >= self._enough:
                    text = f"a {word} {name}, {option} {','.join(map(spell, sizes))}"
                    if is_bounded and sensor.length is None and not sensor.circular:
                        text += ", which also changes the range searched"
                    yield from (
                        (own, {key: sizes}) for own in self._fitting([(text, {key: sizes})])
                    )
                    break

    def _is_biased(self, changes: dict[str, Any]) -> bool:
        """Whether the channels disagree by a steady amount more than by noise."""
        found = self._decoded(changes, self._sample)
        channels = self._sensor.channels
        moduli, gains, shifts = np.array(
            [(own.modulus, own.gain, own.shift) for own in channels], dtype=float
        ).T
        apart = self._sample[found.ok] * gains - shifts - found.value[found.ok, None].astype(float)
        errors = apart - np.rint(apart / moduli) * moduli
        errors -= errors.mean(axis=1, keepdims=True)
        return bool((np.abs(errors.mean(axis=0)) > errors.std(axis=0) + 1e-9 * moduli).any())


def _suggestion(found: list[str]) -> str:
    return (
        f"They would fit with {'; or '.join(found)}. A fit is no proof, so check a value that you "
        "know."
    )
