"""What a study asks, in an engineer's words: a result means nothing without it."""

from crtopt._model.channel import Channel, ChannelKind
from crtopt._model.question import Limit
from crtopt._model.sigma import StatedSigma
from crtopt._model.sigma_table import SigmaTable
from crtopt._output.number_text import amount_text, each_or_all, with_unit
from crtopt._rational import Number, show
from crtopt._study.study import Study
from crtopt._units import Amount, spell_drift
from crtopt._words import counted, series

_OF_PARTS = "depends on the parts"


def unit_of(study: Study, name: str) -> str:
    """The unit of an objective, as far as a loaded plugin tells."""
    kind = study._objectives.get(name)
    return study.unit if kind and kind.is_length else ""


def question(study: Study) -> list[str]:
    goals = series([f"{'maximise' if up else 'minimise'} {name}" for name, up in study.goals])
    limits = [_limit(study, limit) for limit in study.limits]
    if study.length:
        limits.insert(0, f"safe {span_text(study.circular, with_unit(study.length, study.unit))}")
    if study.distinct:
        limits.append("distinct moduli")
    kinds = [kind for kind in study.kinds if not kind.shared_choice]
    return [
        f"Goal: {goals}.",
        f"Limits: {'; '.join(limits) or 'only the choices of moduli'}.",
        *([f"Choices: {'; '.join(map(_choices, kinds))}."] if study.kinds else []),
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


def _limit(study: Study, limit: Limit) -> str:
    def bound(value: Number) -> str:
        return with_unit(float(value) if 0 < value < 1e-4 else value, unit_of(study, limit.name))

    ends = (
        (word, end)
        for word, end in zip(("least", "most"), limit[1:], strict=True)
        if end is not None
    )
    return f"{limit.name} {' and '.join(f'at {word} {bound(end)}' for word, end in ends)}"


def _choices(kind: ChannelKind) -> str:
    count = counted(kind.most, "channel")
    count = count if kind.fewest == kind.most else f"{kind.fewest} to {count}"
    options = []
    for index, (slot, _) in enumerate(kind.builds[0].parts):
        names = {build.parts[index][1].name for build in kind.builds}
        options.append(f"its {slot} from {counted(len(names), 'part')}")
    efforts = sorted({build.effort for build in kind.builds})
    if len(efforts) > 1:
        options.append(f"an effort from {show(efforts[0])} to {show(efforts[-1])}")
    each = ", each with" if kind.most > 1 else " with"
    return f"{count}{each} {series(options)}" if options else count


def _noise(study: Study) -> str:
    """As the study states it: before drift, and at an effort of 1."""
    channels = [kind.builds[0] for kind in study.kinds if not kind.shared_choice]
    channels = channels or list(study.channels)
    columns = {column for build in study.builds for _, part in build.parts for column in part}
    has_sigma = any(channel.sigma for channel in study.builds)
    parts = []
    if study.has_tau:
        tau = _OF_PARTS if "tau" in columns else each_or_all(list(map(_tau, channels)))
        parts.append(f"largest error τ {tau}")
    if has_sigma:
        sigma = _OF_PARTS if "sigma" in columns else each_or_all(list(map(_sigma, channels)))
        has_effort = any(build.effort != 1 for build in study.builds)
        parts.append(f"Gaussian σ {sigma}{', at an effort of 1' * has_effort}")
    if any(build.drift for build in study.builds):
        parts.append("drift on top, at the farthest value")
    for place, error in enumerate(channels[0].shared):
        own = error.sources[0]
        sizes = [f"τ {amount_text(own.tau)}"] if own.tau else []
        sizes += [f"σ {_source(own.sigma)}"] if own.sigma else []
        sizes += [f"drift {spell_drift(own.drift)}"] if own.drift else []
        sizes += ["a part from its catalogue"] if error.part else []
        gains = [show(channel.shared[place].gain) for channel in channels]
        sizes += [f"gains of {', '.join(gains)}"] if set(gains) != {"1"} else []
        parts.append(f"all share {error.name}, with {series(sizes)}")
    if (factor := study._content.get("noise_factor", 1)) != 1:
        parts.append(f"that includes a noise_factor of {factor}")
    return "; ".join(parts) or "none is given"


def _sigma(channel: Channel) -> str:
    own = channel.errors.sources[0].sigma
    return _source(own) if own else "not given"


def _source(sigma: StatedSigma) -> str:
    if not isinstance(sigma, SigmaTable):
        return amount_text(sigma)
    ends = (f"{amount_text(sigma.sizes[end])} at {show(sigma.settings[end])}" for end in (0, -1))
    return f"by a table from {' to '.join(ends)}"


def _tau(channel: Channel) -> str:
    def sized(place: int) -> str:
        modulus = channel.moduli.top
        return amount_text(channel.own_tau(channel.tau(place, modulus), modulus))

    taus = channel.taus
    if taus.count == 1:
        return sized(0)
    ends = f"{sized(0)} to {sized(taus.count - 1)}" if channel.tau_is_stated or taus[0] else "free"
    return f"{ends} in steps of {amount_text(Amount(taus.step, channel.tau_is_share))}"
