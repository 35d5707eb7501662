import csv
import io
import subprocess
import sys

import pytest

import crtopt
from crtopt._plugins.registry import registry
from crtopt._plugins.selection import named_engine
from crtopt.testing import EngineConformance, ObjectiveConformance
from crtopt_plugins.objectives import Range
from support import ENGINES, cli, cli_json

PLUGIN = """
import time, crtopt
from crtopt_plugins.engines.lattice import LatticeEngine

class Mine(crtopt.Engine):
    name = "{name}"
    def first_collision(self, problem):
        print("chatter")
        low, high = LatticeEngine().first_collision(problem)
        {twist}
        return crtopt.Collision(low, high)

@crtopt.hookimpl
def {hook}():
    return [Mine()]
"""


def plugin(folder, name, twist="pass", hook="crtopt_engines"):
    path = folder / f"{name}.py"
    path.write_text(PLUGIN.format(name=name, twist=twist, hook=hook))
    return path


class Minimal(crtopt.Engine):
    name = "minimal"

    def first_collision(self, problem):
        return named_engine("lattice").first_collision(problem)


class TestEngines(EngineConformance):
    @pytest.fixture(params=[*ENGINES, "minimal"])
    def engine(self, request):
        return Minimal() if request.param == "minimal" else named_engine(request.param)


class TestObjectives(ObjectiveConformance):
    @pytest.fixture(params=list(registry().objectives))
    def objective(self, request):
        return registry().objectives[request.param]

    @pytest.fixture(params=["whole", "shares", "circle"])
    def study(self, request, objective):
        channel = {"modulus": {"max": 30}, "tau": {"max": 2}, "sigma": "4%", "price": 2}
        if request.param != "whole":
            del channel["modulus"]
            channel |= {
                "frequency": {"max": 20},
                "constant": 90,
                "tau": {"max": "4%", "step": "2%"},
            }
        channels = [channel, channel, channel | {"price": 1, "weight": 3}]
        model = {"circular": True, "length": 90} if request.param == "circle" else {"wrap": False}
        if objective.name in ("nearest_failure", "worst_failure"):
            model["wrap"] = True
        if objective.name == "blind_share":
            model["objective"] = {"blind_share": {"zone": 2, "need": 2}}
        return crtopt.Study.from_dict(
            {"maximize": "range", "length": 40, "channel": channels} | model
        )


def test_an_engine_that_ignores_heavy_noise_fails_conformance():
    class OnFoldsOnly(Minimal):
        def first_collision(self, problem):
            low, high = super().first_collision(problem)
            return crtopt.Collision(
                low, high if problem.wrap else min(-(-high // m) * m for m in problem.moduli)
            )

    with pytest.raises(AssertionError, match="range"):
        EngineConformance().test_first_collision(OnFoldsOnly())


def test_a_false_trend_fails_conformance():
    class Liar(crtopt.Objective):
        name, with_moduli, with_tau = "liar", crtopt.Trend.RISES, crtopt.Trend.FLAT

        def value(self, design):
            return design.moduli[0] % 7

    study = crtopt.Study.from_dict(
        {"maximize": "range", "channel": [{"modulus": {"max": 30}, "tau": 1}]}
    )
    with pytest.raises(AssertionError, match="outside"):
        ObjectiveConformance().test_bounds_hold(Liar, study)


def test_bad_plugins_are_named_and_the_rest_works(tmp_path):
    (tmp_path / "broken.py").write_text("import no_such_module")
    paths = [tmp_path / "broken.py", plugin(tmp_path, "typo", hook="crtopt_engine")]
    paths += [plugin(tmp_path, "brute"), plugin(tmp_path, "fine")]
    found = cli_json("plugins", *(part for path in paths for part in ("--plugin", path)))
    assert [entry["name"] for entry in found["engines"]] == [*ENGINES, "residues", "fine"]
    assert all(
        path.name in problem for path, problem in zip(paths[:3], found["problems"], strict=True)
    )


def test_a_wrong_engine_cannot_get_a_design_printed(tmp_path):
    path = plugin(tmp_path, "wrong", "high += 1")
    assert (
        "engines disagree"
        in cli("optimize -t 1,1 --max 12 --engine wrong --plugin", path, status=2).stderr
    )


def test_compare_finds_the_smallest_disagreement(tmp_path):
    path = plugin(tmp_path, "wrong", "high += len(problem.moduli) == 2")
    found = cli_json("compare --engine lattice,wrong --plugin", path, status=1)
    assert len(found["disagreement"]["moduli"]) == 2
    assert sum(found["disagreement"]["moduli"]) < 20


@pytest.mark.slow
def test_compare_outlasts_stuck_and_failing_engines(tmp_path):
    paths = [plugin(tmp_path, "stuck", "time.sleep(9999)"), plugin(tmp_path, "=fails", "1 / 0")]
    flags = [part for path in paths for part in ("--plugin", path)]
    done = cli("compare -m 65415,65499,65063 -t 2 --timeout 3 --csv", *flags)
    assert {row["engine"]: row["status"] for row in csv.DictReader(io.StringIO(done.stdout))} == {
        "brute": "declined",
        "interval": "declined",
        "lattice": "ok",
        "numba": "ok",
        "residues": "declined",
        "stuck": "timeout",
        "'=fails": "failed",
    }


def test_a_kernel_loads_from_its_cache_under_either_module_name(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import crtopt.toolkit\n@crtopt.toolkit.kernel\ndef twice(x):\n    return 2 * x\n"
        "print(twice(21))\n@crtopt.hookimpl\ndef crtopt_engines():\n    return []\n"
    )
    for script in 2 * ["import mine", "import crtopt; crtopt.load_plugin('mine.py')"]:
        assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split() == [
            b"42"
        ]


def test_a_subclass_with_its_own_value_inherits_no_bound(own_registry):
    class Bonus(Range):
        name = "bonus"

        def value(self, design):
            return super().value(design) + 5000 * (sorted(design.moduli) == [12, 18])

    class Plugin:
        @crtopt.hookimpl
        def crtopt_objectives(self):
            return [Bonus]

    own_registry.add("mine", Plugin)
    channels = [{"modulus": {"max": 40}, "tau": 1}] * 2
    result = crtopt.optimize(crtopt.Study.from_dict({"maximize": "bonus", "channel": channels}))
    assert (result.proved, sorted(result.designs[0].moduli)) == (True, [12, 18])
