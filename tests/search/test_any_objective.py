"""Objectives with a name and a value and nothing else."""

import collections
import itertools
import json
import os
import random
import shutil
import threading
import time

import optuna
import pytest

import crtopt
from support import DATA, MOST_REPEATS, as_stored, cli, register, trials_in

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")

TARGET = (310, 520, 740, 905)
CHANNELS = [{"modulus": {"min": 100, "max": 1023}, "tau": 3}] * 4


def objective(name, function, **traits):
    body = {"name": name, "value": lambda self, design: function(design), **traits}
    return type(name, (crtopt.Objective,), body)


def distance(design):
    return sum(abs(modulus - best) for modulus, best in zip(design.moduli, TARGET, strict=True))


def large_study(**keys):
    content = {"minimize": "mine", "length": 3_000_000, "channel": CHANNELS}
    return crtopt.Study.from_dict(content | keys)


@pytest.mark.parametrize("seed", range(int(os.environ.get("CRTOPT_TEST_STUDIES", 120))))
def test_a_proof_of_black_box_objectives_equals_plain_enumeration(seed, own_registry):
    draw = random.Random(seed)
    size, wrap = draw.choice((1, 2, 2, 3)), draw.random() < 0.5
    lows = [draw.choice((5, 5, 11)) for _ in range(size)]
    most_tau = draw.choice((0, 0, 2)) if size < 3 else draw.choice((0, 1))
    width = {1: 40, 2: 14, 3: 5}[size]
    channels = [
        {"modulus": {"min": low, "max": low + width}, "tau": {"max": most_tau} if most_tau else 1}
        for low in lows
    ]
    designs = [
        crtopt.Candidate(moduli, tau)
        for moduli in itertools.product(*(range(low, low + width + 1) for low in lows))
        for tau in itertools.product(range(most_tau + 1) if most_tau else [1], repeat=size)
    ]

    def made(name):
        holes, trend = draw.choice((0, 0.3, 0.9)), draw.choice((None, None, "RISES", "FLAT"))

        def function(design):
            if random.Random(f"{seed} {name} {design}").random() < holes:
                return None
            noise = random.Random(f"{seed} {design.moduli if trend else design}").randrange(50)
            return noise + (sum(design.tau) if trend == "RISES" else 0)

        traits = {"with_tau": crtopt.Trend[trend]} if trend else {}
        return function, objective(name, function, **traits)

    (first, first_kind), (second, second_kind) = made("first"), made("second")
    register(own_registry, first_kind, second_kind)
    functions = {
        "first": first,
        "second": second,
        "range": lambda design: crtopt.dynamic_range(*design, wrap=wrap, engine="lattice"),
        "tau_min": lambda design: min(design.tau),
    }
    names = draw.sample(["first", "second", "range"], draw.choice((1, 1, 2)))
    goals = {name: 1 if name == "range" else draw.choice((1, -1)) for name in names}
    limited = [name for name in ("first", "second", "range", "tau_min") if draw.random() < 0.4]
    limited += [] if {"first", "second"} & {*goals, *limited} else ["first"]
    limits = {name: draw.choice((0, 1)) if name == "tau_min" else 15 for name in limited}
    rows = [{name: functions[name](design) for name in {*goals, *limits}} for design in designs]
    scores = {
        tuple(sign * row[name] for name, sign in goals.items())
        for row in rows
        if None not in row.values() and all(row[name] >= least for name, least in limits.items())
    }
    front = [a for a in scores if not any(b != a and all(map(int.__ge__, b, a)) for b in scores)]
    study = {
        "maximize": [name for name in goals if goals[name] > 0],
        "minimize": [name for name in goals if goals[name] < 0],
        "limits": {name: {"min": least} for name, least in limits.items()},
        "wrap": wrap,
        "channel": channels,
        "search": {"seconds": 200, "order": draw.choice(("mixed", "mixed", "sampler"))},
    }
    result = crtopt.optimize(crtopt.Study.from_dict(study), trials=10**6 if seed % 3 else None)
    shown = result.designs if len(goals) > 1 else result.designs[:1]
    found = [tuple(sign * design.values[name] for name, sign in goals.items()) for design in shown]
    assert (result.proved, sorted(found)) == (True, sorted(front))


