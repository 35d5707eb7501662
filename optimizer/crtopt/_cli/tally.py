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
_FEW_OK, _ALMOST_NONE = 0.6, 0.2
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
        from crtopt._decoding.diagnosis import remedies

        read = int(self._counts.sum() - self._counts[MISSING])
        if read < _LEAST_DIAGNOSED or self._counts[OK] > _FEW_OK * read:
            return
        given = as_readings(
            [row for part in self._samples for row in part.tolist()], len(self.decoder.moduli)
        )
        gaps = given.gaps()
        sample = given.rows if gaps is None else given.rows[~gaps.any(axis=1)]
        found = (
            remedies(self.decoder, self._settings, sample[:: 1 + len(sample) // _SAMPLE])
            if len(sample)
            else []
        )
        start = f"warning: only {self._counts[OK] / read:.0%} of the readings are ok."
        if found:
            remark(f"{start} They would fit with {'; or '.join(found)}.")
        elif self._counts[OK] < _ALMOST_NONE * read:
            remark(
                f"{start} No other τ, unit, wrapping or direction alone mends that. Check the "
                "moduli, "
                "the range and the offsets; `crtopt calibrate` measures them."
            )
