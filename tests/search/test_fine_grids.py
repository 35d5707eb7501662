"""The proof by cones, the sphere's bound and the gap, against plain enumeration."""

import functools
import itertools
import math
import os
import random

import numpy as np
import pytest

import crtopt
from crtopt._plugins.selection import named_engine
from crtopt._search.designs.aim import aim_at
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.space import Site
from crtopt._search.proof import fine_grids
from crtopt_plugins.objectives import nearest_failure
from support import DATA, cases, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
SEEDS = range(int(os.environ.get("CRTOPT_TEST_STUDIES", 6)))
QUICK = ("three-thresholds", "four-thresholds", "three-periods", "seven-periods", "six-counts")
STUDIES = DATA / "fine-grids"


@pytest.fixture
def cones(monkeypatch):
    """Grids that enumeration can follow would otherwise be swept. Counts the engine's calls."""
    monkeypatch.setattr(fine_grids, "_FEWEST_DESIGNS", 0)
    monkeypatch.setattr(fine_grids, "_FINE", 0)
    engine, calls = type(named_engine("numba")), []
    prune = engine.prune
    monkeypatch.setattr(engine, "prune", lambda *given: calls.append(1) or prune(*given))
    return calls


def channels(draw, key, sizes, circular=False):
    """Two or three, alike or not, with some thousand designs."""
    size, by = draw.choice((2, 3)), "count" if circular else draw.choice(("modulus", "frequency"))
    is_alike = draw.random() < 0.5
    places = {2: (50, 30), 3: (15, 9)}[size][not is_alike]

    def one():
        low, step = (
            draw.randint(9, 20),
            1 if circular else draw.choice((7, 13, 29)) / 100 * (size - 1),
        )
        return {
            by: {"min": low, "max": round(low + (places - 1) * step, 2), "step": step},
            key: draw.choice(sizes),
        }

    return [one() | {"copies": size}] if is_alike else [one() for _ in range(size)]


def bounded(draw):
    circular = draw.random() < 0.2
    keys = {
        "length": 240 if circular else draw.randint(40, 200),
        "constant": 240,
        "circular": circular,
    }
    keys |= {"wrap": circular or draw.random() < 0.8}
    keys["channel"] = channels(draw, "tau", (0.1, 0.17, "0.5%", "0.05 + 0.4%"), circular)
    if keys["wrap"] and draw.random() < 0.3:
        keys["shared"] = {"disc": {"tau": draw.choice((0.1, "1%"))}}
        for channel in keys["channel"]:
            channel["gain"] = {"disc": draw.choice((1, 1.5, -1))}
    return keys


def noisy(draw):
    circular = draw.random() < 0.3
    keys = {"length": 240 if circular else draw.randint(30, 90), "constant": 240, "wrap": True}
    sizes = ("0.5%",) if circular else (0.25, "1.5%", "2%", [[1, "3%"], [15, "1%"], [99, "2%"]])
    keys |= {"circular": circular, "channel": channels(draw, "sigma", sizes, circular)}
    if draw.random() < 0.3:
        keys["shared"] = {"air": {"sigma": "0.4%" if circular else draw.choice((0.2, "1%"))}}
    elif draw.random() < 0.2:
        keys["channel"][0]["drift"] = "0.02%"
    return keys


def lossy(draw):
    keys = {
        "length": draw.randint(25, 50),
        "wrap": True,
        "objective": {"safety_factor": {"lost": 1}},
    }
    channel = {"copies": 3, "modulus": {"min": 9, "max": 13, "step": 0.29}, "tau": 0.1}
    return keys | {"channel": [channel], "maximize": "safety_factor"}


def decoded(draw):
    channel = {"copies": 2, "modulus": {"min": 9, "max": 14, "step": 0.41}, "sigma": 0.1}
    channel["tau"] = {"min": 0.1, "max": 0.5, "step": 0.1}
    keys = {"length": draw.randint(30, 60), "wrap": True, "channel": [channel]}
    return keys | {
        "minimize": "modulus_sum",
        "limits": {"decode_failure": {"max": draw.choice((1e-2, 1e-3))}},
    }


