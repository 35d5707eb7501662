"""The proof on a fine grid: the engine rules out cones, and what it leaves gets its exact value."""

import math
from collections.abc import Sequence

import numpy as np

from crtopt._maths.arrays import Rows, as_tuples
from crtopt._model.question import objective_names
from crtopt._plugins.blame import blamed
from crtopt._plugins.objective import Trend
from crtopt._search.designs.aim import aim_at
from crtopt._search.designs.archive import Scores, beaten
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Box, Point
from crtopt._search.designs.trimming import trimmed
from crtopt._search.proof.fine_grids import FineGrids
from crtopt._search.proof.visit import Exploration

_STEP_SECONDS = 6e-7  # of the engine, for one cone or a few foldings
_CALL_SECONDS = 1e-4
_STEPS, _STEPS_WITH_FLOORS = 30_000, 2_000  # in one call; floors only rise between calls
_MOST_FOUND = 64  # designs from one call, once they have stopped raising the bar
_LEAST_DONE = 1e-30
_WIDEST = 1e100  # ratio, for a box that has none of its own yet


class Pruning:
    def __init__(self, exploration: Exploration, grids: FineGrids) -> None:
        self._exploration = exploration
        self._grids = grids
        self._criteria = exploration.configurations.sample
        self._space = self._criteria.space
        self._valued: set[Point] = set()

    def exhaust(self, boxes: Sequence[Box], budget: float) -> list[Box]:
        """The last box first. Returns what is open: cones, and single moduli with τ to choose."""
        exploration, criteria, space = self._exploration, self._criteria, self._space
        cones, singles, portion = np.array(list(map(self._as_cone, boxes))), list[Box](), 1
        cutoffs: Sequence[Scores] | None = None
        names = objective_names(criteria.goals, criteria.limits)
        has_trend = any(
            criteria.objectives[name].with_moduli is not Trend.UNKNOWN for name in names
        )
        while (
            len(cones) and not singles and exploration.work < budget and not exploration.stopped()
        ):
            if cutoffs != (cutoffs := exploration.cutoffs()):
                score_bounds = criteria.score_bounds(space.whole)
                viable = trimmed(criteria, space.whole, cutoffs) if has_trend else space.whole
                if not score_bounds or not viable or beaten(score_bounds, cutoffs):
                    return []
                aim, portion = aim_at(criteria, score_bounds, cutoffs), max(1, portion // 4)
                grid = self._grids.grid(aim)
                np.maximum(cones[:, 0], space.moduli(viable.low), out=cones[:, 0])
                np.minimum(cones[:, 1], space.moduli(viable.high), out=cones[:, 1])
                exploration.work += _CALL_SECONDS * (1 + space.size)
            steps = _STEPS
            if criteria.defers_tau:
                cones[:, 4], steps = self._grids.floors(aim, cones[:, 0]), _STEPS_WITH_FLOORS
            with blamed("engine", criteria.engine.name):
                cones, found, steps = criteria.engine.prune(grid, cones, steps, portion)
            exploration.work += _CALL_SECONDS + steps * _STEP_SECONDS
            singles += self._settle(found)
            portion = min(portion + len(found), _MOST_FOUND)
            if exploration.archive.has_gained_on_a_rung():
                break
        left = [own for own in cones if (own[0] <= own[1]).all()]
        return [*(self._as_box(own.tolist()) for own in left), *singles]

    def _settle(self, found: Rows) -> list[Box]:
        exploration, space = self._exploration, self._space
        fresh = [own for own in dict.fromkeys(as_tuples(found)) if own not in self._valued]
        self._valued.update(fresh)
        boxes = [space.with_moduli(space.whole, moduli) for moduli in fresh]
        if space.chooses_tau(space.whole):
            return boxes
        for box in boxes:
            self._criteria.offer(exploration.archive, box.low)
        exploration.evaluated += len(boxes)
        exploration.work += len(boxes) * max(
            exploration.configurations.timing(()).entry(False), 3 * _CALL_SECONDS
        )
        return []

    def _as_cone(self, box: Box) -> Rows:
        size = self._space.size
        ratios = box.ratios or (1 / _WIDEST,) * size + (_WIDEST,) * size
        cone = np.array([*box.low[:size], *box.high[:size], *ratios, *(0,) * size], dtype=float)
        return cone.reshape(-1, size)

    def _as_box(self, cone: list[list[float]]) -> Box:
        space, (first, last, least, most, _) = self._space, cone
        low = space.point(tuple(map(int, first)), space.taus(space.whole.low))
        high = space.point(tuple(map(int, last)), space.taus(space.whole.high))
        return Box(low, high, (), (*least, *most))


class Pace:
    """Tells the seconds that are left, from the volume of ratios that went since the last look."""

    def __init__(self, configurations: Configurations) -> None:
        self._space = space = configurations.sample.space
        self._spans = [math.log(own.moduli.top / own.moduli[0]) for own in space.channels]
        self._looks = [(0.0, 1.0)]  # seconds, and the volume that was left

    def seconds_left(self, boxes: Sequence[Box], spent: float) -> float:
        left = min(sum(map(self._volume, boxes)), 1)
        if spent > 2 * self._looks[-1][0]:
            self._looks.append((spent, left))
        then, before = self._looks[max(len(self._looks) - 2, 0)]
        return (spent - then) * left / max(before - left, _LEAST_DONE)

    def _volume(self, box: Box) -> float:
        if not box.ratios:
            return float(not self._space.only_moduli(box))
        ends = zip(box.ratios[: self._space.size], box.ratios[self._space.size :], strict=True)
        widths = (math.log(most / least) for least, most in ends)
        shares = [min(a / b, 1) for a, b in zip(widths, self._spans, strict=True) if b]
        return math.prod(sorted(shares)[1:])  # the anchor's ratio has no width
