"""The exported least-squares decoder, against Python's."""

import random
import re
import subprocess

import numpy as np
import pytest
from devices import need, run_c

import crtopt
from crtopt import Sensor
from shared_errors import sensor_of
from support import cli

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")

STATUS = np.array(["ok", "none", "ambiguous", "missing"])
SENSORS = {
    "circle": Sensor.of(count=(70, 64, 59), constant=1920, sigma="1.5%", circular=True),
    "mounted circle": Sensor.of(
        frequency=(80, 16, 120),
        constant="149.896229",
        sigma=("3%", "2%", "5%"),
        circular=True,
        start=-3,
        reads=("rad", 4096, "turn"),
        offset=("pi", 77, 0.3),
        reverse=(False, True, False),
    ),
    "ends": Sensor.of((65, 120, 162), sigma=(1, 2, 1), length=10000),
    "short, mounted": Sensor.of(
        (40, 44), sigma=0.6, length=400, start=-200, wrap=True, reads="deg", offset=(350, 111)
    ),
    "far out": Sensor.of((60013, 51001, 65521), sigma=40, length=10**9, start=10**10, wrap=True),
    "lossy circle": Sensor.of(count=(8, 9, 14), constant=360, sigma="1%", circular=True, lose=2),
    "shared circle": sensor_of(
        {"circular": True, "shared": {"reference": {"sigma": "8%"}}}
        | {"channel": [{"modulus": m, "sigma": "2%"} for m in (20, 28, 105)]}
    ),
    "shared, lossy": sensor_of(
        {"wrap": True, "length": 3000, "lose": 2}
        | {"shared": {"arm": {"sigma": 1, "drift": "20 ppm"}}}
        | {
            "channel": [
                {"modulus": m, "sigma": 0.5, "gain": {"arm": m % 3}} for m in (51, 53, 60, 64, 67)
            ]
        }
    ),
    "lossy ends": Sensor.of((51, 53, 60, 63, 67), sigma=0.7, length=3000, wrap=True, lose=2),
}
C_MAIN = """double in[%d], out[4];
while (fread(in, sizeof in, 1, stdin)) {
    out[1] = out[2] = -1e300;
    steps = 0;
    out[0] = crtopt_decode_nearest(in, out + 1, out + 2);
    out[3] = steps;
    fwrite(out, sizeof out, 1, stdout);
} return 0;"""
JAVA_MAIN = """import java.nio.*;
public class Main {
    public static void main(String[] arguments) throws Exception {
        ByteOrder order = ByteOrder.nativeOrder();
        DoubleBuffer in = ByteBuffer.wrap(System.in.readAllBytes()).order(order).asDoubleBuffer();
        double[] readings = new double[%d];
        ByteBuffer out = ByteBuffer.allocate(in.remaining() / readings.length * 40).order(order);
        while (in.hasRemaining()) {
            in.get(readings);
            double[] answer = {-1e300, -1e300};
            out.putDouble(Device.decodeNearest(readings, answer));
            out.putDouble(answer[0]).putDouble(answer[1]);
            out.putDouble(Device.decode(readings)).putDouble(Device.confidence(readings));
        }
        System.out.write(out.array());
        System.out.flush();
    }
}
"""


def noisy_readings(sensor, count):
    """Some lie at the ends or the seam, some fit nothing, and some have gaps or many turns."""
    generator = np.random.default_rng(3)
    moduli, sigma = np.array([sensor.moduli, sensor.sigma], dtype=float)
    length = float(sensor.nearest_decoder().length)
    values = generator.uniform(0, length, (count, 1))
    values[::5] = generator.choice([0, length], values[::5].shape)
    errors = generator.normal(0, sigma, (count, len(sigma)))
    errors[::7] *= 3
    errors[1::20] = generator.uniform(0, moduli, errors[1::20].shape)
    remainders = (float(sensor.start) + values + errors) % moduli
    remainders[2::9] += generator.integers(-5, 5, remainders[2::9].shape) * moduli
    gains, shifts = np.array([(own.gain, own.shift) for own in sensor.channels], dtype=float).T
    readings = (remainders + shifts) / gains
    readings[generator.random(readings.shape) < (0.25 if sensor.lose else 0.01)] = np.nan
    readings[3, 0] = np.inf
    return readings


def assert_agrees(sensor, readings, codes, values, confidences, min_confidence=None):
    decoder = sensor.nearest_decoder(min_confidence)
    expected = decoder.decode(readings)
    is_clear = ~(abs(expected.confidence - decoder.min_confidence) < 1e-5)
    assert (STATUS[codes.astype(int)] == expected.status)[is_clear].all()
    has_value = np.isin(codes, (0, 2))
    assert (values[~has_value] == -1e300).all() and (confidences[~has_value] == -1e300).all()
    # Python stops summing where the confidence is below a thousandth.
    is_summed = has_value & (expected.confidence > 1e-3)
    np.testing.assert_allclose(confidences[is_summed], expected.confidence[is_summed], rtol=1e-4)
    start, length = float(decoder.start), float(decoder.length)
    assert ((start <= values) & (values < start + length))[has_value].all()
    misses = abs(values - expected.value)[has_value]
    if sensor.circular:
        misses = np.minimum(misses, length - misses)
    is_tie = misses > 1e-13 * (abs(start) + length + float(max(sensor.moduli)))
    assert (confidences[has_value][is_tie] <= 0.5 + 1e-6).all() and is_tie.mean() < 0.3
    return expected


