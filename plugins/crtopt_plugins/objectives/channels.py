"""What objectives need of a study's channels."""

from typing import Any

from crtopt import Candidate, InputError, Question
from crtopt.toolkit import Number


def of_every_channel(study: Question, key: str, objective: str) -> list[Any]:
    values = [getattr(channel, key) for channel in study.channels]
    if None in values:
        raise InputError(
            f"channel {values.index(None) + 1}: needs {key!r}, because the study uses {objective}. "
            f"Add {key} = ... to every channel, or give --{key}."
        )
    return values


def has_everywhere(study: Question, key: str) -> bool:
    return all(getattr(channel, key) is not None for channel in study.builds)


def has_shared_noise(study: Question) -> bool:
    return any(error.sigma for build in study.builds for error in build.shared)


def has_tau_and_sigma(study: Question) -> bool:
    return study.has_tau and has_everywhere(study, "sigma")


def least_tau_at_top(study: Question, low: Candidate, high: Candidate) -> list[Number]:
    """A box's least τ, with shares taken of its largest moduli, where packing bounds peak."""
    ends = zip(study.channels, low.tau, low.moduli, high.moduli, strict=True)
    return [channel.tau_moved(tau, bottom, top) for channel, tau, bottom, top in ends]
