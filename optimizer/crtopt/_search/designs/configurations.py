"""A whole study as plain ones: each choice of copies, parts and efforts has its own criteria."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from crtopt._errors import InputError
from crtopt._model.configuration import (
    Configuration,
    Shape,
    assembled,
    first_builds,
    shape_of,
    shapes,
)
from crtopt._plugins.candidate import Candidate, candidate
from crtopt._plugins.digest import is_outside
from crtopt._plugins.engine import Engine
from crtopt._rational import Number, Value
from crtopt._search.designs.archive import Archive, Entry
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.evaluation_cache import EvaluationCache, Record
from crtopt._search.designs.space import Box, Site
from crtopt._search.designs.timing import SearchTiming
from crtopt._study.study import Study
from crtopt._words import counted

_REMEMBERED = 2048  # configurations; each holds 10 to 50 KB

Kept = TypeVar("Kept")


class Configurations:
    """A plain study has one shape and one configuration, both empty. Threads may share it."""

    def __init__(
        self,
        study: Study,
        engine: Engine,
        holds_length: bool = True,
        cache: EvaluationCache | None = None,
    ) -> None:
        self.study = study
        self.engine = engine
        self.holds_length = holds_length
        self.cache = cache or EvaluationCache()
        self.starts = first_builds(study.kinds)
        self.left_out: list[str] = []  # why some numbers of channels are not searched
        self.of = functools.lru_cache(_REMEMBERED)(self._criteria)
        self.timing = functools.lru_cache(_REMEMBERED)(self._timing)
        self._kept: dict[Hashable, Any] = {}
        self.shapes = self._usable_shapes() if study.kinds else [()]
        # What all configurations share, such as their goals, is read from this one.
        self.sample = self.of(self.cheapest(max(self.shapes, key=len)))
        self._check_builds()

    def _criteria(self, configuration: Configuration) -> Criteria:
        study = assembled(self.study, configuration)
        return Criteria(study, self.engine, self.holds_length, self.cache, configuration)

    def _timing(self, configuration: Configuration) -> SearchTiming:
        return SearchTiming(self.of(configuration))

    def _usable_shapes(self) -> list[Shape]:
        """An objective may refuse a number of channels, as too few to lose two of."""
        usable, refusals = [], {}
        for shape in shapes(self.study.kinds):
            try:
                self.of(self.cheapest(shape))
            except InputError as error:
                refusals[len(shape)] = error
            else:
                usable.append(shape)
        for size, refusal in refusals.items():
            if size >= min(map(len, usable), default=0):  # then the number is not the cause
                raise refusal
            self.left_out.append(f"Designs of {counted(size, 'channel')} are left out: {refusal}")
        return usable

    def _check_builds(self) -> None:
        """Let objectives refuse a part that lacks what they need now, and not in mid-search."""
        for kind, start in enumerate(self.starts[:-1]):
            shape = next((shape for shape in self.shapes if kind in shape), None)
            builds = self.study.kinds[kind].builds
            unlike = {
                (not build.sigma or not build.sigma.size, build.price is None): place
                for place, build in reversed(list(enumerate(builds)))
            }
            for place in unlike.values() if shape else ():
                try:
                    self.of(
                        tuple(start + place if k == kind else self.starts[k] for k in shape or ())
                    )
                except InputError as error:
                    parts = ", ".join(part.name for _, part in builds[place].parts)
                    raise InputError(f"with the parts {parts}: {error}") from None

    def outside_names(self) -> list[str]:
        """The study's objectives that do not come with crtopt."""
        return [name for name in self.sample.objectives if is_outside("objective", name)]

    def cheapest(self, shape: Shape) -> Configuration:
        return tuple(self.starts[kind] for kind in shape)

    def shape_of(self, configuration: Configuration) -> Shape:
        return shape_of(self.study.kinds, configuration)

    def everything(self) -> list[Box]:
        """Boxes that hold each design once."""
        if not self.study.kinds:
            return [self.sample.space.whole]
        return [
            Box(self.cheapest(shape), tuple(self.starts[kind + 1] - 1 for kind in shape), None)
            for shape in self.shapes
        ]

    def kept(self, make: "Callable[[Configurations, Shape], Kept]", shape: Shape) -> Kept:
        """The tables that `make` gives for a shape, made once."""
        if (make, shape) not in self._kept:
            self._kept[make, shape] = make(self, shape)
        found: Kept = self._kept[make, shape]
        return found

    def design(self, site: Site) -> Candidate:
        return self.of(site.configuration).space.design(site.point)

    def afresh(self, record: Record) -> Value | None:
        """The value that the objective now gives for a record's design."""
        criteria = self.of(record.configuration)
        return criteria.fresh_value(record.name, candidate(criteria.study.channels, *record.design))

    def settings(self, site: Site) -> tuple[Number, ...]:
        """Each channel's modulus, count or frequency."""
        space = self.of(site.configuration).space
        places = zip(space.channels, space.moduli(site.point), strict=True)
        return tuple(channel.moduli.setting(place) for channel, place in places)

    def entry(self, site: Site) -> Entry | None:
        return self.of(site.configuration).entry(site.point)

    def offer(self, archive: Archive, site: Site) -> None:
        self.of(site.configuration).offer(archive, site.point)

    def ordered(self, site: Site) -> Site:
        """The same design in the one order of its channels that the search looks at."""
        if self.sample.is_symmetric and list(site.configuration) != sorted(site.configuration):
            space = self.of(self.cheapest(self.shape_of(site.configuration))).space
            channels = zip(
                site.configuration, space.moduli(site.point), space.taus(site.point), strict=True
            )
            configuration, moduli, taus = zip(*sorted(channels), strict=True)
            site = Site(space.point(moduli, taus), configuration)
        return site._replace(point=self.of(site.configuration).space.ordered(site.point))

    def as_value(self, score: Value) -> Value:
        """Of the first goal."""
        return score if self.study.goals[0].maximize else -score
