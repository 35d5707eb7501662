"""Optuna suggests where local searches start, and ends those that lag by successive halving.

It sees moduli, τ, efforts and copies as numbers, parts as categories, and limits as constraints.
"""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.samplers import BaseSampler, CmaEsSampler, NSGAIISampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from crtopt._errors import PluginError
from crtopt._maths.arrays import Rows, as_rows, extent
from crtopt._model.axes import Axis
from crtopt._model.configuration import Shape
from crtopt._rational import rough
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import Verdict
from crtopt._search.designs.genes import Choice, Genes

_LARGEST_PARAMETER = 2**30  # TPE and NSGA-II fail on bounds that floats cannot count
_MOST_TRIALS = 400  # of TPE in one history: its time per trial grows with that
_HALVING = 4  # one local search in so many goes on at each rung, for so many times as long
_POPULATION = 16  # of NSGA-II, which gets only some hundred trials
_MOST_CATEGORIES = 1000  # a longer catalogue is a number, in the order of its moduli or prices


class _SamplerStudy(optuna.Study):
    """Grid samplers stop their study when they run out, which Optuna allows only in its loop."""

    is_exhausted = False

    def stop(self) -> None:
        self.is_exhausted = True


class _AxisParameter:
    """One axis as Optuna sees it: the setting itself if that is whole, else its place."""

    def __init__(self, name: str, axis: Axis) -> None:
        self._axis = axis
        last = axis.first + axis.step * (axis.count - 1)
        is_whole = not axis.choices and axis.first.denominator == axis.step.denominator == 1
        self._is_setting = is_whole and last < _LARGEST_PARAMETER
        self.name = name if self._is_setting else f"{name}_place"
        # A logarithmic scale suits bounds that are far too wide.
        is_log = is_whole and axis.step == 1 and axis.first > 0
        self.distribution = (
            IntDistribution(int(axis.first), int(last), log=is_log, step=int(axis.step))
            if self._is_setting
            else IntDistribution(1, _LARGEST_PARAMETER, log=True)
            if is_log and axis.first**2 < last
            else IntDistribution(0, min(axis.count - 1, _LARGEST_PARAMETER))
        )

    def place(self, chosen: int) -> int:
        axis = self._axis
        if self._is_setting:
            return max(0, axis.place_below(axis.value_of(chosen)))
        return min(max(chosen, 0) * (axis.count - 1) // self.distribution.high, axis.count - 1)


class _PartParameter:
    def __init__(self, name: str, parts: tuple[str, ...]) -> None:
        self.name = name
        self.distribution = CategoricalDistribution(parts)

    def place(self, chosen: str) -> int:
        return self.distribution.choices.index(chosen)


_Parameter = _AxisParameter | _PartParameter


def _parameter(choice: Choice, number: int) -> _Parameter:
    name, count = f"{choice.name.removeprefix('parts.')}_{number}", len(choice.options)
    if choice.name.startswith("parts.") and count <= _MOST_CATEGORIES:
        return _PartParameter(name, choice.options)
    first = choice.options[0]
    if isinstance(first, int) and choice.options == tuple(range(first, first + count)):
        return _AxisParameter(name, Axis(first, 1, count))
    return _AxisParameter(f"{name}_place", Axis(0, 1, count))


class Sampling:
    def __init__(
        self, configurations: Configurations, sampler: BaseSampler | None, seed: int
    ) -> None:
        self._configurations = configurations
        self._goals = configurations.study.goals
        self._sampler = sampler or _named_sampler(configurations.study.search.sampler, seed)
        self._by_shape: dict[Shape, list[_Parameter | None]] = {}
        self._names: dict[str, None] = {}
        self._worst: list[float] = []  # scores, among the designs that met the limits
        self._study = self._new_study()

    @property
    def is_exhausted(self) -> bool:
        return self._study.is_exhausted

    def ask(self) -> tuple[optuna.Trial, Shape, Rows]:
        with self._calling_sampler():
            # Other samplers keep a state of their own, which goes by the numbers of the trials.
            is_long = len(self._study.get_trials(deepcopy=False)) > _MOST_TRIALS
            if is_long and isinstance(self._sampler, TPESampler | RandomSampler):
                self._study = self._new_study(self._best_trials())
            trial = self._study.ask()
            shape = self._shape(trial)
            places = [
                own.place(self._suggested(trial, own.name, own.distribution)) if own else 0
                for own in self._parameters(shape)
            ]
        genes = self._configurations.kept(Genes, shape)
        return trial, shape, genes.inside(as_rows([places], len(places), extent(genes.tops)))

    def _suggested(self, trial: optuna.Trial, name: str, span: BaseDistribution) -> Any:
        self._names[name] = None
        if isinstance(span, CategoricalDistribution):
            return trial.suggest_categorical(name, span.choices)
        assert isinstance(span, IntDistribution)
        return trial.suggest_int(name, span.low, span.high, step=span.step, log=span.log)

    def _shape(self, trial: optuna.Trial) -> Shape:
        """The one nearest to the copies that the sampler asks for."""
        kinds = self._configurations.study.kinds
        if not kinds:
            return ()
        last = kinds[-1].shared_choice
        choice = last and self._suggested(trial, "shared_parts", IntDistribution(0, last))
        places = [place for place, kind in enumerate(kinds) if kind.shared_choice == choice]
        wanted = {
            place: self._suggested(
                trial, f"copies_{number}", IntDistribution(kind.fewest, kind.most)
            )
            if kind.fewest < kind.most
            else kind.most
            for number, place in enumerate(places, 1)
            for kind in [kinds[place]]
        }
        return min(
            (shape for shape in self._configurations.shapes if shape[0] in wanted),
            key=lambda shape: sum(abs(shape.count(kind) - n) for kind, n in wanted.items()),
        )

    def _parameters(self, shape: Shape) -> list[_Parameter | None]:
        """One for each gene."""
        if shape not in self._by_shape:
            genes = self._configurations.kept(Genes, shape)
            numbered = list(zip(genes.numbers, genes.space.channels, strict=True))
            axes = [(f"{channel.set_by}_{number}", channel.moduli) for number, channel in numbered]
            axes += [(f"tau_{number}", channel.taus) for number, channel in numbered]
            self._by_shape[shape] = [
                *(_AxisParameter(name, axis) if axis.count > 1 else None for name, axis in axes),
                *(
                    _parameter(choice, number)
                    for number, choices in zip(genes.numbers, genes.choices, strict=True)
                    for choice in choices
                ),
            ]
        return self._by_shape[shape]

    def report(self, trial: optuna.Trial, legs: int, best: Verdict | None) -> FrozenTrial:
        """Of a local search, with its best design so far. The trial is finished if that is its end.

        A leader ends once three quarters of its legs have gained nothing.
        Pruners take no study with several goals, so on a front each local search has one leg.
        """
        with self._calling_sampler():
            if best is None:
                return trial.study.tell(trial, state=TrialState.PRUNED)
            pairs = zip(self._goals, self._scores(best), strict=True)
            values = [score if goal.maximize else -score for goal, score in pairs]
            is_pruned = False
            if len(values) == 1:
                earlier = trial.study.get_trials(deepcopy=False)[trial.number].intermediate_values
                has_settled = legs > _HALVING and any(
                    value == values[0] for then, value in earlier.items() if then * _HALVING <= legs
                )
                trial.report(values[0], legs)
                is_pruned = trial.should_prune()
                if not (is_pruned or has_settled or self.is_exhausted):
                    return trial.study.get_trials(deepcopy=False)[trial.number]
            # CMA-ES warns of each constraint. Like every sampler, it gets a miss as a worse value.
            if not isinstance(self._sampler, CmaEsSampler):
                for name, excess in self._configurations.sample.constraints(best).items():
                    trial.set_constraint(name, excess)
            if is_pruned and isinstance(self._sampler, TPESampler):  # others ignore pruned trials
                return trial.study.tell(trial, state=TrialState.PRUNED)
            return trial.study.tell(trial, values)

    def _scores(self, verdict: Verdict) -> list[float]:
        """A design that breaks a limit is not valued, yet Optuna needs values: the worst so far."""
        if verdict.entry:
            scores = list(map(rough, verdict.entry.scores))
            self._worst = list(map(min, scores, self._worst or scores))
            return scores
        worst = self._worst or [0.0] * len(self._goals)
        return [rough(score - verdict.shortfall * max(abs(score), 1)) for score in worst]

    def _best_trials(self) -> list[FrozenTrial]:
        done = self._study.get_trials(False, [TrialState.COMPLETE])
        done.sort(key=lambda trial: trial.values[0], reverse=self._goals[0].maximize)
        return done[: _MOST_TRIALS // _HALVING]

    def _new_study(self, trials: list[FrozenTrial] | None = None) -> _SamplerStudy:
        up, down = optuna.study.StudyDirection.MAXIMIZE, optuna.study.StudyDirection.MINIMIZE
        directions = [up if goal.maximize else down for goal in self._goals]
        storage = optuna.storages.InMemoryStorage()
        with self._calling_sampler():
            name = optuna.create_study(storage=storage, directions=directions).study_name
            pruner = optuna.pruners.SuccessiveHalvingPruner(1, _HALVING)
            study = _SamplerStudy(name, storage, self._sampler, pruner)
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
        except PluginError:
            raise
        except Exception as error:
            for parameter in self._parameters(max(self._configurations.shapes, key=len)):
                self._names |= {parameter.name: None} if parameter else {}
            raise PluginError(
                f"sampler {type(self._sampler).__name__} failed: {type(error).__name__}: "
                f"{str(error).rstrip('.')}. The study's parameters are {', '.join(self._names)}."
            ) from error
        finally:
            optuna.logging.set_verbosity(verbosity)


def _named_sampler(name: str, seed: int) -> BaseSampler:
    if name == "nsga2":
        return NSGAIISampler(seed=seed, population_size=_POPULATION)
    if name == "cmaes":
        return CmaEsSampler(seed=seed)
    return TPESampler(seed=seed) if name == "tpe" else RandomSampler(seed=seed)
