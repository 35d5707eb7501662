import math
import random

import numpy as np
import pytest
from hypothesis import given, strategies as st

import crtopt
from crtopt._compare.cases import small_problems
from crtopt._maths.bounds import lag, range_ceiling
from crtopt._maths.witness import collide, shared_reading
from crtopt._plugins.problem import Layout
from crtopt._plugins.selection import named_engine
from crtopt_plugins.engines.lattice.pairs import _first_landing
from support import ENGINES, cases

small_moduli = st.lists(st.integers(1, 16), min_size=1, max_size=3)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_papers_numbers(engine):
    assert [crtopt.margin((6, 10), tau, 12, engine=engine) for tau in ((0, 1), (1, 1))] == [2, 0]
    bounds = [(1, 1, 1), (1, 1, 2), (1, 2, 1), (2, 1, 1), (2, 2, 2)]
    assert [crtopt.dynamic_range((6, 9, 15), t, engine=engine) for t in bounds] == [
        18,
        15,
        15,
        6,
        6,
    ]
    assert crtopt.dynamic_range((65, 120, 162), (1, 2, 1), engine=engine) == 10206
    assert crtopt.dynamic_range((65, 120, 162), (1, 2, 1), wrap=True, engine=engine) == 10204
    assert crtopt.dynamic_range((7, 11, 17, 19), (2, 1, 1, 1), engine=engine) == 136


@pytest.mark.parametrize("engine", ENGINES)
@given(small_moduli, st.integers(0, 4))
def test_corollaries(engine, moduli, tau):
    period = math.lcm(*moduli)
    assert crtopt.dynamic_range(moduli, 0, engine=engine) == period
    first = next(x for x in range(min(moduli), period + 1) if max(x % m for m in moduli) <= 4 * tau)
    assert crtopt.dynamic_range(moduli, tau, engine=engine) == first


@pytest.mark.parametrize("engine", [*ENGINES, "auto"])
def test_reference_ranges(engine):
    slow = engine in ("brute", "interval")
    for row in cases("ranges"):
        if not (slow and row["kind"] in ("medium", "large")):
            found = [
                crtopt.dynamic_range(row["moduli"], row["tau"], wrap=w, engine=engine)
                for w in (0, 1)
            ]
            assert found == [row["range"], row["range_wrapped"]], row


@pytest.mark.parametrize("engine", [*ENGINES, "auto"])
def test_reference_margins(engine):
    for row in cases("margins"):
        expected = math.inf if row["margin"] is None else row["margin"]
        assert crtopt.margin(row["moduli"], row["tau"], row["length"], engine=engine) == expected


def test_engines_agree_down_to_the_witness():
    for problem in small_problems(1200, seed=7):
        found = {named_engine(name).first_collision(problem) for name in ENGINES}
        assert len(found) == 1, problem
        low, high = found.pop()
        assert high <= range_ceiling(*problem)
        for value in () if problem.wrap else (low, high):
            parts = zip(shared_reading(*problem, low, high), *problem[:2], strict=True)
            assert all(abs(seen - value % m) <= bound for seen, m, bound in parts)


def test_the_lag_bounds_what_wrapping_takes_away():
    checked = 0
    for moduli, tau, _ in small_problems(3000, seed=8):
        if (most := lag(moduli, [2 * t for t in tau])) is not None:
            wrapped, plain = (crtopt.dynamic_range(moduli, tau, wrap=w) for w in (True, False))
            assert wrapped <= plain <= wrapped + most
            checked += 1
    assert checked > 500


def test_margins_agree_on_medium_designs():
    generator = random.Random(2)
    for _ in range(150):
        moduli = [generator.randint(20, 300) for _ in range(generator.randint(1, 4))]
        tau = [generator.randint(0, generator.choice((2, m))) for m in moduli]
        length = generator.randint(1, 3000)
        assert (
            len({crtopt.margin(moduli, tau, length, engine=e) for e in ("interval", "lattice")})
            == 1
        )


