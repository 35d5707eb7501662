"""The bounded decoder agrees with the definition of a fit, compiled or not."""

import itertools
import math
import random
import warnings
from fractions import Fraction

import numpy as np
import pytest

import crtopt
from crtopt._compare.cases import small_problems
from crtopt._decoding.bounded import decoder as decoder_module

pytestmark = pytest.mark.filterwarnings("ignore:the (safe )?length")


@pytest.fixture(autouse=True)
def always_compile(monkeypatch):
    monkeypatch.setattr(decoder_module, "_WORTH_COMPILING", 8)


def both_paths(decoder, readings):
    """Decode compiled and with big integers, and require the same answer."""
    cells = (
        np.array([[str(x) for x in row] for row in readings])
        if readings.dtype == np.float32
        else readings
    )
    fast, slow = decoder.decode(readings), decoder.decode(cells.astype(str))
    assert fast.status.tolist() == slow.status.tolist()
    assert fast.folding.tolist() == slow.folding.tolist()
    for name in ("value", "low", "high", "average"):
        tolerance = 1e-3 if readings.dtype == np.float32 else 1e-6
        np.testing.assert_allclose(getattr(fast, name), getattr(slow, name), rtol=0, atol=tolerance)
    return fast


def test_every_value_and_error_decodes_and_the_witness_does_not():
    for moduli, tau, wrap in small_problems(120, seed=11):
        report = crtopt.explain_range(moduli, tau, wrap=wrap, headroom_seconds=0)
        if not 0 < report.range * math.prod(2 * t + 1 for t in tau) < 30_000:
            continue
        errors = np.array(list(itertools.product(*(range(-t, t + 1) for t in tau))))
        values = np.repeat(np.arange(report.range), len(errors))
        noisy = values[:, None] + np.tile(errors, (report.range, 1))
        keep = wrap | (noisy // moduli == values[:, None] // moduli).all(axis=1)
        values, noisy = values[keep], noisy[keep]
        found = crtopt.Decoder(moduli, tau, wrap=wrap).decode(noisy % moduli)
        assert found.ok.all()
        assert (found.folding == noisy // moduli).all()
        assert ((found.low <= values) & (values <= found.high)).all()
        assert (abs(found.value - values) <= min(tau)).all()
        assert (found.average == np.floor(noisy.mean(axis=1) + 0.5)).all()
        reference = crtopt.ReferenceDecoder(moduli, tau, wrap=wrap)
        for row in noisy[:: len(noisy) // 20 + 1]:
            trace = reference.decode(row % moduli)
            assert trace.folding == tuple(row // moduli)
            assert 1 <= trace.tried <= reference.most_tuples
        if report.witness:
            beyond = crtopt.Decoder(moduli, tau, report.range + 1, wrap=wrap)
            assert set(both_paths(beyond, np.array([report.witness.observation] * 8)).status) == {
                "ambiguous"
            }


def test_any_reading_gets_the_status_of_the_definition():
    generator = random.Random(12)
    for moduli, tau, wrap in small_problems(80, seed=12):
        length = generator.randint(1, 60)
        readings = np.array([[generator.randint(-1, m) for m in moduli] for _ in range(25)])
        found = both_paths(crtopt.Decoder(moduli, tau, length, wrap=wrap), readings)
        for reading, status in zip(readings.tolist(), found.status, strict=True):
            fits = set()
            for value in range(length):
                folds = [
                    [n for n in range(-3, value + 4) if abs(n * m + r % m - value) <= t]
                    if wrap
                    else [value // m] * (0 <= r < m and abs(value % m - r) <= t)
                    for r, m, t in zip(reading, moduli, tau, strict=True)
                ]
                fits.update(itertools.product(*folds))
            assert status == ("none", "ok", "ambiguous")[min(len(fits), 2)]


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("wrap", [False, True])
def test_real_readings_are_decided_exactly(kind, wrap):
    moduli, tau = ("1920/13", "1920/7", 20.1), (0.3, 0.5, 0.05)
    decoder = crtopt.Decoder(moduli, tau, wrap=wrap)
    generator = np.random.default_rng(0)
    values = generator.uniform(0, float(decoder.length), (600, 1))
    # Errors at the very bound land a hair to either side of it.
    errors = generator.choice([-1, -0.5, 0.3, 1, 1.2], (600, 3)) * tau
    readings = (values + errors) % [float(m) for m in decoder.moduli]
    readings[::3] = readings[::3].round(2)
    assert {"ok", "none"} <= set(both_paths(decoder, readings.astype(kind)).status)


@pytest.mark.parametrize(("unit", "turn"), [("turn", 1), ("deg", 360), ("rad", math.tau)])
def test_signed_ranges_offsets_and_reversed_sensors(unit, turn):
    offset = [0.25 * turn, 0.5 * turn]
    decoder = crtopt.Decoder(
        (20, 21), 0.2, 400, wrap=True, start=-200, offset=offset, reverse=[False, True], unit=unit
    )
    values = np.linspace(-199.9, 199.9, 200)
    readings = ((values[:, None] + [0.15, -0.1]) / [20, -21] * turn + offset) % turn
    found = both_paths(decoder, readings)
    assert np.abs(found.value - values).max() <= 0.2


def test_shapes_and_missing_readings():
    frame = np.zeros((4, 5, 3))
    frame[1, 2, 0] = np.nan
    found = crtopt.Decoder((65, 120, 162), (1, 2, 1)).decode(frame)
    assert (found.ok.shape, found.folding.shape, found.ok.sum()) == ((4, 5), (4, 5, 3), 19)
    assert found.status[1, 2] == "missing" and np.isnan(found.value[1, 2])
    assert crtopt.Decoder((6, 10), 0).decode([1, 7]).value == 7


def test_big_integers():
    moduli, value = (2**64 + 13, 2**65 + 131, 3**41), 3**100
    found = crtopt.Decoder(moduli, 5).decode(
        [[value % m + e for m, e in zip(moduli, (5, -5, 1), strict=True)]]
    )
    assert (found.low[0], found.high[0], found.value[0]) == (value, value, value)
    assert found.folding[0].tolist() == [value // m for m in moduli]


def test_a_length_beyond_the_range_warns_of_both_remedies():
    with pytest.warns(crtopt.CrtoptWarning, match=r"safe length 398\.6.*not even 0"):
        crtopt.Decoder((21, 19), 0.2, 400, wrap=True)
    with pytest.warns(crtopt.CrtoptWarning, match=r"largest safe τ there is 0\.2498"):
        crtopt.Decoder((21, 19), "0.06 turn", 398, wrap=True)
    with warnings.catch_warnings(action="error"):
        assert crtopt.Decoder((21, 19), 0.2, wrap=True).length == Fraction("398.6")


def test_periods_need_not_be_whole():
    assert crtopt.dynamic_range((16.4, 20.5), 0) == 82
    assert crtopt.dynamic_range(("1920/13", Fraction(1920, 7)), "0%") == 1920
    assert crtopt.dynamic_range((100, 101), "3.6 deg", wrap=True) == crtopt.dynamic_range(
        (100, 101), (1, 1.01), wrap=True
    )
