"""A radar's blind share, in range and Doppler: its value, its estimates and its map."""

import base64
import itertools
import math
import random
import re
from fractions import Fraction

import numpy as np
import pytest
from matplotlib.figure import Figure

import crtopt
from crtopt._output.report import report_page
from crtopt._output.search_plots import result_figure
from crtopt._plugins.selection import named_engine
from crtopt_plugins.objectives import BlindShare
from support import ROOT, cli, is_drawn, register

SCHEDULE = (51, 53, 60, 63, 67, 84, 89, 93)
STARTER = ROOT / "studies" / "sensors" / "lossy-radar.toml"
ENGINE = named_engine("lattice")


def study_of(length, channels, **settings):
    content = {"minimize": "blind_share", "length": length, "channel": channels}
    return crtopt.Study.from_dict(content | {"objective": {"blind_share": settings}})


def built(study):
    return BlindShare(study, ENGINE, **study.parameters["blind_share"])


def design(moduli):
    return crtopt.Candidate(tuple(moduli), (0,) * len(moduli))


def batch_of(rows, own_scales):
    scales = [math.lcm(*(Fraction(m).denominator for m in row)) for row in rows]
    if not own_scales:
        scales = [math.lcm(*scales)] * len(rows)
    whole = np.array([[int(m * s) for m in row] for row, s in zip(rows, scales, strict=True)])
    return crtopt.Batch(whole, 0 * whole, np.array(scales), None, True, ENGINE)


def plain_count(moduli, length, zone, need, notch=None, doppler=None):
    """Tests the middle of every cell of a grid on which all edges lie."""
    ranges = [Fraction(2 * i + 1, 8) for i in range(int(4 * length))]
    sees = np.array([[x % m >= zone for m in moduli] for x in ranges], dtype=int)
    hears = np.ones((1, len(moduli)), dtype=int)
    if doppler:
        cells = math.lcm(40, *(Fraction(m).numerator for m in moduli))
        shifts = [Fraction(2 * i + 1, 2 * cells) for i in range(int(cells * doppler))]
        hears = np.array(
            [[abs(f - Fraction(round(f * m)) / m) > notch for m in moduli] for f in shifts], int
        )
    is_blind = sees @ hears.T < need
    return Fraction(int(is_blind.sum()), is_blind.size)


def random_case(draw):
    size = draw.randint(1, 6)
    choices = [2, 3, 4, 5, 6, 8, 9, 10, 12, 15, 20, Fraction(9, 2), Fraction(15, 2)]
    rows = [draw.choices(choices, k=size) for _ in range(3)]
    settings = {"zone": Fraction(draw.randint(0, 14), 4), "need": draw.randint(1, size)}
    if draw.random() < 0.7:
        settings["notch"] = Fraction(draw.randint(0, 4), 40)
        settings["doppler"] = Fraction(draw.randint(5, 50), 40)
    return rows, Fraction(draw.randint(2, 160), 4), settings, [{"modulus": choices}] * size


def test_the_published_schedule():
    objective = built(crtopt.Study.load(STARTER))
    assert float(objective.value(design(SCHEDULE))) == pytest.approx(0.0243585492, abs=5e-11)
    assert objective.lower_bound(design([50] * 8), design([100] * 8)) == Fraction("0.02221526")
    assert "No set can avoid a blind_share of 0.0222153" in objective.assumes()


def test_the_starter_turns_its_speeds_into_shifts_and_keeps_the_dwell():
    study = crtopt.Study.load(STARTER)
    settings = study.parameters["blind_share"]
    megahertz_per_speed = 2 * 10e9 / 299_792_458 / 1e6
    assert float(settings["notch"]) == pytest.approx(17 * megahertz_per_speed, rel=1e-3)
    assert float(settings["doppler"]) == pytest.approx(1500 * megahertz_per_speed, rel=1e-3)
    assert ("modulus_sum", None, sum(SCHEDULE)) in study.limits


@pytest.mark.parametrize("seed", range(60))
def test_value_and_estimates_agree_with_a_plain_count(seed):
    rows, length, settings, channels = random_case(random.Random(seed))
    objective = built(study_of(length, channels, **settings))
    counts = [plain_count(row, length, **settings) for row in rows]
    assert [objective.value(design(row)) for row in rows] == counts
    assert objective.lower_bound(design(rows[0]), design(rows[0])) <= min(counts)
    for own_scales in (False, True):
        found = objective.estimates(batch_of(rows, own_scales))
        for low, high, count in zip(found.low.tolist(), found.high.tolist(), counts, strict=True):
            assert low <= count * found.per <= high < low + 1e-11


