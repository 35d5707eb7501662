"""`sweep`, `evaluate`, and the other short ways from a question to its answer."""

import copy
import random
import threading
from fractions import Fraction

import pytest

import crtopt
from support import ROOT, cli, cli_json, is_drawn

ENCODER = ROOT / "studies" / "sensors" / "encoder.toml"
SMALL = {
    "minimize": "modulus_sum",
    "length": 100,
    "channel": [{"copies": 2, "modulus": {"max": 30}, "tau": 1}],
}


@pytest.mark.parametrize("seed", range(12))
def test_a_sweep_agrees_with_separate_searches(seed):
    draw = random.Random(seed)
    chips = [{"name": "a", "tau": 0.5, "price": 1}, {"name": "b", "tau": 0, "price": 3}]
    channel = {"copies": {"min": 2, "max": draw.choice((2, 3))}, "modulus": {"max": 18}}
    channel |= {"parts": {"chip": chips}} if seed % 2 else {"tau": {"min": 0.5, "max": 1}}
    goal = draw.choice(("modulus_sum", "modulus_max", "price_sum" if seed % 2 else "bits"))
    study = {"minimize": goal, "wrap": draw.random() < 0.5, "channel": [channel]}
    vary = {
        "length": [draw.randint(20, 90), draw.randint(100, 400), 10**5],
        "noise_factor": [1, draw.choice((0.5, 1.3))],
        "limits.modulus_sum.max": [draw.randint(25, 50)],
    }
    table = crtopt.sweep(study, vary, seconds=200)
    assert list(table.columns[:5]) == [*vary, "feasible", "proved"] and len(table) == 6
    for row in table.to_dict("records"):
        own = copy.deepcopy(study) | {key: row[key] for key in ("length", "noise_factor")}
        own["limits"] = {"modulus_sum": {"max": row["limits.modulus_sum.max"]}}
        alone = crtopt.optimize(own, seconds=200)
        assert (row["feasible"], row["proved"]) == (bool(alone.designs), True)
        assert not alone.designs or row[goal] == alone.bound


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"lenght": [1]}, "Did you mean 'length'"),
        ({"limits.precison.max": [1]}, "Did you mean 'precision'"),
        ({"channel.3.tau": [1]}, "needs a channel from 1 to 1"),
        ({"channel.tua": [1]}, "Did you mean 'tau'"),
        ({"length": [5, -1]}, "length = -1, length: must be above 0"),
        ({"length": []}, "at least one value"),
        ({"length": range(1, 10**12), "noise_factor": [1]}, "at most 1,000 combinations"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_search(vary, message, tmp_path):
    with pytest.raises(crtopt.CrtoptError, match=message):
        crtopt.sweep(SMALL, vary, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_vary_gives_a_table_a_plot_and_resumes(tmp_path):
    line = [
        "optimize",
        ENCODER,
        "--vary length=400,90000 --vary noise_factor=1,1.3 --out",
        tmp_path / "r",
    ]
    first = cli(*line, "--plot", tmp_path / "p.png")
    assert "no design" in first.stdout and "4 of 4" in first.stderr
    assert is_drawn(tmp_path / "p.png")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.log")}
    rows = cli_json(*line)["rows"]
    assert [row["feasible"] for row in rows] == [True, True, False, False]
    assert rows[1]["safety_factor"] == pytest.approx(rows[0]["safety_factor"] / 1.3)
    assert len(before) == 4 and all(path.read_bytes() == data for path, data in before.items())


def test_a_neighbours_design_starts_each_search():
    asked = []

    def needle(design):
        asked.append(design.moduli)
        return 0 if design.moduli == asked[0] else 1

    channel = {"copies": 4, "modulus": {"min": 500, "max": 4000}, "tau": 0}
    study = {"minimize": "needle", "length": 1, "channel": [channel]}
    table = crtopt.sweep(
        study, {"length": [1, 2], "search.seed": [0, 1]}, objectives=[needle], trials=1
    )
    assert table["needle"].tolist() == [0] * 4


def test_one_design_is_scored_with_no_search():
    scored = crtopt.evaluate(SMALL, (25, 30))
    assert (scored.feasible, scored.values["range"], scored.values["modulus_sum"]) == (
        True,
        150,
        55,
    )
    assert crtopt.evaluate(SMALL, crtopt.Sensor.of((25, 30), tau=0)).values == scored.values
    noisier = crtopt.evaluate(SMALL, (25, 30), tau=2)
    assert noisier.broken == ("length must be at least 100, but its range is 30",)
    assert "τ of channel 1 must be at least 1" in crtopt.evaluate(SMALL, (25, 30), tau=0).broken[0]
    assert "not among the choices" in crtopt.evaluate(SMALL, (25, 35)).broken[0]


def test_counts_and_their_moduli_score_alike():
    channel = {"copies": 2, "count": {"max": 70}, "tau": "0.1%"}
    study = {"maximize": "range", "constant": 1920, "wrap": True, "channel": [channel]}
    by_count = crtopt.evaluate(study, (64, 63))
    assert by_count.feasible and by_count.design.moduli == (30, Fraction(1920, 63))
    assert crtopt.evaluate(study, by_count.design.moduli) == by_count


def test_a_function_is_an_objective_for_one_call_alone():
    def teeth(design, extra):
        return sum(design.moduli) + extra

    study = SMALL | {"minimize": "teeth", "objective": {"teeth": {"extra": 1}}}
    assert crtopt.optimize(study, objectives=[teeth]).bound == crtopt.optimize(SMALL).bound + 1
    with pytest.raises(crtopt.InputError, match="unknown objective 'teeth'"):
        crtopt.optimize(study)
    with pytest.raises(crtopt.InputError, match="a lambda has no name"):
        crtopt.optimize(study, objectives=[lambda design: 1])


def test_a_callback_sees_each_gain_and_can_end_the_search():
    seen = []

    def callback(result):
        assert threading.current_thread() is threading.main_thread() and not result.proved
        seen.append(result.sensor().dynamic_range())
        if len(seen) == 3:
            raise StopIteration

    study = {"maximize": "range", "channel": [{"copies": 5, "modulus": {"max": 4000}, "tau": 2}]}
    result = crtopt.optimize(study, callback=callback, seconds=9999)
    assert seen[0] < seen[1] < seen[2] <= result.designs[0].values["range"]
    with pytest.raises(ZeroDivisionError):
        crtopt.optimize(study, callback=lambda _: 1 / 0, seconds=9999)


def test_an_empty_table_has_the_columns_of_a_full_one():
    empty = crtopt.optimize(SMALL | {"length": 10**6}).table()
    assert empty.empty and list(empty.columns) == list(crtopt.optimize(SMALL).table().columns)


def test_a_goal_that_tells_no_designs_apart_gets_a_better_study():
    channel = {"copies": 2, "count": {"max": 12}, "sigma": "0.1%"}
    keys = {"constant": 360, "length": 360, "circular": True, "channel": [channel]}
    advice = r'minimize = "precision", and under \[limits\] nearest_failure = { max = 1e-9 }'
    with pytest.warns(crtopt.CrtoptWarning, match=advice):
        crtopt.optimize(keys | {"minimize": "nearest_failure"})


def test_a_safety_factor_below_one_is_the_nearest_miss():
    channel = {"copies": 2, "modulus": {"max": 30}, "tau": 2}
    study = {"maximize": "safety_factor", "length": 400, "wrap": True, "channel": [channel]}
    (miss,) = crtopt.optimize(study).misses
    quiet = crtopt.optimize(study | {"noise_factor": 0.1})
    assert (miss.limit, miss.wanted, miss.reached) == ("safety_factor", 1, quiet.bound / 10)
    assert miss.design.moduli == quiet.designs[0].moduli


@pytest.mark.filterwarnings("ignore:decode_failure is")
def test_a_stated_rate_holds_for_the_sensor_that_is_saved(tmp_path):
    channels = [{"count": {"min": low, "max": low + 2}, "sigma": "1%"} for low in (9, 13)]
    keys = {"minimize": "decode_failure", "circular": True, "constant": 360}
    with pytest.warns(crtopt.CrtoptWarning) as caught:
        result = crtopt.optimize(keys | {"limits": {"range": {"min": 90}}, "channel": channels})
    assert any("leaves out the ends of the range" in str(own.message) for own in caught)
    reach = result.designs[0].values["range"]
    assert reach < 360 and any("not its whole circle" in text for text in result.assumptions)
    result.sensor().save(tmp_path / "s.toml")
    sensor, noise = crtopt.Sensor.load(tmp_path / "s.toml"), random.Random(0)
    values = [noise.uniform(0.05, 0.95) * float(reach) for _ in range(500)]
    readings = [
        [(x + noise.gauss(0, m / 100)) % m for m in map(float, sensor.moduli)] for x in values
    ]
    found = sensor.decoder().decode(readings)
    assert (found.status == "ok").all() and abs(found.value - values).max() < 3


def test_a_sensor_is_scored_with_its_own_tau_if_that_is_larger():
    channel = {"copies": 2, "modulus": {"max": 30}, "tau": 1}
    study = {"maximize": "range", "length": 100, "channel": [channel]}
    scored = [crtopt.evaluate(study, crtopt.Sensor.of((25, 30), tau=tau)) for tau in (0, 1, 3)]
    assert [own.values["range"] for own in scored] == [150, 150, 30]
    assert [own.feasible for own in scored] == [True, True, False]


def test_a_sweep_warns_of_its_values_finds_its_files_and_checks_every_combination(tmp_path):
    for name, tau in (("a", 0), ("b", 1)):
        (tmp_path / f"{name}.csv").write_text(f"name,tau\n{name},{tau}\n")
    study = tmp_path / "study.toml"
    study.write_text(
        'maximize = "range"\n[[channel]]\ncopies = 2\nmodulus = { min = 9, max = 20 }\n'
        'parts.chip = "a.csv"\n'
    )
    with pytest.warns(crtopt.CrtoptWarning, match="too hopeful"):
        crtopt.sweep(study, {"channel.tau": ["5deg", "10deg"]})
    table = crtopt.sweep(study, {"channel.parts.chip": ["a.csv", "b.csv"]})
    assert table["chip_1"].tolist() == ["a", "b"]
    ends = {"channel.modulus.min": [9, 15], "channel.modulus.max": [20, 12]}
    with pytest.raises(crtopt.InputError, match="min must not exceed max"):
        crtopt.sweep(study, ends, out=tmp_path / "runs")
    assert not (tmp_path / "runs").exists()
