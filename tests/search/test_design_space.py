"""Parts, copies, effort and drift, against an enumeration that shares no code with the search."""

import functools
import itertools
import math
import os
import random
from fractions import Fraction
from typing import NamedTuple

import pytest

import crtopt
from crtopt._search.proof import explorer
from crtopt._search.running import dispatch
from support import DATA, cases, cli, cli_json, is_drawn

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")

SPACE = DATA / "design-space"
MOST_DESIGNS = 6000


class Built(NamedTuple):
    """One channel of a design."""

    modulus: Fraction
    tau: Fraction
    variance: Fraction
    drift: Fraction
    price: Fraction
    effort: Fraction
    parts: tuple
    mass: int


def size_of(stated, modulus):
    return (
        Fraction(stated[:-1]) / 100 * modulus if isinstance(stated, str) else Fraction(str(stated))
    )


def random_part(draw, name, modulus=None):
    part = {"name": name, "price": draw.choice((1, 2, 2.5, 4, 7)), "mass": draw.randint(1, 30)}
    part |= {"modulus": modulus} if modulus else {}
    part["tau"] = draw.choice((0, 0.1, 0.25, "1%", "2.5%"))
    part["sigma"] = draw.choice((0.05, 0.2, "1%", "2%"))
    return part | ({"drift": f"{draw.choice((100, 900))} ppm"} if draw.random() < 0.3 else {})


def random_table(draw, length):
    """A [[channel]], and every way to build one of its copies."""
    table = {"sigma": draw.choice((0.1, "1%")), "tau": draw.choice((0, 0.2, "1%"))}
    slots = {}
    if draw.random() < 0.6:
        moduli = draw.choices([5, 7, 8, 9, 11, 12, 12.5, 13, 16], k=draw.randint(2, 6))
        slots["gear"] = [random_part(draw, f"g{n}", m) for n, m in enumerate(moduli)]
        own_moduli = [None]
    else:
        low = draw.randint(5, 12)
        own_moduli = range(low, low + draw.randint(1, 5))
        table["modulus"] = {"min": low, "max": own_moduli[-1]}
    if draw.random() < 0.5:
        slots["chip"] = [random_part(draw, f"c{n}") for n in range(draw.randint(1, 3))]
    efforts = draw.choice(([1], [1], [2], [1, 3], [0.5, 1, 4]))
    table |= {"parts": slots, "effort": efforts, "price": draw.choice((0, 1))}
    table |= {"drift": "300 ppm"} if draw.random() < 0.3 else {}
    taus = [table["tau"]]
    if draw.random() < 0.25:
        taus = draw.choice(([0, 0.25, 0.5], ["0%", "2%"]))
        table["tau"] = {"min": taus[0], "max": taus[-1], "step": taus[1]}
    builds = []
    for own, tau, effort, *parts in itertools.product(own_moduli, taus, efforts, *slots.values()):
        modulus = Fraction(str(own or parts[0]["modulus"]))
        stated = [table | {"tau": tau}, *parts]
        share = sum(Fraction(keys.get("drift", "0 ppm")[:-4]) for keys in stated) / 10**6
        drift = length * share / (1 - share)
        effort = Fraction(str(effort))
        builds.append(
            Built(
                modulus,
                sum(size_of(keys["tau"], modulus) for keys in stated) + drift,
                sum(size_of(keys["sigma"], modulus) ** 2 for keys in stated) / effort,
                drift,
                sum(Fraction(str(keys["price"])) for keys in stated),
                effort,
                tuple(part["name"] for part in parts),
                sum(part["mass"] for part in parts),
            )
        )
    return table, builds


def random_study(draw):
    while True:
        length, tables, choices = draw.choice((20, 45, 90, 200)), [], []
        for _ in range(draw.choice((1, 1, 2))):
            table, builds = random_table(draw, length)
            fewest = draw.randint(0, 2)
            most = max(1, fewest + draw.randint(0, 2))
            tables.append(table | {"copies": {"min": fewest, "max": most}})
            choices.append((builds, range(fewest, most + 1)))
        count = math.prod(sum(len(builds) ** n for n in copies) for builds, copies in choices)
        if 20 < count <= MOST_DESIGNS:
            break
    lists = [
        [chosen for n in copies for chosen in itertools.product(builds, repeat=n)]
        for builds, copies in choices
    ]
    designs = [design for chosen in itertools.product(*lists) if (design := sum(chosen, ()))]
    keys = {"length": length, "wrap": draw.random() < 0.7, "distinct": draw.random() < 0.3}
    if keys["distinct"]:
        designs = [own for own in designs if len({c.modulus for c in own}) == len(own)]
    return keys | {"continuous": True, "channel": tables}, designs


