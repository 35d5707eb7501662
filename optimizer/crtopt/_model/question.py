"""What a study asks: its goals, limits and channels, and the error model."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from crtopt._model.channel import Channel, ChannelKind
from crtopt._model.domain import Domain
from crtopt._model.errors import Errors
from crtopt._model.search_settings import Settings
from crtopt._model.sensor import SensorData
from crtopt._rational import Number, common_scale

_MANY_PLACES, _FINE_STEP = 100, 0.002  # and as a share of the setting, for real moduli
_FINEST_SHARED = 2**32  # a grid for every part and every drift; a finer one would overflow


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
class Question:
    """The data of a `Study`, which adds the ways to read one. Equal studies pose one problem."""

    channels: tuple[Channel, ...]
    goals: tuple[Goal, ...] = ()
    limits: tuple[Limit, ...] = ()
    length: Number | None = None
    wrap: bool = False
    distinct: bool = False
    continuous: bool = True  # noise is not rounded to whole numbers
    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    start: Number = field(default=0, compare=False)
    title: str = field(default="", compare=False)
    unit: str = field(default="", compare=False)
    search: Settings = field(default=Settings(), compare=False)
    circular: bool = field(default=False, kw_only=True)
    circle: Number | None = field(default=None, kw_only=True)  # None: each design's common period
    # Empty unless parts, efforts or copies are to be chosen. `channels` is then just one choice.
    kinds: tuple[ChannelKind, ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, sensor: SensorData) -> "Question":
        """The question whose only design is this sensor."""
        return Question(
            tuple(map(Channel.of, sensor.channels)),
            length=sensor.span,
            start=sensor.start,
            wrap=sensor.wrap,
            circular=sensor.circular,
            circle=sensor.circle,
            continuous=bool(sensor.continuous)
            or common_scale(sensor.moduli + (sensor.tau or ())) > 1,
            unit=sensor.unit,
        )

    @property
    def domain(self) -> Domain:
        return Domain(self.length, self.start, self.wrap, self.circular, self.continuous or None)

    def errors(self, moduli: Sequence[Number]) -> Errors:
        """The σ, the drift and the shared errors of the design with these moduli.

        Args:
            moduli: One for each of `channels`.

        Example:
            >>> crtopt.Study.load("encoder.toml").errors((40, 44)).bounded
            ()
        """
        return Errors([channel.errors for channel in self.channels], moduli)

    @cached_property
    def shares_bounds(self) -> bool:
        """Whether a range depends on shared errors, and not only on each channel's τ."""
        return self.has_tau and any(
            own.gain and (own.tau or own.drift) for build in self.builds for own in build.shared
        )

    @cached_property
    def builds(self) -> tuple[Channel, ...]:
        """Every channel that a design may have. A configuration gives places in this."""
        return tuple(build for kind in self.kinds for build in kind.builds) or self.channels

    @property
    def has_tau(self) -> bool:
        """False if the study leaves τ out, because nothing in it depends on τ."""
        return all(channel.has_tau for channel in self.channels)

    @cached_property
    def has_real_moduli(self) -> bool:
        """Whether some step is no whole number, and so fine that it stands for real numbers."""
        axes = (channel.moduli for channel in self.channels if channel.moduli.count > _MANY_PLACES)
        return any(
            not own.choices
            and own.step.denominator > 1
            and own.step < _FINE_STEP * own.setting(own.count // 2)
            for own in axes
        )

    @cached_property
    def lists_apart(self) -> bool:
        """Whether runners-up have to differ by more than a few steps."""
        is_ranked = len(self.goals) == 1 < len(self.channels) and not self.search.proves_list
        return is_ranked and not self.kinds and self.has_real_moduli

    @cached_property
    def scale(self) -> int | None:
        """A factor that makes every modulus and τ whole; None if each design needs its own."""
        scale = 1
        for channel in self.builds:
            own = channel.moduli.scale
            steps = math.lcm(channel.taus.first.denominator, channel.taus.step.denominator)
            if own is None:
                return None
            own = own * steps if channel.tau_is_share else math.lcm(own, steps)
            scale = math.lcm(scale, own, channel.tau_plus.denominator)
            if (self.kinds or channel.drift) and scale > _FINEST_SHARED:
                return None
        return scale
