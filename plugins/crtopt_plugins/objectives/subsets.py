"""The base of objectives that must hold whichever channels are lost."""

import itertools
from abc import abstractmethod
from collections.abc import Iterable

from crtopt import Candidate, Cover, Engine, InputError, Objective, Question, Trend
from crtopt.toolkit import Number, Value
from crtopt_plugins.objectives.memory import remembering

Kept = tuple[int, ...] | None  # the channels that a loss leaves; None stands for all

_TWO_CHANNEL_SECONDS = 8e-7  # for a compiled range; each further channel doubles that


class WorstLoss(Objective):
    """The least value over all ways to lose `lost` channels. More is better, and τ costs."""

    with_tau = Trend.FALLS
    symmetric = True
    never_none = True
    needs_tau = True
    more_is_better = True

    def __init__(self, study: Question, engine: Engine, lost: int = 0) -> None:
        super().__init__(study, engine)
        size = len(study.channels)
        if type(lost) is not int or not 0 <= lost < size:
            raise InputError(
                f"objective, {self.name}, lost: must be a whole number from 0 to {size - 1}, "
                f"got {lost}. At least one channel has to be left."
            )
        self.kept = size - lost
        self.subsets: list[Kept] = (
            [*itertools.combinations(range(size), self.kept)] if lost else [None]
        )
        self.ranges_per_value *= len(self.subsets)
        self._remembered = remembering(self._least)

    @abstractmethod
    def of_subsets(self, design: Candidate) -> Iterable[Value]:
        """The value with each of `subsets` alone."""

    def _least(self, design: Candidate) -> Value:
        return min(self.of_subsets(design))

    def value(self, design: Candidate) -> Value:
        return self._remembered(design)

    def on_every_subset(self, length: Number | None, strictly: bool, factor: Number) -> list[Cover]:
        return [Cover(length, strictly, factor, kept) for kept in self.subsets]

    def lost_channels(self) -> int:
        return len(self.study.channels) - self.kept

    def seconds(self) -> float:
        return _TWO_CHANNEL_SECONDS * 2.0 ** (self.kept - 2)

    def assumes(self) -> str | None:
        size = len(self.study.channels)
        return (
            f"{self.name} holds with any {self.kept} of the {size} channels."
            if self.kept < size
            else None
        )
