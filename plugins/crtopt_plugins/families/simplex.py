"""Designs m_i = g·a_i with g about half the textbook's, whose few collisions all lie far out.

Idea: in a collision each k_i·a_i is x or x + 1. With A = ∏a_i and u_i = ((A/a_i)⁻¹ mod a_i)/a_i,
the range is about g·A times the least fractional part of a sum of some u_i. Where the u_i, or the
1 − u_i, add up to 1, that is their least. Channels whose 2τ add up to less than g cannot differ,
and count as one. Random coprime a_i near the top are tested for this.
Valid where the moduli lie on one grid and the a_i are below 2^24.
Cost: a few nanoseconds per design, with no wide integers, however long the range.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from crtopt import Family, Proposal, Scope
from crtopt.toolkit import Number, can_compile, ratio
from crtopt_plugins.families.multiples import cofactors, widths_on_grid

_LARGEST_COFACTOR = 2**24  # a 32-bit phase then has eight good bits
_SMALLEST_POOL = 64
_POOL_SIZES = 7  # from depth 0 to 1; each is √2 times the one before
_LARGEST_UNION = 1024  # of all pools: its table of inverses takes 8 MB
_WORTH_TRYING = 16  # cofactors per channel
_PROPOSALS = 2


class Simplex(Family):
    name = "simplex"
    summary = "coprime multiples of about 2τ, chosen by their modular inverses"

    def factors(self, scope: Scope) -> Sequence[Number]:
        widths, scale = widths_on_grid(self.study, scope), self.study.scale or 1
        if widths is None or len(widths) < 3 or not can_compile():
            return ()
        step = scale // math.lcm(*(c.moduli.scale or 1 for c in self.study.channels))
        least = sum(sorted(widths)[-2:]) // 2  # no two channels may be 2g apart
        factors = []
        for above in sorted({least, *(min(widths) + w for w in widths if min(widths) + w > least)}):
            factor = ratio((above // step + 1) * step, scale)
            tops = [top // factor for top in scope.top]
            parts = len(self._untied(scope, factor)) + 1
            is_useful = parts > 1 and factor * math.prod(tops) > parts * scope.floor
            if is_useful and min(tops) >= _WORTH_TRYING and max(tops) < _LARGEST_COFACTOR:
                factors.append(factor)
        return list(dict.fromkeys(factors))

    def propose(self, scope: Scope, factor: Number) -> Iterator[Proposal]:
        from crtopt_plugins.families.inverses import PHASE, draw

        wanted = round(_SMALLEST_POOL * 2 ** (round(scope.depth * (_POOL_SIZES - 1)) / 2))
        pools = cofactors(self.study, scope, factor, wanted)
        while len(set().union(*pools)) > _LARGEST_UNION:
            pools = [pool[: -(-len(pool) * 3 // 4)] for pool in pools]
        untied = self._untied(scope, factor)
        order = untied + [i for i in range(len(pools)) if i not in untied]
        if all(pools):
            tested, records = draw(
                [pools[i] for i in order], len(untied), scope.seed, scope.seconds
            )
            for least, chosen in records[::-1][:_PROPOSALS]:
                moduli = tuple(ratio(factor * chosen[order.index(i)]) for i in range(len(pools)))
                yield Proposal(moduli, factor * math.prod(chosen) * Fraction(least, PHASE), tested)
                tested = 0

    @staticmethod
    def _untied(scope: Scope, factor: Number) -> list[int]:
        """The channels that can be one factor away from the quietest."""
        quietest = scope.tau.index(min(scope.tau))
        gaps = (2 * (tau + scope.tau[quietest]) for tau in scope.tau)
        return [i for i, gap in enumerate(gaps) if i != quietest and gap >= factor]
