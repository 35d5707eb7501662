"""A turret's logs, good and poor: a calibration claims only what its log supports."""

from fractions import Fraction

import numpy as np
import pytest

import crtopt
from support import cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
TURRET = crtopt.Sensor.of((40, 44), length=400, start=-200, wrap=True)


def log(truth, errors=0, signs=(1, -1), sigma=0.03, seed=0):
    noise = np.random.default_rng(seed).normal(0, sigma, (len(truth), 2)) + errors
    return (np.array(signs) * (truth[:, None] + noise) / [40, 44] + [0.98, 0.31]) % 1


def test_backlash_belongs_in_tau():
    truth = np.r_[np.linspace(-199, 199, 3000), np.linspace(199, -199, 1000)]
    readings = log(truth, 0.4 * (np.arange(4000) >= 3000)[:, None])
    fit = TURRET.calibrate(readings, truth, unit="turn")
    found = fit.sensor.decoder().decode(readings)
    assert ((found.low <= truth) & (truth <= found.high)).all()
    assert "backlash" in fit.findings[0]


@pytest.mark.parametrize("stops", [(10,), (10, 30)])
def test_rests_show_no_direction(stops):
    places = np.repeat(stops, 500).astype(float)
    jitter = np.random.default_rng(1).normal(0, 0.02, len(places))
    first = TURRET.calibrate(log(places, signs=(1, 1)), places + jitter, unit="turn").channels[0]
    assert (first.knows_direction, first.reverse) == (False, False)


@pytest.mark.parametrize("teeth", [4, 6])
def test_a_short_sweep_is_said_to_be(teeth):
    truth = np.linspace(0, teeth, 500)
    fit = TURRET.calibrate(log(truth), truth, unit="turn")
    assert fit.coverage == pytest.approx(teeth / 400) and "covers only" in fit.warnings[0]


def test_steady_counts_err_by_half_a_count_at_least():
    fit = TURRET.calibrate([[1000, 2000]] * 50, at=0, unit=4096)
    assert all(tau >= Fraction(m, 8192) for tau, m in zip(fit.sensor.tau, (40, 44), strict=True))


def test_gaps_beside_long_decimals_are_no_samples():
    rows = "".join(f"0.030000000000000002,{cell}\n" for cell in ["0.31", "", "null"] * 20)
    found = cli_json("calibrate - -m 40,44 --unit turn --at 0", input="A,B\n" + rows)
    assert (found["offset"], found["samples"]) == ([0.03, 0.31], [60, 20])


def test_frames_calibrate_against_an_image(tmp_path):
    truth = np.linspace(-199, 199, 600)
    np.save(tmp_path / "truth.npy", truth.reshape(20, 30))
    for name, turns in zip("ab", log(truth).T, strict=True):
        np.save(tmp_path / name, turns.reshape(20, 30))
    found = cli_json("calibrate a.npy b.npy -m 40,44 --unit turn --truth truth.npy", cwd=tmp_path)
    assert (found["reverse"], found["offset"]) == (
        [False, True],
        pytest.approx([0.98, 0.31], abs=1e-3),
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_calibration_claims_only_what_its_log_supports(seed):
    draw = np.random.default_rng(seed)
    for case in range(60):
        count, span = draw.integers(20, 2000), draw.choice([0, 0.5, 4, 20, 398])
        stops = draw.uniform(0, span, draw.integers(1, 6))
        moves = np.interp(np.linspace(0, len(stops), count), range(len(stops)), stops)
        places = moves if draw.random() < 0.6 else stops[np.arange(count) * len(stops) // count]
        lag = draw.choice([0, 0.1, 0.4, 1]) * (np.diff(places, prepend=places[0]) < 0)[:, None]
        glitches = (draw.random((count, 2)) < draw.choice([0, 0.01, 0.1])) * draw.uniform(
            0, 40, (count, 2)
        )
        signs, truth = (
            draw.choice([1, -1], 2),
            places + draw.normal(0, draw.choice([0, 0.02]), count),
        )
        readings = log(places, lag + glitches, signs, draw.choice([0.01, 0.1]), case)
        try:
            fit = TURRET.calibrate(readings, truth, unit="turn")
        except crtopt.InputError:
            assert -1 in signs  # a reversed channel that moved too little to show it
            continue
        for own, channel, column, sign in zip(
            fit.channels, fit.sensor.channels, readings.T, signs, strict=True
        ):
            assert not own.knows_direction or own.reverse == (sign < 0)
            m = float(channel.modulus)
            errors = (
                column * float(channel.gain) - float(channel.shift) - truth + m / 2
            ) % m - m / 2
            is_beyond = abs(errors) > float(own.tau) + 1e-9
            assert is_beyond.mean() <= own.share_beyond_tau
            assert own.is_outlier[is_beyond].all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_calibrating_keeps_the_comments_of_any_file(tmp_path, encoding):
    text = (
        "# Größe\nWrap = true\nlength = 400 # travel\n\n"
        + "[[Channel]]\n# drawer\nModulus = {}\n\n" * 2
    )
    (path := tmp_path / "a.toml").write_bytes(
        text.format(40, 44).replace("\n", "\r\n").encode(encoding)
    )
    assert "not calibrated" in cli("export --language c -t 1 --unit turn --from", path).stderr
    truth = np.linspace(0, 399, 300)
    np.savetxt(tmp_path / "log.csv", np.c_[truth, log(truth)], header="motor A B")
    cli("calibrate log.csv --truth motor --unit turn --from a.toml --save a.toml", cwd=tmp_path)
    assert [path.read_text("utf-8").count(own) for own in ("# Größe", "# travel", "# drawer")] == [
        1,
        1,
        2,
    ]
    done = cli("decode --from a.toml -r 0.73,0.9009", cwd=tmp_path)
    assert (
        "ok: 150.0" in done.stdout.replace("149.9", "150.0") and "not calibrated" not in done.stderr
    )


@pytest.mark.parametrize(
    ("options", "offsets"),
    [
        ("-t 0.4,0.55 --reverse 2", [0, 0]),
        ("-t 0.301,0.438 --reverse 2 --offset 0,0", [0, 0]),
        ("-t 0.4 --reverse 2 --offset 0,0", [0.98, 0.81]),
    ],
)
def test_forgotten_offsets_get_no_other_remedy(options, offsets):
    readings = (log(np.linspace(-199, 199, 1000)) - offsets) % 1
    text = "".join(f"{a},{b}\n" for a, b in readings)
    hint = cli("decode -m 40,44 --wrap --unit turn --start -200 -D 400", options, input=text).stderr
    assert "not calibrated" in hint.splitlines()[-1] and "would fit with" not in hint
