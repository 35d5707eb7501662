"""Designs from anywhere in a study as rows of genes, for whole batches with different parts.

A row starts with a point. Then come, for each channel, its place in each catalogue and among its
efforts. All rows of a `Genes` have one shape.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from crtopt._maths.arrays import Rows, as_rows, extent, integer_type, product, row_lcm
from crtopt._model.axes import Axis
from crtopt._model.channel import Channel, ChannelKind
from crtopt._model.configuration import Shape
from crtopt._plugins.batch import Batch
from crtopt._plugins.builds import BuildTable
from crtopt._rational import Number, common_scale
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Point, Site
from crtopt._search.designs.tables import circles, exactly

_MOST_TABULATED = 4096  # moduli of an axis that are worked out once, and not for each batch


class Choice(NamedTuple):
    """What a gene beyond the point chooses among."""

    name: str  # a slot's, "effort", or the key that gives the modulus
    options: tuple[Any, ...]  # parts by name, or numbers; alike ones lie close together


class _Kind:
    """The builds of one kind of channel, as arrays."""

    def __init__(self, builds: Sequence[Channel]) -> None:
        self.builds = builds
        self.axis: Axis = builds[0].moduli  # the same for all, unless each has one modulus
        self.tau_tops = _whole([build.taus.count - 1 for build in builds])
        # τ is (share + place·share step)·modulus + size + place·size step, all over `per`.
        alike = {(id(c.taus), id(c.tau_plus)): c for c in builds}  # most share theirs with others
        terms = [
            (c.taus[0], c.taus.step * (c.taus.count > 1), c.tau_plus, 0)
            if c.tau_is_share
            else (0, 0, c.taus[0], c.taus.step * (c.taus.count > 1))
            for c in alike.values()
        ]
        rows = {key: row for row, key in enumerate(alike)}
        picks = [rows[id(c.taus), id(c.tau_plus)] for c in builds]
        self.per = common_scale(term for own in terms for term in own)
        self._tau_terms = [
            _whole([term.numerator * (self.per // term.denominator) for term in column])[picks]
            for column in zip(*terms, strict=True)
        ]

    def moduli(self, builds: Rows, places: Rows) -> tuple[Rows, Rows]:
        """Numerators and denominators."""
        axis = self.axis
        if axis.count <= _MOST_TABULATED:
            picks = (builds if axis.count == 1 else places).astype(np.int64, copy=False)
            tops, bottoms = self._fractions
        elif not axis.choices and axis.constant is None and axis.scale:
            first, step = int(axis.first * axis.scale), int(axis.step * axis.scale)
            ends = np.stack([np.ones_like(places), places], axis=1)
            return Batch.total(ends, [first, step]), _whole([axis.scale]).repeat(len(places))
        else:
            used, picks = np.unique(places, return_inverse=True)
            tops, bottoms = _fractions([axis[place] for place in used.tolist()])
        return tops[picks], bottoms[picks]

    @cached_property
    def _fractions(self) -> tuple[Rows, Rows]:
        if self.axis.count == 1:
            return _fractions([build.moduli.top for build in self.builds])
        return _fractions([self.axis[place] for place in range(self.axis.count)])

    def tau(self, builds: Rows, places: Rows, moduli: Rows, scale: Rows) -> Rows:
        share, share_step, size, size_step = (terms[builds] for terms in self._tau_terms)
        if places.any():
            share, size = share + product(places, share_step), size + product(places, size_step)
        total = product(size, scale) + product(share, moduli)
        return exactly(total, self.per)

    @cached_property
    def choices(self) -> tuple[list[Choice], Rows, Rows]:
        """Those with several options; each build's place in them; and the build at such places."""
        first = self.builds[0]
        columns: dict[str, list[Any]] = {
            f"parts.{slot}": [build.parts[index][1].name for build in self.builds]
            for index, (slot, _) in enumerate(first.parts)
        }
        columns["effort"] = [build.effort for build in self.builds]
        giving = next((slot for slot, part in first.parts if first.set_by in part), None)
        if giving is None:
            columns[first.set_by] = [build.moduli.setting(0) for build in self.builds]
        choices, places = [], []
        for name, column in columns.items():
            # Builds come cheapest first, and so do the parts of each slot.
            options = list(dict.fromkeys(column))
            if name == f"parts.{giving}":
                moduli = {part: c.moduli.top for part, c in zip(column, self.builds, strict=True)}
                options.sort(key=moduli.__getitem__)
            elif not name.startswith("parts."):
                options.sort()
            if len(options) > 1:
                choices.append(Choice(name, tuple(options)))
                numbers = {option: place for place, option in enumerate(options)}
                places.append([numbers[option] for option in column])
        builds = np.zeros([len(choice.options) for choice in choices], dtype=np.int64)
        if choices:
            builds[tuple(places)] = np.arange(len(self.builds))
        return choices, np.array(places, dtype=np.int64).reshape(-1, len(self.builds)).T, builds


def _kinds(configurations: Configurations, _: Shape) -> tuple[list[_Kind], BuildTable]:
    study = configurations.study
    each = [kind.builds for kind in study.kinds] or [(channel,) for channel in study.channels]
    return list(map(_Kind, each)), BuildTable(study.builds)


