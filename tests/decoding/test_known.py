"""Decoding with what else is known: noise factors and rough values."""

import csv
import io
import itertools
import math
import random
import warnings
from fractions import Fraction

import numpy as np
import pytest

import crtopt
import scene
from crtopt._decoding.bounded import decoder as decoder_module
from support import cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
GEARS = "decode -m 21,19 -r 13,12 --near 1010"


def test_the_reference_values():
    found = scene.decoder(0.01).decode([0.46, 0.33, 0.74], noise=[1, 2, 4])
    assert (found.value, found.misfit, found.confidence) == pytest.approx(
        (1000.0322882, 0.111538, 0.981295), abs=1e-6
    )
    moduli = (51, 57, 63, 69, 75, 78, 87, 93)
    ranges = [crtopt.dynamic_range(moduli, 0.5, wrap=True, wrong=n) for n in (1, 2, 3)]
    assert ranges == [304217549, 468026, 968]


@pytest.mark.parametrize("seed", range(12))
def test_noise_by_channel_agrees_with_every_folding(seed):
    draw = np.random.default_rng(seed)
    counts = np.array([[3, 4, 5], [5, 7, 2], [4, 9, 6]][seed % 3])
    moduli, sigma = 180 / counts, 0.02 * 180 / counts
    truth, noise = draw.uniform(0, 180, (40, 1)), np.exp(draw.uniform(-2, 1, (40, 3)))
    noise[::7, seed % 3] = np.inf
    readings = (truth + draw.normal(0, sigma, (40, 3)) * np.minimum(noise, 3)) % moduli
    decoder = crtopt.NearestDecoder(
        [Fraction(180, int(n)) for n in counts], "2%", circular=True, lose=1
    )
    near = {"near": truth[:, 0], "within": 25} if seed >= 6 else {}
    found = decoder.decode(readings, noise=noise, **near)
    for row in range(40):
        read = np.isfinite(noise[row])
        folds = np.array(list(itertools.product(*(range(-n - 1, 2 * n + 1) for n in counts[read]))))
        values, weights = (
            folds * moduli[read] + readings[row, read],
            (sigma * noise[row])[read] ** -2.0,
        )
        means = values @ weights / weights.sum()
        if near:
            means = means.clip(truth[row] - 25, truth[row] + 25)
        misfits = (values - means[:, None]) ** 2 @ weights
        misfits = misfits if near else misfits[(means >= 0) & (means < 180)]
        assert found.misfit[row] == pytest.approx(misfits.min(), abs=1e-6)
        if not near:
            chance = 1 / np.exp((misfits.min() - misfits) / 2).sum()
            assert found.confidence[row] == pytest.approx(chance, abs=2e-3)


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


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_rough_values_agree_with_brute_force(seed, compiled, monkeypatch):
    for name in ("_WORTH_COMPILING", "_WORTH_CALLING"):
        monkeypatch.setattr(decoder_module, name, 8 if compiled else math.inf)
    draw, wrap = random.Random(seed), seed % 3 > 0
    moduli = draw.sample(range(9, 40), draw.choice([2, 3]))
    tau, length = [draw.randint(0, 2) for _ in moduli], draw.choice([None, 5000])
    decoder = crtopt.Decoder(moduli, tau, length, wrap=wrap)
    within = draw.choice([(decoder.safe_length - 1) // 2, decoder.safe_length])
    truth = [draw.randrange(5000) for _ in range(40)]
    near = [value + draw.randint(-within, within) for value in truth]
    readings = [read(draw, value, moduli, tau, wrap) for value in truth]
    found = decoder.decode(readings, near=near, within=within)
    assert set(found.status) <= {"ok", "ambiguous"}
    assert found.ok.all() or not wrap or within == decoder.safe_length
    for row in np.flatnonzero(found.ok):
        window = range(near[row] - within, near[row] + within + 1)
        window = [
            x for x in window if (x >= 0 or (wrap and not length)) and x < (length or math.inf)
        ]
        values = fitting(readings[row], moduli, tau, wrap, window)
        assert found.low[row] == min(values) <= truth[row] <= max(values) == found.high[row]


def test_an_ambiguous_reading_shows_its_candidates():
    command = "decode --count 425/21,425/20 --constant 360 -t 0.005turn --wrap --unit turn"
    command += " --start -180 -D 360 -r 0.0066,0.5069"
    assert "--near" in cli(command).stdout
    assert cli_json(command)["rows"][0]["candidates"] == pytest.approx([-177.76, 178], abs=0.01)
    assert cli_json(command, "--near 170 --within 20")["rows"][0]["value"] == pytest.approx(
        178, abs=0.01
    )


@pytest.mark.parametrize("source", ["odo", "near.npy", "near.csv"])
def test_rough_values_from_a_column_or_a_file(tmp_path, source):
    np.save(tmp_path / "near.npy", [200, 1010])
    (tmp_path / "near.csv").write_text("odo\n200\n1010\n")
    command = f"decode -m 21,19 -t 0.2 --wrap --columns a,b --within 50 --near {source}"
    rows = cli_json(command, input="a,odo,b\n13,200,12\n13,1010,12\n", cwd=tmp_path)["rows"]
    assert [row["value"] for row in rows] == [202, 1000]


def test_noise_from_columns_amplitudes_and_complex_frames(tmp_path):
    command = "decode --count 70,64,59 --constant 1920 --circular --unit turn --nearest --sigma"
    (row,) = cli_json(command, "1% --noise p,q,r", input="a,b,c,p,q,r\n0.46,0.33,0.74,1,2,4\n")[
        "rows"
    ]
    assert row["misfit"] == pytest.approx(0.111538, abs=1e-6) and row["candidates"][
        0
    ] == pytest.approx(1000.03229)
    scan = scene.scan(40)
    arrays = {"turns": scan.turns, "noise": scan.noise[..., 0], "size": 500 / scan.noise[..., 0]}
    arrays["phasors"] = 500 / scan.noise * np.exp(2j * np.pi * scan.turns)
    np.savez(tmp_path / "a.npz", **arrays)
    expected = scene.decoder().decode(scan.turns, noise=scan.noise, neighbours=True)
    for files in (
        "a.npz:turns --noise a.npz:noise",
        "a.npz:turns --amplitude a.npz:size --full-amplitude 500",
        "a.npz:phasors --full-amplitude 500",
    ):
        done = cli(command, "0.3% --neighbours", files, cwd=tmp_path)
        assert f"changed {expected.changed} pixel" in done.stderr
        chances = [float(row["confidence"]) for row in csv.DictReader(io.StringIO(done.stdout))]
        np.testing.assert_allclose(chances, expected.confidence.ravel(), rtol=1e-4)


@pytest.mark.parametrize("odd", [0.0, 1e-9, 1e-310, -1e-300, math.tau])
def test_odd_readings_need_no_slow_path(odd, monkeypatch):
    decoder = crtopt.Decoder((114, 1824), "2.9%", circular=True, unit="rad")
    readings = np.random.default_rng(0).uniform(0, 0.1, (3000, 2))
    readings[:, 0] = odd
    slow, exactly = [], decoder._decode_exactly
    monkeypatch.setattr(
        decoder, "_decode_exactly", lambda *own: slow.extend(own[1]) or exactly(*own)
    )
    assert decoder.decode(readings).ok.all() and len(slow) < 3
    assert decoder.decode([odd, 0.01]).ok


def test_only_the_window_has_to_be_within_reach():
    command = "decode -m 333.9092,293.78245,250.7851,223.57505 --unit turn --offset 0 --nearest"
    command += " --sigma 0.04turn -r 0.28,0.85,0.90,0.23"
    (row,) = cli_json(command, "--near 1400000 --within 1000")["rows"]
    assert row["value"] == pytest.approx(1399848.08, abs=0.005)
    assert "--near" in cli(command, status=2).stderr
    assert not cli(command.partition(" -r")[0], input="0.28,0.85,0.9,0.23\n", status=2).stdout


def test_a_window_is_cut_to_the_length_before_it_is_judged():
    decoder = crtopt.NearestDecoder((21, 19), 0.1, 300)
    assert decoder.decode([13, 12], near=5, within=1e30).value == pytest.approx(202)


def test_a_length_that_nobody_stated_does_not_cut_the_window():
    sensor = crtopt.Sensor.of((21, 19), tau=0.2, sigma=0.05, wrap=True)
    for decoder in (sensor.decoder(), sensor.nearest_decoder()):
        assert decoder.decode([13, 12], near=1010, within=50).value == pytest.approx(1000)


def test_a_window_needs_the_range_with_wrapping():
    safe = crtopt.dynamic_range((65, 120, 162), (1, 2, 1), wrap=True)
    done = cli("decode -m 65,120,162 -t 1,2,1 -r 42,75,30 --near 180255 --within 5102")
    assert done.stdout.startswith("ambiguous")
    assert f"does not fit in the safe length {safe}" in done.stderr
    assert "common period 399" in cli(f"{GEARS} --nearest --sigma 0.1 --within 200").stderr
    assert not cli(f"{GEARS} --nearest --sigma 0.1 --within 199").stderr


@pytest.mark.parametrize("seed", range(24))
def test_no_window_is_ambiguous_without_a_warning(seed):
    draw = random.Random(seed)
    moduli = draw.sample(range(9, 30), 3)
    tau = [draw.randint(0, 1) for _ in moduli]
    model = [{}, {"wrap": True}, {"circular": True}, {"length": 3000}][seed % 4]
    safe = crtopt.dynamic_range(moduli, tau, wrap=True)
    truth = [draw.randrange(3000) for _ in range(200)]
    readings = [read(draw, value, moduli, tau, seed % 4 in (1, 2)) for value in truth]
    for within in ((safe - 1) // 2, (safe + 1) // 2, safe):
        near = [value + draw.choice([-within, within]) for value in truth]
        decoder = crtopt.Decoder(moduli, tau, **model)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = decoder.decode(readings, near=near, within=within)
        assert found.ok.all() or caught
        assert 2 * within >= safe or not caught


@pytest.mark.parametrize("noise", [[20], [0.5], [20, 20, 20], [20, 1, 1], [200, 3, 1], [1, 900, 1]])
@pytest.mark.parametrize("circular", [False, True])
def test_a_noise_factor_is_the_same_as_a_larger_sigma(noise, circular):
    sigma = np.array([5, 0.02, 0.02])

    def decoded(sigma, **known):
        length = None if circular else 400
        decoder = crtopt.NearestDecoder((20, 21, 23), sigma, length, circular=circular)
        return decoder.decode([3, 2.2, 19.5], **known)

    found, expected = decoded(sigma, noise=noise), decoded(sigma * noise)
    assert found.status == expected.status
    if expected.confidence > 0.001:  # a lower one is not summed to the end
        assert found.confidence == pytest.approx(expected.confidence, rel=0.005)
    else:
        assert found.confidence <= 0.001
    assert found.misfit == pytest.approx(expected.misfit, abs=0.005)
    if noise == [20] and not circular:
        assert found.confidence == pytest.approx(0.049, abs=5e-4)


@pytest.mark.parametrize("near", [-150, 249, 648])
def test_a_window_on_a_circle_gives_a_value_on_the_circle(near):
    sensor = crtopt.Sensor.of((21, 19), tau=0.2, sigma=0.05, circular=True)
    for decoder in (sensor.decoder(), sensor.nearest_decoder()):
        found = decoder.decode([250 % 21, 250 % 19], near=near, within=20)
        assert found.value == pytest.approx(250) and found.folding.tolist() == [11, 13]


def test_a_window_outside_the_range_holds_no_value():
    sensor = crtopt.Sensor.of((21, 19), tau=0.2, sigma=0.05, wrap=True, length=300)
    for decoder in (sensor.decoder(), sensor.nearest_decoder()):
        # The reading is that of 330, the window's lower end.
        assert decoder.decode([330 % 21, 330 % 19], near=340, within=10).status == "none"
