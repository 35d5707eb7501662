"""One design whose channels share errors: its figures, its decoders and its files."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest

import crtopt
from crtopt._analysis.figures import safety_factor
from shared_errors import (
    columns_of,
    corner_readings,
    random_bounded,
    safe_sensor,
    scanned_range,
    sensor_of,
)
from support import DATA, cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


@pytest.mark.parametrize("seed", range(40))
def test_the_range_and_the_safety_factor_agree_with_a_scan(seed):
    table = random_bounded(random.Random(seed))
    sensor = sensor_of(table)
    design = sensor.moduli, sensor.tau, columns_of(table)
    report = sensor.explain_range(headroom_seconds=0)
    assert report.range == pytest.approx(scanned_range(*design), abs=1e-6)
    assert report.confirmed_by == "linear programs"
    length = 2 * max(sensor.moduli)
    factor = float(safety_factor(sensor.replace(length=length)))
    assert scanned_range(*design, factor + 1e-5) < length
    assert not factor or scanned_range(*design, factor - 1e-5) >= length


def test_an_error_that_moves_all_channels_alike_costs_twice_its_size():
    table = {"wrap": True, "channel": [{"modulus": m, "tau": 1} for m in (157, 153, 161)]}
    plain = sensor_of(table).dynamic_range()
    assert sensor_of(table | {"shared": {"air": {"tau": 5000}}}).dynamic_range() == plain - 10_000


@pytest.mark.parametrize("seed", range(12))
def test_the_decoder_is_right_with_every_error_at_an_end_of_its_bound(seed):
    draw = random.Random(seed)
    sensor = safe_sensor(draw, lose=seed % 3 // 2)
    values = [Fraction(draw.randrange(1000 * sensor.length), 1000) for _ in range(60)]
    rows, truth = corner_readings(sensor, draw, values), np.array(values, float)
    exactly = sensor.decoder().decode(np.array(rows, object))
    floats = np.tile(np.array(rows, float), (30, 1))  # enough for the compiled decoder
    for found in (exactly, sensor.decoder().decode(floats).part(slice(60))):
        assert found.ok.all() and (found.low <= truth).all() and (truth <= found.high).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_compiled_decoder_agrees_with_the_exact_one_on_any_reading(seed):
    draw = random.Random(seed)
    sensor = safe_sensor(draw)
    near = np.array(
        corner_readings(sensor, draw, range(0, sensor.length, 1 + sensor.length // 40)), float
    )
    rows = (
        near[:, None] + np.random.default_rng(seed).normal(0, 0.15, (100, 1, len(sensor.tau)))[:, 0]
    ).round(4)
    rows = rows.reshape(-1, len(sensor.tau))
    quick = sensor.decoder().decode(rows).part(slice(0, None, 20))
    exact = sensor.decoder().decode(
        np.array([[Fraction(str(r)) for r in row] for row in rows[::20]])
    )
    assert (quick.codes == exact.codes).all()
    assert np.allclose(quick.value, exact.value, atol=1e-6, equal_nan=True)


@pytest.mark.parametrize("seed", range(8))
def test_the_region_and_the_budget_share_out_what_is_left(seed):
    draw = random.Random(seed)
    sensor = safe_sensor(draw)
    sensor = sensor.replace(length=max(sensor.length // 2, max(sensor.moduli)))
    step = Fraction(1, 4)
    grid = list(itertools.product([0, step, 2 * step, 3 * step], repeat=len(sensor.tau)))
    safe = [tau for tau in grid if sensor.replace(tau=tau).dynamic_range() >= sensor.length]
    region = sensor.tolerable_region(resolution=step, cap=3 * step)
    assert region.count(3 * step) == len(safe)
    best = sensor.allocate(weights=1, resolution=step, cap=3 * step)
    assert best.proved and best.tau in safe and sum(best.tau) == max(map(sum, safe))
    fair = sensor.allocate(resolution=step, cap=3 * step)
    assert sorted(fair.tau) == max(map(sorted, safe))
    limit, hair = region.safe_below[0], Fraction(1, 10**6)
    assert (limit + hair,) * len(sensor.tau) not in region
    assert not limit or (limit - hair,) * len(sensor.tau) in region


def noisy(moduli, own, shared, gains=(1, 1, 1, 1), **settings):
    pairs = zip(moduli, gains, strict=False)
    channels = [{"modulus": m, "sigma": own, "gain": {"reference": gain}} for m, gain in pairs]
    return sensor_of({"shared": {"reference": shared}, "channel": channels, **settings})


def test_two_moduli_with_one_reference_have_the_known_figures():
    report = noisy((42, 70), "2.5%", {"sigma": "2.5%"}, circular=True).explain_noise()
    assert report.precision == pytest.approx(1.47512, abs=1e-5)
    assert report.failure == pytest.approx(1.177e-3, abs=1e-6)


NOISY = [
    noisy((42, 70), "2.5%", {"sigma": "2.5%"}, circular=True),
    noisy((20, 28, 105), "2%", {"sigma": "8%"}, circular=True),
    noisy((17, 23, 29), 0.3, {"sigma": 1.5}, (1, 1.4, 2), wrap=True, length=400),
    noisy((17, 23, 29, 31), 0.6, {"sigma": "4%"}, (1, -1, 0, 1), wrap=True, length=900),
]


@pytest.mark.parametrize("sensor", NOISY)
def test_the_stated_rate_and_precision_agree_with_a_simulation_of_its_own(sensor):
    generator, count = np.random.default_rng(0), 400_000
    moduli, length = np.array(sensor.moduli, float), float(sensor.span)
    values = generator.uniform(0, length, count)
    shared = generator.normal(size=(count, 1)) * np.array(sensor.errors.gaussian[0].sizes, float)
    unfolded = (
        values[:, None]
        + shared
        + generator.normal(0, np.array(sensor.sigma, float), (count, len(moduli)))
    )
    found = sensor.nearest_decoder().decode(unfolded % moduli)
    shifts = (found.folding - unfolded // moduli) * moduli
    is_right = (np.ptp(shifts, axis=1) == 0) & (shifts[:, 0] % length == 0)
    is_right &= sensor.circular | (shifts[:, 0] == 0)
    stated, failures = sensor.explain_noise(), (~is_right).sum()
    assert failures > 100 and failures - 4 * failures**0.5 < stated.failure * count < 1.4 * failures
    errors = (found.value - values + length / 2) % length - length / 2
    assert np.sqrt((errors[is_right] ** 2).mean()) == pytest.approx(stated.precision, rel=0.02)
    own = sensor.simulate(trials=100_000).outcomes[0]
    assert 1 - own.nearest_success == pytest.approx(failures / count, rel=0.4)


def test_a_weight_may_be_negative():
    assert all(min(own.errors.least_squares().shares) < 0 for own in NOISY[1:3])


def test_a_lost_channel_leaves_the_covariance_of_the_others():
    sensor = NOISY[3].replace(lose=1, length=100)
    readings = np.random.default_rng(0).uniform(0, 17, (50, 4))
    readings[:, 1] = np.nan
    alone = sensor.only((0, 2, 3)).nearest_decoder().decode(readings[:, [0, 2, 3]])
    assert np.allclose(sensor.nearest_decoder().decode(readings).value, alone.value)


def test_calibration_neither_drops_a_shared_error_nor_counts_it_twice():
    sensor = noisy((40, 44, 52), 1, {"sigma": 0.4, "tau": 1.6}, wrap=True, length=400)
    generator, truth = np.random.default_rng(0), np.linspace(0, 399, 4000)[:, None]
    own = generator.normal(0, 0.2, (4000, 3))
    for seen in (0.4, 0):  # a log may see all of it, or none
        readings = (truth + own + generator.normal(0, seen, (4000, 1))) % sensor.moduli
        fitted = sensor.calibrate(readings, truth[:, 0]).sensor
        assert fitted.errors.gaussian == sensor.errors.gaussian
        assert list(map(float, fitted.sigma)) == pytest.approx([0.2] * 3, rel=0.08)
        assert max(fitted.tau) < 1 and fitted.decoder().decode(readings).ok.mean() > 0.999


def test_the_third_format_opens_whole_and_is_saved_again(tmp_path):
    sensor = crtopt.Sensor.load(DATA / "sensor-format-3.toml")
    disc, clock = sensor.channels[1].shared
    assert (disc.gain, disc.part.name, disc.price) == (Fraction("1.16"), "20 um", 3)
    assert (clock.drift, sensor.dynamic_range()) == (Fraction(1, 10**6), 360)
    sensor_of_text = sensor.replace(tau="0.2%")
    sensor_of_text.save(tmp_path / "copy.toml")
    assert crtopt.Sensor.load(tmp_path / "copy.toml") == sensor_of_text


@pytest.mark.parametrize(
    "command", ["range", "margin", "region", "allocate", "tradeoff", "simulate"]
)
def test_every_command_takes_shared_errors_from_a_file(command):
    source = "--from", DATA / "sensor-format-3.toml"
    done = cli(command, *source)
    assert "disc" in done.stdout + done.stderr and cli_json(command, *source)


def test_what_cannot_honour_a_shared_error_refuses_by_name():
    sensor = crtopt.Sensor.load(DATA / "sensor-format-3.toml")
    with pytest.raises(crtopt.InputError, match=r"--integer cannot honour shared\.disc"):
        sensor.replace(reads=4096).export(integer=True, language="c")
    with pytest.raises(crtopt.InputError, match=r"noise: .* shared\.reference"):
        NOISY[0].nearest_decoder().decode([1, 2], noise=[1, 2])
    with pytest.raises(crtopt.InputError, match=r"failure: .* shared\.reference"):
        NOISY[0].allocate()