def run_counting_steps(sensor, readings, folder, **options):
    text = sensor.export(language="c", **options)
    most = int(re.search(r"at most ([\d,]+) folding", text.replace("\n *", ""))[1].replace(",", ""))
    step = "s->coefficient[level] = step;"
    assert text.count(step) == 1 and text.count("#include") == 1
    (folder / "a.h").write_text("static long steps;\n" + text.replace(step, f"{step} steps++;"))
    flags = "-Wconversion -Wshadow -fsanitize=undefined -fno-sanitize-recover"
    main = (C_MAIN % len(sensor.moduli)).replace("= steps", "= (double)steps")
    *answers, steps = np.frombuffer(run_c(folder, main, readings, flags)).reshape(-1, 4).T
    assert 0 < steps.max() <= most
    return answers


@pytest.mark.parametrize("name", SENSORS)
def test_c_agrees_with_python_within_its_stated_work(name, tmp_path):
    sensor = SENSORS[name]
    readings = noisy_readings(sensor, 100_000)
    expected = assert_agrees(sensor, readings, *run_counting_steps(sensor, readings, tmp_path))
    assert {"ok", "ambiguous", "missing"} <= set(expected.status)


@pytest.mark.parametrize("name", ["mounted circle", "ends", "lossy circle"])
def test_java_agrees_with_python(name, tmp_path):
    need("javac")
    sensor = SENSORS[name]
    sensor.export(tmp_path / "Device.java")
    (tmp_path / "Main.java").write_text(JAVA_MAIN % len(sensor.moduli))
    build = ["javac", "-Xlint:all", "-Werror", "Main.java", "Device.java"]
    subprocess.run(build, cwd=tmp_path, check=True)
    readings = noisy_readings(sensor, 100_000)
    output = subprocess.check_output(["java", "Main"], cwd=tmp_path, input=readings.tobytes())
    codes, values, confidences, decoded, chances = np.frombuffer(output).reshape(-1, 5).T
    assert_agrees(sensor, readings, codes, values, confidences)
    np.testing.assert_array_equal(decoded, np.where(codes == 0, values, np.nan))
    np.testing.assert_array_equal(chances, np.where(confidences < 0, np.nan, confidences))


@pytest.mark.parametrize("seed", range(12))
def test_random_sensors_agree(seed, tmp_path):
    generator = random.Random(seed)
    counts = generator.sample(range(1, 40), 1 + seed % 6)
    sigma = [f"{generator.choice((0.1, 1, 4))}%" for _ in counts]
    model = {"circular": True, "length": 100}
    if seed >= 6:
        model = {"wrap": True, "length": generator.choice((0.5, 30, 150)), "start": -7}
    sensor = Sensor.of(count=counts, constant=100, sigma=sigma, **model)
    readings = noisy_readings(sensor, 5000)
    answers = run_counting_steps(sensor, readings, tmp_path, min_confidence=0.8)
    assert_agrees(sensor, readings, *answers, min_confidence=0.8)


def test_a_reading_that_fits_nothing_is_none(tmp_path):
    sensor = Sensor.of((65, 120, 162), sigma=0.05, length=10000)
    readings = noisy_readings(sensor, 20_000)
    expected = assert_agrees(sensor, readings, *run_counting_steps(sensor, readings, tmp_path))
    assert (expected.status == "none").sum() > 1000


def test_sigma_alone_chooses_least_squares():
    def exported(options):
        return cli("export --language c -m 20,21 --wrap", options).stdout

    assert "crtopt_decode_nearest(" in exported("--sigma 0.1")
    assert "crtopt_decode_nearest(" in exported("--sigma 0.1 -t 0.2 --nearest")
    assert "< 0.9 ?" in exported("--sigma 0.1 --min-confidence 0.9")
    both = Sensor.of((20, 21), sigma=0.1, tau=0.2, wrap=True)
    assert "crtopt_decode_interval(" in both.export(language="c")
    with pytest.raises(crtopt.InputError, match="tau: is needed"):
        Sensor.of((20, 21), sigma=0.1).export(language="c", nearest=False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-m 7,9,11 --sigma 0.1 --integer", "cannot honour --integer"),
        ("-m 7,9,11 --sigma 0.1 --wrong 1", "cannot honour wrong"),
        ("-m 7,9,11 --sigma 0.1 --noise a.npy", "cannot honour --noise"),
        ("-m 7,9,11 --sigma 0.1 --neighbours", "cannot honour --neighbours"),
        ("-m 7,9,11 --sigma 0.1 --near=3 --within 1", "cannot honour --near, --within"),
        ("-m 7,9,11 -t 0", "sigma: is needed"),
        ("-m 51,53,60,63,67,84,89,93 --sigma 0.1 -D 1000 --lose 5", "Lower --lose"),
        ("-m 100003,100019,100043 --sigma 900", "Give a shorter length (-D), or check σ"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(options, cause):
    assert cause in cli("export --language c --nearest", options, status=2).stderr
