"""Circles and the sensor's own goals: values by definition, the search by enumeration."""

import functools
import itertools
import math
import os
import random
from fractions import Fraction

import numpy as np
import pytest

import crtopt
from crtopt._compare.cases import small_problems
from crtopt._plugins.registry import registry
from crtopt._plugins.selection import named_engine
from crtopt._search.proof import visit
from crtopt._search.running import dispatch
from crtopt._search.sweeps import sweep
from support import cases, cli, cli_json, study_file

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


def value_of(name, moduli, tau, sigma=None, **keys):
    channels = [{"modulus": m, "tau": t} for m, t in zip(moduli, tau, strict=True)]
    for channel, size in zip(channels, sigma or (), strict=False):
        channel["sigma"] = size
    study = crtopt.Study.from_dict({"maximize": name, "channel": channels, **keys})
    objective = registry().objectives[name](study, named_engine("lattice"))
    return objective.value(
        crtopt.Candidate(tuple(moduli), tuple(c.taus.top for c in study.channels))
    )


@pytest.mark.parametrize(
    ("counts", "share"),
    [
        ((64, 63), "1/254"),
        ((80, 16, 120), "3/34"),
        ((1024, 992, 1023), "16/2047"),
        ((70, 64, 59), "2/67"),
        ((61, 66, 70), "9/262"),
    ],
)
def test_designs_in_use_tolerate_exactly_this_share(counts, share):
    moduli, limit = [Fraction(360, n) for n in counts], Fraction(share)
    circle = Fraction(360, math.gcd(*counts))

    def range_at(part):
        return crtopt.dynamic_range(moduli, [part * m for m in moduli], circular=True)

    assert range_at(limit - Fraction(1, 10**12)) == circle > range_at(limit)
    assert (
        value_of("safety_factor", moduli, [m / 100 for m in moduli], circular=True) == 100 * limit
    )


def test_the_safety_factor_is_the_least_upper_bound():
    generator, hair = random.Random(1), Fraction(1, 10**6)
    for moduli, tau, wrap in small_problems(300, seed=21):
        circular = wrap and generator.random() < 0.4
        length = math.lcm(*moduli) if circular else generator.randint(1, 3 * max(moduli))
        model = {"wrap": wrap, "circular": circular}
        factor = value_of("safety_factor", moduli, tau, length=length, **model)

        def covers(times, moduli=moduli, tau=tau, model=model, length=length):
            return crtopt.dynamic_range(moduli, [times * t for t in tau], **model) >= length

        assert not factor or covers(min(factor, 1000) - hair)
        assert factor == math.inf or not covers(factor + hair)


def lost_by_definition(tau, sigma):
    errors = np.arange(-16, 17)
    upper = np.vectorize(lambda x: math.erfc(x / 2**0.5) / 2)
    chances = [upper((abs(errors) - 0.5) / s) - upper((abs(errors) + 0.5) / s) for s in sigma]
    grids = np.meshgrid(*[errors] * len(tau), indexing="ij")
    starts, ends = (
        np.array([g + sign * t for g, t in zip(grids, tau, strict=True)]) for sign in (-1, 1)
    )
    return functools.reduce(np.multiply.outer, chances)[starts.max(axis=0) > ends.min(axis=0)].sum()


def test_rounded_decode_failure_is_the_sum_over_all_errors():
    assert value_of("decode_failure", [99] * 3, (1, 3, 5), (0.4, 0.7, 1.2)) == pytest.approx(
        6.3952e-7, rel=1e-5
    )
    generator = random.Random(2)
    for _ in range(40):
        size = generator.choice((2, 3))
        tau = [generator.randint(0, 20) / 4 for _ in range(size)]
        sigma = [generator.randint(3, 13) / 10 for _ in range(size)]
        found = value_of("decode_failure", [99] * size, tau, sigma, continuous=False)
        assert found == pytest.approx(lost_by_definition(tau, sigma), rel=1e-7, abs=1e-24)


