"""What limits the first design of a search's result, in an engineer's words."""

from dataclasses import replace

from crtopt._analysis.ghosts import NEGLIGIBLE, failures
from crtopt._model.question import objective_names
from crtopt._model.sensor import SensorData
from crtopt._output import limits
from crtopt._output.error_unit import ErrorUnit
from crtopt._output.text import Grid
from crtopt._plugins.objective import Objective
from crtopt._rational import rough
from crtopt._search.answers.assumptions import RESTS_ON_BLANK
from crtopt._search.answers.findings import Findings


def error_unit(result: Findings) -> ErrorUnit:
    """That in which the study gives its errors."""
    channels = result.study._content.get("channel", ())
    given = [str(table["tau"]) for table in channels if "tau" in table]
    given += [str(part["tau"]) for _, part in result.study.builds[0].parts if "tau" in part]
    return ErrorUnit.of(result.designs[0].moduli, *given)


def _rates(result: Findings) -> list[type[Objective]]:
    """The goals and limits that are failure rates of least squares."""
    study = result.study
    kinds = map(study._objectives.get, objective_names(study.goals, study.limits))
    return [kind for kind in kinds if kind and kind.sums_foldings]


def goes_by_ghosts(result: Findings) -> bool:
    """Whether the design is meant for least squares."""
    return bool(result.designs[0].ghosts and (_rates(result) or not result.study.has_tau))


def limiting(result: Findings) -> list[str | None]:
    """What limits the first design, and where a design fails far more often than its average."""
    study, sensor = result.study, result._sensor_data(1)
    sentences = [own for own in result.assumptions if own.startswith(RESTS_ON_BLANK)]
    rates = _rates(result)
    lines = [*sentences, limits.stack_sentence(result.designs[0].stack)]
    if goes_by_ghosts(result):
        found = failures(sensor)
        lines.append(limits.ghost_sentence(found, study.unit))
        wanted = (own.most for own in study.limits if own.name in [kind.name for kind in rates])
        most = rough(next(filter(None, wanted), 0))
        if not any(kind.at_worst_value for kind in rates):
            lines.append(limits.worst_sentence(found, sensor, most))
            mine = in_use(result)
            if mine and (text := limits.worst_sentence(failures(mine), mine, most)):
                lines.append(f"Your design in use: {text[0].lower()}{text[1:]}")
    return lines


def in_use(result: Findings) -> SensorData | None:
    if not result.against:
        return None
    return replace(result, designs=(result.against.design,))._sensor_data(1)


def stack_table(result: Findings) -> Grid | None:
    return limits.stack_table(result.designs[0].stack, error_unit(result), result.study.unit)


def spent_rates(result: Findings) -> str | None:
    """On a front."""
    goals, kinds = result.study.goals, result.study._objectives
    for name in (
        name for name, _ in goals if goals[1:] and name in kinds and kinds[name].is_chance
    ):
        if spent := sum(design.values[name] < NEGLIGIBLE for design in result.designs):
            return (
                f"For {spent} of them, {name} is below {NEGLIGIBLE:g}. Real noise is not Gaussian "
                "so far out, so such rates tell no designs apart."
            )
    return None
