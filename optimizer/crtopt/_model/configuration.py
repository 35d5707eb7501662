"""A configuration gives each channel of a design its build. That leaves a plain study."""

import bisect
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

from crtopt._limits import MAX_CHANNELS
from crtopt._model.channel import Channel, ChannelKind
from crtopt._model.question import Question

Configuration: TypeAlias = tuple[int, ...]  # places in the study's `builds`; empty in a plain study
Shape: TypeAlias = tuple[int, ...]  # each channel's kind, by its place in the study's `kinds`

Asked = TypeVar("Asked", bound=Question)


def shapes(kinds: Sequence[ChannelKind]) -> Iterator[Shape]:
    """Every choice of shared parts, and of copies that make from one to the most channels."""

    def grown(shape: Shape, left: list[int]) -> Iterator[Shape]:
        if not left:
            yield from [shape] if shape else []
            return
        kind, *later = left
        room = MAX_CHANNELS - len(shape) - sum(kinds[other].fewest for other in later)
        for copies in range(kinds[kind].fewest, min(kinds[kind].most, room) + 1):
            yield from grown(shape + (kind,) * copies, later)

    for _, together in itertools.groupby(range(len(kinds)), lambda k: kinds[k].shared_choice):
        yield from grown((), list(together))


def first_builds(kinds: Sequence[ChannelKind]) -> list[int]:
    """Where the builds of each kind start, and where the last ones end."""
    return [0, *itertools.accumulate(len(kind.builds) for kind in kinds)]


def shape_of(kinds: Sequence[ChannelKind], configuration: Configuration) -> Shape:
    starts = first_builds(kinds)
    return tuple(bisect.bisect_right(starts, build) - 1 for build in configuration)


def named(
    kinds: Sequence[ChannelKind], shape: Shape, builds: Sequence[Channel]
) -> tuple[Channel, ...]:
    channels = []
    for place, (kind, build) in enumerate(zip(shape, builds, strict=True)):
        name = kinds[kind].name or f"channel {place + 1}"
        if kinds[kind].name and kinds[kind].most > 1:
            name = f"{name} {place - shape.index(kind) + 1}"
        channels.append(_changed(build, name=name))
    return tuple(channels)


def assembled(study: Asked, configuration: Configuration) -> Asked:
    """The plain study that is left once every channel has its build."""
    if not study.kinds:
        return study
    builds = [study.builds[place] for place in configuration]
    channels = named(study.kinds, shape_of(study.kinds, configuration), builds)
    return with_channels(study, channels)


def with_channels(study: Asked, channels: tuple[Channel, ...]) -> Asked:
    """The same question about just these channels."""
    return replace(study, channels=channels, kinds=())


def _changed(channel: Channel, **changes: object) -> Channel:
    # As `replace`, in a tenth of its time: a search names channels for every configuration.
    copy = object.__new__(Channel)
    vars(copy).update(vars(channel), **changes)
    return copy