def test_the_optimum_of_a_vast_space_is_found_from_safe_designs_alone(own_registry):
    asked = []
    register(
        own_registry, objective("mine", lambda design: asked.append(design) or distance(design))
    )
    result = crtopt.optimize(large_study(), trials=400, seconds=200)
    assert not result.proved
    assert result.designs[0].values["mine"] == 1  # the target itself is unsafe
    assert len(asked) <= len(set(asked)) + MOST_REPEATS
    assert crtopt.dynamic_ranges([design.moduli for design in asked], 3).min() >= 3_000_000


@pytest.mark.slow
def test_a_limit_of_ones_own_and_a_front(own_registry):
    register(own_registry, objective("mine", distance))
    content = {"maximize": "range", "channel": CHANNELS}
    limited = crtopt.Study.from_dict(content | {"limits": {"mine": {"max": 100}}})
    assert crtopt.optimize(limited, trials=300, seconds=200).designs[0].values["range"] > 6e7
    both = crtopt.Study.from_dict(content | {"minimize": "mine"})
    front = crtopt.optimize(both, trials=500, seconds=200).designs
    assert front[0].values["range"] > 5e8 and front[-1].values["mine"] < 50


def test_a_seed_and_a_trial_count_fix_the_result_whatever_the_clock(own_registry):
    pauses = random.Random()
    slowly = objective("slow", lambda design: time.sleep(pauses.random() / 500) or distance(design))
    register(own_registry, objective("mine", distance), slowly)
    quick = crtopt.optimize(large_study(), trials=50, seed=3, workers=1, seconds=200)
    slow = crtopt.optimize(large_study(minimize="slow"), trials=50, seed=3, workers=4, seconds=99)
    assert [design.moduli for design in quick.designs] == [design.moduli for design in slow.designs]
    assert (quick.trials, quick.evaluated) == (50, slow.evaluated)


def test_slow_values_use_all_workers_and_survive_a_resume(own_registry, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "crtopt._search.running.processes._BUSY_SECONDS", 1e9
    )  # a fork's calls could not be counted here
    asked, threads = collections.Counter(), set()

    def slowly(design):
        asked[design] += 1
        threads.add(threading.current_thread().name)
        time.sleep(0.005)
        return None if design.moduli[0] % 5 == 0 else distance(design) / 3

    register(own_registry, objective("mine", slowly))
    channels = [{"modulus": {"min": best - 2, "max": best + 2}, "tau": 0} for best in TARGET]
    study = large_study(channel=channels, length=1)
    first = crtopt.optimize(study, seconds=0.2, workers=3, out=tmp_path)
    assert not first.proved
    with (tmp_path / "values.log").open("a") as log:
        log.write('["mine 311,5')
    last = crtopt.optimize(study, seconds=200, workers=3, out=tmp_path)
    assert (last.proved, last.designs[0].values["mine"]) == (True, 1 / 3)
    assert len(asked) == 5**4 and asked.total() <= 5**4 + 2 * MOST_REPEATS
    assert len({name for name in threads if name.startswith("crtopt")}) == 3


def test_a_cheap_goal_is_asked_before_a_slow_limit(own_registry):
    asked = []
    slowly = objective("mine", lambda design: asked.append(design) or time.sleep(0.001) or 0)
    register(own_registry, slowly)
    channels = [{"modulus": {"max": 256}, "tau": tau} for tau in (1, 2, 3)]
    content = {"maximize": "range", "channel": channels}
    free = crtopt.optimize(crtopt.Study.from_dict(content))
    limited = crtopt.Study.from_dict(content | {"limits": {"mine": {"max": 1}}})
    result = crtopt.optimize(limited, seconds=200)
    assert (result.proved, result.bound) == (True, free.bound)
    assert len(asked) < 255**3 / 2000


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize(
    "make",
    [
        lambda: optuna.samplers.RandomSampler(seed=0),
        lambda: optuna.samplers.NSGAIISampler(seed=0),
        lambda: optuna.samplers.BruteForceSampler(seed=0),
        lambda: optuna.samplers.GridSampler({f"modulus_{n}": [m] for n, m in enumerate(TARGET, 1)}),
    ],
)
def test_any_sampler_makes_ordinary_trials(make, own_registry, tmp_path):
    register(own_registry, objective("mine", distance))
    sampler, told = make(), []
    after = sampler.after_trial
    sampler.after_trial = lambda *given: told.append(given[1].params) or after(*given)
    crtopt.optimize(large_study(), sampler=sampler, trials=30, seconds=200, out=tmp_path)
    sampled = [trial for trial in trials_in(tmp_path) if trial.params["family"] == "sampler"]
    assert len(told) >= len(sampled) > 0
    assert set(told[0]) == {f"modulus_{number}" for number in (1, 2, 3, 4)}
    for trial in sampled:
        assert trial.duration.total_seconds() > 0
        assert trial.params["tau_4"] == 3
        moduli = [trial.params[f"modulus_{number}"] for number in (1, 2, 3, 4)]
        assert trial.value in (None, distance(crtopt.Candidate(moduli, ())))


