"""Good guesses of τ for given moduli. They raise the bar early, and never affect a proof."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

import numpy as np

from crtopt._maths.bisection import last_seen_true, last_true
from crtopt._rational import rough
from crtopt._search.designs.aim import Aim, Ceiling
from crtopt._search.designs.archive import Entry
from crtopt._search.designs.criteria import TYPICAL_CHANCE, Criteria
from crtopt._search.designs.space import Box, Point, Space

_PATH_STEPS = 2**14


def least_errors(criteria: Criteria, box: Box, ceilings: Iterable[Ceiling]) -> list[float] | None:
    """Errors whose pair sums every design of the box needs, if some objective knows them."""
    moduli = np.array([list(map(rough, criteria.space.design(box.low).moduli))])
    for name, most, _ in ceilings:
        errors = criteria.call(name, "least_errors", most, moduli)
        if errors is not None and errors.any() and np.isfinite(errors).all():
            return list(errors[0].tolist())
    return None


def spread_like(criteria: Criteria, box: Box, aim: Aim) -> list[float] | None:
    """A direction in which to raise the τ places of a box's lowest moduli: their least errors."""
    typical = (Ceiling(name, TYPICAL_CHANCE, False) for name in criteria.objectives)
    if (errors := least_errors(criteria, box, [*aim.ceilings, *typical])) is None:
        return None
    channels = zip(
        criteria.space.channels, criteria.space.design(box.low).moduli, errors, strict=True
    )
    return [rough(Fraction(e) / c.taus.step / (m if c.tau_is_share else 1)) for c, m, e in channels]


def least_tau(criteria: Criteria, box: Box, direction: Sequence[float]) -> Point:
    """The box's lowest moduli with τ just large enough for the limits that want it so."""
    along = _path(criteria.space, box, direction)
    point = along(
        last_seen_true(lambda n: not criteria.has_enough_tau(along(n)), -1, _PATH_STEPS) + 1
    )
    for axis in criteria.space.tau_axes:
        point = _moved(point, axis, -1, point[axis] - box.low[axis], criteria.has_enough_tau)
    return point


def most_tau(criteria: Criteria, box: Box, direction: Sequence[float]) -> Point:
    """The box's lowest moduli with τ as large as the limits that oppose it allow."""
    along = _path(criteria.space, box, direction)
    point = along(last_seen_true(lambda n: criteria.bears_tau(along(n)), 0, _PATH_STEPS + 1))
    for axis in criteria.space.tau_axes:
        point = _moved(point, axis, 1, box.high[axis] - point[axis], criteria.bears_tau)
    return point


def evened(criteria: Criteria, entry: Entry) -> Entry:
    """Two channels often tie over all splits of one sum of τ. Take the split most like their σ."""
    space, point = criteria.space, entry.site.point
    channels = space.channels
    if len(channels) != 2 or not all(c.sigma and c.taus.count > 1 for c in channels):
        return entry
    if not any(objective.is_chance for objective in criteria.objectives.values()):
        return entry
    design = space.design(point)
    sigma = [own or 0 for own in design.sigma]
    step = channels[0].tau(1, design.moduli[0]) - channels[0].tau(0, design.moduli[0])
    wanted = round((Fraction(sum(design.tau) * sigma[0], sum(sigma) or 1) - design.tau[0]) / step)

    def moved(steps: int) -> Entry | None:
        shift = steps if wanted > 0 else -steps
        first, second = space.taus(point)
        places = (first + shift, second - shift)
        if not all(0 <= at < c.taus.count for at, c in zip(places, channels, strict=True)):
            return None
        other = criteria.entry(space.point(space.moduli(point), places))
        return other if other and other.scores == entry.scores else None

    return moved(last_seen_true(lambda steps: bool(moved(steps)), 0, abs(wanted) + 1)) or entry


def _path(space: Space, box: Box, direction: Sequence[float]) -> Callable[[int], Point]:
    """From τ = 0 in a direction, kept inside the box, until some τ passes the box's top."""
    shares = [int(rise / (max(direction) or 1) * _PATH_STEPS) for rise in direction]
    reach = max(space.taus(box.high))
    ends = list(zip(shares, space.taus(box.low), space.taus(box.high), strict=True))

    def along(n: int) -> Point:
        taus = (
            min(max(n * share * reach // _PATH_STEPS**2, low), high) for share, low, high in ends
        )
        return space.point(space.moduli(box.low), tuple(taus))

    return along


def _moved(point: Point, axis: int, sign: int, most: int, holds: Callable[[Point], bool]) -> Point:
    def at(steps: int) -> Point:
        return (*point[:axis], point[axis] + sign * steps, *point[axis + 1 :])

    return at(last_true(lambda steps: holds(at(steps)), 0, most))