@pytest.mark.parametrize("sigma", [(1, 1), (0.3, 2), (1e-4, 1), (0, 1), (50, 0.01)])
@pytest.mark.parametrize("score", [0.5, 3, 8])
def test_continuous_decode_failure_of_two_channels_is_a_normal_tail(sigma, score):
    gap = round(score * math.hypot(*sigma), 6)
    expected = math.erfc(gap / math.hypot(*sigma) / 2**0.5)
    found = value_of("decode_failure", [999] * 2, (gap / 4, 3 * gap / 4), sigma, continuous=True)
    assert found == pytest.approx(expected, rel=1e-8, abs=0)
    # A third channel with no say changes nothing.
    third = value_of(
        "decode_failure", [999] * 3, (gap / 4, 3 * gap / 4, 9000), (*sigma, 2), continuous=True
    )
    assert third == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("moduli", "tau", "sigma", "model"),
    [
        ((251, 247, 238), (1, 2, 3), (0.6, 1, 1.5), {"wrap": True}),
        (("1920/70", 30, "1920/59"), "2.5%", "1%", {"circular": True}),
    ],
)
def test_the_decoder_loses_what_decode_failure_says(moduli, tau, sigma, model):
    run = crtopt.simulate(moduli, tau, sigma=sigma, trials=400_000, **model)
    spread = math.sqrt(run.decode_failure / 400_000)
    assert run.decode_failure > 1e-4
    assert abs(1 - run.outcomes[0].success - run.decode_failure) < 3.5 * spread


def test_rounded_errors_within_a_fraction_are_errors_of_less():
    found = value_of("failure", (54, 56, 59), (1, 0.9, 1), [0.4] * 3, continuous=False)
    assert found == pytest.approx(0.21158, abs=1e-5)


def test_precision_and_loss():
    assert value_of("precision", (9, 9), (1, 1), (0.3, 0.4)) == pytest.approx(0.24)
    design = "-m 51,53,60,63,67,84,89,93 -t 0.5 --wrap --lose 5"
    found = cli_json("range", design)
    assert (found["range"], found["worst_subset"]) == (1007, [2, 4, 6])
    rows = cli_json("decode", design, "-D 1000 -r 37,11,,,,28,, -r 37,11,,,,,,")["rows"]
    assert [(row["status"], row["value"]) for row in rows] == [("ok", 700), ("missing", None)]


def random_sensor(generator):
    """A tiny study without goals, and every design of it."""
    kind = generator.choice(["circle", "circle", "own circle", "wrap", "wrap", "plain"])
    by_count = kind != "plain" and generator.random() < 0.5
    size, is_free = generator.choice((2, 2, 3, 3, 4)), generator.random() < 0.4
    width = {2: 13, 3: 4 if is_free else 9, 4: 1 if is_free else 4}[size]
    study = {"wrap": kind != "plain", "circular": "circle" in kind, "constant": 60}
    study["continuous"] = by_count or generator.random() < 0.5
    if kind == "circle":
        study["length"] = 60 if by_count else 720
    channels, options = [], []
    while len(channels) < size:
        low = generator.randint(2, 20)
        settings = range(low, low + generator.randint(1, width) + 1)
        moduli = [Fraction(60, n) for n in settings] if by_count else list(settings)
        moduli = [m for m in moduli if kind != "circle" or study["length"] % m == 0]
        channel = {"count" if by_count else "modulus": {"min": low, "max": settings[-1]}}
        channel["sigma"] = generator.choice(("1%", "2%") if by_count else (0.2, 0.5, "2%"))
        step = Fraction(generator.randint(1, 3), 100 if by_count else 2)
        sizes = [n * step for n in range(1, 4 if is_free else 2)]
        texts = [f"{size} turn" if by_count else size for size in sizes]
        channel["tau"] = (
            {"min": texts[0], "max": texts[-1], "step": texts[0]} if is_free else texts[0]
        )
        for _ in range(generator.choice((1, 1, 2)) * bool(moduli)):
            channels.append(channel)
            options.append([(m, size * m if by_count else size) for m in moduli for size in sizes])
    study["channel"] = channels[:size]
    choices = itertools.product(*options[:size])
    return study, [crtopt.Candidate(*zip(*choice, strict=True)) for choice in choices]


