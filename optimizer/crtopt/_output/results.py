"""A search's result, in an engineer's words."""

from collections.abc import Sequence
from dataclasses import replace

from crtopt._analysis.explain import HEADROOM_SECONDS, RangeReport, explain_sensor
from crtopt._analysis.ranges import longest_with_drift
from crtopt._analysis.sensors import changed, without_errors
from crtopt._model.question import objective_names
from crtopt._model.sensor import SensorData
from crtopt._output import ranges, sensors
from crtopt._output.bill import parts_text
from crtopt._output.number_text import (
    DIGITS,
    LENGTH_DIGITS,
    brief,
    chance_text,
    periods_text,
    settings_name,
    share_text,
    with_unit,
)
from crtopt._output.question import unit_of
from crtopt._output.text import Grid, duration
from crtopt._rational import Number, Value, rough, show, show_all
from crtopt._runs.results_table import has_effort
from crtopt._runs.warnings import rounds_noise
from crtopt._search.answers.assumptions import RESTS_ON_BLANK
from crtopt._search.answers.design import Design, Miss
from crtopt._search.answers.findings import Findings
from crtopt._search.answers.tolerance import LOSS
from crtopt._search.designs.archive import APART
from crtopt._words import counted, series


def explain_best(result: Findings) -> RangeReport:
    sensor, study = result._sensor_data(1), result.study
    if not study.has_tau:
        sensor = without_errors(sensor)
    return explain_sensor(
        replace(sensor, circular=study.circular, length=study.length, continuous=None),
        headroom_seconds=min(study.search.side_seconds, HEADROOM_SECONDS),
    )


def worst_part(result: Findings, best: RangeReport) -> SensorData:
    """The channels that the worst loss leaves, with the drift inside their τ."""
    sensor = replace(
        result._sensor_data(1), circular=result.study.circular, length=result.study.length
    )
    sensor = sensor if result.study.has_tau else without_errors(sensor)
    return changed(sensor, tau=best.tau, drift=0).only(best.kept or range(len(best.tau)))


def longest_length(result: Findings) -> Number | None:
    """What the first design's own drift leaves of its range. None if drift does not shorten it."""
    sensor = result._sensor_data(1)
    if not sensor.has_drift or sensor.circular or not result.study.has_tau:
        return None
    return longest_with_drift(sensor)


def safe_values(result: Findings, best: RangeReport) -> list[str]:
    """A range takes the drift at the study's length, so with drift it promises nothing beyond."""
    if (longest := longest_length(result)) is not None:
        return [sensors.longest_with_drift(result._sensor_data(1), longest)]
    sentences = [ranges.safe_values(best, result.study.unit), ranges.first_collision(best)]
    return [sentence for sentence in sentences if sentence]


def _range_key(result: Findings, design: Design) -> str:
    kinds = result.study._objectives
    return next(name for name in design.values if name in kinds and kinds[name].is_range)


def shown_values(result: Findings, design: Design) -> dict[str, Value]:
    """Without τ, a range is an accident of decimals. It is shown only if the study asks for it."""
    study = result.study
    name = _range_key(result, design)
    is_asked = name in objective_names(study.goals, study.limits)
    is_short = design.values[name] < (study.length or 0)
    return {
        key: own
        for key, own in design.values.items()
        if key != name or study.has_tau or is_asked or is_short
    }


def _figure(result: Findings, design: Design, name: str, with_units: bool = True) -> str:
    if name not in design.values:
        return ""
    kind = result.study._objectives.get(name)
    unit = unit_of(result.study, name) if with_units else ""
    if kind and kind.sums_foldings and chance_text(design.values[name]).startswith("at most"):
        return chance_text(design.values[name])
    if name in design.standard_errors:
        error = with_unit(design.standard_errors[name], unit, 2).lstrip("≈")
        return f"{brief(design.values[name])} ± {error}"
    return with_unit(
        design.values[name], unit, LENGTH_DIGITS if kind and kind.is_length else DIGITS
    )


