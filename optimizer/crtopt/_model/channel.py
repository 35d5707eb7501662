"""One channel of a study. docs/plugins.md lists what objectives may rely on."""

from dataclasses import dataclass, field

from crtopt._model.axes import Axis
from crtopt._model.sensor import SensorChannel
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
    """Channels that compare equal are interchangeable."""

    name: str = field(compare=False)
    set_by: str = field(compare=False)  # "modulus", "frequency" or "count"
    moduli: Axis
    taus: Axis
    tau_is_share: bool
    tau_is_stated: bool = field(compare=False)
    sigma: Amount | SigmaTable | None
    price: Number | None
    weight: Number
    noise: Noise | None = field(compare=False)
    tau_plus: Number = 0  # a plain amount on top of a share
    has_tau: bool = field(default=True, compare=False)  # if not, the search takes it as 0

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
            self.name, modulus, set_by=self.set_by, constant=self.moduli.constant
        )
        given = Amount(self.tau_setting(tau, modulus), self.tau_is_share, self.tau_plus)
        if self.sigma:
            channel = channel.with_sigma(
                self.sigma.at(modulus) if isinstance(self.sigma, SigmaTable) else self.sigma
            )
        return channel.with_tau(given) if self.has_tau else channel