@pytest.mark.parametrize("seed", range(int(os.environ.get("CRTOPT_TEST_STUDIES", 120))))
def test_a_sensors_proof_equals_plain_enumeration(seed, monkeypatch):
    generator = random.Random(seed)
    if seed % 2:
        monkeypatch.setattr(dispatch, "_TRIAL_SECONDS", 0.002)
        monkeypatch.setattr(visit, "_FEW_HITS", 1)
    if seed % 3:  # the ways of large studies: the engine's sweep, and halving τ
        monkeypatch.setattr(sweep.Sweep, "_passes_many", lambda *_: False)
        monkeypatch.setattr(visit, "_TAU_SEARCH_SECONDS", 1e-6 if seed % 3 == 1 else 4e-3)
    study, designs = random_sensor(generator)
    study["objective"] = {
        "range_after_loss": {"lost": generator.randint(1, len(study["channel"]) - 1)}
    }
    if seed % 4 == 1:
        study["objective"]["safety_factor"] = study["objective"]["range_after_loss"]
    if "length" not in study and (not study["circular"] or seed % 3 == 0):
        design = generator.choice(designs)
        study["length"] = (
            None if study["circular"] else crtopt.dynamic_range(*design, wrap=study["wrap"]) or 1
        )
    usual = {"safety_factor": 1, "precision": -1, "decode_failure": -1, "range_after_loss": 1}
    usual |= {"range": 1, "modulus_sum": -1, "tau_min": 1}
    plain = crtopt.Study.from_dict(study | {"maximize": "tau_min"})

    @functools.cache
    def objective(name):
        return registry().objectives[name](
            plain, named_engine("numba"), **plain.parameters.get(name, {})
        )

    names = generator.sample([*usual, *list(usual)[:4]], generator.choice((1, 1, 2, 3)))
    goals = {name: usual[name] * generator.choice((1, 1, 1, 1, -1)) for name in names}
    study["maximize"], study["minimize"] = ([n for n in goals if goals[n] == s] for s in (1, -1))
    study["limits"] = {}
    rows = [row for row in designs if objective("range").value(row) >= (plain.length or 0)]
    for name in generator.sample(list(usual), generator.randint(0, 2)):
        sign = usual[name] * generator.choice((1, 1, 1, -1))
        if 1e-200 < (value := objective(name).value(generator.choice(rows or designs))) < math.inf:
            value *= 1.001 if isinstance(value, float) else 1
            study["limits"][name] = {"min" if sign == 1 else "max": value}
            rows = [row for row in rows if sign * objective(name).value(row) >= sign * value]
    study["search"] = {"engine": "numba" if seed % 5 else "lattice", "seconds": 200}
    result = crtopt.optimize(crtopt.Study.from_dict(study))
    assert result.proved
    scores = {tuple(s * objective(name).value(row) for name, s in goals.items()) for row in rows}
    found = [tuple(s * row.values[name] for name, s in goals.items()) for row in result.designs]
    assert set(found) <= scores

    def reaches(ours, best):
        """Floats that agree to nine digits are ties."""
        return ours >= best or (
            isinstance(best, float) and ours == pytest.approx(best, rel=1e-9, abs=1e-280)
        )

    assert all(any(all(map(reaches, ours, best)) for ours in found) for best in scores)


@pytest.mark.parametrize(
    "case", [case for case in cases("targets") if case["optimum"]], ids=lambda case: case["study"]
)
@pytest.mark.slow
def test_known_sensor_optima_are_proved(case):
    result = crtopt.optimize(study_file(case["study"]), seconds=200)
    best = result.designs[0]
    assert result.proved and best.confirmed_by
    assert best.values[case["goal"]] == pytest.approx(case["value"], rel=1e-12)
    assert sorted(best.settings) == sorted(
        case.get("counts") or case.get("frequencies") or case["moduli"]
    )


