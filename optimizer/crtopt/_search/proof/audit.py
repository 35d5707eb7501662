"""Tests the traits that an objective declares against its own values. Proofs rest on them.

A test can only find a contradiction, never rule one out: it looks at the values that the search
saw, along lines through the best designs, and at a few random designs and boxes.
A probe yields None now and then, so that its caller gets to look at the clock.
"""

import itertools
import random
import time
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from crtopt._analysis.ranges import range_of
from crtopt._plugins.batch import Batch
from crtopt._plugins.blame import described
from crtopt._plugins.grid import scaled
from crtopt._plugins.objective import Candidate, Trend, declares
from crtopt._rational import Value, ratio, rough, show, show_all
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.genes import Genes
from crtopt._search.designs.space import Box, Point, Site
from crtopt._search.designs.tables import Tables

_FLOAT_ERROR = 1e-7  # floats that differ by less than this share count as equal
_TINY = 1e-280
_LINE = 256  # designs along one axis
_MOST_PAIRED = 512  # seen values, each compared with all the others
_MOST_PROBES = 6
_BOX_SIDE = 6
_LONGEST = 1.5  # seconds for the probes of one objective, however slow it is

_Valued = tuple[Candidate, Value | None]


def doubts(configurations: Configurations, best: Sequence[Site]) -> list[str]:
    """A sentence for each objective that contradicts itself."""
    criteria = configurations.of(best[0].configuration) if best else configurations.sample
    points = [site.point for site in best if site.configuration == criteria.configuration]
    found = []
    for name in criteria.objectives:
        if name in configurations.cache.noisy:
            continue
        audit = Audit(criteria, name)
        contradiction = (
            audit.of_seen()
            or audit.of_probes(points, random.Random(0))
            or next(
                filter(None, (_across_builds(configurations, name, site) for site in best[:3])),
                None,
            )
        )
        if contradiction:
            found.append(f"{described('objective', name)} {contradiction} Mend what it declares.")
    return found


def _across_builds(configurations: Configurations, name: str, site: Site) -> str | None:
    """The traits that speak of other parts and efforts than an instance's own."""
    if not site.configuration:
        return None
    criteria, shape = (
        configurations.of(site.configuration),
        configurations.shape_of(site.configuration),
    )
    objective, space, design = (
        criteria.objectives[name],
        criteria.space,
        configurations.design(site),
    )
    if not (objective.symmetric or objective.mixes_parts):
        return None
    value = criteria.value(name, design)
    if objective.symmetric:
        order = sorted(range(len(shape)), key=lambda channel: (shape[channel], -channel))
        configuration, moduli, taus = (
            tuple(part[channel] for channel in order)
            for part in (site.configuration, space.moduli(site.point), space.taus(site.point))
        )
        turned = configurations.design(Site(space.point(moduli, taus), configuration))
        if differ(value, other := configurations.of(configuration).value(name, turned)):
            both = f"{_named(design, value)}, and {_named(turned, other)}"
            return f"is declared symmetric, but gives {both}."
    if objective.mixes_parts and value is not None:
        genes = configurations.kept(Genes, shape)
        batch = genes.batch(genes.rows_of([site]))
        if found := Audit(genes.criteria, name).of_estimates(batch, design, value):
            return f"declares mixes_parts, but with other parts it {found}"
    return None


def exceeds(value: Value | None, other: Value | None) -> bool:
    """Exactly, unless one is a float. Traits say nothing of a design that cannot be built."""
    if value is None or other is None:
        return False
    if value <= other or not (isinstance(value, float) or isinstance(other, float)):
        return value > other
    near, far = rough(value), rough(other)
    return near - far > _FLOAT_ERROR * max(abs(near), abs(far)) + _TINY


def differ(value: Value | None, other: Value | None) -> bool:
    return (value is None) != (other is None) or exceeds(value, other) or exceeds(other, value)


def _named(design: Candidate, value: Value | None) -> str:
    shown = repr(value) if value is None or isinstance(value, float) else show(value)
    return f"{shown} for moduli {show_all(design.moduli)} with τ {show_all(design.tau)}"


