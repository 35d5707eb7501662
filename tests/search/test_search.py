import functools
import itertools
import math
import os
import random
from fractions import Fraction

import pytest

import crtopt
from crtopt._plugins.selection import named_engine
from crtopt._search.answers import solve
from crtopt._search.proof import visit
from crtopt._search.running import dispatch
from support import MOST_REPEATS, ROOT, cases, cli, cli_json, study_file

# Random studies are often odd enough to draw advice.
pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


@functools.cache
def true_range(moduli, tau, wrap):
    return crtopt.dynamic_range(moduli, tau, wrap=wrap, engine="lattice")


def random_study(generator):
    """A tiny study, and every design of it, listed without the search's own axes."""
    kind = generator.choice(["fixed", "fixed", "free", "free", "share", "frequency"])
    size = generator.choice((1, 2, 2, 3, 3))
    channels, options = [], []
    for _ in range(size):
        if channels and generator.random() < 0.3:
            channels.append(channels[-1])
            options.append(options[-1])
            continue
        low = generator.randint(1, 24)
        high = low + generator.randint(0, {1: 20, 2: 14, 3: 4 if kind == "free" else 9}[size])
        channel = {"modulus": {"min": low, "max": high}, "price": generator.randint(1, 4)}
        channel |= {"weight": generator.randint(1, 3), "sigma": generator.choice((0.4, 1.1, "3%"))}
        moduli, bound = list(range(low, high + 1)), generator.randint(0, 3)
        if kind == "frequency":
            channel |= {"frequency": channel.pop("modulus"), "constant": 60}
            moduli = [Fraction(60, f) for f in moduli]
        if kind in ("share", "frequency"):
            channel["tau"] = f"{2 * bound}%"
            pairs = [(m, Fraction(bound, 50) * m) for m in moduli]
        elif kind == "free":
            least = generator.randint(0, 1)
            channel["tau"] = {"min": least, "max": least + min(bound, 2)}
            pairs = list(itertools.product(moduli, range(least, least + min(bound, 2) + 1)))
        else:
            channel["tau"], pairs = bound, [(m, bound) for m in moduli]
        channels.append(channel)
        options.append(pairs)
    study = {
        "channel": channels,
        "wrap": generator.random() < 0.4,
        "distinct": generator.random() < 0.2,
    }
    study["continuous"] = kind in ("share", "frequency")
    designs = [tuple(zip(*choice, strict=True)) for choice in itertools.product(*options)]
    return study, designs, options


def values_of(study, options, length, moduli, tau):
    channels, wrap = study["channel"], study["wrap"]

    def failure():
        sigmas = [
            0.03 * m if c["sigma"] == "3%" else c["sigma"]
            for c, m in zip(channels, moduli, strict=True)
        ]
        half = 0 if study["continuous"] else 0.5
        tails = [math.erfc((t + half) / s / 2**0.5) for t, s in zip(tau, sigmas, strict=True)]
        return functools.reduce(lambda total, tail: total + tail - total * tail, tails)

    def region():
        taus = [
            [t for m, t in pairs if m == own] for pairs, own in zip(options, moduli, strict=True)
        ]
        return sum(true_range(moduli, other, wrap) >= length for other in itertools.product(*taus))

    return {
        "range": lambda: true_range(moduli, tau, wrap),
        "region": region,
        "failure": failure,
        "tau_min": lambda: min(tau),
        "tau_sum": lambda: sum(c["weight"] * t for c, t in zip(channels, tau, strict=True)),
        "precision_cost": lambda: sum(
            Fraction(c["price"], t + 1) for c, t in zip(channels, tau, strict=True)
        ),
        "bits": lambda: sum(math.ceil(math.log2(m)) for m in moduli),
        "modulus_sum": lambda: sum(moduli),
        "modulus_max": lambda: max(moduli),
    }


