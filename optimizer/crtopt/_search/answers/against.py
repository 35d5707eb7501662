"""A given design, judged by the study's own goals and limits."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from crtopt._model.configuration import Configuration
from crtopt._plugins.candidate import Candidate
from crtopt._rational import show
from crtopt._search.answers.describe import Describer
from crtopt._search.answers.design import Evaluation
from crtopt._search.answers.findings import Findings
from crtopt._search.answers.given import (
    Narrowed,
    channel_counts,
    configuration_of,
    is_choice,
    span_of,
)
from crtopt._search.answers.misses import limit_ends, miss_of, nearest_misses
from crtopt._search.answers.solve import configurations_for, solve_quietly
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.evaluation_cache import EvaluationCache
from crtopt._words import series

_PATIENCE = 0.3  # seconds for a second engine to confirm the range


class Judged(NamedTuple):
    evaluation: Evaluation
    configuration: Configuration  # in the narrowed study
    candidate: Candidate


def judge(
    narrowed: Narrowed, stopped: Callable[[], bool], cache: EvaluationCache | None = None
) -> list[Judged]:
    """The design with its best open choices, or else the nearest miss. On a front, several."""
    # Configurations are numbered anew here, so only a plain study can share its values.
    is_alike = not narrowed.whole.kinds and not narrowed.has_own_errors
    configurations = configurations_for(narrowed.study, cache=cache if is_alike else None)
    describe = Describer(configurations, narrowed.whole)
    return [
        _judged(narrowed, configurations, describe, configuration, design)
        for configuration, design in _best_choices(narrowed, configurations, stopped)
    ]


def _best_choices(
    narrowed: Narrowed, configurations: Configurations, stopped: Callable[[], bool]
) -> Iterator[tuple[Configuration, Candidate]]:
    study, first = narrowed.study, configurations.sample
    if study.kinds or any(channel.taus.count > 1 for channel in study.channels):
        search = solve_quietly(study, stopped, cache=configurations.cache)
        entries = search.archive.entries[: None if len(study.goals) > 1 else 1]
        if entries:
            yield from (
                (entry.site.configuration, configurations.design(entry.site)) for entry in entries
            )
            return
        if misses := nearest_misses(configurations, stopped):
            near = misses[0].design
            configuration = configuration_of(study, near, "design")
            space = configurations.of(configuration).space
            yield configuration, space.design(space.whole.low)._replace(tau=near.tau)
            return
    yield first.configuration, first.space.design(first.space.whole.low)


def _judged(
    narrowed: Narrowed,
    configurations: Configurations,
    describe: Describer,
    configuration: Configuration,
    chosen: Candidate,
) -> Judged:
    study, criteria = narrowed.whole, configurations.of(configuration)
    names = dict.fromkeys([*(goal.name for goal in study.goals), *criteria.objectives])
    values = {name: criteria.value(name, chosen) for name in names}
    known = {name: value for name, value in values.items() if value is not None}
    design = describe.described(criteria, chosen, known, _PATIENCE)
    broken = [
        f"the objective {name} says that the design cannot be built"
        for name in values
        if name not in known
    ]
    broken += [
        f"{label} must be {miss.needs} {show(miss.wanted)}, but "
        f"{'it is' if label == limit.name else f'its {limit.name} is'} {show(miss.reached, 4)}"
        for label, limit in limit_ends(study)
        if (miss := miss_of(label, limit, design, True))
    ]
    builds = [study.builds[origin] for origin in narrowed.origins(configuration)]
    for build, own, channel, tau in zip(
        builds, narrowed.given, criteria.study.channels, chosen.tau, strict=True
    ):
        if not is_choice(build, own):
            setting = f"{build.set_by} {show(own.setting(build))}"
            broken.append(f"{setting} is not among the choices for {channel.name}")
        is_tied = any(build.set_by in part for _, part in build.parts)
        named = [part.name for _, part in build.parts]
        has_other_parts = bool(named and set(own.parts.values()) - set(named))
        if has_other_parts or (is_tied and not is_choice(build, own)):
            broken.append(f"{channel.name} is judged with the nearest parts, {series(named)}")
        if channel.effort != build.effort:
            broken.append(f"the effort {show(channel.effort)} is no choice for {channel.name}")
        if tau < (least := build.tau(0, channel.moduli.top)):
            broken.append(f"τ of {channel.name} must be at least {show(least)}, but is {show(tau)}")
    if len(builds) not in (counts := channel_counts(study)):
        broken.append(f"the study asks for {span_of(counts)} channels, and it has {len(builds)}")
    if study.distinct and len(set(design.moduli)) < len(design.moduli):
        broken.append("the moduli must be distinct")
    return Judged(Evaluation(design, tuple(broken)), configuration, chosen)


def fairest(judged: Sequence[Judged], findings: Findings) -> Evaluation:
    """On a front, each τ is another design. One that nothing beats is enough to keep it."""
    evaluations = [own.evaluation for own in judged]
    unbeaten = (own for own in evaluations if not findings.better_than(own.design))
    return next(unbeaten, evaluations[0])