@pytest.mark.parametrize("unit", [1, Fraction(1, 7), 10**9 + 7, 10**30])
@pytest.mark.parametrize("has_doppler", [False, True])
def test_estimates_hold_for_twelve_channels_of_any_size(unit, has_doppler):
    draw = random.Random(0)
    rows = [[draw.randint(50, 100) * unit for _ in range(12)] for _ in range(10)]
    settings = {"zone": 23 * unit, "need": 6}
    if has_doppler:
        settings |= {"notch": Fraction(17, 10**4) / unit, "doppler": Fraction(1, 9) / unit}
    channels = [{"modulus": [50 * unit, 100 * unit]}] * 12
    objective = built(study_of(3000 * unit, channels, **settings))
    found = objective.estimates(batch_of(rows, False))
    for low, high, row in zip(found.low.tolist(), found.high.tolist(), rows, strict=True):
        assert low <= objective.value(design(row)) * found.per <= high
        assert high - low < 1e-10


@pytest.mark.parametrize("seed", range(6))
def test_a_proof_equals_plain_enumeration_with_doppler(seed):
    draw = random.Random(seed)
    low = draw.randint(8, 30)
    channels = [{"modulus": {"min": low, "max": low + 9}}] * 4
    settings = {"zone": 3, "need": draw.randint(2, 3), "notch": 0.1 / low, "doppler": 3 / low}
    study = study_of(5 * low, channels, **settings)
    value = built(study).value
    rows = itertools.combinations_with_replacement(range(low, low + 10), 4)
    best = min(value(design(row)) for row in rows if math.lcm(*row) >= 5 * low)
    result = crtopt.optimize(study, seconds=200)
    assert result.proved and result.designs[0].values["blind_share"] == best


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"notch": 0.01}, "together, got only notch"),
        ({"doppler": 0.1}, "together, got only doppler"),
        ({"notch": -0.5, "doppler": 1}, "notch: must be a number from 0 up, got -0.5"),
        ({"notch": "17 m/s", "doppler": 1}, "notch: must be a number"),
        ({"notch": 0.1, "doppler": 0.01}, "doppler: must be above notch = 0.1"),
        ({"notch": 1134, "doppler": 100_000}, "Doppler notches.*MHz"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(crtopt.InputError, match=message):
        built(study_of(100, [{"modulus": 51}] * 2, zone=3, need=1, **settings))


def test_the_black_part_of_the_map_is_the_blind_share():
    objective = built(crtopt.Study.load(STARTER))
    axes = Figure().add_subplot()
    objective.plot_design(axes, design(SCHEDULE))
    (mesh,) = axes.collections
    corners = mesh.get_coordinates()
    areas = np.outer(np.diff(corners[:, 0, 1]), np.diff(corners[0, :, 0]))
    assert areas[mesh.get_array() < 0].sum() / areas.sum() == pytest.approx(0.0243585492)
    assert axes.get_title() == "2.436% blind; 0.21% avoidable"


@pytest.mark.parametrize("doppler", ["", "notch = 0.01\ndoppler = 0.3"])
@pytest.mark.parametrize("goals", ['"blind_share"', '["blind_share", "modulus_sum"]'])
def test_the_plot_and_the_report_show_both_maps(doppler, goals, tmp_path):
    channels = "[[channel]]\nmodulus = { min = 9, max = 14 }\n" * 3
    (tmp_path / "s.toml").write_text(
        f'minimize = {goals}\nlength = 60\nunit = "$x^$"\n{channels}'
        f"[objective.blind_share]\nzone = 2\nneed = 2\n{doppler}\n"
    )
    done = cli("optimize s.toml --against 9,10,12 --plot map.svg --out run", cwd=tmp_path)
    assert "No set can avoid" in done.stdout and is_drawn(tmp_path / "map.svg")
    cli("report run", cwd=tmp_path)
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    embedded = "".join(base64.b64decode(own).decode() for own in re.findall('base64,(.*?)"', page))
    for picture in ((tmp_path / "map.svg").read_text("utf-8"), embedded):
        assert "In use: 9, 10, 12" in picture and picture.count("% avoidable") == 2
    assert "The blind map" in page


def test_any_objective_may_draw(own_registry):
    class Teeth(crtopt.Objective):
        name = "teeth"

        def value(self, design):
            return sum(design.moduli)

        def plot_design(self, axes, design):
            axes.bar([1, 2], design.moduli)
            return "Teeth <of> each gear."

    register(own_registry, Teeth)
    channels = [{"modulus": {"max": 9}, "tau": 0}] * 2
    study = crtopt.Study.from_dict({"minimize": "teeth", "length": 20, "channel": channels})
    result = crtopt.optimize(study)
    (axes,) = result_figure(result).axes
    assert sorted(bar.get_height() for bar in axes.patches) == [4, 5]
    assert "Teeth &lt;of&gt; each gear." in report_page(result)