def _choice(result: Findings, design: Design) -> str:
    return f"{settings_name(result.study.builds)} {show_all(design.settings)}"


def _tau(result: Findings, design: Design) -> str:
    texts = list(map(share_text, result.channels_of(design), design.tau))
    if design.drift_tau or any(design.parts):  # their sums are no round shares
        texts = [brief(tau) for tau in design.tau]
    return f"{texts[0]} each" if len(set(texts)) == 1 < len(texts) else ", ".join(texts)


def _chooses_tau(result: Findings) -> bool:
    return any(channel.taus.count > 1 for channel in result.study.builds)


def answer(result: Findings) -> str:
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
    goal = study.goals[0].name
    figures = [f"{goal} {_figure(result, best, goal)}"]
    if (longest := longest_length(result)) is not None:
        loss = " and the worst loss" if result.lose else ""
        figures.append(f"safe over {with_unit(longest, study.unit)} with its drift{loss}")
    elif (reach := _telling_range(result, best)) != goal and reach in shown_values(result, best):
        figures.append(f"{reach} {_figure(result, best, reach)}")
    return f"{text}: {', '.join(figures)}."


def _telling_range(result: Findings, design: Design) -> str:
    """Where a limit is on the range after a loss, that of all channels says little."""
    kinds = result.study._objectives
    limited = (limit.name for limit in result.study.limits if limit.name in kinds)
    after_loss = (name for name in limited if kinds[name].takes_lost and kinds[name].is_length)
    return next(after_loss, _range_key(result, design))


def proof(result: Findings) -> str:
    effort = (
        f"{counted(result.evaluated, 'design')} evaluated in {counted(result.trials, 'trial')}, "
        f"{duration(result.seconds)}"
    )
    if result.proved:
        claim = "Proved complete" if len(result.study.goals) > 1 else "Proved optimal"
        return f"{claim if result.designs else 'Proved'} ({effort}); bounds rule out the rest."
    if result.doubts:
        return f"Not proved ({effort}): {' Also, '.join(result.doubts)}"
    if result.bound is None or result.gap is None or not result.bound:  # a bound of 0 is no news
        return f"Not proved ({effort})."
    name, maximize = result.study.goals[0]
    best, bound = result.designs[0].values[name], result.bound
    share = 100 * result.gap
    lead = f"{share:.{'1f' if share >= 1 else '2g'}}% better"
    if min(best, bound) > 0 and (times := rough(max(best, bound) / min(best, bound))) > 2:
        lead = f"{times:.3g} times as good"
    opening = "Within the gap that you asked for" if is_within_gap(result) else "Not proved"
    return (
        f"{opening} ({effort}). No design can have {name} {'above' if maximize else 'below'} "
        f"{show(bound)}, so the best is at most {lead}."
    )


def is_within_gap(result: Findings) -> bool:
    return result.gap is not None and 0 < result.gap <= rough(result.study.search.gap)


def tolerance(result: Findings) -> str | None:
    if result.tolerance is None:
        return None
    share, until = result.tolerance
    is_goal = until == result.study.goals[0].name
    event = f"{until} loses {LOSS * 100}%" if is_goal else f"the limit on {until} breaks"
    if not share:
        return f"The moduli have no tolerance: if they are off at all, {event}. State a drift."
    size = f"{100 * share:.2g}%" if share >= 1e-4 else f"{1e6 * share:.2g} ppm"
    return (
        f"Each modulus may be off by {size} either way before {event}, if the decoder is told "
        "its true value. An error that it is not told is a drift."
    )


def _columns(result: Findings, shown: Sequence[Design]) -> dict[str, list[str]]:
    """What the designs consist of."""
    columns = {settings_name(result.study.builds): [show_all(own.settings) for own in shown]}
    if any(any(own.parts) or own.shared for own in shown):
        columns["parts"] = list(map(parts_text, shown))
    if has_effort(result) and all(own.effort for own in shown):
        columns["effort"] = [show_all(own.effort) for own in shown]
    if result.study.has_tau and "parts" not in columns:
        columns["τ"] = [_tau(result, own) for own in shown]
    return columns


