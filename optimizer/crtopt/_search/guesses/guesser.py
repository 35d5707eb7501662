"""Proposes single designs from three sources, and learns from the verdicts on them.

- The sampler is Optuna's, and draws from the whole space.
- Polishing varies the best designs so far.
- Roaming evolves a population of its own from random designs, and starts again with a larger one
  when that has settled. It is the way out of a local optimum.
"""

import math
import random
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from crtopt._rational import rough
from crtopt._search.designs.aim import Aim, aim_at
from crtopt._search.designs.archive import Archive, Scores
from crtopt._search.designs.criteria import Criteria, Verdict
from crtopt._search.designs.space import Point
from crtopt._search.guesses.mending import Mender
from crtopt._search.guesses.population import Population, Variation

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

    from crtopt._search.guesses.sampling import Sampling

SAMPLER, POLISH, ROAM = "sampler", "polish", "roam"

_ELITE = 8  # designs that polishing varies
_ROAMING_SIZES = (8, 24, 64, 160)  # small ones settle fast, and large ones find deeper optima
_PATIENCE, _PATIENCE_PER_MEMBER = 1500, 60  # proposals without a gain, before roaming starts again
_POLISH_GREED, _ROAM_GREED = 4.0, 1.5
_PROPOSALS = 32  # of a round: mending so many costs little more than mending one
_FITTED_SHARE = 0.7  # of the rounds; the others can find what a fit would rule out
_REDRAWS = 8  # for a proposal that has been judged before
_SWEEPS, _FEW = 2, 4  # so many sweeps, in a round that mended fewer designs than this
_END_OF_FRONT = 0.3  # the share of polishing that goes to the ends of a front
_MOST_SEEN = 400_000  # about 30 MB; the ledger still knows their values afterwards


class Guess(NamedTuple):
    """Designs to be judged."""

    source: str
    points: tuple[Point, ...]
    rivals: tuple[Scores, ...] = ()  # a design that one of these beats needs no further values
    pupil: Any = None  # the population, or Optuna's trial, that learns from the verdicts


