"""What both decoders do: read the input, sort its rows by kind, and gather the answers."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from crtopt._decoding.readings import Readings, as_readings, per_reading
from crtopt._decoding.units import outside_unit
from crtopt._errors import CrtoptWarning, InputError
from crtopt._jit import cores
from crtopt._maths.arrays import Rows
from crtopt._model.sensor import SAME, SensorData
from crtopt._rational import Number, show_all

MOST_CANDIDATES = 6  # of one reading; a vote gains nothing from more
_ROWS_PER_CALL = 1 << 15

Found = TypeVar("Found", bound=tuple[Rows, ...])  # arrays with a row for each reading


class Group(NamedTuple):
    """Readings that have the same channels, and all or none a rough value."""

    channels: tuple[int, ...]
    rows: Rows  # with these channels alone
    near: Rows | None  # a rough value and its distance for each row
    noise: Rows | None  # factors on σ: one column, or one for each channel

    def without(self, places: tuple[int, ...]) -> "Group":
        kept = [place for place in range(len(self.channels)) if place not in places]
        return self._replace(
            channels=tuple(self.channels[i] for i in kept), rows=self.rows[:, kept]
        )


class BaseDecoder(ABC, Generic[Found]):
    def __init__(self, sensor: SensorData, default_length: Number) -> None:
        self.moduli, self.start, self.lose = sensor.moduli, sensor.start, sensor.lose
        self.wrap, self.circular = sensor.wrap, sensor.circular
        self.length = sensor.circle or sensor.length or default_length
        # A rough value may lie beyond a length that nobody stated.
        self._has_ends = sensor.length is not None and not sensor.circular
        self._sensor = replace(sensor, length=self.length)
        self._plans: dict[Any, Any] = {}
        self._has_warned_of_unit = False
        self._has_warned_of_window = False

    def __getstate__(self) -> dict[str, Any]:
        """Without the reduced bases, which cannot be pickled and are quickly found again."""
        return vars(self) | {"_plans": {}}

    def __repr__(self) -> str:
        sizes = {"tau": self._sensor.tau, "sigma": self._sensor.sigma}
        errors = "".join(f", {key}=({show_all(own)})" for key, own in sizes.items() if own)
        model = "circular" if self.circular else "wrap" if self.wrap else "no wrap"
        ends = show_all([self.start, self.start + self.length])
        return (
            f"<{type(self).__name__} moduli=({show_all(self.moduli)}){errors}, [{ends}), {model}>"
        )

    @abstractmethod
    def _blank(self, count: int, channels: int, candidates: int) -> Found:
        """Answers that all say "missing". The last array is the folding."""

    @abstractmethod
    def _decode_group(self, group: Group, candidates: int) -> Found: ...

    @abstractmethod
    def _window_warning(self, rough: Rows) -> str | None:
        """If one of these windows is too long to hold only one answer."""

    def _read(self, readings: Any) -> Readings:
        given = as_readings(readings, self._sensor)
        is_watched = any(channel.reads != SAME for channel in self._sensor.channels)
        is_watched &= not self._has_warned_of_unit
        if is_watched and (advice := outside_unit(self._sensor, given.rows, given.absent)):
            self._has_warned_of_unit = True
            warnings.warn(advice, CrtoptWarning, stacklevel=3)
        return given

    def _decode_all(
        self, given: Readings, near: Any, within: Any, noise: Rows | None, candidates: int
    ) -> Found:
        rough, size = self._rough_values(given, near, within), len(self.moduli)
        if rough is not None:
            self._check_windows(rough[~np.isnan(rough[:, 0])])
        found: Found | None = None
        for channels, has_near, where in self._kinds_of_row(given, rough):
            if where is None:
                group = Group(channels, given.rows, rough if has_near else None, noise)
                return self._decode_group(group, candidates)
            found = found or self._blank(len(given.rows), size, candidates)
            own_noise = None if noise is None else noise[where]
            if own_noise is not None and own_noise.shape[1] > 1:
                own_noise = own_noise[:, channels]
            own_near = rough[where] if has_near and rough is not None else None
            rows = (
                given.rows[where] if len(channels) == size else given.rows[where[:, None], channels]
            )
            part = self._decode_group(Group(channels, rows, own_near, own_noise), candidates)
            for whole, own in zip(found[:-1], part[:-1], strict=True):
                whole[where] = own
            found[-1][where[:, None], channels] = part[-1]
        return found or self._blank(len(given.rows), size, candidates)

    def _check_windows(self, rough: Rows) -> None:
        if len(rough) and not self._has_warned_of_window and (text := self._window_warning(rough)):
            self._has_warned_of_window = True
            warnings.warn(text, CrtoptWarning, stacklevel=4)

    def _rough_values(self, given: Readings, near: Any, within: Any) -> Rows | None:
        """A row of (near, within) for each reading; NaN where there is none."""
        if (near is None) != (within is None):
            raise InputError(
                "near and within: go together. Say how far the true value may lie from the rough "
                "one, or leave both out."
            )
        if near is None:
            return None
        columns = per_reading(near, given.shape, "near"), per_reading(within, given.shape, "within")
        if (columns[1] < 0).any():
            raise InputError(f"within: must be 0 or more, got {np.nanmin(columns[1]):g}.")
        rough = np.stack(columns, axis=1)
        is_useless = ~np.isfinite(rough).all(axis=1)
        if self.circular:  # such a window closes on itself, and rules nothing out
            is_useless |= 2 * (rough[:, 1] + float(min(self._sensor.tau or [0]))) >= float(
                self.length
            )
        rough[is_useless] = np.nan
        return rough

    def _kinds_of_row(
        self, given: Readings, rough: Rows | None
    ) -> Iterator[tuple[tuple[int, ...], bool, Rows | None]]:
        """The channels, whether there is a rough value, and the rows; None stands for all rows.

        Rows with more than `lose` gaps are left out, unless the kernels will find them by NaN.
        """
        size = len(self.moduli)
        gaps = given.gaps() if self.lose or self._sensor.wrong else given.absent
        lacks_near = None if rough is None else np.isnan(rough[:, 0])
        if (gaps is None or not gaps.any()) and (lacks_near is None or not lacks_near.any()):
            yield tuple(range(size)), rough is not None, None
            return
        kinds = (
            np.zeros(len(given.rows), np.int64) if gaps is None else gaps @ (1 << np.arange(size))
        )
        if lacks_near is not None:
            kinds += ~lacks_near << size
        for kind in np.flatnonzero(np.bincount(kinds)).tolist():
            channels = tuple(i for i in range(size) if not kind >> i & 1)
            if len(channels) >= size - self.lose:
                yield channels, bool(kind >> size), np.flatnonzero(kinds == kind)


def in_parallel(work: Callable[[slice], None], count: int, channels: int) -> None:
    """In parts that are short enough for Ctrl-C."""
    chunk = max(64, _ROWS_PER_CALL >> max(0, channels - 4))
    parts = [slice(first, first + chunk) for first in range(0, count, chunk)]
    if len(parts) < 2:
        list(map(work, parts))
        return
    with ThreadPoolExecutor(cores()) as threads:
        list(threads.map(work, parts))


def kernel_input(rows: Rows) -> Rows:
    """In the one form that the kernels are compiled for."""
    return np.require(rows, dtype=float, requirements=("C", "W"))


def shared_keywords(sensor: SensorData) -> dict[str, Any]:
    """What both decoders take of a sensor."""
    return {
        "start": sensor.start,
        "circular": sensor.circular,
        "lose": sensor.lose,
        "offset": [channel.offset or 0 for channel in sensor.channels],
        "reverse": [channel.reverse for channel in sensor.channels],
        "unit": [channel.reads for channel in sensor.channels],
    }
