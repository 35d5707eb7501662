"""A design that a user gives, and the choices of the study that it leaves open."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from crtopt._analysis.inputs import check_channel_count, listed, read_circle
from crtopt._errors import InputError
from crtopt._model.axes import Axis
from crtopt._model.channel import Channel, ChannelKind
from crtopt._model.configuration import (
    Configuration,
    Shape,
    assembled,
    first_builds,
    named,
    shapes,
    with_channels,
)
from crtopt._model.errors import ChannelErrors, Coupling
from crtopt._model.sensor import SensorChannel, SensorData
from crtopt._plugins.candidate import Candidate
from crtopt._plugins.grid import check_bits
from crtopt._rational import Number, magnitude, positive, relative_gap, root_above, show, tidy
from crtopt._search.answers.design import Design
from crtopt._search.answers.solve import briefly
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Site
from crtopt._study.study import Study
from crtopt._units import Amount

_ROUNDING = Fraction(1, 10**9)  # of a σ that was a root, on its way through a file


class Given(NamedTuple):
    """One channel of a design. What it leaves open, it gets the best choice of."""

    number: Number
    is_modulus: bool  # or else the setting, by which the study gives this channel's modulus
    effort: Number | None = None
    parts: Mapping[str, str] = {}
    shared: Mapping[str, str] = {}  # the part of each shared error
    tau: Number | None = None  # with the drift, in place of the study's
    built: SensorChannel | None = None  # it keeps its own errors, unless the study's are larger
    price: Number | None = None  # tells alike channels apart

    def setting(self, channel: Channel) -> Number:
        return channel.moduli.value_of(self.number) if self.is_modulus else self.number

    def modulus(self, channel: Channel) -> Number:
        return channel.moduli.value_of(self.setting(channel))


def read_given(design: Any, place: str, are_moduli: bool = False) -> list[Given]:
    """From a sensor, a result's design, or a number for each channel."""
    if isinstance(design, SensorData):
        return list(map(_as_built, design.channels))
    if not isinstance(design, Design):
        items = enumerate(listed(design), 1)
        return [Given(positive(item, f"{place}, channel {i}"), are_moduli) for i, item in items]
    if design._sensor:
        channels = design._sensor.channels
    else:
        pairs = zip(design.moduli, design.tau, strict=True)
        channels = tuple(SensorChannel("", m).restated("tau", Amount(tau)) for m, tau in pairs)
    prices = design.price or [None] * len(channels)
    return [_as_built(own)._replace(price=at) for own, at in zip(channels, prices, strict=True)]


def _as_built(channel: SensorChannel) -> Given:
    shared = {error.name: error.part.name for error in channel.shared if error.part}
    return Given(channel.modulus, True, channel.effort, dict(channel.parts), shared, built=channel)


class Narrowed:
    """The study with only those choices that a given design leaves open, in every way that it fits.

    Unless it `must_fit`, a design outside the study's choices gets the channels that come nearest.
    """

    def __init__(
        self, study: Study, given: Sequence[Given], place: str, must_fit: bool = True
    ) -> None:
        self.whole = study
        self.given = given
        ways = ways_to_fit(study, given, place, must_fit)
        self._origins = [origin for options in ways for own in options for origin in own]
        kinds = [
            ChannelKind(name, 1, 1, tuple(_only(study, origin, own) for origin in origins), way)
            for way, options in enumerate(ways)
            for name, own, origins in zip(_names(study, options), given, options, strict=True)
        ]
        first = kinds[: len(given)]
        channels = named(first, tuple(range(len(first))), [kind.builds[0] for kind in first])
        _check(study, channels, place)
        self.study = replace(with_channels(briefly(study), channels), distinct=False)
        if len(self._origins) > len(given):
            self.study = replace(self.study, kinds=tuple(kinds))

    def origins(self, configuration: Configuration) -> Configuration:
        """The places of a narrowed configuration's builds in those of the whole study."""
        return tuple(self._origins[build] for build in configuration or range(len(self.given)))

    @property
    def has_own_errors(self) -> bool:
        """Whether some channel differs from the study's in more than its modulus and τ."""
        pairs = zip(self.study.builds, self._origins, strict=True)
        return len(self.given) != len(self.whole.channels) or any(
            own.errors != self.whole.builds[origin].errors for own, origin in pairs
        )

    def site_in(
        self, whole: Configurations, configuration: Configuration, design: Candidate
    ) -> Site | None:
        """Where the design lies in the whole study, if it does."""
        configuration = self.origins(configuration) if self.whole.kinds else ()
        if whole.shape_of(configuration) not in whole.shapes:
            return None
        point = whole.of(configuration).space.place(design)
        return None if point is None else whole.ordered(Site(point, configuration))


