"""Warnings about studies that are valid, but may not say what their author means."""

import itertools
import math
import warnings
from collections.abc import Iterator
from fractions import Fraction

from crtopt._analysis.ghosts import NEGLIGIBLE
from crtopt._errors import CrtoptWarning
from crtopt._maths.ends import lost_at_ends
from crtopt._model.question import objective_names
from crtopt._plugins.objective import Objective, Trend
from crtopt._rational import Value, about, show
from crtopt._search.answers.findings import Findings
from crtopt._study.study import Study

_SMALL_SIGMA = Fraction(1, 4)  # of a step: rounding would hide nearly all of such noise
_RULE_OF_THREE = 3  # 3/p clean samples show, with 95% confidence, that a rate is at most p
_MUCH_MORE = 10  # times its rate: then losses at a range's ends deserve a warning
_AMPLE = "1e-9"  # a rate that few sensors need to beat, for the advice to start from


def advise(result: Findings) -> None:
    doubts = (f"no proof: {doubt}" for doubt in result.doubts)
    every = (
        *doubts,
        *_thin_evidence(result),
        *_hidden_noise(result.study),
        *_unbounded_shared(result.study),
        *_no_room(result),
        *_exposed_ends(result),
        *_short_after_loss(result),
        *_beyond_the_drift(result.study),
        *_idle_parameters(result),
        *_spent_goal(result),
    )
    for advice in dict.fromkeys(every):
        warnings.warn(advice, CrtoptWarning, stacklevel=4)


def _used(study: Study) -> dict[str, type[Objective]]:
    """A stored run may name an objective whose plugin is not loaded."""
    known = study._objectives
    return {
        name: known[name] for name in objective_names(study.goals, study.limits) if name in known
    }


def _chances(study: Study) -> list[str]:
    return [name for name, kind in _used(study).items() if kind.is_chance]


def _chances_by_tau(study: Study) -> list[str]:
    return [name for name in _chances(study) if _used(study)[name].with_tau is not Trend.FLAT]


def rounds_noise(study: Study) -> bool:
    return not study.continuous and bool(_chances_by_tau(study))


def _thin_evidence(result: Findings) -> Iterator[str]:
    study, chances = result.study, _chances(result.study)
    rates: list[Value] = [
        limit.most for limit in study.limits if limit.name in chances and limit.most
    ]
    if not rates and result.designs:
        rates = [
            result.designs[0].values[goal.name] for goal in study.goals if goal.name in chances
        ]
    for rate in map(float, rates):
        needed = math.ceil(_RULE_OF_THREE / max(rate, 1e-300))
        for channel in study.channels:
            if channel.noise and channel.noise.samples < needed:
                yield (
                    f"{channel.name}: {channel.noise.samples:,} samples are too few to support a "
                    f"failure rate of {rate:.2g}, which takes about {about(needed)}. "
                    "The figure assumes that the noise is Gaussian far beyond what was measured."
                )


def _hidden_noise(study: Study) -> Iterator[str]:
    sigmas = [c.sigma.of(c.moduli.top) for c in study.builds if c.sigma and c.sigma.size]
    is_assumed = rounds_noise(study) and "continuous" not in study._content
    if is_assumed and min(sigmas, default=1) < _SMALL_SIGMA:
        yield (
            f"{_chances_by_tau(study)[0]} assumes whole values and rounded readings, which hides "
            f"nearly all of σ = {show(min(sigmas))}. For analogue readings, give τ a finer step "
            "(--resolution 0.01, or continuous = true in a study)."
        )


def _unbounded_shared(study: Study) -> Iterator[str]:
    for error in study.channels[0].shared if study.has_tau and not _chances(study) else ():
        if not (error.tau or error.drift):
            yield (
                f"shared.{error.name} has only a sigma, so no range or safety factor allows for "
                "it. Give it a tau too."
            )


def _no_room(result: Findings) -> Iterator[str]:
    study = result.study
    periods = {channel.moduli.common_period for channel in study.builds}
    has_ends = study.wrap and not study.circular
    if has_ends and study.has_tau and study.length and periods == {study.length}:
        yield (
            f"the length {show(study.length)} is a whole period. With wrapping, any error takes "
            "2τ off that, because its two ends read alike. If they are the same place, set "
            "circular = true; else ask for a little less."
        )
    wants_range = study.length or any(
        kind.ranges_per_value or kind.is_range for kind in _used(study).values()
    )
    if result.designs and not wants_range:
        yield "the study asks for no range, so the best design may have none. Add length = ..."


