"""A sensor's figures, from the objectives that searches use."""

from typing import Any

from crtopt._errors import PluginError
from crtopt._model.question import Question
from crtopt._model.sensor import SensorData
from crtopt._plugins.blame import blamed
from crtopt._plugins.candidate import candidate
from crtopt._plugins.objective import Objective, check_takes_shared
from crtopt._plugins.registry import registry
from crtopt._plugins.selection import named_engine
from crtopt._rational import Value

_ENGINE = "lattice"  # it takes numbers of any size, and starts at once


def figure(sensor: SensorData, name: str, **settings: Any) -> Value:
    """The value of one objective. `settings` are those of its table in a study."""
    question = Question.of(sensor)
    tau = sensor.tau or (0,) * len(sensor.channels)
    with blamed("objective", name):
        objective: Objective = registry().objectives[name](
            question, named_engine(_ENGINE), **settings
        )
        check_takes_shared(objective)
        value = objective.value(candidate(question.channels, sensor.moduli, tau))
    if value is None:
        raise PluginError(f"objective {name!r} gives no value for this sensor.")
    return value


def safety_factor(sensor: SensorData) -> Value:
    """The least over all ways to lose the channels that the sensor can do without."""
    return figure(sensor, "safety_factor", lost=sensor.domain.untrusted)
