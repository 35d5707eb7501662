"""The base of every objective. Only `name` and `value` are required."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

from crtopt._rational import Number, Value

if TYPE_CHECKING:
    from crtopt._plugins.engine import Engine
    from crtopt._study.study import Study


class Trend(Enum):
    """How a value moves when one modulus, or one τ, goes up and all else stays."""

    RISES = "never falls"
    FALLS = "never rises"
    FLAT = "stays"
    UNKNOWN = "may go either way"


class Candidate(NamedTuple):
    """A design in the user's unit, in the order of the study's channels."""

    moduli: tuple[Number, ...]
    tau: tuple[Number, ...]


class Objective(ABC):
    """A figure of merit or a cost. Whatever it declares, proofs rely on.

    Keys of the study's `[objective.NAME]` table arrive as keyword arguments of `__init__`. Raise
    InputError there if the study lacks something.
    """

    name: str
    summary: str = ""
    with_moduli: Trend = Trend.UNKNOWN
    with_tau: Trend = Trend.UNKNOWN
    symmetric: bool = False  # swapping two channels that differ only in name keeps the value
    additive: bool = False  # the value is the sum of `term` over the channels

    def __init__(self, study: Study, engine: Engine) -> None:
        self.study = study
        self.engine = engine

    @abstractmethod
    def value(self, design: Candidate) -> Value:
        """The value: an int or a Fraction if limits are to be exact."""

    def term(self, channel: int, modulus: Number, tau: Number) -> Number:
        """One channel's part of an `additive` value. Engines use it to skip costly designs."""
        raise NotImplementedError(f"{self.name} is additive, so it needs a term method")

    def lower_bound(self, low: Candidate, high: Candidate) -> Value:
        """No design between the two corners has a lower value."""
        corner = self._extreme(high, low)
        return -math.inf if corner is None else self.value(corner)

    def upper_bound(self, low: Candidate, high: Candidate) -> Value:
        """No design between the two corners has a higher value."""
        corner = self._extreme(low, high)
        return math.inf if corner is None else self.value(corner)

    def seconds(self) -> float:
        """A rough time for one `value`, which sizes the blocks of the search."""
        return 1e-5

    def _extreme(self, if_falling: Candidate, if_rising: Candidate) -> Candidate | None:
        parts = []
        trends = (self.with_moduli, self.with_tau)
        if trends == (Trend.UNKNOWN, Trend.UNKNOWN):
            return None
        for trend, falling, rising in zip(trends, if_falling, if_rising, strict=True):
            if trend is Trend.UNKNOWN and falling != rising:
                return None
            parts.append(falling if trend is Trend.FALLS else rising)
        return Candidate(*parts)
