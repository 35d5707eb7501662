"""What the opaque objectives have returned, so that none is asked about a design twice.

An objective is opaque if it has no `estimates`: the search learns of it only by calling `value`.
"""

import collections
import statistics
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from crtopt._plugins.objective import Candidate
from crtopt._rational import Value

SLOW_SECONDS = 5e-4  # a value that takes longer is worth storing, and worth sending to a worker
_MOST_QUICK_VALUES = 400_000  # about 60 MB; slow values are all kept
_TIMED_CALLS = 15  # their median ignores a call that had to wait for another thread


class Record(NamedTuple):
    """One slow value, as it is stored or sent."""

    key: str
    value: Value | None
    seconds: float


def _key(name: str, design: Candidate) -> str:
    # Text takes a third of the memory of nested tuples.
    return f"{name} {','.join(map(str, design.moduli + design.tau))}"


class Ledger:
    """Safe to share between threads."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}  # the usual time for a value, by objective
        self._news = collections.deque[Record]()
        self._values: dict[str, Value | None] = {}
        self._slow: dict[str, tuple[Sequence[Fraction], Record]] = {}
        self._claims: dict[str, threading.Lock] = {}
        self._times: dict[str, collections.deque[float]] = {}
        self._lock = threading.Lock()

    def value(
        self, name: str, design: Candidate, compute: Callable[[str, Candidate], Value | None]
    ) -> Value | None:
        """The known value, or else the computed one. Waits if another thread is computing it."""
        key = _key(name, design)
        if key in self._values:
            return self._values[key]
        with self._claims.setdefault(key, threading.Lock()):
            try:
                if key in self._values:
                    return self._values[key]
                started = time.perf_counter()
                record = Record(key, compute(name, design), time.perf_counter() - started)
                if self._time(name, record.seconds) >= SLOW_SECONDS:
                    self._keep_slow(record)
                    self._news.append(record)
                elif len(self._values) < _MOST_QUICK_VALUES:
                    self._values[key] = record.value
                return record.value
            finally:
                self._claims.pop(key, None)

    def add(self, records: Iterable[Record], are_news: bool = True) -> None:
        """Take in values from a run folder or from another machine."""
        for record in records:
            if record.key not in self._values:
                self._time(record.key.rpartition(" ")[0], record.seconds)
                self._keep_slow(record)
                if are_news:
                    self._news.append(record)

    def take_news(self) -> list[Record]:
        """The slow values that have come in since the last call, to be stored or sent on."""
        with self._lock:
            return [self._news.popleft() for _ in range(len(self._news))]

    def between(self, low: Candidate, high: Candidate) -> list[Record]:
        """The slow values of designs whose moduli lie between those of two corners."""
        if low == high:
            keys = [_key(name, low) for name in self.seconds.copy()]
            return [self._slow[key][1] for key in keys if key in self._slow]
        return [
            record
            for sizes, record in self._slow.copy().values()
            if all(a <= m <= b for a, m, b in zip(low.moduli, sizes, high.moduli, strict=False))
        ]

    def _keep_slow(self, record: Record) -> None:
        sizes = tuple(map(Fraction, record.key.rpartition(" ")[2].split(",")))
        self._values[record.key] = record.value
        self._slow[record.key] = sizes, record

    def _time(self, name: str, seconds: float) -> float:
        with self._lock:
            if name not in self._times:
                self._times[name] = collections.deque(maxlen=_TIMED_CALLS)
            self._times[name].append(seconds)
            self.seconds[name] = usual = statistics.median_low(self._times[name])
        return usual