def test_a_modulus_that_does_not_divide_the_circle_is_named():
    assert "channel 2: must divide" in cli("range -m 8,7 -t 0 -D 24 --circular", status=2).stderr
    channels = [{"modulus": {"max": 11}, "tau": 0}] * 2
    study = crtopt.Study.from_dict(
        {"minimize": "modulus_sum", "circular": True, "length": 24, "channel": channels}
    )
    assert [design.moduli for design in crtopt.optimize(study).designs] == [(3, 8), (6, 8)]


@pytest.mark.parametrize(
    "command",
    [
        "range -t 0.1%",
        "margin -t 0.1%",
        "region",
        "tradeoff",
        "allocate --weights 1",
        "simulate -t 0.1% --trials 50",
        "decode -t 0.1% -r 1,1",
        "compare -t 0.1% --engine lattice",
    ],
)
def test_every_command_takes_counts_on_a_circle(command):
    by_count = cli_json(command, "--count 8,9 --constant 360 --circular")
    by_modulus = cli_json(command, "-m 45,40 --circular -D 360")
    for found in (by_count, by_modulus):
        found.pop("settings", None)
        if "agree" in found:
            found["rows"] = [row["range"] for row in found["rows"]]
    assert by_count == by_modulus


def test_an_error_may_be_an_amount_plus_a_share():
    expected = crtopt.dynamic_range((21, 19), (0.263, 0.257), wrap=True)
    assert crtopt.dynamic_range((21, 19), "0.2 + 0.3%", wrap=True) == expected


LOSSY = (44, 49, 60, 68, 76)


def test_the_safety_factor_under_loss_is_that_of_the_worst_subset():
    def factor(moduli, *options):
        listed = ",".join(map(str, moduli))
        return cli_json("range -t 0.6 --wrap -D 900 -m", listed, *options)["safety_factor"]

    subsets = itertools.combinations(LOSSY[:4], 3)
    assert factor(LOSSY[:4], "--lose 1") == min(map(factor, subsets))


def test_a_study_says_which_figures_allow_for_a_loss():
    channels = [{"modulus": m, "tau": 0.6} for m in LOSSY]
    study = {"wrap": True, "length": 12000, "channel": channels, "maximize": "safety_factor"}
    study["objective"] = {"range_after_loss": {"lost": 2}}
    with pytest.warns(crtopt.CrtoptWarning, match="has no effect"):
        crtopt.optimize(crtopt.Study.from_dict(study))
    study["limits"] = {"range_after_loss": {"min": 900}}
    with pytest.warns(crtopt.CrtoptWarning, match="is 9898.8, below the length"):
        said = " ".join(crtopt.optimize(crtopt.Study.from_dict(study)).assumptions)
    assert "safety_factor allows for no loss" in said
    assert "the length and all figures need every channel" in said


@pytest.mark.parametrize("model", [{"wrap": True}, {"circular": True}, {}])
def test_a_simulation_loses_channels(model):
    moduli = (60, 84, 140, 210)
    run = crtopt.simulate(moduli, 1, lose=2, trials=2000, **model)
    assert (run.range, run.outcomes[0].success) == (
        crtopt.dynamic_range(moduli, 1, lose=2, **model),
        1,
    )
    if not model:
        assert crtopt.simulate(LOSSY, 1, 3000, lose=3, trials=2000).outcomes[0].ambiguous > 100


@pytest.mark.parametrize(("tau", "sigma"), [((0, 4.99), (0.4, 0.7)), ((0, 4), (0.6, 0.7))])
def test_losses_at_the_ends_are_predicted(tau, sigma):
    run = crtopt.simulate((90, 100), tau, 900, sigma=sigma, wrap=True, trials=400_000)
    (outcome,) = run.outcomes
    assert run.decode_failure < outcome.lost_at_ends / 50
    assert 1 - outcome.success == pytest.approx(outcome.lost_at_ends, rel=0.25)
