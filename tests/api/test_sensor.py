"""One sensor, from the search through its file to the commands."""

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
        ("format = 1", "format = 4", "Upgrade"),
        ("format = 1", 'maximize = "range"', "is a study"),
    ],
)
def test_a_bad_sensor_file_is_named(tmp_path, old, new, message):
    MOUNTED.save(path := tmp_path / "a.toml")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(crtopt.InputError, match=message):
        Sensor.load(path)


def test_a_number_for_reverse_keeps_its_meaning_and_warns():
    with pytest.warns(crtopt.CrtoptWarning, match="reverses every channel"):
        assert crtopt.Decoder((6, 10), 0, wrap=True, reverse=1).decode([5, 3]).value == 7


def test_a_search_that_is_run_again_keeps_the_calibration(tmp_path):
    file = tmp_path / "turret.sensor.toml"
    crtopt.Sensor.of((40, 44), tau=0.3, wrap=True, reads=4096, offset=(7, 9)).save(file)
    before = file.read_text()
    assert (
        "stays as" in cli("optimize", ROOT / "studies/sensors/encoder.toml", "--save", file).stderr
    )
    assert file.read_text() == before
    assert "is a sensor file" in cli("optimize", file, status=2).stderr
