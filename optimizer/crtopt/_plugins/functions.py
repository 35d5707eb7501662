"""A plain function of a design, as an objective with no traits."""

import functools
import inspect
from typing import Any

from crtopt._model.question import Question
from crtopt._plugins.candidate import Candidate
from crtopt._plugins.engine import Engine
from crtopt._plugins.objective import Objective


def as_objective(offered: Any) -> Any:
    """Anything but a function comes back as it is."""
    if isinstance(offered, type | Objective) or not callable(offered):
        return offered
    named = offered.func if isinstance(offered, functools.partial) else offered
    function_name = getattr(offered, "__name__", None) or getattr(named, "__name__", None)

    class FromFunction(Objective):
        name = function_name or type(named).__name__
        summary = (inspect.getdoc(named) or "").partition("\n")[0]

        def __init__(self, study: Question, engine: Engine, **settings: Any) -> None:
            super().__init__(study, engine)
            self._settings = settings

        def value(self, design: Candidate) -> Any:
            return offered(design, **self._settings)

    FromFunction.__module__ = getattr(named, "__module__", None) or "__main__"
    FromFunction.__wrapped_function__ = named  # type: ignore[attr-defined]
    return FromFunction
