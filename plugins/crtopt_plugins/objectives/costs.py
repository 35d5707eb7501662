"""What the moduli cost."""

import math

from crtopt import Candidate, Objective, Trend
from crtopt._rational import Number, tidy


class _ModulusCost(Objective):
    with_moduli = Trend.RISES
    with_tau = Trend.FLAT
    symmetric = True


class Bits(_ModulusCost):
    name = "bits"
    summary = "Σ ⌈log₂ m_i⌉"
    additive = True

    def term(self, channel: int, modulus: Number, tau: Number) -> int:
        if modulus >= 1:
            return (math.ceil(modulus) - 1).bit_length()
        return 1 - (1 // modulus).bit_length()

    def value(self, design: Candidate) -> int:
        return sum(self.term(0, modulus, 0) for modulus in design.moduli)


class ModulusSum(_ModulusCost):
    name = "modulus_sum"
    summary = "Σ m_i"
    additive = True

    def term(self, channel: int, modulus: Number, tau: Number) -> Number:
        return modulus

    def value(self, design: Candidate) -> Number:
        return tidy(sum(design.moduli))


class ModulusMax(_ModulusCost):
    name = "modulus_max"
    summary = "max m_i"

    def value(self, design: Candidate) -> Number:
        return max(design.moduli)
