"""The moduli of a channel that are multiples of a shared factor."""

import itertools
from collections.abc import Iterator

from crtopt import Question, Scope
from crtopt.toolkit import Number, ratio

_MOST_TRIED = 20_000  # values per channel, where few of them are multiples


def widths_on_grid(study: Question, scope: Scope) -> list[int] | None:
    """Each 2τ in steps of the study's grid; None if the moduli share no grid, or stand alone."""
    if study.scale is None or len(scope.tau) < 2:
        return None
    return [int(2 * tau * study.scale) for tau in scope.tau]


def cofactors(study: Question, scope: Scope, factor: Number, most: int) -> list[tuple[int, ...]]:
    """By channel, the largest whole a for which factor·a is one of its moduli, descending."""

    def of_channel(index: int) -> Iterator[int]:
        axis, top = study.channels[index].moduli, scope.top[index]
        last = axis.place_below(top)
        if last < top // factor and (axis.choices or axis.constant or axis.step > factor):
            moduli = map(axis.__getitem__, range(last, -1, -1)[:_MOST_TRIED])
            return (modulus // factor for modulus in moduli if modulus % factor == 0)
        multiples = range(top // factor, -(-axis[0] // factor) - 1, -1)[:_MOST_TRIED]
        return (a for a in multiples if axis.place_of(ratio(a * factor)) is not None)

    return [tuple(itertools.islice(of_channel(i), most)) for i in range(len(scope.top))]
