"""`region`, `tradeoff` and `allocate` answer first, and in the unit of the question."""

import re

import pytest

import crtopt
from support import cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")

GEARS = "-m 17,19,23 -D 720 --wrap"


def test_region_and_its_edges():
    found = cli_json("region -m 6,10,15 -D 12 --cap 5 -t 1,1,5")
    assert (len(found["boundary"]), found["uniform"], found["count"]) == (6, 1, 80)
    assert found["tolerable"] is False
    assert "Any error is safe" in cli("region -m 6,10 -D 6").stdout
    assert "repeat every 30" in cli("region -m 6,10 -D 31").stdout


def test_tradeoff_and_allocate():
    steps = cli_json("tradeoff -m 6,9,15")["steps"]
    assert [(step["tau"], step["range"]) for step in steps] == [(0, 90), (1, 18), (2, 6)]
    found = cli_json("allocate -m 999,1007,1023 -D 200000 --sigma 0.6,1.7,1.1")
    assert found["values"]["failure"] == pytest.approx(0.00016245941831772936)
    assert "repeat every 30" in cli("allocate -m 6,10 -D 31 --price 1", status=1).stdout


def test_a_region_that_is_out_of_reach_is_refused():
    command = "region -m 1000003,1100009,1200007,1300021,1400017 -D 2000000"
    assert "--cap" in cli(command, status=2).stderr
    assert cli_json(command, "--cap 5")["count"] == 6**5


@pytest.mark.parametrize("command", ["region", "allocate"])
def test_whole_steps_do_not_hide_the_real_budget(command):
    assert cli(command, GEARS).stdout.startswith("Any τ below 0.25 on every channel is safe")
    assert cli_json(command, GEARS)["safe_below"] == [0.25] * 3


def test_degrees_come_first():
    region = cli("region", GEARS, "--resolution 0.1deg").stdout
    assert region.startswith("Any τ below 4.5° on every channel") and "steps of 0.1°" in region
    budget = cli("allocate", GEARS, "--resolution 0.1deg").stdout
    assert budget.startswith("The fairest budget is τ = 4.6°, 71.6°, 4.4°.")
    assert "4.6° = 0.2172" in budget
    assert "add --resolution 0.1deg" in cli("region", GEARS, "-t 4deg").stdout
    assert "0° to 4.4°" in cli("tradeoff -m 17,19,23 --wrap --ratio 1deg").stdout
    assert "add --ratio 1deg" in cli("tradeoff -m 17,19,23 --wrap --resolution 1deg").stdout


def test_a_zero_in_the_best_budget_is_named():
    text = cli("allocate", GEARS, "--resolution 0.1deg --weights 1").stdout
    assert "channel 1 no error at all. The fairest budget is τ = 4.6°, 71.6°, 4.4°." in text
    assert all(cli_json("allocate", GEARS, "--resolution 0.1deg --weights 1")["fair"]["tau"])


@pytest.mark.parametrize("resolution", ["1/7", "0.03rad", "1/3deg"])
def test_rounded_figures_keep_their_verdict(resolution):
    text = cli("region", GEARS, "--cap 1 --all --resolution", resolution).stdout
    region = crtopt.tolerable_region((17, 19, 23), 720, wrap=True)
    for part, is_safe in zip(text.split("Boundary"), (True, False), strict=True):
        vectors = re.findall(r"^  \((.*)\)$", part, re.MULTILINE)
        assert {vector in region for vector in vectors} == {is_safe}


def test_long_lists_are_cut_short_unless_all_is_asked_for():
    command = f"region {GEARS} --resolution 0.1deg"
    found = cli_json(command)
    short = cli(command).stdout
    assert short.count("\n  (") == 20 and "--all" in short
    whole = cli(command, "--all").stdout
    assert whole.count("\n  (") == len(found["boundary"]) + len(found["maximal"])
    stairs = "tradeoff -m 100003,110009,120007,130021,140009,150001 --max-tau 30000"
    assert "--all" in cli(stairs).stdout
    assert len(cli(stairs, "--all").stdout.splitlines()) == len(cli_json(stairs)["steps"]) + 3


@pytest.mark.parametrize("command", ["region --cap 1", "allocate"])
def test_moduli_too_large_for_finer_steps_still_get_the_whole_ones(command):
    modulus = 2**510
    question = f"{command} -m {modulus},{modulus + 1} -D {4 * modulus} --wrap"
    assert cli_json(question)["safe_below"] == [0.25, 0.25]
    assert "whole steps" in cli(question).stdout
