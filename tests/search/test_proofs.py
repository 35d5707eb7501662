"""A proof belongs to the exact question asked, and rests only on what holds."""

import json
import math
import os
import random
import re
import shutil
from fractions import Fraction

import pytest

import crtopt
from crtopt._compare.cases import small_problems
from crtopt._plugins.registry import registry
from crtopt._plugins.selection import named_engine
from crtopt.testing import ObjectiveConformance
from crtopt_plugins.objectives.range import Range
from support import DATA, ROOT, as_stored, cases, cli, cli_json, register, study_file

STUDY = 'maximize = "range"\nwrap = true\n' + "[[channel]]\nmodulus = { max = 30 }\ntau = 1\n" * 2


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("max = 30", "max = 60", "channels"),
        ("wrap = true", "wrap = true\nstart = -5", "start"),
        ("wrap = true", "circular = true", "circular"),
    ],
)
def test_an_edited_folder_does_not_lend_its_proof(tmp_path, old, new, key):
    (tmp_path / "study.toml").write_text(STUDY)
    before = crtopt.optimize(tmp_path / "study.toml", out=tmp_path / "run")
    edit(tmp_path / "run" / "study.toml", old, new)
    with pytest.raises(crtopt.InputError, match=f"changed: {key}"):
        crtopt.optimize(tmp_path / "run" / "study.toml", out=tmp_path / "run")
    with pytest.warns(crtopt.CrtoptWarning, match="has been edited"):
        assert crtopt.load_run(tmp_path / "run").study == before.study


def test_other_noise_is_another_question(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY.replace("tau = 1", 'tau = 1\nnoise = "errors.csv"'))
    (tmp_path / "errors.csv").write_text("1\n-1\n")
    crtopt.optimize(tmp_path / "study.toml", out=tmp_path / "run")
    (tmp_path / "errors.csv").write_text("1\n-1\n1\n")
    with pytest.raises(crtopt.InputError, match="changed: noise"):
        crtopt.optimize(tmp_path / "study.toml", out=tmp_path / "run")
    next((tmp_path / "run" / "data").iterdir()).write_text("1\n-1\n1\n")
    with pytest.raises(crtopt.InputError, match="noise file has changed"):
        crtopt.optimize(tmp_path / "run" / "study.toml", out=tmp_path / "run")


@pytest.mark.parametrize("hides_the_edit", [False, True])
def test_an_edited_format_1_folder_is_proved_again(tmp_path, hides_the_edit):
    folder = shutil.copytree(DATA / "run-format-1", tmp_path / "run")
    edit(folder / "study.toml", "{ max = 256 }, tau = 3", "{ max = 40 }, tau = 3")
    if hides_the_edit:
        os.utime(folder / "run.json")
    with pytest.warns(crtopt.CrtoptWarning, match="the proof starts again"):
        resumed = crtopt.optimize(folder / "study.toml", out=folder, trials=10**6, seconds=200)
    fresh = crtopt.optimize(folder / "study.toml", trials=10**6, seconds=200)
    assert (resumed.proved, resumed.bound) == (True, fresh.bound)
    assert json.loads((folder / "run.json").read_text())["format"] == 5


def test_format_2_opens_whole_and_resumes(tmp_path):
    folder = shutil.copytree(DATA / "run-format-2", tmp_path / "run")
    stored = crtopt.load_run(folder)
    assert not stored.proved
    content = as_stored(stored)
    assert content["against"].pop("better_on") == ["modulus_sum"]  # worked out, and not stored
    assert content.pop("continuous")  # likewise
    assert content.items() <= json.loads((folder / "results.json").read_text()).items()
    assert (stored.study.start, stored.against.feasible) == (-100, True)
    resumed = crtopt.optimize(folder / "study.toml", out=folder, trials=10**6, seconds=200)
    assert resumed.proved and resumed.trials > stored.trials
    assert resumed.bound == crtopt.optimize(folder / "study.toml", trials=10**6, seconds=200).bound


def test_a_changed_plugin_is_proved_again(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import crtopt\nclass Mine(crtopt.Objective):\n    name = 'mine'\n"
        "    def value(self, design):\n        return -abs(design.moduli[0] - 7)\n"
        "@crtopt.hookimpl\ndef crtopt_objectives():\n    return [Mine]\n"
    )
    (tmp_path / "study.toml").write_text(STUDY.replace('"range"', '"mine"'))
    command = "optimize study.toml --plugin mine.py --out run"
    assert cli_json(command, cwd=tmp_path)["designs"][0]["moduli"][0] == 7
    edit(tmp_path / "mine.py", "- 7", "- 19")
    found = cli_json(command, cwd=tmp_path)
    assert (found["proved"], found["designs"][0]["moduli"][0]) == (True, 19)