@functools.cache
def true_range(channels, wrap):
    moduli, tau = zip(*channels, strict=True)
    return crtopt.dynamic_range(moduli, tau, wrap=wrap, engine="lattice")


def leverage(design):
    """Reads a part's own column, and cares for the order of the channels."""
    masses = (sum(part["mass"] for part in parts.values()) for parts in design.parts)
    return sum(arm * mass for arm, mass in enumerate(masses, 1)) + sum(design.effort)


def mean_square_error(channels):
    weights = [1 / (c.variance + c.drift**2) for c in channels]
    shares = [(weight / sum(weights), c) for weight, c in zip(weights, channels, strict=True)]
    noise = sum(share**2 * c.variance for share, c in shares)
    return noise + sum(share * c.drift for share, c in shares) ** 2


def figures(wrap):
    """Each rises with the objective of its name, and is exact."""
    return {
        "price_sum": lambda own: sum(c.price for c in own),
        "effort_sum": lambda own: sum(c.effort for c in own),
        "channels": len,
        "modulus_sum": lambda own: sum(c.modulus for c in own),
        "modulus_max": lambda own: max(c.modulus for c in own),
        "tau_min": lambda own: min(c.tau for c in own),
        "precision": mean_square_error,
        "leverage": lambda own: sum(arm * c.mass + c.effort for arm, c in enumerate(own, 1)),
        "range": lambda own: true_range(tuple(sorted((c.modulus, c.tau) for c in own)), wrap),
    }


def as_stated(name, figure):
    return math.sqrt(figure) if name == "precision" else figure


@pytest.mark.parametrize("seed", range(int(os.environ.get("CRTOPT_TEST_STUDIES", 160))))
def test_a_proof_across_all_choices_equals_plain_enumeration(seed, monkeypatch):
    draw = random.Random(seed)
    if seed % 2:  # tiny blocks, so that these studies take many trials
        monkeypatch.setattr(dispatch, "_TRIAL_SECONDS", 0.002)
        monkeypatch.setattr(explorer, "MOST_ROWS", 12)
        monkeypatch.setattr(explorer, "_MOST_OPENED", 5)
    study, designs = random_study(draw)
    figure = figures(study["wrap"])
    usual = dict.fromkeys(figure, -1) | {"tau_min": 1, "range": 1}
    names = draw.sample(list(usual), draw.choice((1, 1, 1, 2)))
    goals = {name: usual[name] * draw.choice((1, 1, 1, 1, -1)) for name in names}
    study["maximize"], study["minimize"] = ([n for n in goals if goals[n] == s] for s in (1, -1))
    feasible = [own for own in designs if figure["range"](own) >= study["length"]]
    study["limits"] = {}
    for name in draw.sample(list(usual), draw.randint(0, 2)) if feasible else ():
        sign = usual[name] * draw.choice((1, 1, 1, -1))
        end = figure[name](draw.choice(feasible or designs))
        end *= Fraction(1001, 1000) if name == "precision" else 1  # off every design's own float
        study["limits"][name] = {"min" if sign == 1 else "max": as_stated(name, end)}
        feasible = [own for own in feasible if sign * figure[name](own) >= sign * end]
    study["search"] = {"engine": "numba" if seed % 4 else "lattice", "seconds": 200, "keep": 4}
    study["search"]["order"] = draw.choice(("mixed", "mixed", "sampler"))
    result = crtopt.optimize(study, objectives=[leverage])

    def scores(own):
        return tuple(sign * figure[name](own) for name, sign in goals.items())

    def key(own):
        return tuple((c.modulus, c.tau, c.effort, c.parts) for c in own)

    by_key = {key(own): own for own in feasible}
    found = []
    for design in result.designs:
        parts = [tuple(own.values()) for own in design.parts]
        found.append(
            by_key[tuple(zip(design.moduli, design.tau, design.effort, parts, strict=True))]
        )
        for name in design.values.keys() & figure.keys():
            assert design.values[name] == pytest.approx(as_stated(name, figure[name](found[-1])))
    assert result.proved and result.ranked == len(result.designs)
    expected = []
    if len(goals) > 1:
        for score in sorted(set(map(scores, feasible)), reverse=True):
            if not any(
                all(a >= b for a, b in zip(other, score, strict=True)) for other in expected
            ):
                expected.append(score)
        assert sorted(map(scores, found), reverse=True) == expected
    elif feasible:
        assert scores(found[0]) == max(map(scores, feasible))
        assert_nothing_better_is_left_out(found, feasible, scores)
    else:
        assert not found


