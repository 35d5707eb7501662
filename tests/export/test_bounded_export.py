"""The exported decoders that go by τ."""

import re
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from devices import need, run_c

import crtopt
from crtopt import Sensor
from support import cli

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


DESIGNS = {
    "whole": {"moduli": (65, 120, 162), "tau": (1, 2, 1)},
    "turret": {
        "moduli": (40, 44),
        "tau": "0.2 + 0.3%",
        "length": 400,
        "wrap": True,
        "start": -200,
        "unit": "turn",
        "offset": "0.98,0.37",
        "reverse": [False, True],
    },
    "circle": {
        "moduli": ("1920/70", 30, "1920/59"),
        "tau": "2.9%",
        "circular": True,
        "unit": "rad",
        "offset": "pi",
        "start": -960,
    },
    "lossy": {
        "moduli": (51, 53, 60, 63, 67, 84, 89, 93),
        "tau": 0.5,
        "length": 1000,
        "wrap": True,
        "lose": 5,
    },
    "ambiguous": {"moduli": (21, 19, 25), "tau": 1, "length": 900, "lose": 1},
    "long": {"moduli": (60013, 51001, 65521, 43003), "tau": 2, "length": 10**14, "wrap": True},
}
C_MAIN = """#include <stdio.h>
#include "Device.h"
int main(void) {
    double readings[SIZE], answer[2];
    while (fread(readings, sizeof readings, 1, stdin)) {
        answer[1] = 0;
        answer[0] = device_decode(readings, &answer[1]);
        fwrite(answer, sizeof answer, 1, stdout);
    }
    return 0;
}
"""
JAVA_MAIN = """import java.nio.*;
public class Main {
    public static void main(String[] arguments) throws Exception {
        ByteOrder order = ByteOrder.nativeOrder();
        DoubleBuffer in = ByteBuffer.wrap(System.in.readAllBytes()).order(order).asDoubleBuffer();
        double[] readings = new double[SIZE];
        ByteBuffer out = ByteBuffer.allocate(in.remaining() / SIZE * 16).order(order);
        while (in.hasRemaining()) {
            in.get(readings);
            out.putDouble(Device.status(readings)).putDouble(Device.decode(readings));
        }
        System.out.write(out.array());
        System.out.flush();
    }
}
"""


def flags(design):
    for key, value in design.items():
        if key == "reverse":
            yield f"--reverse={value.index(True) + 1}"
        else:
            text = (
                ",".join(map(str, value))
                if isinstance(value, tuple)
                else str(value).replace(" ", "")
            )
            yield f"--{key}" if value is True else f"--{key}={text}"


