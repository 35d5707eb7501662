"""Errors as they were stated, source by source, and the τ, σ and covariance that they give.

Bounds add up. Gaussian noise adds in quadrature, and effort averages a channel's own down. Drift
is a bias: it adds to τ, and never to σ. A shared error is one number z that moves every channel by
its gain times its size times z.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

from crtopt._errors import InputError
from crtopt._model.part import Part
from crtopt._model.sigma import CombinedSigma, Sigma, StatedSigma
from crtopt._rational import Number, ratio, tidy
from crtopt._units import Amount
from crtopt._words import series

if TYPE_CHECKING:
    from crtopt._maths.foldings import WrongFoldings
    from crtopt._maths.gaussian import ChannelNoise, LeastSquares


class Source(NamedTuple):
    """A channel's own keys, those of a [shared] table, or a part. None where nothing is stated."""

    name: str = ""  # a part's
    tau: Amount | None = None
    sigma: StatedSigma | None = None
    drift: Number = 0  # the share by which a modulus may be off
    price: Number | None = None


def summed_tau(sources: Iterable[Source]) -> Amount | None:
    sizes = [source.tau for source in sources if source.tau is not None]
    if len(sizes) < 2:
        return next(iter(sizes), None)
    share, plain = (tidy(sum(own)) for own in zip(*(size.parts for size in sizes), strict=True))
    return Amount(share, True, plain) if any(size.is_share for size in sizes) else Amount(plain)


def summed_sigma(sources: Iterable[Source], effort: Number = 1) -> Sigma | None:
    sizes = [source.sigma for source in sources if source.sigma]
    return CombinedSigma(tuple(sizes), effort).simplest() if sizes else None


def summed_drift(sources: Iterable[Source]) -> Number:
    return tidy(sum([source.drift for source in sources]))


def drift_error(drift: Number, farthest: Number) -> Number:
    """A modulus that is short by the share ε makes the value x read as x/(1 − ε)."""
    if drift >= 1:
        raise InputError("drift: must add up to less than 100% of the modulus. Check the units.")
    return ratio(drift * farthest, 1 - drift) if drift else 0


@dataclass(frozen=True)
class Coupling:
    """A shared error, as one channel gets it. The table's own source comes before its part's."""

    name: str
    gain: Number
    sources: tuple[Source, ...]
    part: Part | None = field(default=None, compare=False)

    @cached_property
    def tau(self) -> Amount | None:
        return summed_tau(self.sources)

    @cached_property
    def sigma(self) -> Sigma | None:
        return summed_sigma(self.sources)

    @cached_property
    def drift(self) -> Number:
        return summed_drift(self.sources)

    @property
    def price(self) -> Number:
        return tidy(sum(source.price or 0 for source in self.sources))


@dataclass(frozen=True)
class ChannelErrors:
    """All that reaches one channel. Its own source comes first, and then those of its parts."""

    sources: tuple[Source, ...] = field(default=(Source(),), compare=False)
    effort: Number = 1
    farthest: Number = field(default=0, compare=False)  # from 0, of any value
    shared: tuple[Coupling, ...] = ()
    sigma: Sigma | None = field(init=False)
    drift: Number = field(init=False)
    drift_error: Number = field(init=False)  # at the farthest value

    def __post_init__(self) -> None:
        drift = summed_drift(self.sources)
        vars(self).update(
            sigma=summed_sigma(self.sources, self.effort),
            drift=drift,
            drift_error=drift_error(drift, self.farthest),
        )

    @property
    def stated_tau(self) -> Amount | None:
        """Without the drift."""
        return summed_tau(self.sources)

    @property
    def has_drift(self) -> bool:
        return bool(self.drift or (self.shared and any(own.drift for own in self.shared)))

    def variance(self, modulus: Number) -> Number:
        """The channel's own σ², exactly."""
        squares = sum(source.sigma.of(modulus) ** 2 for source in self.sources if source.sigma)
        return ratio(squares, self.effort)

    def restated(self, key: str, size: Amount | Number) -> Self:
        """With this as the channel's whole "tau", "sigma" or "drift", in place of its parts'."""
        blank = Source()._asdict()[key]
        own, *parts = (source._asdict() | {key: blank} for source in self.sources)
        sources = tuple(Source(**keys) for keys in (own | {key: size}, *parts))
        return replace(self, sources=sources, effort=1 if key == "sigma" else self.effort)


class Column(NamedTuple):
    """What one shared error adds to each channel at z = 1."""

    name: str
    sizes: tuple[Number, ...]
    is_drift: bool = False  # then they hold for the farthest value


