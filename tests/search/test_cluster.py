import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import crtopt
from support import (
    COMMAND,
    DATA,
    MOST_REPEATS,
    ROOT,
    cli,
    cli_json,
    journal_lines,
    study_file,
    wait_until,
)

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(address, name, **options):
    return running(
        *DASK,
        "worker",
        address,
        "--name",
        name,
        "--nthreads",
        "1",
        "--no-nanny",
        *LOOPBACK,
        **options,
    )


def wait_for_workers(address, count):
    from distributed import Client

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(count, timeout=120)


@pytest.fixture
def scheduler(tmp_path):
    file = tmp_path / "scheduler.json"
    with running(*DASK, "scheduler", "--port", "0", "--scheduler-file", file, *LOOPBACK) as process:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        yield process


@pytest.fixture
def address(scheduler, tmp_path):
    return json.loads((tmp_path / "scheduler.json").read_text())["address"]


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_even_if_a_worker_dies(address, tmp_path):
    def answer(found):
        return {key: found[key] for key in ("designs", "proved", "bound", "evaluated", "trials")}

    arguments = ["optimize", study_file("four-8bit"), "--seconds", "200", "--trials", "9999"]
    local = answer(cli_json(*arguments))
    with worker(address, "first") as first, worker(address, "second"):
        wait_for_workers(address, 2)
        assert answer(cli_json(*arguments, "--scheduler", address)) == local
        command = [
            *COMMAND,
            *arguments,
            "--scheduler",
            address,
            "--out",
            tmp_path / "run",
            "--json",
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
            wait_until(lambda: journal_lines(tmp_path / "run") >= 5)
            first.kill()
            assert journal_lines(tmp_path / "run") < local["trials"]
            assert answer(json.loads(run.communicate(timeout=200)[0])) == local


def test_parts_copies_and_effort_are_proved_on_a_cluster(address):
    with worker(address, "only"):
        wait_for_workers(address, 1)
        for name in ("encoder", "fringes"):
            study = DATA / "design-space" / f"{name}.toml"
            local, remote = (
                crtopt.optimize(study, seconds=200, scheduler=at) for at in (None, address)
            )
            assert (remote.proved, remote.bound) == (True, local.bound)
            assert crtopt.evaluate(study, remote.designs[0]).values == remote.designs[0].values


def test_an_unfit_worker_is_named(address, tmp_path):
    example = ROOT / "plugins" / "example"
    arguments = [
        "optimize",
        example / "gears.toml",
        "--plugin",
        example / "crtopt_example.py",
        "--scheduler",
        address,
    ]
    with worker(address, "bare"):
        wait_for_workers(address, 1)
        assert "worker bare lacks the objective 'gear_cost'" in cli(*arguments, status=2).stderr
        (tmp_path / "crtopt.py").write_text("__version__ = '0.0.1'")
        with worker(address, "old", env=os.environ | {"PYTHONPATH": str(tmp_path)}):
            wait_for_workers(address, 2)
            assert "worker old has crtopt 0.0.1" in cli(*arguments, status=2).stderr


@pytest.mark.slow
def test_short_runs_neither_hang_nor_come_back_empty(address):
    study = {"maximize": "range", "channel": [{"modulus": {"max": 30}, "tau": 1}] * 2}
    local = crtopt.optimize(crtopt.Study.from_dict(study)).designs[0]
    with worker(address, "only"):
        wait_for_workers(address, 1)
        for _ in range(50):
            found = crtopt.optimize(crtopt.Study.from_dict(study), scheduler=address, seconds=60)
            assert (found.proved, found.designs[0]) == (True, local)


def test_other_code_of_the_same_version_is_named(address, tmp_path):
    copy = shutil.copytree(Path(crtopt.__file__).parent, tmp_path / "crtopt")
    with (copy / "_limits.py").open("a") as file:
        file.write("MAX_BITS = 500\n")
    with worker(address, "stale", env=os.environ | {"PYTHONPATH": str(tmp_path)}):
        wait_for_workers(address, 1)
        done = cli("optimize -t 1,1 --max 30 --scheduler", address, status=2)
    assert "worker stale has other code" in done.stderr


def test_a_lost_scheduler_is_an_error_that_keeps_the_run(scheduler, address, tmp_path):
    command = [*COMMAND, "optimize", study_file("four-16bit"), "--seconds", "200", "--json"]
    command += ["--scheduler", address, "--out", tmp_path / "run"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with worker(address, "only"), subprocess.Popen(command, **pipes) as run:
        wait_until(lambda: journal_lines(tmp_path / "run") >= 3)
        scheduler.kill()
        output, errors = run.communicate(timeout=100)
    assert (run.returncode, "Traceback" in errors) == (2, False), errors
    assert "the cluster at" in errors
    assert json.loads(output)["designs"]


def test_a_slow_objective_is_valued_once_on_a_cluster(address, tmp_path):
    plugin = DATA / "slow_plugin.py"
    (tmp_path / "preload.py").write_text(f"import crtopt\ncrtopt.load_plugin({str(plugin)!r})")
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"DASK_DISTRIBUTED__WORKER__PRELOAD": "['preload.py']"},
    }
    command = ["optimize", DATA / "run-format-3" / "study.toml", "--plugin", plugin, "--out run"]
    with worker(address, "first", **options), worker(address, "second", **options):
        wait_for_workers(address, 2)
        assert not cli_json(*command, "--trials 1 --scheduler", address, cwd=tmp_path)["proved"]
        assert cli_json(*command, "--trials 9999 --scheduler", address, cwd=tmp_path)["proved"]
    asked = (tmp_path / "asked.txt").read_text().splitlines()
    assert len(set(asked)) == 12 * 12 and len(asked) <= 12 * 12 + 2 * MOST_REPEATS
