"""A search's result, in an engineer's words."""

from crtopt._analysis.explain import RangeReport, explain_range
from crtopt._output.ranges import with_unit
from crtopt._output.text import Grid, counted, duration, series
from crtopt._rational import relative_gap, show, show_all
from crtopt._search.advice import rounds_noise
from crtopt._search.result import Design, Miss, Result


def explain_best(result: Result) -> RangeReport:
    best = result.designs[0]
    return explain_range(best.moduli, best.tau, wrap=result.study.wrap)


def _setting_name(result: Result) -> str | None:
    kinds = {channel.set_by for channel in result.study.channels}
    if kinds == {"modulus"}:
        return None
    if len(kinds) > 1:
        return "settings"
    return {"frequency": "frequencies", "count": "counts"}[kinds.pop()]


def _choice(result: Result, design: Design) -> str:
    if name := _setting_name(result):
        return f"{name} {show_all(design.settings)}"
    return f"moduli {show_all(design.moduli)}"


def answer(result: Result) -> str:
    study = result.study
    if not result.designs:
        if result.proved:
            return "No design meets the study's demands."
        return "No design that meets the study's demands has been found so far."
    if len(study.goals) > 1:
        goals = series([goal.name for goal in study.goals])
        return f"The Pareto front of {goals} has {counted(len(result.designs), 'design')}."
    best, goal = result.designs[0], study.goals[0].name
    text = f"The best design{'' if result.proved else ' so far'} has {_choice(result, best)}"
    if any(channel.taus.count > 1 for channel in study.channels) and goal != "region":
        text += f" with τ = {show_all(best.tau)}"
    length = best.values["range"]
    assert not isinstance(length, float)
    text += f": range {with_unit(length, study.unit)}"
    if goal == "region":
        text += f" at τ = {show_all(best.tau)}"
    return text + ("." if goal == "range" else f", {goal} {show(best.values[goal])}.")


def proof(result: Result) -> str:
    effort = (
        f"{counted(result.evaluated, 'design')} evaluated in {counted(result.trials, 'trial')}, "
        f"{duration(result.seconds)}"
    )
    if result.proved:
        claim = "Proved complete" if len(result.study.goals) > 1 else "Proved optimal"
        return f"{claim if result.designs else 'Proved'} ({effort}); bounds rule out the rest."
    gap = ""
    if result.bound is not None and result.designs:
        name, maximize = result.study.goals[0]
        best = result.designs[0].values[name]
        gap = f" No design can have {name} {'above' if maximize else 'below'} {show(result.bound)}"
        share = 100 * relative_gap(best, result.bound)
        gap += f", a gap of {share:.{'1f' if share >= 1 else '2g'}}%." if result.bound else "."
    return f"Not proved ({effort}).{gap}"


def designs(result: Result) -> Grid:
    setting, names = _setting_name(result), list(result.designs[0].values)
    rows = [
        [
            str(rank),
            *([show_all(design.settings)] if setting else []),
            show_all(design.moduli),
            show_all(design.tau),
            *(show(design.values[name]) for name in names),
        ]
        for rank, design in enumerate(result.designs, 1)
    ]
    return Grid(["#", *([setting] if setting else []), "moduli", "τ", *names], rows)


def assumption(result: Result) -> str | None:
    if rounds_noise(result.study):
        return "Failure assumes rounded readings. For analogue ones, set continuous = true."
    return None


def misses(result: Result) -> list[str]:
    if not result.misses and result.proved and result.study.distinct:
        return [
            "The demand that binds is distinct = true: there are too few moduli to choose from."
        ]
    return [_miss(result, miss) for miss in result.misses]


def _miss(result: Result, miss: Miss) -> str:
    scope = ""
    if len(result.study.limits) + bool(result.study.length) > 1:
        scope = ", even without the other limits," if miss.alone else " within the other limits"
    measure = "range" if miss.limit == "length" else miss.limit
    return (
        f"The limit that binds: {miss.limit} must be {miss.needs} {show(miss.wanted)}. "
        f"The nearest miss{scope} has {_choice(result, miss.design)} "
        f"with τ = {show_all(miss.design.tau)}: {measure} {show(miss.reached)}."
    )