def assert_nothing_better_is_left_out(found, feasible, scores):
    def in_any_order(own):
        return tuple(sorted((c.modulus, c.effort, c.parts) for c in own))

    shown = {in_any_order(own) for own in found}
    assert list(map(scores, found)) == sorted(map(scores, found), reverse=True)
    assert len(found) >= min(4, len(set(map(in_any_order, feasible))))
    others = [scores(own) for own in feasible if in_any_order(own) not in shown]
    assert max(others, default=scores(found[-1])) <= scores(found[-1])


@pytest.mark.parametrize("case", cases("design-space/optima"), ids=lambda case: case["study"])
def test_the_four_jobs_are_proved_at_their_optima(case):
    result = crtopt.optimize(SPACE / f"{case['study']}.toml", seconds=200)
    best = result.designs[0]
    assert result.proved
    assert float(best.values[case["goal"]]) == pytest.approx(case["value"], rel=1e-14)
    assert sorted(map(float, best.settings)) == sorted(case["settings"])


def test_the_saved_lasers_decode_at_the_far_end_with_their_full_drift(tmp_path):
    shown = cli("optimize", SPACE / "lasers.toml", "--seconds 200 --save", tmp_path / "s.toml")
    assert "of which drift" in shown.stdout and "1064 nm" in shown.stdout
    sensor = crtopt.Sensor.load(tmp_path / "s.toml")
    assert dict(sensor.channels[0].parts) == {"laser": "638 nm"}
    decoder, value = sensor.decoder(), Fraction(1_999_999)
    for signs in itertools.product((-1, 1), repeat=6):
        readings = [
            # The true modulus is off by its drift, and the noise pushes the same way.
            (value * (1 + sign * c.drift) + sign * Fraction(99, 100) * tau) % c.modulus
            for sign, c, tau in zip(signs, sensor.channels, sensor.tau_before_drift, strict=True)
        ]
        found = decoder.decode(readings)
        assert found.status == "ok" and found.low <= value <= found.high


GEARS = """
minimize = "price_sum"
length = 500
wrap = true

[[channel]]
copies = { min = 2, max = 3 }
effort = [1, 2]
sigma = "1%"
drift = "100 ppm"
parts.gear = "gears.csv"
parts.chip = [
    { name = "=cheap", tau = "2%", price = 1 },
    { name = "fine", tau = "0.5%", price = 3 },
]
"""
CATALOGUE = "name,modulus,price\n" + "".join(f"{m}T,{m},{m % 5 + 1}\n" for m in range(9, 30))


@pytest.fixture
def gears(tmp_path):
    (tmp_path / "gears.csv").write_text(CATALOGUE)
    (tmp_path / "study.toml").write_text(GEARS)
    return tmp_path / "study.toml"


def test_a_run_keeps_its_catalogue_resumes_and_reports(gears, tmp_path):
    run, whole = tmp_path / "run", crtopt.optimize(gears)
    assert not crtopt.optimize(gears, out=run, trials=1).proved
    (tmp_path / "gears.csv").unlink()
    found = cli_json(
        "optimize", run / "study.toml", "--trials 9999 --out", run, "--plot", tmp_path / "p.png"
    )
    assert found["proved"] and found["bound"] == whole.bound
    best = found["designs"][0]
    assert best["parts"][0].keys() == {"gear", "chip"} and len(best["effort"]) == len(best["tau"])
    assert crtopt.load_run(run).sensor() == crtopt.Sensor.load(run)
    assert crtopt.load_run(run).table()["gear_1"][0] == best["parts"][0]["gear"]
    assert "'=cheap" in (run / "results.csv").read_text()
    cli("report", run)
    assert best["parts"][0]["gear"] in (run / "report.html").read_text("utf-8")
    assert is_drawn(tmp_path / "p.png")


def test_the_sensor_has_the_tau_and_sigma_of_the_design(gears, tmp_path):
    result = crtopt.optimize(gears)
    for rank, design in enumerate(result.designs, 1):
        result.sensor(rank).save(tmp_path / f"{rank}.toml")
        sensor = crtopt.Sensor.load(tmp_path / f"{rank}.toml")
        assert (sensor.tau, sensor.sigma) == (design.tau, design.sigma)
        assert tuple(channel.effort for channel in sensor.channels) == design.effort
        assert crtopt.evaluate(gears, sensor).values == design.values


