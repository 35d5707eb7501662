"""The least-squares decoder agrees with a look at every folding."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import crtopt
from crtopt._decoding.bounded import decoder as decoder_module
from support import cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore:the (safe )?length")


@pytest.fixture(autouse=True)
def always_compile(monkeypatch):
    monkeypatch.setattr(decoder_module, "_WORTH_COMPILING", 8)


@pytest.mark.parametrize("seed", range(30))
def test_the_likeliest_folding_equals_brute_force(seed):
    generator, circular = np.random.default_rng(seed), seed % 2 == 0
    moduli = generator.choice([4, 5, 6, 10, 12, 15], 1 + seed % 3, replace=False)
    sigma, start = (
        generator.choice([0.02, 0.1, 0.4, 1], len(moduli)),
        int(generator.integers(-30, 30)),
    )
    length = math.lcm(*moduli) if circular else int(generator.integers(1, math.lcm(*moduli) + 1))
    readings = generator.uniform(0, moduli, (40, len(moduli)))
    found = crtopt.NearestDecoder(moduli, sigma, length, circular=circular, start=start).decode(
        readings
    )
    folds = np.array(
        list(
            itertools.product(
                *(range((start - 30) // m, (start + length + 30) // m + 1) for m in moduli)
            )
        )
    )
    for row, reading in enumerate(readings):
        unfolded = reading + folds * moduli
        mean = np.average(unfolded, axis=1, weights=sigma**-2.0)
        mean = mean if circular else mean.clip(start, start + length)
        misfit = (((unfolded - mean[:, None]) / sigma) ** 2).sum(axis=1)
        misfit[circular & ((mean < start) | (mean >= start + length))] = np.inf
        best = misfit.argmin()
        assert found.folding[row].tolist() == folds[best].tolist()
        assert (found.value[row], found.misfit[row]) == pytest.approx(
            (mean[best], misfit[best]), abs=1e-8
        )
        assert found.confidence[row] == pytest.approx(
            1 / np.exp((misfit[best] - misfit) / 2).sum(), abs=1e-5
        )


def test_the_confidence_predicts_the_share_of_wrong_foldings():
    moduli = [Fraction(1920, n) for n in (70, 64, 59)]
    (run,) = crtopt.simulate(
        moduli, "2.9%", sigma="1.7%", circular=True, nearest=True, trials=100_000
    ).outcomes
    assert 1 - run.nearest_expected == pytest.approx(1 - run.nearest_success, rel=0.2)
    assert run.success < run.nearest_success < 0.995


def test_a_doubtful_likeliest_value_is_not_ok():
    rows = cli_json("decode -m 21,19 --nearest --sigma 0.1 -r 1,3.1 -r 1,3.5 -r ,1")["rows"]
    assert [row["status"] for row in rows] == ["ok", "ambiguous", "missing"]
    assert list(rows[0]) == ["status", "value", "misfit", "confidence", "folding"]
    assert cli("decode -m 21,19 --nearest --sigma 0.01 -r 1,3.3").stdout.startswith("none")


@pytest.mark.parametrize(("moduli", "limit"), [((21, 19), 23.93), ((21, 19, 23), 27.63)])
def test_a_misfit_is_absurd_beyond_one_chance_in_a_million(moduli, limit):
    """The limits are the quantiles of χ² with one and two degrees of freedom."""
    decoder, size = crtopt.NearestDecoder(moduli, 0.01, 15), len(moduli)
    readings = np.full((2, size), 7.0)
    readings[:, 0] += 0.01 * np.sqrt(np.array([limit - 0.1, limit + 0.1]) * size / (size - 1))
    assert decoder.decode(readings).status.tolist() == ["ok", "none"]
