"""From a search to its findings: each design with every figure that results of the study show."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace

from crtopt._analysis.ghosts import failures
from crtopt._analysis.stack import stack_in_time
from crtopt._errors import InputError, OutOfReachError
from crtopt._model.channel import Channel
from crtopt._model.sensor import SensorData
from crtopt._plugins.blame import blamed
from crtopt._plugins.candidate import Candidate
from crtopt._plugins.grid import Scaled, design_grid
from crtopt._plugins.selection import confirm_design, second_engines
from crtopt._rational import Number, Value, ratio
from crtopt._search.answers.assumptions import assumptions, losses
from crtopt._search.answers.design import Design, sensor_in
from crtopt._search.answers.findings import Findings
from crtopt._search.answers.repeats import Rated, rated_again
from crtopt._search.answers.tolerance import tolerance_of
from crtopt._search.designs.archive import Entry
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.criteria import Criteria
from crtopt._search.designs.objective_calls import make_objective
from crtopt._search.designs.taus import evened
from crtopt._search.proof.audit import doubts
from crtopt._search.running.driver import Search
from crtopt._study.study import Study

_LOADING_SECONDS = 2.0
_CONFIRMING_SECONDS = 5.0  # for all designs of a result, and between these for each:
_LEAST_PATIENCE, _MOST_PATIENCE = 0.3, 1.0
_NO_STACK = "The tolerance stack is left out, since it would take long beside this search."


class Describer:
    def __init__(self, configurations: Configurations, whole: Study | None = None) -> None:
        """The figures are those that results of the `whole` study show."""
        self._configurations = configurations
        self._second: str | None = None
        self._extras = []
        for name, kind in configurations.study._objectives.items():
            with blamed("objective", name):
                if name not in configurations.sample.objectives and kind.always_shown(
                    whole or configurations.study
                ):
                    self._extras.append(name)

    def __call__(self, entry: Entry, patience: float = _LEAST_PATIENCE) -> Design:
        """A second engine confirms the range if it takes no more than `patience` seconds."""
        criteria = self._configurations.of(entry.site.configuration)
        entry = evened(criteria, entry) if patience and not criteria.cache.noisy else entry
        goals = zip(criteria.goals, entry.scores, strict=False)
        known: dict[str, Value] = {name: score if up else -score for (name, up), score in goals}
        known[criteria.range_name] = entry.range
        return self.described(criteria, criteria.space.design(entry.site.point), known, patience)

    def described(
        self, criteria: Criteria, design: Candidate, known: Mapping[str, Value], patience: float
    ) -> Design:
        """The `known` values include the range."""
        study, channels = criteria.study, criteria.study.channels
        reach = known[criteria.range_name]
        assert not isinstance(reach, float)
        others = {
            name: criteria.value(name, design) for name in criteria.objectives if name not in known
        }
        for name in self._extras:
            # One of several numbers of channels may not suit a figure that nobody asked for.
            with contextlib.suppress(OutOfReachError, InputError), blamed("objective", name):
                objective = make_objective(name, study, criteria.engine)
                others[name] = reach if objective.is_range else objective.value(design)
        whole = _on_grid(criteria, design)
        sigma = tuple(own for own in design.sigma if own is not None)
        drift_tau = tuple(c.drift_error * c.has_tau for c in channels)
        has_price = any(c.price is not None for c in channels)
        return Design(
            moduli=design.moduli,
            tau=design.tau,
            values={
                **known,
                **{name: value for name, value in others.items() if value is not None},
            },
            settings=tuple(
                c.moduli.value_of(m) for c, m in zip(channels, design.moduli, strict=True)
            ),
            confirmed_by=self._confirmed(whole, reach, patience) if patience else None,
            sigma=sigma if len(sigma) == len(channels) else None,
            effort=design.effort,
            parts=tuple({slot: part.name for slot, part in c.parts} for c in channels),
            price=tuple(c.price or 0 for c in channels) if has_price else None,
            drift_tau=drift_tau if any(drift_tau) else None,
            shared={name: part["name"] for name, part in design.shared.items()}
            if channels[0].shared
            else None,
            _sensor=_own_sensor(criteria, design, reach),
        )

    def _confirmed(self, whole: Scaled, reach: Number, patience: float) -> str | None:
        engine = self._configurations.engine
        self._second = confirm_design(whole, reach * whole.scale, engine, patience, self._second)
        return self._second


def _own_sensor(criteria: Criteria, design: Candidate, reach: Number) -> SensorData | None:
    study, whole = criteria.study, _on_grid(criteria, design)
    is_short = (
        study.circular and not study.length and 0 < reach < ratio(whole.circle or 0, whole.scale)
    )
    has_builds = criteria.configuration or any(
        c.parts or c.drift or c.shared or c.effort != 1 for c in study.channels
    )
    if not (is_short or has_builds):
        return None
    lose = max(losses(criteria).values())
    sensor = sensor_in(study, tuple(map(Channel.fixed, study.channels, *design)), lose)
    # The stated rates hold only inside the safe range, so the decoder must not search the circle.
    return replace(sensor, circular=False, length=None if lose else reach) if is_short else sensor


def _on_grid(criteria: Criteria, design: Candidate) -> Scaled:
    return design_grid(criteria.study, *design)


def prepare_second_engine(search: Search, notify: Callable[[str], None]) -> None:
    """If only an engine that is not loaded yet can confirm the best design, load it."""
    configurations = search.configurations
    for entry in search.archive.entries[:1]:
        problem = _on_grid(
            configurations.of(entry.site.configuration), configurations.design(entry.site)
        ).problem
        for other in second_engines(problem, configurations.engine, _LOADING_SECONDS)[:1]:
            with blamed("engine", other.name):
                other.prepare(notify)


def checked_findings(
    search: Search, deadline: float = 0.0, stopped: Callable[[], bool] = lambda: False
) -> Findings:
    """Of a search that has ended, with values repeated, traits audited and ranges confirmed."""
    state = search.state()
    rated = rated_again(search, deadline, stopped)
    state.doubts = state.doubts or doubts(search.configurations, [e.site for e in state.entries])
    findings = _findings(search, rated, is_checked=True)
    return findings if stopped() else with_limits(findings)


def with_limits(findings: Findings) -> Findings:
    """With the ghosts and the stack of the first design."""
    if not findings.designs or findings.designs[0].ghosts or findings.designs[0].stack:
        return findings
    sensor, (first, *others) = findings._sensor_data(1), findings.designs
    found = failures(sensor) if sensor.wrap and sensor.span else None
    rows = stack_in_time(sensor, findings.study.search.side_seconds)
    first = replace(first, ghosts=found.ghosts if found else (), stack=rows or ())
    remarks = [own for own in findings.assumptions if own != _NO_STACK]
    remarks += [_NO_STACK] if rows is None else []
    return replace(findings, designs=(first, *others), assumptions=tuple(remarks))


def findings_so_far(search: Search) -> Findings:
    """Nothing is confirmed or audited, so nothing counts as proved."""
    return _findings(search, None, is_checked=False)


def _findings(search: Search, rated: list[Rated] | None, is_checked: bool) -> Findings:
    configurations, state = search.configurations, search.state()
    study, is_front = configurations.study, len(configurations.study.goals) > 1
    shown = [Rated(entry, {}, {}) for entry in state.entries] if rated is None else rated
    shown = shown if is_front else shown[: study.search.keep]
    share = min(_CONFIRMING_SECONDS, study.search.side_seconds) / max(len(shown), 1)
    patience = min(max(share, _LEAST_PATIENCE), _MOST_PATIENCE) if is_checked else 0
    describe, designs = Describer(configurations), []
    for entry, means, errors in shown:
        design = describe(entry, patience)
        designs.append(replace(design, values=design.values | means, standard_errors=errors))
    best = configurations.of(shown[0].entry.site.configuration) if shown else configurations.sample
    if not is_front and rated is None:
        order = sorted(range(len(shown)), key=lambda i: _merit(best, designs[i]), reverse=True)
        designs = [designs[i] for i in order]
        best = configurations.of(shown[order[0]].entry.site.configuration) if shown else best
    noisy = sorted(configurations.cache.noisy)
    is_sound = not state.doubts and not noisy
    remarks = [
        f"{name} gives another value each time, so nothing is proved."
        + (" Its figures are means of fresh values, which had no part in the choice." * bool(rated))
        for name in noisy
    ]
    return Findings(
        study=study,
        designs=tuple(designs),
        proved=is_checked and is_sound and search.proved(),
        ranked=search.ranked() if is_checked and is_sound else 0,
        bound=search.bound() if is_sound else None,
        evaluated=search.evaluated(),
        trials=state.trials,
        seconds=state.seconds,
        engine=configurations.engine.name,
        history=tuple(state.history),
        doubts=tuple(state.doubts),
        assumptions=(
            *remarks,
            *assumptions(best, next(iter(designs), None)),
            *configurations.left_out,
        ),
        lose=max(losses(best).values()),
        tolerance=tolerance_of(best, configurations.design(search.archive.entries[0].site))
        if designs and is_checked
        else None,
    )


def _merit(criteria: Criteria, design: Design) -> list[Value]:
    """Among designs that tie, the one with the longer range, then with more room in its limits."""
    ranked = [*criteria.goals, (criteria.range_name, True)]
    ranked += [(limit.name, limit.most is None) for limit in criteria.study.limits]
    return [design.values[name] * (1 if up else -1) for name, up in ranked]
