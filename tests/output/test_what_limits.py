"""What the commands say and draw about the limits of a design."""

import re

import pytest

import crtopt
from crtopt._output.search_plots import front_figure
from support import ROOT, cli, cli_json, is_drawn

PULSES = "range --frequency 1818,2045,2273 --constant 26500 --sigma 0.375,0.425,0.5 --wrap -D 120"
STARTERS = ROOT / "studies" / "sensors"
FRONT = """
minimize = ["nearest_failure", "precision"]
length = 200
wrap = true
[[channel]]
copies = 2
modulus = { min = 10, max = 250, step = 10 }
sigma = "0.5%"
"""


def test_range_says_where_a_design_with_sigma_fails(tmp_path):
    text = cli(PULSES, "--start -60 --plot", tmp_path / "ghosts.png").stdout
    assert "off by 116.6 (0.1σ away" in text and "at -60 and at 60" in text
    assert "worst_failure = { max = " in text and is_drawn(tmp_path / "ghosts.png")
    found = cli_json(PULSES)
    assert found["worst_failure"] > 10 * found["nearest_failure"] and found["worst_value"] == 0
    assert set(found["ghosts"][0]) == {"offset", "distance", "chance"}


def test_a_bound_that_has_run_out_says_so():
    assert "Failure rate at most 1:" in cli("range -m 10,11 --sigma 2 --wrap -D 100").stdout


def test_a_stack_is_in_the_unit_of_the_question(tmp_path):
    line = "range -m 21,19 -t 1.5deg,2deg -D 380 --wrap"
    text = cli(line, "--plot", tmp_path / "stack.png").stdout
    assert "below 3.884°, 5.179°" in text and "Tighten channel 2 first" in text
    assert re.search(r"channel 2 +2° +21%", text) and is_drawn(tmp_path / "stack.png")
    found = cli_json(line)
    assert sum(row["share"] for row in found["stack"]) == pytest.approx(1 / found["safety_factor"])
    assert (
        "4.6°"
        in cli("allocate -m 17,19,23 -D 720 --wrap --resolution 0.1deg").stdout.split("Tighten")[1]
    )


def test_a_shared_error_has_its_stated_size_whatever_its_gains():
    assert re.search(r"disc +0.0439 degrees", cli("optimize", STARTERS / "nonius.toml").stdout)


def test_only_the_first_design_has_ghosts_or_a_stack():
    first, second = cli_json("optimize", STARTERS / "nonius.toml")["designs"]
    assert "disc" in [row["name"] for row in first["stack"]] and "stack" not in second
    assert cli_json("optimize", STARTERS / "fringe.toml")["designs"][0]["ghosts"]


def test_a_range_without_noise_is_shown_only_if_it_is_asked_for():
    text = cli("optimize", STARTERS / "fringe.toml").stdout
    assert not any(
        "range" in line for line in text.splitlines() if line.startswith(("#", "The best"))
    )
    assert "nearly repeat at 1284.8" in cli("range -m 85.65,75.58 -t 0").stderr


def test_a_front_has_numbered_points_and_any_of_them_can_be_saved(tmp_path):
    (study := tmp_path / "front.toml").write_text(FRONT)
    result = crtopt.optimize(study)
    (axes,) = front_figure(result).axes
    assert axes.get_yscale() == "log"
    assert [text.get_text() for text in axes.texts] == [
        str(n + 1) for n in range(len(result.designs))
    ]
    text = cli("optimize", study, "--rank 2 --save", tmp_path / "second.toml").stdout
    assert crtopt.Sensor.load(tmp_path / "second.toml").moduli == result.designs[1].moduli
    assert "is below 1e-15" in text


def test_a_sigma_from_a_table_is_saved_as_a_decimal(tmp_path):
    channel = {"modulus": 13, "sigma": [[10, 0.1], [17, 0.2]]}
    crtopt.optimize(
        {"minimize": "precision", "length": 5, "wrap": True, "channel": [channel]}
    ).sensor().save(tmp_path / "s.toml")
    assert "sigma = 0.1428571428571" in (tmp_path / "s.toml").read_text()