@pytest.mark.parametrize("bits", [52, 53, 54, 56, 57, 58, 62, 63, 64, 65])
def test_both_sides_of_the_word_sizes(bits):
    generator = random.Random(bits)
    for size in (2, 3, 4, 6):
        top = int(2 ** (bits / size) * 3)
        rows = [[generator.randint(top // 2, top) for _ in range(size)] for _ in range(12)]
        rows += [[top - generator.randint(0, 40) for _ in range(size)] for _ in range(6)]
        tau = [generator.randint(0, 3) for _ in range(size)]
        fast = crtopt.dynamic_ranges(rows, tau, engine="numba").tolist()
        assert fast == [crtopt.dynamic_range(row, tau, engine="lattice") for row in rows]
    # A common factor scales a light-noise range exactly, and coprime moduli give their product.
    factor = 2**bits // 10206 + 1
    for engine in ("lattice", "numba"):
        moduli, tau = [m * factor for m in (65, 120, 162)], [t * factor for t in (1, 2, 1)]
        assert crtopt.dynamic_range(moduli, tau, engine=engine) == 10206 * factor
        half = 2 ** (bits // 2)
        assert crtopt.dynamic_range((half + 1, half), 0, engine=engine) == half * (half + 1)


def test_heavy_noise_scales_to_any_size():
    for moduli, tau, wrap in small_problems(200, seed=9):
        large = [[value * 10**30 for value in part] for part in (moduli, tau)]
        expected = crtopt.dynamic_range(moduli, tau, wrap=wrap, engine="brute") * 10**30
        assert crtopt.dynamic_range(*large, wrap=wrap) == expected


def test_nearly_equal_noisy_moduli_do_not_take_single_steps():
    problem = crtopt.Problem((10**9, 10**9 + 1, 10**20 + 39), (3 * 10**8, 3 * 10**8, 0))
    assert collide(*problem, *named_engine("lattice").first_collision(problem))


@given(st.integers(-50, 50), st.integers(1, 60), st.integers(1, 60), st.integers(-1, 9))
def test_first_landing(start, stride, modulus, most):
    expected = next((n for n in range(modulus) if (start + n * stride) % modulus <= most), None)
    assert _first_landing(start, stride, modulus, most) == expected


@pytest.mark.parametrize("seed", range(36))
def test_the_sieve_drops_no_design_above_the_floor(seed):
    generator = random.Random(seed)
    size, top = [
        (2, 90),
        (3, 40),
        (3, 900),
        (4, 250),
        (5, 120),
        (3, 2**23),
        (5, 2**14),
        (4, 2**17),
        (2, 2**40),
    ][seed % 9]
    counts = [generator.randint(1, 6 if top < 2**13 else 2) for _ in range(size - 1)] + [30]
    moduli = [range(s := generator.randint(top // 3, top), s + count) for count in counts]
    loudest = generator.choice((3, top // 40, top // 8)) if top < 2**23 else top // 5000
    tau = [[generator.randint(0, loudest)] * count for count in counts]
    block = crtopt.Block(
        tuple(moduli), tuple(tau), seed % 2 == 1, Layout(tuple(map(range, counts)), (-1,) * size)
    )
    picks = list(np.ndindex(*counts))
    exact = {
        pick: named_engine("numba").first_collision(block.problem(pick)).high for pick in picks
    }
    for share in (0.5, 0.9, 0.999):
        floor = sorted(exact.values())[int(share * len(picks))] - 1
        parts = named_engine("numba").sweep(block, crtopt.Demand(floor, []))
        found = {tuple(pick): high for part in parts for pick, high in part.hits}
        assert found == {pick: high for pick, high in exact.items() if high > floor}


def test_batches_take_any_numbers():
    assert (
        crtopt.dynamic_ranges(np.array([[65, 120, 162]] * 3, np.uint8), (1, 2, 1)).tolist()
        == [10206] * 3
    )
    assert crtopt.dynamic_ranges([[16.4, 20.5], [2**63 + 1, 1]], 0).tolist() == [82, 2**63 + 1]
    assert crtopt.dynamic_ranges([[6, 9, 15]] * 2, [[1, 1, 1], [2, 1, 1]]).tolist() == [18, 6]
    with pytest.raises(crtopt.InputError, match="row 1: moduli, channel 2"):
        crtopt.dynamic_ranges([[6, 9], [6, 0]], 1)


def test_refusals_name_the_way_out():
    with pytest.raises(
        crtopt.OutOfReachError, match=r"'brute' cannot.*Use engine '(lattice|numba)'"
    ):
        crtopt.dynamic_range((65415, 65499, 65063), 1, engine="brute")
    with pytest.raises(crtopt.OutOfReachError, match="at most 12 channels"):
        crtopt.dynamic_range(range(100, 113), 1)
    with pytest.raises(crtopt.OutOfReachError, match="at most 512 bits"):
        crtopt.dynamic_range((2**600, 3), 1)
    assert crtopt.dynamic_range([2**256 - 977 * i * i for i in range(12)], 1) > 2**256


@pytest.mark.parametrize("last", [63490, 65000, 65530])
def test_crowded_moduli_stay_in_the_kernel(last):
    from crtopt_plugins.engines.compiled import calls

    problem = crtopt.Problem((65535, 65535, 65534, 65533, 65536, last), (20, 30, 50, 80, 120, 200))
    assert calls.first_collision(problem).high == crtopt.dynamic_range(
        *problem[:2], engine="lattice"
    )


def test_masked_designs_are_refused():
    with pytest.raises(crtopt.InputError, match="masked"):
        crtopt.dynamic_ranges(np.ma.array([[6, 10]], mask=[[0, 1]]), 1)
