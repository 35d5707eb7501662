"""The base of every search family: a recipe for promising designs. It never affects a proof."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from crtopt._model.question import Question
from crtopt._rational import Number


class Scope(NamedTuple):
    """What one trial asks of a family, in the user's unit."""

    top: tuple[Number, ...]  # the largest modulus to use on each channel
    tau: tuple[Number, ...]  # the errors to survive
    floor: Number  # the range to beat
    depth: float = 0.0  # from 0 to 1: how far below `top` to look
    seed: int = 0
    seconds: float = 0.0  # the work to do, as an estimate: a clock would make runs differ


class Proposal(NamedTuple):
    """A design to be judged by the study's own goals and limits.

    Args:
        moduli: Each channel's period.
        expected: The range that the family expects.
        tested: How many designs it looked at to find this one.

    Example:
        >>> crtopt.Proposal((8, 9), 72).expected
        72
    """

    moduli: tuple[Number, ...]
    expected: Number  # its range, by the family's own reckoning
    tested: int = 1  # designs looked at since the last proposal


class Family(ABC):
    """Proposes designs whose moduli share a factor, or have some other helpful structure.

    Args:
        study: The question that is searched.

    Example:
        >>> class Neighbours(crtopt.Family):
        ...     name = "neighbours"
        ...
        ...     def factors(self, scope):
        ...         return [1]
        ...
        ...     def propose(self, scope, factor):
        ...         top = min(scope.top)
        ...         yield crtopt.Proposal((top - 1, top), top * (top - 1))
        >>> next(Neighbours(None).propose(crtopt.Scope((9, 9), (0, 0), 0), 1)).moduli
        (8, 9)
    """

    name: str
    summary: str = ""
    opens: bool = False  # quick, and without chance: every search starts from it

    def __init__(self, study: Question) -> None:
        self.study = study

    @abstractmethod
    def factors(self, scope: Scope) -> Sequence[Number]:
        """The shared factors that could beat the floor; none if the family has no use here."""

    @abstractmethod
    def propose(self, scope: Scope, factor: Number) -> Iterator[Proposal]:
        """The best few designs with this factor."""
