import json
import os
import resource
import shutil
import signal
import subprocess
import time

import pytest

import crtopt
from crtopt._search.designs.space import Box
from support import (
    COMMAND,
    DATA,
    as_stored,
    cli,
    cli_json,
    journal_lines,
    study_file,
    trials_in,
    wait_until,
)

STUDY, OPTIMUM = study_file("four-8bit"), 1426426


def start(folder, study=STUDY, **options):
    command = [
        *COMMAND,
        "optimize",
        study,
        "--out",
        folder,
        "--json",
        "--seconds",
        "200",
        "--workers",
        "1",
    ]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def assert_nothing_swept_twice(folder):
    finished = []
    for trial in trials_in(folder):
        boxes, _, _, left, *_ = json.loads(trial.user_attrs["block"])
        parts = [Box(*map(tuple, box)) for box in boxes]
        for unfinished in left:
            parts = [rest for part in parts for rest in part.without(Box(*map(tuple, unfinished)))]
        assert all(list(part.without(old)) == [part] for part in parts for old in finished)
        finished += parts


def test_kills_at_any_moment_lose_no_trial(tmp_path):
    folder = tmp_path / "run"
    for moment in (
        lambda: (folder / "run.json").exists(),
        lambda: journal_lines(folder) >= 1,
        lambda: journal_lines(folder) >= 4,
        lambda: journal_lines(folder) >= 9,
    ):
        with start(folder) as run:
            wait_until(moment)
            run.kill()
    with (folder / "journal.log").open("ab") as journal:
        journal.write(b'{"op_code":4,"worker_id":"torn')
    (folder / "journal.log.lock").touch()
    found = cli_json("optimize", STUDY, "--seconds 200 --out", folder)
    assert (found["proved"], found["designs"][0]["values"]["range"]) == (True, OPTIMUM)
    assert found["trials"] == len(trials_in(folder))
    assert_nothing_swept_twice(folder)
    before = snapshot(folder)
    assert cli_json("optimize", STUDY, "--out", folder) == found
    assert snapshot(folder) == before


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_saves_and_prints_the_best(tmp_path, number, status):
    study = study_file("four-16bit")
    with start(tmp_path, study) as run:
        wait_until(lambda: journal_lines(tmp_path) >= 5)
        assert (
            "another run is writing" in cli("optimize", study, "--out", tmp_path, status=2).stderr
        )
        run.send_signal(number)
        stopped = json.loads(run.communicate(timeout=60)[0])
    assert run.returncode == status
    assert crtopt.load_run(tmp_path).to_json() == stopped
    resumed = crtopt.optimize(study, out=tmp_path, trials=stopped["trials"] + 2, seconds=200)
    assert resumed.trials == stopped["trials"] + 2
    assert resumed.evaluated >= stopped["evaluated"]
    assert resumed.designs[0].values["range"] >= stopped["designs"][0]["values"]["range"]
    assert_nothing_swept_twice(tmp_path)


def test_a_full_disk_leaves_the_run_resumable(tmp_path):
    crtopt.optimize(STUDY, out=tmp_path, trials=6, seconds=200)
    size = (tmp_path / "journal.log").stat().st_size + 900
    with start(
        tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    ) as run:
        output, errors = run.communicate()
    assert run.returncode == 2
    assert b"cannot be written" in errors
    assert json.loads(output)["designs"]
    assert crtopt.optimize(STUDY, out=tmp_path, seconds=200).bound == OPTIMUM
    assert_nothing_swept_twice(tmp_path)


def test_refusals_leave_the_folder_untouched(tmp_path):
    def refused(study, message):
        before = snapshot(tmp_path)
        with pytest.raises(crtopt.InputError, match=message):
            crtopt.optimize(study, out=tmp_path)
        assert snapshot(tmp_path) == before

    study = study_file("paper-four")
    (tmp_path / "notes.txt").write_text("mine")
    refused(study, "not a crtopt run folder")
    (tmp_path / "notes.txt").unlink()
    crtopt.optimize(study, out=tmp_path)
    refused(study_file("paper-three"), r"different problem \(changed: channels\)")
    (tmp_path / "run.json").write_text('{"tool": "crtopt", "format": 99}')
    refused(study, "format 99")


