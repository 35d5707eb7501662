"""Ways in which a proof could rest on something else than what the caller asked."""

import os
import pickle
import signal
import sqlite3
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import crtopt
from crtopt._jit import quota_of_cores
from crtopt._plugins.bytecode import may_read_tau
from support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
PAIRS = {"minimize": "cost", "channel": [{"modulus": {"min": 10, "max": 30}, "tau": 0}] * 2}
MODEL = """
import os, time
SPECIAL, FATAL = None, False
def cost(design):
    end = time.thread_time() + 0.003
    while time.thread_time() < end:
        pass
    if FATAL and os.getpid() != FATAL and min(design.moduli) > 12:
        os.abort()
    return 0 if design.moduli == SPECIAL else 8 + sum(design.moduli)
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text(MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "model", raising=False)
    return __import__("model")


def test_workers_hold_a_setting_that_changes_one_design(model):
    model.SPECIAL = (29, 17)
    result = crtopt.optimize(PAIRS, objectives=[model.cost], workers=2, seconds=100)
    assert result.proved and result.designs[0].moduli == (29, 17)


@pytest.mark.skipif(sys.platform != "linux", reason="only there do values go to processes")
def test_an_objective_that_aborts_a_worker_is_named_with_the_best_so_far(model, tmp_path):
    model.FATAL = os.getpid()
    with pytest.raises(crtopt.PluginError, match="'cost' ended its process") as caught:
        crtopt.optimize(PAIRS, objectives=[model.cost], workers=2, out=tmp_path / "run")
    assert "for the moduli" in str(caught.value) and crtopt.load_run(tmp_path / "run").designs


def test_one_worker_calls_objectives_in_the_callers_thread():
    prices, threads = sqlite3.connect(":memory:"), set()

    def cost(design):
        threads.add(threading.get_ident())
        return prices.execute("select ? + ?", design.moduli).fetchone()[0]

    result = crtopt.optimize(PAIRS, objectives=[cost], workers=1, against=(11, 12))
    assert result.proved and threads == {threading.get_ident()}


def test_a_hang_and_an_interrupt_end_a_search_in_the_callers_thread():
    def cost(design):
        time.sleep(600 if len(calls) > 20 else 0)
        calls.append(design)
        return 1

    calls = []
    with pytest.warns(crtopt.CrtoptWarning, match="had not returned"):
        assert not crtopt.optimize(PAIRS, objectives=[cost], workers=1, seconds=0.2).proved
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        crtopt.optimize(PAIRS, objectives=[cost], workers=1, seconds=600)


def test_a_stored_study_keeps_the_order_of_its_slots(tmp_path):
    study, run = DATA / "faults" / "resume" / "study.toml", tmp_path / "run"
    crtopt.optimize(study, trials=2, out=run)
    assert crtopt.Study.load(run / "study.toml") == crtopt.Study.load(study)
    crtopt.optimize(study, trials=3, out=run)
    result = crtopt.optimize(run / "study.toml", out=run, seconds=400, trials=10_000)
    assert result.proved and result.designs[0].values["range"] == 80944560


def test_an_objective_without_source_is_known_by_its_code(tmp_path):
    for best in (14, 27):
        names = {}
        exec(f"def cost(design): return -(design.moduli == (11, {best}))", names)
        result = crtopt.optimize(PAIRS, objectives=[names["cost"]], out=tmp_path / "run")
        assert result.proved and result.designs[0].moduli == (11, best)


def helper(design):
    return max(design.moduli)


def unpacks(design):
    _, tau = design
    return tau


@pytest.mark.parametrize(
    ("function", "reads"),
    [
        (lambda design: 1, False),
        (lambda design: sum(m * design.effort[0] for m in design.moduli), False),
        (lambda design: 2 * helper(design), False),
        (lambda design: design.tau[0], True),
        (lambda design: [design.tau[i] for i in range(2)], True),
        (lambda design: design[1], True),
        (lambda design: unpacks(design), True),
        (lambda *design: design, True),
        (unpacks, True),
    ],
)
def test_code_shows_whether_it_may_read_tau(function, reads):
    assert may_read_tau(function) == reads


def test_only_a_function_that_reads_tau_frees_it(tmp_path):
    def one(design):
        return 1

    def room(design):
        return min(design.tau)

    channel = {"copies": 2, "modulus": {"min": 10, "max": 30}, "sigma": 0.3}
    keys = {"minimize": "nearest_failure", "length": 100, "wrap": True, "channel": [channel]}
    for _ in range(2):
        result = crtopt.optimize(
            keys | {"limits": {"one": {"max": 1}}}, objectives=[one], out=tmp_path / "run"
        )
        assert result.proved and "failure" not in result.designs[0].values
    assert crtopt.Sensor.load(tmp_path / "run").tau is None
    result = crtopt.optimize(keys | {"limits": {"room": {"min": 1}}}, objectives=[room], trials=30)
    assert min(result.designs[0].tau) >= 1


def test_a_part_without_noise_is_the_most_precise():
    chips = [{"name": "rough", "sigma": 0.5, "price": 1}, {"name": "ideal", "sigma": 0, "price": 2}]
    channel = {"copies": 2, "modulus": [7, 9], "parts": {"chip": chips}}
    result = crtopt.optimize(
        {"minimize": "precision", "wrap": True, "length": 60, "channel": [channel]}
    )
    assert result.proved and result.designs[0].values["precision"] == 0


def cost(design):
    return np.array(sum(design.moduli))


def test_a_result_with_an_objective_of_its_own_can_be_pickled():
    def is_odd(design):
        return np.bool_(design.moduli[0] % 2)

    keys = PAIRS | {"limits": {"is_odd": {"min": 1}}}
    result = crtopt.optimize(keys, objectives=[cost, is_odd])
    copy = pickle.loads(pickle.dumps(result))
    assert copy.designs == result.designs and copy.designs[0].values["cost"] == 21
    assert copy.table().equals(result.table())


def test_a_value_that_is_no_number_names_its_design():
    def cost(design):
        return float("nan") if design.moduli == (12, 13) else 1.0

    with pytest.raises(crtopt.PluginError, match="got nan for the moduli 12, 13"):
        crtopt.optimize(PAIRS, objectives=[cost])


def test_a_containers_quota_limits_the_cores(tmp_path):
    for number, (text, cores) in enumerate([("150000 100000", 2), ("max 100000", None)]):
        (group := tmp_path / str(number)).mkdir()
        (group / "cpu.max").write_text(text)
        assert quota_of_cores(group) == cores


@pytest.mark.skipif(sys.platform != "linux", reason="only there do values go to processes")
def test_a_program_with_busy_workers_ends_with_no_tool_on_its_path(model, tmp_path):
    program = (
        f"import crtopt, model; crtopt.optimize({PAIRS}, objectives=[model.cost], seconds=0.5)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env={"PATH": ""}, timeout=100
    )
    assert done.returncode == 0


def test_a_free_tau_that_pays_is_searched_on_moduli_that_parts_fix():
    gears = [{"name": str(m), "modulus": m} for m in (20, 21, 25, 27, 28, 33, 35, 36, 44)]
    channel = {"copies": 2, "parts": {"gear": gears}, "tau": {"max": 5}}
    keys = {
        "maximize": "tau_sum",
        "length": 100,
        "channel": [channel],
        "search": {"order": "bound"},
    }
    moduli = [gear["modulus"] for gear in gears]
    best = max(
        one + other
        for pair in ((a, b) for a in moduli for b in moduli if a < b)
        for one in range(6)
        for other in range(6)
        if crtopt.dynamic_range(pair, (one, other)) >= 100
    )
    result = crtopt.optimize(keys)
    assert result.proved and result.designs[0].values["tau_sum"] == best > 0


def test_estimates_are_not_trusted_for_other_parts_than_their_own():
    class Mass(crtopt.Objective):
        name = "mass"

        def value(self, design):
            return sum(part["mass"] for c in self.study.channels for _, part in c.parts)

        def estimates(self, batch):
            masses = np.full(len(batch), self.value(None))
            return crtopt.Estimates(masses, masses)

    gears = [{"name": str(m), "modulus": m, "price": m, "mass": 60 - m} for m in range(20, 44)]
    keys = {"minimize": "price_sum", "length": 100, "limits": {"mass": {"max": 40}}}
    keys |= {
        "channel": [{"copies": 2, "parts": {"gear": gears}, "tau": 0}],
        "search": {"order": "bound"},
    }
    result = crtopt.optimize(keys, objectives=[Mass])
    assert result.proved and result.designs[0].values["price_sum"] == 80