KINDS = {
    "safety": lambda draw: bounded(draw) | {"maximize": "safety_factor"},
    "range": lambda draw: bounded(draw) | {"maximize": "range"},
    "cost": lambda draw: bounded(draw) | {"minimize": draw.choice(("modulus_sum", "modulus_max"))},
    "lost": lossy,
    "decode": decoded,
    "rate": lambda draw: noisy(draw) | {"minimize": "nearest_failure"},
    "worst": lambda draw: noisy(draw) | {"minimize": "worst_failure"},
    "limit": lambda draw: (
        noisy(draw)
        | {
            "minimize": "modulus_sum",
            "limits": {draw.choice(("nearest_failure", "worst_failure")): {"max": 0.01}},
        }
    ),
}


@functools.cache
def entries_of(kind, seed):
    """Every design that meets the limits, the best first."""
    study = crtopt.Study.from_dict(KINDS[kind](random.Random(f"{kind} {seed}")))
    configurations = Configurations(study, named_engine("numba"))
    space = configurations.sample.space
    points = itertools.product(*(range(high + 1) for high in space.whole.high))
    follows = [(i, own) for i, own in enumerate(space.follows) if own >= 0]
    ordered = (own for own in points if all(own[j] <= own[i] for i, j in follows))
    entries = filter(None, (configurations.entry(Site(own)) for own in ordered))
    return configurations, sorted(entries, key=lambda entry: entry.scores, reverse=True)


def enumerated(kind, seed):
    configurations, entries = entries_of(kind, seed)
    return configurations.study, configurations.as_value(entries[0].scores[0]) if entries else None


def drops_no_winner(kind, seed, fault=lambda grid: grid):
    """Whether the engine leaves every design that beats a bar, for bars all down the ranking."""
    configurations, entries = entries_of(kind, seed)
    criteria, size = configurations.sample, configurations.sample.space.size
    whole = criteria.space.whole
    for bar in (entries[rank].scores for rank in (1, 3, 10, 30, 100, 300) if rank < len(entries)):
        aim = aim_at(criteria, criteria.score_bounds(whole), [bar])
        grid, left = fault(fine_grids.fine_grids(configurations).grid(aim)), set()
        rows = [whole.low[:size], whole.high[:size], [1e-9] * size, [1e9] * size, [0] * size]
        cones = np.array([rows], dtype=float)
        while len(cones):
            cones, found, _ = configurations.engine.prune(grid, cones, 10**6, 1000)
            left |= set(map(tuple, found.tolist()))
        if {entry.site.point[:size] for entry in entries if entry.scores > bar} - left:
            return False
    return True


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "decode"])
def test_no_cone_with_a_better_design_is_dropped(kind, seed):
    assert drops_no_winner(kind, seed)


def agrees(kind, seed, **settings):
    study, best = enumerated(kind, seed)
    result = crtopt.optimize(
        study.with_search(order="bound"), engine="numba", seconds=200, **settings
    )
    values = [design.values[study.goals[0].name] for design in result.designs[:1]]
    return result.proved and values == (
        [] if best is None else [pytest.approx(best, rel=1e-9, abs=0)]
    )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_proof_by_cones_equals_plain_enumeration(kind, seed, cones):
    assert agrees(kind, seed)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["rate", "worst"])
def test_a_proof_by_sweeps_equals_plain_enumeration(kind, seed):
    assert agrees(kind, seed)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_really_proved_by_cones(kind, cones):
    assert agrees(kind, 0) and agrees(kind, 1) and cones


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["safety", "cost", "rate"])
def test_no_bound_or_gap_is_beyond_the_optimum(kind, seed, cones):
    study, best = enumerated(kind, seed)
    for settings in ({"gap": 0.2}, {"gap": "2%"}, {"trials": 2}):
        result = crtopt.optimize(study, engine="numba", seconds=200, **settings)
        if best and result.gap is not None:
            found, sign = (
                result.designs[0].values[study.goals[0].name],
                2 * study.goals[0].maximize - 1,
            )
            assert sign * (result.bound - best) >= -1e-9 * best
            assert abs(found - best) <= (result.gap + 1e-9) * found
            assert "trials" in settings or result.gap <= result.study.search.gap


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("safety", lambda grid: grid._replace(tau=grid.tau * 1.03)),
        (
            "cost",
            lambda grid: grid._replace(covers=grid.covers * [1.3, *[1] * (len(grid.axes) + 3)]),
        ),
        ("rate", lambda grid: grid._replace(chance=grid.chance / 1.1)),
        ("rate", lambda grid: grid._replace(sigma=grid.sigma * [1, 1.01, 1.01])),
        ("worst", lambda grid: grid._replace(length=grid.length * 1.2)),
    ],
)
def test_a_deliberate_fault_in_a_cone_is_caught(kind, fault):
    assert not all(drops_no_winner(kind, seed, fault) for seed in range(6))


