"""One design with its mounting, as plain data: everything that decoding depends on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Self, TypeVar

from crtopt._errors import InputError
from crtopt._model.domain import Domain
from crtopt._model.errors import ChannelErrors, Coupling, Errors
from crtopt._model.sigma import CombinedSigma
from crtopt._model.sigma_table import SigmaTable
from crtopt._rational import Number, common_scale, magnitude, ratio, tidy
from crtopt._units import FULL_TURN, Amount

SAME = "same"  # readings come in the unit of the moduli


@dataclass(frozen=True)
class SensorChannel:
    """Its remainder is reading·gain − shift. Sizes are in the unit of the moduli."""

    name: str
    modulus: Number
    errors: ChannelErrors = field(default_factory=ChannelErrors, compare=False)
    reads: str = SAME  # or "turn", "deg", "rad", or the raw counts of one modulus, such as "4096"
    offset: Number | None = None  # the reading at value 0; None until it is calibrated
    reverse: bool = False
    # How the user spelled the modulus.
    set_by: str = field(default="modulus", compare=False)
    constant: Number | None = field(default=None, compare=False)
    # A record of how the channel is built. σ already allows for the effort.
    effort: Number = 1
    parts: tuple[tuple[str, str], ...] = ()  # each slot, with the name of its part
    # Views of `errors`.
    tau: Number | None = field(init=False)  # with the drift
    sigma: Number | None = field(init=False)
    drift: Number = field(init=False)  # the share by which the modulus may be off
    shared: tuple[Coupling, ...] = field(init=False)

    def __post_init__(self) -> None:
        errors, tau = self.errors, self.errors.stated_tau
        vars(self).update(
            tau=tau and tidy(tau.of(self.modulus) + errors.drift_error),
            sigma=errors.sigma and errors.sigma.of(self.modulus),
            drift=errors.drift,
            shared=errors.shared,
        )

    @property
    def tau_as_given(self) -> Amount | None:
        return self.errors.stated_tau

    @property
    def sigma_as_given(self) -> Amount | None:
        sigma = self.errors.sigma
        if isinstance(sigma, SigmaTable):
            return sigma.at(self.modulus)
        return Amount(sigma.of(self.modulus)) if isinstance(sigma, CombinedSigma) else sigma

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

    def restated(self, key: str, size: Amount | Number) -> Self:
        return replace(self, errors=self.errors.restated(key, size))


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
    def domain(self) -> Domain:
        return Domain(**{key.name: getattr(self, key.name) for key in fields(Domain)})

    @property
    def errors(self) -> Errors:
        return Errors([channel.errors for channel in self.channels], self.moduli)

    @property
    def shared(self) -> tuple[str, ...]:
        """The names of the errors that the channels share."""
        return tuple(coupling.name for coupling in self.channels[0].shared)

    @property
    def has_drift(self) -> bool:
        return any(channel.errors.has_drift for channel in self.channels)

    @property
    def drift_errors(self) -> tuple[Number, ...]:
        """How much of each τ is drift."""
        return self.errors.drift

    @property
    def outer_tau(self) -> list[Number]:
        """How far each channel can err, with all its shared errors."""
        columns = [column.sizes for column in self.errors.bounded]
        return [sum(map(magnitude, sizes)) for sizes in zip(self.tau or (), *columns, strict=True)]

    @property
    def tau_before_drift(self) -> tuple[Number, ...] | None:
        return _of_all([c.tau_as_given and c.tau_as_given.of(c.modulus) for c in self.channels])

    @property
    def sigma_before_drift(self) -> tuple[Number, ...] | None:
        return self.sigma

    @property
    def circle(self) -> Number | None:
        return self.domain.circle(self.moduli)

    @property
    def span(self) -> Number | None:
        """The length or the circle, if there is one."""
        return self.domain.span(self.moduli)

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
        return not self.continuous and common_scale(numbers) == 1 and not self.errors.bounded

    def only(self, channels: Sequence[int]) -> Self:
        """The sensor without its other channels."""
        return replace(self, channels=tuple(self.channels[i] for i in channels), lose=0, wrong=0)


Data = TypeVar("Data", bound=SensorData)


def with_drift(sensor: Data) -> Data:
    """The sensor with its drift taken at its own farthest value."""
    if not sensor.has_drift:
        return sensor
    if sensor.span is None:
        raise InputError(
            "drift: needs a length, since its error grows with the value. Give -D (--length). "
            "`crtopt range --drift` finds the longest that is safe."
        )
    farthest = sensor.domain.farthest(sensor.moduli)
    channels = (replace(c, errors=replace(c.errors, farthest=farthest)) for c in sensor.channels)
    return replace(sensor, channels=tuple(channels))


def _of_all(sizes: list[Number | None]) -> tuple[Number, ...] | None:
    given = tuple(size for size in sizes if size is not None)
    return given if len(given) == len(sizes) else None
