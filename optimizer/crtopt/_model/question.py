"""What a study asks: its goals, limits and channels, and the error model."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from crtopt._model.channel import Channel
from crtopt._rational import Number, common_scale


class Goal(NamedTuple):
    name: str
    maximize: bool


class Limit(NamedTuple):
    name: str
    least: Number | None
    most: Number | None


def objective_names(goals: Iterable[Goal], limits: Iterable[Limit]) -> list[str]:
    return [goal.name for goal in goals] + [limit.name for limit in limits]


@dataclass(frozen=True)
class Settings:
    """The [search] table."""

    seconds: float
    trials: int | None
    seed: int
    workers: int | None
    engine: str
    sampler: str
    order: str
    keep: int


@dataclass(frozen=True)
class Question:
    """The data of a `Study`, which adds the ways to read one. Equal studies pose one problem."""

    channels: tuple[Channel, ...]
    goals: tuple[Goal, ...]
    limits: tuple[Limit, ...]
    length: Number | None
    wrap: bool
    distinct: bool
    continuous: bool  # noise is not rounded to whole numbers
    parameters: Mapping[str, Mapping[str, Any]]
    start: Number = field(compare=False)
    title: str = field(compare=False)
    unit: str = field(compare=False)
    search: Settings = field(compare=False)
    circular: bool = field(default=False, kw_only=True)
    circle: Number | None = field(default=None, kw_only=True)  # None: each design's own period

    @property
    def has_tau(self) -> bool:
        """False if the study leaves τ out, because nothing in it depends on τ."""
        return all(channel.has_tau for channel in self.channels)

    @cached_property
    def scale(self) -> int | None:
        """A factor that makes every modulus and τ whole; None if each design needs its own."""
        scales = []
        for channel in self.channels:
            own, steps = channel.moduli.scale, common_scale((channel.taus[0], channel.taus.step))
            if own is None:
                return None
            scales += [own * steps] if channel.tau_is_share else [own, steps]
            scales.append(channel.tau_plus.denominator)
        return math.lcm(*scales)
