"""Drift as a number, and what it adds to a sensor's τ and σ."""

import random
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction

import pytest

import crtopt
from crtopt._model.drift import farthest_value, read_drift, root_above, spell_drift
from crtopt._model.sensor import with_drift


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
    assert [farthest_value(start, 10) for start in (5, 0, -3, -8, -20)] == [15, 10, 7, 8, 20]


def test_a_root_is_exact_or_rounded_up_to_fifteen_digits():
    assert [root_above(square) for square in (0, 49, Fraction(4, 9))] == [0, 7, Fraction(2, 3)]
    rng = random.Random(1)
    fine = Context(prec=80)
    for _ in range(500):
        square = Fraction(2 * rng.randint(1, 999) ** 2, rng.randint(1, 999) ** 2)
        square *= Fraction(100) ** rng.randint(-20, 20)
        root = fine.sqrt(fine.divide(Decimal(square.numerator), Decimal(square.denominator)))
        assert root_above(square) == Fraction(Context(15, ROUND_CEILING).plus(root))


def test_tau_and_sigma_include_the_drift_at_the_farthest_value():
    sensor = crtopt.Sensor.of((100, 101), tau="1%", sigma=0.3, drift=("100 ppm", 0), length=4000)
    assert sensor.tau == (Fraction("1.4"), Fraction("1.01"))
    assert sensor.sigma == (Fraction("0.5"), Fraction("0.3"))
    assert with_drift(sensor) == sensor
    assert sensor.replace(length=1000).tau[0] == Fraction("1.1")
    assert sensor.replace(start=-2000).tau[0] == Fraction("1.2")
    assert sensor.replace(tau=2).tau[0] == Fraction("2.4")
    assert sensor.replace(drift=0).sigma[0] == Fraction("0.3")


def test_drift_needs_a_length_or_a_circle():
    with pytest.raises(crtopt.InputError, match="drift: needs a length"):
        crtopt.Sensor.of((100, 101), tau=0, drift="10 ppm")
    assert crtopt.Sensor.of((4, 25), tau=0, drift="0.1%", circular=True).tau[0] == Fraction("0.1")
