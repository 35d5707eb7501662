"""What a design's figures mean, for a reader who has never used crtopt."""

from crtopt._output.number_text import DIGITS, LENGTH_DIGITS, chance_text, with_unit
from crtopt._output.question import unit_of
from crtopt._output.text import Grid
from crtopt._rational import Value
from crtopt._study.study import Study

_RAREST_AS_ODDS = 1e-12  # below this, the odds are no easier to read than the chance
_LIKELIEST_AS_ODDS = 0.1


def meanings(study: Study, values: dict[str, Value]) -> Grid:
    rows = [
        [name, _amount(study, name, value), _meaning(study, name, value)]
        for name, value in values.items()
    ]
    return Grid(["figure", "value", "what it means"], rows)


def _amount(study: Study, name: str, value: Value) -> str:
    kind = study._objectives.get(name)
    if kind and kind.sums_foldings and chance_text(value).startswith("at most"):
        return chance_text(value)
    digits = LENGTH_DIGITS if kind and kind.is_length else DIGITS
    return with_unit(value, unit_of(study, name), digits)


def _meaning(study: Study, name: str, value: Value) -> str:
    kind = study._objectives.get(name)  # a report is also written without the run's plugins
    summary = (kind and kind.summary) or "a figure from the study's own objective"
    if kind and kind.is_range and not study.has_tau:
        summary = "the longest span in which no two values read alike without noise"
    for key, setting in study.parameters.get(name, {}).items():
        summary = summary.replace(f"`{key}`", str(setting))
    is_formula = not summary[0].isascii()  # σ and Σ are not the same thing
    sentences = [(summary if is_formula else summary[0].upper() + summary[1:]).rstrip(".") + "."]
    if kind and kind.is_chance and _RAREST_AS_ODDS < value < _LIKELIEST_AS_ODDS:
        sentences.append(f"That is about once in {float(f'{1 / float(value):.2g}'):,.0f} readings.")
    for goal in study.goals:
        if goal.name == name:
            sentences.append(f"The goal is to make it {'large' if goal.maximize else 'small'}.")
    for limit in study.limits:
        if limit.name == name:
            ends = {"at least": limit.least, "at most": limit.most}
            sentences += [
                f"It must be {words} {_amount(study, name, end).removeprefix('at most ')}."
                for words, end in ends.items()
                if end is not None
            ]
    return " ".join(sentences)
