"""Commands work with a full disk, a closed pipe and odd settings."""

import os
import subprocess

import pytest

from crtopt._jit import _INNER_SHORTCUTS, _SHORTCUTS, supported
from support import COMMAND, cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore:the (safe )?length")
SMALL = "decode -m 6,10 -t 0"


@pytest.mark.parametrize(
    "arguments", [f"{SMALL} in.csv", "region -m 999,1007,1023 -D 20000 --json"]
)
def test_a_full_disk_and_a_closed_pipe(tmp_path, arguments):
    (tmp_path / "in.csv").write_text("1,7\n" * 20_000)
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = subprocess.run([*COMMAND, *arguments.split()], stdout=full, **options)
    assert (done.returncode, "No space" in done.stderr, "Traceback" in done.stderr) == (
        2,
        True,
        False,
    )
    with subprocess.Popen([*COMMAND, *arguments.split()], stdout=subprocess.PIPE, **options) as run:
        run.stdout.close()
        assert "rror" not in run.stderr.read()
    assert run.returncode == 0


def test_files_are_written_though_the_reader_has_gone(tmp_path):
    arguments = "optimize -t 1,1 --max 30 --save best.toml --plot best.png"
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONUNBUFFERED": "1"}}
    with subprocess.Popen([*COMMAND, *arguments.split()], stdout=subprocess.PIPE, **options) as run:
        run.stdout.close()
    assert run.returncode == 0
    assert {path.name for path in tmp_path.iterdir()} == {"best.toml", "best.png"}


@pytest.mark.slow
def test_a_hostile_environment(tmp_path):
    cli(
        "region -m 6,10 -D 12 --plot",
        tmp_path / "a.png",
        env=os.environ | {"MPLBACKEND": "none-such"},
    )
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert cli_json("optimize -t 1,1 --max 30 --engine numba", env=plain)["bound"] == 150
    command, cached = (
        "decode -m 21,19 --nearest --sigma 0.1 -r 1,3",
        os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    expected = cli_json(command, env=cached)
    for file in (files := list(tmp_path.rglob("*.nb[ic]"))):
        file.write_bytes(file.read_bytes()[:-20])
    assert files and cli_json(command, env=cached) == cli_json(command, env=plain) == expected


def test_numba_still_has_the_undocumented_options():
    wanted = _SHORTCUTS | _INNER_SHORTCUTS
    assert supported(wanted | {"none_such": True}) == wanted
