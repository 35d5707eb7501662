"""How far a search has got, for display."""

import collections
import random
import time
from collections.abc import Sequence
from typing import NamedTuple

from crtopt._rational import Number, Value
from crtopt._search.designs.archive import Scores
from crtopt._search.proof.frontier import Frontier
from crtopt._search.running.state import State

_SAMPLING_SECONDS, _MOST_SAMPLES = 0.005, 400  # for the estimate of what is left
_IN_SIGHT = 3600.0  # seconds; a run that was given longer sees ten times its own length ahead


class Status(NamedTuple):
    best: Value | None
    bound: Value | None
    designs: int
    evaluated: int
    seconds_since_gain: float
    done: float  # an estimate, as a share of the proof
    seconds_left: float | None  # an estimate; None if no proof is in sight
    settings: tuple[Number, ...] = ()  # of the best design


class Forecast:
    """Estimates the rest of the proof from random samples of the open boxes."""

    def __init__(self, state: State, frontier: Frontier, allowed_seconds: float) -> None:
        self._state, self._frontier = state, frontier
        self._horizon = max(_IN_SIGHT, 10 * allowed_seconds)
        self._resumed_at = (state.seconds, state.evaluated)
        self._samples = collections.deque[float](maxlen=_MOST_SAMPLES)
        self._generator = random.Random(0)

    def __call__(self, leaders: Sequence[Scores]) -> tuple[float, float | None]:
        """The share of the proof that is done, and the seconds left if that is in sight."""
        state, deadline = self._state, time.monotonic() + _SAMPLING_SECONDS
        while time.monotonic() < deadline:
            self._samples.append(self._frontier.estimate_left(leaders, self._generator))
        left = sum(self._samples) / max(len(self._samples), 1)
        done = min(0.99, state.evaluated / max(state.evaluated + left, 1))
        if not (evaluated := state.evaluated - self._resumed_at[1]):
            return done, None
        seconds = left * (state.seconds - self._resumed_at[0]) / evaluated
        return done, seconds if seconds <= self._horizon else None
