"""A plain function of a design, as an objective with no traits."""

import copyreg
import functools
import inspect
from abc import ABCMeta
from typing import Any

from crtopt._model.question import Question
from crtopt._plugins.bytecode import may_read_tau
from crtopt._plugins.candidate import Candidate
from crtopt._plugins.engine import Engine
from crtopt._plugins.objective import Objective, Trend


class _OfFunction(ABCMeta):
    """Such a class is pickled as its function."""


copyreg.pickle(_OfFunction, lambda kind: (as_objective, (kind.__offered__,)))  # type: ignore[attr-defined]


def ignores_tau(kind: type[Objective]) -> bool:
    """For an objective that declares nothing of τ: whether its code shows that it reads none."""
    if kind.with_tau is not Trend.UNKNOWN or kind.is_chance:
        return False
    if isinstance(kind, _OfFunction):
        return not may_read_tau(kind.__offered__)  # type: ignore[attr-defined]
    return not may_read_tau(kind.value, 1)


def as_objective(offered: Any) -> Any:
    """Anything but a function comes back as it is."""
    if isinstance(offered, type | Objective) or not callable(offered):
        return offered
    named = offered.func if isinstance(offered, functools.partial) else offered
    function_name = getattr(offered, "__name__", None) or getattr(named, "__name__", None)

    class FromFunction(Objective, metaclass=_OfFunction):
        __offered__ = staticmethod(offered)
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
