"""Decoding when some channels may report anything."""

import csv
import io
import random

import numpy as np
import pytest

import crtopt
from support import cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


def fitting(reading, moduli, tau, wrap, values, wrong=0):
    """Each whole value that fits all channels but `wrong`."""

    def fits(value, r, m, t):
        error = abs(r - value % m)
        return (min(error, m - error) if wrap else error) <= t

    return [
        x
        for x in values
        if sum(not fits(x, *own) for own in zip(reading, moduli, tau, strict=True)) <= wrong
    ]


def read(draw, value, moduli, tau, wrap):
    noisy = [value % m + draw.randint(-t, t) for m, t in zip(moduli, tau, strict=True)]
    return [r % m if wrap else min(max(r, 0), m - 1) for r, m in zip(noisy, moduli, strict=True)]


@pytest.mark.parametrize("seed", range(12))
def test_false_channels_agree_with_brute_force(seed):
    draw, wrap = random.Random(seed), seed % 2 == 0
    moduli = draw.sample(range(15, 60), draw.choice([4, 5]))
    tau = [draw.randint(0, 1) for _ in moduli]
    safe = crtopt.dynamic_range(moduli, tau, wrap=wrap, wrong=1)
    length = min(safe, 1500) if seed < 8 else 3 * safe
    truth, false = (
        [draw.randrange(length) for _ in range(25)],
        [draw.randrange(len(moduli)) for _ in range(25)],
    )
    readings = [read(draw, value, moduli, tau, wrap) for value in truth]
    for reading, channel in zip(readings, false, strict=True):
        reading[channel] = draw.randrange(moduli[channel])
    found = crtopt.Decoder(moduli, tau, length, wrap=wrap, wrong=1).decode(readings)
    assert set(found.status) <= ({"ok"} if length <= safe else {"ok", "ambiguous"})
    for row in np.flatnonzero(found.ok):
        values = fitting(readings[row], moduli, tau, wrap, range(length), wrong=1)
        assert found.low[row] == min(values) <= truth[row] <= max(values) == found.high[row]
        assert set(np.flatnonzero(found.left_out[row])) <= {false[row]}


def test_the_false_channel_is_named():
    command = "decode -m 51,57,63,69,75 -t 0.5 --wrap --wrong 1 -D 2000"
    assert "Left out as false: channel 3." in cli(command, "-r 31,31,3,34,25").stdout
    assert cli_json(command, "-r 31,31,3,34,25")["rows"][0]["left_out"] == [3]
    done = cli(command, input="31,31,3,34,25\n")
    (row,) = csv.DictReader(io.StringIO(done.stdout))
    assert (row["value"], row["false_3"], row["false_1"]) == ("1000", "1", "0")
