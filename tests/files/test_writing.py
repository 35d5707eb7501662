"""No output destroys a user's work."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

import crtopt
from support import COMMAND, cli, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
TURRET = (
    "-m 40,44 --wrap -t 0.4,0.55 --unit turn --offset 0.98,0.31 --reverse 2 --start -200 -D 400"
)


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("work")
    (folder / "t.json").write_text(
        cli("optimize -t 1,1 --max 30 --out run --json", cwd=folder).stdout
    )
    for name in ("sketch.ino", "Robot.cpp", "turret.hpp", "notes", "a.csv", "locked.csv"):
        (folder / name).write_text("1,7\n")
    (folder / "locked.csv").chmod(0o444)
    return folder


@pytest.mark.parametrize(
    "command",
    [
        *(
            f"export --from run --language c -o {name}"
            for name in ("sketch.ino", "Robot.cpp", "turret.hpp", "notes")
        ),
        "report run -o run/journal.log",
        "decode --from run -r 1,1 -o run/results.json",
        "export --from t.json --language c -o t.json",
        "decode --from t.json -r 1,1 -o t.json",
        "decode --from run - -o a.csv",
        "decode --from run -o locked.csv",
        "optimize run/study.toml --save run/study.toml",
        "optimize -t 1,1 --max 30 --save notes",
        *(f"decode --from run -o x{ending}" for ending in (".csv.gz", ".hdf5", ".bmp")),
    ],
)
def test_no_output_destroys_work(work, command):
    def contents():
        return {path: path.read_bytes() for path in work.rglob("*") if path.is_file()}

    before = contents()
    with (work / "a.csv").open() as file:
        cli(command, cwd=work, status=2, input=None, stdin=file)
    assert contents() == before


def listening(folder, *options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    run = subprocess.Popen(
        [*COMMAND, "decode", "-", *TURRET.split(), *options], cwd=folder, **pipes
    )
    run.stdin.write(b"A,B\n0.23,0.7191\n0.23,0.71")
    run.stdin.flush()
    return run


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_live_pipe_gives_rows_at_once_and_keeps_them(tmp_path, number):
    with listening(tmp_path) as shown, listening(tmp_path, "-o", "out.csv") as kept:
        assert b"status" in shown.stdout.readline() and b",ok,-150" in shown.stdout.readline()
        wait_until(
            lambda: (tmp_path / "out.csv").exists() and ",ok," in (tmp_path / "out.csv").read_text()
        )
        for run in (shown, kept):
            run.send_signal(number)
            assert run.wait() == 128 + number and b"1 reading: 1 ok" in run.stderr.read()
    assert os.listdir(tmp_path) == ["out.csv"]  # noqa: PTH208
    assert (tmp_path / "out.csv").read_text().count("\n") == 2


def test_two_writers_do_not_mix(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    with (
        listening(tmp_path, "-o", "out.csv") as first,
        listening(tmp_path, "-o", "out.csv") as second,
    ):
        wait_until(lambda: len(list(tmp_path.iterdir())) == 3)
        first.communicate(b"91\n" + b"0.23,0.7191\n" * 50)
        second.communicate(b"91\n")
    assert [path.read_text().count("\n") for path in tmp_path.iterdir()] == [3]


def test_a_search_outlives_a_file_that_is_held_open(tmp_path, monkeypatch):
    replace = Path.replace

    def held(self, target):
        if target.name == "progress.json":
            raise PermissionError(13, "in use")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", held)
    study = crtopt.Study.from_dict(
        {"maximize": "range", "channel": [{"modulus": {"max": 30}, "tau": 1}] * 2}
    )
    with pytest.warns(crtopt.CrtoptWarning, match="progress.json"):
        assert crtopt.optimize(study, out=tmp_path).proved
