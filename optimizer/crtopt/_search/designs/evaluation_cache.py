"""What the black-box objectives have returned, so that they are seldom asked about a design twice.

An objective is black-box if it has no `estimates`: the search learns of it only by calling `value`.
A few values are asked for twice on purpose, to see whether they repeat.
"""

import collections
import statistics
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from crtopt._model.configuration import Configuration
from crtopt._plugins.objective import Candidate
from crtopt._rational import Value, is_tie, tidy

SLOW_SECONDS = 5e-4  # a value that takes longer is worth storing, and worth sending to a worker
HERE = object()  # the answer of `elsewhere` for a value that this process has to work out
_MOST_QUICK_VALUES = 400_000  # about 60 MB; slow values are all kept
_TIMED_CALLS = 15  # their median ignores a call that had to wait for another thread
_REPEATED_CALLS = (2, 32)  # the values with these numbers are asked for again


class Record(NamedTuple):
    """One slow value, as it is stored or sent."""

    key: str
    value: Value | None
    seconds: float

    @property
    def name(self) -> str:
        return self.key.rpartition(" ")[0]

    @property
    def configuration(self) -> Configuration:
        builds = self.key.rpartition(" ")[2].partition("@")[2]
        return tuple(map(int, builds.split(","))) if builds else ()

    @property
    def design(self) -> Candidate:
        texts = self.key.rpartition(" ")[2].partition("@")[0].split(",")
        sizes = tuple(tidy(Fraction(text)) for text in texts)
        return Candidate(sizes[: len(sizes) // 2], sizes[len(sizes) // 2 :])


def key_of(name: str, configuration: Configuration, design: Candidate) -> str:
    # Text takes a third of the memory of nested tuples.
    key = f"{name} {','.join(map(str, design.moduli + design.tau))}"
    return f"{key}@{','.join(map(str, configuration))}" if configuration else key


def repeats(value: Value | None, other: Value | None) -> bool:
    """A sum of floats may differ in its last digits with the order of its threads."""
    return value is other if value is None or other is None else is_tie(value, other)


class EvaluationCache:
    """Safe to share between threads."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}  # the usual time for a value, by objective
        self.busy_seconds: dict[str, float] = {}  # how much of that it spends on a core
        self.noisy: set[str] = set()  # objectives with a value that did not repeat
        self.elsewhere: Callable[[str, Configuration, Candidate], Any] = lambda *_: HERE
        self._news = collections.deque[Record]()
        self._values: dict[str, Value | None] = {}
        self._slow: dict[str, Record] = {}
        self._sites: dict[str, tuple[Configuration, Sequence[Value]]] = {}
        self._claims: dict[str, threading.Lock] = {}
        self._times: dict[str, collections.deque[float]] = {}
        self._calls = collections.Counter[str]()
        self._lock = threading.Lock()

    def value(
        self,
        name: str,
        configuration: Configuration,
        design: Candidate,
        compute: Callable[[str, Candidate], Value | None],
    ) -> Value | None:
        """The known value, or else the computed one. Waits if another thread is computing it."""
        key = key_of(name, configuration, design)
        if key in self._values:
            return self._values[key]
        with self._claims.setdefault(key, threading.Lock()):
            try:
                if key in self._values:
                    return self._values[key]
                started, busy_before = time.perf_counter(), time.thread_time()
                record = Record(key, compute(name, design), time.perf_counter() - started)
                if self._time(name, record.seconds) >= SLOW_SECONDS:
                    self.busy_seconds[name] = time.thread_time() - busy_before
                    self._keep_slow(record)
                    self._news.append(record)
                elif len(self._values) < _MOST_QUICK_VALUES:
                    self._values[key] = record.value
            finally:
                self._claims.pop(key, None)
        if self._is_due(name) and not repeats(record.value, compute(name, design)):
            self.noisy.add(name)
        return record.value

    def _is_due(self, name: str) -> bool:
        with self._lock:
            self._calls[name] += 1
            return self._calls[name] in _REPEATED_CALLS

    def add(self, records: Iterable[Record], are_news: bool = True) -> None:
        """Take in values from a run folder or from another machine."""
        for record in records:
            if record.key not in self._values:
                self._time(record.name, record.seconds)
                self._keep_slow(record)
                if are_news:
                    self._news.append(record)

    def take_news(self) -> list[Record]:
        """The slow values that have come in since the last call, to be stored or sent on."""
        with self._lock:
            return [self._news.popleft() for _ in range(len(self._news))]

    def is_slow(self) -> bool:
        return sum(self.seconds.copy().values()) >= SLOW_SECONDS

    def slow_values(self) -> list[Record]:
        return list(self._slow.copy().values())

    def some_values(self, count: int) -> list[Record]:
        """About so many, spread over all that are known."""
        keys = list(self._values.copy())
        return [Record(key, self._values[key], 0.0) for key in keys[:: 1 + len(keys) // count]]

    def between(
        self, configuration: Configuration, low: Candidate, high: Candidate
    ) -> list[Record]:
        """The slow values of a configuration's designs whose moduli lie between two corners."""
        if low == high:
            keys = [key_of(name, configuration, low) for name in self.seconds.copy()]
            return [self._slow[key] for key in keys if key in self._slow]
        found = []
        for record in self.slow_values():
            if record.key not in self._sites:
                self._sites[record.key] = record.configuration, record.design.moduli
            own, moduli = self._sites[record.key]
            ends = zip(low.moduli, moduli, high.moduli, strict=False)
            if own == configuration and all(least <= m <= most for least, m, most in ends):
                found.append(record)
        return found

    def _keep_slow(self, record: Record) -> None:
        self._values[record.key] = record.value
        self._slow[record.key] = record

    def _time(self, name: str, seconds: float) -> float:
        with self._lock:
            if name not in self._times:
                self._times[name] = collections.deque(maxlen=_TIMED_CALLS)
            self._times[name].append(seconds)
            self.seconds[name] = usual = statistics.median_low(self._times[name])
        return usual
