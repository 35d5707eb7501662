"""Warnings about studies that are valid, but may not say what their author means."""

import math
import warnings
from collections.abc import Iterator
from fractions import Fraction

from crtopt._errors import CrtoptWarning
from crtopt._rational import Value, about, show
from crtopt._search.result import Result
from crtopt._study.study import Study, objective_names

_SMALL_SIGMA = Fraction(1, 4)  # of a step: rounding would hide nearly all of such noise


def advise(result: Result) -> None:
    study = result.study
    for advice in (*_thin_evidence(result), *_hidden_noise(study), *_no_room(result)):
        warnings.warn(advice, CrtoptWarning, stacklevel=4)


def rounds_noise(study: Study) -> bool:
    return not study.continuous and "failure" in objective_names(study.goals, study.limits)


def _thin_evidence(result: Result) -> Iterator[str]:
    """It takes 3/p clean samples to show, with 95% confidence, that a rate is at most p."""
    study = result.study
    rates: list[Value] = [it.most for it in study.limits if it.name == "failure" and it.most]
    if not rates and result.designs and any(goal.name == "failure" for goal in study.goals):
        rates = [result.designs[0].values["failure"]]
    for rate in map(float, rates):
        needed = math.ceil(3 / max(rate, 1e-300))
        for channel in study.channels:
            if channel.noise and channel.noise.samples < needed:
                yield (
                    f"{channel.name}: {channel.noise.samples:,} samples are too few to support a "
                    f"failure rate of {rate:.2g}, which takes about {about(needed)}. "
                    "The figure assumes that the noise is Gaussian far beyond what was measured."
                )


def _hidden_noise(study: Study) -> Iterator[str]:
    sigmas = [c.sigma.of(c.moduli.top) for c in study.channels if c.sigma and c.sigma.size]
    is_assumed = rounds_noise(study) and "continuous" not in study._content
    if is_assumed and min(sigmas, default=1) < _SMALL_SIGMA:
        yield (
            "failure assumes whole values and rounded readings, which hides nearly all of "
            f"σ = {show(min(sigmas))}. For analogue readings, give τ a finer step "
            "(--resolution 0.01, or continuous = true in a study)."
        )


def _no_room(result: Result) -> Iterator[str]:
    study = result.study
    periods = {channel.moduli.common_period for channel in study.channels}
    if study.wrap and study.length and periods == {study.length}:
        yield (
            f"the length {show(study.length)} is a whole period. With wrapping, any error takes "
            "2τ off that, because its two ends read alike. Ask for a little less."
        )
    wants_range = study.length or "range" in objective_names(study.goals, study.limits)
    if result.designs and not wants_range:
        yield "the study asks for no range, so the best design may have none. Add length = ..."
