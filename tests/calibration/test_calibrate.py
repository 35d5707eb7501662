"""Calibration finds the mounting, and says what the log does not show."""

import shlex

import numpy as np
import pytest

from support import cli, cli_json, is_drawn

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
MODULI, SIGMA, OFFSET = np.array([40, 44]), np.array([0.08, 0.12]), np.array([0.98, 0.37])


def write_log(path, truth, extra=0, signs=(1, -1)):
    errors = np.random.default_rng(0).normal(0, SIGMA, (len(truth), 2)) + extra
    turns = (np.array(signs) * (truth[:, None] + errors) / MODULI + OFFSET) % 1
    np.savetxt(path, np.c_[truth, turns], "%.7f", ",", header="angle,a,b", comments="")


def test_calibration_finds_the_mounting_and_its_output_decodes_the_log(tmp_path):
    truth = np.random.default_rng(1).uniform(-200, 200, 4000)
    write_log(tmp_path / "log.csv", truth)
    command = "calibrate log.csv -m 40,44 --unit turn --truth angle"
    found = cli_json(command, cwd=tmp_path)
    assert found["reverse"] == [False, True]
    assert found["offset"] == pytest.approx(OFFSET, abs=3e-4)
    assert found["sigma"] == pytest.approx(SIGMA, rel=0.1)
    assert (found["outliers"], found["depends_on"]) == ([[], []], [None, None])
    text = cli(command, "--plot errors.png", cwd=tmp_path).stdout
    assert is_drawn(tmp_path / "errors.png")
    line = next(line for line in text.splitlines() if line.startswith("  crtopt decode"))
    rows = cli_json(*shlex.split(line)[1:], cwd=tmp_path)["rows"]
    assert all(row["low"] <= value <= row["high"] for row, value in zip(rows, truth, strict=True))


def test_one_known_place_beside_the_seam(tmp_path):
    write_log(tmp_path / "log.csv", np.full(500, 0.8), signs=(1, 1))
    done = cli("calibrate log.csv -m 40,44 --unit turn --at 0.8 --columns a,b", cwd=tmp_path)
    assert "needs --truth" in done.stdout
    found = cli_json("calibrate log.csv -m 40,44 --unit turn --at 0.8 --columns a,b", cwd=tmp_path)
    assert found["offset"] == pytest.approx(OFFSET, abs=5e-4)
    assert found["sigma"] == pytest.approx(SIGMA, rel=0.1)


def test_outliers_patterns_and_a_wrong_design_are_named(tmp_path):
    truth = np.random.default_rng(2).uniform(0, 400, 2000)
    extra = np.c_[0.1 * np.sin(truth / 400 * 2 * np.pi), 7.0 * (np.arange(2000) == 41)]
    write_log(tmp_path / "log.csv", truth, extra)
    found = cli_json("calibrate log.csv -m 40,44 --unit turn --truth angle", cwd=tmp_path)
    assert (found["depends_on"], found["outliers"]) == (["position", None], [[], [42]])
    assert found["tau"][1] < 0.6
    done = cli("calibrate log.csv -m 40,31 --unit turn --truth angle", cwd=tmp_path, status=2)
    assert "channel 2: its readings do not follow" in done.stderr


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ("--unit turn --truth angle -D 400", "set --start and -D"),
        ("--unit turn --truth angle -D 500 --start -200", "short of the length 500"),
        ("--unit turn --truth angle --lose 1", "after losing 1 channel is 39."),
        ("--at 0 --columns a,b", "give --unit turn"),
    ],
)
def test_calibration_warns_of_options_that_would_decode_wrongly(tmp_path, options, warning):
    write_log(tmp_path / "log.csv", np.linspace(-190, 190, 500) * ("--truth" in options))
    assert warning in cli("calibrate log.csv -m 40,44", options, cwd=tmp_path).stderr


def test_any_column_settles_the_decimal_mark_and_the_options_carry_it(tmp_path):
    rows = "".join(f"{n},000;{n % 40},5{n % 3};{n % 44},5{n % 2}\n" for n in range(100, 300))
    (tmp_path / "log.csv").write_text(f"angle;a;b\n{rows}")
    command = "calibrate log.csv -m 40,44 --truth angle"
    assert cli_json(command, cwd=tmp_path)["offset"] == pytest.approx([0.51, 0.505], abs=1e-3)
    assert " --decimal , " in cli(command, "--decimal ,", cwd=tmp_path).stdout
