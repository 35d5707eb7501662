"""What a search found, as objects and as JSON."""

from __future__ import annotations

import math
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from crtopt._errors import InputError
from crtopt._model.channel import Channel
from crtopt._model.question import Goal
from crtopt._model.sensor import SensorChannel, SensorData
from crtopt._rational import (
    Value,
    gap_between,
    is_tie,
    json_value,
    plain,
    relative_gap,
    rough,
    show,
    show_all,
    whole,
)
from crtopt._search.answers.design import Design, Evaluation, Miss, as_text, from_text, sensor_in
from crtopt._search.answers.tolerance import Tolerance
from crtopt._search.running.state import Moment
from crtopt._study.study import Study
from crtopt._words import counted

if TYPE_CHECKING:
    pass

_CLEARLY = 0.05  # a figure is clearly better if it differs by a larger share


def beats(ours: Mapping[str, Value], theirs: Mapping[str, Value], goals: Sequence[Goal]) -> bool:
    """Whether our values are as good on every goal, and better on one."""
    wins = [
        (ours[name] > theirs[name]) == up
        for name, up in goals
        if not is_tie(ours[name], theirs[name])
    ]
    return bool(wins) and all(wins)


def _can_pickle(kind: type) -> bool:
    try:
        pickle.dumps(kind)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


