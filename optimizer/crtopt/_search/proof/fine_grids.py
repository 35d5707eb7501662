"""A study as the arrays with which an engine prunes it, and whether that pays."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from statistics import NormalDist, median

import numpy as np

from crtopt._jit import can_compile
from crtopt._maths.arrays import Rows
from crtopt._model.axes import Axis
from crtopt._model.channel import Channel
from crtopt._model.errors import drift_error
from crtopt._model.question import Question
from crtopt._model.sigma import CombinedSigma
from crtopt._plugins.engine import Engine
from crtopt._plugins.fine_grid import FineGrid
from crtopt._plugins.objective import Trend, declares
from crtopt._plugins.problem import Cover
from crtopt._rational import Value, common_scale, rough
from crtopt._search.designs.aim import Aim, aim_at
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import TYPICAL_CHANCE
from crtopt._search.sweeps.budgets import Costs
from crtopt._units import Amount

_FEWEST_DESIGNS = 10**6  # fewer are swept before cones have a good design to go by
_MOST_PLACES = 2**40  # floats tell so many apart with room to spare
_FLOAT_RANGE = 1e-30, 1e30  # for moduli, whose squares and ratios must stay finite
_MOST_COVERS = 64
_MOST_GROUPS = 8192  # of places, in a table of costs
_CHANCES = 1e-200, 0.4  # a larger rate may be that of foldings which read exactly alike
_FINE = 0.25  # steps by which a modulus can move before its last folding has moved by the noise
_TYPICAL_SCORE = 4  # σ that stand for a τ, in that measure


def can_prune(engine: Engine) -> bool:
    return can_compile() and type(engine).prune is not Engine.prune


def has_even_axes(study: Question) -> bool:
    """Whether floats can stand for the study's moduli, and there are many."""
    axes = [channel.moduli for channel in study.channels]
    return (
        len(axes) > 1
        and len(study.goals) == 1
        and not study.kinds
        and (not study.circular or bool(study.circle))
        and all(len(axis.choices) < 2 and axis.count < _MOST_PLACES for axis in axes)
        and all(_FLOAT_RANGE[0] < end < _FLOAT_RANGE[1] for axis in axes for end in axis.ends)
        and math.prod(axis.count for axis in axes) >= _FEWEST_DESIGNS
    )


def is_pruned(configurations: Configurations) -> bool:
    """Whether the proof goes by cones, and not by sweeps."""
    return can_prune(configurations.engine) and fine_grids(configurations).pays


def fine_grids(configurations: Configurations) -> "FineGrids":
    return configurations.kept(FineGrids, ())


