"""What the moduli cost."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from crtopt import Candidate, Estimates, Objective, Question, Trend
from crtopt.toolkit import Number, ratio

if TYPE_CHECKING:
    from crtopt import Batch


class _ModulusCost(Objective):
    with_moduli = Trend.RISES
    with_tau = Trend.FLAT
    symmetric = True
    never_none = True
    needs_tau = True
    more_is_better = False


def _has_plain_moduli(study: Question) -> bool:
    return all(channel.set_by == "modulus" for channel in study.channels)


class Bits(_ModulusCost):
    name = "bits"
    summary = "the bits that it takes to store one reading of every channel"
    mixes_parts = True
    additive = True

    def term(self, channel: int, modulus: Number, tau: Number) -> int:
        if modulus >= 1:
            return (math.ceil(modulus) - 1).bit_length()
        return 1 - (1 // modulus).bit_length()

    def value(self, design: Candidate) -> int:
        return sum(self.term(0, modulus, 0) for modulus in design.moduli)

    def estimates(self, batch: Batch) -> Estimates | None:
        import numpy as np

        if (batch.moduli < batch.scale[:, None]).any():
            return None
        sizes, where = np.unique(-(-batch.moduli // batch.scale[:, None]), return_inverse=True)
        bits = np.array([self.term(0, size, 0) for size in sizes.tolist()], dtype=np.int64)
        total = bits[where].reshape(batch.moduli.shape).sum(axis=1)
        return Estimates(total, total)

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        return all(channel.moduli.scale == 1 for channel in study.channels)


class ModulusSum(_ModulusCost):
    name = "modulus_sum"
    summary = "the sum of the moduli"
    mixes_parts = True
    additive = True
    is_length = True

    def term(self, channel: int, modulus: Number, tau: Number) -> Number:
        return modulus

    def value(self, design: Candidate) -> Number:
        return ratio(sum(design.moduli))

    def estimates(self, batch: Batch) -> Estimates:
        total = batch.total(batch.moduli)
        return Estimates(total, total, batch.scale)

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        return _has_plain_moduli(study)


class ModulusMax(_ModulusCost):
    name = "modulus_max"
    summary = "the largest modulus"
    mixes_parts = True
    is_length = True

    def value(self, design: Candidate) -> Number:
        return max(design.moduli)

    def estimates(self, batch: Batch) -> Estimates:
        largest = batch.moduli.max(axis=1)
        return Estimates(largest, largest, batch.scale)

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        return _has_plain_moduli(study)
