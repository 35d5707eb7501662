"""Budgets against plain enumeration."""

import itertools
import math
import random
from fractions import Fraction
from unittest import mock

import pytest

import crtopt
from crtopt._analysis.fairness import Ladder, fairest
from support import cli, cli_json, register

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


@pytest.mark.parametrize("wrap", [False, True])
def test_allocations_equal_enumeration(wrap):
    moduli, length, sigma, weights = (41, 53, 59), 500, (0.5, 1.5, 1), (3, 1, 2)
    cube = list(itertools.product(range(10), repeat=3))
    ranges = crtopt.dynamic_ranges([moduli] * len(cube), cube, wrap=wrap)
    safe = [tau for tau, high in zip(cube, ranges, strict=True) if high >= length]

    def best(**goal):
        found = crtopt.allocate(moduli, length, wrap=wrap, cap=9, **goal)
        assert found.proved and found.tau in safe
        assert found.equal_tau == max(tau for tau in safe if len(set(tau)) == 1)
        return found.values[found.goal]

    def failure(tau):
        return 1 - math.prod(
            math.erf((t + 0.5) / s / 2**0.5) for t, s in zip(tau, sigma, strict=True)
        )

    assert best(sigma=sigma) == pytest.approx(min(map(failure, safe)))
    assert best(weights=weights) == max(sum(map(int.__mul__, weights, tau)) for tau in safe)
    assert best(price=weights) == min(
        sum(Fraction(p, t + 1) for p, t in zip(weights, tau, strict=True)) for tau in safe
    )


def test_failure_is_accurate_when_tiny():
    found = crtopt.allocate((10007, 20011), 10, sigma=1, cap=8)
    assert found.values["failure"] == pytest.approx(2 * math.erfc(8.5 / 2**0.5), rel=1e-12, abs=0)


@pytest.mark.parametrize("seed", range(90))
def test_the_fairest_budget_equals_enumeration(seed):
    draw = random.Random(seed)
    size = draw.choice((2, 3, 3, 4))
    moduli = draw.sample(range(12, 60), size)
    kind = draw.choice(["plain", "wrap", "wrap", "circular"])
    model = {"wrap": kind != "plain", "circular": kind == "circular"}
    model["lose"] = draw.choice((0, 0, 1)) if size > 2 else 0
    period = math.lcm(*moduli)
    length = period if kind == "circular" else draw.randint(40, max(41, min(period, 20 * size**2)))
    by_share = draw.random() < 0.3
    if by_share:
        resolution = "2%"
        steps = [Fraction(modulus, 50) for modulus in moduli]
    else:
        resolution = steps = [Fraction(draw.choice((1, 2, 2, 3)), 2) for _ in moduli]
    counts = [draw.randint(2, {2: 12, 3: 6, 4: 3}[size]) for _ in moduli]
    firsts = [int(draw.random() < 0.15) for _ in moduli]
    ladders = [
        [step * count for count in range(first, last + 1)]
        for step, first, last in zip(steps, firsts, counts, strict=True)
    ]
    budgets = list(itertools.product(*ladders))
    circle = period if kind == "circular" else None
    ranges = crtopt.dynamic_ranges([moduli] * len(budgets), budgets, length=circle, **model)
    safe = [tau for tau, own in zip(budgets, ranges, strict=True) if own >= length]

    def fairness(tau):
        return sorted(
            t / m if by_share else t for t, m in zip(map(Fraction, tau), moduli, strict=True)
        )

    found = crtopt.allocate(
        moduli, length, tau=budgets[0], cap=budgets[-1], resolution=resolution, **model
    )
    assert found.proved and found.goal == "fair"
    if safe:
        assert found.tau in safe and found.equal_tau in safe
        assert fairness(found.tau) == max(map(fairness, safe))
    else:
        assert found.tau is None


def below_one_of(*tops):
    return lambda tau: any(all(map(int.__le__, tau, top)) for top in tops)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_every_choice_of_the_channel_that_stays_low_is_followed(order):
    tops = [[top[i] for i in order] for top in ((1, 3, 4), (3, 1, 9), (9, 2, 1))]
    found = fairest([Ladder(0, 9, 1)] * 3, below_one_of(*tops), seconds=60)
    assert found == (tuple(tops[1]), True)


def test_a_search_that_runs_out_of_time_gives_a_safe_budget_and_no_proof():
    is_safe = below_one_of((1, 3, 4), (3, 1, 9), (9, 2, 1))
    found = fairest([Ladder(0, 9, 1)] * 3, is_safe, seconds=-1)
    assert is_safe(found.tau) and not found.proved


def test_a_best_budget_with_a_zero_has_the_fairest_beside_it():
    gears = {"moduli": (17, 19, 23), "length": 720, "wrap": True, "resolution": 0.05}
    found = crtopt.allocate(**gears, weights=(1, 2, 3))
    assert 0 in found.tau
    assert found.fair_tau == crtopt.allocate(**gears).tau and all(found.fair_tau)
    assert crtopt.allocate(**gears, weights=1, tau=0.1).fair_tau is None


def test_a_sensor_with_sigma_can_still_ask_for_the_fairest_budget():
    sensor = crtopt.Sensor.of((999, 1007, 1023), sigma=(0.6, 1.7, 1.1), length=200_000)
    assert (sensor.allocate().tau, sensor.allocate(goal="fair").tau) == ((2, 6, 8), (4, 4, 7))