class Honest(crtopt.Objective):
    name, with_moduli, with_tau = "odd", crtopt.Trend.RISES, crtopt.Trend.FLAT

    def value(self, design):
        return sum(design.moduli)


class Dips(Honest):
    def value(self, design):
        return sum(design.moduli) + 99 * (design.moduli[0] == 13)


class NeedsTau(Honest):
    def value(self, design):
        return sum(design.moduli) + design.tau[0]


class Lopsided(Honest):
    symmetric = True

    def value(self, design):
        return 2 * design.moduli[0] + design.moduli[1]


class WrongTerms(Honest):
    additive = True

    def term(self, channel, modulus, tau):
        return modulus + 1


class WrongBound(Honest):
    def upper_bound(self, low, high):
        return sum(high.moduli) - 1


class WrongCover(Honest):
    def covers(self, value, strictly):
        return [crtopt.Cover(5 * value)]


class WrongEstimates(Honest):
    def estimates(self, batch):
        return crtopt.Estimates(batch.moduli[:, 0], batch.moduli[:, 0])


LIARS = [Dips, NeedsTau, Lopsided, WrongTerms, WrongBound, WrongCover, WrongEstimates]


def odd_study():
    channels = [{"modulus": {"max": 40}, "tau": {"max": 1}}] * 2
    return crtopt.Study.from_dict({"maximize": "odd", "length": 30, "channel": channels})


@pytest.mark.parametrize("liar", LIARS)
def test_a_contradicted_trait_withdraws_the_proof(own_registry, liar, tmp_path):
    register(own_registry, liar)
    with pytest.warns(crtopt.CrtoptWarning, match="objective 'odd' of plugin mine"):
        result = crtopt.optimize(odd_study(), out=tmp_path)
    assert (result.proved, result.bound, crtopt.load_run(tmp_path).doubts) == (
        False,
        None,
        result.doubts,
    )
    if liar in (Dips, NeedsTau, Lopsided):
        assert len(set(re.findall(r"for moduli [\d, ]+ with τ \d, \d", result.doubts[0]))) == 2


@pytest.mark.parametrize("liar", LIARS)
def test_conformance_finds_the_same(own_registry, liar):
    register(own_registry, liar)
    checks = [
        check for name, check in vars(ObjectiveConformance).items() if name.startswith("test")
    ]
    with pytest.raises(AssertionError):
        [check(ObjectiveConformance(), liar, odd_study()) for check in checks]


def test_float_rounding_is_no_contradiction(own_registry):
    class Floats(Honest):
        symmetric = True

        def value(self, design):
            return sum(0.1 * math.log(m) for m in design.moduli)

    register(own_registry, Floats)
    study = {"maximize": "odd", "length": 9, "channel": [{"modulus": {"max": 40}, "tau": 1}] * 3}
    ObjectiveConformance().test_symmetry_holds(Floats, crtopt.Study.from_dict(study))
    assert crtopt.optimize(crtopt.Study.from_dict(study)).proved


def test_a_range_by_another_name_gets_the_same_search(own_registry):
    register(own_registry, type("Reach", (Range,), {"name": "reach"}))
    content = {"channel": [{"modulus": {"max": 1024}, "tau": tau} for tau in (3, 5, 8)]}
    ours, theirs = (  # only a trial count keeps the clock out of the number of designs
        crtopt.optimize(crtopt.Study.from_dict(content | {"maximize": name}), trials=1000)
        for name in ("reach", "range")
    )
    assert (ours.proved, ours.bound, ours.evaluated) == (True, theirs.bound, theirs.evaluated)
    assert ours.designs[0].values["range"] == 2639358


def test_the_search_names_no_objective():
    for path in (ROOT / "optimizer" / "crtopt" / "_search").rglob("*.py"):
        homonyms = r'>>> .*|_DEFAULT_GOALS = .*|Task\("range"|kind="range"|"channels": \['
        code = re.sub(homonyms, "", path.read_text())
        assert [name for name in registry().objectives if f'"{name}"' in code] == [], path


@pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_a_change_of_unit_scales_the_answer(seed):
    generator = random.Random(seed)
    moduli = [Fraction(generator.randrange(1001, 4000, 2), 10**5) for _ in range(2)]
    length, wrap = max(moduli) * generator.randint(2, 6), seed % 2 == 0

    def answers(unit):
        goal = {"weights": 1} if seed % 3 else {"sigma": unit * min(moduli) / 150}
        budget = crtopt.allocate([unit * m for m in moduli], unit * length, wrap=wrap, **goal)
        channels = [{"modulus": [unit * m, unit * m * Fraction(11, 10)]} for m in moduli]
        study = {"maximize": "tau_min", "length": unit * length, "wrap": wrap, "channel": channels}
        best = crtopt.optimize(crtopt.Study.from_dict(study)).designs[0]
        return [
            size / unit
            for size in (*budget.tau, *budget.steps, *best.moduli, best.values["tau_min"])
        ]

    assert answers(Fraction(1)) == answers(Fraction(1000)) == answers(Fraction(1, 100))


