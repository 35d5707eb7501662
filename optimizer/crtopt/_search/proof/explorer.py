"""Exhausts boxes into an archive, and hands back what it did not get to.

Idea: branch and bound, depth first. A box is trimmed by the objectives' bounds, and then either
halved, or swept and screened. Work is counted in estimated seconds, so with a trial count a job
always gives the same outcome.
"""

from collections.abc import Sequence

import numpy as np

from crtopt._maths.arrays import Rows, as_tuples
from crtopt._search.designs.archive import beaten
from crtopt._search.designs.genes import Genes
from crtopt._search.designs.space import Box
from crtopt._search.proof.fine_grids import fine_grids, is_pruned
from crtopt._search.proof.pruning import Pruning
from crtopt._search.proof.visit import MOST_ROWS, PIECE_SECONDS, Exploration, Visit
from crtopt._search.sweeps.listing import Listing, halves
from crtopt._search.sweeps.screen import Screen

_MOST_OPENED = 720  # configurations that one box of them may leave open
_LISTING_SECONDS = 5e-4


class Explorer(Exploration):
    def exhaust(self, boxes: Sequence[Box], budget: float) -> list[Box]:
        """Depth first, the last box first. Returns the boxes that are still open."""
        stack = list(boxes)
        while stack and self.work < budget and not self.stopped():
            box = stack.pop()
            if self._is_for_pruning(box):
                cones = [box]
                while stack and self._is_for_pruning(stack[-1]):
                    cones.append(stack.pop())
                stack += Pruning(self, fine_grids(self.configurations)).exhaust(cones[::-1], budget)
                if self.archive.has_gained_on_a_rung():
                    break
            elif box.configuration is None:
                stack += self._visit_configurations(box)
            else:
                stack += Visit(self, self.configurations.of(box.configuration)).visit(box)
        return stack

    def _is_for_pruning(self, box: Box) -> bool:
        has_choice = box.ratios or not self.configurations.sample.space.only_moduli(box)
        return bool(has_choice) and is_pruned(self.configurations)

    def _visit_configurations(self, whole: Box) -> list[Box]:
        shape = self.configurations.shape_of(whole.low)
        listing, genes = (
            self.configurations.kept(Listing, shape),
            self.configurations.kept(Genes, shape),
        )
        timing = self.configurations.timing(genes.criteria.configuration)
        self.work += _LISTING_SECONDS
        box = listing.in_order(whole)
        score_bounds = box and listing.score_bounds(box)
        if not box or not score_bounds or beaten(score_bounds, self.archive.cutoffs()):
            return []
        most = max(1, min(MOST_ROWS, int(PIECE_SECONDS / timing.row)))
        if (rows := listing.rows(box, self.archive.cutoffs(), most)) is None:
            return halves(box)
        listed, space = len(rows), genes.space
        if listed and space.only_moduli(space.whole):  # then a batch can hold many configurations
            screen = Screen(
                genes, timing, self.archive, score_bounds, self.stopped, self.most_work()
            )
            points = np.zeros((listed, len(space.whole.low)), dtype=np.int64)
            rows = self._screened(genes, listing, screen, genes.with_configurations(points, rows))
            self.work += screen.work
            if screen.has_overrun or self.stopped():
                return halves(box)
        if len(rows) * listing.orders > _MOST_OPENED and box.low != box.high:
            return halves(box)
        self.evaluated += (listed - len(rows)) * listing.orders
        opened = [order for own in as_tuples(rows)[::-1] for order in listing.every_order(own)]
        self.work += len(opened) * timing.configuration
        return [self.configurations.of(configuration).space.whole for configuration in opened]

    def _screened(self, genes: Genes, listing: Listing, screen: Screen, picks: Rows) -> Rows:
        """The configurations that still need a look of their own, the most promising first."""
        if genes.chooses_tau:
            return genes.configurations_of(picks[screen.may_enter(picks, None)])
        if listing.orders == 1:
            screen.take(picks)
            return genes.configurations_of(picks[:0])
        left = screen.sift(picks)
        left.put_best_first()
        return genes.configurations_of(left.picks)