def sphere_holds(seed):
    draw = random.Random(seed)
    channel = {"copies": draw.choice((2, 3, 4)), "count": {"min": 3, "max": 40}}
    channel["sigma"] = f"{draw.choice((1, 2, 3, 4))}%"
    keys = {"minimize": "nearest_failure", "constant": 100, "length": 100, "wrap": True}
    study = crtopt.Study.from_dict(keys | {"circular": bool(seed % 2), "channel": [channel]})
    criteria = Configurations(study, named_engine("lattice")).sample
    for _ in range(12):
        places = [draw.randrange(1, 38) for _ in study.channels]
        high = criteria.space.design((*places, *[0] * len(places)))
        low = criteria.space.design((*(own - 1 for own in places), *[0] * len(places)))
        objective = criteria.objectives["nearest_failure"]
        if objective.lower_bound(low, high) > objective.value(high):
            return False
    return True


def test_no_design_fails_less_often_than_the_sphere(monkeypatch):
    assert all(map(sphere_holds, range(20)))
    outside = nearest_failure._outside_ball
    monkeypatch.setattr(
        nearest_failure, "_outside_ball", lambda n, size: outside(n, size - n * math.log(1.2))
    )
    assert not all(map(sphere_holds, range(20)))


@pytest.mark.parametrize(
    "case",
    [own for own in cases("fine-grids/targets") if own["study"] in QUICK],
    ids=lambda case: case["study"],
)
def test_fine_studies_are_proved_at_their_optima(case):
    result = crtopt.optimize(STUDIES / f"{case['study']}.toml", seconds=200)
    assert result.proved and result.gap == 0
    assert result.designs[0].values[case["goal"]] == pytest.approx(case["value"], rel=0.01)
    for one, other in itertools.combinations(result.designs, 2):
        shapes = [[own / max(design.moduli) for own in design.moduli] for design in (one, other)]
        assert max(abs(a / b - 1) for a, b in zip(*shapes, strict=True)) > 0.009


def test_a_run_stopped_at_a_gap_goes_on_to_the_proof(tmp_path):
    study = STUDIES / "four-thresholds.toml"
    near = cli_json("optimize", study, "--gap 20% --seconds 200 --out", tmp_path)
    assert near["gap"] <= 0.2 and near["bound"] >= 4.71
    done = cli_json("optimize", study, "--seconds 200 --out", tmp_path)
    assert done["proved"] and done["gap"] == 0 and done["bound"] == 4.71


def test_keep_still_means_the_true_best():
    designs = crtopt.optimize(STUDIES / "three-thresholds.toml", keep=3, seconds=200).designs
    assert float(designs[0].values["safety_factor"] - designs[2].values["safety_factor"]) < 0.01


def test_moduli_within_their_tolerance_keep_nine_tenths_of_the_goal():
    study = STUDIES / "three-thresholds.toml"
    result = crtopt.optimize(study, seconds=200)
    best = result.designs[0]

    def least(share):
        return min(
            crtopt.Sensor.of(
                [
                    round(float(m) * (1 + sign * share), 9)
                    for m, sign in zip(best.moduli, signs, strict=True)
                ],
                tau=0.5 * 0.9 * float(best.values["safety_factor"]),
                wrap=True,
            ).dynamic_range()
            for signs in itertools.product((-1, 1), repeat=3)
        )

    assert least(result.tolerance.share) >= 1000 > least(3 * result.tolerance.share)