class Audit:
    def __init__(self, criteria: Criteria, name: str) -> None:
        self._criteria, self._space, self._name = criteria, criteria.space, name
        self._objective = criteria.objectives[name]
        # The search sees few values of an objective that has only trends and bounds to go by.
        self._is_little_seen = not declares(self._objective, "estimates")

    def of_seen(self) -> str | None:
        latest = dict(self._criteria.seen[self._name].copy())
        seen = [(design, value) for design, value in latest.items() if value is not None]
        if self._objective.never_none and len(seen) < len(latest):
            unbuilt = next(design for design, value in latest.items() if value is None)
            return f"declares never_none, but gives {_named(unbuilt, None)}."
        trends = {self._objective.with_moduli, self._objective.with_tau}
        if len(seen) < 2 or trends == {Trend.UNKNOWN}:
            return None
        seen = seen[:: 1 + len(seen) // _MOST_PAIRED]
        values = np.array([rough(value) for _, value in seen])
        pairs = values[:, None] > values  # the first has the larger value, yet should not
        for part, trend in enumerate((self._objective.with_moduli, self._objective.with_tau)):
            for column in np.array([list(map(rough, design[part])) for design, _ in seen]).T:
                if trend is not Trend.FLAT:
                    compare = {Trend.RISES: np.less_equal, Trend.FALLS: np.greater_equal}
                    pairs &= compare.get(trend, np.equal)(column[:, None], column)
        suspects = np.argwhere(pairs)[:_MOST_PAIRED].tolist()
        return next(filter(None, (self._of_pair(seen[i], seen[j]) for i, j in suspects)), None)

    def of_probes(self, best: Sequence[Point], generator: random.Random) -> str | None:
        whole, deadline = self._space.whole, time.monotonic() + _LONGEST
        drawn = [
            tuple(generator.randint(0, top) for top in whole.high) for _ in range(_MOST_PROBES)
        ]
        points = [*best[:1], *drawn, whole.high, whole.low][: None if self._is_little_seen else 2]
        for point in points:
            for contradiction in itertools.chain(
                self._lines(point), self._point(point), self._box(point)
            ):
                if contradiction or time.monotonic() > deadline:
                    return contradiction or None
        return None

    def of_shortcuts(self, generator: random.Random, probes: int) -> str | None:
        """Only the traits that let the search skip `value`, at random designs."""
        for _ in range(probes):
            point = tuple(generator.randint(0, top) for top in self._space.whole.high)
            if contradiction := next(
                filter(None, self._in_batch(point, *self._valued(point))), None
            ):
                return contradiction
        return None

    def _valued(self, point: Point) -> _Valued:
        design = self._space.design(point)
        return design, self._criteria.value(self._name, design)

    def _of_pair(self, one: _Valued, other: _Valued) -> str | None:
        """A contradiction if the trends say that `one` is no larger, and it is."""
        trends = {"with_moduli": self._objective.with_moduli, "with_tau": self._objective.with_tau}
        moved = []
        for (trait, trend), ours, theirs in zip(trends.items(), one[0], other[0], strict=True):
            low, high = (theirs, ours) if trend is Trend.FALLS else (ours, theirs)
            is_ordered = trend is not Trend.UNKNOWN and all(
                a <= b for a, b in zip(low, high, strict=True)
            )
            if ours != theirs and not (is_ordered or trend is Trend.FLAT):
                return None
            if ours != theirs:
                moved.append(f"{trait} = Trend.{trend.name}")
        if moved and exceeds(one[1], other[1]):
            return (
                f"declares {' and '.join(moved)}, but gives {_named(*one)}, and {_named(*other)}."
            )
        return None

    def _lines(self, point: Point) -> Iterator[str | None]:
        """Along each axis with a trend: the places nearby, and others spread over all of it."""
        for axis, top in enumerate(self._space.whole.high):
            is_tau = axis in self._space.tau_axes
            trend = self._objective.with_tau if is_tau else self._objective.with_moduli
            if trend is Trend.UNKNOWN or not top:
                continue
            half = _LINE // 2 if self._is_little_seen else _BOX_SIDE // 2
            near = range(max(0, point[axis] - half), min(top, point[axis] + half) + 1)
            places = sorted({*near, *(top * n // (2 * half) for n in range(2 * half + 1))})
            line = (Box(point, point).cut(axis, place, place).low for place in places)
            for one, other in itertools.pairwise(
                self._held_tau(place, point, axis) for place in line
            ):
                yield self._of_pair(one, other) or self._of_pair(other, one)

    def _held_tau(self, point: Point, centre: Point, axis: int) -> _Valued:
        """A trend in the moduli holds at fixed τ, also where τ is a share of them."""
        if axis in self._space.tau_axes or not self._space.channels[axis].tau_is_share:
            return self._valued(point)
        design = self._space.design(point)._replace(tau=self._space.design(centre).tau)
        return design, self._criteria.value(self._name, design)

    def _point(self, point: Point) -> Iterator[str | None]:
        objective, channels, ask = self._objective, self._space.channels, self._criteria.ask
        twins = [
            (i, j) for j, channel in enumerate(channels) for i in range(j) if channels[i] == channel
        ]
        has_terms = objective.additive or objective.splits
        if not (
            has_terms
            or (objective.symmetric and twins)
            or objective.is_range
            or any(
                declares(objective, method)
                for method in ("covers", "noise_cover", "estimates", "least_errors")
            )
        ):
            return
        design, value = self._valued(point)
        for i, j in twins[:_BOX_SIDE] if objective.symmetric else ():
            places = list(point)
            for a, b in ((i, j), (self._space.tau_axes[i], self._space.tau_axes[j])):
                places[a], places[b] = places[b], places[a]
            other = self._valued(tuple(places))
            if differ(value, other[1]):
                both = f"{_named(design, value)}, and {_named(*other)}"
                yield f"is declared symmetric, but gives {both}."
            yield None
        if has_terms and value is not None:
            total = sum(
                ask(self._name, "term", i, *pair)
                for i, pair in enumerate(zip(*design, strict=True))
            )
            wanted = ask(self._name, "term_sum", value)
            is_wrong = differ if objective.additive else exceeds
            if is_wrong(float(total) if isinstance(value, float) else total, wanted):
                given = _named(design, value)
                yield f"splits by channel, but gives {given}, whose terms add up to {show(total)}."
        yield from self._in_batch(point, design, value)
        yield None

    def of_estimates(self, batch: Batch, design: Candidate, value: Value) -> str | None:
        """And of covers. The batch holds just this design."""
        call, given = self._criteria.call, _named(design, value)
        if found := call(self._name, "estimates", batch):
            per = Fraction(int(np.broadcast_to(found.per, 1)[0]))
            low, high = (ends.tolist()[0] / per for ends in found[:2])
            if exceeds(low, value) or exceeds(value, high):
                return f"estimates {show(low)} to {show(high)}, but gives {given}."
        if not isinstance(value, float) and value >= 0:
            for cover in (
                *call(self._name, "covers", value, False),
                *call(self._name, "covers", value * Fraction(99, 100), value > 0),
            ):
                if not batch.meets(cover)[0]:
                    return f"gives {given}, which fails its own {cover}."
        return None

    def _in_batch(self, point: Point, design: Candidate, value: Value | None) -> Iterator[str]:
        if value is None:
            return
        call, given = self._criteria.call, _named(design, value)
        batch = Tables(self._criteria, Box(point, point)).batch(
            np.zeros((1, len(point)), dtype=int)
        )
        if self._objective.is_range and not self._criteria.study.shares_bounds:
            true = ratio(int(batch.ranges()[0]), int(batch.scale[0]))
            if true != value:
                yield f"declares is_range, but gives {given}, whose range is {show(true)}."
        if contradiction := self.of_estimates(batch, design, value):
            yield contradiction
        if cover := call(self._name, "noise_cover", value):
            study = self._criteria.study
            tau = [cover.factor * (own or 0) for own in design.sigma]
            noisy = scaled(design.moduli, tau, study.wrap, (), study.circular, study.circle)
            if noisy.back(noisy.closed(range_of(noisy.problem))) < (cover.length or 0):
                yield f"gives {given}, which fails its own noise_cover, {cover}."
        errors = call(self._name, "least_errors", value, batch.real(batch.moduli))
        if errors is not None:
            spare = sorted(
                rough(tau) - error
                for tau, error in zip(design.tau, errors[0].tolist(), strict=True)
            )
            if len(spare) > 1 and spare[0] + spare[1] < -_FLOAT_ERROR * float(errors.max()):
                yield f"gives {given}, though its least_errors are {errors[0].tolist()}."

    def _box(self, point: Point) -> Iterator[str | None]:
        """Bounds of its own, in a small box around the design, and in the whole space."""
        if not (
            declares(self._objective, "lower_bound") or declares(self._objective, "upper_bound")
        ):
            return
        design, value = self._valued(point)
        whole = self._space.whole
        far = max(whole.high)
        for below, above in ((0, 0), (_BOX_SIDE, 0), (0, _BOX_SIDE), (1, 1), (far, far)):
            low = tuple(max(0, place - below) for place in point)
            high = tuple(
                min(top, place + above) for place, top in zip(point, whole.high, strict=True)
            )
            corners = self._space.corners(Box(low, high))
            least, most = (self._criteria.bound(self._name, up, *corners) for up in (False, True))
            if exceeds(least, value) or exceeds(value, most):
                ends = " and ".join(
                    f"moduli {show_all(end.moduli)} with τ {show_all(end.tau)}" for end in corners
                )
                yield (
                    f"has the bounds {show(least)} and {show(most)} between {ends}, but gives "
                    f"{_named(design, value)}."
                )
            yield None
