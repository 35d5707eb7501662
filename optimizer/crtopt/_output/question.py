"""What a study asks, in an engineer's words: a result means nothing without it."""

from crtopt._model.channel import Channel
from crtopt._model.question import Limit, Question
from crtopt._model.sigma_table import SigmaTable
from crtopt._output.number_text import amount_text, each_or_all, with_unit
from crtopt._plugins.registry import registry
from crtopt._rational import Amount, Number, show
from crtopt._words import series


def unit_of(study: Question, name: str) -> str:
    """The unit of an objective, as far as a loaded plugin tells."""
    kind = registry().objectives.get(name)
    return study.unit if kind and kind.is_length else ""


def question(study: Question) -> list[str]:
    goals = series([f"{'maximise' if up else 'minimise'} {name}" for name, up in study.goals])
    limits = [_limit(study, limit) for limit in study.limits]
    if study.length:
        limits.insert(0, f"safe {span_text(study.circular, with_unit(study.length, study.unit))}")
    if study.distinct:
        limits.append("distinct moduli")
    return [
        f"Goal: {goals}.",
        f"Limits: {'; '.join(limits) or 'only the choices of moduli'}.",
        f"Noise: {_noise(study)}.",
        f"Model: {error_model(study.wrap, study.circular)}.",
    ]


def span_text(circular: bool, length: str) -> str:
    return f"{'around a circle' if circular else 'over a length'} of {length}"


def error_model(wrap: bool, circular: bool) -> str:
    if circular:
        return "errors wrap around the modulus, and the range is a circle with no ends"
    return (
        "errors wrap around the modulus"
        if wrap
        else "errors do not wrap: a reading stays between 0 and its modulus"
    )


def _limit(study: Question, limit: Limit) -> str:
    def bound(value: Number) -> str:
        return with_unit(float(value) if 0 < value < 1e-4 else value, unit_of(study, limit.name))

    ends = (
        (word, end)
        for word, end in zip(("least", "most"), limit[1:], strict=True)
        if end is not None
    )
    return f"{limit.name} {' and '.join(f'at {word} {bound(end)}' for word, end in ends)}"


def _noise(study: Question) -> str:
    parts = (
        [f"largest error τ {each_or_all(list(map(_tau, study.channels)))}"] if study.has_tau else []
    )
    if any(channel.sigma for channel in study.channels):
        parts.append(f"Gaussian σ {each_or_all(list(map(_sigma, study.channels)))}")
    return "; ".join(parts) or "none is given"


def _sigma(channel: Channel) -> str:
    if isinstance(table := channel.sigma, SigmaTable):
        ends = (
            f"{amount_text(table.sizes[end])} at {show(table.settings[end])}" for end in (0, -1)
        )
        return f"by a table from {' to '.join(ends)}"
    return amount_text(table) if table else "not given"


def _tau(channel: Channel) -> str:
    def sized(setting: Number, plus: Number = channel.tau_plus) -> str:
        return amount_text(Amount(setting, channel.tau_is_share, plus))

    taus = channel.taus
    if taus.count == 1:
        return sized(taus.top)
    ends = f"{sized(taus[0])} to {sized(taus.top)}" if channel.tau_is_stated or taus[0] else "free"
    return f"{ends} in steps of {sized(taus.step, 0) if channel.tau_is_share else show(taus.step)}"