@pytest.mark.parametrize("seed", range(int(os.environ.get("CRTOPT_TEST_STUDIES", 240))))
def test_a_proof_equals_plain_enumeration(seed, monkeypatch):
    generator = random.Random(seed)
    if seed % 2:  # tiny blocks, so that these studies take many trials
        monkeypatch.setattr(dispatch, "_TRIAL_SECONDS", 0.002)
        monkeypatch.setattr(visit, "_FEW_HITS", 8)
    study, designs, options = random_study(generator)
    usual = {"range": 1, "tau_min": 1, "tau_sum": 1, "failure": -1, "precision_cost": -1}
    usual |= {"bits": -1, "modulus_sum": -1, "modulus_max": -1}
    length = 0
    if generator.random() < 0.5:
        study["length"] = length = (
            true_range(*generator.choice(designs), study["wrap"]) + seed % 3 or 1
        )
        usual["region"] = 1
    table = [values_of(study, options, length, *design) for design in designs]
    names = generator.sample([*usual, "range", "range"], generator.choice((1, 1, 1, 2, 2, 3)))
    # Rounding may break ties between floats either way, which would change a front.
    names = [name for name in dict.fromkeys(names) if name != "failure" or len(names) == 1]
    goals = {name: usual[name] * generator.choice((1, 1, 1, 1, -1)) for name in names}
    study["maximize"], study["minimize"] = ([n for n in goals if goals[n] == s] for s in (1, -1))
    study["limits"] = {}
    rows = [row for row in table if row["range"]() >= length]
    if study["distinct"]:
        rows = [
            row
            for row, (m, _) in zip(table, designs, strict=True)
            if len(set(m)) == len(m) and row["range"]() >= length
        ]
    for name in generator.sample(list(usual), generator.randint(0, 2)):
        sign, value = usual[name] * generator.choice((1, 1, 1, -1)), generator.choice(table)[name]()
        value *= 1.001 if name == "failure" else 1
        study["limits"][name] = {"min" if sign == 1 else "max": value}
        rows = [row for row in rows if sign * row[name]() >= sign * value]
    study["search"] = {"engine": "numba" if seed % 4 else "lattice", "seconds": 200}
    result = crtopt.optimize(crtopt.Study.from_dict(study))
    scores = {tuple(sign * row[name]() for name, sign in goals.items()) for row in rows}
    front = []
    for score in sorted(scores, reverse=True):
        if not any(all(a >= b for a, b in zip(other, score, strict=True)) for other in front):
            front.append(score)
    shown = result.designs if len(goals) > 1 else result.designs[:1]
    found = sorted((tuple(s * d.values[n] for n, s in goals.items()) for d in shown), reverse=True)
    assert result.proved
    assert found == (
        [pytest.approx(front[0], rel=1e-9, abs=1e-300)] if names == ["failure"] and front else front
    )
    assert all((design.moduli, design.tau) in designs for design in result.designs)


@pytest.mark.parametrize("case", cases("optima"), ids=lambda case: case["study"])
def test_known_optima_are_found_and_proved(case):
    result = crtopt.optimize(study_file(case["study"]), seconds=200)
    assert result.proved
    assert all(design.confirmed_by for design in result.designs)
    if front := case["optimum"].get("front"):
        assert [{name: d.values[name] for name in front[0]} for d in result.designs] == front[::-1]
    else:
        for name, value in case["optimum"].items():
            assert result.designs[0].values[name] == result.bound == pytest.approx(value, rel=1e-12)


UNPROVABLE = ROOT / "studies/sensors/lossy-radar.toml"  # it has 10⁹ sets, and no bound on its goal


@pytest.mark.slow
def test_the_unprovable_starter_beats_the_design_that_it_names():
    result = crtopt.optimize(UNPROVABLE, trials=60, seconds=200)
    in_use = crtopt.evaluate(UNPROVABLE, (51, 53, 60, 63, 67, 84, 89, 93))
    assert not result.proved
    assert result.designs[0].values["blind_share"] < in_use.values["blind_share"]


@pytest.mark.parametrize(
    "path", sorted(set(ROOT.glob("studies/**/*.toml")) - {UNPROVABLE}), ids=lambda path: path.stem
)
@pytest.mark.slow
def test_every_shipped_study_is_proved(path):
    result = crtopt.optimize(path, seconds=200)
    assert result.proved
    assert result.table()["range"].iloc[0] == pytest.approx(
        float(result.designs[0].values["range"])
    )


