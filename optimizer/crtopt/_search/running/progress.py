"""How far a search has got, for display."""

import collections
import random
import time
from collections.abc import Sequence
from typing import NamedTuple

from crtopt._rational import Number, Value
from crtopt._search.designs.archive import Scores
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Box
from crtopt._search.proof.fine_grids import is_pruned
from crtopt._search.proof.forecast import Paths
from crtopt._search.proof.pruning import Pace
from crtopt._search.running.state import State

_SAMPLING_SECONDS = 0.005
_FEWEST_SAMPLES, _MOST_SAMPLES = 4, 400  # of those that met a design, and of all that count
_IN_SIGHT = 3600.0  # seconds; a run that was given longer sees ten times its own length ahead


class Status(NamedTuple):
    best: Value | None
    bound: Value | None
    designs: int
    evaluated: int
    seconds_since_gain: float
    done: float | None  # an estimate, as a share of the proof; None until there is one
    seconds_left: float | None  # an estimate; None if no proof is in sight
    settings: tuple[Number, ...] = ()  # of the best design


class Forecast:
    def __init__(self, configurations: Configurations, state: State) -> None:
        self._configurations = configurations
        self._state = state
        self._horizon = max(_IN_SIGHT, 10 * configurations.study.search.seconds)
        self._seconds_before = state.seconds
        self._evaluated_before = state.evaluated
        self._samples = collections.deque[float](maxlen=_MOST_SAMPLES)
        self._pace = Pace(configurations) if is_pruned(configurations) else None
        self._generator = random.Random(0)

    def __call__(
        self, boxes: Sequence[Box], cutoffs: Sequence[Scores]
    ) -> tuple[float | None, float | None]:
        """The share of the proof that is done, and the seconds left if that is in sight.

        `boxes` are all that are open, those with the workers too.
        """
        state, deadline = self._state, time.monotonic() + _SAMPLING_SECONDS
        if self._pace:
            seconds = self._pace.seconds_left(boxes, state.seconds)
            done = min(0.99, state.seconds / (state.seconds + seconds + _SAMPLING_SECONDS))
            return done, seconds if seconds <= self._horizon else None
        samples, paths = self._samples, Paths(self._configurations, boxes, cutoffs, self._generator)
        while time.monotonic() < deadline:
            samples.append(paths.designs_left())
        left = sum(samples) / max(len(samples), 1)
        done = min(0.99, state.evaluated / max(state.evaluated + left, 1))
        evaluated = state.evaluated - self._evaluated_before
        seconds = left * (state.seconds - self._seconds_before) / max(evaluated, 1)
        if seconds > self._horizon:
            return done, None
        # A few samples can show that much is left, but not that little is.
        is_known = evaluated and sum(map(bool, samples)) >= _FEWEST_SAMPLES
        return (done, seconds) if is_known else (None, None)
