"""A decoded value holds the truth, on a line or a circle, and with gaps."""

import itertools
import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import crtopt
from crtopt._decoding.base import Group
from crtopt._decoding.bounded import decoder as decoder_module
from crtopt._model.known import Known

pytestmark = pytest.mark.filterwarnings("ignore:the (safe )?length")


@pytest.fixture(autouse=True)
def always_compile(monkeypatch):
    monkeypatch.setattr(decoder_module, "_WORTH_COMPILING", 8)


@pytest.mark.parametrize("seed", range(24))
def test_the_interval_holds_the_truth_at_the_edge_of_tau(seed):
    generator = random.Random(seed)
    bits, wrap = (8, 16, 24, 32)[seed % 4], seed % 3 > 0
    moduli = [generator.randint(2 ** (bits - 1), 2**bits) for _ in range(generator.randint(2, 4))]
    tau = [generator.randint(1, 5) for _ in moduli]
    length = min(crtopt.dynamic_range(moduli, tau, wrap=wrap), 2 ** generator.choice((20, 45)))
    decoder = crtopt.Decoder(moduli, tau, length, wrap=wrap)
    truths, rows = [], []
    while len(rows) < 200:
        truth = Fraction(generator.uniform(0, min(length, 10 ** generator.randint(2, 14))))
        edges = [truth % m + generator.choice((-t, t)) for m, t in zip(moduli, tau, strict=True)]
        floats = [float(edge % m) for edge, m in zip(edges, moduli, strict=True)]
        # One step inwards, so that the float is within τ both as it is and as it prints.
        inwards = [
            math.inf if edge < truth % m else -math.inf
            for edge, m in zip(edges, moduli, strict=True)
        ]
        if wrap or all(0 <= edge < m for edge, m in zip(edges, moduli, strict=True)):
            truths.append(truth)
            rows.append(
                [
                    math.nextafter(math.nextafter(x, to), to)
                    for x, to in zip(floats, inwards, strict=True)
                ]
            )
    assert (
        decoder._plan_for(Group(tuple(range(len(moduli))), np.array(rows), Known()), None)
        is not None
    )
    for count in (200, 5):
        found = decoder.decode(np.array(rows[:count]))
        assert found.ok.all()
        assert all(
            Fraction(low) <= truth <= Fraction(high)
            for low, truth, high in zip(found.low, truths, found.high, strict=False)
        )


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_coarse_grid_does_not_round_the_interval_inwards(kind):
    reading = kind(4998.4321)
    found = crtopt.Decoder((60013, 51001, 65521, 43003), 2).decode(np.full((2000, 4), reading))
    assert (found.low <= float(reading) - 2).all() and (found.high >= float(reading) + 2).all()
    assert found.high[0] == pytest.approx(5000.4321, abs=1e-6 if kind is np.float64 else 0.02)


def test_every_kind_of_gap_is_one_missing_row_and_loses_no_digit():
    moduli, value = (2**60 + 33, 2**61 + 15), 2**100 + 12345
    row = [value % m for m in moduli]
    decoder = crtopt.Decoder(moduli, 0)
    for readings in (
        np.ma.masked_array([row, row], [[0, 0], [1, 0]]),
        pd.DataFrame([row, [pd.NA, row[1]]], dtype="Int64"),
        [row, [pd.NA, 1]],
        [row, [None, 1]],
        [row, [math.nan, 1]],
        [row, [math.inf, 1]],
    ):
        found = decoder.decode(readings)
        assert (found.status.tolist(), found.value[0]) == (["ok", "missing"], value)
    floats = np.tile([[1.0, 7], [np.inf, 7], [1, -np.inf]], (10, 1))
    for kind in (crtopt.Decoder((6, 10), 0), crtopt.NearestDecoder((6, 10), 0.1)):
        assert kind.decode(floats).status.tolist() == ["ok", "missing", "missing"] * 10
        assert (
            kind.decode([[1, 7]]).value
            == pickle.loads(pickle.dumps(kind)).decode([[1, 7]]).value
            == 7
        )


def small_circles():
    generator = random.Random(3)
    for _ in range(400):
        circle = generator.choice((60, 72, 120, 180, 210))
        divisors = [m for m in range(3, circle + 1) if circle % m == 0]
        moduli = generator.sample(divisors, generator.randint(1, 3))
        yield (
            moduli,
            [generator.randint(0, 2) for _ in moduli],
            circle,
            generator.randint(-circle, circle),
        )


def test_a_safe_circle_decodes_every_value_and_error_and_an_unsafe_one_does_not():
    safe = 0
    for moduli, tau, circle, start in small_circles():
        errors = np.array(list(itertools.product(*(range(-t, t + 1) for t in tau))))
        values = np.repeat(np.arange(start, start + circle), len(errors))
        readings = (values[:, None] + np.tile(errors, (circle, 1))) % moduli
        with (
            pytest.warns()
            if not (
                is_safe := crtopt.dynamic_range(moduli, tau, circular=True, length=circle) == circle
            )
            else np.errstate()
        ):
            decoder = crtopt.Decoder(moduli, tau, circle, circular=True, start=start)
        found = decoder.decode(readings)
        assert found.ok.all() == is_safe
        if is_safe:
            safe += 1
            assert ((start <= found.value) & (found.value < start + circle)).all()
            assert ((values - found.low) % circle <= found.high - found.low).all()
            seam = np.r_[:5, -5:0]
            assert (decoder.decode(readings[seam].astype(str)).value == found.value[seam]).all()
    assert safe > 40


def test_lost_channels_decode_from_the_rest():
    moduli, generator = np.array([80, 83, 85, 95, 99]), np.random.default_rng(4)
    decoder = crtopt.Decoder(moduli, 1, wrap=True, lose=2)
    values = generator.integers(0, decoder.length, 3000)
    readings = ((values[:, None] + generator.integers(-1, 2, (3000, 5))) % moduli).astype(float)
    readings[gaps := generator.random((3000, 5)) < 0.3] = np.nan
    found = decoder.decode(readings)
    assert decoder.length == 16433
    assert (found.status == np.where(gaps.sum(axis=1) > 2, "missing", "ok")).all()
    assert (abs(found.value - values)[found.ok] <= 1).all()
