"""`nearest_failure` never understates the true rate, and overstates it by no more than is said."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from true_failure import true_rate

import crtopt
from crtopt._plugins.selection import named_engine
from crtopt_plugins.objectives.nearest_failure import NearestFailure
from support import cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


def stated_rate(moduli, sigmas, length, circular=False):
    sensor = crtopt.Sensor.of(moduli, sigma=sigmas, length=length, wrap=True, circular=circular)
    return sensor.explain_noise().failure


def test_the_integral_gives_the_rate_of_the_real_decoder():
    """Only noise that pulls the channels over 2σ apart can fail, so none other is drawn."""
    draw = np.random.default_rng(0)
    count = 400_000
    values = draw.uniform(0, 24.2, count)
    common = draw.normal(size=count)
    beyond = draw.exponential(0.6, count)
    weights = 2 * 0.6 * np.exp(beyond / 0.6 - (2 + beyond) ** 2 / 2) / math.sqrt(2 * math.pi)
    apart = (2 + beyond) * draw.choice((-1, 1), count)
    noise = np.c_[common + apart, common - apart] * 0.13 / math.sqrt(2)
    decoder = crtopt.NearestDecoder((20, 21), 0.13, 24.2)
    decoded = decoder.decode((values[:, None] + noise) % [20, 21]).value
    measured = (weights * (abs(decoded - values) > 5)).mean()
    assert measured == pytest.approx(true_rate((20, 21), (0.13, 0.13), 24.2), rel=0.025)


def test_a_wrong_value_just_beyond_an_end_counts():
    truth = true_rate((20, 21), (0.13, 0.13), 24.2)
    assert truth == pytest.approx(1.0422e-3, rel=1e-4)
    assert truth <= stated_rate((20, 21), 0.13, 24.2) <= 1.005 * truth


def random_length(draw, kind, moduli, error):
    if kind == "about one standard error":
        return error * 10 ** draw.uniform(-1.5, 1.5)
    if kind == "just beyond a wrong value":
        return draw.choice(moduli) * draw.randint(1, 3) + error * draw.uniform(-4, 60)
    return draw.uniform(20, 200)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("kind", ["about one standard error", "just beyond a wrong value", "any"])
def test_with_ends_it_is_safe_and_within_five_percent(kind, seed):
    draw = random.Random(seed)
    while True:
        moduli = [draw.randint(50, 300) / 10 for _ in range(draw.choice((1, 2, 2, 3, 3)))]
        sigmas = [round(modulus * 10 ** draw.uniform(-2.5, -0.8), 3) for modulus in moduli]
        error = sum(sigma**-2 for sigma in sigmas) ** -0.5
        length = round(random_length(draw, kind, moduli, error), 4)
        if length > 0 and 1e-9 < (stated := stated_rate(moduli, sigmas, length)) < 0.005:
            break
    assert 1 <= stated / true_rate(moduli, sigmas, length) <= 1.05


@pytest.mark.parametrize("seed", range(20))
def test_on_a_circle_it_is_safe_and_within_five_percent(seed):
    draw = random.Random(seed)
    while True:
        moduli = [Fraction(360, count) for count in draw.sample(range(3, 20), draw.choice((2, 3)))]
        sigmas = [modulus * draw.randint(3, 50) / 1000 for modulus in moduli]
        if 1e-9 < (stated := stated_rate(moduli, sigmas, 360, circular=True)) < 0.005:
            break
    assert 1 - 1e-6 <= stated / true_rate(moduli, sigmas, 360, circular=True) <= 1.05


@pytest.mark.parametrize(
    ("counts", "sigma", "chance"),
    [("70,64,59", "1%", 2.4167e-5), ("10,2,15", "3%", 9.26e-4), ("8,9,14", "3%", 9.37e-5)],
)
def test_the_reference_rates_stand_beside_the_measured_ones(counts, sigma, chance):
    command = f"simulate --nearest --circular --constant 1920 --count {counts} --sigma {sigma}"
    assert cli_json(command)["nearest_failure"] == pytest.approx(chance, rel=2e-4)
    assert f"nearest_failure expects {chance:.3g}" in cli(command).stdout


@pytest.mark.parametrize("seed", range(12))
def test_simulation_agrees_with_nearest_failure(seed):
    draw, trials = random.Random(seed), 500_000
    while True:
        counts = draw.sample(range(3, 40), draw.choice((2, 3, 3, 4)))
        model = {
            "moduli": [Fraction(360, count) for count in counts],
            "tau": None,
            "length": 360 if seed % 3 < 2 else draw.randint(60, 359),  # with ends, 360 is hardest
            "sigma": [f"{draw.randint(3, 50) / 10}%" for _ in counts],
            "circular" if seed % 3 == 0 else "wrap": True,
            "nearest": True,
        }
        if 1e-4 < crtopt.simulate(**model, trials=1).outcomes[0].nearest_failure < 5e-3:
            break
    (outcome,) = crtopt.simulate(**model, trials=trials, seed=seed).outcomes
    expected = outcome.nearest_failure
    allowance = 0.05 * expected + 3 * math.sqrt(expected / trials)
    assert abs(1 - outcome.nearest_success - expected) < allowance


@pytest.mark.parametrize("length", [0.2, 3, 40, 119.5, 2000, None])
@pytest.mark.parametrize("size", [2, 3, 5])
def test_estimates_are_never_above_the_value(size, length):
    model = {"length": length, "wrap": True} if length else {"circular": True}
    channels = [{"modulus": {"min": 5, "max": 60}, "sigma": "2%"}] * size
    study = crtopt.Study.from_dict(model | {"minimize": "nearest_failure", "channel": channels})
    engine = named_engine("lattice")
    objective = NearestFailure(study, engine)
    moduli = np.random.default_rng(size).integers(5, 61, (25, size))
    circles = None if length else np.lcm.reduce(moduli, axis=1)
    batch = crtopt.Batch(moduli, 0 * moduli, np.ones(25, dtype=int), circles, True, engine)
    for row, low in zip(moduli.tolist(), objective.estimates(batch).low, strict=True):
        assert low <= objective.value(crtopt.Candidate(tuple(row), (0,) * size))