@pytest.mark.parametrize("sampler", ["tpe", "random", "nsga2"])
@pytest.mark.slow
def test_a_seed_and_a_trial_count_decide_the_result(sampler):
    study = crtopt.Study.load(study_file("four-16bit")).with_search(
        sampler=sampler, trials=12, seconds=200
    )
    one, three = (crtopt.optimize(study, seed=5, workers=workers) for workers in (1, 3))
    assert (one.designs, one.evaluated, one.bound) == (three.designs, three.evaluated, three.bound)
    assert one.trials == 12
    assert not one.proved
    assert one.bound > one.designs[0].values["range"]


def test_ranges_beyond_64_bits_stay_exact():
    channels = [{"modulus": {"max": 2**16}, "tau": tau} for tau in (1, 2, 3, 4, 5, 6)]
    study = crtopt.Study.from_dict({"maximize": "range", "channel": channels})
    best = crtopt.optimize(study, trials=3, seconds=200).designs[0]
    assert best.values["range"] == crtopt.dynamic_range(best.moduli, best.tau) > 2**64


def test_an_objective_without_bounds_sees_each_design_once(own_registry, monkeypatch):
    monkeypatch.setattr(dispatch, "_TRIAL_SECONDS", 0.002)
    seen = []

    class Odd(crtopt.Objective):
        name = "odd"

        def value(self, design):
            seen.append(design.moduli)
            return math.prod(design.moduli) * 7919 % 1013 - design.moduli[0]

    class Plugin:
        @crtopt.hookimpl
        def crtopt_objectives(self):
            return [Odd]

    own_registry.add("test", Plugin)
    study = {"maximize": "odd", "channel": [{"modulus": {"max": 14}, "tau": 1}] * 3}
    result = crtopt.optimize(crtopt.Study.from_dict(study))
    designs = list(itertools.product(range(2, 15), repeat=3))
    assert sorted(set(seen)) == designs and len(seen) <= len(designs) + MOST_REPEATS
    assert result.proved and result.trials > 5
    assert result.designs[0].values["odd"] == max(
        math.prod(m) * 7919 % 1013 - m[0] for m in designs
    )


def test_the_binding_limit_and_the_nearest_miss():
    study = {
        "maximize": "range",
        "length": 20000,
        "limits": {"modulus_sum": {"max": 325}, "bits": {"max": 30}},
    }
    study["channel"] = [{"modulus": {"max": 160}, "tau": tau} for tau in (1, 2, 3)]
    result = crtopt.optimize(crtopt.Study.from_dict(study))
    assert result.proved and not result.designs
    assert {miss.limit for miss in result.misses} == {"modulus_sum", "length"}
    assert (result.misses[0].limit, result.misses[0].reached) == ("modulus_sum", 331)


def test_a_small_search_of_long_ranges_is_confirmed(tmp_path):
    channels = [f"{{ modulus = [{m}, {m + 2}], tau = 3 }}" for m in (65415, 65499, 65063)]
    (tmp_path / "study.toml").write_text(f"maximize = 'range'\nchannel = [{', '.join(channels)}]")
    found = cli_json("optimize", tmp_path / "study.toml")
    assert (found["engine"], found["designs"][0]["confirmed_by"]) == ("lattice", "numba")


def test_a_small_study_does_not_wait_for_the_compiler(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    found = cli_json("optimize", ROOT / "studies" / "sensors" / "fringe.toml", env=cold)
    assert (found["proved"], found["engine"]) == (True, "lattice")
    assert not list(tmp_path.rglob("*sweep_rows*"))


@pytest.mark.slow
def test_a_first_search_compiles_and_proves(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = cli("optimize", ROOT / "studies" / "three-channels.toml", env=cold)
    assert "Compiling" in first.stderr
    assert "2639358" in first.stdout


def test_a_search_goes_on_where_its_stand_in_stopped(monkeypatch, tmp_path):
    engine, waits = named_engine("numba"), [12.0]
    monkeypatch.setattr(solve, "_HEAD_START_SECONDS", 0.3)
    monkeypatch.setattr(engine, "compile_seconds", lambda: sum(waits))
    monkeypatch.setattr(engine, "compile_aside", lambda _: waits.clear())
    result = crtopt.optimize(study_file("four-8bit"), seconds=200, out=tmp_path)
    warm = crtopt.optimize(study_file("four-8bit"), seconds=200)
    assert (result.proved, result.engine, result.bound, waits) == (True, "numba", warm.bound, [])