def test_a_design_in_use_gets_its_best_parts(gears):
    result = crtopt.optimize(gears, against=[29, 23])
    assert any("was given the parts and efforts" in sentence for sentence in result.assumptions)
    mine = result.against
    chips = [{"chip": "=cheap"}, {"chip": "fine"}]
    scored = [
        crtopt.evaluate(gears, [29, 23], parts=parts)
        for parts in itertools.product(chips, repeat=2)
    ]
    assert mine.feasible and not scored[0].feasible
    assert mine.values["price_sum"] == min(
        own.values["price_sum"] for own in scored if own.feasible
    )
    with pytest.raises(crtopt.InputError, match="channel 2: the study offers no channel with 31"):
        crtopt.evaluate(gears, [29, 31])
    with pytest.raises(crtopt.InputError, match="the study's 2 to 3 channels, got 1"):
        crtopt.evaluate(gears, [29])
    outside = crtopt.optimize(gears, against=[29, 31]).against
    assert outside.design.moduli == (29, 31) and "the nearest parts" in " ".join(outside.broken)


def test_too_few_channels_to_lose_one_are_left_out_and_that_is_said():
    channel = {"copies": {"min": 1, "max": 3}, "modulus": {"max": 20}, "tau": 0}
    keys = {"minimize": "channels", "limits": {"range_after_loss": {"min": 100}}}
    result = crtopt.optimize(keys | {"channel": [channel]})
    assert (result.proved, result.designs[0].values["channels"]) == (True, 3)
    assert any("1 channel are left out" in sentence for sentence in result.assumptions)


def test_a_candidate_is_still_a_pair_but_knows_its_parts(gears):
    seen = []

    def noted(design):
        seen.append(design)
        return 0

    keys = {"minimize": "noted", "length": 5}
    chips = [{"name": "a", "mass": 1.5}, {"name": "b", "mass": 2}]
    channel = {"modulus": 9, "tau": 1, "sigma": 2, "effort": 4, "parts": {"chip": chips}}
    assert len(crtopt.optimize(keys | {"channel": [channel]}, objectives=[noted]).designs) == 2
    one, other = sorted(set(seen), key=lambda design: design.parts[0]["chip"]["name"])
    moduli, tau = one
    assert one == (moduli, tau) == crtopt.Candidate((9,), (1,)) == other and one != other
    assert (one[0], one.sigma, one.effort) == ((9,), (1,), (4,))
    assert one._replace(tau=(2,)).parts[0]["chip"]["mass"] == Fraction(3, 2)


def test_a_false_claim_about_other_parts_withdraws_the_proof(gears):
    class Dearest(crtopt.Objective):
        name = "dearest"
        symmetric = True
        mixes_parts = True

        def value(self, design):
            return max(channel.price for channel in self.study.channels)

        def estimates(self, batch):  # from its own channels, and not from the batch
            low = batch.moduli[:, 0] * 0 + int(self.value(None))
            return crtopt.Estimates(low, low)

    gears.write_text(GEARS.replace("price_sum", "dearest").replace("= 500", "= 3000"))
    result = crtopt.optimize(gears, objectives=[Dearest])
    assert not result.proved and "mixes_parts" in result.doubts[0]


DRIFTING = """
maximize = "range"
length = 4000
wrap = true
channel = [
    { modulus = 16, tau = 0.24, drift = "5 ppm" }, { modulus = 14, tau = 0.22, drift = "5 ppm" },
    { modulus = 15, tau = 0.23, drift = "5 ppm" }, { modulus = 19, tau = 0.27, drift = "5 ppm" },
]
"""


def test_a_range_beyond_the_length_is_not_called_safe_under_drift(tmp_path):
    (tmp_path / "study.toml").write_text(DRIFTING)
    done = cli("optimize study.toml --out run", cwd=tmp_path)
    assert "range ≈11760.4, safe over 4999 with its drift." in done.stdout.splitlines()[0]
    assert "no design is sure to be safe beyond that" in done.stderr
    cli("report run", cwd=tmp_path)
    for text in (done.stdout, (tmp_path / "run" / "report.html").read_text("utf-8")):
        assert "safe with its own drift is 4999" in text and "Any span" not in text
    sensor = crtopt.Sensor.load(tmp_path / "run")
    assert [sensor.replace(length=n).margin().admissible for n in (4999, 5000)] == [True, False]


def test_a_batch_of_parts_that_is_cut_short_stays_open(monkeypatch):
    def ragged(design):
        return math.prod(design.moduli) * 7919 % 10007

    monkeypatch.setattr(explorer.Explorer, "most_work", lambda _: 1e-4)
    choices = [range(low, low + 7) for low in (10, 20, 30)]
    channels = [
        {"tau": 0, "parts": {"gear": [{"name": f"{m}T", "modulus": m} for m in moduli]}}
        for moduli in choices
    ]
    study = {"minimize": "ragged", "channel": channels, "search": {"order": "bound"}}
    result = crtopt.optimize(study, objectives=[ragged], keep=5)
    every = sorted(ragged(crtopt.Candidate(own, ())) for own in itertools.product(*choices))
    assert result.proved and [own.values["ragged"] for own in result.designs] == every[:5]
