"""One design of an answer, with its figures, as an object and as JSON."""

import contextlib
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Self

from crtopt._analysis.ghosts import Ghost
from crtopt._analysis.stack import StackRow, stack_json
from crtopt._errors import InputError
from crtopt._model.question import Question
from crtopt._model.sensor import SensorChannel, SensorData
from crtopt._rational import Number, Value, json_value, plain, tidy
from crtopt._sensor_file.table import sensor_from_table, sensor_to_table

_VECTORS = ("moduli", "tau", "settings", "sigma", "effort", "price", "drift_tau")


@dataclass(frozen=True)
class Design:
    moduli: tuple[Number, ...]
    tau: tuple[Number, ...]  # with the drift
    values: dict[str, Value]
    settings: tuple[Number, ...]  # what to set on each channel: its frequency, count or modulus
    confirmed_by: str | None  # the second engine that gave the same range
    sigma: tuple[Number, ...] | None = None  # if every channel has one
    effort: tuple[Number, ...] = ()
    parts: tuple[dict[str, str], ...] = ()  # for each channel, the name of the part in each slot
    price: tuple[Number, ...] | None = None  # if some channel has one
    drift_tau: tuple[Number, ...] | None = None  # how much of each τ is drift, if any is
    standard_errors: dict[str, float] = field(default_factory=dict)  # of values that are means
    shared: dict[str, str] | None = None  # the part of each shared error that has one
    # Why it fails, for the first design of a result.
    ghosts: tuple[Ghost, ...] = field(default=(), compare=False, repr=False)
    stack: tuple[StackRow, ...] = field(default=(), compare=False, repr=False)
    # Only where the study's own channels and range do not say what the sensor is.
    _sensor: SensorData | None = field(default=None, compare=False, repr=False)

    def to_json(self) -> dict[str, Any]:
        vectors = {key: vector for key in _VECTORS if (vector := getattr(self, key))}
        optional = {
            "parts": list(self.parts),
            "standard_errors": self.standard_errors,
            "ghosts": [ghost._asdict() for ghost in self.ghosts],
            "stack": stack_json(self.stack),
            "sensor": self._sensor and sensor_to_table(self._sensor),
        }
        return {
            **{key: list(map(plain, vector)) for key, vector in vectors.items()},
            "values": {name: json_value(value) for name, value in self.values.items()},
            "confirmed_by": self.confirmed_by,
            **{key: value for key, value in optional.items() if value},
            **({} if self.shared is None else {"shared": self.shared}),
            "exact": {
                **{key: list(map(as_text, vector)) for key, vector in vectors.items()},
                "values": {name: as_text(value) for name, value in self.values.items()},
                **({"stack": [list(map(str, row)) for row in self.stack]} if self.stack else {}),
            },
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Self:
        exact = content["exact"]
        vectors: dict[str, Any] = {
            key: tuple(tidy(Fraction(text)) for text in exact[key])
            for key in _VECTORS
            if key in exact
        }
        sensor = None
        with contextlib.suppress(InputError):  # a design in use may make no valid sensor
            sensor = content.get("sensor") and sensor_from_table(content["sensor"], "sensor")
        return cls(
            **vectors,
            values={name: from_text(text) for name, text in exact["values"].items()},
            confirmed_by=content["confirmed_by"],
            parts=tuple(content.get("parts", ())),
            standard_errors=content.get("standard_errors", {}),
            shared=content.get("shared"),
            ghosts=tuple(Ghost(**ghost) for ghost in content.get("ghosts", ())),
            stack=tuple(
                StackRow(
                    name, tidy(Fraction(share)), tidy(Fraction(size)), _number_or_none(channel)
                )
                for name, share, size, channel in exact.get("stack", ())
            ),
            _sensor=sensor,
        )


def _number_or_none(text: str) -> int | None:
    return int(text) if text.isdecimal() else None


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
    def from_json(cls, content: dict[str, Any]) -> Self:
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
class Evaluation:
    """One given design, and the study's demands that it breaks."""

    design: Design
    broken: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        return not self.broken

    @property
    def values(self) -> dict[str, Value]:
        return self.design.values


def sensor_in(study: Question, channels: tuple[SensorChannel, ...], lose: int) -> SensorData:
    """These channels, with the study's range and error model."""
    domain = replace(study.domain, lose=lose)
    return SensorData(channels, **vars(domain), unit=study.unit, title=study.title)


def as_text(value: Value) -> str:
    return repr(value) if isinstance(value, float) else str(value)


def from_text(text: str) -> Value:
    return float(text) if any(mark in text for mark in ".en") else tidy(Fraction(text))
