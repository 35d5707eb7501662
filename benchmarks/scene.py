"""A seeded fringe scan with regions of different noise, true steps and objects one pixel wide."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import crtopt

COUNTS, WIDTH = (70, 64, 59), 1920
LEAST_SIGMA = 0.003  # of a period; the noise factors multiply it
FACTORS = (1, 3, 6, 10)  # of the four bands, from top to bottom


class Scene(NamedTuple):
    truth: Any  # the projector's column at each pixel
    turns: Any  # the three phases
    noise: Any
    is_thin: Any


def decoder(sigma: float = LEAST_SIGMA) -> crtopt.NearestDecoder:
    periods = [Fraction(WIDTH, count) for count in COUNTS]
    return crtopt.NearestDecoder(periods, f"{sigma} turn", circular=True, unit="turn")


def scan(side: int, seed: int = 0) -> Scene:
    down, across = np.mgrid[:side, :side] / side
    truth = 200 + 1100 * across + 90 * np.sin(5 * down)
    truth += 330 * ((abs(across - 0.3) < 0.12) & (abs(down - 0.62) < 0.3))
    truth += 410 * (np.hypot(across - 0.72, down - 0.7) < 0.16)
    is_thin = np.zeros((side, side), dtype=bool)
    is_thin[:, side // 10 :: side // 4] = is_thin[side // 8 :: side // 4, side // 2 :] = True
    truth = (truth + 555 * is_thin) % WIDTH
    noise = np.array(FACTORS, dtype=float)[(down * len(FACTORS)).astype(int)][..., None]
    errors = np.random.default_rng(seed).normal(0, LEAST_SIGMA, (side, side, len(COUNTS))) * noise
    return Scene(truth, (truth[..., None] * COUNTS / WIDTH + errors) % 1, noise, is_thin)


def is_right(scene: Scene, value: Any) -> Any:
    """Whether a value lies on the true fringe."""
    apart = (value - scene.truth + WIDTH / 2) % WIDTH - WIDTH / 2
    return abs(apart) < WIDTH / max(COUNTS) / 2
