"""The safety factor of one design, from the objective that searches use."""

from typing import Any

from crtopt._analysis.explain import RangeReport
from crtopt._model.axes import Axis
from crtopt._model.channel import Channel
from crtopt._model.question import Question, Settings
from crtopt._plugins.blame import blamed
from crtopt._plugins.objective import Candidate, Objective
from crtopt._plugins.registry import registry
from crtopt._plugins.selection import named_engine
from crtopt._rational import Number, Value

_OBJECTIVE = "safety_factor"
_ENGINE = "lattice"  # it takes numbers of any size, and starts at once


def least_safety_factor(report: RangeReport, length: Number, lose: int) -> Value:
    """The least over all ways to lose so many channels."""
    parts = list(zip(report.moduli, report.tau, strict=True))
    channels = tuple(
        Channel("", "modulus", Axis(modulus), Axis(tau), False, True, None, None, 1, None)
        for modulus, tau in parts
    )
    unused: dict[str, Any] = {
        "goals": (),
        "limits": (),
        "distinct": False,
        "continuous": True,
        "parameters": {},
    }
    unused |= {
        "start": 0,
        "title": "",
        "unit": "",
        "search": Settings(0, None, 0, None, _ENGINE, "", "", 1),
    }
    question = Question(
        channels,
        length=length,
        wrap=report.wrap,
        circular=bool(report.circle),
        circle=report.circle,
        **unused,
    )
    with blamed("objective", _OBJECTIVE):
        kind: Any = registry().objectives[_OBJECTIVE]
        objective: Objective = kind(question, named_engine(_ENGINE), lost=lose)
        return objective.value(Candidate(report.moduli, report.tau)) or 0