class Errors:
    """The errors of one design, in the user's unit. `study.errors(moduli)` gives them.

    Attributes:
        sigma: Each channel's own σ, or None unless all have one.
        drift: The bias that its own drift can give each channel.
        bounded: A column for the τ of each shared error, and one for its drift. Each has the
            error's `name`, and the `sizes` that it adds to the channels at its largest.
        gaussian: The same for each shared σ.
        biases: The bounded columns that no shared σ describes. Rates must hold for all of them.
    """

    def __init__(self, channels: Sequence[ChannelErrors], moduli: Sequence[Number]) -> None:
        self._pairs = list(zip(channels, moduli, strict=True))
        self._first = channels[0]

    @cached_property
    def sigma(self) -> tuple[Number, ...] | None:
        sizes = tuple(own.sigma.of(modulus) for own, modulus in self._pairs if own.sigma)
        return sizes if len(sizes) == len(self._pairs) else None

    @property
    def drift(self) -> tuple[Number, ...]:
        return tuple(own.drift_error for own, _ in self._pairs)

    @cached_property
    def bounded(self) -> tuple[Column, ...]:
        return self._columns("tau") + self._columns("drift")

    @cached_property
    def gaussian(self) -> tuple[Column, ...]:
        return self._columns("sigma")

    @cached_property
    def biases(self) -> tuple[Column, ...]:
        described = {column.name for column in self.gaussian}
        bounds = (column for column in self._columns("tau") if column.name not in described)
        return (*bounds, *self._columns("drift"))

    def _columns(self, key: str) -> tuple[Column, ...]:
        def size(own: ChannelErrors, coupling: Coupling, modulus: Number) -> Number:
            if key == "drift":
                return tidy(coupling.gain * drift_error(coupling.drift, own.farthest))
            return tidy(coupling.gain * getattr(coupling, key).of(modulus))

        columns = (
            Column(
                shared.name,
                tuple(size(own, own.shared[place], m) for own, m in self._pairs),
                key == "drift",
            )
            for place, shared in enumerate(self._first.shared)
            if getattr(shared, key)
        )
        return tuple(column for column in columns if any(column.sizes))

    @property
    def is_plain(self) -> bool:
        """Whether the noise is independent between the channels, and has no bias."""
        return not (self.gaussian or self.biases or any(self.drift))

    def by_channel(self) -> list["ChannelNoise"]:
        from crtopt._maths.gaussian import ChannelNoise  # NumPy is slow to load

        return [
            ChannelNoise(
                sigma,
                drift,
                tuple(column.sizes[i] for column in self.gaussian),
                tuple(column.sizes[i] for column in self.biases),
            )
            for i, (sigma, drift) in enumerate(zip(self.sigma or (), self.drift, strict=True))
        ]

    def least_squares(self) -> "LeastSquares":
        """The decoder's weights, and its `precision()`."""
        from crtopt._maths.gaussian import LeastSquares

        self.check_covariance()
        return LeastSquares(self.by_channel())

    def wrong_foldings(self, length: Number, circular: bool) -> "WrongFoldings":
        """Those that least squares may pick over a length, with their `chance` in all."""
        from crtopt._maths.foldings import wrong_foldings

        self.check_covariance()
        return wrong_foldings([m for _, m in self._pairs], self.by_channel(), length, circular)

    def worst_failure(self, length: Number, circular: bool) -> tuple[float, float]:
        """The highest chance of those at any one value, and that value as a share of the length."""
        from crtopt._maths.foldings import wrong_foldings
        from crtopt._maths.worst_value import worst_value

        chance, value = worst_value(self.wrong_foldings(length, circular))
        if (self.biases or any(self.drift)) and not circular:  # bounds count on the noise alone
            noise = [own._replace(drift=0, biases=()) for own in self.by_channel()]
            unbiased = wrong_foldings([m for _, m in self._pairs], noise, length, circular)
            chance = max(chance, worst_value(unbiased)[0])
        return chance, value

    def check_covariance(self) -> None:
        """It is singular if some combination of the channels has no noise at all."""
        quiet = [i for i, own in enumerate(self.sigma or ()) if not own]
        rows = [[column.sizes[i] for column in self.gaussian] for i in quiet]
        if self.gaussian and not _are_independent(rows):
            raise InputError(
                f"sigma: is 0 on channel {series([str(i + 1) for i in quiet])}, and the shared "
                "noise does not make up for that, so the covariance is singular. Give each "
                "channel its own sigma above 0."
            )


def _are_independent(rows: list[list[Number]]) -> bool:
    while rows:
        first, *rows = rows
        if (pivot := next((j for j, entry in enumerate(first) if entry), None)) is None:
            return False
        rows = [
            [entry * first[pivot] - row[pivot] * own for entry, own in zip(row, first, strict=True)]
            for row in rows
        ]
    return True