def test_a_sampler_must_be_one():
    with pytest.raises(crtopt.InputError, match="must be an Optuna sampler"):
        crtopt.optimize(large_study(minimize="bits"), sampler=optuna.samplers.TPESampler)


def test_axes_that_no_float_can_count(own_registry):
    register(own_registry, objective("mine", lambda design: abs(design.moduli[0] - 2**70)))
    channels = [{"modulus": {"max": 2**80}, "tau": 1}, {"modulus": [7, 9.5], "tau": "1%"}]
    study = large_study(channel=channels, length=1000)
    assert crtopt.optimize(study, trials=60, seconds=200).designs[0].values["mine"] < 2**70


def test_a_design_in_use_that_cannot_be_built(own_registry):
    register(own_registry, objective("mine", lambda design: design.moduli[0] % 7 or None))
    study = large_study(channel=[{"modulus": {"max": 20}, "tau": 0}], length=2)
    result = crtopt.optimize(study, against=[14])
    assert result.against.broken == ("the objective mine says that the design cannot be built",)
    assert json.dumps(result.to_json())


@pytest.mark.parametrize(
    ("wrong", "right"),
    [("symetric", "symmetric"), ("with_modulus", "with_moduli"), ("estimate", "estimates")],
)
def test_a_near_miss_of_a_trait_is_named(wrong, right, own_registry):
    with pytest.warns(
        crtopt.CrtoptWarning, match=f"has '{wrong}'.*Did you mean '{right}'"
    ) as heard:
        register(own_registry, objective("mine", distance, prices=(), cost=1, **{wrong: True}))
    assert len(heard) == 1


def test_progress_without_a_proof_in_sight(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import crtopt, crtopt._cli.optimize\ncrtopt._cli.optimize._LOG_SECONDS = 0.5\n"
        "class Mine(crtopt.Objective):\n    name = 'mine'\n"
        "    def value(self, design):\n        return design.moduli[0] % 97\n"
        "@crtopt.hookimpl\ndef crtopt_objectives():\n    return [Mine]\n"
    )
    channel = "[[channel]]\nmodulus = { max = 1000 }\ntau = 1\n"
    (tmp_path / "study.toml").write_text('minimize = "mine"\nlength = 100\n' + channel * 5)
    errors = cli("optimize study.toml --plugin mine.py --seconds 3", cwd=tmp_path).stderr
    assert "ago | no proof in sight" in errors and " left" not in errors


def test_format_3_opens_whole_and_resumes(tmp_path):
    folder = shutil.copytree(DATA / "run-format-3", tmp_path / "run")
    stored = crtopt.load_run(folder)
    assert as_stored(stored).items() <= json.loads((folder / "results.json").read_text()).items()
    known = [json.loads(line)[0] for line in (folder / "values.log").read_text().splitlines()]
    plugin = DATA / "slow_plugin.py"
    done = cli("optimize run/study.toml --out run --trials 9999 --plugin", plugin, cwd=tmp_path)
    assert "Proved optimal" in done.stdout and not stored.proved
    asked = (tmp_path / "asked.txt").read_text().splitlines()
    assert len(known) > MOST_REPEATS and len({*asked, *known}) == 12 * 12
    assert len(asked + known) <= 12 * 12 + 2 * MOST_REPEATS


def test_mistakes_in_a_plugin_are_named_with_their_place(own_registry):
    register(
        own_registry,
        objective("mine", distance, with_moduli="rises"),
        objective("odd", lambda design: 1 / 0),
    )
    with pytest.raises(
        crtopt.PluginError, match=r"with_moduli: must be a crtopt\.Trend, got 'rises'"
    ):
        crtopt.optimize(large_study())
    with pytest.raises(crtopt.PluginError, match=r"zero \(test_any_objective\.py, line \d+, in "):
        crtopt.optimize(large_study(minimize="odd"))
