import warnings
from fractions import Fraction

import pytest

import crtopt
from support import cli

GEARS = {"modulus": {"min": 10, "max": 30}, "sigma": 0.04}
SAFE = {"maximize": "range", "wrap": True, "limits": {"failure": {"max": 1e-6}}}
TURN = {"maximize": "range", "wrap": True, "constant": 360}


@pytest.mark.parametrize(
    ("study", "advice"),
    [
        (SAFE | {"channel": [GEARS] * 2}, "rounded readings"),
        (TURN | {"length": 360, "channel": [{"count": {"max": 9}, "tau": 1}] * 2}, "whole period"),
        (TURN | {"unit": "°", "channel": [{"count": 31, "tau": "0.1 deg"}]}, "as a phase"),
        ({"minimize": "bits", "channel": [{"modulus": {"max": 9}, "tau": 1}]}, "Add length"),
    ],
)
def test_a_doubtful_study_gets_a_warning(study, advice):
    with pytest.warns(crtopt.CrtoptWarning, match=advice):
        crtopt.optimize(crtopt.Study.from_dict(study))


def test_continuous_noise_gets_fine_steps():
    study = crtopt.Study.from_dict(SAFE | {"continuous": True, "channel": [GEARS] * 2})
    with warnings.catch_warnings(action="error", category=crtopt.CrtoptWarning):
        best = crtopt.optimize(study).designs[0]
    assert sorted(best.moduli) == [29, 30]
    assert all(Fraction("0.19") < tau < Fraction("0.25") for tau in best.tau)


def test_an_equal_budget_never_beats_the_best():
    found = crtopt.allocate((999, 1007, 1023), 100, weights=1)
    assert found.equal_tau == found.tau == (500, 504, 512)
    for sigma in ("0.5%", (0.05, 0.15, 1.5)):
        found = crtopt.allocate("1920/70,1920/64,1920/59", 1900, sigma=sigma, wrap=True, seconds=3)
        assert found.values["failure"] <= found.equal_values["failure"]


def test_one_whole_period_does_not_make_errors_whole():
    channels = [{"modulus": modulus, "sigma": 0.15} for modulus in (30, 32.5)]
    study = crtopt.Study.from_dict({"minimize": "failure", "channel": channels})
    assert [channel.taus.step for channel in study.channels] == [Fraction(1, 100)] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("-o in.csv", "would replace"), ("-o out.npy", ".npz"), ("--columns a,a", "twice")],
)
def test_decode_refuses_what_would_lose_data(tmp_path, arguments, message):
    (tmp_path / "in.csv").write_text("a,b\n1,7\n")
    assert message in cli("decode in.csv -m 6,10 -t 0", arguments, status=2, cwd=tmp_path).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a,b\n1,7\n"]