def test_a_plugin_that_raises_is_named_and_the_run_goes_on(tmp_path):
    (tmp_path / "flaky.py").write_text(
        "import os, crtopt\n"
        "class Flaky(crtopt.Objective):\n"
        "    name = 'flaky'\n"
        "    def value(self, design):\n"
        "        is_sound = design.moduli != (17, 19) or 'MENDED' in os.environ\n"
        "        return design.moduli[0] // is_sound\n"
        "@crtopt.hookimpl\n"
        "def crtopt_objectives():\n"
        "    return [Flaky]\n"
    )
    channel = "[[channel]]\nmodulus = { max = 60 }\ntau = 1\n"
    (tmp_path / "study.toml").write_text('maximize = "flaky"\n' + channel * 2)
    command = "optimize study.toml --plugin flaky.py --out run"
    assert (
        "'flaky' of plugin flaky.py failed: ZeroDivisionError"
        in cli(command, cwd=tmp_path, status=2).stderr
    )
    found = cli_json(command, cwd=tmp_path, env=os.environ | {"MENDED": "1"})
    assert (found["proved"], found["bound"], found["evaluated"]) == (True, 60, 59**2)
    assert crtopt.load_run(tmp_path / "run").designs[0].values["flaky"] == 60


def test_format_1_opens_whole_and_resumes(tmp_path):
    folder = shutil.copytree(DATA / "run-format-1", tmp_path / "run")
    stored = crtopt.load_run(folder)
    assert not stored.proved
    assert as_stored(stored).items() <= json.loads((folder / "results.json").read_text()).items()
    assert stored.study.channels[2].noise.samples == 6
    resumed = crtopt.optimize(folder / "study.toml", out=folder, trials=10**6, seconds=200)
    assert resumed.proved
    assert resumed.trials == len(trials_in(folder)) > stored.trials
    assert resumed.bound == OPTIMUM
    assert_nothing_swept_twice(folder)


def test_format_4_opens_whole_and_resumes_with_its_own_catalogue(tmp_path):
    folder = shutil.copytree(DATA / "run-format-4", tmp_path / "run")
    stored = crtopt.load_run(folder)
    assert not stored.proved and stored.designs[0].values["price_sum"] == 6
    assert as_stored(stored).items() <= json.loads((folder / "results.json").read_text()).items()
    resumed = crtopt.optimize(folder / "study.toml", out=folder, trials=10**6, seconds=200)
    assert resumed.proved and resumed.trials > stored.trials
    assert resumed.designs[0].values["price_sum"] == 4.5


@pytest.mark.filterwarnings("ignore:.*left out 1 row")
def test_format_5_opens_whole_and_resumes_with_its_shared_error_and_vendors_table(tmp_path):
    folder = shutil.copytree(DATA / "run-format-5", tmp_path / "run")
    stored = crtopt.load_run(folder)
    assert not stored.proved and stored.designs
    assert stored.to_json().items() <= json.loads((folder / "results.json").read_text()).items()
    resumed = crtopt.optimize(folder / "study.toml", out=folder, trials=10**6, seconds=200)
    assert resumed.proved and resumed.trials > stored.trials
    assert resumed.designs[0].values["price_sum"] == 5.5


def test_the_dashboard_reads_a_running_journal(tmp_path):
    from wsgiref.util import setup_testing_defaults

    import optuna_dashboard

    with start(tmp_path, study_file("four-16bit")) as run:
        try:
            wait_until(lambda: journal_lines(tmp_path) >= 4)
            request = {"PATH_INFO": "/api/studies/0"}
            setup_testing_defaults(request)
            app = optuna_dashboard.wsgi(str(tmp_path / "journal.log"))
            assert len(json.loads(b"".join(app(request, lambda *_: None)))["trials"]) >= 3
            time.sleep(0.2)
            assert run.poll() is None
        finally:
            run.kill()
