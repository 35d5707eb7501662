"""How much of a proof is left, from random paths through the open boxes (Knuth's estimate)."""

import math
import random
from collections.abc import Sequence

from crtopt._search.designs.archive import Scores
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Box
from crtopt._search.designs.trimming import trimmed
from crtopt._search.sweeps.listing import Listing

_MOST_DESIGNS = 10**150  # its square still fits a float
_FINEST = 2**53  # of a drawn share, in whole numbers: an axis may be longer than a float can count


class Paths:
    def __init__(
        self,
        configurations: Configurations,
        boxes: Sequence[Box],
        cutoffs: Sequence[Scores],
        generator: random.Random,
    ) -> None:
        self._configurations = configurations
        self._boxes = boxes
        self._cutoffs = cutoffs
        self._random = generator
        # Large boxes hold the most, but bounds also cut the most off them.
        sizes = (min(math.prod(map(box.width, box.free_axes)), _MOST_DESIGNS) for box in boxes)
        self._chances = [math.sqrt(size) for size in sizes]
        self._total = sum(self._chances)

    def designs_left(self) -> float:
        """One unbiased sample of how many sets of moduli still need a look."""
        if not self._boxes:
            return 0.0
        (index,) = self._random.choices(range(len(self._boxes)), self._chances)
        return min(self._in(self._boxes[index]), _MOST_DESIGNS) * self._total / self._chances[index]

    def _in(self, whole: Box) -> float:
        configurations = self._configurations
        if whole.configuration is None:
            listing = configurations.kept(Listing, configurations.shape_of(whole.low))
            configuration, count = listing.sample(whole, self._cutoffs, self._random)
            return count and count * self._in(configurations.of(configuration).space.whole)
        criteria = configurations.of(whole.configuration)
        axes = criteria.space.order
        if criteria.black_box:  # then each τ needs a value of its own
            axes = [*axes, *criteria.space.tau_axes]
        box: Box | None = whole
        # Most designs often lie at one end of the axes, so two paths in three lean that way.
        lean, weight, densities = self._random.randrange(3), 1, [1.0, 1.0, 1.0]
        axes = [axis for axis in axes if whole.width(axis) > 1]
        for done, axis in enumerate(axes):
            if (box := box and trimmed(criteria, box, self._cutoffs)) is None:
                return 0
            power, width = len(axes) - done, box.width(axis)
            along = self._random.random() ** (1 / power if lean else 1)
            steps = int(along * _FINEST) * width // _FINEST
            steps = width - 1 - steps if lean == 2 else steps
            densities[1] *= _density(steps, width, power)
            densities[2] *= _density(width - 1 - steps, width, power)
            weight *= width
            box = box.cut(axis, box.low[axis] + steps, box.low[axis] + steps)
        return min(weight, _MOST_DESIGNS) * 3 / sum(densities)


def _density(steps: int, width: int, power: int) -> float:
    """How much likelier than by an even draw a place is, if the draw leans to the high end."""
    high, low = (steps + 1) / width, steps / width
    return sum(high**n * low ** (power - 1 - n) for n in range(power))
