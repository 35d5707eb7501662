"""One channel of a study. docs/plugins.md lists what objectives may rely on."""

from dataclasses import dataclass, field

from crtopt._model.axes import Axis
from crtopt._model.part import Part
from crtopt._model.sensor import SensorChannel
from crtopt._model.sigma import CombinedSigma, Sigma, Source
from crtopt._model.sigma_table import SigmaTable
from crtopt._rational import Amount, Number, ratio, tidy


@dataclass(frozen=True)
class Noise:
    """What a file of measured errors says."""

    samples: int
    largest: Amount
    rms: Amount  # about zero, so that a bias counts as noise; six digits


@dataclass(frozen=True)
class Channel:
    """Channels that compare equal are interchangeable.

    Its τ, σ, price and drift include those of its parts, and τ and σ allow for drift and effort.
    """

    name: str = field(compare=False)
    set_by: str = field(compare=False)  # "modulus", "frequency" or "count"
    moduli: Axis
    taus: Axis
    tau_is_share: bool
    tau_is_stated: bool = field(compare=False)
    sigma: Sigma | None
    price: Number | None
    weight: Number
    noise: Noise | None = field(compare=False)
    tau_plus: Number = 0  # a plain amount on top of a share
    has_tau: bool = field(default=True, compare=False)  # if not, the search takes it as 0
    effort: Number = 1
    parts: tuple[tuple[str, Part], ...] = ()  # each slot, with its part
    drift: Number = 0  # the share by which the modulus may be off
    drift_error: Number = 0  # that times the farthest value
    sources: tuple[Source, ...] = field(default=(), compare=False)  # of σ, at an effort of 1

    def variance(self, modulus: Number) -> Number:
        """σ², exactly."""
        squares = sum(source.of(modulus) ** 2 for source in self.sources)
        return tidy(ratio(squares, self.effort) + self.drift_error**2)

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

    def fixed(self, modulus: Number, tau: Number) -> SensorChannel:
        """This channel in one design."""
        channel = SensorChannel(
            self.name,
            modulus,
            set_by=self.set_by,
            constant=self.moduli.constant,
            drift=self.drift,
            effort=self.effort,
            parts=tuple((slot, part.name) for slot, part in self.parts),
        )
        if self.has_tau:
            setting = self.tau_setting(tau, modulus)
            channel = channel.with_tau(
                Amount(setting, True, tidy(self.tau_plus - self.drift_error))
                if self.tau_is_share
                else Amount(tidy(setting - self.drift_error))
            )
        if self.sigma:
            channel = channel.with_sigma(self._sigma_before_drift(self.sigma, modulus))
        return channel.drifted_to(ratio(self.drift_error, self.drift)) if self.drift else channel

    def _sigma_before_drift(self, sigma: Sigma, modulus: Number) -> Amount:
        if self.drift_error or isinstance(sigma, CombinedSigma):
            return Amount(CombinedSigma(self.sources, self.effort).of(modulus))
        return sigma.at(modulus) if isinstance(sigma, SigmaTable) else sigma


@dataclass(frozen=True)
class ChannelKind:
    """A [[channel]] that leaves more to choose than its modulus and τ."""

    name: str = field(compare=False)  # empty if the study gives none
    fewest: int  # copies
    most: int
    builds: tuple[Channel, ...]  # one for each choice of parts and effort, the cheapest first