@dataclass(frozen=True, repr=False)
class Findings:
    """The data of a `Result`, which adds the step to a sensor."""

    study: Study
    designs: tuple[Design, ...]
    proved: bool
    bound: Value | None
    evaluated: int
    trials: int
    seconds: float
    engine: str
    history: tuple[Moment, ...]
    misses: tuple[Miss, ...] = ()
    doubts: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    against: Evaluation | None = None
    lose: int = 0  # the most channels that some goal or limit does without
    ranked: int | None = None  # None in a run folder that has not recorded it

    tolerance: Tolerance | None = None  # of the first design's moduli, where they are real numbers

    @property
    def gap(self) -> float | None:
        """The share by which a design could be better at most: |best − bound| / best.

        It is 0 once proved, and None for a front, with no design or with no bound.

        Example:
            >>> crtopt.optimize("encoder.toml").gap
            0.0
        """
        if not self.designs or len(self.study.goals) > 1:
            return None
        best = self.designs[0].values[self.study.goals[0].name]
        gap = 0 if self.proved else gap_between(best, self.bound)
        return None if gap == math.inf else rough(gap)

    def __repr__(self) -> str:
        proof = "proved" if self.proved else "not proved"
        text = f"<Result: {counted(len(self.designs), 'design')}, {proof}"
        for best in self.designs[:1]:
            values = ", ".join(
                f"{name} {show(best.values[name], 4)}" for name, _ in self.study.goals
            )
            text += f"; the first is {show_all(best.settings)} with {values}"
        return f"{text}>"

    def __getstate__(self) -> dict[str, Any]:
        """A result needs no objective, so it leaves out those that cannot be pickled."""
        own = {name: kind for name, kind in self.study._own.items() if _can_pickle(kind)}
        return vars(self) | {"study": replace(self.study, _own=own)}

    def _sensor_data(self, rank: int) -> SensorData:
        if not self.designs:
            raise InputError(
                "the result has no design, and so no sensor. Loosen the study's limits."
            )
        design = self.designs[whole(rank, "rank", 1, len(self.designs)) - 1]
        return design._sensor or sensor_in(self.study, self.channels_of(design), self.lose)

    def channels_of(self, design: Design) -> tuple[SensorChannel, ...]:
        """The study's channels, as a design fixes them.

        Args:
            design: One of `designs`.

        Example:
            >>> result = crtopt.optimize("encoder.toml")
            >>> result.channels_of(result.designs[0])[1].modulus
            44
        """
        if design._sensor:
            return design._sensor.channels
        return tuple(map(Channel.fixed, self.study.channels, design.moduli, design.tau))

    def better_than(self, design: Design) -> list[Design]:
        """The designs found that are as good on every goal, and better on one.

        Args:
            design: One to compare with. Floats that differ only by their rounding are ties.

        Example:
            >>> result = crtopt.optimize("encoder.toml")
            >>> [better.moduli for better in result.better_than(result.designs[1])]
            [(40, 44)]
        """
        if any(goal.name not in design.values for goal in self.study.goals):
            return list(self.designs)  # it cannot be built
        return [
            other for other in self.designs if beats(other.values, design.values, self.study.goals)
        ]

    @property
    def better_on(self) -> list[str]:
        """The figures on which the design in use is clearly better than the one that beats it."""
        better = self.better_than(self.against.design) if self.against else []
        if not self.against or not better:
            return []
        mine, theirs, kinds = self.against.design.values, better[0].values, self.study._objectives
        return [
            name
            for name in mine
            if name in theirs and name in kinds and kinds[name].more_is_better is not None
            if not (kinds[name].is_range and self.study.length)  # more than the length is no use
            if (mine[name] > theirs[name]) == kinds[name].more_is_better
            and relative_gap(*sorted((mine[name], theirs[name]))) > _CLEARLY
        ]

    def _optional_json(self) -> dict[str, Any]:
        """Keys that appear only where they say something."""
        content: dict[str, Any] = {
            "doubts": list(self.doubts),
            "assumptions": list(self.assumptions),
            "circular": self.study.circular,
            "lose": self.lose,
            "tau_left_out": not self.study.has_tau,
            "continuous": self.study.continuous,
            "unit": self.study.unit,
            "tolerance": self.tolerance and self.tolerance._asdict(),
        }
        if mine := self.against:
            is_optimal = self.proved and mine.feasible and not self.better_than(mine.design)
            verdict = {
                "feasible": mine.feasible,
                "optimal": is_optimal,
                "broken": list(mine.broken),
            }
            if merits := self.better_on:
                verdict["better_on"] = merits
            content["against"] = mine.design.to_json() | verdict
        return {key: value for key, value in content.items() if value}

    def to_json(self) -> dict[str, Any]:
        """The content of `crtopt optimize --json`.

        Example:
            >>> crtopt.optimize("encoder.toml").to_json()["designs"][0]["moduli"]
            [40, 44]
        """
        study = self.study
        channels = self.channels_of(self.designs[0]) if self.designs else study.channels
        return {
            "designs": [design.to_json() for design in self.designs],
            "proved": self.proved,
            **({} if self.ranked is None else {"ranked": self.ranked}),
            "bound": None if self.bound is None else json_value(self.bound),
            "gap": self.gap,
            "evaluated": self.evaluated,
            "trials": self.trials,
            "seconds": round(self.seconds, 3),
            "engine": self.engine,
            "misses": [miss.to_json() for miss in self.misses],
            **self._optional_json(),
            "channels": [channel.name for channel in channels],
            "wrap": study.wrap,
            "length": None if study.length is None else plain(study.length),
            "exact": {
                key: None if value is None else as_text(value)
                for key, value in (
                    ("bound", self.bound),
                    ("length", study.length),
                    ("start", study.start),
                )
            },
        }

    @classmethod
    def from_json(cls, content: dict[str, Any], study: Study, history: list[Moment]) -> Self:
        """The result that `to_json` gave this content for.

        Args:
            content: As from `to_json`.
            study: The study that was searched.
            history: Its moments, for the plot of progress. It may be empty.

        Example:
            >>> result = crtopt.optimize("encoder.toml")
            >>> crtopt.Result.from_json(result.to_json(), result.study, []).proved
            True
        """
        bound, mine = content["exact"]["bound"], content.get("against")
        return cls(
            study=study,
            designs=tuple(map(Design.from_json, content["designs"])),
            bound=None if bound is None else from_text(bound),
            history=tuple(history),
            ranked=content.get("ranked"),
            lose=content.get("lose", 0),
            tolerance=Tolerance(**content["tolerance"]) if "tolerance" in content else None,
            doubts=tuple(content.get("doubts", ())),
            assumptions=tuple(content.get("assumptions", ())),
            against=mine and Evaluation(Design.from_json(mine), tuple(mine["broken"])),
            misses=tuple(map(Miss.from_json, content["misses"])),
            **{key: content[key] for key in ("proved", "evaluated", "trials", "seconds", "engine")},
        )
