"""Drift as a number, and what it adds to a sensor's τ and σ."""

import random
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction

import numpy as np
import pytest

import crtopt
from crtopt._model.domain import Domain
from crtopt._model.sensor import with_drift
from crtopt._rational import root_above
from crtopt._units import read_drift, spell_drift


@pytest.mark.parametrize("value", ["20 ppm", "20ppm", " 20 PPM ", "0.002%", "20000 ppb", 2e-5])
def test_drift_is_read_in_any_unit(value):
    assert read_drift("drift", value) == Fraction(20, 10**6)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (20, '"20 ppm"'),
        ("150%", "below 100%"),
        ("-2 ppm", "sign"),
        ("2 deg", "like"),
        (True, "like"),
    ],
)
def test_a_bad_drift_is_refused_with_its_cause(value, cause):
    with pytest.raises(crtopt.InputError, match=f"^drift: .*{cause}"):
        read_drift("drift", value)


@pytest.mark.parametrize("share", [0, Fraction(1, 3), Fraction(1, 7000), Fraction(3, 10**12)])
def test_a_spelled_drift_reads_back(share):
    assert read_drift("drift", spell_drift(share)) == share


def test_the_farthest_value_is_at_either_end():
    assert [Domain(10, start).farthest() for start in (5, 0, -3, -8, -20)] == [15, 10, 7, 8, 20]


def test_a_root_is_exact_or_rounded_up_to_fifteen_digits():
    assert [root_above(square) for square in (0, 49, Fraction(4, 9))] == [0, 7, Fraction(2, 3)]
    rng = random.Random(1)
    fine = Context(prec=80)
    for _ in range(500):
        square = Fraction(2 * rng.randint(1, 999) ** 2, rng.randint(1, 999) ** 2)
        square *= Fraction(100) ** rng.randint(-20, 20)
        root = fine.sqrt(fine.divide(Decimal(square.numerator), Decimal(square.denominator)))
        assert root_above(square) == Fraction(Context(15, ROUND_CEILING).plus(root))


def test_tau_includes_the_drift_at_the_farthest_value_and_sigma_does_not():
    sensor = crtopt.Sensor.of((100, 101), tau="1%", sigma=0.3, drift=("100 ppm", 0), length=4000)
    assert sensor.tau == (1 + Fraction(4000, 9999), Fraction("1.01"))
    assert sensor.sigma == (Fraction("0.3"), Fraction("0.3"))
    assert with_drift(sensor) == sensor
    assert sensor.replace(length=1000).tau[0] == 1 + Fraction(1000, 9999)
    assert sensor.replace(start=-2000).tau[0] == 1 + Fraction(2000, 9999)
    assert sensor.replace(tau=2).tau[0] == 2 + Fraction(4000, 9999)
    assert sensor.replace(drift=0).tau[0] == 1


def test_a_modulus_that_is_short_by_its_whole_drift_still_decodes():
    sensor = crtopt.Sensor.of((100, 130), tau=0, drift="1%", length=300, wrap=True)
    value = Fraction(2999, 10)
    found = sensor.decoder().decode(
        [value / Fraction(99, 100) % 100, value / Fraction(101, 100) % 130]
    )
    assert found.ok and found.low <= value <= found.high


DRIFTING = {"sigma": 0.53, "drift": "5 ppm", "start": 100_000, "length": 3000, "wrap": True}


def test_the_stated_rate_holds_for_the_worst_signs_of_a_drift():
    sensor = crtopt.Sensor.of((20, 32, 37, 48, 55, 77), **DRIFTING)
    stated = sensor.explain_noise().failure
    for signs in ("-,-,+,-,+,+", None):
        run = sensor.simulate(trials=400_000, drift_signs=signs)
        assert 2e-4 < 1 - run.outcomes[0].nearest_success <= stated < 1.5e-3


def test_the_stated_precision_is_that_of_a_common_drift():
    sensor = crtopt.Sensor.of((20, 32, 37, 48, 55, 77), **DRIFTING)
    measured = sensor.simulate(trials=20_000, drift_signs=1).outcomes[0].nearest_error
    assert 0.545 < measured <= sensor.explain_noise().precision < 0.56


def test_failure_holds_with_the_drift_on_one_side():
    sensor = crtopt.Sensor.of(
        (200, 230), tau=1, sigma=0.6, drift="0.1%", start=2000, length=20, wrap=True
    )
    bias = float(sensor.drift_errors[0])
    noise = np.random.default_rng(0).normal(bias, 0.6, (200_000, 2))
    beyond = (np.abs(noise) > float(sensor.tau[0])).any(axis=1).mean()
    assert sensor.simulate(trials=10).failure == pytest.approx(beyond, rel=0.03)


def test_drift_needs_a_length_or_a_circle():
    with pytest.raises(crtopt.InputError, match="drift: needs a length"):
        crtopt.Sensor.of((100, 101), tau=0, drift="10 ppm")
    assert crtopt.Sensor.of((4, 25), tau=0, drift="0.1%", circular=True).tau[0] == Fraction(
        100, 999
    )
