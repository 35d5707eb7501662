"""What a design of a box must offer: the limits, and "better than the best so far"."""

from collections.abc import Container, Sequence
from typing import NamedTuple

from crtopt._plugins.problem import Cover
from crtopt._rational import Value
from crtopt._search.designs.archive import Scores, score_to_beat
from crtopt._search.designs.criteria import Criteria


class Ceiling(NamedTuple):
    name: str
    most: Value
    strictly: bool


class Aim(NamedTuple):
    """Necessary conditions, which can be tested without any objective's value."""

    covers: list[Cover]
    ceilings: list[Ceiling]


def aim_at(
    criteria: Criteria,
    score_bounds: Scores,
    cutoffs: Sequence[Scores],
    trusted: Container[str] | None = None,
) -> Aim:
    """Only the `trusted` objectives give covers; by default, all."""

    def covers(name: str, value: Value, strictly: bool) -> Sequence[Cover]:
        is_asked = trusted is None or name in trusted
        return criteria.call(name, "covers", value, strictly) if is_asked else ()

    aim = Aim([], [])
    for index, (name, maximize) in enumerate(criteria.goals):
        if (score := score_to_beat(index, score_bounds, cutoffs)) is not None:
            if maximize:
                aim.covers.extend(covers(name, score, True))
            else:
                aim.ceilings.append(Ceiling(name, -score, True))
    for name, least, most in criteria.limits:
        if least is not None:
            aim.covers.extend(covers(name, least, False))
        if most is not None:
            aim.ceilings.append(Ceiling(name, most, False))
    return aim._replace(covers=_strongest(aim.covers))


def _strongest(covers: list[Cover]) -> list[Cover]:
    """Without those that another implies."""
    by_kind: dict[object, Cover] = {}
    for cover in sorted(covers, key=lambda cover: (cover.length or 0, cover.strictly)):
        by_kind[cover.length is None, cover.factor, cover.channels] = cover
    by_length: dict[object, Cover] = {}
    for cover in sorted(by_kind.values(), key=lambda cover: cover.factor):
        by_length[cover.length, cover.strictly, cover.channels] = cover
    return list(by_length.values())
