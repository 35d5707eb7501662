"""Studies whose channels share errors, against plain enumeration."""

import itertools
import os
import random

import pytest

import crtopt
from crtopt._analysis.figures import figure
from shared_errors import sensor_of
from support import DATA, cases, cli, cli_json

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
STUDIES = DATA / "shared-errors"


@pytest.mark.parametrize("case", cases("shared-errors/optima"), ids=lambda case: case["study"])
def test_the_five_sensors_are_proved_at_their_optima(case, tmp_path):
    study = STUDIES / f"{case['study']}.toml"
    result = crtopt.optimize(study, seconds=200, out=tmp_path / "run")
    best = result.designs[0]
    assert result.proved and sorted(map(float, best.settings)) == sorted(case["settings"])
    assert best.values[case["goal"]] == pytest.approx(case["value"], rel=0.02)
    assert result.to_json()["designs"][0]["shared"] == case["shared"]
    result.sensor().save(tmp_path / "best.toml")
    saved = crtopt.Sensor.load(tmp_path / "best.toml")
    assert saved == result.sensor() == crtopt.Sensor.load(tmp_path / "run")
    assert crtopt.evaluate(study, saved).values == pytest.approx(best.values)
    cli("report", tmp_path / "run")


def random_shared_study(draw):
    """Its keys, and a sensor file's keys and the price for every design."""
    is_bounded, length = draw.random() < 0.5, draw.choice((60, 120, 240))
    key, sizes = ("tau", (0.1, 0.5, "2%")) if is_bounded else ("sigma", (0.2, 0.8, "3%"))
    parts = [
        {"name": f"p{n}", key: draw.choice(sizes), "price": draw.randint(0, 9)} for n in range(3)
    ]
    shared = {"a": {"parts": parts[: draw.randint(1, 3)]}}
    if draw.random() < 0.5:
        shared["b"] = {key: draw.choice(sizes)} if draw.random() < 0.6 else {"drift": "0.1%"}
    model = {"length": length, "wrap": True, "circular": draw.random() < 0.3}
    tables, choices = [], []
    for _ in range(draw.choice((1, 2))):
        moduli = draw.sample([6, 10, 12, 15, 20, 30] if model["circular"] else range(9, 30), 4)
        own = {key: draw.choice((0.1, 0.2, "1%")), "price": draw.randint(1, 4)}
        own["gain"] = {"a": draw.choice((1, 1, 1.2, -1, 0))}
        fewest = draw.randint(1, 2 - len(tables))
        tables.append(
            own | {"modulus": moduli, "copies": {"min": fewest, "max": fewest + 1 - len(tables)}}
        )
        counts = range(fewest, tables[-1]["copies"]["max"] + 1)
        sets = (
            chosen for n in counts for chosen in itertools.combinations_with_replacement(moduli, n)
        )
        choices.append([[own | {"modulus": m} for m in chosen] for chosen in sets])
    designs = []
    for part, *groups in itertools.product(shared["a"]["parts"], *choices):
        channels = [dict(own) for group in groups for own in group]
        price = part["price"] + sum(own.pop("price") for own in channels)
        designs.append(
            (model | {"shared": shared | {"a": {"parts": [part]}}, "channel": channels}, price)
        )
    return model | {"shared": shared, "channel": tables}, designs, is_bounded


@pytest.mark.parametrize("seed", range(int(os.environ.get("CRTOPT_TEST_STUDIES", 40))))
def test_a_proof_with_shared_errors_equals_plain_enumeration(seed):
    draw = random.Random(seed)
    keys, designs, is_bounded = random_shared_study(draw)
    goal = draw.choice(
        ("safety_factor", "range", "price_sum") if is_bounded else ("precision", "nearest_failure")
    )
    values = []
    for table, price in designs:
        sensor = sensor_of(table)
        if (
            sensor
            if is_bounded
            else sensor_of(
                table | {"shared": {}, "channel": [{"modulus": m, "tau": 0} for m in sensor.moduli]}
            )
        ).dynamic_range() >= keys["length"]:
            values.append(price if goal == "price_sum" else figure(sensor, goal))
    is_up = goal in ("safety_factor", "range")
    result = crtopt.optimize(keys | {"maximize" if is_up else "minimize": goal}, seconds=200)
    assert result.proved and bool(result.designs) == bool(values)
    if values:
        best = (max if is_up else min)(values)
        assert result.designs[0].values[goal] == pytest.approx(best, rel=1e-9)


def test_the_order_of_channels_with_other_gains_counts():
    study = STUDIES / "motion.toml"
    factors = {
        crtopt.evaluate(study, own).values["safety_factor"] for own in ((6, 8, 7), (8, 6, 7))
    }
    assert len(factors) == 2


def test_an_objective_reads_the_shared_part_on_a_front_and_in_a_sweep():
    def disc_price(design):
        return design.shared["disc"]["price"]

    keys = crtopt.Study.load(STUDIES / "nonius.toml")._content
    front = crtopt.optimize(
        keys | {"minimize": "disc_price", "maximize": "safety_factor"}, objectives=[disc_price]
    )
    assert (
        front.proved
        and len({own.shared["disc"] for own in front.designs}) == len(front.designs) > 2
    )
    rows = cli_json("optimize", STUDIES / "nonius.toml", "--vary noise_factor=0.5,1")["rows"]
    assert rows[0]["price_sum"] < rows[1]["price_sum"] == 6.2 and rows[1]["shared_disc"] == "20 um"


CHANNEL = {"copies": 2, "modulus": {"min": 9, "max": 12}, "tau": 0.1, "sigma": 0.1}
STUDY = {"maximize": "range", "wrap": True, "shared": {"disc": {"tau": 1}}, "channel": [CHANNEL]}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"wrap": False}, "needs errors that wrap"),
        ({"channel": [CHANNEL | {"gain": {"disk": 2}}]}, "unknown shared error 'disk'"),
        ({"shared": {"disc": {"price": 1}}}, "needs tau, sigma or drift"),
        ({"shared": {str(n): {"tau": 1} for n in range(7)}}, "at most 6 bounded"),
        ({"shared": {"disc": {"sigma": 1}}, "channel": [CHANNEL | {"sigma": 0}]}, "singular"),
        ({"limits": {"decode_failure": {"max": 0.1}}}, "decode_failure: .* shared.disc"),
    ],
)
def test_a_bad_shared_error_is_named(changes, cause):
    with pytest.raises(crtopt.CrtoptError, match=cause):
        crtopt.optimize(STUDY | changes)


def test_an_objective_that_asks_an_engine_itself_is_refused():
    class Reach(crtopt.Objective):
        name = "reach"

        def value(self, design):
            return self.engine.first_collision(self.on_grid(design).problem).high

    with pytest.raises(crtopt.InputError, match=r"reach: .* shared\.disc"):
        crtopt.optimize(STUDY | {"maximize": "reach"}, objectives=[Reach])
