"""Lowers the bound step by step, long before the proof ends.

A rung searches the open boxes only for designs beyond a level between the best design and the
bound. That is much quicker than the proof. If it finds none, the level is the new bound.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from crtopt._rational import Value, rough
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Box
from crtopt._search.proof.frontier import Frontier

_STEP = 0.6  # of the way from the best design to the bound, in logarithms
_STEP_TO_A_GAP = 0.1  # the same while rungs are quick, if they are all the proof that is wanted
_QUICK_SECONDS = 1.5  # of work on a rung
_FARTHEST = math.log(1e3)  # a bound of 0 or infinity counts as this far off
_NEAREST = 0.002  # in logarithms; a nearer level costs as much as the proof
_DIGITS = 2  # of a level's lead over the best design, so that engines get small whole numbers


class Ladder:
    def __init__(self, configurations: Configurations) -> None:
        self._configurations = configurations
        self._gap = configurations.study.search.gap
        self.frontier: Frontier | None = None
        self.level: Value = -math.inf
        self.flying = 0
        self._step = _STEP_TO_A_GAP if self._gap else _STEP
        self._work = 0.0  # on this rung

    def has_rung(self, best: Value, bound: Value, open_boxes: Callable[[], list[Box]]) -> bool:
        """Have a rung ready for this best score and this bound. False if none is worth it."""
        if not best or not math.isfinite(rough(best)):
            return False
        ratio = rough(bound) / rough(best)
        distance = self._step * (min(abs(math.log(ratio)), _FARTHEST) if ratio > 0 else _FARTHEST)
        if distance < _NEAREST and not self._gap:
            return False
        if self.frontier is None:
            self.frontier, self.level = Frontier(self._configurations, open_boxes()), -math.inf
        # A better design raises the level. What the rung has ruled out so far stays so.
        room = abs(rough(best) * math.expm1(math.copysign(distance, rough(best))))
        asked = Fraction(self._gap) * abs(Fraction(best))
        is_last = room * _STEP**2 < asked  # a rung so near would cost as much as the last one
        self.level = max(self.level, _plain(best, asked if is_last else Fraction(room)))
        return True

    def take(self, seconds: float) -> tuple[Box, ...]:
        """Boxes for a trial of about so many seconds, or none."""
        assert self.frontier
        boxes = tuple(self.frontier.take_best([(self.level,)], seconds))
        self.flying += bool(boxes)
        return boxes

    def land(self, left: Sequence[Box], work: float) -> None:
        assert self.frontier
        self.flying -= 1
        self._work += work
        if self._work > _QUICK_SECONDS:
            self._step = _STEP
        for box in left:
            self.frontier.add(box)

    def finished(self) -> Value | None:
        """The level of a rung that has just come to its end."""
        if self.frontier is None or self.flying or self.frontier.best_bound() > self.level:
            return None
        self.frontier, self._work = None, 0.0
        return self.level


def _plain(best: Value, room: Fraction) -> Value:
    """A round score, just short of so much above the best."""
    if not room:
        return best
    unit = Fraction(10) ** (
        math.floor(math.log10(room.numerator) - math.log10(room.denominator)) - _DIGITS
    )
    level = (Fraction(best) + room) // unit * unit
    return level - unit if level == Fraction(best) + room else level
