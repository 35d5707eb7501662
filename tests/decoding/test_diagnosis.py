"""When few readings decode, the command and Python say what would make them fit."""

import warnings

import numpy as np
import pytest

import crtopt
from support import cli

pytestmark = pytest.mark.filterwarnings("ignore:the (safe )?length")


@pytest.mark.parametrize(
    ("change", "options", "advice"),
    [
        (lambda r, _: r * [1, -1, 1] % [251, 247, 238], "-t 1 -D 9000", "--reverse 2"),
        (lambda r, _: r / [251, 247, 238] * 360, "-t 1 -D 9000", "--unit deg"),
        (lambda r, noise: r + noise, "-t 0.1 -D 9000", "a larger τ"),
        (lambda r, _: r, "-t 30 -D 9000", "a smaller τ"),
        (lambda r, _: (r - 4500) % [251, 247, 238], "-t 1 -D 9000", "--start -4500 (100% ok)."),
        (lambda r, _: r / [251, 247, 238], "-t 1 -D 9000", "give --unit turn"),
        (lambda r, _: r / [251, 247, 238], "-t 1 -D 9000 --unit deg", "give --unit turn"),
        (lambda r, noise: np.where(noise[:, :1] > 0.6, 99 * noise, r[:, ::-1]), "-t 1", "3,2,1"),
        (lambda r, noise: np.where(noise == noise.max(1)[:, None], np.nan, r), "-t 1", "--lose 1"),
    ],
)
def test_when_almost_nothing_fits_it_says_what_would(change, options, advice):
    generator = np.random.default_rng(6)
    readings = change(
        generator.uniform(0, 9000, (200, 1)) % [251, 247, 238], generator.uniform(-1, 1, (200, 3))
    )
    text = "".join(",".join(map(str, row)) + "\n" for row in readings)
    assert (
        advice in cli("decode -m 251,247,238 --wrap", options, input=text).stderr.splitlines()[-1]
    )


def test_no_tau_is_suggested_under_which_anything_fits():
    rows = np.random.default_rng(7).uniform(0, [31, 34], (300, 2))
    text = "".join(f"{a},{b}\n" for a, b in rows)
    assert "No one change" in cli("decode -m 31,34 -t 0.2 -D 330 --wrap", input=text).stderr


@pytest.mark.parametrize("nearest", [False, True])
def test_python_gets_the_warnings_of_the_command(nearest):
    moduli = [251, 247, 238]
    readings = np.random.default_rng(6).uniform(0, 9000, (200, 1)) * [1, -1, 1] % moduli
    sensor = crtopt.Sensor.of(moduli, tau=1, sigma=0.1, length=9000, wrap=True)
    found = crtopt.diagnose(sensor.nearest_decoder() if nearest else sensor.decoder(), readings)
    assert len(found) == 1 and "--reverse 2" in found[0]
    text = "".join(",".join(map(str, row)) + "\n" for row in readings)
    errors = "--nearest --sigma 0.1" if nearest else "-t 1"
    done = cli("decode -m 251,247,238 --wrap -D 9000", errors, input=text)
    assert done.stderr.splitlines()[-1] == f"warning: {found[0]}"


def test_good_readings_get_no_warning():
    readings = np.random.default_rng(0).uniform(0, 300, (200, 1)) % [21, 19]
    assert crtopt.diagnose(crtopt.Decoder((21, 19), 0.1, wrap=True), readings) == []


@pytest.mark.parametrize("kind", ["decoder", "nearest_decoder"])
def test_with_rough_values_the_range_gets_no_warning(kind):
    make = getattr(crtopt.Sensor.of((21, 19), tau=0.2, sigma=0.1, length=5000, wrap=True), kind)
    with pytest.warns(crtopt.CrtoptWarning, match="the length 5000 is beyond"):
        make()
    with warnings.catch_warnings(action="error"):
        assert make(rough_values=True).decode([13, 12], near=1010, within=50).ok
