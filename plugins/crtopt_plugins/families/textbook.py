"""The textbook design: m_i = g·a_i, with pairwise coprime a_i.

Idea: if g exceeds 2τ_min + 2τ_max, no channel can be a multiple of g away from the quietest one,
so the range is the common period g·∏a_i. Branch and bound finds the largest product.
Valid where the moduli lie on one grid. Cost: at most some thousand steps.
"""

import math
from collections.abc import Iterator, Sequence

from crtopt import Family, Proposal, Scope
from crtopt.toolkit import Number, ratio
from crtopt_plugins.families.multiples import cofactors, widths_on_grid

_POOL_PER_CHANNEL = 10  # coprime numbers thin out as channels are added
_MOST_STEPS = 6000
_FACTORS = 3  # where the moduli are few, a slightly larger g may fit them better


class Textbook(Family):
    name = "textbook"
    summary = "coprime multiples of a factor above the noise: the range is the common period"
    opens = True

    def factors(self, scope: Scope) -> Sequence[Number]:
        widths = widths_on_grid(self.study, scope)
        if widths is None:
            return ()
        # Moduli come in steps of their own, which can be coarser than those of τ.
        step = ratio(1, math.lcm(*(c.moduli.scale or 1 for c in self.study.channels)))
        least = ratio(min(widths) + max(widths), self.study.scale or 1) // step + 1
        factors = (ratio((least + more) * step) for more in range(_FACTORS))
        return [g for g in factors if g * math.prod(top // g for top in scope.top) > scope.floor]

    def propose(self, scope: Scope, factor: Number) -> Iterator[Proposal]:
        pools = cofactors(self.study, scope, factor, _POOL_PER_CHANNEL * len(scope.top))
        if best := _largest_coprime_product(pools):
            yield Proposal(tuple(ratio(factor * a) for a in best), ratio(factor * math.prod(best)))


def _largest_coprime_product(pools: list[tuple[int, ...]]) -> list[int]:
    order = sorted(range(len(pools)), key=pools.__getitem__)  # equal pools side by side
    groups = [(pool, pools.count(pool)) for pool in dict.fromkeys(pools[i] for i in order)]
    best: list[int] = []
    record, steps = 0, 0

    def extend(chosen: list[int], left: list[tuple[Sequence[int], int]]) -> None:
        nonlocal best, record, steps
        product, steps = math.prod(chosen), steps + 1
        if not left:
            best, record = chosen, product
            return
        (pool, count), *others = left
        rest = math.prod(math.prod(other[:wanted]) for other, wanted in others)
        for place, a in enumerate(pool[: len(pool) - count + 1]):
            if (
                steps > _MOST_STEPS
                or product * rest * math.prod(pool[place : place + count]) <= record
            ):
                return
            after = [(pool[place + 1 :], count - 1), *others] if count > 1 else others
            free = [([b for b in part if math.gcd(a, b) == 1], wanted) for part, wanted in after]
            if all(len(part) >= wanted for part, wanted in free) and (free or product * a > record):
                extend([*chosen, a], list(free))

    if all(len(pool) >= count for pool, count in groups):
        extend([], list(groups))
    return [best[order.index(channel)] for channel in range(len(best))]