def readings_for(decoder, count):
    generator = np.random.default_rng(7)
    moduli, tau = np.array([decoder.moduli, decoder.tau], dtype=float)
    gains, shifts = np.array([(c.gain, c.shift) for c in decoder._sensor.channels], dtype=float).T
    start, length = float(decoder.start), float(decoder.length)
    values = start + generator.uniform(0, length, (count, 1))
    values[::5] = (
        start
        + generator.choice([0, length], (count // 5, 1))
        + generator.uniform(-3, 3, (count // 5, 1))
    )
    remainders = values % moduli + generator.uniform(-1.2, 1.2, (count, len(tau))) * tau
    remainders[1::20] = generator.uniform(0, moduli, remainders[1::20].shape)
    readings = (np.where(decoder.wrap, remainders % moduli, remainders) + shifts) / gains
    if set(gains) == {1}:
        readings[::2] = readings[::2].round()  # many of these lie exactly on the edge of τ
    readings[generator.random(readings.shape) < (0.4 if decoder.lose else 0.01)] = np.nan
    readings[3, 0] = np.inf
    return readings


@pytest.mark.parametrize("language", ["c", "java"])
@pytest.mark.parametrize("name", DESIGNS)
def test_an_export_decodes_like_the_decoder(name, language, tmp_path):
    need({"c": "gcc", "java": "javac"}[language])
    decoder = crtopt.Decoder(**DESIGNS[name])
    size = str(len(decoder.moduli))
    if language == "c":
        cli("export --language c --name device -o Device.h", *flags(DESIGNS[name]), cwd=tmp_path)
        (tmp_path / "main.c").write_text(C_MAIN.replace("SIZE", size))
        build = (
            "gcc -std=c99 -Wall -Wextra -Werror -pedantic -O2 -fsanitize=undefined "
            "-fno-sanitize-recover main.c"
        )
    else:
        cli("export --language java -o Device.java", *flags(DESIGNS[name]), cwd=tmp_path)
        (tmp_path / "Main.java").write_text(JAVA_MAIN.replace("SIZE", size))
        build = "javac -Xlint:all -Werror Main.java Device.java"
    subprocess.run(build.split(), cwd=tmp_path, check=True)
    readings = readings_for(decoder, 5_000 if name == "long" else 40_000)
    program = ["./a.out"] if language == "c" else ["java", "-cp", ".", "Main"]
    output = subprocess.check_output(program, cwd=tmp_path, input=readings.tobytes())
    codes, values = np.frombuffer(output).reshape(-1, 2).T
    expected = decoder.decode(readings)
    assert (
        np.array(["ok", "none", "ambiguous", "missing"])[codes.astype(int)] == expected.status
    ).all()
    assert {"ok", "none", "missing"} <= set(expected.status)
    np.testing.assert_allclose(
        values[expected.ok],
        expected.value[expected.ok],
        rtol=1e-15,
        atol=1e-9,
    )
    assert language == "c" or np.isnan(values[~expected.ok]).all()


def test_names_stay_text_and_limits_are_refused(tmp_path):
    name = "a */ int x; /* \\u000a ??/ größe\n#error"
    channels = [{"name": name, "modulus": m, "tau": Fraction(1, 5)} for m in (21, 19)]
    crtopt.optimize(
        crtopt.Study.from_dict({"maximize": "range", "channel": channels}), out=tmp_path
    )
    for language in ("c", "java"):
        header, _, code = cli("export --from", tmp_path, "--language", language).stdout.partition(
            "*/"
        )
        assert (
            header.isascii()
            and "int x" in header
            and "Guarantee" in header
            and "crtopt export" in header
        )
        assert "int x" not in code and not any(
            mark in header[2:] for mark in ("\\", "/*", "??", "\n#")
        )
    for arguments, message in (
        ("-m 6,10 --language c --name 1x", "must be an identifier"),
        ("-m 6,10 -o class.java", "must be an identifier"),
        ("-m 6,10 -o a.h --language java", "contradicts"),
        (f"-m {2**40},{2**40 + 1} --language c", "too large"),
    ):
        assert message in cli("export -t 0", arguments, cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize(
    "sensor",
    [
        Sensor.of((40, 44), length=400, start=-200, wrap=True, tau=(0.4, 0.55)).replace(
            reads=256, offset=(250.5, 79), reverse=(False, True)
        ),
        Sensor.of(count=(8, 9), constant=360, tau="1%", circular=True, reads=256, start=-180),
        Sensor.of((251, 241), tau=(1, 2), length=9000),
        Sensor.of((256, 240), tau=2, wrap=True, lose=1),
    ],
    ids=repr,
)
def test_the_integer_export_agrees_on_every_pair_of_bytes(tmp_path, sensor):
    text = sensor.export(tmp_path / "a.h", integer=True)
    assert not re.search(r"\b(float|double)\b", text.partition("*/")[2])
    main = """uint32_t counts[2]; int64_t out[5] = {0, 0, 0, 0, CRTOPT_SCALE};
    while (fread(counts, sizeof counts, 1, stdin)) {
        out[0] = crtopt_decode_interval(counts, out + 1, out + 2, out + 3);
        if (out[0] == CRTOPT_OK) crtopt_decode(counts, out + 1);
        fwrite(out, sizeof out, 1, stdout);
    } return 0;"""
    counts = np.indices((256, 256), dtype=np.uint32).reshape(2, -1).T
    output = run_c(
        tmp_path, main, counts, "-mgeneral-regs-only -fsanitize=undefined -fno-sanitize-recover"
    )
    codes, *numbers, scale = np.frombuffer(output, np.int64).reshape(-1, 5).T
    found = sensor.decoder().decode(counts)
    assert (np.array(["ok", "none", "ambiguous"])[codes] == found.status).all() and found.ok.any()
    for own, expected in zip(numbers, (found.value, found.low, found.high), strict=True):
        np.testing.assert_allclose((own / scale)[found.ok], expected[found.ok], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("moduli", "tau", "circular"),
    [
        ((65521, 65519, 65497), 0, False),
        ((99991, 99989, 99971), 0.01, False),
        ((997, 991, 983), 0.01, False),
        ((21, 19), 0.2, True),
    ],
)
def test_an_export_keeps_its_guarantee_or_is_refused(tmp_path, moduli, tau, circular):
    sensor = Sensor.of(moduli, tau=tau, wrap=True, circular=circular)
    try:
        header = sensor.export(tmp_path / "a.h").partition("*/")[0]
    except crtopt.CrtoptError as error:
        assert moduli[0] == 99991 and "--integer" in str(error)
        return
    length = int(sensor.dynamic_range())
    values = np.r_[np.random.default_rng(0).integers(0, length, 2000), 72158352013361 % length, 0]
    readings = (values[:, None] % moduli).astype(float)
    readings[-1] -= 1e-15 * circular
    main = f"""double in[{len(moduli)}], out[3];
    while (fread(in, sizeof in, 1, stdin) && !crtopt_decode_interval(in, out, out + 1, out + 2))
        fwrite(out, sizeof out, 1, stdout);
    return 0;"""
    value, low, high = np.frombuffer(run_c(tmp_path, main, readings)).reshape(-1, 3).T
    assert len(value) == len(values) and value.max() < length + (not circular)
    assert (abs(value - values)[:-1] <= tau).all() and "Guarantee" in header
    assert ((low <= values) & (values <= high))[:-1].all()


@pytest.mark.parametrize(
    "option",
    [
        "--near 3 --within 1",
        "--neighbours",
        "--noise a.npy",
        "--wrong 1",
        "--sigma 1",
        "--min-confidence 0.9",
    ],
)
def test_an_export_refuses_what_it_cannot_honour(option):
    assert "cannot honour" in cli("export --language c -m 7,9,11 -t 0", option, status=2).stderr
