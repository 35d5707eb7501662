"""The paper's Algorithm 1. It tries up to ∏(2τ_i + 1) tuples over a subset of the channels."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from crtopt._analysis.inputs import Numerics, listed, read_design
from crtopt._analysis.ranges import range_of
from crtopt._errors import InputError, OutOfReachError
from crtopt._rational import Numeric, about, exact, positive, show, show_all

_MOST_TUPLES = 5_000_000


class Trace(NamedTuple):
    folding: tuple[int, ...] | None  # of the first value that fits; None if none does
    tried: int  # T


class ReferenceDecoder:
    """Guo and Xia's Algorithm 1, for whole readings. It is slow, and serves as a check.

    Beyond the safe range it returns the first fit, and cannot tell if others exist.

    Args:
        moduli: Each channel's modulus.
        tau: The largest error: one for all channels, or one for each.
        length: The values run from 0 up to this. By default it is the safe range.
        wrap: Errors wrap around the modulus, as those of phases and angles do.

    Example:
        >>> crtopt.ReferenceDecoder((65, 120, 162), (1, 2, 1))
        <ReferenceDecoder moduli=(65, 120, 162), tau=(1, 2, 1), length=10206>
    """

    def __init__(
        self, moduli: Numerics, tau: Numerics, length: Numeric | None = None, *, wrap: bool = False
    ) -> None:
        design = read_design(moduli, tau, wrap)
        if design.scale != 1:
            raise InputError("Algorithm 1 needs whole moduli and tau. Use Decoder for others.")
        self.moduli, self.tau, self.wrap = design.problem
        self.length = (
            range_of(design.problem) if length is None else design.steps(positive(length, "length"))
        )
        needed = min(self.length, math.lcm(*self.moduli))
        channels = range(len(self.moduli))
        subsets = (s for size in channels for s in itertools.combinations(channels, size + 1))
        # S: the channels, from 0, that fix a value below the length with the fewest tuples.
        self.subset = min((s for s in subsets if self._period(s) >= needed), key=self._tuples)
        self.most_tuples = self._tuples(self.subset)

    def __repr__(self) -> str:
        sizes = f"moduli=({show_all(self.moduli)}), tau=({show_all(self.tau)})"
        return f"<ReferenceDecoder {sizes}, length={show(self.length)}>"

    def _period(self, subset: Sequence[int]) -> int:
        return math.lcm(*(self.moduli[i] for i in subset))

    def _tuples(self, subset: Sequence[int]) -> int:
        return math.prod(min(2 * self.tau[i] + 1, self.moduli[i]) for i in subset)

    def decode(self, reading: Numerics) -> Trace:
        """The folding integers of one reading, and how many tuples were tried.

        Args:
            reading: One whole number for each channel.

        Example:
            >>> crtopt.ReferenceDecoder((65, 120, 162), (1, 2, 1)).decode((61, 82, 139))
            Trace(folding=(76, 41, 30), tried=3)
        """
        if self.most_tuples > _MOST_TUPLES:
            raise OutOfReachError(
                f"Algorithm 1 would try {about(self.most_tuples)} tuples. Use Decoder."
            )
        observed = self._checked(reading)
        tried = 0
        for remainders in itertools.product(*(self._possible(i, observed[i]) for i in self.subset)):
            tried += 1
            value = _solve_congruences(remainders, [self.moduli[i] for i in self.subset])
            if (
                value is not None
                and value < self.length
                and (folds := self._folds(value, observed))
            ):
                return Trace(folds, tried)
        return Trace(None, tried)

    def _checked(self, reading: Numerics) -> list[int]:
        numbers = [exact(item, "reading") for item in listed(reading)]
        if len(numbers) != len(self.moduli) or not all(isinstance(n, int) for n in numbers):
            raise InputError(
                f"reading: needs {len(self.moduli)} whole numbers, got {list(map(show, numbers))}."
            )
        return [
            int(n) % m if self.wrap else int(n) for n, m in zip(numbers, self.moduli, strict=True)
        ]

    def _possible(self, channel: int, observed: int) -> range:
        """R_i: the true remainders that the observed one allows."""
        modulus, bound = self.moduli[channel], self.tau[channel]
        if self.wrap:
            return range(observed - bound, observed + bound + 1)[:modulus]
        return range(max(observed - bound, 0), min(observed + bound, modulus - 1) + 1)

    def _folds(self, value: int, observed: list[int]) -> tuple[int, ...] | None:
        folds = []
        for modulus, bound, seen in zip(self.moduli, self.tau, observed, strict=True):
            fold = (value - seen + modulus // 2 if self.wrap else value) // modulus
            if abs(fold * modulus + seen - value) > bound or not 0 <= seen < modulus:
                return None
            folds.append(fold)
        return tuple(folds)


def _solve_congruences(remainders: Sequence[int], moduli: Sequence[int]) -> int | None:
    """The least solution, merging one congruence at a time. Moduli may share factors."""
    value, period = 0, 1
    for remainder, modulus in zip(remainders, moduli, strict=True):
        shared = math.gcd(period, modulus)
        if (remainder - value) % shared:
            return None
        rest = modulus // shared
        value += period * ((remainder - value) // shared * pow(period // shared, -1, rest) % rest)
        period *= rest
    return value
