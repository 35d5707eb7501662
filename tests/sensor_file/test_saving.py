"""Saving a sensor over a file that somebody wrote by hand."""

import random

import pytest

import crtopt
from crtopt import Sensor
from support import DATA, cli

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")

HAND_WRITTEN = [
    "# mine\ncircular = true\n[[channel]]\nmodulus = 40\ntau=1\n[[channel]]\nmodulus = 44\ntau=1",
    "# mine\nwrap = true\nchannel = [{modulus = 40, tau = 1}, {modulus = 44, tau = '1%'}]",
    "Wrap = true # mine\r\nLength = 400\r\nchannel = [\r\n  {Modulus = 40, reads = 'turn'},\r\n"
    "  {Modulus = 44, reads = 'turn', offset = 0.5},\r\n]\r\n",
    'wrap = true\n# mine\n[[Channel]]\nmodulus = 40\nreads = 4096\noffset = "90deg"\n'
    '[[Channel]]\nmodulus = 44\nreads = "rad"\noffset = "pi"\nreverse = true\n',
    'constant = 360 # mine\ncircular = true\n[[channel]]\ncount = 8\nsigma = "1%"\n'
    '[[channel]]\ncount = 9\nsigma = "2deg"\n# the end',
    "format = 2 # mine\nwrap = true\nlength = 400\n[[channel]]\nmodulus = 40\ntau = 0.25\n"
    'drift = "20 ppm"\nparts.gear = "16T"\n[[channel]]\nmodulus = 44\ntau = "1/3"\neffort = 4\n'
    '[channel.parts]\ngear = "17T"\n',
]
CHANGES = {
    "tau": [0, "2%", "0.1 + 1%", "1/7"],
    "sigma": [0.07, "3deg"],
    "drift": [0, "5 ppm"],
    "length": [360, 400, 440, "1000/3"],
    "start": [0, -200],
    "wrap": [True, False],
    "circular": [True, False],
    "continuous": [True, False],
    "lose": [0, 1],
    "reads": ["same", "turn", "deg", "rad", 4096, 8192],
    "offset": [0, 1024, "90deg", "1/3"],
    "reverse": [True, False],
    "unit": ["teeth", 'µ"m'],
    "title": ["A\ntitle # [[channel]]"],
}


def saved_over(path, text, sensor, **options):
    path.write_bytes(text.encode())
    sensor.save(path, **options)
    return Sensor.load(path)


@pytest.mark.parametrize("seed", range(len(HAND_WRITTEN)))
def test_random_changes_load_back_equal(seed, tmp_path):
    generator = random.Random(seed)
    path = tmp_path / "a.sensor.toml"
    saved = 0
    for attempt in range(100):
        if attempt % 4 == 0:  # between these, the changes pile up
            path.write_bytes(HAND_WRITTEN[seed].encode())
        sensor = Sensor.load(path)
        if generator.random() < 0.25:
            periods = generator.sample(range(5, 50), generator.randint(1, 4))
            kinds = [{"moduli": periods}, {"frequency": periods, "constant": 150}]
            sensor = Sensor.of(**generator.choice(kinds), wrap=True)
        keys = generator.sample(sorted(CHANGES), generator.randint(1, 4))
        try:
            sensor = sensor.replace(**{key: generator.choice(CHANGES[key]) for key in keys})
        except crtopt.InputError:
            continue
        sensor.save(path, overwrite=True)
        loaded = Sensor.load(path)
        assert (loaded, loaded.unit, loaded.title) == (sensor, sensor.unit, sensor.title)
        assert "# mine" in path.read_text("utf-8")
        saved += 1
    assert saved > 40


def test_a_key_that_followed_another_keeps_its_value(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text(HAND_WRITTEN[0])
    Sensor.load(path).replace(circular=False, length=400).save(path)
    assert Sensor.load(path).wrap
    path.write_text(HAND_WRITTEN[3])
    Sensor.load(path).replace(reads=8192, offset=1024).save(path)
    assert Sensor.load(path).channels[0].offset == 1024


@pytest.mark.parametrize("text", HAND_WRITTEN[:2])
def test_three_channels_replace_two(text, tmp_path):
    sensor = Sensor.of((7, 9, 11), tau=1)
    assert saved_over(tmp_path / "a.toml", text, sensor) == sensor


def test_a_text_that_would_not_read_back_replaces_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("crtopt._sensor_file.saving._update_channels", lambda *_: None)
    path = tmp_path / "a.toml"
    with pytest.raises(crtopt.InputError, match="would not read back"):
        saved_over(path, HAND_WRITTEN[0], Sensor.of((40, 44), tau=2, circular=True))
    assert path.read_text() == HAND_WRITTEN[0]


@pytest.mark.parametrize("moduli", [(40, 44), (41, 44), (40,)])
def test_no_calibration_is_lost_unasked(moduli, tmp_path):
    path = tmp_path / "c.toml"
    sensor = Sensor.of(moduli, tau=1, wrap=True)
    with pytest.raises(crtopt.InputError, match="holds a calibration"):
        saved_over(path, HAND_WRITTEN[3], sensor)
    assert path.read_text() == HAND_WRITTEN[3]
    assert saved_over(path, HAND_WRITTEN[3], sensor, overwrite=True) == sensor


STUDY = """maximize = "range"
wrap = true
continuous = true
unit = "teeth"
[[channel]]
modulus = { min = 30, max = 50 }
tau = 1
[[channel]]
modulus = { min = 30, max = 50 }
tau = 1
"""


def test_a_search_does_not_save_over_the_calibration_that_it_is_compared_with(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)
    (tmp_path / "c.toml").write_text(HAND_WRITTEN[3])
    done = cli("optimize s.toml --against c.toml --save c.toml", cwd=tmp_path, status=2)
    assert "holds a calibration" in done.stderr
    assert (tmp_path / "c.toml").read_text() == HAND_WRITTEN[3]


def test_a_sensor_from_json_keeps_its_unit_and_its_kind_of_values(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)
    output = cli("optimize s.toml --json --save a.toml", cwd=tmp_path).stdout
    (tmp_path / "a.json").write_text(output)
    sensor = Sensor.load(tmp_path / "a.json")
    assert (sensor.unit, sensor.continuous) == ("teeth", True)
    assert sensor == Sensor.load(tmp_path / "a.toml")


def test_the_second_format_opens_whole():
    sensor = Sensor.load(DATA / "sensor-format-2.toml")
    first, second = sensor.channels
    assert (first.parts, second.effort) == ((("gear", "40T"), ("chip", "12 bit")), 4)
    assert list(map(float, sensor.tau)) == pytest.approx([0.404, 0.45], rel=1e-4)
    assert sensor.decoder().decode([0.23, 0.7191]).value.round(1) == -150


def test_each_of_two_equal_moduli_keeps_its_calibration(tmp_path):
    text = "wrap = true\n" + "[[channel]]\nmodulus = 40\noffset = 3\n" * 2
    with pytest.raises(crtopt.InputError, match="holds a calibration of the moduli 40,"):
        saved_over(tmp_path / "c.toml", text, Sensor.of((40, 44), wrap=True, offset=5))