class FineGrids:
    """Gives the grid of a plain study for each aim."""

    def __init__(self, configurations: Configurations, _: object) -> None:
        self._criteria = criteria = configurations.sample
        self._study = criteria.study
        self._channels = criteria.study.channels

    @cached_property
    def pays(self) -> bool:
        """Whether the goal gives a test, and the step is fine beside the noise."""
        criteria, study = self._criteria, self._study
        if criteria.black_box or criteria.configuration or not has_even_axes(study):
            return False
        name, maximize = study.goals[0]
        goal, score_bounds = criteria.objectives[name], criteria.score_bounds(criteria.space.whole)
        if goal.sums_foldings:
            return not maximize and self._is_fine_for_noise()
        if score_bounds is None or (criteria.may_gain_by_tau and not criteria.defers_tau):
            return False
        if maximize and declares(goal, "covers") and score_bounds[0] < math.inf:
            aim = aim_at(criteria, score_bounds, [(Fraction(score_bounds[0]) / 2,)])
        elif goal.with_moduli in (Trend.RISES, Trend.FALLS) or criteria.defers_tau:
            aim = aim_at(criteria, score_bounds, [])
        else:
            return False
        if self._chance(aim):
            return self._is_fine_for_noise()
        top = criteria.space.top_at_least_tau(criteria.space.whole)
        tau = list(map(rough, top.tau))
        if criteria.defers_tau:
            errors = (self._least_errors(own, TYPICAL_CHANCE, [top.moduli]) for own in self._asking)
            tau = next(errors)[0].tolist()
        elif criteria.space.chooses_tau(criteria.space.whole):
            return False
        return self._shares("bounded") is not None and any(
            self._is_fine([own * rough(cover.factor) for own in tau], self._reach(cover))
            for cover in self._usable(aim.covers)
        )

    def _is_fine_for_noise(self) -> bool:
        tops = [channel.moduli.top for channel in self._channels]
        sigma = [_TYPICAL_SCORE * rough(own) for own in self._study.errors(tops).sigma or ()]
        return self._noise is not None and self._is_fine(sigma, rough(self._study.length or 0))

    def _is_fine(self, errors: Sequence[float], length: float) -> bool:
        axes = (channel.moduli for channel in self._channels)
        return (
            length > 0
            and median(
                2 * error * axis.ends[1] / length / rough(axis.top - axis[axis.count - 2])
                for error, axis in zip(errors, axes, strict=True)
                if axis.count > 1
            )
            >= _FINE
        )

    def grid(self, aim: Aim) -> FineGrid:
        rows = [self._cover_row(own, self._criteria.defers_tau) for own in self._usable(aim.covers)]
        grid = self._grid._replace(
            covers=np.array(rows[:_MOST_COVERS]).reshape(-1, 4 + len(self._channels)),
            budgets=np.array(self._costs[0].allowed(aim), dtype=np.int64),
        )
        if (chance := self._chance(aim)) and self._noise:
            objectives = self._criteria.objectives
            at_any_value = any(
                objectives[own.name].at_worst_value and own.most <= chance for own in aim.ceilings
            )
            distance = -2 * NormalDist().inv_cdf(chance / 2)
            return grid._replace(chance=chance, at_any_value=at_any_value, distance=distance)
        return grid

    def floors(self, aim: Aim, places: Rows) -> Rows:
        """Errors that every design needs its τ to allow for, from these places on."""
        first, step, constant, last = self._grid.axes.T
        settings = first + step * np.where(constant > 0, last - places, places)
        moduli = np.where(constant > 0, constant / settings, settings)
        for name, most, _ in aim.ceilings:
            if (errors := self._least_errors(name, most, moduli)) is not None:
                return errors
        return np.zeros(places.shape)

    @property
    def _asking(self) -> list[str]:
        objectives = self._criteria.objectives.items()
        return [name for name, own in objectives if declares(own, "least_errors")]

    def _least_errors(self, name: str, most: Value, moduli: object) -> Rows:
        errors: Rows = self._criteria.call(name, "least_errors", most, np.array(moduli, float))
        return errors

    def _chance(self, aim: Aim) -> float:
        objectives = self._criteria.objectives
        least = min(
            (own.most for own in aim.ceilings if objectives[own.name].sums_foldings), default=1
        )
        return max(float(least), _CHANCES[0]) if least < _CHANCES[1] else 0.0

    def _usable(self, covers: list[Cover]) -> list[Cover]:
        if self._shares("bounded") is None:
            return []
        return [own for own in covers if len(own.channels or self._channels) > 1]

    def _reach(self, cover: Cover) -> float:
        half = rough(self._study.circle) / 2 if self._study.circle else math.inf
        return min(math.inf if cover.length is None else rough(cover.length), half)

    def _cover_row(self, cover: Cover, has_floor: bool) -> list[float]:
        """On the grid, no gap lies between 0 and twice the slack. So ties are ruled out too."""
        is_plain = not has_floor and not self._study.shares_bounds
        slack = 1 / (2 * self._fineness * Fraction(cover.factor).denominator) if is_plain else 0
        reach = self._reach(cover)
        if cover.strictly and cover.length and not self._study.circle:
            reach += slack / cover.length.denominator
        used = [cover.channels is None or i in cover.channels for i in range(len(self._channels))]
        return [reach, rough(cover.factor), slack, has_floor, *used]

    @cached_property
    def _fineness(self) -> int:
        """Any two channels' moduli and least τ share a grid that is no finer."""
        if self._study.scale:
            return self._study.scale
        taus = common_scale(size for c in self._channels for size in (c.taus[0], c.tau_plus))
        return taus * max(_largest_denominator(c.moduli) for c in self._channels) ** 2

    @cached_property
    def _grid(self) -> FineGrid:
        study, channels = self._study, self._channels
        axes = [channel.moduli for channel in channels]
        grid = FineGrid.empty(len(axes))._replace(
            axes=np.array(
                [
                    (
                        own.choices[0] if own.choices else own.first,
                        own.step or 1,
                        own.constant or 0,
                        own.count - 1,
                    )
                    for own in axes
                ],
                dtype=float,
            ),
            anchor=max(range(len(axes)), key=lambda i: (axes[i].top, i)),
            follows=np.array(self._criteria.space.follows, dtype=np.int64),
            distinct=int(study.distinct),
            wrap=bool(study.wrap),
            tau=np.array(
                [(c.taus[0], c.tau_plus) if c.tau_is_share else (0, c.taus[0]) for c in channels],
                dtype=float,
            ),
            length=rough(study.length or 0),
            circle=bool(study.circle),
        )
        if (bounded := self._shares("bounded")) is not None:
            grid = grid._replace(bounded=bounded)
        if self._noise:
            grid = grid._replace(sigma=self._noise[0], gaussian=self._noise[1])
        _, tables, strides, rises = self._costs
        return grid._replace(costs=tables, strides=strides, rises=rises)

    def _shares(self, kind: str) -> Rows | None:
        """The sizes of the shared errors of a kind. None if one is no share and amount."""
        rows = []
        for channel in self._channels:
            sizes = []
            for error in channel.shared:
                drift = error.drift and Amount(drift_error(error.drift, channel.errors.farthest))
                for size in filter(
                    None, (error.tau, drift) if kind == "bounded" else (error.sigma,)
                ):
                    if not isinstance(size, Amount):
                        return None
                    sizes.append([float(error.gain * part) for part in size.parts])
            rows.append(sizes)
        return np.array(rows).reshape(len(rows), len(rows[0]), 2)

    @cached_property
    def _noise(self) -> tuple[Rows, Rows] | None:
        shared = self._shares("gaussian")
        if shared is None or not all(
            c.sigma and c.sigma.between(c.moduli[0], c.moduli.top)[0] for c in self._channels
        ):
            return None
        tables = list(map(_sigma_knots, self._channels))
        knots = max(len(own) for sources in tables for own in sources)
        padded = np.zeros((len(tables), max(map(len, tables)), knots, 3))
        padded[:, :, 1:, 0] = _FLOAT_RANGE[1] ** 2  # a source that a channel lacks is 0 throughout
        for channel, sources in enumerate(tables):
            for source, own in enumerate(sources):
                padded[channel, source] = np.pad(own, ((0, knots - len(own)), (0, 0)), "edge")
        return padded, shared

    @cached_property
    def _costs(self) -> tuple[Costs, Rows, Rows, Rows]:
        criteria, costs = self._criteria, Costs(self._criteria)
        counts = [channel.moduli.count for channel in self._channels]
        strides = [-(-count // _MOST_GROUPS) for count in counts]
        tables, rises = [], []
        for name in costs.names():
            objective = criteria.objectives[name]
            is_least = objective.with_tau in (Trend.FLAT, Trend.RISES)
            if objective.with_moduli not in (Trend.RISES, Trend.FALLS) or not is_least:
                continue
            is_rising = objective.with_moduli is Trend.RISES
            terms = [self._terms(name, i, stride, is_rising) for i, stride in enumerate(strides)]
            if table := costs.add(name, terms):
                tables.append([row + row[-1:] * (_MOST_GROUPS - len(row)) for row in table])
                rises.append(is_rising)
        whole = np.array(tables, dtype=np.int64).reshape(-1, len(counts), _MOST_GROUPS)
        return costs, whole, np.array(strides, dtype=np.int64), np.array(rises, dtype=bool)

    def _terms(self, name: str, index: int, stride: int, is_rising: bool) -> list[Value]:
        """For each group of places, at its cheaper end."""
        channel, count = self._channels[index], self._channels[index].moduli.count
        starts = range(0, count, stride)
        places = starts if is_rising else (min(start + stride, count) - 1 for start in starts)
        moduli = map(channel.moduli.__getitem__, places)
        return [self._criteria.ask(name, "term", index, m, channel.tau(0, m)) for m in moduli]


def _largest_denominator(axis: Axis) -> int:
    scale = common_scale([axis.setting(0), axis.step])
    if axis.constant is None:
        return scale
    return axis.constant.denominator * int(axis.setting(0) * scale)


def _sigma_knots(channel: Channel) -> list[Rows]:
    """For each source, rows of a setting, a share and an amount."""
    sigma, tables = channel.sigma, []
    assert sigma
    sources, effort = (
        (sigma.sources, sigma.effort) if isinstance(sigma, CombinedSigma) else ((sigma,), 1)
    )
    for source in sources:
        if isinstance(source, Amount):
            rows = np.array(
                [(end, *source.parts) for end in (0, _FLOAT_RANGE[1] ** 2)], dtype=float
            )
        else:
            rows = np.array(source.floats).T
        tables.append(rows / [1, rough(effort) ** 0.5, rough(effort) ** 0.5])
    return tables
