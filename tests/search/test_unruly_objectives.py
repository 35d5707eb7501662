"""Objectives that are noisy, hang, print, exit, or keep a core busy."""

import json
import os
import random
import threading

import pytest

import crtopt
from support import cli

CHANNEL = "[[channel]]\ncopies = 2\nmodulus = { min = 10, max = 40 }\ntau = 0\n"
STUDY = {
    "minimize": "mine",
    "length": 100,
    "channel": [{"copies": 2, "modulus": {"min": 10, "max": 40}, "tau": 0}],
}


def true_cost(moduli):
    return 10 + abs(moduli[0] - 23) + abs(moduli[1] - 31)


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_objective_gets_an_honest_mean_and_no_proof(seed):
    noise = random.Random(seed)

    def mine(design):
        return true_cost(design.moduli) * noise.gauss(1, 0.1)

    result = crtopt.optimize(STUDY, objectives=[mine], trials=9999, workers=1, seconds=200)
    best = result.designs[0]
    assert (result.proved, result.ranked, result.bound, best.moduli) == (False, 0, None, (23, 31))
    assert abs(best.values["mine"] - 10) < 4 * best.standard_errors["mine"] < 0.5
    assert "nothing is proved" in result.assumptions[0]
    assert result.to_json()["designs"][0]["standard_errors"] == best.standard_errors


def test_noise_that_shows_only_at_the_best_design_is_noticed():
    noise = random.Random(0)

    def mine(design):
        return true_cost(design.moduli) + noise.random() * (design.moduli == (23, 31))

    assert not crtopt.optimize(STUDY, objectives=[mine], seconds=200).proved


@pytest.mark.parametrize("spins", [False, True])
def test_an_objective_that_hangs_is_named_and_left_behind(spins):
    released, calls = threading.Event(), []

    def mine(design):
        calls.append(design)
        while len(calls) > 200 and not released.is_set():  # takes no lock, as it may be cut off
            if not spins:
                released.wait(100)
        return true_cost(design.moduli)

    try:
        with pytest.warns(crtopt.CrtoptWarning, match="objective 'mine' had not returned"):
            result = crtopt.optimize(STUDY, objectives=[mine], seconds=2)
    finally:
        released.set()
    assert not result.proved
    assert result.designs[0].values["mine"] == true_cost(result.designs[0].moduli)


def plugin(tmp_path, body, head=""):
    (tmp_path / "study.toml").write_text('minimize = "mine"\nlength = 100\n' + CHANNEL)
    (tmp_path / "plugins").mkdir(exist_ok=True)
    (tmp_path / "plugins" / "mine.py").write_text(
        f"import os, sys, time, crtopt\n{head}\ndef mine(design):\n    {body}\n"
        "@crtopt.hookimpl\ndef crtopt_objectives():\n    return [mine]\n"
    )
    return "optimize study.toml --plugin plugins/mine.py"


def test_a_command_ends_though_its_objective_never_does(tmp_path):
    command = plugin(tmp_path, "return time.sleep(9999) if design.moduli == (37, 13) else 1")
    done = cli(command, "--seconds 2 --json", cwd=tmp_path)
    assert "objective 'mine' of plugin mine.py had not returned" in done.stderr
    assert not json.loads(done.stdout)["proved"]


def test_a_plugin_may_print_and_import_its_neighbours(tmp_path):
    body = "print('hello'); os.write(1, b'there'); import later; return prices.OF + later.TAX"
    command = plugin(tmp_path, body, "import prices\nprint('loading')")
    (tmp_path / "plugins" / "prices.py").write_text("OF = 5")
    (tmp_path / "plugins" / "later.py").write_text("TAX = 2")
    done = cli(command, "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["bound"] == 7
    assert all(word in done.stderr for word in ("loading", "hello", "there"))


def test_an_exit_is_no_success(tmp_path):
    done = cli(plugin(tmp_path, "sys.exit()"), cwd=tmp_path, status=2)
    assert (
        "objective 'mine' of plugin mine.py called sys.exit(None) (mine.py, line 4" in done.stderr
    )


def test_busy_values_go_to_other_processes(tmp_path):
    body = (
        "ends = time.thread_time() + 0.005\n    while time.thread_time() < ends: pass\n"
        "    open(f'{os.getpid()}.pid', 'w').close()\n    return sum(design.moduli)"
    )
    command = plugin(tmp_path, body)
    (tmp_path / "study.toml").write_text('minimize = "mine"\n' + CHANNEL.replace("40", "60"))
    found = json.loads(cli(command, "--workers 2 --seconds 200 --json", cwd=tmp_path).stdout)
    assert (found["proved"], found["bound"]) == (True, 20)
    assert len(list(tmp_path.glob("*.pid"))) == (3 if os.cpu_count() > 1 else 1)


@pytest.mark.slow
def test_a_cold_cache_does_not_lengthen_the_search(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for _ in range(2):  # the second call resumes
        command = "optimize -t 1,1,1,1,1 --max 4000 --seconds 2 --json --out run"
        found = json.loads(cli(command, cwd=tmp_path, env=cold).stdout)
        assert found["designs"] and found["engine"] == "lattice"
    assert not list(tmp_path.rglob("*sweep_rows*.nbc"))
