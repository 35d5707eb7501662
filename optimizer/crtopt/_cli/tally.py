"""Decodes chunks, and keeps count of what the user should hear about afterwards."""

import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import crtopt
from crtopt._cli.console import remark
from crtopt._cli.inputs import Complaints, state_origins
from crtopt._decoding.bounded.decoder import Decoder
from crtopt._decoding.decoded import MISSING, NONE, OK, STATUSES, Decoded, Likeliest
from crtopt._decoding.nearest.decoder import NearestDecoder
from crtopt._decoding.readings import as_readings
from crtopt._decoding.units import other_unit
from crtopt._files.stream import Chunk
from crtopt._maths.arrays import Rows
from crtopt._maths.floats import as_floats
from crtopt._rational import show
from crtopt._words import counted

_SAMPLE = 300  # readings that other settings are tried on
_LEAST_DIAGNOSED = 10
_FEW_OK, _NEARLY_ALL = 0.6, 0.95
_LIVE_SECONDS, _LOG_SECONDS = 0.5, 3.0


class Tally:
    """`make` gives a sensor's decoder. `within` is the option's text, if there are rough values."""

    def __init__(
        self,
        sensor: crtopt.Sensor,
        make: Callable[[crtopt.Sensor], Decoder | NearestDecoder],
        within: str | None,
    ) -> None:
        self.sensor, self.decoder, self._make, self._within = sensor, make(sensor), make, within
        self.complain = Complaints()
        self._counts = np.zeros(len(STATUSES), dtype=np.int64)
        self._left_out = np.zeros(len(sensor.channels), dtype=np.int64)
        self._wrapping = 0
        self._knows_more = False
        self._samples: list[Rows] = []
        self._gaps: set[int] = set()  # how many channels the missing rows lack, short of all
        self._is_terminal = sys.stderr.isatty()
        self._due = time.monotonic() + _LOG_SECONDS

    def searched(self) -> str:
        decoder, has_length = self.decoder, self.sensor.length is not None
        ends = f"from {show(decoder.start)} up to {show(decoder.start + decoder.length)}"
        ends = f"the circle {ends}" if decoder.circular else ends
        if self._within is not None:
            near = f"within {self._within} of the rough value"
            return (
                f"Searched {ends}, {near}."
                if has_length or decoder.circular
                else f"Searched {near}."
            )
        if has_length or decoder.circular:
            return f"Searched {ends}."
        default = "safe length" if self.sensor.tau else "period"
        return f"Searched {ends}, the {default}; -D sets another."

    def state_assumptions(self, origins: Sequence[str]) -> None:
        state_origins(origins, self.sensor)
        remark(self.searched())
        if isinstance(self.decoder, NearestDecoder):
            remark(
                "These are the likeliest values, with no guarantee. A value is ok from a "
                f"confidence of {self.decoder.min_confidence:g} up."
            )

    def decode(self, chunk: Chunk, **options: Any) -> Decoded | Likeliest:
        decoder, size = self.decoder, len(self.sensor.channels)
        decoded = decoder.decode(chunk.readings, **chunk.known, **options)
        codes, rows = decoded.codes.ravel(), chunk.readings.reshape(-1, size)
        self._counts += np.bincount(codes, minlength=len(STATUSES))
        self._knows_more |= bool(chunk.known)
        if isinstance(decoder, Decoder) and isinstance(decoded, Decoded):
            if decoder.wrong:
                self._left_out += decoded.left_out.reshape(-1, size).sum(axis=0)
            if not decoder.wrap and not chunk.known and (lost := codes == NONE).any():
                self._wrapping += int(decoder.fit_with_wrapping(rows[lost]).sum())
        if len(self._samples) < _SAMPLE and len(present := np.flatnonzero(codes != MISSING)):
            step = 1 + len(present) * (1 + len(self._samples)) // _SAMPLE
            self._samples.append(self._as_floats(rows[present[::step]]))
        if not self._gaps and len(lacking := np.flatnonzero(codes == MISSING)[:_SAMPLE]):
            gaps = ~np.isfinite(self._as_floats(rows[lacking]))
            self._gaps = set(gaps.sum(axis=1).tolist()) - {0, size}
        if time.monotonic() > self._due:
            self._show_progress(chunk.done)
        return decoded

    def _as_floats(self, rows: Rows) -> Rows:
        given = as_readings(rows, self.sensor.replace(wrap=self.decoder.wrap))
        return as_floats(given.rows, given.absent)

    def _show_progress(self, done: float | None) -> None:
        self._due = time.monotonic() + (_LIVE_SECONDS if self._is_terminal else _LOG_SECONDS)
        line = f"{counted(int(self._counts.sum()), 'reading')} decoded"
        line += "" if done is None else f" ({done:.0%})"
        if not self._is_terminal:
            remark(line)
        elif not sys.stdout.isatty() or done is not None:  # the next line writes over it
            print(f"{line}\r", end="", file=sys.stderr, flush=True)

    def conclude(self, with_counts: bool) -> None:
        if with_counts:
            ranked = sorted(
                zip(self._counts.tolist(), STATUSES, strict=True), key=lambda pair: -pair[0]
            )
            counts = ", ".join(f"{count:,} {status}" for count, status in ranked if count)
            summary = f"{counted(int(self._counts.sum()), 'reading')}: {counts or 'none ok'}."
            remark(summary.ljust(40) if self._is_terminal else summary)
            for name, count in zip(self.sensor.names, self._left_out.tolist(), strict=True):
                if count:
                    remark(f"Left out {name} as false in {counted(count, 'reading')}.")
        if self._wrapping:
            remark(
                f"warning: {counted(self._wrapping, 'reading')} would fit only with wrapping. "
                "If these are phases or angles, add --wrap."
            )
        self._diagnose()
        self.complain.conclude("marked missing")

    def _diagnose(self) -> None:
        total = int(self._counts.sum())
        if self._gaps and self._counts[MISSING] > (1 - _FEW_OK) * total >= _LEAST_DIAGNOSED:
            remark(
                "warning: many rows lack only some channels. If the design allows for that, add "
                f"--lose {max(self._gaps)}."
            )
        if not (read := total - int(self._counts[MISSING])):
            return
        sample, share = np.concatenate(self._samples), self._counts[OK] / read
        # Only readings in turns all decode by mistake, so the other units need failures as well.
        has_failures = read >= _LEAST_DIAGNOSED and share < _NEARLY_ALL
        suspects = ("turn", "rad", "deg") if has_failures else ("turn",)
        doubt = other_unit(self.sensor, sample, suspects)
        if doubt and (self.decoder.wrap or not self._counts[NONE]):
            remark(f"warning: {doubt}")
        # Wrong offsets can leave most readings ok, and all of those wrong.
        if has_failures and (share <= _FEW_OK or self.sensor.needs_calibration):
            sample = sample[np.isfinite(sample).all(axis=1)]
            remark(f"warning: only {share:.0%} of the readings are ok. {self._advice(sample)}")

    def _advice(self, sample: Rows) -> str:
        from crtopt._decoding.diagnosis import Diagnosis

        if self._knows_more or not len(sample):
            return (
                "Check the offsets (`crtopt calibrate`), and what the options say of the readings."
            )
        return Diagnosis(self.sensor, self._make, sample[:: 1 + len(sample) // _SAMPLE]).advice()