class Guesser:
    def __init__(
        self,
        criteria: Criteria,
        seed: int,
        sampler: "BaseSampler | None",
        is_taken: Callable[[Point], bool],
    ) -> None:
        """`is_taken` tells whether some other trial is about to value a design."""
        self._criteria, self._random = criteria, random.Random(seed)
        self._sampler, self._is_taken = sampler, is_taken
        self._sampling: Sampling | None = None
        self._seen: set[int] = set()  # hashes: a clash only costs one proposal
        self._variation = Variation(criteria.space, self._random)
        self._mender = Mender(criteria, seed, self._is_new)
        self._elite = Population(_ELITE)
        self._restarts = 0
        self._roamers = Population(_ROAMING_SIZES[0])

    def can_sample(self) -> bool:
        return self._sampling is None or not self._sampling.is_exhausted

    def ask(self, source: str, count: int, archive: Archive) -> Guess:
        """Up to `count` designs that have not been proposed before. There may be none."""
        if source == SAMPLER:
            guess = self._sampled()
        elif source == ROAM:
            guess = self._bred(ROAM, self._roaming(), count, _ROAM_GREED)
        else:
            guess = self._bred(POLISH, self._best(archive), count, _POLISH_GREED)
        if len(self._seen) > _MOST_SEEN:
            self._seen.clear()
        self._seen.update(map(hash, guess.points))
        return guess

    def tell(self, guess: Guess, verdicts: Sequence[Verdict]) -> None:
        if guess.source == SAMPLER and self._sampling:
            self._sampling.tell(guess.pupil, verdicts[0] if verdicts else None)
        for verdict in verdicts:
            self._elite.offer(verdict)
            if guess.source == ROAM:
                guess.pupil.offer(verdict)
            if guess.source != SAMPLER and verdict.scores:
                guess.pupil.fit.add(verdict.point, verdict.scores[guess.pupil.goal])

    def _is_new(self, point: Point) -> bool:
        return hash(point) not in self._seen and not self._is_taken(point)

    def _sampled(self) -> Guess:
        if self._sampling is None:
            from crtopt._search.guesses.sampling import Sampling

            self._sampling = Sampling(self._criteria, self._sampler, self._random.getrandbits(31))
        trial, point = self._sampling.ask()
        point, aim = self._criteria.space.ordered(point), self._aim(None, 0)
        found = self._mender.mended([point], aim) or self._mender.swept(point, aim)
        if not found and not self._is_taken(point):
            found = [point]  # the sampler learns by how much it misses a limit
        return Guess(SAMPLER, tuple(found[:1]), pupil=trial)

    def _best(self, archive: Archive) -> Population:
        """The designs to polish: the best few, or a stretch of the front."""
        goals = len(self._criteria.goals)
        if goals == 1 or not archive.entries:
            for entry in archive.entries:
                self._elite.offer(Verdict.of(entry))
            return self._elite
        goal = self._random.randrange(goals)
        ranked = sorted(archive.entries, key=lambda entry: entry.scores[goal], reverse=True)
        is_end = self._random.random() < _END_OF_FRONT
        start = 0 if is_end else self._random.randrange(len(ranked))
        stretch = ranked[start : start + _ELITE // 2]
        return Population(len(stretch), goal, map(Verdict.of, stretch))

    def _roaming(self) -> Population:
        if self._roamers.idle > _PATIENCE + _PATIENCE_PER_MEMBER * self._roamers.size:
            self._restarts += 1
            turn, goal = divmod(self._restarts, len(self._criteria.goals))
            self._roamers = Population(_ROAMING_SIZES[turn % len(_ROAMING_SIZES)], goal)
        return self._roamers

    def _bred(self, source: str, population: Population, count: int, greed: float) -> Guess:
        population.idle += count
        weakest = population.weakest()
        aim = self._aim(weakest, population.goal)
        proposals = [self._proposal(population, greed) for _ in range(_PROPOSALS)]
        is_opaque = self._criteria.goals[population.goal].name in self._criteria.opaque
        is_fitted = is_opaque and weakest and self._random.random() < _FITTED_SHARE
        is_fitted = bool(is_fitted and population.fit.scores(proposals) is not None)
        if is_fitted:
            proposals += [self._proposal(population, greed) for _ in range(2 * _PROPOSALS)]
            proposals = _promising(population, proposals)
        hopeful = self._mender.with_room(proposals, aim, is_fitted)[:_PROPOSALS]
        found = self._mender.mended(hopeful, aim, count)
        for proposal in hopeful[:_SWEEPS]:
            if len(found) < min(count, _FEW):
                found = list(dict.fromkeys(found + self._mender.swept(proposal, aim)))
        if is_fitted:
            found = _promising(population, found, are_ranked=True)
        if not found and not self._elite.has_feasible():  # get nearer to the limits first
            found = list(dict.fromkeys(filter(self._is_new, proposals)))
        rivals: tuple[Scores, ...] = ()
        if weakest and weakest.scores and len(weakest.scores) == 1:
            rivals = (weakest.scores,)
        return Guess(source, tuple(found[:count]), rivals, population)

    def _proposal(self, population: Population, greed: float) -> Point:
        anchor = self._elite.members[-1].point if self._elite.has_feasible() else None
        # A population that is still filling up takes every second design from anywhere.
        is_filling = len(population.members) < population.size
        if not population.members or (is_filling and self._random.random() < 0.5):
            return self._variation.anywhere(anchor)
        for _ in range(_REDRAWS):
            if hash(point := self._variation.near(population, greed)) not in self._seen:
                break
        return point

    def _aim(self, rival: Verdict | None, goal: int) -> Aim:
        """To meet the limits, and to beat the rival on one goal."""
        if rival is None or rival.scores is None:
            return aim_at(self._criteria, (math.inf,) * len(self._criteria.goals), [])
        best_case = (*rival.scores[:goal], math.inf, *rival.scores[goal + 1 :])
        return aim_at(self._criteria, best_case, [rival.scores])


def _promising(
    population: Population, points: list[Point], are_ranked: bool = False
) -> list[Point]:
    """The designs that may enter the population by its fit, if it has one; perhaps best first."""
    predicted, weakest = population.fit.scores(points), population.weakest()
    if predicted is None or weakest is None:
        return points
    bar = rough(population.rank(weakest)[1]) - population.fit.error
    kept = [pair for pair in zip(predicted.tolist(), points, strict=True) if pair[0] >= bar]
    return [point for _, point in (sorted(kept, reverse=True) if are_ranked else kept)]
