"""A search's result, in an engineer's words."""

from crtopt._analysis.explain import RangeReport, explain_range
from crtopt._output.number_text import (
    DIGITS,
    LENGTH_DIGITS,
    periods_text,
    settings_name,
    share_text,
    with_unit,
)
from crtopt._output.question import unit_of
from crtopt._output.text import Grid, duration
from crtopt._plugins.registry import registry
from crtopt._rational import relative_gap, show, show_all
from crtopt._search.answers.advice import rounds_noise
from crtopt._search.answers.result import Design, Miss, Result
from crtopt._words import counted, series


def explain_best(result: Result) -> RangeReport:
    best, study = result.designs[0], result.study
    return explain_range(
        best.moduli,
        best.tau,
        wrap=study.wrap,
        circular=study.circular,
        length=study.circle,
        lose=result.lose,
    )


def _range_key(design: Design) -> str:
    return next(name for name in design.values if _is_range(name))


def _is_range(name: str) -> bool:
    kind = registry().objectives.get(name)
    return bool(kind and kind.is_range)


def _figure(result: Result, design: Design, name: str, with_units: bool = True) -> str:
    kind = registry().objectives.get(name)
    digits = LENGTH_DIGITS if kind and kind.is_length else DIGITS
    return with_unit(design.values[name], unit_of(result.study, name) if with_units else "", digits)


def _choice(result: Result, design: Design) -> str:
    return f"{settings_name(result.study.channels)} {show_all(design.settings)}"


def _tau(result: Result, design: Design) -> str:
    texts = list(map(share_text, result.channels_of(design), design.tau))
    return f"{texts[0]} each" if len(set(texts)) == 1 < len(texts) else ", ".join(texts)


def _chooses_tau(result: Result) -> bool:
    return any(channel.taus.count > 1 for channel in result.study.channels)


def answer(result: Result) -> str:
    study = result.study
    if not result.designs:
        if result.proved:
            return "No design meets the study's demands."
        return "No design that meets the study's demands has been found so far."
    if len(study.goals) > 1:
        goals = series([goal.name for goal in study.goals])
        return f"The Pareto front of {goals} has {counted(len(result.designs), 'design')}."
    best = result.designs[0]
    text = f"The best design{'' if result.proved else ' so far'} has {_choice(result, best)}"
    if _chooses_tau(result):
        text += f" with τ = {_tau(result, best)}"
    names = dict.fromkeys([study.goals[0].name, _range_key(best)])
    return f"{text}: {', '.join(f'{name} {_figure(result, best, name)}' for name in names)}."


def proof(result: Result) -> str:
    effort = (
        f"{counted(result.evaluated, 'design')} evaluated in {counted(result.trials, 'trial')}, "
        f"{duration(result.seconds)}"
    )
    if result.proved:
        claim = "Proved complete" if len(result.study.goals) > 1 else "Proved optimal"
        return f"{claim if result.designs else 'Proved'} ({effort}); bounds rule out the rest."
    if result.doubts:
        return f"Not proved ({effort}): {' Also, '.join(result.doubts)}"
    gap = ""
    if result.bound is not None and result.designs:
        name, maximize = result.study.goals[0]
        best = result.designs[0].values[name]
        gap = f" No design can have {name} {'above' if maximize else 'below'} {show(result.bound)}"
        share = 100 * relative_gap(best, result.bound)
        gap += f", a gap of {share:.{'1f' if share >= 1 else '2g'}}%." if result.bound else "."
    return f"Not proved ({effort}).{gap}"


def designs(result: Result) -> Grid:
    names = list(result.designs[0].values)
    rows = [
        [
            str(rank),
            show_all(design.settings),
            *([_tau(result, design)] if result.study.has_tau else []),
            *(_figure(result, design, name, False) for name in names),
        ]
        for rank, design in enumerate(result.designs, 1)
    ]
    return Grid(
        [
            "#",
            settings_name(result.study.channels),
            *(["τ"] if result.study.has_tau else []),
            *names,
        ],
        rows,
    )


def runners_up(result: Result) -> str | None:
    if len(result.designs) > 1 and len(result.study.goals) == 1:
        return "The runners-up are only the best seen: the search skips designs that cannot win."
    return None


def periods(result: Result) -> str | None:
    texts = periods_text(result.channels_of(result.designs[0]))
    unit = f", in {result.study.unit}" if result.study.unit else ""
    return texts and f"Periods of the first{unit}: {texts}."


def assumptions(result: Result) -> list[str]:
    hint = "For analogue readings, set continuous = true."
    if not rounds_noise(result.study):
        return list(result.assumptions)
    if result.assumptions:
        return [*result.assumptions, hint]
    return [f"The noise counts as rounded readings. {hint}"]


def states_slack(result: Result) -> bool:
    """A safety factor says more about headroom than one whole step of τ can."""
    return "safety_factor" in result.designs[0].values


def verdict(result: Result) -> str | None:
    """On the design in use."""
    if (mine := result.against) is None:
        return None
    yours = f"Your design, {_choice(result, mine.design)},"
    better = result.better_than(mine.design)
    if mine.broken:
        limits = "a limit" if len(mine.broken) == 1 else "limits"
        text = f"{yours} breaks {limits}: {'; '.join(mine.broken)}."
        if result.proved and result.designs and not better and len(result.study.goals) == 1:
            text += " If the study is too strict there, widen it: no design inside it does better."
        return text
    if not better:
        if result.proved:
            return (
                f"{yours} is {'on the front' if len(result.study.goals) > 1 else 'optimal'}: keep "
                "it."
            )
        return f"{yours} is as good as any found, but that is not proved. Search longer."
    gains = series(
        [
            f"{name} {_figure(result, better[0], name)} against your "
            f"{_figure(result, mine.design, name)}"
            for name, _ in result.study.goals
        ]
    )
    text = f"{yours} meets the limits, but {_choice(result, better[0])} do better: {gains}."
    merits = [
        f"{name} ({_figure(result, mine.design, name)} against {_figure(result, better[0], name)})"
        for name in result.better_on
    ]
    if merits:
        text += f" Yours is clearly better on {series(merits)}. If that matters more, keep yours."
    return text


def side_by_side(result: Result) -> Grid | None:
    if (mine := result.against) is None:
        return None
    shown = [mine.design, *(result.better_than(mine.design) or result.designs)[:1]]
    rows = [
        [settings_name(result.study.channels), *(show_all(design.settings) for design in shown)],
    ]
    if result.study.has_tau:
        rows.append(["τ", *(_tau(result, design) for design in shown)])
    rows += [
        [
            name,
            *(_figure(result, design, name) if name in design.values else "" for design in shown),
        ]
        for name in mine.design.values
    ]
    return Grid(["", "yours", "best"][: 1 + len(shown)], rows)


def misses(result: Result) -> list[str]:
    if not result.designs and not result.misses and result.proved and result.study.distinct:
        return [
            "The demand that binds is distinct = true: there are too few moduli to choose from."
        ]
    return [_miss(result, miss) for miss in result.misses]


def _miss(result: Result, miss: Miss) -> str:
    scope = ""
    if len(result.study.limits) + bool(result.study.length) > 1:
        scope = ", even without the other limits," if miss.alone else " within the other limits"
    measure = _range_key(miss.design) if miss.limit == "length" else miss.limit
    tau = f" with τ = {_tau(result, miss.design)}" if result.study.has_tau else ""
    return (
        f"The limit that binds: {miss.limit} must be {miss.needs} {show(miss.wanted)}. "
        f"The nearest miss{scope} has {_choice(result, miss.design)}{tau}: "
        f"{measure} {show(miss.reached)}."
    )
