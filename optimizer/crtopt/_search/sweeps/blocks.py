"""A cover as a block of whole numbers that an engine can sweep, at the lowest τ of a box.

Periods constant/f share no small grid. They are rounded to a fine one, and each τ is cut by more
than the rounding can add up to. A collision there is then a true one, so no design is lost.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from crtopt._maths.bounds import lag
from crtopt._maths.circle import longest_arc
from crtopt._model.channel import Channel
from crtopt._plugins.problem import Block, Cover, Layout
from crtopt._rational import Number
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.space import Box

_FINEST_FACTOR = 4096  # a factor with a larger denominator is rounded down
_WIDTH_PER_CUT = 1000  # the rounded grid costs each τ at most a thousandth
_LONGEST_ROUNDED = 2**52  # so that a rounded sweep stays in 64 bits


class Sweepable(NamedTuple):
    block: Block
    cover: Cover
    scale: Number
    slack: Number  # by which the block's ranges may fall short of the true ones
    is_exact: bool  # the block holds the designs themselves, so its floor may rise

    def floor(self, criteria: Criteria, cover: Cover) -> int:
        """A design of the block whose range is no more than this fails the cover."""
        length, strictly = _needed(criteria, cover)
        steps = (length - self.slack) * self.scale
        return max(-1, math.floor(steps) if strictly else math.ceil(steps) - 1)


def _needed(criteria: Criteria, cover: Cover) -> tuple[Number, bool]:
    """What the engine's range must reach."""
    study, length = criteria.study, cover.length or 0
    if not study.circular or not length:
        return length, cover.strictly
    arc = longest_arc(Fraction(study.circle or length))
    return (arc, True) if length > arc else (length, cover.strictly)


def exact_block(criteria: Criteria, box: Box, layout: Layout, cover: Cover) -> Sweepable:
    factor = cover.factor
    if factor.denominator > _FINEST_FACTOR:
        factor = Fraction(math.floor(factor * _FINEST_FACTOR), _FINEST_FACTOR)
    scale = (criteria.study.scale or 1) * factor.denominator
    moduli, tau = _on_grid(criteria, box, layout, scale, factor)
    return Sweepable(Block(moduli, tau, criteria.study.wrap, layout), cover, scale, 0, True)


def rounded_block(
    criteria: Criteria, box: Box, layout: Layout, cover: Cover, errors: Sequence[float] = ()
) -> Sweepable | None:
    """None where a channel is noiseless, or the noise too heavy to compare with wrapping.

    Least `errors` can stand in for τ: with wrapping, pair sums decide which multiples collide, and
    a single τ only where their window opens.
    """
    space, study, length = criteria.space, criteria.study, _needed(criteria, cover)[0]
    low, top = space.design(box.low), space.top_at_least_tau(box)
    slack = 0 if study.wrap else lag(low.moduli, [2 * t * cover.factor for t in top.tau])
    if errors:
        low = low._replace(tau=tuple(map(Fraction, errors)))
        is_whole_circle = study.circle and (cover.length or 0) > longest_arc(Fraction(study.circle))
        slack = 0 if is_whole_circle else 2 * max(low.tau) * cover.factor
    if slack is None or not length or not min(low.tau) * cover.factor:
        return None
    folds = [length // modulus + 3 for modulus in low.moduli]  # each drifts by under one step
    finest = max(
        _WIDTH_PER_CUT * n / Fraction(min(2 * tau * cover.factor, modulus))
        for n, modulus, tau in zip(folds, *low, strict=True)
    )
    scale = Fraction(2) ** (finest.numerator.bit_length() - finest.denominator.bit_length() + 1)
    if max(length, *top.moduli) * scale > _LONGEST_ROUNDED:
        return None
    moduli, tau = _on_grid(criteria, box, layout, scale, cover.factor)
    if errors:
        least = (math.floor(low.tau[i] * cover.factor * scale) for i in space.order)
        tau = tuple([own] * len(part) for own, part in zip(least, moduli, strict=True))
    cut = tuple(
        [t - (folds[i] + 1) // 2 for t in part] for i, part in zip(space.order, tau, strict=True)
    )
    return Sweepable(Block(moduli, cut, True, layout), cover, scale, slack, False)


def noise_block(criteria: Criteria, box: Box, layout: Layout, cover: Cover) -> Sweepable | None:
    """With each channel's σ in place of its τ."""
    space, sigmas = criteria.space, []
    for i, places in zip(space.order, layout.places, strict=True):
        channel = space.channels[i]
        own = [channel.sigma.of(channel.moduli[place]) if channel.sigma else 0 for place in places]
        # A block's τ must not fall along its candidates, and a lower one loses no design.
        sigmas.append(list(itertools.accumulate(own[::-1], min))[::-1])
    least = [float(sigmas[space.order.index(i)][0]) for i in range(space.size)]
    if not (lead := rounded_block(criteria, box, layout, cover, least)):
        return None
    factor = cover.factor * lead.scale
    tau = tuple(
        [cut + math.floor((sigma - own[0]) * factor) for cut, sigma in zip(cuts, own, strict=True)]
        for cuts, own in zip(lead.block.tau, sigmas, strict=True)
    )
    return lead._replace(block=replace(lead.block, tau=tau))


def _on_grid(
    criteria: Criteria, box: Box, layout: Layout, scale: Number, factor: Number
) -> tuple[tuple[Sequence[int], ...], tuple[Sequence[int], ...]]:
    space = criteria.space
    parts = [
        (space.channels[i], space.taus(box.low)[i], places)
        for i, places in zip(space.order, layout.places, strict=True)
    ]
    moduli = tuple(channel.moduli.times(scale, places) for channel, _, places in parts)
    return moduli, tuple(_taus(*part, scale * factor) for part in parts)


def _taus(channel: Channel, place: int, places: range, scale: Number) -> Sequence[int]:
    setting, plus = channel.taus[place] * scale, math.floor(channel.tau_plus * scale)
    if not channel.tau_is_share:
        return [math.floor(setting)] * len(places)
    shares = channel.moduli.times(setting, places)
    return [share + plus for share in shares] if plus else shares
