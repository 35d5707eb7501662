"""One channel of a study. docs/plugin-reference.md lists what objectives may rely on."""

from dataclasses import dataclass, field, replace

from crtopt._model.axes import Axis
from crtopt._model.errors import ChannelErrors, Coupling, Source, summed_tau
from crtopt._model.part import Part
from crtopt._model.sensor import SensorChannel
from crtopt._model.sigma import Sigma
from crtopt._model.sigma_table import SigmaTable
from crtopt._rational import Number, ratio, rounded_down, tidy
from crtopt._units import Amount

_SIGMA_DIGITS = 13  # too many for their rounding to move any figure


@dataclass(frozen=True)
class Noise:
    """What a file of measured errors says."""

    samples: int
    largest: Amount
    rms: Amount  # about zero, so that a bias counts as noise; six digits


@dataclass(frozen=True)
class Channel:
    """Channels that compare equal are interchangeable.

    Its τ, σ, price and drift include those of its parts. τ includes the drift, and σ the effort.
    """

    name: str = field(compare=False)
    set_by: str = field(compare=False)  # "modulus", "frequency" or "count"
    moduli: Axis
    taus: Axis
    errors: ChannelErrors
    tau_is_share: bool = False
    tau_is_stated: bool = field(default=True, compare=False)
    tau_plus: Number = 0  # a plain amount on top of a share
    has_tau: bool = field(default=True, compare=False)  # if not, the search takes it as 0
    price: Number | None = None
    weight: Number = 1
    noise: Noise | None = field(default=None, compare=False)
    parts: tuple[tuple[str, Part], ...] = ()  # each slot, with its part

    @classmethod
    def of(cls, channel: SensorChannel) -> "Channel":
        """A sensor's channel, which leaves nothing to choose."""
        moduli = Axis(channel.setting, constant=channel.constant)
        taus, has_tau = Axis(channel.tau or 0), channel.tau is not None
        return cls(channel.name, channel.set_by, moduli, taus, channel.errors, has_tau=has_tau)

    @property
    def sigma(self) -> Sigma | None:
        return self.errors.sigma

    @property
    def effort(self) -> Number:
        return self.errors.effort

    @property
    def drift(self) -> Number:
        """The share by which the modulus may be off."""
        return self.errors.drift

    @property
    def drift_error(self) -> Number:
        """What that adds to a reading of the farthest value."""
        return self.errors.drift_error

    @property
    def shared(self) -> tuple[Coupling, ...]:
        return self.errors.shared

    def variance(self, modulus: Number) -> Number:
        """σ², exactly."""
        return self.errors.variance(modulus)

    def tau(self, place: int, modulus: Number) -> Number:
        if not self.tau_is_share:
            return self.taus[place]
        return tidy(self.taus[place] * modulus + self.tau_plus)

    def tau_setting(self, tau: Number, modulus: Number) -> Number:
        """The value on the τ axis that gives this τ at this modulus."""
        return ratio(tau - self.tau_plus, modulus) if self.tau_is_share else tau

    def tau_moved(self, tau: Number, modulus: Number, other: Number) -> Number:
        """The τ that the same setting gives at the `other` modulus."""
        if not self.tau_is_share or other == modulus:
            return tau
        return tidy(self.tau_setting(tau, modulus) * other + self.tau_plus)

    def own_tau(self, tau: Number, modulus: Number) -> Amount:
        """What is left of a τ for the channel's own source, after its parts and its drift."""
        parts = summed_tau(self.errors.sources[1:]) or Amount(0)
        if not self.tau_is_share:
            return Amount(tidy(tau - self.drift_error - parts.of(modulus)))
        share, plain = parts.parts
        own_share = tidy(self.tau_setting(tau, modulus) - share)
        return Amount(own_share, True, tidy(self.tau_plus - self.drift_error - plain))

    def fixed(self, modulus: Number, tau: Number) -> SensorChannel:
        """This channel in one design."""
        own, *parts = (_at(source, modulus) for source in self.errors.sources)
        own = own._replace(tau=self.own_tau(tau, modulus) if self.has_tau else None)
        return SensorChannel(
            self.name,
            modulus,
            replace(self.errors, sources=(own, *parts)),
            set_by=self.set_by,
            constant=self.moduli.constant,
            effort=self.effort,
            parts=tuple((slot, part.name) for slot, part in self.parts),
        )


def _at(source: Source, modulus: Number) -> Source:
    """A σ between two rows of a table becomes a decimal, which a sensor file can show."""
    if not isinstance(source.sigma, SigmaTable):
        return source
    size, is_share, plus = source.sigma.at(modulus)
    share, plain = (rounded_down(own, _SIGMA_DIGITS) for own in (size, plus))
    return source._replace(sigma=Amount(share, is_share, plain))


@dataclass(frozen=True)
class ChannelKind:
    """A [[channel]] that leaves more to choose than its modulus and τ.

    Where shared errors have parts to choose, each choice of them has its own kinds.
    """

    name: str = field(compare=False)  # empty if the study gives none
    fewest: int  # copies
    most: int
    builds: tuple[Channel, ...]  # one for each choice of parts and effort, the cheapest first
    shared_choice: int = 0  # the kinds of one design all have the same
