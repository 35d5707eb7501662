import itertools
import math
import random
from fractions import Fraction

import pytest

import crtopt
from crtopt._compare.cases import small_problems
from crtopt._plugins.selection import named_engine
from support import ENGINES, cases


def is_free(tau, boundary):
    return not any(all(t >= b for t, b in zip(tau, corner, strict=True)) for corner in boundary)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_papers_region(engine):
    region = crtopt.tolerable_region((6, 10, 15), 12, engine=engine)
    assert region.boundary == ((0, 2, 3), (1, 1, 4), (1, 2, 2), (1, 4, 1), (2, 0, 5), (2, 1, 1))
    assert region.uniform == 1
    assert (math.inf, math.inf, 0) in region.maximal
    assert (0, 1, 5) in region
    assert (1, 1, 5) not in region


def test_the_papers_largest_loss():
    cube = itertools.product(range(6), repeat=3)
    assert max(crtopt.explain_range((6, 9, 15), t, headroom_seconds=0).loss for t in cube) == 72


@pytest.mark.parametrize("engine", ["brute", "interval", "auto"])
def test_reference_regions(engine):
    for row in cases("regions"):
        if engine == "brute" and row["length"] > 1000:  # its time grows with the square
            continue
        for wrap, key in ((False, "boundary"), (True, "boundary_wrapped")):
            region = crtopt.tolerable_region(row["moduli"], row["length"], wrap=wrap, engine=engine)
            assert list(map(list, region.boundary)) == row[key]


@pytest.mark.parametrize("engine", ENGINES)
def test_tolerable_exactly_when_the_length_is_in_range(engine):
    generator = random.Random(4)
    for moduli, _, wrap in small_problems(50, seed=4):
        length = generator.randint(1, min(math.lcm(*moduli) + 2, 150))
        region = crtopt.tolerable_region(moduli, length, wrap=wrap, engine=engine)
        cube = list(itertools.product(range(4), repeat=len(moduli)))
        safe = (
            crtopt.dynamic_ranges([moduli] * len(cube), cube, wrap=wrap, engine="numba") >= length
        )
        assert [is_free(tau, region.boundary) for tau in cube] == safe.tolist()
        assert [
            not is_free([-t for t in tau], [[-t for t in top] for top in region.maximal])
            for tau in cube
        ] == safe.tolist()
        assert region.count(3) == safe.sum()


def test_the_coarse_grid_finds_what_all_pairs_find():
    generator = random.Random(5)
    for _ in range(14):
        moduli = [generator.randint(60, 400) for _ in range(generator.randint(2, 4))]
        options = {"length": generator.randint(3000, 9000), "wrap": generator.random() < 0.4}
        fast, slow = (
            crtopt.tolerable_region(moduli, engine=e, **options) for e in ("lattice", "interval")
        )
        assert fast.boundary == slow.boundary


def test_a_large_boundary_is_minimal():
    moduli, length = (65415, 65499, 65063, 64876), 10**12
    for corner in random.Random(0).sample(crtopt.tolerable_region(moduli, length).boundary, 25):
        assert crtopt.dynamic_range(moduli, corner) < length
        for i in (i for i, bound in enumerate(corner) if bound):
            assert (
                crtopt.dynamic_range(moduli, [t - (j == i) for j, t in enumerate(corner)]) >= length
            )


def test_a_boundary_too_large_points_to_the_cap():
    moduli, length = (1099511627791, 1437611627003, 2199023255531), 2**50
    with pytest.raises(crtopt.OutOfReachError, match="--cap"):
        _ = crtopt.tolerable_region(moduli, length).boundary
    assert crtopt.tolerable_region(moduli, length).count(5) == 6**3


def test_a_resolution_sets_the_step():
    region = crtopt.tolerable_region((21, 19), 398, wrap=True, resolution=0.1)
    assert region.uniform == Fraction(1, 5)
    assert all(sum(top) == Fraction(2, 5) for top in region.maximal)


def test_coarse_steps_find_what_rounding_up_finds():
    generator = random.Random(7)
    lattice, interval = named_engine("lattice"), named_engine("interval")
    for _ in range(60):
        size = generator.randint(1, 4)
        moduli = tuple(generator.randint(40, 700) for _ in range(size))
        steps = tuple(generator.randint(generator.choice((1, 3)), 12) for _ in range(size))
        cap = tuple(step * generator.randint(0, 60) for step in steps)
        task = (
            crtopt.Problem(moduli, cap, generator.random() < 0.5),
            generator.randint(1, 4000),
            steps,
        )
        assert lattice.coarse_boundary(*task) == interval.coarse_boundary(*task)


def test_periods_on_a_very_fine_grid_have_a_region():
    moduli = [Fraction("149.896229") / mhz for mhz in (17, 16, 120)]
    region = crtopt.tolerable_region(moduli, 149, wrap=True)
    assert region.resolution == Fraction(1, 1000)
    for corner in region.boundary[::37]:
        assert corner not in region
        for i in (i for i, bound in enumerate(corner) if bound):
            assert [t - region.resolution * (j == i) for j, t in enumerate(corner)] in region


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("ratio", [(1, 1, 1), (1, 2, 0)])
def test_the_staircase_has_every_level(wrap, ratio):
    steps = crtopt.tradeoff((65, 120, 162), ratio, wrap=wrap).steps
    for level in range(90):
        (step,) = [s for s in steps if s.tau <= level and (s.tau_max is None or level <= s.tau_max)]
        assert step.range == crtopt.dynamic_range(
            (65, 120, 162), [level * r for r in ratio], wrap=wrap
        )
    assert len({step.range for step in steps}) == len(steps)


def test_headroom_is_the_last_safe_step():
    for moduli, tau, wrap in small_problems(60, seed=6):
        report = crtopt.explain_range(moduli, tau, wrap=wrap, headroom_seconds=math.inf)
        for i, room in enumerate(report.headroom):
            bounds = (999, 999) if room.tau is None else (room.tau, room.tau + 1)
            kept, after = (
                crtopt.dynamic_range(moduli, [*tau[:i], t, *tau[i + 1 :]], wrap=wrap)
                for t in bounds
            )
            slide = 2 * (room.tau - tau[i]) if wrap and room.tau else 0
            assert report.range - slide <= kept == (room.holds or report.range)
            assert room.tau is None or after == room.falls_to < kept


def test_headroom_looks_past_the_slide():
    # 9·21 and 10·19 are 1 apart, so they meet when the two τ add up to 0.5.
    report = crtopt.explain_range((21, 19), (0.1, 0.2), wrap=True)
    assert report.headroom[0] == tuple(map(Fraction, ("0.299", "398.6", "189.6")))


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
