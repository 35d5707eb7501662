"""The built-in problems for comparing and testing engines."""

import random
from typing import NamedTuple

from crtopt._plugins.problem import Problem


class Case(NamedTuple):
    name: str
    problems: tuple[Problem, ...]


def small_problems(count: int, seed: int = 0) -> tuple[Problem, ...]:
    """Seeded, in both error models, with shared factors, repeats, ones and heavy noise."""
    generator = random.Random(seed)
    problems = []
    for _ in range(count):
        size = generator.choice((1, 2, 2, 3, 3, 3, 4))
        moduli = tuple(generator.randint(1, (40, 30, 20, 12)[size - 1]) for _ in range(size))
        share = generator.choice((8, 4, 2, 1))
        tau = tuple(generator.randint(0, 1 + modulus // share // 2) for modulus in moduli)
        problems.append(Problem(moduli, tau, generator.random() < 0.3))
    # The first collision of these two lies on no multiple of a modulus.
    return (*problems, Problem((17, 19, 28), (2, 8, 5)), Problem((16, 8, 29), (3, 1, 0)))


def ladder(wrap: bool) -> list[Case]:
    def rung(name: str, moduli: tuple[int, ...], tau: tuple[int, ...]) -> Case:
        return Case(name, (Problem(moduli, tau, wrap),))

    def spread(bits: int, size: int) -> tuple[int, ...]:
        generator = random.Random(bits)
        return tuple(generator.getrandbits(bits - 1) + 2 ** (bits - 1) for _ in range(size))

    return [
        Case("100 small designs", small_problems(98)),
        rung("3 × 8 bits", (65, 120, 162), (1, 2, 1)),
        rung("3 × 10 bits", (999, 1007, 1023), (3, 5, 8)),
        rung("4 × 16 bits", spread(16, 4), (3, 7, 12, 20)),
        rung("6 × 32 bits", spread(32, 6), (1, 2, 3, 4, 5, 6)),
        rung("12 × 256 bits", spread(256, 12), tuple(range(1, 13))),
    ]
