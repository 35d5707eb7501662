"""Counts on a circle whose wrong foldings come close to the densest lattice.

Idea: the wrong foldings are the whole numbers, projected along the counts, and such projections
approach any lattice (Sloane, Vaishampayan and Costa, "A Note on Projecting the Cubic Lattice").
Turn the dual basis of the densest one at random, scale it and round it. Its normal is a design.
Valid for whole counts on a circle, with about equal phase noise. Cost: some 10 µs for each try.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from crtopt import Family, Proposal, Scope
from crtopt.toolkit import Number, ratio

if TYPE_CHECKING:
    from crtopt.toolkit import Rows

_SIZES = range(6, 10)  # channels: fewer are soon proved, and E8 is the last of these lattices
_LARGEST_COUNT = 10**6  # floats give the minors exactly
_TRY_SECONDS = 1.5e-5
_PROPOSALS = 24


class Lattices(Family):
    name = "lattices"
    summary = "counts on a circle whose wrong foldings lie like the densest lattice"

    def factors(self, scope: Scope) -> Sequence[Number]:
        axes = [channel.moduli for channel in self.study.channels]
        suits = all(
            axis.constant
            and axis.constant == self.study.circle
            and axis.count > 1
            and axis.setting(0) <= _LARGEST_COUNT
            for axis in axes
        )
        return (
            [1]
            if suits and len(axes) in _SIZES and all(c.sigma for c in self.study.channels)
            else []
        )

    def propose(self, scope: Scope, factor: Number) -> Iterator[Proposal]:
        import numpy as np  # every command loads the families, and few need NumPy

        axes, draw = [c.moduli for c in self.study.channels], np.random.default_rng(scope.seed)
        size, tries = len(axes), int(scope.seconds / _TRY_SECONDS) + 1
        most, least = np.array(
            [(own.setting(0), own.setting(own.count - 1)) for own in axes], float
        ).T
        wanted = least + (most - least) * draw.random((tries, size)) ** (1 + 3 * scope.depth)
        gram = _densest(size - 1)
        dual = np.linalg.cholesky(np.linalg.inv(gram))
        frame = np.concatenate([wanted[:, :, None], draw.normal(size=(tries, size, size - 1))], 2)
        across = np.linalg.qr(frame).Q[:, :, 1:].mT
        scale = (np.linalg.norm(wanted, axis=1) / np.linalg.det(dual)) ** (1 / (size - 1))
        bases = np.rint(scale[:, None, None] * dual @ across)
        square = np.concatenate([wanted[:, None], bases], axis=1)
        volumes = np.linalg.det(square)
        is_full = np.abs(volumes) > 1
        minors = np.linalg.inv(square[is_full])[:, :, 0] * volumes[is_full, None]
        counts = np.abs(np.rint(minors))
        fits = ((least <= counts) & (counts <= most)).all(axis=1)
        # Counts with a common factor repeat within the circle.
        fits[fits] = np.gcd.reduce(counts[fits].astype(int), axis=1) == 1
        bases, counts = bases[is_full][fits], counts[fits]
        roots = _roots(gram)
        squares = np.einsum(
            "ri,nij,rj->nr", roots, np.linalg.inv(bases @ bases.mT), roots, optimize=True
        )
        tops = [own.top for own in axes]
        phase = np.mean(np.array(self.study.errors(tops).sigma, float) / np.array(tops, float))
        chances = np.logaddexp.reduce(-squares / (8 * phase**2 or 1), axis=1)
        for row in counts[np.argsort(chances)[:_PROPOSALS]].astype(int).tolist():
            moduli = tuple(ratio(self.study.circle or 0, count) for count in row)
            yield Proposal(moduli, self.study.circle or 0, tries // _PROPOSALS)


def _densest(dimensions: int) -> "Rows":
    """The Gram matrix of D5, E6, E7 or E8: a chain of roots, with a branch at the third."""
    import numpy as np

    links = np.eye(dimensions, k=1)
    links[-2, -1], links[2, -1] = 0, 1
    gram: Rows = 2 * np.eye(dimensions) - links - links.T
    return gram


def _roots(gram: "Rows") -> "Rows":
    """The shortest vectors, one of each pair."""
    import numpy as np

    steps = np.eye(len(gram))
    found = {tuple(step) for step in steps}
    while (
        more := {tuple(root + step) for root in found for step in steps if root @ gram @ step == -1}
        - found
    ):
        found |= more
    return np.array(sorted(found))
