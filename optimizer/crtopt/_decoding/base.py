"""What both decoders do: read the input, sort its rows by kind, and gather the answers."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from crtopt._decoding.decoded import Answer
from crtopt._decoding.readings import Readings, as_readings, per_reading
from crtopt._decoding.reads import read_beyond_span
from crtopt._errors import CrtoptWarning, InputError
from crtopt._jit import cores
from crtopt._maths.arrays import Rows
from crtopt._model.known import Known
from crtopt._model.sensor import SAME, SensorData
from crtopt._rational import Number, show_all

MOST_CANDIDATES = 6  # of one reading; a vote gains nothing from more
_ROWS_PER_CALL = 1 << 15

Found = TypeVar("Found", bound=tuple[Rows, ...])  # arrays with a row for each reading


class Group(NamedTuple):
    """Readings that have the same channels, and all or none a rough value."""

    channels: tuple[int, ...]
    rows: Rows  # with these channels alone
    known: Known[Rows]  # by reading; a second axis has one entry, or one for each channel

    def windows(self) -> Rows | None:
        """A row of (near, within) for each reading."""
        if self.known.near is None or self.known.within is None:
            return None
        return np.stack([self.known.near, self.known.within], axis=1)

    def part(self, rows: Rows | slice, places: Sequence[int]) -> "Group":
        """These rows, with the channels at these places."""

        def cut(array: Rows) -> Rows:
            is_by_channel = array.ndim == 2 and array.shape[1] > len(places)
            return array[rows][:, places] if is_by_channel else array[rows]

        channels = tuple(self.channels[place] for place in places)
        return Group(channels, cut(self.rows), self.known.map(cut))

    def without(self, places: tuple[int, ...]) -> "Group":
        kept = [place for place in range(len(self.channels)) if place not in places]
        return self.part(slice(None), kept)


class BaseDecoder(ABC, Generic[Found]):
    answer_type: ClassVar[type[Answer]]
    goes_by: ClassVar[str]  # "tau" or "sigma"
    has_int64_foldings = True  # or else they are Python integers

    @classmethod
    def _unset(cls) -> Self:
        """For a sensor that is already checked, and so needs none of the constructor's keywords."""
        return cls.__new__(cls)

    @abstractmethod
    def _set_up(self, sensor: SensorData) -> None: ...

    def _set_range(self, sensor: SensorData, default_length: Number) -> None:
        self.moduli = sensor.moduli
        self.start = sensor.start
        self.length = sensor.circle or sensor.length or default_length
        self.wrap = sensor.wrap
        self.circular = sensor.circular
        self.lose = sensor.lose
        self.sensor = sensor  # as it was given
        self._sensor = replace(sensor, length=self.length)
        # A rough value may lie beyond a length that nobody stated.
        self._has_ends = sensor.length is not None and not sensor.circular
        self._plans: dict[Any, Any] = {}
        self._has_warned_of_reads = False
        self._has_warned_of_window = False

    @abstractmethod
    def _range_warning(self) -> str | None:
        """If the range is too long to hold only one answer, or suspiciously short."""

    def _warn_of_range(self, stacklevel: int) -> None:
        if text := self._range_warning():
            warnings.warn(text, CrtoptWarning, stacklevel=stacklevel + 1)

    def for_sensor(self, sensor: SensorData) -> Self:
        """A decoder like this one, for another sensor. It does not warn of that one's range."""
        twin = copy.copy(self)
        twin._set_up(sensor)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """Without the reduced bases, which cannot be pickled and are quickly found again."""
        return vars(self) | {"_plans": {}}

    def __repr__(self) -> str:
        errors = f"{self.goes_by}=({show_all(getattr(self.sensor, self.goes_by))})"
        model = "circular" if self.circular else "wrap" if self.wrap else "no wrap"
        ends = show_all([self.start, self.start + self.length])
        moduli = f"moduli=({show_all(self.moduli)})"
        return f"<{type(self).__name__} {moduli}, {errors}, [{ends}), {model}>"

    @abstractmethod
    def _blank(self, count: int, channels: int, candidates: int) -> Found:
        """Answers that all say "missing". The last array is the folding."""

    @abstractmethod
    def _decode_group(self, group: Group, candidates: int) -> Found: ...

    @abstractmethod
    def _window_warning(self, near: Rows, within: Rows) -> str | None:
        """If one of these windows is too long to hold only one answer."""

    def _read(self, readings: Any) -> Readings:
        given = as_readings(readings, self._sensor)
        is_watched = any(channel.reads != SAME for channel in self._sensor.channels)
        is_watched &= not self._has_warned_of_reads
        if is_watched and (advice := read_beyond_span(self._sensor, given.rows, given.absent)):
            self._has_warned_of_reads = True
            warnings.warn(advice, CrtoptWarning, stacklevel=3)
        return given

    def _decode_all(self, given: Readings, known: Known[Any], candidates: int) -> Found:
        known = self._with_windows(given, known)
        size = len(self.moduli)
        whole = Group(tuple(range(size)), given.rows, known)
        found: Found | None = None
        for channels, has_near, where in self._kinds_of_row(given, known.near):
            if where is None:
                return self._decode_group(whole, candidates)
            group = whole.part(where, channels)
            if not has_near:
                group = group._replace(known=replace(group.known, near=None, within=None))
            found = found or self._blank(len(given.rows), size, candidates)
            *numbers, folding = found
            *own_numbers, own_folding = self._decode_group(group, candidates)
            for array, own in zip(numbers, own_numbers, strict=True):
                array[where] = own
            folding[where[:, None], channels] = own_folding
        return found or self._blank(len(given.rows), size, candidates)

    def _with_windows(self, given: Readings, known: Known[Any]) -> Known[Rows]:
        """With `near` and `within` checked, one for each reading. NaN means no rough value."""
        if (known.near is None) != (known.within is None):
            raise InputError(
                "near and within: go together. Say how far the true value may lie from the rough "
                "one, or leave both out."
            )
        if known.near is None:
            return known
        near = per_reading(known.near, given.shape, "near")
        within = per_reading(known.within, given.shape, "within")
        if (within < 0).any():
            raise InputError(f"within: must be 0 or more, got {np.nanmin(within):g}.")
        is_useful = np.isfinite(near) & np.isfinite(within)
        if self.circular:  # a longer window closes on itself, and rules nothing out
            least_tau = min(self._sensor.outer_tau) if self.goes_by == "tau" else 0
            is_useful &= 2 * (within + float(least_tau)) < float(self.length)
        is_watched = is_useful.any() and not self._has_warned_of_window
        if is_watched and (text := self._window_warning(near[is_useful], within[is_useful])):
            self._has_warned_of_window = True
            warnings.warn(text, CrtoptWarning, stacklevel=4)
        return replace(known, near=np.where(is_useful, near, np.nan), within=within)

    def _kinds_of_row(
        self, given: Readings, near: Rows | None
    ) -> Iterator[tuple[tuple[int, ...], bool, Rows | None]]:
        """The channels, whether there is a rough value, and the rows; None stands for all rows.

        Rows with more than `lose` gaps are left out, unless the kernels will find them by NaN.
        """
        size = len(self.moduli)
        gaps = given.gaps() if self.lose or self._sensor.wrong else given.absent
        lacks_near = None if near is None else np.isnan(near)
        if (gaps is None or not gaps.any()) and (lacks_near is None or not lacks_near.any()):
            yield tuple(range(size)), near is not None, None
            return
        # A kind has a bit for each channel that is lacking, and above those one for a rough value.
        kinds = np.zeros(len(given.rows), np.int64)
        if gaps is not None:
            kinds += gaps @ (1 << np.arange(size))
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
