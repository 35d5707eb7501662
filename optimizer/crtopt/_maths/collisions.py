"""The range and the safety factor of a design whose channels share bounded errors. Errors wrap.

Two foldings whose multiples differ by c collide at the distance s if s − c is the difference of two
errors that can happen. Those fill the zonotope of twice the bounds, so its faces decide. A reduced
basis lists the c that come near. All numbers are whole, or exact fractions.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from crtopt._limits import Effort
from crtopt._maths.bounds import fresh_readings
from crtopt._maths.tube import Tube
from crtopt._maths.zonotope import Face, Vector, faces, fitting_values
from crtopt._rational import Number, Value, magnitude, tidy

_STEPS = 12_000_000  # of Effort: about 12 s
_REFUSAL = (
    "the range is out of reach: with these shared errors, too many foldings come near. Use fewer "
    "channels, or fewer shared errors."
)
_GROWTH = 3  # of the reach, while the tube holds no collision
_FACTOR_GROWTH = Fraction(3, 2)  # the tube's volume grows with its power L − 1


class FirstCollision(NamedTuple):
    distance: Number
    multiples: Vector  # c


class Tightest(NamedTuple):
    """The two foldings that collide first as the errors grow, and the face on which they meet."""

    factor: Value
    multiples: Vector = ()
    face: Face | None = None


class Collisions:
    def __init__(self, moduli: Vector, tau: Vector, shared: Sequence[Vector]) -> None:
        self._moduli = moduli
        self._widths = [2 * bound for bound in tau]
        self._columns = [[2 * size for size in column] for column in shared if any(column)]
        self._effort = Effort(_STEPS, _REFUSAL)

    @cached_property
    def _faces(self) -> list[Face]:
        return faces(self._widths, self._columns)

    def distance(self, multiples: Sequence[int]) -> Number | None:
        """The least at which these multiples, or their opposites, collide."""
        self._effort.spend(3 * len(multiples))
        if (window := fitting_values(self._faces, multiples)) is None:
            return None
        return tidy(max(window[0], -window[1], Fraction(0)))

    def first(self) -> FirstCollision:
        moduli, period = self._moduli, math.lcm(*self._moduli)
        best = FirstCollision(self.distance((period,) * len(moduli)) or 0, (period,) * len(moduli))
        # As if the shared errors did not cancel at all, which is too short a guess.
        widest = [2 * sum(map(abs, own)) for own in zip(self._widths, *self._columns, strict=True)]
        reach = min(period, max(*moduli, 2 * math.prod(moduli) // fresh_readings(widest)))
        basis = None
        while best.distance:
            self._effort.spend(10 * len(moduli) ** 2)
            tube = Tube(moduli, self._widths, reach, basis, self._columns)
            basis, best = tube.basis, self._nearest(tube.basis, best)
            if 2 * best.distance < reach - 1:  # the walk would meet a crowd of its multiples
                reach = math.ceil(best.distance)
                continue
            best = self._nearest(tube.points(self._effort), best)
            if best.distance <= reach:
                break
            reach = min(math.ceil(best.distance), _GROWTH * reach)
        return best

    def _nearest(self, points: Iterable[Sequence[int]], best: FirstCollision) -> FirstCollision:
        for point in points:
            if (distance := self.distance(point)) is not None and distance < best.distance:
                sign = -1 if sum(point) < 0 else 1
                best = FirstCollision(distance, tuple(sign * entry for entry in point))
            if not best.distance:
                break
        return best

    def tightest(self, length: Number, grows_shared: bool = True) -> Tightest:
        """The least factor on the errors at which two foldings collide within the length."""
        sliding = faces(self._widths, self._columns, sliding=True)

        def lowest(points: Iterable[Sequence[int]], best: Tightest) -> Tightest:
            for point in points:
                self._effort.spend(3 * len(point))
                best = _critical(sliding, point, length, grows_shared, best.factor) or best
                if not best.factor:
                    break
            return best

        grows = any(self._widths) or (grows_shared and self._columns)
        factor, best, basis = Fraction(1), Tightest(math.inf), None
        while best.factor:
            self._effort.spend(10 * len(self._moduli) ** 2)
            tube = self._grown(factor, grows_shared, length, basis)
            finer = factor.denominator
            basis = [[entry // finer for entry in row] for row in tube.basis]
            best = lowest(basis, best)
            if _FACTOR_GROWTH * best.factor < factor:
                factor = Fraction(best.factor)
                continue
            points = ([entry // finer for entry in row] for row in tube.points(self._effort))
            best = lowest(points, best)
            if best.factor <= factor or not grows:
                break
            factor = Fraction(min(best.factor, _FACTOR_GROWTH * factor))
        return best

    def _grown(
        self, factor: Fraction, grows_shared: bool, length: Number, basis: list[list[int]] | None
    ) -> Tube:
        top, finer = factor.numerator, factor.denominator
        return Tube(
            [modulus * finer for modulus in self._moduli],
            [width * top for width in self._widths],
            math.ceil(length * finer),
            basis and [[entry * finer for entry in row] for row in basis],
            [[size * (top if grows_shared else finer) for size in own] for own in self._columns],
        )


def _critical(
    sliding: Sequence[Face], point: Sequence[int], length: Number, grows_shared: bool, best: Value
) -> Tightest | None:
    """The factor from which on a point collides, if that is below the best."""
    found = Tightest(0, tuple(point))
    for face in sliding:
        gap, room = magnitude(face.of(point)) - face.total * length, face.own + face.shared
        if not grows_shared:
            gap, room = gap - face.shared, face.own
        if gap > found.factor * room:
            if not room or Fraction(gap, room) >= best:
                return None
            found = Tightest(tidy(Fraction(gap, room)), found.multiples, face)
    return found
