"""What `range` says about circles, drift and a sensor that has only σ."""

from fractions import Fraction

import pytest

import crtopt
from support import cli, cli_json


@pytest.mark.parametrize("command", ["range", "margin"])
def test_a_length_of_one_common_period_points_to_the_circle(command):
    design = f"{command} -m 3,90/7 -t 0.5deg -D 90"
    assert "give --circular" in cli(design, "--wrap").stdout
    assert "--circular" not in cli(design, "--circular").stdout


def test_sigma_alone_gives_the_figures_of_least_squares():
    found = cli_json("range --count 70,64,59 --constant 1920 --sigma 1% --circular")
    assert found["range"] == 1920
    assert found["precision"] == pytest.approx(19.2 / (70**2 + 64**2 + 59**2) ** 0.5)
    assert found["nearest_failure"] == pytest.approx(2.4167e-5, rel=1e-3)


@pytest.mark.parametrize("ppm", [1, 10, 300])
def test_the_longest_length_is_safe_with_its_own_drift(ppm):
    design = f"-m 157,153,161 -t 1,2,1 --wrap --drift {ppm}ppm"
    longest = Fraction(str(cli_json("range", design)["longest_length"]))

    def is_safe(length):
        tau = [bound + length * Fraction(ppm, 10**6) for bound in (1, 2, 1)]
        return crtopt.dynamic_range((157, 153, 161), tau, wrap=True) >= length

    assert is_safe(longest) and not is_safe(longest + 1)
    assert cli_json("margin", design, f"-D {longest}")["admissible"]
    assert not cli_json("margin", design, f"-D {longest + 1}")["admissible"]
