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
from crtopt._search.proof.visit import MOST_ROWS, PIECE_SECONDS, Tally, Visit
from crtopt._search.sweeps.listing import Listing, halves
from crtopt._search.sweeps.screen import Screen

_MOST_OPENED = 720  # assemblies that one box of them may leave open
_LISTING_SECONDS = 5e-4


class Explorer(Tally):
    def exhaust(self, boxes: Sequence[Box], budget: float) -> list[Box]:
        """Depth first, the last box first. Returns the boxes that are still open."""
        stack = list(boxes)
        while stack and self.work < budget and not self.stopped():
            box = stack.pop()
            if self._is_for_pruning(box):
                cones = [box]
                while stack and self._is_for_pruning(stack[-1]):
                    cones.append(stack.pop())
                stack += Pruning(self, fine_grids(self.assemblies)).exhaust(cones[::-1], budget)
            elif box.assembly is None:
                stack += self._visit_assemblies(box)
            else:
                stack += Visit(self, self.assemblies.of(box.assembly)).visit(box)
        return stack

    def _is_for_pruning(self, box: Box) -> bool:
        has_choice = box.ratios or not self.assemblies.sample.space.only_moduli(box)
        return bool(has_choice) and is_pruned(self.assemblies)

    def _visit_assemblies(self, whole: Box) -> list[Box]:
        shape = self.assemblies.shape_of(whole.low)
        listing, genes = self.assemblies.kept(Listing, shape), self.assemblies.kept(Genes, shape)
        timing = self.assemblies.timing(genes.criteria.assembly)
        self.work += _LISTING_SECONDS
        box = listing.in_order(whole)
        best_case = box and listing.best_case(box)
        if not box or not best_case or beaten(best_case, self.archive.rivals()):
            return []
        most = max(1, min(MOST_ROWS, int(PIECE_SECONDS / timing.row)))
        if (rows := listing.rows(box, self.archive.rivals(), most)) is None:
            return halves(box)
        listed, space = len(rows), genes.space
        if listed and space.only_moduli(space.whole):  # then a batch can hold many assemblies
            screen = Screen(genes, timing, self.archive, best_case, self.stopped, self.most_work())
            points = np.zeros((listed, len(space.whole.low)), dtype=np.int64)
            rows = self._screened(genes, listing, screen, genes.with_assemblies(points, rows))
            self.work += screen.work
            if screen.has_overrun or self.stopped():
                return halves(box)
        if len(rows) * listing.orders > _MOST_OPENED and box.low != box.high:
            return halves(box)
        self.evaluated += (listed - len(rows)) * listing.orders
        opened = [order for own in as_tuples(rows)[::-1] for order in listing.every_order(own)]
        self.work += len(opened) * timing.assembly
        return [self.assemblies.of(assembly).space.whole for assembly in opened]

    def _screened(self, genes: Genes, listing: Listing, screen: Screen, picks: Rows) -> Rows:
        """The assemblies that still need a look of their own, the most promising first."""
        if genes.chooses_tau:
            return genes.assemblies_of(picks[screen.may_enter(picks, None)])
        if listing.orders == 1:
            screen.take(picks)
            return genes.assemblies_of(picks[:0])
        left = screen.sift(picks)
        left.put_best_first()
        return genes.assemblies_of(left.picks)
