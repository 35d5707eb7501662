"""A result as a table: the columns of `results.csv`, of `Result.table()` and of a sweep."""

from typing import Any

from crtopt._model.question import objective_names
from crtopt._rational import Value, plain
from crtopt._search.answers.design import Design
from crtopt._search.answers.findings import Findings


def rows(result: Findings) -> list[dict[str, Any]]:
    blank = dict.fromkeys(columns(result))
    return [blank | _row(result, design) for design in result.designs]


def _row(result: Findings, design: Design) -> dict[str, Any]:
    numbers: dict[str, Value] = {}
    parts: dict[str, str] = {}
    for i, channel in enumerate(result.channels_of(design), 1):
        numbers[f"modulus_{i}"] = channel.modulus
        numbers[f"{channel.set_by}_{i}"] = channel.setting
        numbers[f"tau_{i}"] = design.tau[i - 1]
        numbers |= {f"effort_{i}": channel.effort} if has_effort(result) else {}
        parts |= {f"{slot}_{i}": name for slot, name in channel.parts}
    parts |= {f"shared_{name}": part for name, part in (design.shared or {}).items()}
    numbers |= design.values
    numbers |= {f"{name}_error": error for name, error in design.standard_errors.items()}
    return parts | {name: plain(value) for name, value in numbers.items()}


def has_effort(result: Findings) -> bool:
    return any(build.effort != 1 for build in result.study.builds)


def columns(result: Findings) -> list[str]:
    study, numbered = result.study, list(enumerate(result.study.channels, 1))
    names = [f"{key}_{i}" for i, c in numbered for key in ("modulus", c.set_by)]
    names += [f"tau_{i}" for i, _ in numbered]
    names += [f"effort_{i}" for i, _ in numbered if has_effort(result)]
    names += [f"{slot}_{i}" for i, c in numbered for slot, _ in c.parts]
    names += [column for design in result.designs for column in _row(result, design)]
    if not result.designs:
        shown = [name for name, kind in study._objectives.items() if kind.always_shown(study)]
        ranges = [name for name in shown if study._objectives[name].is_range]
        names += [*(goal.name for goal in study.goals), *ranges]
        names += [*objective_names(study.goals, study.limits), *shown]
    return list(dict.fromkeys(names))