def test_a_budget_keeps_to_multiples_of_its_step():
    with pytest.warns(crtopt.CrtoptWarning, match="starts at 2"):
        found = crtopt.allocate((65, 120, 162), 500, weights=1, tau=1, resolution=2)
    assert all(tau >= 2 and tau % 2 == 0 for tau in found.tau + found.equal_tau)


LOSSY = (44, 49, 60, 68, 76)


@pytest.mark.parametrize("goal", ["failure", "decode_failure", "tau_sum", "safety_factor"])
def test_an_allocation_under_loss_is_safe_on_every_subset(goal):
    found = crtopt.allocate(
        LOSSY, 900, goal=goal, sigma=0.3, tau=0.25, cap=2, resolution=0.25, wrap=True, lose=2
    )
    assert found.proved
    for tau in (found.tau, found.equal_tau):
        subsets = itertools.combinations(zip(LOSSY, tau, strict=True), 3)
        assert (
            min(crtopt.dynamic_range(*zip(*subset, strict=True), wrap=True) for subset in subsets)
            >= 900
        )
    assert found.equal_tau == ((Fraction(1, 4 if goal == "safety_factor" else 2),) * 5)


def test_an_equal_budget_is_equal_above_unequal_least_errors():
    assert crtopt.allocate((210, 190), 2000, weights=1, tau=(2, 0)).equal_tau == (2, 2)


def test_a_budget_that_exposes_the_ends_is_evened_or_gets_a_warning():
    options = {"goal": "decode_failure", "sigma": (0.4, 0.7), "wrap": True, "resolution": 0.1}
    assert crtopt.allocate((90, 100), 800, **options).tau == (Fraction(18, 10), Fraction(31, 10))
    with pytest.warns(crtopt.CrtoptWarning, match=r"about 0\.000\d+ of evenly spread values"):
        assert 0 in crtopt.allocate((90, 100), 900, **options).tau


def test_any_objective_can_be_a_budgets_goal():
    design = {"moduli": (251, 247, 238), "length": 120_000, "wrap": True, "sigma": (0.4, 0.7, 1.2)}
    assert crtopt.allocate(**design, goal="decode_failure").values["decode_failure"] <= 6.3953e-7
    assert crtopt.allocate(**design, goal="safety_factor", tau=1).tau == (1, 1, 1)
    with pytest.warns(crtopt.CrtoptWarning, match="does not depend on τ"):
        assert len(set(crtopt.allocate(**design, goal="precision").tau)) == 1


def test_the_step_of_a_budget_suits_the_moduli_and_is_stated():
    fine = cli_json("allocate -m 0.21,0.19 -D 2 --wrap --weights 1")
    assert (fine["values"]["tau_sum"], fine["resolution"]) == (0.0049, 0.0001)
    assert cli_json("allocate -m 210,190 -D 2000 --wrap --weights 1")["values"]["tau_sum"] == 4
    for command in ("allocate -D 200 --weights 1", "region -D 200", "tradeoff"):
        assert (
            "whole steps. For finer ones, add --resolution"
            in cli(command, "-m 21,19 --wrap").stdout
        )
    budget = crtopt.allocate((0.06, 0.1, 0.15), 0.12, weights=1, resolution=0.01)
    assert all(2 * tau <= m for tau, m in zip(budget.tau, (0.06, 0.1, 0.15), strict=True))
    assert crtopt.allocate((21, 19), 200, wrap=True, weights=1, resolution="0.001turn").steps == (
        Fraction("0.021"),
        Fraction("0.019"),
    )


def test_only_a_channel_that_may_have_any_error_is_called_unbounded():
    assert crtopt.allocate((6, 100), 6).unbounded == (0, 1)
    last_step = crtopt.allocate((21,), 0.1, wrap=True, resolution=0.4)
    assert (last_step.tau, last_step.unbounded) == ((Fraction("10.4"),), ())


def test_a_budget_that_is_not_proved_fairest_is_not_shown_as_such():
    def hurried(ladders, is_safe, seconds):
        return fairest(ladders, is_safe, seconds)._replace(proved=False)

    with mock.patch("crtopt._api.allocate.fairest", hurried):
        assert crtopt.allocate((17, 19, 23), 720, wrap=True, weights=1).fair_tau is None
        assert "Not proved" in cli("allocate -m 17,19,23 -D 720 --wrap").stdout


def test_a_budget_by_price_does_not_depend_on_the_unit():
    shares = []
    for circle in (360, 360 * 3600):
        sensor = crtopt.Sensor.of(count=(64, 63), constant=circle, circular=True)
        best = sensor.allocate(price=(1, 4), resolution="0.01deg")
        shares.append([tau / modulus for tau, modulus in zip(best.tau, sensor.moduli, strict=True)])
    assert shares[0] == shares[1] and all(shares[0])


def test_a_goal_of_a_plugin_sees_sigma(own_registry):
    class Sigmas(crtopt.Objective):
        name, with_tau = "sigmas", crtopt.Trend.RISES

        def value(self, design):
            return min(tau / sigma for tau, sigma in zip(design.tau, design.sigma, strict=True))

    register(own_registry, Sigmas)
    best = crtopt.allocate((60, 72), 360, sigma=(1, 2), goal="sigmas")
    assert best.values["sigmas"] == Fraction(3, 2) and best.equal_values["sigmas"] == 1
