"""Counts what became of many readings, and works out what the user should be warned of."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from crtopt._decoding.bounded.decoder import Decoder
from crtopt._decoding.decoded import Answer
from crtopt._decoding.diagnosis import Diagnosis
from crtopt._decoding.nearest.decoder import NearestDecoder
from crtopt._decoding.readings import Readings, as_readings
from crtopt._decoding.reads import seem_to_read_otherwise
from crtopt._decoding.statuses import MISSING, NONE, OK, STATUSES
from crtopt._maths.arrays import Rows
from crtopt._maths.floats import as_floats
from crtopt._words import counted

AnyDecoder: TypeAlias = Decoder | NearestDecoder

_SAMPLE = 300  # readings that other settings are tried on
_LEAST_DIAGNOSED = 10  # readings
_FEW_OK = 0.6  # a share; with no more, the settings are in doubt
_NEARLY_ALL = 0.95


def diagnose(decoder: AnyDecoder, readings: Any, **known: Any) -> list[str]:
    """What seems wrong with a decoder's settings for these readings, as `crtopt decode` says it.

    If few readings are `ok`, it tries another noise, unit, range, order and direction.

    Args:
        decoder: A `Decoder` or a `NearestDecoder`.
        readings: As for its `decode`.
        **known: Further keywords of its `decode`, such as `near`.

    Example:
        >>> crtopt.diagnose(crtopt.Decoder((65, 120, 162), 1, 1000), [[64, 0, 0]])
        ['1 reading would fit only with wrapping. If these are phases or angles, add --wrap.']
    """
    tally = Tally(decoder)
    tally.add(readings, decoder.decode(readings, **known), bool(known))
    return tally.warnings()


class Tally:
    def __init__(self, decoder: AnyDecoder) -> None:
        self._decoder = decoder
        self._sensor = replace(decoder.sensor, wrap=decoder.wrap)
        self.counts = np.zeros(len(STATUSES), dtype=np.int64)
        self.left_out = np.zeros(len(decoder.moduli), dtype=np.int64)  # as false, by channel
        self._fit_with_wrapping = 0
        self._knows_more = False
        self._samples: list[Rows] = []
        self._gaps: set[int] = set()  # how many channels the missing rows lack, short of all

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def add(self, readings: Any, answer: Answer, knows_more: bool) -> None:
        """`knows_more` says that the decoder was given more than the readings."""
        decoder = self._decoder
        given = as_readings(readings, self._sensor)
        codes = answer.codes.ravel()
        self.counts += np.bincount(codes, minlength=len(STATUSES))
        self._knows_more |= knows_more
        for channel, column in enumerate(answer.false_columns()):
            self.left_out[channel] += column.values.sum()
        may_wrap = not decoder.wrap and not knows_more
        if isinstance(decoder, Decoder) and may_wrap and (is_lost := codes == NONE).any():
            lost = given.rows[is_lost]
            if given.absent is not None:
                lost = np.ma.masked_array(lost, given.absent[is_lost])
            self._fit_with_wrapping += int(decoder.fit_with_wrapping(lost).sum())
        if len(self._samples) < _SAMPLE and len(present := np.flatnonzero(codes != MISSING)):
            step = 1 + len(present) * (1 + len(self._samples)) // _SAMPLE
            self._samples.append(_floats(given, present[::step]))
        if not self._gaps and len(lacking := np.flatnonzero(codes == MISSING)[:_SAMPLE]):
            gaps = ~np.isfinite(_floats(given, lacking))
            self._gaps = set(gaps.sum(axis=1).tolist()) - {0, len(decoder.moduli)}

    def warnings(self) -> list[str]:
        found = []
        if self._fit_with_wrapping:
            found.append(
                f"{counted(self._fit_with_wrapping, 'reading')} would fit only with wrapping. "
                "If these are phases or angles, add --wrap."
            )
        if self._gaps and self.counts[MISSING] > (1 - _FEW_OK) * self.total >= _LEAST_DIAGNOSED:
            found.append(
                "many rows lack only some channels. If the design allows for that, add "
                f"--lose {max(self._gaps)}."
            )
        if not (read := self.total - int(self.counts[MISSING])):
            return found
        sample = np.concatenate(self._samples)
        share = self.counts[OK] / read
        # Only readings in turns all decode by mistake, so the other units need failures as well.
        has_failures = read >= _LEAST_DIAGNOSED and share < _NEARLY_ALL
        suspects = ("turn", "rad", "deg") if has_failures else ("turn",)
        doubt = seem_to_read_otherwise(self._sensor, sample, suspects)
        if doubt and (self._decoder.wrap or not self.counts[NONE]):
            found.append(doubt)
        # Wrong offsets can leave most readings ok, and all of those wrong.
        if has_failures and (share <= _FEW_OK or self._sensor.needs_calibration):
            whole_rows = sample[np.isfinite(sample).all(axis=1)]
            found.append(f"only {share:.0%} of the readings are ok. {self._advice(whole_rows)}")
        return found

    def _advice(self, sample: Rows) -> str:
        if self._knows_more or not len(sample):
            return (
                "Check the offsets (`crtopt calibrate`), and what the options say of the readings."
            )
        return Diagnosis(self._decoder, sample[:: 1 + len(sample) // _SAMPLE]).advice()


def _floats(given: Readings, rows: Rows) -> Rows:
    return as_floats(given.rows[rows], None if given.absent is None else given.absent[rows])
