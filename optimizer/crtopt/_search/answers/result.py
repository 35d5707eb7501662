"""What a search found, as objects, JSON and a table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import crtopt
from crtopt._errors import InputError
from crtopt._model.channel import Channel
from crtopt._model.question import Goal
from crtopt._model.sensor import SensorChannel
from crtopt._plugins.registry import registry
from crtopt._rational import (
    Number,
    Value,
    json_value,
    plain,
    relative_gap,
    rough,
    show,
    show_all,
    tidy,
    whole,
)
from crtopt._search.running.state import Moment
from crtopt._study.study import Study
from crtopt._words import counted

if TYPE_CHECKING:
    import pandas as pd

_FLOAT_TIE = 1e-9  # floats that differ by a smaller share are equal
_CLEARLY = 0.05  # a figure is clearly better if it differs by a larger share


def is_tie(one: Value, other: Value) -> bool:
    is_float = isinstance(one, float) or isinstance(other, float)
    return one == other or (is_float and math.isclose(rough(one), rough(other), rel_tol=_FLOAT_TIE))


def beats(ours: Mapping[str, Value], theirs: Mapping[str, Value], goals: Sequence[Goal]) -> bool:
    """Whether our values are as good on every goal, and better on one."""
    wins = [
        (ours[name] > theirs[name]) == up
        for name, up in goals
        if not is_tie(ours[name], theirs[name])
    ]
    return bool(wins) and all(wins)


@dataclass(frozen=True)
class Design:
    moduli: tuple[Number, ...]
    tau: tuple[Number, ...]
    values: dict[str, Value]
    settings: tuple[Number, ...]  # what to set on each channel: its frequency, count or modulus
    confirmed_by: str | None  # the second engine that gave the same range
    sigma: tuple[Number, ...] | None = None  # if every channel has one

    def to_json(self) -> dict[str, Any]:
        vectors = {"moduli": self.moduli, "tau": self.tau, "settings": self.settings}
        vectors |= {"sigma": self.sigma} if self.sigma else {}
        return {
            **{key: list(map(plain, vector)) for key, vector in vectors.items()},
            "values": {name: json_value(value) for name, value in self.values.items()},
            "confirmed_by": self.confirmed_by,
            "exact": {
                **{key: list(map(as_text, vector)) for key, vector in vectors.items()},
                "values": {name: as_text(value) for name, value in self.values.items()},
            },
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Design:
        exact = content["exact"]
        moduli, tau, settings, sigma = (
            tuple(tidy(Fraction(text)) for text in part)
            for part in (exact["moduli"], exact["tau"], exact["settings"], exact.get("sigma", ()))
        )
        values = {name: from_text(text) for name, text in exact["values"].items()}
        return cls(moduli, tau, values, settings, content["confirmed_by"], sigma or None)


@dataclass(frozen=True)
class Miss:
    """A limit that no design meets, and the design that comes nearest."""

    limit: str  # an objective's name, or "length"
    needs: str  # "at least" or "at most"
    wanted: Number
    reached: Value
    design: Design
    alone: bool  # it fails even with the other limits lifted

    def to_json(self) -> dict[str, Any]:
        numbers = {"wanted": self.wanted, "reached": self.reached}
        return {
            "limit": self.limit,
            "needs": self.needs,
            **{key: json_value(value) for key, value in numbers.items()},
            "alone": self.alone,
            "design": self.design.to_json(),
            "exact": {key: as_text(value) for key, value in numbers.items()},
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Miss:
        wanted, reached = content["exact"]["wanted"], content["exact"]["reached"]
        return cls(
            content["limit"],
            content["needs"],
            tidy(Fraction(wanted)),
            from_text(reached),
            Design.from_json(content["design"]),
            content["alone"],
        )


@dataclass(frozen=True)
class Against:
    """A design in use, and the study's demands that it breaks."""

    design: Design
    broken: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        return not self.broken