def designs(result: Findings) -> Grid:
    shown = result.designs
    names = dict.fromkeys(name for design in shown for name in shown_values(result, design))
    columns = {"#": [str(rank) for rank in range(1, len(shown) + 1)], **_columns(result, shown)}
    figures = [[_figure(result, design, name, False) for design in shown] for name in names]
    rows = zip(*columns.values(), *figures, strict=True)
    return Grid([*columns, *names], list(map(list, rows)))


def runners_up(result: Findings) -> str | None:
    count, ranked = len(result.designs), result.ranked or 0
    if count < 2 or len(result.study.goals) > 1:
        return None
    if result.study.lists_apart:
        return (
            "The others are the best seen that really differ: some ratio of their moduli is "
            f"over {APART:.0%} apart. Give --keep for the true best few."
        )
    if ranked == count:
        return f"All {count} are proved to be in their true places."
    if not result.proved:
        return "These are the best seen."
    first = "The first is" if ranked < 2 else f"The first {ranked} are"
    advice = "Search longer" if result.study.search.proves_list else "Give --keep"
    return f"{first} proved, and the others are only the best seen. {advice} to prove the list."


def periods(result: Findings) -> str | None:
    texts = periods_text(result.channels_of(result.designs[0]))
    unit = f", in {result.study.unit}" if result.study.unit else ""
    return texts and f"Moduli of the first{unit}: {texts}."


def assumptions(result: Findings) -> list[str]:
    hint = "For analogue readings, set continuous = true."
    sentences = [own for own in result.assumptions if not own.startswith(RESTS_ON_BLANK)]
    if not rounds_noise(result.study):
        return sentences
    if sentences:
        return [*sentences, hint]
    return [f"The noise counts as rounded readings. {hint}"]


def confirmation(result: Findings) -> str | None:
    best = result.designs[0]
    is_shown = _range_key(result, best) in shown_values(result, best)
    return ranges.confirmation(result.engine, best.confirmed_by) if is_shown else None


def states_slack(result: Findings) -> bool:
    """A safety factor says more about headroom than one whole step of τ can."""
    return "safety_factor" in result.designs[0].values


def verdict(result: Findings) -> str | None:
    """On the design in use."""
    if (mine := result.against) is None:
        return None
    yours = f"Your design, {_choice(result, mine.design)},"
    better = result.better_than(mine.design)
    if mine.broken:
        broken = "limits" if mine.broken[1:] else "a limit"
        text = f"{yours} breaks {broken}: {'; '.join(mine.broken)}."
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


def side_by_side(result: Findings) -> Grid | None:
    if (mine := result.against) is None:
        return None
    shown = [mine.design, *(result.better_than(mine.design) or result.designs)[:1]]
    rows = [[name, *cells] for name, cells in _columns(result, shown).items()]
    rows += [
        [name, *(_figure(result, own, name) for own in shown)]
        for name in shown_values(result, mine.design)
    ]
    return Grid(["", "yours", "best"][: 1 + len(shown)], rows)


def misses(result: Findings) -> list[str]:
    if not result.designs and not result.misses and result.proved and result.study.distinct:
        return [
            "The demand that binds is distinct = true: there are too few moduli to choose from."
        ]
    return [_miss(result, miss) for miss in result.misses]


def _miss(result: Findings, miss: Miss) -> str:
    scope = ""
    if len(result.study.limits) + bool(result.study.length) > 1:
        scope = ", even without the other limits," if miss.alone else " within the other limits"
    measure = _range_key(result, miss.design) if miss.limit == "length" else miss.limit
    tau = f" with τ = {_tau(result, miss.design)}" if result.study.has_tau else ""
    return (
        f"The limit that binds: {miss.limit} must be {miss.needs} {show(miss.wanted)}. "
        f"The nearest miss{scope} has {_choice(result, miss.design)}{tau}: "
        f"{measure} {show(miss.reached)}."
    )
