"""The exported decoders."""

import os
import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pytest

import crtopt
from support import cli

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


def test_an_export_replaces_only_an_export(tmp_path):
    (own := tmp_path / "main.c").write_text("int main(void) { return 0; }\n")
    assert "stays as it is" in cli("export -m 6,10 -t 0 -o", own, status=2).stderr
    assert own.read_text().startswith("int main")
    for moduli in ("6,10", "7,10"):
        cli("export -t 0 -m", moduli, "-o", tmp_path / "decoder.h")
    assert "modulus 7" in (tmp_path / "decoder.h").read_text()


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
    compiler = {"c": "gcc", "java": "javac"}[language]
    if not shutil.which(compiler) and not os.environ.get("CI"):
        pytest.skip(f"needs {compiler}")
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