@dataclass(frozen=True, repr=False)
class Result:
    """What a search found.

    Attributes:
        designs: The best first; with several goals, the Pareto front. Each has `moduli`, `tau`,
            `settings` and `values`. It is empty if no design meets the limits.
        proved: No design beats the first one, or lies beyond the front.
        bound: No design has a better value of the goal than this; None if that is not known.
        misses: If there is no design, the limits that bind.
        doubts: Objectives that contradicted their own traits. That withdraws the proof and the
            bound.
        against: The design in use, if one was given, with the limits that it has `broken`.

    Example:
        >>> crtopt.optimize("encoder.toml")
        <Result: 5 designs, proved; the first is 40, 44 with safety_factor ≈3.067>
    """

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
    against: Against | None = None
    lose: int = 0  # the most channels that some goal or limit does without

    def __repr__(self) -> str:
        proof = "proved" if self.proved else "not proved"
        text = f"<Result: {counted(len(self.designs), 'design')}, {proof}"
        for best in self.designs[:1]:
            values = ", ".join(
                f"{name} {show(best.values[name], 4)}" for name, _ in self.study.goals
            )
            text += f"; the first is {show_all(best.settings)} with {values}"
        return f"{text}>"

    def sensor(self, rank: int = 1) -> crtopt.Sensor:
        """One of the designs, with the study's range and error model, ready to decode.

        Args:
            rank: Which design, from 1.

        Example:
            >>> channels = [{"modulus": {"max": 30}, "tau": 1}] * 2
            >>> study = crtopt.Study.from_dict({"maximize": "range", "channel": channels})
            >>> crtopt.optimize(study).sensor().dynamic_range()
            150
        """
        if not self.designs:
            raise InputError(
                "the result has no design, and so no sensor. Loosen the study's limits."
            )
        design, study = self.designs[whole(rank, "rank", 1, len(self.designs)) - 1], self.study
        shared = ("length", "start", "wrap", "circular", "unit", "title")
        return crtopt.Sensor(
            self.channels_of(design),
            continuous=study.continuous or None,
            lose=self.lose,
            **{key: getattr(study, key) for key in shared},
        )

    def channels_of(self, design: Design) -> tuple[SensorChannel, ...]:
        """The study's channels, as a design fixes them.

        Args:
            design: One of `designs`.

        Example:
            >>> result = crtopt.optimize("encoder.toml")
            >>> result.channels_of(result.designs[0])[1].modulus
            44
        """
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
        mine, theirs, kinds = self.against.design.values, better[0].values, registry().objectives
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
        return {
            "designs": [design.to_json() for design in self.designs],
            "proved": self.proved,
            "bound": None if self.bound is None else json_value(self.bound),
            "evaluated": self.evaluated,
            "trials": self.trials,
            "seconds": round(self.seconds, 3),
            "engine": self.engine,
            "misses": [miss.to_json() for miss in self.misses],
            **self._optional_json(),
            "channels": [channel.name for channel in study.channels],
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
    def from_json(cls, content: dict[str, Any], study: Study, history: list[Moment]) -> Result:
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
            lose=content.get("lose", 0),
            doubts=tuple(content.get("doubts", ())),
            assumptions=tuple(content.get("assumptions", ())),
            against=mine and Against(Design.from_json(mine), tuple(mine["broken"])),
            misses=tuple(map(Miss.from_json, content["misses"])),
            **{key: content[key] for key in ("proved", "evaluated", "trials", "seconds", "engine")},
        )

    def rows(self) -> list[dict[str, int | float]]:
        """A row per design: modulus_1, frequency_1 or count_1, tau_1, …, then the values.

        Example:
            >>> crtopt.optimize("encoder.toml").rows()[0]["modulus_2"]
            44
        """
        rows = []
        for design in self.designs:
            row: dict[str, Value] = {}
            for i, channel in enumerate(self.study.channels):
                row[f"modulus_{i + 1}"] = design.moduli[i]
                row[f"{channel.set_by}_{i + 1}"] = design.settings[i]
            row |= {f"tau_{i}": tau for i, tau in enumerate(design.tau, 1)} | design.values
            rows.append({name: plain(value) for name, value in row.items()})
        return rows

    def table(self) -> pd.DataFrame:
        """The `rows` as a pandas DataFrame.

        Example:
            >>> crtopt.optimize("encoder.toml").table()["modulus_1"].tolist()
            [40, 41, 42, 43, 44]
        """
        import pandas as pd

        return pd.DataFrame(self.rows())


def as_text(value: Value) -> str:
    return repr(value) if isinstance(value, float) else str(value)


def from_text(text: str) -> Value:
    return float(text) if any(mark in text for mark in ".en") else tidy(Fraction(text))
