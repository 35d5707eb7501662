"""Simulated readings meet the guarantee and the forecasts."""

import math

import pytest

import crtopt
from crtopt._decoding.bounded import decoder as decoder_module

pytestmark = pytest.mark.filterwarnings("ignore:the (safe )?length")


@pytest.fixture(autouse=True)
def always_compile(monkeypatch):
    monkeypatch.setattr(decoder_module, "_WORTH_COMPILING", 8)


def test_simulation_meets_the_guarantee_and_no_more():
    inside, beyond = crtopt.simulate(
        (65, 120, 162), (1, 2, 1), (10206, 20000), trials=5000
    ).outcomes
    assert (inside.success, inside.reference_success, inside.classes) == (1, 1, 296)
    assert 1 <= inside.tuples_tried <= 9
    assert beyond.guarantee is None and beyond.ambiguous > 0 and beyond.wrong == 0


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize(
    ("moduli", "tau", "sigma"), [((65, 120, 162), (1, 2, 1), 0.7), ((21, 19), 0.2, 0.1)]
)
def test_gaussian_failure_stays_below_the_figure(moduli, tau, sigma, wrap):
    run = crtopt.simulate(moduli, tau, sigma=sigma, wrap=wrap, trials=40_000, seed=1)
    assert 0 < 1 - run.outcomes[0].success <= run.failure + 3 * math.sqrt(run.failure / 40_000)
    assert run == crtopt.simulate(moduli, tau, sigma=sigma, wrap=wrap, trials=40_000, seed=1)
