"""What objectives need of a study's channels."""

import itertools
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
    return all(getattr(channel, key) is not None for channel in study.channels)


def least_tau_at_top(study: Question, low: Candidate, high: Candidate) -> list[Number]:
    """A box's least τ, with shares taken of its largest moduli, where packing bounds peak."""
    ends = zip(study.channels, low.tau, low.moduli, high.moduli, strict=True)
    return [channel.tau_moved(tau, bottom, top) for channel, tau, bottom, top in ends]


def subsets_left(study: Question, lost: int, objective: str) -> list[tuple[int, ...] | None]:
    """The channels that each loss leaves. None stands for all, as in a Cover."""
    size = len(study.channels)
    if type(lost) is not int or not 0 <= lost < size:
        raise InputError(
            f"objective, {objective}, lost: must be a whole number from 0 to {size - 1}, "
            f"got {lost}. At least one channel has to be left."
        )
    return [*itertools.combinations(range(size), size - lost)] if lost else [None]
