import contextlib
import json
import os
import subprocess
import sys

import pytest

from support import COMMAND, ROOT, cli, cli_json, journal_lines, study_file, wait_until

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
def address(tmp_path):
    file = tmp_path / "scheduler.json"
    with running(*DASK, "scheduler", "--port", "0", "--scheduler-file", file, *LOOPBACK):
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        yield json.loads(file.read_text())["address"]


def test_a_cluster_gives_the_local_result_even_if_a_worker_dies(address, tmp_path):
    def answer(found):
        return {key: found[key] for key in ("designs", "proved", "bound", "evaluated", "trials")}

    arguments = ["optimize", study_file("four-8bit"), "--seconds", "200"]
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
