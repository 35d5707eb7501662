"""How many genes a variation had best change at once, learnt from those that were valued.

On rugged ground only single changes pay, and in a narrow valley only those of all genes together.
"""

import numpy as np

from crtopt._maths.arrays import Rows

_WIDEST = 4  # strides that change more genes count as one kind
_MEMORY = 0.995  # of the counts, from one value to the next
_PRIOR_VALUES = 10  # a kind starts as if it had so many values, at the rate of all kinds together
_LEAST_KEPT = 0.08  # of a kind that does not pay, so that it can show when it does again


class Strides:
    def __init__(self) -> None:
        self._valued = np.zeros(_WIDEST + 1)
        self._entered = np.zeros(_WIDEST + 1)

    @staticmethod
    def of(rows: Rows, members: Rows) -> Rows:
        """In how many genes each row differs from the member that is most like it."""
        changes = (rows[:, None, :] != members[None, :, :]).sum(axis=2)
        strides: Rows = np.minimum(changes.min(axis=1), _WIDEST)
        return strides

    def learn(self, stride: int, has_entered: bool) -> None:
        """From one valued design, and whether it entered the population."""
        self._valued *= _MEMORY
        self._entered *= _MEMORY
        self._valued[stride] += 1
        self._entered[stride] += has_entered

    def thinned(self, rows: Rows, members: Rows, generator: np.random.Generator) -> Rows:
        """All rows of the kind that pays best, and fewer of the others."""
        overall = (self._entered.sum() + 1) / (self._valued.sum() + 1)
        rates = (self._entered + _PRIOR_VALUES * overall) / (self._valued + _PRIOR_VALUES)
        chances = np.maximum((rates / rates[1:].max()) ** 2, _LEAST_KEPT)
        chances[0] = 0  # a member itself
        kept: Rows = rows[generator.random(len(rows)) < chances[self.of(rows, members)]]
        return kept
