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


def random_question(draw):
    kind = draw.choice(["plain", "wrap", "wrap", "circular"])
    moduli = [draw.randint(4, 30) for _ in range(draw.choice((1, 2, 2, 3, 3, 4)))]
    if kind == "circular":
        return moduli, math.lcm(*moduli), {"circular": True}
    length = Fraction(draw.randint(2, 2 * min(math.lcm(*moduli), 200)), 2)
    return moduli, length, {"wrap": kind == "wrap"}


@pytest.mark.parametrize("seed", range(80))
def test_all_below_the_real_budget_is_safe_and_nothing_above(seed):
    draw = random.Random(seed)
    moduli, length, model = random_question(draw)
    region = crtopt.tolerable_region(moduli, length, resolution=draw.choice((1, "1%")), **model)
    limit = region.safe_below
    units = map(Fraction, moduli) if region.by_share else [Fraction(1)] * len(moduli)
    assert len({own / unit for own, unit in zip(limit, units, strict=True)}) == 1
    hair = Fraction(1, 10**12)

    def is_safe(tau):
        circle = length if region.circular else None
        return crtopt.dynamic_range(moduli, tau, length=circle, **model) >= length

    if math.inf in limit:
        assert is_safe(moduli)
    else:
        assert is_safe([own * (1 - hair) for own in limit])
        assert not is_safe([own * (1 + hair) + hair for own in limit])