def channel_counts(study: Study) -> list[int]:
    return sorted(set(map(len, shapes(study.kinds)))) if study.kinds else [len(study.channels)]


def configuration_of(study: Study, design: Design, place: str) -> Configuration:
    """Of a design that a search of this study has found."""
    if not study.kinds:
        return ()
    return tuple(own[0] for own in ways_to_fit(study, read_given(design, place), place)[0])


def ways_to_fit(
    study: Study, given: Sequence[Given], place: str, must_fit: bool = True
) -> list[list[list[int]]]:
    """For each shape that fits best, and each channel, the builds that it may be."""
    counts = channel_counts(study)
    if must_fit and len(given) not in counts:
        keys = " or ".join(dict.fromkeys(channel.set_by for channel in study.channels))
        raise InputError(
            f"{place}: needs a {keys} for each of the study's {span_of(counts)} channels, "
            f"got {len(given)}. Separate them by commas."
        )
    check_channel_count(len(given), place)
    starts = first_builds(study.kinds) if study.kinds else range(len(study.channels) + 1)

    @functools.cache
    def nearest(kind: int, channel: int) -> tuple[_Misfit, list[int]]:
        own = given[channel]
        misfits = {b: _misfit(study.builds[b], own) for b in range(starts[kind], starts[kind + 1])}
        least = min(misfits.values())
        return least, [build for build, misfit in misfits.items() if misfit == least]

    def misfit_of(shape: Shape) -> list[Number]:
        each = (nearest(kind, channel)[0] for channel, kind in enumerate(shape))
        return list(map(sum, zip(*each, strict=True)))

    every = list(shapes(study.kinds)) if study.kinds else [tuple(range(len(study.channels)))]
    size = min(counts, key=lambda count: abs(count - len(given)))
    misfits = {
        shape: misfit_of(shape)
        for whole in every
        if len(whole) == size
        for shape in itertools.combinations(whole + whole[-1:] * (len(given) - size), len(given))
    }
    least = min(misfits.values())
    best = [shape for shape, own in misfits.items() if own == least]
    for channel, (kind, own) in enumerate(zip(best[0], given, strict=True)):
        misfit = nearest(kind, channel)[0]
        if (
            must_fit
            and study.kinds
            and (misfit.parts or misfit.tied or (misfit.effort and not own.built))
        ):
            wanted = [show(own.number), *own.parts.values(), *own.shared.values()]
            wanted += [f"an effort of {show(own.effort)}"] if own.effort and misfit.effort else []
            raise InputError(
                f"{place}, channel {channel + 1}: the study offers no channel with "
                f"{', '.join(wanted)}. Add it to the study's catalogue or efforts."
            )
    ways = [[nearest(kind, channel)[1] for channel, kind in enumerate(shape)] for shape in best]
    return ways if study.kinds else ways[:1]


def span_of(counts: Sequence[int]) -> str:
    return str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"


class _Misfit(NamedTuple):
    """How a build differs from a given channel. The first difference counts most."""

    parts: int
    tied: Number  # by how much its part's modulus differs, which cannot change
    effort: Number
    choice: bool  # a channel's own modulus may lie outside its choices
    figures: int  # of τ, σ and price, for a channel that names all its parts


