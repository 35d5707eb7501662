"""Until some design meets the limits, a local search looks for the nearest misses."""

import numpy as np

from crtopt._maths.arrays import Rows, quotient
from crtopt._rational import rough
from crtopt._search.designs.genes import Genes


def nearest_first(genes: Genes, rows: Rows) -> Rows:
    """By the estimates: as in a verdict, a design that breaks a later limit is nearer."""
    criteria, batch = genes.criteria, genes.batch(rows)
    shortfalls, left = np.zeros(len(rows)), np.arange(len(rows))
    for done, (name, least, most) in enumerate(criteria.limits):
        found = (
            criteria.call(name, "estimates", batch) if name in genes.trusted and len(left) else None
        )
        if found is None:
            continue
        gaps = np.zeros(len(left))
        with np.errstate(all="ignore"):
            if least is not None:
                gaps = np.fmax(
                    gaps, (rough(least) - quotient(found.high, found.per)) / abs(rough(least))
                )
            if most is not None:
                gaps = np.fmax(
                    gaps, (quotient(found.low, found.per) - rough(most)) / abs(rough(most))
                )
        shortfalls[left] = np.where(gaps > 0, len(criteria.limits) - done - 1 / (1 + gaps), 0)
        left, batch = left[gaps <= 0], batch[gaps <= 0]
    ordered: Rows = rows[np.argsort(shortfalls, kind="stable")]
    return ordered
