"""What a study asks: its goals, limits and channels, and the error model."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from crtopt._model.channel import Channel, ChannelKind
from crtopt._rational import Number, common_scale

_FINEST_SHARED = 2**32  # a grid that every part of a catalogue lies on; a finer one would overflow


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
    proves_list: bool = False  # `keep` was given, so all of them are to be proved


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
    circle: Number | None = field(
        default=None, kw_only=True
    )  # None: each design's own common period
    # Empty unless parts, efforts or copies are to be chosen. `channels` is then just one choice.
    kinds: tuple[ChannelKind, ...] = field(default=(), kw_only=True)

    @cached_property
    def builds(self) -> tuple[Channel, ...]:
        """Every channel that a design may have. An assembly gives places in this."""
        return tuple(build for kind in self.kinds for build in kind.builds) or self.channels

    @property
    def has_tau(self) -> bool:
        """False if the study leaves τ out, because nothing in it depends on τ."""
        return all(channel.has_tau for channel in self.channels)

    @cached_property
    def scale(self) -> int | None:
        """A factor that makes every modulus and τ whole; None if each design needs its own."""
        scale = 1
        for channel in self.builds:
            own, steps = channel.moduli.scale, common_scale((channel.taus[0], channel.taus.step))
            if own is None:
                return None
            own = own * steps if channel.tau_is_share else math.lcm(own, steps)
            scale = math.lcm(scale, own, channel.tau_plus.denominator)
            if self.kinds and scale > _FINEST_SHARED:
                return None
        return scale
