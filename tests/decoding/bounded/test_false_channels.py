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


def foldings_that_fit(reading, moduli, tau, length):
    """For each whole value that fits all channels but one: its folding on those that it fits."""
    found = {}
    for value in range(length):
        folding = {}
        for channel, (seen, modulus) in enumerate(zip(reading, moduli, strict=True)):
            turns = (value - seen + modulus // 2) // modulus
            if abs(turns * modulus + seen - value) <= tau:
                folding[channel] = turns
        if len(folding) >= len(moduli) - 1:
            found[value] = folding
    return found


def test_two_explanations_that_disagree_are_ambiguous():
    moduli = (11, 13, 17, 19)
    # Each set of three channels is safe by itself, but 5 and 148 share the first two readings.
    reading = [5, 5, 5, 148 % 19]
    decoder = crtopt.Decoder(moduli, 0, 200, wrong=1)
    assert decoder.decode(reading).status == "ambiguous"
    assert decoder.candidates(reading)[:2].tolist() == [5, 148]


@pytest.mark.parametrize("seed", range(6))
def test_any_reading_has_the_status_of_plain_enumeration(seed):
    draw = random.Random(seed)
    moduli = draw.sample(range(11, 30), 4)
    readings = [[draw.randrange(modulus) for modulus in moduli] for _ in range(120)]
    found = crtopt.Decoder(moduli, 1, 150, wrap=True, wrong=1).decode(readings)
    assert set(found.status) == {"ok", "ambiguous", "none"}
    for reading, status in zip(readings, found.status, strict=True):
        foldings = foldings_that_fit(reading, moduli, 1, 150).values()
        pairs = {pair for folding in foldings for pair in folding.items()}
        agree = len(pairs) == len({channel for channel, _ in pairs})
        assert status == ("none" if not pairs else "ok" if agree else "ambiguous")


@pytest.mark.parametrize("start", [0, -700])
def test_explanations_on_both_sides_of_a_circles_seam_agree(start):
    counts, circle = np.array([7, 9, 10, 11, 13]), 90090
    moduli, tau = circle // counts, 20
    decoder = crtopt.Decoder(moduli, tau, circular=True, wrong=1, start=start)
    draw = np.random.default_rng(0)
    truth = start + draw.integers(-tau, tau, 200)
    readings = (truth[:, None] + draw.integers(-tau, tau + 1, (200, 5))) % moduli
    found = decoder.decode(readings)
    assert found.ok.all()
    assert ((start <= found.value) & (found.value < start + circle)).all()
    truth = truth + circle * np.rint((found.value - truth) / circle)
    assert ((found.low <= truth) & (truth <= found.high)).all()
    assert (found.high - found.low <= 4 * tau).all()
    assert (np.abs(found.folding * moduli + readings - truth[:, None]) <= tau).all()
