"""Ghosts, the worst value and the tolerance stack, each against a plain scan or a simulation."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

import crtopt
from crtopt._analysis.figures import safety_factor
from crtopt._analysis.near_repeat import near_repeat

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")

PULSES = {"frequency": (1818, 2045, 2273), "constant": 26500, "sigma": (0.375, 0.425, 0.5)}


def sensor_of(channels, **keys):
    study = {"minimize": "modulus_sum", "wrap": True, "channel": channels, **keys}
    study = crtopt.Study.from_dict(study)
    design = crtopt.evaluate(study, [own["modulus"] for own in channels]).design
    return crtopt.Result(study, (design,), False, None, 0, 0, 0, "", ()).sensor()


def noisy(seed):
    draw = random.Random(seed)
    channels = [
        {"modulus": draw.randint(200, 400) / 10, "sigma": draw.randint(15, 45) / 100}
        for _ in range(draw.choice((2, 3, 3)))
    ]
    keys = {"length": draw.randint(40, 60 * len(channels)), "start": -20}
    if seed % 2:
        keys["shared"] = {"air": {"sigma": 0.3}}
        for channel in channels:
            channel["gain"] = {"air": draw.choice((-1, 1, 2))}
    return sensor_of(channels, **keys)


def weights(sensor):
    shared = np.array([own.sizes for own in sensor.errors.gaussian], float)
    sources = np.r_[np.diag(np.array(sensor.sigma, float)), shared.reshape(-1, len(sensor.sigma))]
    return sources, np.linalg.inv(sources.T @ sources)


def scanned(sensor):
    """Each change of the folding within twice the length: its distance and its offset."""
    moduli, (_, metric) = np.array(sensor.moduli, float), weights(sensor)
    most = math.ceil(sensor.length / min(sensor.moduli)) + 2
    changes = np.array(list(itertools.product(range(-most, most + 1), repeat=len(moduli)))) * moduli
    changes = changes[changes.any(axis=1)]
    offsets = changes @ metric.sum(axis=1) / metric.sum()
    apart = changes - offsets[:, None]
    return np.sqrt(np.einsum("ni,ij,nj->n", apart, metric, apart).clip(0)), offsets, changes


def simulated(sensor, value, draws=100_000):
    """The share of wrong foldings at one value, for least squares within the range."""
    sources, metric = weights(sensor)
    distances, offsets, changes = scanned(sensor)
    errors = np.random.default_rng(0).normal(size=(draws, len(sources))) @ sources
    low, high = float(sensor.start), float(sensor.start + sensor.length)

    def misfit(change):
        unfolded = value + errors + change
        left = unfolded - (unfolded @ metric.sum(axis=1) / metric.sum()).clip(low, high)[:, None]
        return ((left @ metric) * left).sum(axis=1)

    near = changes[(distances < 12) & (abs(value + offsets - (low + high) / 2) < high - low)]
    return np.any([misfit(0) > misfit(own) for own in near] or [np.zeros(draws)], axis=0).mean()


@pytest.mark.parametrize("seed", range(16))
def test_ghosts_are_those_of_a_plain_scan(seed):
    sensor = noisy(seed)
    distances, offsets, _ = scanned(sensor)
    ghosts = sensor.failures().ghosts
    for ghost in ghosts:
        assert np.hypot(distances - ghost.distance, offsets - ghost.offset).min() < 1e-4
    inside = (offsets > 0) & (offsets < 0.9 * sensor.length)
    assert min(own.distance for own in ghosts) <= distances[inside].min() + 1e-6
    assert sum(own.chance for own in ghosts) == pytest.approx(sensor.failures().average, rel=0.05)


@pytest.mark.parametrize("seed", range(16))
def test_the_worst_value_agrees_with_a_simulation(seed):
    sensor = noisy(seed)
    found = sensor.failures()
    doubt = 4 * math.sqrt(found.worst / 100_000) + 2e-5
    for share in (0, 0.003, 0.3, 0.5, 1):
        assert simulated(sensor, float(sensor.start + share * sensor.length)) <= found.worst + doubt
    assert found.worst > 0.1 or found.worst <= 1.3 * simulated(sensor, found.worst_value) + doubt


def test_pulses_that_meet_an_average_alias_near_the_ends():
    sensor = crtopt.Sensor.of(**PULSES, length=120, start=-60, wrap=True)
    found = sensor.failures()
    assert found.average == pytest.approx(0.046, abs=0.001)
    assert found.worst == pytest.approx(simulated(sensor, found.worst_value), rel=0.05)
    assert any(round(ghost.offset, 1) == 116.6 for ghost in found.ghosts[:2])
    assert found.worst_value < -56


@pytest.mark.parametrize("seed", range(24))
def test_a_stack_adds_up_and_only_its_rows_matter(seed):
    draw = random.Random(seed)
    chip = [{"name": "c", "tau": "0.1%"}]
    channels = [
        {"modulus": modulus, "tau": draw.randint(1, 4) / 10, "parts": {"chip": chip}}
        for modulus in draw.sample(range(20, 60), 3)
    ]
    keys = {"length": draw.randint(100, 400), "wrap": bool(seed % 4)}
    if seed % 2:
        keys["shared"] = {"disc": {"tau": 0.1}, "air": {"drift": "100 ppm"}}
        for channel in channels:
            channel |= {"gain": {"disc": draw.choice((-1, 1, 3))}, "drift": "50 ppm"}
    sensor = sensor_of(channels, **keys).replace(lose=int(seed % 3 == 0))
    factor, rows = safety_factor(sensor), sensor.stack()
    assert sum(row.share for row in rows) == (factor and 1 / Fraction(factor))
    assert all(row.share >= 0 for row in rows)
    if factor:
        assert len(rows) == (11 if seed % 2 else 6)
        assert [row.name for row in rows[:2]] == ["channel 1", "channel 1: chip c"]


def test_a_stack_is_each_error_over_the_gap():
    shared = sensor_of(
        [{"modulus": 40, "tau": 1, "gain": {"disc": 3}}, {"modulus": 44, "tau": 0.5}],
        length=400,
        shared={"disc": {"tau": 0.1}},
    )
    assert {row.name: row.share for row in shared.stack()} == {
        "channel 1": Fraction(1, 2),
        "channel 2": Fraction(1, 4),
        "disc": Fraction(1, 10),
    }


def test_rounded_decimals_hide_a_near_repeat():
    moduli = Fraction("85.65"), Fraction("75.58")
    assert near_repeat(moduli, Fraction("647342.7")) == pytest.approx(1284.8, abs=0.05)
    assert near_repeat((85, 76), 6460) is None


def test_a_stack_that_takes_too_long_is_left_out_with_a_word(monkeypatch):
    study = {
        "minimize": "modulus_sum",
        "length": 99,
        "channel": [{"modulus": {"max": 40}, "tau": 1}] * 2,
    }
    in_time = crtopt.optimize(study)
    assert in_time.designs[0].stack and "stack" not in " ".join(in_time.assumptions)
    monkeypatch.setattr("crtopt._analysis.stack._PATIENCE", -1)
    late = crtopt.optimize(study)
    assert not late.designs[0].stack and "stack is left out" in late.assumptions[-1]
