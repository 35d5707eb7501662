"""One sensor, from the search through its file to its calibration."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import crtopt
from crtopt import Sensor
from crtopt._cli.sensor_flags import SensorFlags
from crtopt._output.options import mounting_options, period_options
from support import DATA, ROOT, cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
TURRET = Sensor.of((40, 44), length=400, start=-200, wrap=True)
MOUNTED = TURRET.replace(tau=(0.4, 0.55), reads="turn", offset=(0.98, 0.31), reverse=(False, True))


@st.composite
def sensors(draw):
    size = draw(st.integers(2, 4))

    def each(strategy):
        return draw(st.lists(strategy, min_size=size, max_size=size))

    kind = draw(st.sampled_from(["moduli", "count", "frequency"]))
    periods = {kind: each(st.integers(7, 40))} | (
        {} if kind == "moduli" else {"constant": "1000/3"}
    )
    mounting = {
        "reads": each(st.sampled_from(["same", "turn", "deg", "rad", 4096])),
        "offset": each(st.sampled_from([0, "0.31", "1/7", "25%", "-pi"])),
        "reverse": each(st.booleans()),
        "start": draw(st.sampled_from([0, -200, "1/3"])),
    }
    return Sensor.of(
        **periods,
        names=each(st.text(st.characters(exclude_categories=["Cs"]), min_size=1, max_size=6)),
        tau=each(st.sampled_from([0, 1, "1/3", "2%", "0.1 + 1%", "0.1rad"])),
        sigma=draw(st.sampled_from([None, "0.5%", 0.07])),
        wrap=True,
        circular=draw(st.booleans()),
        continuous=draw(st.sampled_from([None, True])),
        lose=draw(st.integers(0, 1)),
        wrong=draw(st.integers(0, size // 4)),
        **draw(st.sampled_from([{}, mounting])),
    )


def answers(sensor):
    spans = np.array([channel.span for channel in sensor.channels], dtype=float)
    draw = np.random.default_rng(0)
    readings = np.r_[draw.uniform(0, spans, (10, len(spans))), [spans * 0, spans // 3]]
    found = sensor.decoder().decode(readings)
    return found.status.tolist(), np.nan_to_num([found.value, found.low, found.high]).round(
        6
    ).tolist()


@given(sensors())
@settings(max_examples=60)
def test_any_sensor_survives_its_file_and_its_flags(tmp_path_factory, sensor):
    path = tmp_path_factory.mktemp("sensor") / "a.sensor.toml"
    sensor.save(path)
    assert Sensor.load(path) == sensor == pickle.loads(pickle.dumps(sensor))
    words, flags = iter([*period_options(sensor.channels), *mounting_options(sensor)]), {}
    for word in words:
        key = {"-m": "moduli", "-t": "tau", "-D": "length", "--unit": "reads"}.get(word, word[2:])
        flags[key] = True if key in ("wrap", "circular", "continuous") else next(words)
    flags["reverse"] = [flags.get("reverse", "")]
    assert answers(Sensor.load(path)) == answers(sensor) == answers(SensorFlags(**flags).sensor())


def test_a_result_keeps_its_error_model(tmp_path):
    channels = [{"modulus": m, "tau": 1, "sigma": 0.5} for m in (100, 110)]
    study = {"minimize": "decode_failure", "length": 400, "wrap": True, "continuous": True}
    result = crtopt.optimize(
        crtopt.Study.from_dict(study | {"channel": channels}), out=tmp_path / "run"
    )
    (tmp_path / "result.json").write_text(
        cli("optimize run/study.toml --json --save a.toml", cwd=tmp_path).stdout
    )
    for source in ("run", "result.json", "a.toml"):
        assert Sensor.load(tmp_path / source) == result.sensor()
        assert cli_json("decode -r 99,69 --from", tmp_path / source)["rows"][0]["high"] == 400
    expected = cli_json("simulate --trials 10 --from", tmp_path / "run")["decode_failure"]
    assert expected == pytest.approx(0.004678, rel=1e-3)
    turret = crtopt.optimize(ROOT / "studies" / "sensors" / "encoder.toml").sensor()
    assert pickle.loads(pickle.dumps(turret.decoder())).decode([10, 26]).value == -150


@pytest.mark.parametrize(
    "command",
    [
        "range",
        "margin",
        "tradeoff",
        "region",
        "allocate --weights 1",
        "compare --engine lattice,interval",
    ],
)
def test_every_command_takes_a_sensor_file(tmp_path, command):
    TURRET.replace(tau=1).save(tmp_path / "a.toml")
    flags = (
        "-m 40,44 --wrap"
        + ("" if command[0] in "tc" else " -D 400")
        + ("" if command[0] == "a" else " -t 1")
    )
    stored, given = (cli_json(command, own, cwd=tmp_path) for own in ("--from a.toml", flags))
    assert stored == given or (
        command[0] == "c" and stored["rows"][0]["range"] == given["rows"][0]["range"]
    )


def test_the_first_format_opens_whole():
    sensor = Sensor.load(DATA / "sensor-format-1.toml")
    assert (sensor.names, sensor.moduli, sensor.unit) == (
        ("A", "B", "C"),
        (40, 44, Fraction(400, 9)),
        "teeth",
    )
    assert sensor.tau == (Fraction("0.32"), Fraction("0.438"), Fraction(4, 9))
    assert (sensor.length, sensor.start, sensor.wrap, sensor.continuous, sensor.lose) == (
        400,
        -200,
        True,
        True,
        1,
    )
    assert sensor.decoder().decode([0.23, 0.7191, np.nan]).value.round(2) == -150


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tau = 0.4", "tau = -1", "channel 1, tau: must be 0 or more, got -1"),
        ("offset", "ofset", "unknown key 'ofset'. Did you mean 'offset'"),
        ('"turn"', '"trun"', "unknown unit 'trun'"),
        ("reverse = true", 'reverse = "yes"', "reverse: must be true or false"),
        ("format = 1", "format = 3", "Upgrade"),
        ("format = 1", 'maximize = "range"', "is a study"),
    ],
)
def test_a_bad_sensor_file_is_named(tmp_path, old, new, message):
    MOUNTED.save(path := tmp_path / "a.toml")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(crtopt.InputError, match=message):
        Sensor.load(path)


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


def test_a_number_for_reverse_keeps_its_meaning_and_warns():
    with pytest.warns(crtopt.CrtoptWarning, match="reverses every channel"):
        assert crtopt.Decoder((6, 10), 0, wrap=True, reverse=1).decode([5, 3]).value == 7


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
            assert (abs(errors) > float(own.tau) + 1e-9).mean() <= own.share_beyond_tau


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


def test_a_search_that_is_run_again_keeps_the_calibration(tmp_path):
    file = tmp_path / "turret.sensor.toml"
    crtopt.Sensor.of((40, 44), tau=0.3, wrap=True, reads=4096, offset=(7, 9)).save(file)
    before = file.read_text()
    assert (
        "stays as" in cli("optimize", ROOT / "studies/sensors/encoder.toml", "--save", file).stderr
    )
    assert file.read_text() == before
    assert "is a sensor file" in cli("optimize", file, status=2).stderr