def _misfit(build: Channel, given: Given) -> _Misfit:
    modulus, built = given.modulus(build), given.built
    parts = [(given.parts.get(slot), part) for slot, part in build.parts]
    parts += [(given.shared.get(own.name), own.part) for own in build.shared if own.part]
    is_tied = any(build.set_by in part for _, part in build.parts)
    figures = 0
    if built and all(name for name, _ in parts) and is_choice(build, given):
        setting = build.tau_setting(built.tau or 0, modulus)
        figures += built.tau is not None and build.taus.place_of(setting) is None
        if built.sigma and build.sigma:
            figures += relative_gap(built.sigma, build.sigma.of(modulus)) > _ROUNDING
        figures += given.price not in (None, build.price or 0)
    return _Misfit(
        parts=sum(name not in (None, part.name) for name, part in parts),
        tied=magnitude(build.moduli.top - modulus) if is_tied else 0,
        effort=magnitude(build.effort - (given.effort or build.effort)),
        choice=not is_choice(build, given),
        figures=figures,
    )


def is_choice(build: Channel, given: Given) -> bool:
    return build.moduli.place_of(given.modulus(build)) is not None


def _only(study: Study, origin: int, given: Given) -> Channel:
    """The build as the given channel has it."""
    build = study.builds[origin]
    setting, modulus = given.setting(build), given.modulus(build)
    errors, tau = build.errors, given.tau
    # A sensor that says nothing of effort has the study's, if that leaves no choice.
    if (
        given.effort
        and given.effort != build.effort
        and (given.effort != 1 or len({own.effort for own in study.builds}) > 1)
    ):
        errors = replace(errors, effort=given.effort)
    if given.built:
        errors = _with_larger(errors, given.built, study)
    extra = errors.drift_error - build.drift_error
    if tau is None and build.has_tau and given.built and (own := given.built.tau_as_given):
        tau = own.of(modulus) + errors.drift_error
        if build.taus.count == 1:
            tau = max(tau, build.tau(0, modulus) + extra)
    elif tau is None and build.has_tau and extra:
        tau = build.tau(0, modulus) + extra
    only = Axis(setting, choices=(setting,), constant=build.moduli.constant)
    build = replace(build, moduli=only, errors=errors)
    if tau is None or (build.taus.count == 1 and tau == build.tau(0, modulus)):
        return build
    return replace(build, taus=Axis(tidy(tau)), tau_is_share=False, tau_plus=0)


def _with_larger(errors: ChannelErrors, built: SensorChannel, study: Study) -> ChannelErrors:
    """A sensor may be noisier than the study says, but claims no less."""
    effort, modulus = errors.effort, built.modulus
    if built.sigma and errors.sigma and built.sigma > errors.sigma.of(modulus) * (1 + _ROUNDING):
        at_one_effort = Amount(root_above(built.sigma**2 * effort))
        errors = replace(errors.restated("sigma", at_one_effort), effort=effort)
    if built.drift > errors.drift:
        errors = errors.restated("drift", built.drift)
    shared = {own.name: own for own in errors.shared}
    for own in built.shared:
        theirs = shared.setdefault(own.name, own)
        sizes = (_sizes(error, modulus) for error in (own, theirs))
        is_larger = any(ours > other for ours, other in zip(*sizes, strict=True))
        shared[own.name] = replace(own if is_larger else theirs, gain=own.gain)
    errors = replace(errors, shared=tuple(shared.values()))
    if (errors.has_drift and not study.length) or (shared and not study.wrap):
        raise InputError(
            "the sensor has a drift or shared errors, which the study cannot judge. Drift needs "
            "its length = ..., and shared errors need wrap = true."
        )
    return errors


def _sizes(error: Coupling, modulus: Number) -> list[Number]:
    return [*(own.of(modulus) if own else 0 for own in (error.tau, error.sigma)), error.drift]


def _names(study: Study, options: list[list[int]]) -> list[str]:
    firsts = tuple(own[0] for own in options)
    if not study.kinds:
        return [study.channels[first].name for first in firsts]
    return [channel.name for channel in assembled(study, firsts).channels]


def _check(study: Study, channels: Sequence[Channel], place: str) -> None:
    moduli = [channel.moduli.top for channel in channels]
    check_bits(max(max(m.numerator, m.denominator) for m in moduli), place)
    for channel, modulus in zip(channels, moduli, strict=True):
        if channel.sigma:
            channel.sigma.of(modulus)  # a table refuses a setting that it does not reach
    if study.circle:
        try:
            read_circle(moduli, study.circle)
        except InputError as error:
            raise InputError(
                f"{place}, {str(error).partition('. ')[0]}. Check the design."
            ) from None
