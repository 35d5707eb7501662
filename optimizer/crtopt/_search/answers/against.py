"""The design that a user has now, judged by the study's own goals and limits."""

from collections.abc import Callable
from dataclasses import replace

from crtopt._analysis.inputs import Numerics, listed, read_circle
from crtopt._errors import InputError
from crtopt._model.axes import Axis
from crtopt._model.sensor import SensorData
from crtopt._plugins.grid import check_bits
from crtopt._rational import Number, positive, show
from crtopt._search.answers.result import Against, Result, beats
from crtopt._search.answers.solve import (
    Describer,
    briefly,
    criteria_for,
    limit_ends,
    miss_of,
    nearest_misses,
    solve_quietly,
)
from crtopt._search.designs.archive import Entry
from crtopt._search.designs.ledger import Ledger
from crtopt._study.study import Study


def read_against(study: Study, given: Numerics | SensorData) -> tuple[Number, ...]:
    items, channels = (
        listed(given.moduli if isinstance(given, SensorData) else given),
        study.channels,
    )
    if len(items) != len(channels):
        kinds = " or ".join(dict.fromkeys(channel.set_by for channel in channels))
        raise InputError(
            f"against: needs a {kinds} for each of the study's {len(channels)} channels, "
            f"got {len(items)}. Separate them by commas."
        )
    settings = tuple(positive(item, f"against, channel {i}") for i, item in enumerate(items, 1))
    if isinstance(given, SensorData):
        settings = tuple(
            replace(own, constant=c.moduli.constant).setting
            for own, c in zip(given.channels, channels, strict=True)
        )
    moduli = [c.moduli.value_of(own) for c, own in zip(channels, settings, strict=True)]
    check_bits(max(max(m.numerator, m.denominator) for m in moduli), "against")
    for channel, modulus in zip(channels, moduli, strict=True):
        if channel.sigma:
            channel.sigma.of(modulus)  # a table refuses a setting that it does not reach
    if study.circle:
        try:
            read_circle(moduli, study.circle)
        except InputError as error:
            raise InputError(
                f"against, {str(error).partition('. ')[0]}. Check the design."
            ) from None
    return settings


def judge_against(
    result: Result, settings: tuple[Number, ...], stopped: Callable[[], bool], ledger: Ledger
) -> Against:
    """Where τ is free, the design gets its best τ, or else the one that comes nearest."""
    study = result.study
    channels = tuple(
        replace(channel, moduli=Axis(setting, choices=(setting,), constant=channel.moduli.constant))
        for channel, setting in zip(study.channels, settings, strict=True)
    )
    own = replace(briefly(study), channels=channels, distinct=False)
    criteria = criteria_for(own, ledger=ledger)
    point = criteria.space.whole.low
    if point != criteria.space.whole.high:
        if entries := solve_quietly(own, stopped, ledger=ledger).archive.entries:
            # On a front, each τ is another design. One that nothing beats is enough to keep it.
            point = next(
                (entry for entry in entries if not _is_beaten(entry, result)), entries[0]
            ).point
        elif misses := nearest_misses(own, stopped, ledger):
            near = zip(channels, misses[0].design.tau, misses[0].design.moduli, strict=True)
            point = point[: len(channels)] + tuple(
                c.taus.place_below(c.tau_setting(t, m)) for c, t, m in near
            )
    chosen = criteria.space.design(point)
    reach = criteria.ask(criteria.range_name, "value", chosen)
    assert not isinstance(reach, float)
    values = {name: criteria.value(name, chosen) for name in criteria.objectives}
    unbuilt = [name for name, value in values.items() if value is None]
    scores = tuple((values[name] or 0) * (1 if up else -1) for name, up in study.goals)
    design = Describer(criteria)(Entry(() if unbuilt else scores, reach, point))
    broken = [f"the objective {name} says that the design cannot be built" for name in unbuilt]
    broken += [
        f"{label} must be {miss.needs} {show(miss.wanted)}, but "
        f"{'it is' if label == limit.name else f'its {limit.name} is'} {show(miss.reached, 4)}"
        for label, limit in limit_ends(study)
        if (miss := miss_of(label, limit, design, True))
    ]
    broken += [
        f"{c.set_by} {show(setting)} is not among the choices for {c.name}"
        for c, setting, modulus in zip(study.channels, settings, design.moduli, strict=True)
        if c.moduli.place_of(modulus) is None
    ]
    if study.distinct and len(set(design.moduli)) < len(design.moduli):
        broken.append("the moduli must be distinct")
    return Against(design, tuple(broken))


def _is_beaten(entry: Entry, result: Result) -> bool:
    goals = result.study.goals
    values = {
        name: score if up else -score for (name, up), score in zip(goals, entry.scores, strict=True)
    }
    return any(beats(design.values, values, goals) for design in result.designs)
