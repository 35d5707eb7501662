"""Calibration names the cause of an error, and states a confidence only where it holds."""

import math

import numpy as np
import pytest

import crtopt
from support import cli

ROWS, SIGMA, MODULUS = 4000, 0.05, 40
TIME = np.linspace(0, 1, ROWS)
ONE_WAY = 400 * TIME
OUT_AND_BACK = 400 - 400 * np.abs(2 * TIME - 1)
THREE_SWEEPS = 400 - 400 * np.abs(2 * (3 * TIME % 1) - 1)
BACKLASH = np.where(TIME < 0.5, -0.1, 0.1)


def calibrated(truth, errors):
    readings = (truth + errors)[:, None] % MODULUS
    return crtopt.Sensor.of([MODULUS]).calibrate(readings, truth)


def noise(seed=0):
    return np.random.default_rng(seed).normal(0, SIGMA, ROWS)


@pytest.mark.parametrize(
    ("truth", "errors", "expected"),
    [
        (OUT_AND_BACK, 0, {}),
        (OUT_AND_BACK, 0.4 * TIME, {"time": 0.2}),
        (OUT_AND_BACK, 0.4 * np.exp(-4 * TIME), {"time": 0.2}),
        (OUT_AND_BACK, BACKLASH, {"direction": 0.1}),
        (OUT_AND_BACK, BACKLASH + 0.4 * TIME, {"time": 0.2, "direction": 0.1}),
        (OUT_AND_BACK, BACKLASH - 0.3 * TIME, {"time": 0.15, "direction": 0.1}),
        (OUT_AND_BACK, OUT_AND_BACK / 1000, {"position": 0.2}),
        (OUT_AND_BACK, 0.1 * np.sin(math.tau * OUT_AND_BACK / MODULUS), {"phase": 0.1}),
        (THREE_SWEEPS, 0.4 * TIME, {"time": 0.2}),
        (THREE_SWEEPS, 0.1 * np.sin(math.tau * THREE_SWEEPS / 400), {"position": 0.1}),
        (np.full(ROWS, 7.0), 0.4 * TIME, {"time": 0.2}),
        (ONE_WAY, 0.4 * TIME, {"position time": 0.2}),
        (400 * TIME**2, 0.4 * TIME, {"position time": 0.2}),
        (37 * np.floor(9.999 * TIME), 0.4 * TIME, {"position time": 0.2}),
    ],
)
def test_each_cause_is_named_and_both_if_the_log_cannot_tell(truth, errors, expected):
    fit = calibrated(truth, errors + noise())
    found = {" ".join(sorted(own.causes)): own.size for own in fit.channels[0].patterns}
    assert found == pytest.approx(expected, abs=0.015)
    may_drift = any("time" in causes for causes in expected)
    assert any("will not hold if a drift goes on" in own for own in fit.warnings) == may_drift
    assert (fit.channels[0].share_beyond_tau == 1) == may_drift
    has_rivals = any(" " in causes for causes in expected)
    assert any("cannot tell which" in own for own in fit.findings) == has_rivals


def test_a_faint_drift_is_never_blamed_on_backlash_alone():
    for seed in range(20):
        fit = calibrated(OUT_AND_BACK[::10], (0.08 * TIME + noise(seed))[::10])
        assert all("time" in pattern.causes for pattern in fit.channels[0].patterns)


def test_tau_is_a_tenth_above_the_largest_error():
    errors = np.resize([0.3, -0.3, 0.1, -0.1], ROWS)
    assert calibrated(OUT_AND_BACK, errors).sensor.tau[0] == pytest.approx(0.33, abs=0.0011)


def wandering(draw, rows):
    """Gaussian noise of SIGMA, which forgets its past over 200 rows."""
    memory = np.exp(-np.arange(1500) / 200)
    memory *= SIGMA / np.linalg.norm(memory)
    return np.convolve(draw.normal(size=rows + len(memory) - 1), memory, "valid")


def bursts(draw, rows):
    """About four bursts of 20 glitches in a log."""
    is_glitch = np.convolve(draw.random(rows) < 4 / ROWS, np.ones(20), "same") > 0
    return np.where(is_glitch, draw.uniform(0, MODULUS, rows), draw.normal(0, SIGMA, rows))


def single_glitches(draw, rows):
    is_glitch = draw.random(rows) < 0.005
    return np.where(is_glitch, draw.uniform(0, MODULUS, rows), draw.normal(0, SIGMA, rows))


def white(draw, rows):
    return draw.normal(0, SIGMA, rows)


@pytest.mark.parametrize(
    ("source", "least_stated"), [(white, 36), (single_glitches, 36), (wandering, 0), (bursts, 0)]
)
def test_the_stated_confidence_holds(source, least_stated):
    draw = np.random.default_rng(3)
    later = source(draw, 100 * ROWS)
    stated = broken = 0
    for _ in range(40):
        (fit,) = calibrated(OUT_AND_BACK, source(draw, ROWS)).channels
        errors = (later - float(fit.offset) + MODULUS / 2) % MODULUS - MODULUS / 2
        stated += fit.has_independent_rows
        broken += (np.abs(errors) > float(fit.tau)).mean() > fit.share_beyond_tau
    assert stated >= least_stated and broken <= 3


def test_noise_that_wanders_is_seldom_blamed_on_the_mechanism_alone():
    draw = np.random.default_rng(4)
    fits = [calibrated(OUT_AND_BACK, wandering(draw, ROWS)).channels[0] for _ in range(40)]
    assert sum(any("time" not in own.causes for own in fit.patterns) for fit in fits) <= 1


def test_the_command_withholds_the_claim_for_the_channel_that_wanders():
    turns = np.c_[OUT_AND_BACK + wandering(np.random.default_rng(0), ROWS), OUT_AND_BACK + noise()]
    rows = np.c_[OUT_AND_BACK, turns % [40, 44]]
    log = "x,a,b\n" + "".join("{:.4f},{:.4f},{:.4f}\n".format(*row) for row in rows)
    text = cli("calibrate - -m 40,44 --truth x", input=log).stdout
    assert "The rows of channel 1 are not independent" in text
    assert "of any other channel's readings exceed τ" in text
