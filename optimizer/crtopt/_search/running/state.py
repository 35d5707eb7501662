"""Everything that a search needs to go on where it stopped."""

from dataclasses import dataclass, field
from typing import NamedTuple

from crtopt._search.designs.archive import Entry
from crtopt._search.designs.space import Box
from crtopt._search.guesses.steering import Choice, Visit
from crtopt._search.proof.explorer import Outcome

_MOST_MOMENTS = 400


class Moment(NamedTuple):
    """A point of the search's history, in the first goal's unit."""

    seconds: float
    trials: int
    best: float | None
    bound: float | None


class Trial(NamedTuple):
    boxes: tuple[Box, ...]
    steered: bool
    outcome: Outcome
    seconds: float  # on the run's clock, when it ended
    choice: Choice | None = None  # the sampler's parameters


@dataclass
class State:
    open: list[Box]
    entries: list[Entry] = field(default_factory=list)
    evaluated: int = 0
    trials: int = 0
    steered: int = 0  # trials that the sampler placed
    sampler_leads: bool = False  # one of those made the last improvement
    seconds: float = 0.0
    work: float = 0.0
    swept_share: float = 1.0  # the share of a box's estimated time that bounds leave to be done
    visits: list[Visit] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # traits that a value contradicted
    history: list[Moment] = field(default_factory=list)

    def note(self, moment: Moment) -> None:
        """Keep every new best, and the bound at ever longer intervals."""
        last = self.history[-1] if self.history else None
        if last is None or last.best != moment.best or moment.seconds > 1.05 * last.seconds:
            self.history.append(moment)
        if len(self.history) > _MOST_MOMENTS:
            del self.history[1:-1:2]