def test_the_nearest_miss_of_a_region_is_free_of_the_length():
    channels = [{"modulus": {"max": 12}, "tau": {"max": 2}}] * 2
    study = {
        "maximize": "region",
        "length": 500,
        "limits": {"region": {"min": 1}},
        "channel": channels,
    }
    misses = crtopt.optimize(crtopt.Study.from_dict(study)).misses
    assert {miss.limit: miss.reached for miss in misses} == {"length": 132, "region": 0}


@pytest.mark.parametrize(
    "case",
    [case for case in cases("targets") if case["goal"] == "range" and not case["optimum"]],
    ids=lambda case: case["study"],
)
@pytest.mark.slow
def test_many_channels_start_from_the_textbook_and_pass_it(case):
    result = crtopt.optimize(
        crtopt.Study.load(study_file(case["study"])).with_search(trials=14, keep=1), seconds=200
    )
    size, best = len(case["moduli"]), result.designs[0]
    assert best.confirmed_by == "residues"
    assert best.values["range"] > 9 * (65536 // 9) ** size  # the most that a textbook design has


def test_no_answer_is_below_the_textbook_design():
    study = crtopt.Study.load(study_file("twelve-16bit")).with_search(
        trials=1, keep=1, order="bound"
    )
    target = next(case for case in cases("targets") if case["study"] == "twelve-16bit")
    assert crtopt.optimize(study, seconds=0.01).designs[0].values["range"] >= target["value"]


def test_the_residue_engine_equals_brute_force():
    checked = 0
    for problem in small_problems(1500, seed=31):
        try:
            found = named_engine("residues").first_collision(problem)
        except crtopt.OutOfReachError:
            continue
        checked += 1
        assert found.high == named_engine("brute").first_collision(problem).high, problem
    assert checked > 500


@pytest.mark.parametrize(
    ("kind", "verdict"),
    [
        ("tof", "frequencies 112, 72, 64 do better"),
        ("vernier", "keep it"),
        ("fringe", "counts 70, 65, 61 do better"),
        ("encoder", "breaks a limit: length must be at least 400"),
        ("radar", "moduli 79, 85 do better"),
    ],
)
@pytest.mark.slow
def test_a_starter_judges_its_design_in_use(kind, verdict, tmp_path):
    cli("init", kind, cwd=tmp_path)
    command = re.search(r"crtopt (optimize .*)", (tmp_path / f"{kind}.toml").read_text())[1]
    done = cli(command, "--out run", cwd=tmp_path)
    assert done.stdout.startswith("The best design has ") and not done.stderr.count("warning")
    assert verdict in done.stdout.partition("\n\n")[0]
    against = crtopt.load_run(tmp_path / "run").to_json()["against"]
    assert (against["feasible"], against["optimal"]) == (kind != "encoder", verdict == "keep it")
    if kind == "fringe":
        cli("report run", cwd=tmp_path)
        assert verdict in (tmp_path / "run" / "report.html").read_text()


def test_a_design_in_use_gets_its_best_tau_or_its_fault():
    study = crtopt.Study.load(ROOT / "studies" / "one-in-a-million.toml").with_search(trials=1)
    assert crtopt.optimize(study, against="255,244,251").against.design.values["range"] == 79065
    assert (
        "is not among the choices"
        in crtopt.optimize(study, against="300,244,251").against.broken[0]
    )
    assert (
        "asks for 3 channels, and it has 2"
        in crtopt.optimize(study, against="255,244").against.broken[-1]
    )
    with pytest.raises(crtopt.InputError, match="each of the study's 3 channels"):
        crtopt.evaluate(study, "1,2")


@pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
@pytest.mark.parametrize(
    ("path", "value"),
    [
        pytest.param(
            folder / f"{case['kind']}.toml", case["value"], id=f"{folder.name}-{case['kind']}"
        )
        for folder in sorted(DATA.glob("starters-*"))
        for case in cases(f"{folder.name}/answers")
    ],
)
def test_saved_starters_keep_their_answers(path, value):
    result = crtopt.optimize(path, seconds=200)
    goal = result.study.goals[0].name
    assert (result.proved, str(result.designs[0].values[goal])) == (True, value)