def _exposed_ends(result: Findings) -> Iterator[str]:
    """A τ far below σ can cost nothing inside the range, and much at its ends."""
    study = result.study
    if not study.wrap:
        return
    kinds = study._objectives
    judged = [("the best design's", best) for best in result.designs[:1]]
    judged += [("your design's", result.against.design)] if result.against else []
    for (whose, design), name in itertools.product(judged, _chances_by_tau(study)):
        ranges = (
            value for key, value in design.values.items() if key in kinds and kinds[key].is_range
        )
        length = study.length or next(ranges, 0)
        has_ends = not (design._sensor or study).circular  # a short design keeps only an arc
        if not has_ends or not design.sigma or not length or isinstance(length, float):
            continue
        lost = lost_at_ends(design.sigma, design.tau, length, not study.continuous)
        if lost > max(_MUCH_MORE * design.values[name], NEGLIGIBLE):
            yield (
                f"{name} leaves out the ends of the range. With {whose} τ, about {lost:.2g} of "
                "evenly spread values are lost there, some as a wrong ok. Give each τ a least "
                "value of 3σ or more (tau = { min = ... }, or -t), or limit failure too."
            )


def _is_a_range(kind: type[Objective]) -> bool:
    return kind.is_length and kind.covers is not Objective.covers


def _beyond_the_drift(study: Study) -> Iterator[str]:
    length = study.length
    if not length or study.circular or not any(own.errors.has_drift for own in study.builds):
        return
    wanted = [goal.name for goal in study.goals if goal.maximize]
    wanted += [limit.name for limit in study.limits if limit.least and limit.least > length]
    for name, kind in _used(study).items():
        if name in wanted and _is_a_range(kind):
            yield (
                f"{name} takes the drift at the length {show(length)}, so no design is sure to be "
                "safe beyond that. To find the longest that is, try longer ones: give `optimize` "
                "--vary length=A,B, or use crtopt.sweep."
            )


def _short_after_loss(result: Findings) -> Iterator[str]:
    length = result.study.length
    for name, kind in _used(result.study).items() if length and result.designs else ():
        if length and _is_a_range(kind) and (reach := result.designs[0].values[name]) < length:
            yield (
                f"{name} is {show(reach)}, below the length, which only all channels together "
                f"cover. To demand more, limit {name} too, or give `allocate` --lose."
            )


def _idle_parameters(result: Findings) -> Iterator[str]:
    for name in result.study.parameters if result.designs else ():
        if name not in result.designs[0].values:
            yield f"[objective.{name}] has no effect, because no goal or limit uses {name}."


def _spent_goal(result: Findings) -> Iterator[str]:
    """Real noise is not Gaussian so far out, so such chances tell no two designs apart."""
    study, (goal, *others) = result.study, result.study.goals
    if others or goal.maximize or goal.name not in _chances(study) or not result.designs:
        return
    values, kinds = result.designs[0].values, study._objectives
    has_choices = study.kinds or any(channel.moduli.count > 1 for channel in study.channels)
    if values[goal.name] >= NEGLIGIBLE or not has_choices:
        return
    # A limit is what the designer cares for next. Without one, take what the noise blurs.
    swaps = [(name, most is None) for name, _, most in study.limits if name not in _chances(study)]
    swaps += [
        (name, False)
        for name in values
        if name in kinds and kinds[name].splits and kinds[name].is_length
    ]
    swaps += [(name, True) for name in values if name in kinds and kinds[name].is_range]
    name, maximize = swaps[0]
    yield (
        f"{goal.name} is {show(values[goal.name], 2)} at best. That low, it no longer tells "
        f"designs apart, and the first may be far from the best in {name}. Swap goal and limit: "
        f'write {"maximize" if maximize else "minimize"} = "{name}", and under [limits] '
        f"{goal.name} = {{ max = {_AMPLE} }}."
    )