class Genes:
    def __init__(self, configurations: Configurations, shape: Shape) -> None:
        self._configurations = configurations
        self.shape = shape
        self.criteria: Criteria = configurations.of(configurations.cheapest(shape))
        self.space = space = self.criteria.space
        self.trusted = {
            name
            for name, objective in self.criteria.objectives.items()
            if not shape or objective.mixes_parts or objective.is_range
        }
        kinds, self._table = configurations.kept(_kinds, ())
        self._kinds = [kinds[kind] for kind in shape] or kinds
        self._starts = np.array(configurations.cheapest(shape), dtype=np.int64)

        def kinds_before(kind: int) -> list[ChannelKind]:
            every = configurations.study.kinds
            return [own for own in every[:kind] if own.shared_choice == every[kind].shared_choice]

        # A channel's number counts all the copies that the study allows, so it names one kind.
        self.numbers = [
            sum(own.most for own in kinds_before(kind)) + place - shape.index(kind) + 1
            for place, kind in enumerate(shape)
        ] or list(range(1, space.size + 1))
        self.choices = [kind.choices[0] for kind in self._kinds]  # by channel
        tops = [*space.moduli(space.whole.high), *(extent(kind.tau_tops) for kind in self._kinds)]
        self.columns: list[range] = []  # by channel, those of its choices
        for own in self.choices:
            self.columns.append(range(len(tops), len(tops) + len(own)))
            tops += [len(choice.options) - 1 for choice in own]
        self.tops = _whole(tops)
        self.chooses_tau = any(tops[axis] for axis in space.tau_axes)

    def inside(self, rows: Rows) -> Rows:
        """Each gene moved to the nearest place that it can have."""
        rows = np.clip(rows, 0, self.tops)
        if self.shape and self.chooses_tau:
            for kind, axis, builds in zip(
                self._kinds, self.space.tau_axes, self._builds(rows).T, strict=True
            ):
                rows[:, axis] = np.minimum(rows[:, axis], kind.tau_tops[builds])
        return rows

    def rows_of(self, sites: Sequence[Site]) -> Rows:
        points = as_rows(
            [site.point for site in sites], len(self.space.whole.low), extent(self.tops)
        )
        if not self.shape:
            return points
        configurations = as_rows([site.configuration for site in sites], self.space.size, 0)
        return self.with_configurations(points, configurations)

    def with_configurations(self, points: Rows, configurations: Rows) -> Rows:
        builds = (configurations - self._starts).T
        places = [kind.choices[1][own] for kind, own in zip(self._kinds, builds, strict=True)]
        return np.concatenate([points, *places], axis=1)

    def configurations_of(self, rows: Rows) -> Rows:
        found: Rows = self._builds(rows) + self._starts
        return found

    def site(self, row: Sequence[int]) -> Site:
        configuration = [
            int(start + kind.choices[2][tuple(row[column] for column in columns)])
            for start, kind, columns in zip(self._starts, self._kinds, self.columns, strict=False)
        ]
        point = tuple(row[: len(self.space.whole.low)])
        return self._configurations.ordered(Site(point, tuple(configuration)))

    def locate(self, picks: Sequence[int]) -> tuple[Criteria, Point]:
        site = self.site(picks)
        return self._configurations.of(site.configuration), site.point

    def _builds(self, rows: Rows) -> Rows:
        """Each channel's place among the builds of its kind."""
        found = np.zeros((len(rows), self.space.size), dtype=np.int64)
        for channel, (kind, columns) in enumerate(zip(self._kinds, self.columns, strict=True)):
            if columns:
                found[:, channel] = kind.choices[2][tuple(rows[:, columns].astype(np.int64).T)]
        return found

    def batch(self, picks: Rows, ranges: Rows | None = None) -> Batch:
        study, space, builds = self._configurations.study, self.space, self._builds(picks)
        fractions = [
            kind.moduli(builds[:, axis], picks[:, axis])
            for kind, axis in zip(self._kinds, space.modulus_axes, strict=True)
        ]
        tops, bottoms = (np.stack(parts, axis=1) for parts in zip(*fractions, strict=True))
        if study.scale:
            scale = _whole([study.scale]).repeat(len(picks))
        else:
            scale = product(
                row_lcm(bottoms),
                int(np.lcm.reduce([kind.per for kind in self._kinds], dtype=object)),
            )
        moduli = product(tops, scale[:, None] // bottoms)
        taus = [
            kind.tau(builds[:, channel], picks[:, axis], moduli[:, channel], scale)
            for channel, (kind, axis) in enumerate(zip(self._kinds, space.tau_axes, strict=True))
        ]
        return Batch(
            moduli,
            np.stack(taus, axis=1),
            scale,
            circles(study, moduli, scale),
            study.wrap,
            self._configurations.engine,
            {} if ranges is None else {None: ranges},
            self._table,
            builds + self._starts if self.shape else None,
        )


def _whole(values: Sequence[int]) -> Rows:
    return np.array(values, dtype=integer_type(max(values)))


def _fractions(values: Sequence[Number]) -> tuple[Rows, Rows]:
    return _whole([own.numerator for own in values]), _whole([own.denominator for own in values])
