"""What a design of a box must offer: the limits, and "better than the best so far"."""

from collections.abc import Sequence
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


def aim_at(criteria: Criteria, best_case: Scores, rivals: Sequence[Scores]) -> Aim:
    aim = Aim([], [])
    for index, (name, maximize) in enumerate(criteria.goals):
        if (score := score_to_beat(index, best_case, rivals)) is not None:
            if maximize:
                aim.covers.extend(criteria.call(name, "covers", score, True))
            else:
                aim.ceilings.append(Ceiling(name, -score, True))
    for name, least, most in criteria.limits:
        if least is not None:
            aim.covers.extend(criteria.call(name, "covers", least, False))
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
