"""A design that a user gives, and the choices of the study that it leaves open."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from crtopt._analysis.inputs import listed, read_circle
from crtopt._errors import InputError
from crtopt._model.assembly import Assembly, assembled, first_builds, named, shapes, with_channels
from crtopt._model.axes import Axis
from crtopt._model.channel import Channel, ChannelKind
from crtopt._model.sensor import SensorData
from crtopt._plugins.candidate import Candidate
from crtopt._plugins.grid import check_bits
from crtopt._rational import Number, positive, show
from crtopt._search.answers.design import Design
from crtopt._search.answers.solve import briefly
from crtopt._search.designs.assemblies import Assemblies
from crtopt._search.designs.space import Site
from crtopt._study.study import Study


class Given(NamedTuple):
    """One channel of a design. What it leaves open, it gets the best choice of."""

    number: Number
    is_modulus: bool  # or else the setting, by which the study gives this channel's modulus
    effort: Number | None = None
    parts: Mapping[str, str] = {}
    tau: Number | None = None

    def setting(self, channel: Channel) -> Number:
        return channel.moduli.value_of(self.number) if self.is_modulus else self.number


def read_given(design: Any, place: str, are_moduli: bool = False) -> list[Given]:
    """From a sensor, a result's design, or a number for each channel."""
    if isinstance(design, SensorData):
        has_effort = any(own.effort != 1 for own in design.channels)
        return [
            Given(own.modulus, True, own.effort if has_effort else None, dict(own.parts))
            for own in design.channels
        ]
    if isinstance(design, Design):
        size = len(design.moduli)
        channels = zip(
            design.moduli, design.effort or [None] * size, design.parts or [{}] * size, strict=True
        )
        return [Given(modulus, True, effort, parts) for modulus, effort, parts in channels]
    items = enumerate(listed(design), 1)
    return [Given(positive(item, f"{place}, channel {i}"), are_moduli) for i, item in items]


class Narrowed:
    """The study with only those choices that a given design leaves open."""

    def __init__(self, study: Study, given: Sequence[Given], place: str) -> None:
        self.whole = study
        self.given = given
        options = options_for(study, given, place)
        self._origins = [origin for own in options for origin in own]
        kinds = [
            ChannelKind(name, 1, 1, tuple(_only(study.builds[origin], own) for origin in origins))
            for name, own, origins in zip(_names(study, options), given, options, strict=True)
        ]
        channels = named(kinds, tuple(range(len(kinds))), [kind.builds[0] for kind in kinds])
        _check(study, channels, place)
        self.study = replace(with_channels(briefly(study), channels), distinct=False)
        if len(self._origins) > len(given):
            self.study = replace(self.study, kinds=tuple(kinds))

    def origins(self, assembly: Assembly) -> Assembly:
        """The places of a narrowed assembly's builds in those of the whole study."""
        return tuple(self._origins[build] for build in assembly or range(len(self.given)))

    def site_in(self, whole: Assemblies, assembly: Assembly, design: Candidate) -> Site | None:
        """Where the design lies in the whole study, if it does."""
        assembly = self.origins(assembly) if self.whole.kinds else ()
        if whole.shape_of(assembly) not in whole.shapes:
            return None
        point = whole.of(assembly).space.place(design)
        return None if point is None else whole.ordered(Site(point, assembly))


def options_for(study: Study, given: Sequence[Given], place: str) -> list[list[int]]:
    """For each channel, the builds that it may be."""
    if not study.kinds:
        sizes, choices = [len(study.channels)], [[[i] for i in range(len(study.channels))]]
    else:
        starts, every = first_builds(study.kinds), list(shapes(study.kinds))
        sizes = sorted(set(map(len, every)))
        choices = [
            [list(range(*starts[k : k + 2])) for k in s] for s in every if len(s) == len(given)
        ]
    if len(given) not in sizes:
        keys = " or ".join(dict.fromkeys(channel.set_by for channel in study.channels))
        count = sizes[0] if len(sizes) == 1 else f"{sizes[0]} to {sizes[-1]}"
        raise InputError(
            f"{place}: needs a {keys} for each of the study's {count} channels, "
            f"got {len(given)}. Separate them by commas."
        )
    if not study.kinds:
        return choices[0]
    found = [
        [
            [b for b in builds if _may_be(study.builds[b], own)]
            for builds, own in zip(options, given, strict=True)
        ]
        for options in choices
    ]

    def fit(options: list[list[int]]) -> tuple[bool, int]:
        pairs = zip(options, given, strict=True)
        return all(options), sum(is_choice(study.builds[b[0]], own) for b, own in pairs if b)

    best = max(found, key=fit)
    for number, (builds, own) in enumerate(zip(best, given, strict=True), 1):
        if not builds:
            wanted = [show(own.number), *own.parts.values()]
            wanted += [f"an effort of {show(own.effort)}"] if own.effort else []
            raise InputError(
                f"{place}, channel {number}: the study offers no channel with {', '.join(wanted)}. "
                "Add it to the study's catalogue or efforts."
            )
    return best


def is_choice(build: Channel, given: Given) -> bool:
    return build.moduli.place_of(build.moduli.value_of(given.setting(build))) is not None


def _may_be(build: Channel, given: Given) -> bool:
    """A modulus may lie outside the channel's own choices, but a part's cannot change."""
    is_tied = build.moduli.count == 1 and bool(build.parts)
    return (
        given.effort in (None, build.effort)
        and all(given.parts.get(slot, part.name) == part.name for slot, part in build.parts)
        and (not is_tied or is_choice(build, given))
    )


def _only(build: Channel, given: Given) -> Channel:
    setting = given.setting(build)
    return replace(build, moduli=Axis(setting, choices=(setting,), constant=build.moduli.constant))


def _names(study: Study, options: list[list[int]]) -> list[str]:
    if not study.kinds:
        return [channel.name for channel in study.channels]
    firsts = tuple(own[0] for own in options)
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
