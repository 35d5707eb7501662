"""Ten designs means the ten best."""

import itertools
import math
import random

import pytest

import crtopt
from crtopt._search.running import dispatch, driver
from crtopt._search.sweeps import sweep
from support import cli_json, study_file

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


def ragged(design):
    return sum(weight * modulus * 7919 % 101 for weight, modulus in enumerate(design.moduli, 1))


@pytest.mark.parametrize("seed", range(60))
def test_a_whole_list_equals_plain_enumeration(seed, monkeypatch):
    draw = random.Random(seed)
    if seed % 2:
        monkeypatch.setattr(dispatch, "_TRIAL_SECONDS", 0.002)
        monkeypatch.setattr(sweep, "_LARGE_SPACE", 0)
    size, wrap, keep = draw.choice((2, 3)), draw.random() < 0.5, draw.choice((2, 5, 10, 40))
    axis = range(low := draw.randint(4, 40), low + (40 if size == 2 else 13))
    taus = [draw.choice((0, 1, 1, 2, low // 3))] * size  # the last is heavy noise
    taus[0] += draw.choice((0, 0, 1))
    designs = list(itertools.product(axis, repeat=size))
    ranges = dict(
        zip(designs, crtopt.dynamic_ranges(designs, taus, wrap=wrap).tolist(), strict=True)
    )
    length = draw.choice(list(ranges.values()))
    name, score = draw.choice(
        [
            ("range", ranges.get),
            ("modulus_sum", lambda moduli: -sum(moduli)),
            ("ragged", lambda moduli: -ragged(crtopt.Candidate(moduli, ()))),
        ]
    )
    study = {
        "maximize" if name == "range" else "minimize": name,
        "wrap": wrap,
        "length": length or None,
        "channel": [{"modulus": {"min": axis[0], "max": axis[-1]}, "tau": tau} for tau in taus],
    }
    engine = "numba" if seed % 3 else "lattice"
    result = crtopt.optimize(study, keep=keep, objectives=[ragged], seconds=200, engine=engine)
    # The same moduli in another order are another design only if a figure differs.
    different = {(score(m), ranges[m], *sorted(m)) for m in designs if ranges[m] >= length}
    expected = [own[0] for own in sorted(different, reverse=True)[:keep]]
    assert [score(design.moduli) for design in result.designs] == expected
    assert (result.proved, result.ranked) == (True, len(expected))


def test_the_first_answer_ranks_the_true_five():
    found = cli_json("optimize --tau 1,1 --max 30")
    assert [design["values"]["range"] for design in found["designs"]] == [150, 120, 120, 116, 115]
    assert found["ranked"] == 5


def test_ten_are_ten_where_orders_tie():
    def total(design):
        return sum(design.moduli)

    channel = {"copies": 3, "modulus": {"max": 12}, "tau": 0}
    study = {"minimize": "total", "length": 100, "channel": [channel]}
    designs = crtopt.optimize(study, objectives=[total], keep=10).designs
    assert len({tuple(sorted(design.moduli)) for design in designs}) == 10


def test_a_list_that_was_not_asked_for_is_not_called_proved(monkeypatch, tmp_path):
    monkeypatch.setattr(driver, "_RANKING_SECONDS", 0)
    study = study_file("four-8bit")
    crtopt.optimize(study, trials=8, seconds=200, out=tmp_path)
    monkeypatch.setattr(driver, "_RANKING_SECONDS", 1e9)  # what was skipped stays skipped
    skipped = crtopt.optimize(study, seconds=200, out=tmp_path)
    whole = crtopt.optimize(study, seconds=200, keep=5)
    assert (skipped.proved, skipped.ranked, whole.ranked) == (True, 1, 5)
    assert skipped.designs[0].values == whole.designs[0].values


def test_runners_up_are_found_where_the_bound_is_tight(monkeypatch):
    """Without noise, no runner-up's bound reaches the best design."""
    monkeypatch.setattr(dispatch, "_TRIAL_SECONDS", 0.002)
    monkeypatch.setattr(sweep, "_LARGE_SPACE", 0)
    channel = {"copies": 3, "modulus": {"max": 200}, "tau": 0}
    result = crtopt.optimize({"maximize": "range", "channel": [channel]}, keep=40, engine="numba")
    every = [math.lcm(*moduli) for moduli in itertools.combinations(range(150, 201), 3)]
    assert [own.values["range"] for own in result.designs] == sorted(every, reverse=True)[:40]
