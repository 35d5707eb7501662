"""A study's goals, its limits and its objectives' settings."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from crtopt._errors import InputError
from crtopt._model.question import Goal, Limit, objective_names
from crtopt._plugins.functions import ignores_tau
from crtopt._plugins.objective import Objective, Trend
from crtopt._plugins.registry import registry
from crtopt._rational import exact, show
from crtopt._study.keys import Fields, check_placed

Known = Mapping[str, type[Objective]]


def pays_for_tau(goals: tuple[Goal, ...], limits: tuple[Limit, ...], known: Known) -> bool:
    names = objective_names(goals, limits)
    return any(name not in known or not known[name].needs_tau for name in names)


def needs_no_tau(
    goals: tuple[Goal, ...], limits: tuple[Limit, ...], known: Known, has_sigma: bool
) -> bool:
    """A limit on a range does not count: without τ it asks for no ambiguity without noise."""
    ranges = {limit.name for limit in limits} - {goal.name for goal in goals}

    def is_indifferent(name: str, kind: type[Objective]) -> bool:
        if not kind.needs_tau:
            return has_sigma and ignores_tau(kind)
        return kind.with_tau is Trend.FLAT or (name in ranges and kind.is_length)

    names = objective_names(goals, limits)
    return all(name in known and is_indifferent(name, known[name]) for name in names)


def _objective_name(name: str) -> str:
    known = registry().objectives
    return name.lower() if name not in known and name.lower() in known else name


def read_goals(fields: Fields) -> tuple[Goal, ...]:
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


def read_limits(fields: Fields) -> tuple[Limit, ...]:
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


def read_parameters(fields: Fields) -> dict[str, dict[str, Any]]:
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
