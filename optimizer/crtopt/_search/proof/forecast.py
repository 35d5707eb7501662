"""How much of a proof is left, from random paths through the open boxes (Knuth's estimate)."""

import random
from collections.abc import Sequence

from crtopt._search.designs.archive import Scores
from crtopt._search.designs.assemblies import Assemblies
from crtopt._search.designs.space import Box
from crtopt._search.designs.trimming import trimmed
from crtopt._search.sweeps.listing import Listing

_MOST_DESIGNS = 10**300


def designs_left(
    assemblies: Assemblies, boxes: Sequence[Box], rivals: Sequence[Scores], generator: random.Random
) -> float:
    """One unbiased sample of how many sets of moduli still need a look."""
    if not boxes:
        return 0.0
    chosen, weight = generator.choice(boxes), len(boxes)
    assembly = chosen.assembly
    if assembly is None:
        listing = assemblies.kept(Listing, assemblies.shape_of(chosen.low))
        assembly, count = listing.sample(chosen, rivals, generator)
        if not count:
            return 0.0
        chosen, weight = assemblies.of(assembly).space.whole, weight * count
    criteria = assemblies.of(assembly)
    axes = criteria.space.order
    if criteria.opaque:  # then each τ needs a value of its own
        axes = [*axes, *criteria.space.tau_axes]
    box: Box | None = chosen
    for axis in axes:
        if box and box.width(axis) > 1:
            box = trimmed(criteria, box, rivals)
        if box is None:
            return 0.0
        weight *= box.width(axis)
        place = generator.randint(box.low[axis], box.high[axis])
        box = box.cut(axis, place, place)
    return float(min(weight, _MOST_DESIGNS))
