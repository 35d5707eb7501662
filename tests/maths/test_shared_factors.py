"""The packing bound for moduli that share factors, and the sweeps that rest on it."""

import collections
import itertools
import math
import random

import numpy as np
import pytest

import crtopt
from crtopt import toolkit
from crtopt._compare.cases import small_problems
from crtopt._plugins.selection import named_engine
from crtopt_plugins.engines.compiled import blocks


def fullest_class(widths, i, j, factor):
    errors = itertools.product(*(range(width + 1) for width in widths))
    classes = collections.Counter((e[i] - e[j]) % factor for e in errors if min(e) == 0)
    return max(classes.values())


def test_volumes_are_the_counted_classes_rounded_down():
    generator = random.Random(1)
    factors = [*range(1, 16), 40]
    for _ in range(60):
        size = generator.randint(2, 4)
        widths = [generator.randint(0, 36 // size**2 + 4) for _ in range(size)]
        volumes = toolkit.packing_volumes(widths, factors)
        for i, j in itertools.combinations(range(size), 2):
            for volume, factor in zip(volumes[i, j], factors, strict=True):
                counted = factor * fullest_class(widths, i, j, factor)
                assert counted * (1 - 1e-9) < volume < counted, (widths, i, j, factor)


def test_no_enumerated_range_exceeds_its_ceiling():
    reached = tighter = 0
    for moduli, tau, wrap in small_problems(1500, seed=11):
        (ceiling,) = toolkit.range_ceilings(np.array([moduli]), np.array(tau), wrap)
        found = crtopt.dynamic_range(moduli, tau, wrap=wrap, engine="brute")
        assert found <= ceiling < math.inf, (moduli, tau, wrap)
        widths = [min(2 * t, m - 1) for m, t in zip(moduli, tau, strict=True)]
        plain = toolkit.packing_bound(moduli, widths, 0 if wrap else toolkit.lag(moduli, widths))
        assert ceiling <= plain + 2.001
        reached += found == int(ceiling)
        tighter += ceiling < plain
    assert reached > 150 and tighter > 150


@pytest.mark.parametrize("bits", [20, 53, 59, 62, 70, 400])
def test_ceilings_hold_at_any_size(bits):
    generator = random.Random(bits)
    for size in (2, 3, 5):
        rows = [[6 * generator.randrange(2**bits // 9, 2**bits // 6) for _ in range(size)]]
        rows.append([2**bits - 1, *[2**bits - 2] * (size - 1)])
        for tau in (0, 3, 2**bits // 1000):
            ceilings = toolkit.range_ceilings(np.array(rows, dtype=object), np.array([tau]), True)
            for row, ceiling in zip(rows, ceilings.tolist(), strict=True):
                assert crtopt.dynamic_range(row, tau, wrap=True, engine="lattice") <= ceiling


def swept(block, floor):
    parts = list(named_engine("numba").sweep(block, crtopt.Demand(floor, [])))
    hits = {tuple(picks): high for part in parts for picks, high in part.hits}
    return hits, sum(part.evaluated for part in parts)


def block_of(moduli, tau, wrap):
    layout = crtopt.Layout(tuple(range(len(part)) for part in moduli), (-1,) * len(moduli))
    return crtopt.Block(tuple(moduli), tuple(tau), wrap, layout)


def all_ranges(block):
    picks = list(np.ndindex(*map(len, block.moduli)))
    problems = list(map(block.problem, picks))
    moduli = np.array([problem.moduli for problem in problems])
    tau = np.array([problem.tau for problem in problems])
    return dict(zip(picks, named_engine("numba").ranges(moduli, tau, block.wrap), strict=True))


@pytest.mark.parametrize("seed", range(120))
def test_a_sweep_keeps_every_design_above_the_floor(seed, monkeypatch):
    """Small moduli come close to the bound. A scale, as covers have, gives all of them a factor."""
    monkeypatch.setattr(blocks, "_WORTH_FACTORING", 0)
    generator = random.Random(seed)
    size = 2 + seed % 4
    count = {2: 40, 3: 13, 4: 7, 5: 4}[size]
    scale = generator.choice((1, 1, 2, 7, 1000))
    loudest = generator.choice((1, 2, 3, 12)) * scale
    moduli, tau = [], []
    for _ in range(size):
        start = generator.randint(2, 70)
        moduli.append([scale * m for m in range(start, start + count)])
        least = generator.randint(0, loudest)
        rise = generator.choice((0, 0, scale))
        tau.append([least + rise * place // 4 for place in range(count)])
    block = block_of(moduli, tau, wrap=generator.random() < 0.5)
    exact = all_ranges(block)
    ranked = sorted(exact.values())
    for share in (0.3, 0.7, 0.9, 0.97, 0.9999):
        floor = int(ranked[int(share * len(ranked))]) - 1
        wanted = {picks: high for picks, high in exact.items() if high > floor}
        assert swept(block, floor)[0] == wanted


@pytest.mark.parametrize("wrap", [False, True])
def test_a_sweep_keeps_the_designs_that_reach_their_ceiling(wrap, monkeypatch):
    monkeypatch.setattr(blocks, "_WORTH_FACTORING", 0)
    reached = 0
    for bounds in ((0, 0), (0, 1), (1, 1), (2, 1)):
        block = block_of([range(14, 44)] * 2, [[bound] * 30 for bound in bounds], wrap)
        ranges = all_ranges(block)
        moduli = np.array([block.problem(picks).moduli for picks in ranges])
        ceilings = toolkit.range_ceilings(moduli, np.array(bounds), True)
        tight = [p for p, ceiling in zip(ranges, ceilings, strict=True) if ranges[p] > ceiling - 5]
        for picks in tight[:: 1 + len(tight) // 100]:
            assert picks in swept(block, int(ranges[picks]) - 1)[0]
            reached += 1
    assert reached > 150


@pytest.mark.parametrize("wrap", [False, True])
def test_a_sweep_past_the_word_size_keeps_every_design_above_the_floor(wrap, monkeypatch):
    monkeypatch.setattr(blocks, "_WORTH_FACTORING", 0)
    scale = 2**46 + 1
    moduli = [range(start * scale, (start + 7) * scale, scale) for start in (60, 75, 90)]
    block = block_of(moduli, [[scale] * 7, [scale + 5] * 7, [scale // 2] * 7], wrap)
    exact = all_ranges(block)
    for floor in sorted(exact.values())[-60::12]:
        assert floor > 2**57
        assert swept(block, floor - 1)[0] == {p: high for p, high in exact.items() if high >= floor}


@pytest.mark.parametrize("seed", range(12))
def test_a_design_just_above_the_floor_survives_the_coarse_phases(seed):
    generator = random.Random(seed)
    top = generator.choice((500, 2000, 4096))
    moduli = [range(start := generator.randint(top // 2, top), start + 1) for _ in range(3)]
    moduli.append(range(generator.choice((top // 2, top - 200)), top))
    tau = [[generator.randint(2, 8)] * len(part) for part in moduli]
    block = block_of(moduli, tau, wrap=seed % 2 == 0)
    exact = all_ranges(block)
    for floor in sorted(map(int, exact.values()))[-120:]:
        assert swept(block, floor - 1)[0].keys() == {p for p in exact if exact[p] >= floor}


@pytest.mark.parametrize("scale", [1, 64])
def test_shared_factors_spare_most_of_a_sweep(scale, monkeypatch):
    moduli = [range(4060 * scale, 4072 * scale, scale)] * 3
    moduli.append(range(3700 * scale, 4097 * scale, scale))
    tau = [[bound * scale] * len(part) for bound, part in zip((2, 3, 4, 6), moduli, strict=True)]
    block = block_of(moduli, tau, wrap=False)
    tested = swept(block, 134167985394 * scale)[1]
    monkeypatch.setattr(blocks, "_WORTH_FACTORING", math.inf)
    assert 0 < tested < 0.5 * swept(block, 134167985394 * scale)[1]
