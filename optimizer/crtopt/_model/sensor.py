"""One design with its mounting, as plain data: everything that decoding depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from crtopt._errors import InputError
from crtopt._model.drift import farthest_value, root_above
from crtopt._rational import FULL_TURN, Amount, Number, common_period, common_scale, ratio, tidy

SAME = "same"  # readings come in the unit of the moduli


@dataclass(frozen=True)
class SensorChannel:
    """Its remainder is reading·gain − shift. Sizes are in the unit of the moduli.

    `tau` and `sigma` are what the channel really has, with its drift: see `with_drift`.
    """

    name: str
    modulus: Number
    tau: Number | None = None
    sigma: Number | None = None
    reads: str = SAME  # or "turn", "deg", "rad", or the raw counts of one modulus, such as "4096"
    offset: Number | None = None  # the reading at value 0; None until it is calibrated
    reverse: bool = False
    # How the user spelled the numbers, with τ and σ before drift.
    set_by: str = field(default="modulus", compare=False)
    constant: Number | None = field(default=None, compare=False)
    tau_as_given: Amount | None = field(default=None, compare=False)
    sigma_as_given: Amount | None = field(default=None, compare=False)
    drift: Number = 0  # the share by which the modulus may be off
    # A record of how the channel is built. σ already allows for the effort.
    effort: Number = 1
    parts: tuple[tuple[str, str], ...] = ()  # each slot, with the name of its part

    @property
    def setting(self) -> Number:
        """The modulus, the count or the frequency."""
        return self.modulus if self.constant is None else ratio(self.constant, self.modulus)

    @property
    def span(self) -> Number:
        """One modulus, as the readings count it."""
        if self.reads == SAME:
            return self.modulus
        return FULL_TURN[self.reads] if self.reads in FULL_TURN else int(self.reads)

    @property
    def gain(self) -> Number:
        return ratio(-self.modulus if self.reverse else self.modulus, self.span)

    @property
    def shift(self) -> Number:
        return tidy((self.offset or 0) * self.gain)

    def with_tau(self, tau: Amount) -> Self:
        return replace(self, tau=tau.of(self.modulus), tau_as_given=tau)

    def with_sigma(self, sigma: Amount) -> Self:
        return replace(self, sigma=sigma.of(self.modulus), sigma_as_given=sigma)

    def drifted_to(self, farthest: Number) -> Self:
        """The channel with the τ and σ that it has for values as far from 0 as `farthest`."""
        error = self.drift * farthest
        channel = self
        if self.tau is not None:
            given = self.tau_as_given or Amount(self.tau)
            tau = tidy(given.of(self.modulus) + error)
            channel = replace(channel, tau=tau, tau_as_given=given)
        if self.sigma is not None:
            given = self.sigma_as_given or Amount(self.sigma)
            sigma = root_above(given.of(self.modulus) ** 2 + error**2)
            channel = replace(channel, sigma=sigma, sigma_as_given=given)
        return channel


@dataclass(frozen=True)
class SensorData:
    """The data of a `Sensor`, which adds the things to do with one."""

    channels: tuple[SensorChannel, ...]
    length: Number | None = None  # None: the safe range, or the common period on a circle
    start: Number = 0
    wrap: bool = False
    circular: bool = False
    continuous: bool | None = None  # None: values are whole if all the other numbers are
    lose: int = 0
    wrong: int = 0
    unit: str = field(default="", compare=False)
    title: str = field(default="", compare=False)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def moduli(self) -> tuple[Number, ...]:
        return tuple(channel.modulus for channel in self.channels)

    @property
    def tau(self) -> tuple[Number, ...] | None:
        """None unless every channel has one."""
        return _of_all([channel.tau for channel in self.channels])

    @property
    def sigma(self) -> tuple[Number, ...] | None:
        """None unless every channel has one."""
        return _of_all([channel.sigma for channel in self.channels])

    @property
    def drift(self) -> tuple[Number, ...]:
        return tuple(channel.drift for channel in self.channels)

    @property
    def drift_errors(self) -> tuple[Number, ...]:
        """How much of each τ is drift."""
        farthest = farthest_value(self.start, self.circle or self.length or 0)
        return tuple(tidy(share * farthest) for share in self.drift)

    @property
    def tau_before_drift(self) -> tuple[Number, ...] | None:
        if self.tau is None:
            return None
        pairs = zip(self.tau, self.drift_errors, strict=True)
        return tuple(tidy(tau - error) for tau, error in pairs)

    @property
    def sigma_before_drift(self) -> tuple[Number, ...] | None:
        return _of_all(
            [
                own.sigma_as_given.of(own.modulus) if own.sigma_as_given else own.sigma
                for own in self.channels
            ]
        )

    @property
    def circle(self) -> Number | None:
        return (self.length or common_period(self.moduli)) if self.circular else None

    @property
    def needs_calibration(self) -> bool:
        """Whether some channel reads an angle or raw counts, and has no offset."""
        return any(channel.reads != SAME and channel.offset is None for channel in self.channels)

    @property
    def has_only_sigma(self) -> bool:
        """Whether least squares is the only decoder that it can have."""
        return self.sigma is not None and self.tau is None

    @property
    def has_whole_values(self) -> bool:
        """Whether whole readings stand for whole values."""
        numbers = [self.start, *self.moduli, *(self.tau or ())]
        numbers += [part for channel in self.channels for part in (channel.gain, channel.shift)]
        return not self.continuous and common_scale(numbers) == 1

    def only(self, channels: Sequence[int]) -> Self:
        """The sensor without its other channels."""
        return replace(self, channels=tuple(self.channels[i] for i in channels), lose=0, wrong=0)


Data = TypeVar("Data", bound=SensorData)


def with_drift(sensor: Data) -> Data:
    """The sensor with its τ and σ worked out afresh, from those given and the drift.

    Drift times the farthest value is added to τ, and in quadrature to σ.
    """
    length = sensor.circle or sensor.length
    if length is None and any(sensor.drift):
        raise InputError(
            "drift: needs a length, since its error grows with the value. Give -D (--length). "
            "`crtopt range --drift` finds the longest that is safe."
        )
    farthest = farthest_value(sensor.start, length or 0)
    channels = tuple(channel.drifted_to(farthest) for channel in sensor.channels)
    return replace(sensor, channels=channels)


def _of_all(sizes: list[Number | None]) -> tuple[Number, ...] | None:
    given = tuple(size for size in sizes if size is not None)
    return given if len(given) == len(sizes) else None
