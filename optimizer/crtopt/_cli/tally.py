"""Decodes batches, and keeps count of what the user should hear about afterwards."""

import sys
import time
from typing import Any

import numpy as np

from crtopt._cli.console import remark
from crtopt._decoding.decoded import Decoded, Likeliest
from crtopt._decoding.decoder import Decoder
from crtopt._decoding.nearest import NearestDecoder
from crtopt._decoding.readings import as_readings
from crtopt._decoding.sensor import MISSING, NONE, OK, STATUSES
from crtopt._errors import InputError
from crtopt._maths.arrays import Rows
from crtopt._output.text import counted
from crtopt._rational import show

_MOST_COMPLAINTS = 10
_SAMPLE = 300  # readings that other settings are tried on
_LEAST_DIAGNOSED = 10
_FEW_OK, _NEARLY_ALL = 0.6, 0.95
_LIVE_SECONDS, _LOG_SECONDS = 0.5, 3.0


class Complaints:
    """Bad cells do not stop the work, but they decide the exit status."""

    def __init__(self) -> None:
        self.count = 0

    def __call__(self, error: InputError) -> None:
        self.count += 1
        if self.count <= _MOST_COMPLAINTS:
            remark(f"error: {error}")

    def conclude(self, outcome: str) -> None:
        if self.count:
            raise InputError(
                f"{counted(self.count, 'bad cell')}; their rows are {outcome}. Fix them and run "
                "again."
            )


class Tally:
    def __init__(self, decoder: Decoder | NearestDecoder, settings: dict[str, Any]) -> None:
        self.decoder, self._settings = decoder, settings
        self.complain = Complaints()
        self._counts = np.zeros(len(STATUSES), dtype=np.int64)
        self._wrapping = 0
        self._samples: list[Rows] = []
        self._gaps: set[int] = set()  # how many channels the missing rows lack, short of all
        self._is_live = sys.stderr.isatty()
        self._every = _LIVE_SECONDS if self._is_live else _LOG_SECONDS
        self._due = time.monotonic() + _LOG_SECONDS

    def searched(self) -> str:
        decoder = self.decoder
        ends = f"from {show(decoder.start)} up to {show(decoder.start + decoder.length)}"
        if decoder.circular:
            return f"Searched the circle {ends}."
        default = "the safe length" if isinstance(decoder, Decoder) else "the period"
        return (
            "Searched "
            f"{ends}{f', {default}; -D sets another' * (self._settings.get('length') is None)}."
        )

    def decode(self, readings: Any, done: float | None = None) -> Decoded | Likeliest:
        decoder, decoded = self.decoder, self.decoder.decode(readings)
        codes = decoded._codes.ravel()
        self._counts += np.bincount(codes, minlength=len(STATUSES))
        rows = readings.reshape(-1, len(decoder.moduli))
        if isinstance(decoder, Decoder) and not decoder.wrap and (lost := codes == NONE).any():
            self._wrapping += int(decoder.fit_with_wrapping(rows[lost]).sum())
        if len(self._samples) < _SAMPLE and len(present := np.flatnonzero(codes != MISSING)):
            self._samples.append(
                rows[present[:: 1 + len(present) * (1 + len(self._samples)) // _SAMPLE]]
            )
        if not self._gaps and len(lacking := np.flatnonzero(codes == MISSING)[:_SAMPLE]):
            gaps = as_readings(rows[lacking], rows.shape[1]).gaps()
            self._gaps = set(() if gaps is None else gaps.sum(axis=1).tolist()) - {rows.shape[1]}
        if time.monotonic() > self._due:
            self._show_progress(done)
        return decoded

    def _show_progress(self, done: float | None) -> None:
        self._due = time.monotonic() + self._every
        line = f"{self._counts.sum():,} readings decoded" + (
            "" if done is None else f" ({done:.0%})"
        )
        if self._is_live:  # the next line writes over it
            print(f"{line}\r", end="", file=sys.stderr, flush=True)
        else:
            remark(line)

    def conclude(self, with_counts: bool) -> None:
        if with_counts:
            ranked = sorted(
                zip(self._counts.tolist(), STATUSES, strict=True), key=lambda it: -it[0]
            )
            counts = ", ".join(f"{count:,} {status}" for count, status in ranked if count)
            summary = f"{counted(int(self._counts.sum()), 'reading')}{': ' * bool(counts)}{counts}."
            remark(summary.ljust(40 * self._is_live))
        if self._wrapping:
            remark(
                f"warning: {counted(self._wrapping, 'reading')} would fit only with wrapping. "
                "If these are phases or angles, add --wrap."
            )
        self._diagnose()
        self.complain.conclude("marked missing")

    def _diagnose(self) -> None:
        total, size = int(self._counts.sum()), len(self.decoder.moduli)
        if self._gaps and self._counts[MISSING] > (1 - _FEW_OK) * total >= _LEAST_DIAGNOSED:
            remark(
                "warning: many rows lack only some channels. If the design allows for that, add "
                f"--lose {max(self._gaps)}."
            )
        if not (read := total - int(self._counts[MISSING])):
            return
        given = as_readings([row for part in self._samples for row in part.tolist()], size)
        gaps, share = given.gaps(), self._counts[OK] / read
        # Only readings in turns all decode by mistake, so the other units need failures as well.
        suspects = (
            ("turn", "rad", "deg")
            if read >= _LEAST_DIAGNOSED and share < _NEARLY_ALL
            else ("turn",)
        )
        if getattr(self.decoder, "wrap", True) or not self._counts[NONE]:
            present = given.rows if gaps is None else np.where(gaps, np.nan, given.rows)
            if doubt := self.decoder._mounting.other_unit(present, self.decoder.moduli, suspects):
                remark(f"warning: {doubt}")
        if read >= _LEAST_DIAGNOSED and share <= _FEW_OK:
            sample = given.rows if gaps is None else given.rows[~gaps.any(axis=1)]
            self._suggest(sample[:: 1 + len(sample) // _SAMPLE], share)

    def _suggest(self, sample: Rows, share: float) -> None:
        from crtopt._decoding.diagnosis import remedies

        start = f"warning: only {share:.0%} of the readings are ok."
        if len(sample) and (found := remedies(self.decoder, self._settings, sample)):
            remark(
                f"{start} They would fit with {'; or '.join(found)}. A fit is no proof, so check "
                "a value that you know."
            )
        else:
            remark(
                f"{start} No one change of noise, unit, wrapping or direction mends that. Check "
                "the moduli, the range (--start, -D), the offsets (`crtopt calibrate`), and for "
                "frames the --mask."
            )
