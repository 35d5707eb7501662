"""Optuna proposes single designs from the whole space, with the limits as its constraints."""

import contextlib
import warnings
from collections.abc import Iterator

import optuna
from optuna.distributions import BaseDistribution, IntDistribution
from optuna.samplers import BaseSampler, NSGAIISampler, RandomSampler, TPESampler

from crtopt._errors import PluginError
from crtopt._model.axes import Axis
from crtopt._rational import rough
from crtopt._search.designs.criteria import Criteria, Verdict
from crtopt._search.designs.space import Point

_LARGEST_PARAMETER = 2**30  # TPE and NSGA-II fail on bounds that floats cannot count
_MOST_TRIALS = 2000  # in memory; a sampler's time per trial grows with its history
_KEPT_TRIALS = 50  # the best so many carry over into a fresh history
_POPULATION = 16  # of NSGA-II, which gets only some hundred trials


class _SamplerStudy(optuna.Study):
    """Grid samplers stop their study when they run out, which Optuna allows only in its loop."""

    is_exhausted = False

    def stop(self) -> None:
        self.is_exhausted = True


class _Parameter:
    """One axis as Optuna sees it: the setting itself if that is whole, else its place."""

    def __init__(self, name: str, axis: Axis) -> None:
        self._axis = axis
        last = axis.first + axis.step * (axis.count - 1)
        is_whole = not axis.choices and axis.first.denominator == axis.step.denominator == 1
        self._is_setting = is_whole and last < _LARGEST_PARAMETER
        self.name = name if self._is_setting else f"{name}_place"
        self.distribution = (
            IntDistribution(int(axis.first), int(last), step=int(axis.step))
            if self._is_setting
            else IntDistribution(0, min(axis.count - 1, _LARGEST_PARAMETER))
        )

    def place(self, chosen: int) -> int:
        axis = self._axis
        if self._is_setting:
            return max(0, axis.place_below(axis.value_of(chosen)))
        return min(max(chosen, 0) * (axis.count - 1) // self.distribution.high, axis.count - 1)


class Sampling:
    def __init__(self, criteria: Criteria, sampler: BaseSampler | None, seed: int) -> None:
        self._criteria, study = criteria, criteria.study
        self._sampler = sampler or _named_sampler(study.search.sampler, seed)
        numbered = list(enumerate(study.channels, 1))
        axes = [(f"{channel.set_by}_{number}", channel.moduli) for number, channel in numbered]
        axes += [(f"tau_{number}", channel.taus) for number, channel in numbered]
        self._parameters = [_Parameter(*pair) if pair[1].count > 1 else None for pair in axes]
        self._worst: list[float] = []  # scores, among the designs that met the limits
        self._study = self._new_study()

    @property
    def is_exhausted(self) -> bool:
        return self._study.is_exhausted

    def ask(self) -> tuple[optuna.Trial, Point]:
        spans: dict[str, BaseDistribution] = {
            parameter.name: parameter.distribution for parameter in self._parameters if parameter
        }
        with self._calling_sampler():
            trial = self._study.ask(spans)
            if trial.number > _MOST_TRIALS:
                self._study = self._new_study(self._best_trials())
                trial = self._study.ask(spans)
        chosen = trial.params
        return trial, tuple(
            parameter.place(chosen[parameter.name]) if parameter else 0
            for parameter in self._parameters
        )

    def tell(self, trial: optuna.Trial, verdict: Verdict | None) -> None:
        """The verdict is on the proposal as mended. None if there was nothing new to judge."""
        with self._calling_sampler():
            if verdict is None:
                trial.study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                return
            for name, excess in self._criteria.constraints(verdict).items():
                trial.set_constraint(name, excess)
            pairs = zip(self._criteria.goals, self._scores(verdict), strict=True)
            trial.study.tell(trial, [score if goal.maximize else -score for goal, score in pairs])

    def _scores(self, verdict: Verdict) -> list[float]:
        """A design that breaks a limit is not valued, yet Optuna needs values: the worst so far."""
        if verdict.entry:
            scores = list(map(rough, verdict.entry.scores))
            self._worst = list(map(min, scores, self._worst or scores))
            return scores
        worst = self._worst or [0.0] * len(self._criteria.goals)
        return [rough(score - verdict.shortfall * max(abs(score), 1)) for score in worst]

    def _best_trials(self) -> list[optuna.trial.FrozenTrial]:
        done = self._study.get_trials(False, [optuna.trial.TrialState.COMPLETE])
        done.sort(key=lambda trial: trial.values[0], reverse=self._criteria.goals[0].maximize)
        return done[:_KEPT_TRIALS]

    def _new_study(self, trials: list[optuna.trial.FrozenTrial] | None = None) -> _SamplerStudy:
        up, down = optuna.study.StudyDirection.MAXIMIZE, optuna.study.StudyDirection.MINIMIZE
        directions = [up if goal.maximize else down for goal in self._criteria.goals]
        storage = optuna.storages.InMemoryStorage()
        with self._calling_sampler():
            name = optuna.create_study(storage=storage, directions=directions).study_name
            study = _SamplerStudy(name, storage, self._sampler)
            study.add_trials(trials or [])
        return study

    @contextlib.contextmanager
    def _calling_sampler(self) -> Iterator[None]:
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
                yield
        except Exception as error:
            names = ", ".join(parameter.name for parameter in self._parameters if parameter)
            raise PluginError(
                f"sampler {type(self._sampler).__name__} failed: {type(error).__name__}: "
                f"{str(error).rstrip('.')}. The study's parameters are {names}."
            ) from error
        finally:
            optuna.logging.set_verbosity(verbosity)


def _named_sampler(name: str, seed: int) -> BaseSampler:
    if name == "tpe":
        return TPESampler(seed=seed)
    if name == "nsga2":
        return NSGAIISampler(seed=seed, population_size=_POPULATION)
    return RandomSampler(seed=seed)
