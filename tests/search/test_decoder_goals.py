"""Goals for the decoder in use, σ tables, and fair verdicts on a design in use."""

import itertools
import math
import os
import random
from fractions import Fraction

import numpy as np
import pytest

import crtopt
from crtopt._plugins.registry import registry
from crtopt._plugins.selection import named_engine
from crtopt._search.proof import visit
from crtopt._search.running import dispatch
from support import DATA, cli, study_file

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


def optimize(against=None, **keys):
    return crtopt.optimize(crtopt.Study.from_dict(keys), against=against, seconds=200)


def random_study(draw):
    """A tiny study without goals, and every design of it."""
    kind, size = draw.choice(["circle", "own circle", "ends", "ends"]), draw.choice((2, 3, 3, 4))
    by_count, has_tau = kind == "circle" or draw.random() < 0.5, draw.random() < 0.4
    study = {"wrap": True, "circular": kind != "ends", "constant": 120, "continuous": True}
    if kind != "own circle":
        study["length"] = 120 if kind == "circle" else draw.choice((40, 90, 119.5))
    channels, options = [], []
    while len(channels) < size:
        settings = range(low := draw.randint(3, 20), low + {2: 16, 3: 7, 4: 4}[size])
        shares = [f"{draw.randint(5, 40) / 10}%" for _ in range(3)]
        sizes = draw.choice([shares, [0.1, 0.4, 0.2], [shares[0], 0.3, "0.1 + 1%"]])
        table = [[at, sigma] for at, sigma in zip((low, low + 2, 40), sizes, strict=True)]
        channel = {"count" if by_count else "modulus": {"min": low, "max": settings[-1]}}
        channel["sigma"] = table if draw.random() < 0.6 else sizes[0]
        channel |= {"tau": 0.25} if has_tau else {}
        for _ in range(draw.choice((1, 2))):
            channels.append(channel)
            options.append([Fraction(120, n) if by_count else n for n in settings])
    tau = (Fraction(1, 4) if has_tau else 0,) * size
    designs = [crtopt.Candidate(moduli, tau) for moduli in itertools.product(*options[:size])]
    return study | {"channel": channels[:size]}, designs


@pytest.mark.parametrize("seed", range(int(os.environ.get("CRTOPT_TEST_STUDIES", 70))))
def test_a_proof_equals_plain_enumeration(seed, monkeypatch):
    draw = random.Random(seed)
    if seed % 2:
        monkeypatch.setattr(dispatch, "_TRIAL_SECONDS", 0.002)
        monkeypatch.setattr(visit, "_FEW_HITS", 1)
    study, designs = random_study(draw)
    signs = {"nearest_failure": -1, "precision": -1, "spacing": 1}
    if "length" in study:
        signs["blind_share"] = -1
        study["objective"] = {"blind_share": {"zone": draw.choice((1, 2.5)), "need": 2}}
    if "tau" in study["channel"][0]:
        signs |= {"failure": -1, "decode_failure": -1}
    plain = crtopt.Study.from_dict(study | {"minimize": "precision"})
    engine, kinds = named_engine("numba"), registry().objectives
    value = {
        name: kinds[name](plain, engine, **plain.parameters.get(name, {})).value
        for name in (*signs, "range")
    }
    rows = [design for design in designs if value["range"](design) >= (plain.length or 0)]
    names = draw.sample([*signs, "nearest_failure", "nearest_failure"], draw.choice((1, 1, 2)))
    goals = {name: signs[name] * draw.choice((1, 1, 1, 1, -1)) for name in names}
    study["maximize"], study["minimize"] = ([n for n in goals if goals[n] == s] for s in (1, -1))
    study["limits"] = {}
    for name in draw.sample(list(signs), draw.randint(0, 2)):
        if (end := value[name](draw.choice(rows or designs))) > 1e-200:
            end *= 1.001 if isinstance(end, float) else 1
            study["limits"][name] = {"min" if signs[name] == 1 else "max": end}
            rows = [
                design for design in rows if signs[name] * value[name](design) >= signs[name] * end
            ]
    result = optimize(**study, search={"engine": "numba" if seed % 4 else "lattice"})
    scores = {tuple(sign * value[name](design) for name, sign in goals.items()) for design in rows}
    found = [
        tuple(sign * own.values[name] for name, sign in goals.items()) for own in result.designs
    ]
    assert result.proved and set(found) <= scores

    def reaches(ours, best):
        return ours >= best or ours == pytest.approx(best, rel=1e-9, abs=1e-280)

    assert all(any(all(map(reaches, ours, best)) for ours in found) for best in scores)


