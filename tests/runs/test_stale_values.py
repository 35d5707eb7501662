"""A resumed run proves nothing from values that its objective would no longer give."""

import json

import pytest

from support import cli

STUDY = """
minimize = "cost"
search = { keep = 1 }  # so that no runner-up gives a change away

[[channel]]
modulus = { min = 10, max = 15 }
tau = 0

[[channel]]
modulus = { min = 20, max = 25 }
tau = 0
"""
PLUGIN = """
import json
import time
from pathlib import Path

import crtopt
from surcharges import SURCHARGE


def cost(design):
    time.sleep(0.004)  # only slow values are stored
    prices = json.loads(Path("prices.json").read_text())
    return sum(prices.get(str(modulus), 50) for modulus in design.moduli) + SURCHARGE


@crtopt.hookimpl
def crtopt_objectives():
    return [cost]
"""


@pytest.fixture
def search(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "plugin.py").write_text(PLUGIN)
    (tmp_path / "surcharges.py").write_text("SURCHARGE = 0\n")
    (tmp_path / "prices.json").write_text('{"11": 1, "21": 1}')

    def run():
        done = cli("optimize study.toml --plugin plugin.py --out run --json", cwd=tmp_path)
        result = json.loads(done.stdout)
        assert result["proved"]
        best = result["designs"][0]
        return best["moduli"], best["values"]["cost"], done.stderr, result.get("assumptions", [])

    assert run()[:2] == ([11, 21], 2)
    return run


def test_unchanged_values_are_reused_and_the_answer_says_so(search):
    moduli, cost, remarks, assumptions = search()
    assert (moduli, cost) == ([11, 21], 2) and "starts again" not in remarks
    assert any("Stored values of cost are reused" in sentence for sentence in assumptions)


def test_a_changed_price_file_starts_the_proof_again(search, tmp_path):
    (tmp_path / "prices.json").write_text('{"13": 2, "24": 3}')
    moduli, cost, remarks, _ = search()
    assert (moduli, cost) == ([13, 24], 5)
    assert "cost gave 2 for the moduli 11, 21, and now gives 100" in remarks


def test_a_change_to_other_designs_than_the_best_is_seen_in_the_sample(search, tmp_path):
    prices = {str(modulus): 40 for modulus in range(10, 26)} | {"11": 1, "21": 1, "22": 0}
    (tmp_path / "prices.json").write_text(json.dumps(prices))
    assert search()[:2] == ([11, 22], 1)


def test_a_changed_neighbouring_module_starts_the_proof_again(search, tmp_path):
    (tmp_path / "surcharges.py").write_text("SURCHARGE = 700\n")
    _, cost, remarks, _ = search()
    assert cost == 702 and "a plugin has changed" in remarks


def test_a_comment_in_the_plugin_loses_no_values(search, tmp_path):
    stored = (tmp_path / "run" / "values.log").read_bytes()
    (tmp_path / "plugin.py").write_text(f"# a remark\n{PLUGIN}")
    assert "values-1.log" in search()[2]
    assert stored and (tmp_path / "run" / "values-1.log").read_bytes() == stored
