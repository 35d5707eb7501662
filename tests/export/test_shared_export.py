"""The exported decoder that goes by τ, where channels share errors."""

import random
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from devices import need, run_c

from shared_errors import corner_readings, safe_sensor

STATUS = np.array(["ok", "none", "ambiguous", "missing"])
MAIN = """double in[%d], out[4];
while (fread(in, sizeof in, 1, stdin)) {
    out[0] = crtopt_decode_interval(in, out + 1, out + 2, out + 3);
    fwrite(out, sizeof out, 1, stdout);
} return 0;"""


@pytest.mark.parametrize("seed", range(6))
def test_the_export_is_right_at_the_bounds_and_agrees_with_python(seed, tmp_path):
    draw = random.Random(seed)
    sensor = safe_sensor(draw, lose=seed % 2)
    size = len(sensor.channels)
    values = [Fraction(draw.randrange(1000 * sensor.length), 1000) for _ in range(300)]
    corners = np.array(corner_readings(sensor, draw, values), float)
    beyond = corners + np.random.default_rng(seed).normal(0, 0.1, corners.shape)
    if sensor.lose:
        corners[::2, 0] = beyond[::3, -1] = np.nan
    sensor.export(tmp_path / "a.h", name="crtopt")
    output = run_c(tmp_path, MAIN % size, np.concatenate([corners, beyond]))
    (codes, _, low, high), (other_codes, others, _, _) = np.frombuffer(output).reshape(2, -1, 4).mT
    assert not codes.any() and (low <= values).all() and (high >= values).all()
    python = sensor.decoder().decode(beyond)
    assert (STATUS[other_codes.astype(int)] == python.status).all()
    assert np.allclose(others[python.ok], python.value[python.ok], atol=1e-6)


def test_the_java_export_compiles(tmp_path):
    need("javac")
    safe_sensor(random.Random(0)).export(tmp_path / "Device.java")
    subprocess.run(["javac", "-Xlint:all", "-Werror", "Device.java"], cwd=tmp_path, check=True)
    assert (tmp_path / "Device.class").exists()