def test_blind_share_and_spacing_by_their_definitions():
    draw = random.Random(0)
    for _ in range(30):
        moduli, zone, need = draw.sample(range(4, 30), 4), draw.randint(0, 9), draw.randint(1, 4)
        (best,) = optimize(
            minimize="blind_share",
            maximize="spacing",
            length=min(math.lcm(*moduli), 200),
            objective={"blind_share": {"zone": zone, "need": need}},
            channel=[{"modulus": modulus} for modulus in moduli],
        ).designs
        seen = (np.arange(min(math.lcm(*moduli), 200))[:, None] % moduli >= zone).sum(axis=1)
        assert best.values["blind_share"] == Fraction(int((seen < need).sum()), len(seen))
        assert best.values["spacing"] == np.diff(sorted(moduli)).min()


@pytest.mark.slow
def test_a_radar_without_doppler_leaves_only_the_first_zone_blind():
    study = crtopt.Study.load(study_file("blind-range"))
    result = crtopt.optimize(study, against="51,53,60,63,67,84,89,93", seconds=200)
    shares = [design.values["blind_share"] for design in (result.designs[0], result.against.design)]
    assert result.proved and shares == [Fraction(14, 1000), Fraction(30, 1000)]


def test_a_table_runs_in_straight_lines_and_ends():
    channel = crtopt.Study.load(study_file("blurred-fringes")).channels[0]
    assert channel.sigma.of(Fraction(1920, 55)) == Fraction("0.01975") * Fraction(1920, 55)
    with pytest.raises(crtopt.InputError, match="says nothing of 101"):
        crtopt.optimize(study_file("blurred-fringes"), against="101,64,59")
    with pytest.raises(crtopt.InputError, match="the modulus may be 30"):
        optimize(minimize="precision", channel=[{"modulus": [9, 30], "sigma": [[5, 1], [20, 2]]}])


def test_a_study_without_tau_gives_a_sensor_without_it(tmp_path):
    cli("init fringe", cwd=tmp_path)
    done = cli("optimize fringe.toml --json --save a.toml --out run", cwd=tmp_path)
    (tmp_path / "result.json").write_text(done.stdout)
    assert "tau" not in (tmp_path / "a.toml").read_text()
    for source in ("a.toml", "run", "result.json"):
        assert crtopt.Sensor.load(tmp_path / source).tau is None
    assert "--nearest" in cli("decode --from run -r 1,1,1", cwd=tmp_path, status=2).stderr
    assert "ok: 1 is likeliest" in cli("decode --from run --nearest -r 1,1,1", cwd=tmp_path).stdout
    assert "keep it" in cli("optimize fringe.toml --against a.toml", cwd=tmp_path).stdout
    cli("report run", cwd=tmp_path)


def test_the_verdict_names_what_the_design_in_use_does_better():
    verdict = cli("optimize --against 64,72,112", DATA / "starters-0.2" / "tof.toml").stdout
    assert "Yours is clearly better on" in verdict and "decode_failure (" in verdict


def test_a_design_on_the_front_is_kept():
    channels = [{"modulus": choices, "tau": {"max": 2}} for choices in ([19, 23], [28])]
    result = optimize("19,28", maximize=["range", "tau_min"], wrap=True, channel=channels)
    assert result.to_json()["against"]["optimal"]


def test_floats_that_differ_by_rounding_tie():
    result = optimize(minimize="precision", length=9, channel=[{"modulus": 9, "sigma": 0.1}])
    (best,) = result.designs
    twin = type(best)(**vars(best) | {"values": {"precision": 0.1 + 1e-16}})
    assert result.better_than(twin) == []


def test_runners_up_are_different_designs():
    channels = [{"modulus": {"max": top}, "tau": 1} for top in (30, 31)]
    designs = optimize(maximize="range", channel=channels).designs
    assert len({tuple(sorted(design.moduli)) for design in designs}) == len(designs) > 1


def test_a_table_may_mix_shares_and_amounts():
    channel = {"modulus": {"min": 10, "max": 12}, "sigma": [[10, "1%"], [12, 0.3]]}
    study = crtopt.Study.from_dict({"minimize": "precision", "channel": [channel] * 2})
    assert study.channels[0].sigma.between(10, 12) == (Fraction(1, 10), Fraction(3, 10))
