"""A whole study: what to optimise, under which limits, over which channels."""

import copy
import hashlib
import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Any, Self

from crtopt._analysis.inputs import check_channel_count
from crtopt._errors import CrtoptWarning, InputError
from crtopt._files.text import decode_text, read_bytes
from crtopt._model.channel import Channel
from crtopt._model.question import Goal, Limit, Question, Settings, objective_names
from crtopt._plugins.grid import check_bits
from crtopt._plugins.objective import Trend
from crtopt._plugins.registry import registry
from crtopt._rational import exact, is_phase, positive, show, whole
from crtopt._study.channel import Frame, read_channels
from crtopt._study.fields import (
    TOP_KEYS,
    Fields,
    check_placed,
    parse_toml,
    read_error_model,
    storable,
)
from crtopt._words import counted, series

SAMPLERS = ("tpe", "random", "nsga2")
ORDERS = ("mixed", "bound", "sampler")


@dataclass(frozen=True, repr=False)
class Study(Question):
    """A checked study. Build one with `load` or `from_dict`. Equal studies pose one problem.

    Attributes:
        channels: Each has its `name`, its choices of `moduli` and `taus`, and its `sigma`.
        goals: Pairs of an objective's name and whether to maximise it.
        limits: Each has an objective's `name`, and its `least` and `most`.
        length: As in the study file, and so are `wrap`, `circular` and its other top-level keys.

    Example:
        >>> crtopt.Study.load("encoder.toml")
        <Study: maximize safety_factor, 2 channels, length 400>
    """

    _content: Mapping[str, Any] = field(compare=False, repr=False)
    _files: Mapping[str, bytes] = field(compare=False, repr=False)

    def __repr__(self) -> str:
        parts = [f"{'maximize' if up else 'minimize'} {name}" for name, up in self.goals]
        parts.append(counted(len(self.channels), "channel"))
        parts += [f"length {show(self.length)}"] if self.length else []
        parts += (
            [f"limits on {series([limit.name for limit in self.limits])}"] if self.limits else []
        )
        return f"<Study: {', '.join(parts)}>"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read and check a study file.

        Args:
            path: A TOML file, as docs/study-file.md describes it.

        Example:
            >>> crtopt.Study.load("encoder.toml").length
            400
        """
        file = Path(path)
        content = parse_toml(decode_text(read_bytes(file, 1 << 24), str(file)), str(file))
        return cls._read(content, str(file), file.parent)

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Self:
        """A study from the keys of a study file.

        Args:
            content: Those keys and their values.
            folder: Where noise files are looked up.

        Example:
            >>> channels = [{"modulus": {"max": 30}, "tau": 1}] * 2
            >>> crtopt.Study.from_dict({"maximize": "range", "channel": channels})
            <Study: maximize range, 2 channels>
        """
        return cls._read(storable(content), "study", Path(folder))

    @classmethod
    def _read(cls, content: dict[str, Any], name: str, folder: Path) -> Self:
        files: dict[str, bytes] = {}

        def fetch(file: str) -> tuple[str, bytes]:
            data = read_bytes(folder / file.replace("\\", "/"), 1 << 26)
            stored = f"data/{hashlib.sha256(data).hexdigest()[:16]}.txt"
            files[stored] = data
            return stored, data

        keys = {str(key).lower() for key in content} if isinstance(content, dict) else set()
        if "format" in keys and not keys & {"maximize", "minimize"}:
            raise InputError(
                f"{name}: is a sensor file, and a search needs a study. `crtopt init` writes one, "
                "and --against takes the sensor file."
            )
        fields = Fields(content, name, TOP_KEYS)
        goals, limits = _read_goals(fields), _read_limits(fields)
        tables = fields.get("channel", [])
        if not isinstance(tables, list) or not tables:
            raise InputError(f"{name}: needs channels. Start each with a line [[channel]].")
        check_channel_count(len(tables), name)
        wrap, circular = read_error_model(fields)
        length = positive(content["length"], fields.at("length")) if "length" in fields else None
        chooses_tau = any(map(_pays_for_tau, objective_names(goals, limits)))
        frame = Frame(fields, length, circular, chooses_tau, fetch, _ignores_tau(goals, limits))
        channels = read_channels(tables, frame)
        if "wrap" not in fields and not wrap:
            _warn_of_phases(channels, tables, name)
        start = exact(fields.get("start", 0), fields.at("start"))
        if start and not wrap:
            raise InputError(f"{fields.at('start')}: needs wrap = true, or must be 0.")
        is_whole = all(
            c.moduli.scale == c.taus.scale == 1 and c.has_tau and not c.tau_is_share
            for c in channels
        )
        study = cls(
            channels=channels,
            goals=goals,
            limits=limits,
            length=length,
            circular=circular,
            circle=length if circular else None,
            wrap=wrap,
            distinct=fields.flag("distinct"),
            continuous=fields.flag("continuous", not is_whole),
            parameters=_read_parameters(fields),
            start=start,
            title=fields.text("title"),
            unit=fields.text("unit"),
            search=_read_settings(fields.get("search", {}), fields.at("search")),
            _content=content,
            _files=files,
        )
        largest = max(max(c.moduli.top, c.taus.top) for c in channels)
        check_bits(math.ceil(largest * (study.scale or 1)), f"{name}, channels")
        return study

    def with_search(self, **settings: Any) -> Self:
        """The same study with other [search] settings.

        Args:
            **settings: Keys of that table. None leaves a setting as it is.

        Example:
            >>> crtopt.Study.load("encoder.toml").with_search(seconds=5).search.seconds
            5.0
        """
        content = copy.deepcopy(dict(self._content))
        content["search"] = content.get("search", {}) | storable(settings)
        return replace(self, search=_read_settings(content["search"], "search"), _content=content)


def _warn_of_phases(channels: tuple[Channel, ...], tables: list[Any], name: str) -> None:
    kinds = [c.set_by for c in channels if c.set_by != "modulus"]
    errors = [table.get(key) for table in tables for key in ("tau", "sigma")]
    errors += [
        table["noise"].get("unit") for table in tables if isinstance(table.get("noise"), dict)
    ]
    if kinds or any(map(is_phase, errors)):
        cause = f"channels set by {kinds[0]}" if kinds else "errors given as angles"
        warnings.warn(
            f"{name}: {cause} are phases, whose errors wrap. Without wrap = true or circular = "
            "true, the answer is too hopeful. If they really do not wrap, write wrap = false.",
            CrtoptWarning,
            stacklevel=4,
        )


def _pays_for_tau(name: str) -> bool:
    kind = registry().objectives.get(name)
    return kind is None or not kind.needs_tau


def _ignores_tau(goals: tuple[Goal, ...], limits: tuple[Limit, ...]) -> bool:
    """A limit on a range does not count: without τ it asks for no ambiguity without noise."""
    known = registry().objectives
    ranges = {limit.name for limit in limits} - {goal.name for goal in goals}
    return all(
        name in known
        and known[name].needs_tau
        and (known[name].with_tau is Trend.FLAT or (name in ranges and known[name].is_length))
        for name in objective_names(goals, limits)
    )


def _objective_name(name: str) -> str:
    known = registry().objectives
    return name.lower() if name not in known and name.lower() in known else name


def _read_goals(fields: Fields) -> tuple[Goal, ...]:
    goals: list[Goal] = []
    for key in ("maximize", "minimize"):
        names = fields.get(key, [])
        for name in names if isinstance(names, list) else [names]:
            if not isinstance(name, str):
                raise InputError(f"{fields.at(key)}: must be a name or a list of them, got {name}.")
            if any(goal.name == _objective_name(name) for goal in goals):
                raise InputError(f"{fields.at(key)}: {name!r} is already a goal. Name it once.")
            goals.append(Goal(_objective_name(name), key == "maximize"))
    if not goals:
        raise InputError(
            f'{fields.place}: needs maximize or minimize. Add, for example, maximize = "range" '
            "above the first [[channel]]."
        )
    return tuple(goals)


def _named_tables(fields: Fields, key: str) -> dict[str, Any]:
    tables = fields.get(key, {})
    if not isinstance(tables, dict):
        raise InputError(f"{fields.at(key)}: must be a table, got {tables}. Write [{key}].")
    named = {_objective_name(name): table for name, table in tables.items()}
    if len(named) < len(tables):
        raise InputError(f"{fields.at(key)}: names an objective twice. Remove one.")
    return named


def _read_limits(fields: Fields) -> tuple[Limit, ...]:
    limits = []
    for name, table in sorted(_named_tables(fields, "limits").items()):
        place = f"{fields.at('limits')}, {name}"
        if not isinstance(table, dict) or not table:
            check_placed(name, fields.at("limits"))
            example = f"{name} = {{ max = {table or 600} }}"
            raise InputError(f"{place}: needs min or max, got {table}. Write {example}.")
        ends = Fields(table, place, ("min", "max"))
        least, most = (exact(table[k], ends.at(k)) if k in ends else None for k in ("min", "max"))
        if least is not None and most is not None and least > most:
            raise InputError(
                f"{place}: min must not exceed max, got {show(least)} and {show(most)}. Swap them."
            )
        limits.append(Limit(name, least, most))
    return tuple(limits)


def _read_parameters(fields: Fields) -> dict[str, dict[str, Any]]:
    def exactly(value: Any, place: str) -> Any:
        if isinstance(value, list):
            return [exactly(item, place) for item in value]
        if isinstance(value, dict):
            return {key: exactly(item, f"{place}, {key}") for key, item in value.items()}
        return exact(value, place) if isinstance(value, Decimal) else value

    tables = _named_tables(fields, "objective")
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{fields.at('objective')}, {name}: write it as [objective.{name}].")
    parameters: dict[str, dict[str, Any]] = exactly(tables, fields.at("objective"))
    return parameters


def _read_settings(table: object, place: str) -> Settings:
    fields = Fields(table, place, Settings.__annotations__)

    def count(key: str, most: int = 2**63) -> int | None:
        return whole(fields.get(key), fields.at(key), 1, most) if key in fields else None

    return Settings(
        seconds=float(min(positive(fields.get("seconds", 30), fields.at("seconds")), 10**9)),
        trials=count("trials"),
        seed=whole(fields.get("seed", 0), fields.at("seed"), 0),
        workers=count("workers", 1024),
        engine=fields.text("engine", "auto"),
        sampler=fields.choice("sampler", SAMPLERS),
        order=fields.choice("order", ORDERS),
        keep=count("keep", 1000) or 5,
    )
