"""The forms in which a call takes a study, and objectives of its own."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from crtopt._errors import InputError
from crtopt._plugins.digest import is_outside
from crtopt._plugins.functions import as_objective, ignores_tau
from crtopt._plugins.objective import Objective
from crtopt._study.study import Study

OwnObjective: TypeAlias = type[Objective] | Callable[..., Any]


def read_study(study: object, objectives: Iterable[OwnObjective] = ()) -> Study:
    if isinstance(study, Mapping):
        study = Study.from_dict(study)
    elif isinstance(study, str | os.PathLike):
        study = Study.load(study)
    if not isinstance(study, Study):
        raise InputError(
            f"study: must be a path, a dict or a Study, got {type(study).__name__}. "
            "See Study.from_dict."
        )
    own = _by_name([objectives] if callable(objectives) else objectives)
    if not own:
        return study
    study = replace(study, _own={**study._own, **own})
    # Whether τ may be left out, or is free, depends on the objectives' traits.
    is_changed = any(kind.needs_tau or ignores_tau(kind) for kind in own.values())
    return study._with_content(study._content) if is_changed else study


def _by_name(objectives: Iterable[OwnObjective]) -> dict[str, type[Objective]]:
    own: dict[str, type[Objective]] = {}
    for offered in objectives:
        kind = as_objective(offered)
        name = getattr(kind, "name", None)
        if not (isinstance(kind, type) and issubclass(kind, Objective) and isinstance(name, str)):
            raise InputError(
                "objectives: each must be a function of a design, or a subclass of "
                f"crtopt.Objective with a name; got {offered!r:.60}."
            )
        if name == "<lambda>":
            raise InputError("objectives: a lambda has no name for the study to use. Write a def.")
        if name in own or not is_outside("objective", name):
            taken_by = "another one" if name in own else "a built-in one"
            raise InputError(f"objectives: {name!r} is the name of {taken_by}. Rename yours.")
        own[name] = kind
    return own
