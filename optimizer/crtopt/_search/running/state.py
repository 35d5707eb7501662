"""Everything that a search needs to go on where it stopped."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from crtopt._rational import Value
from crtopt._search.designs.archive import Archive, Entry
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Box
from crtopt._search.running.jobs import TrialOutcome

_MOST_MOMENTS = 400
_LEAST_SWEPT_SHARE, _LEARNING_RATE = 0.02, 0.2

BY_BOUND = "bound"  # the kind of a trial of the proof


class Moment(NamedTuple):
    """A point of the search's history, in the first goal's unit."""

    seconds: float
    trials: int
    best: float | None
    bound: float | None


class Trial(NamedTuple):
    kind: str  # BY_BOUND, a family with its factor, or a source of guesses
    boxes: tuple[Box, ...]
    outcome: TrialOutcome
    seconds: float  # on the run's clock, when it ended
    ranks: bool = False  # its boxes were searched for runners-up too
    sampled: Any = None  # Optuna's own trial, where this was a leg of its local search


@dataclass
class State:
    open: list[Box]
    entries: list[Entry] = field(default_factory=list)
    evaluated: int = 0  # by the proof and the families
    guessed: int = 0  # single designs, which the proof will come to as well
    trials: int = 0
    seconds: float = 0.0
    improved_at: float = 0.0  # on the run's clock
    work: float = 0.0  # of the proof and the families, in estimated seconds
    swept_share: float = 1.0  # the share of a box's estimated time that bounds leave to be done
    doubts: list[str] = field(default_factory=list)  # traits that a value contradicted
    has_skipped_runners_up: bool = False  # some box was only searched for a new best design
    ceiling: Value | None = None  # no design scores more, as a rung of the ladder has shown
    history: list[Moment] = field(default_factory=list)

    def absorb(self, configurations: Configurations, archive: Archive, trial: Trial) -> bool:
        """Add a trial to everything but the open boxes. Returns whether the answer improved."""
        outcome, incumbents = trial.outcome, archive.incumbents()
        for entry in outcome.found:
            archive.offer(entry)
        has_gained = archive.incumbents() is not incumbents
        if has_gained:
            self.improved_at = trial.seconds
        self.evaluated += outcome.evaluated
        self.guessed += outcome.guessed
        self.trials += 1
        self.has_skipped_runners_up |= bool(trial.boxes) and not trial.ranks
        self.seconds = trial.seconds
        self.work += 0 if outcome.local_search else outcome.work
        if trial.boxes and all(box.configuration is not None for box in trial.boxes):
            times = (configurations.timing(box.configuration).box(box) for box in trial.boxes)
            share = min(max(outcome.work / max(sum(times), 1e-9), _LEAST_SWEPT_SHARE), 1)
            self.swept_share += _LEARNING_RATE * (share - self.swept_share)
        return has_gained

    def note(self, moment: Moment) -> None:
        """Keep every new best, and the bound at ever longer intervals."""
        last = self.history[-1] if self.history else None
        if last is None or last.best != moment.best or moment.seconds > 1.05 * last.seconds:
            self.history.append(moment)
        if len(self.history) > _MOST_MOMENTS:
            del self.history[1:-1:2]
