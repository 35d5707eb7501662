"""`compare` ends with the engine to use."""

from support import cli, cli_json

PLUGIN = """
import time, crtopt
from crtopt_plugins.engines.lattice import LatticeEngine

class Steady(crtopt.Engine):
    name = "steady"
    def first_collision(self, problem):
        time.sleep(0.1)
        return LatticeEngine().first_collision(problem)

class SlowToStart(LatticeEngine):
    name = "late"
    def prepare(self, notify):
        time.sleep(2)
    def seconds(self, task):
        return 1e-6 * task.designs
    startup_seconds = 2

class Hasty(crtopt.Engine):
    name = "hasty"
    def first_collision(self, problem):
        return crtopt.Collision(0, 1)

@crtopt.hookimpl
def crtopt_engines():
    return [Steady(), SlowToStart(), Hasty()]
"""


def compare(tmp_path, engines, run=cli, **options):
    (tmp_path / "mine.py").write_text(PLUGIN)
    command = f"compare -m 65,120,162 -t 1,2,1 --engine {engines} --plugin"
    return run(command, tmp_path / "mine.py", **options)


def test_start_up_counts_for_one_design_and_not_for_many(tmp_path):
    *_, one, many, auto = compare(tmp_path, "steady,late").stdout.splitlines()
    assert one.endswith("use steady.") and many.endswith("use late.")
    assert "would pick lattice for one design" in auto


def test_json_names_the_fastest_for_each_case():
    found = cli_json("compare --engine interval,lattice --timeout 1")
    for case, engine in found["fastest"].items():
        rows = [row for row in found["rows"] if row["case"] == case and row["status"] == "ok"]
        assert engine == min(rows, key=lambda row: row["seconds"])["engine"]
    assert list(found["fastest"]) == list(dict.fromkeys(row["case"] for row in found["rows"]))


def test_auto_is_reported_as_it_chooses(tmp_path):
    (choice,) = compare(tmp_path, "steady", cli_json)["choices"]
    used = cli_json("range -m 65,120,162 -t 1,2,1 --plugin", tmp_path / "mine.py")["engine"]
    assert choice["auto_for_one"] == used


def test_no_engine_is_advised_where_they_disagree(tmp_path):
    assert compare(tmp_path, "hasty,lattice", cli_json, status=1)["fastest"] == {
        "your design": None
    }
    assert "use " not in compare(tmp_path, "hasty,lattice", status=1).stdout
