import json
import subprocess
import sys

import pytest

from support import cli, cli_json, study_file


def test_range():
    found = cli_json("range -m 65,120,162 -t 1,2,1")
    assert (found["range"], found["period"], found["witness"]["high"]) == (10206, 42120, 10206)
    assert cli_json("range -m 16.4,20.5 -t 0")["witness"] is None
    assert cli_json("range -m 21,19 -t 0.2 --wrap")["range"] == 398.6
    assert cli_json(f"range -m {2**70},{2**70 + 1} -t 0")["range"] == 2**70 * (2**70 + 1)
    assert "would leave 18, a loss of 72" in cli("range -m 6,9,15 -t 0,1,0").stdout


def test_small_commands_load_nothing_heavy():
    code = (
        "import sys, atexit; from crtopt._cli.main import main; "
        "atexit.register(lambda: print({'numba', 'numpy', 'optuna', 'pandas'} & set(sys.modules)))"
        "; main()"
    )
    for arguments in ("--help", "range -m 65,120,162 -t 1,2,1", "range -m 6,10 -t 1"):
        output = subprocess.check_output([sys.executable, "-c", code, *arguments.split()])
        assert output.endswith(b"set()\n")


def test_margin():
    assert cli_json("margin -m 6,10 -t 0,1 -D 12") == {"admissible": True, "margin": 2}
    assert cli_json("margin -m 6,10 -t 1 -D 6") == {"admissible": True, "margin": "inf"}
    assert cli_json("margin -m 6,10 -t 1 -D 12 --wrap") == {"admissible": False, "margin": None}
    far = cli_json(f"margin -m 65415,65499,65063 -t 900 -D {10**14}")
    assert far == {"admissible": False, "margin": None}


def test_optimize_from_flags_feeds_the_decoder(tmp_path):
    found = cli_json("optimize -t 1,2,1 --max 162")
    assert (found["proved"], found["bound"]) == (True, 120106)
    (tmp_path / "best.json").write_text(json.dumps(found), encoding="utf-16")
    reading = ",".join(str(100_000 % m) for m in found["designs"][0]["moduli"])
    assert (
        cli_json(f"decode -r {reading} --from", tmp_path / "best.json")["rows"][0]["value"]
        == 100_000
    )


def test_no_feasible_design():
    output = cli("optimize -t 1,1 --max 12 -D 500", status=1).stdout
    assert "length must be at least 500" in output
    assert "nearest miss" in output


def test_decode_says_when_wrapping_would_help():
    done = cli("decode -m 65,120,162 -t 1,2,1 -r 64,65,65 --json")
    assert json.loads(done.stdout)["rows"][0]["status"] == "ok"
    done = cli("decode -m 65,120,162 -t 1,2,1 -r 64,0,0")
    assert done.stdout.startswith("none")
    assert "only with wrapping" in done.stderr
    assert "398.6" in cli("decode -m 21,19 -t 0.2 --wrap -D 400 --start -200 -r 3,5").stderr


def test_init_never_overwrites(tmp_path):
    assert len(cli("init").stdout.splitlines()) == 11
    cli("init radar", cwd=tmp_path)
    assert cli_json("optimize radar.toml", cwd=tmp_path)["proved"]
    assert "already exists" in cli("init radar", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "range -m 6,10 -t 1,2,3",
            "tau: needs one value for all channels or one for each of the 2",
        ),
        ("range -m 6,x -t 1", "moduli, channel 2: must be a finite number, got 'x'"),
        ("range -m 6,10 -t -1", "must be 0 or more, got -1"),
        ("range -m 6,1e999999999 -t 1", "must be a finite number"),
        ("range -m 6,10 -t 1 --engine latice", "Did you mean 'lattice'?"),
        ("margin -m 6,10 -t 1 -D 0", "length: must be above 0"),
        ("region -m 6,10 -D 12 --plot a.gif", "must end in .png, .svg or .pdf"),
        ("tradeoff -m 4294967296,3000000019 --wrap", "--resolution"),
        ("allocate -m 6,10 -D 12 --sigma 1 --price 1", "at most one of sigma, weights and price"),
        ("optimize", "needs a study file, or both --tau and --max"),
        ("optimize missing.toml", "missing.toml: cannot be read"),
        ("optimize -t 1,1 --max 9 --workers 0", "workers: must be a whole number"),
        ("decode -m 6,10 -t 0 --start 3 -r 1,1", "need wrapping"),
        ("simulate -m 6,10 -t 0 --trials 99999999999", "trials: at most"),
        ("report .", "is not a crtopt run folder"),
        ("init lidar", "Did you mean 'radar'?"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    assert message in cli(arguments, status=2).stderr


def test_a_study_and_flags_contradict():
    assert "not both" in cli("optimize", study_file("paper-four"), "--wrap", status=2).stderr


def test_an_engine_that_declines_names_another():
    # In a process of its own, since the advice depends on which engines are loaded.
    done = cli("range -m 65415,65499,65063 -t 1 --engine interval", status=2, env=None)
    assert "Use engine 'lattice'" in done.stderr
