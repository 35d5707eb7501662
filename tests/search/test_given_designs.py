"""A design that the user gives is the one that gets judged, and a resumed run loses nothing."""

import random

import pytest

import crtopt
from support import cli

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")
CHANNEL = {"copies": 2, "modulus": {"min": 11, "max": 13}, "tau": 0.1}
STUDY = {"maximize": "range", "wrap": True, "channel": [CHANNEL]}


@pytest.mark.parametrize("more", [{}, {"effort": [1, 2], "sigma": 0.1}])
def test_a_sensor_keeps_a_larger_tau_of_its_own(more):
    study, sensor = (
        STUDY | {"channel": [CHANNEL | more]},
        crtopt.Sensor.of((11, 13), tau=1, wrap=True),
    )
    result = crtopt.optimize(study, against=sensor)
    assert result.against.values["range"] == crtopt.evaluate(study, sensor).values["range"] == 11
    assert not result.to_json()["against"]["optimal"]


def test_a_sensor_keeps_its_efforts_and_a_larger_sigma():
    channel = {"copies": 2, "modulus": [11, 13], "sigma": 0.2, "effort": [1, 4]}
    study = {"minimize": "precision", "wrap": True, "length": 100, "channel": [channel]}
    for sigma in (0.2, 0.5):
        sensor = crtopt.Sensor.of((11, 13), sigma=sigma, wrap=True)
        design = crtopt.evaluate(study, sensor).design
        assert design.effort == (1, 1) and design.sigma == sensor.sigma


def test_a_design_is_fitted_to_the_tables_in_every_way():
    optional = {"copies": {"min": 0, "max": 2}, "modulus": [11, 13]}
    tables = [optional | {"tau": 0.1, "price": 3}, optional | {"tau": 2, "price": 1}]
    for channels in (tables, tables[::-1]):
        study = {"minimize": "price_sum", "length": 100, "channel": channels}
        best = crtopt.optimize(study).designs[0]
        for given in (best, best.moduli):
            scored = crtopt.evaluate(study, given)
            assert scored.feasible and scored.values == best.values


def test_a_design_in_use_with_fewer_channels_stands_beside_the_best(tmp_path):
    tables = (f"[[channel]]\nmodulus = {own}\ntau = 1\n" for own in (100, 80, [50, 63, 70]))
    (tmp_path / "s.toml").write_text('maximize = "range"\n' + "".join(tables))
    shown = cli("optimize", tmp_path / "s.toml", "--against 100,80").stdout
    assert "asks for 3 channels, and it has 2" in shown and "yours" in shown and " 400 " in shown


def random_study(draw, folder):
    def parts(names, **keys):
        return [
            {"name": name, "price": draw.randint(1, 9), "tau": draw.choice((0, 0.1, 0.3))}
            | {"sigma": draw.choice((0.1, "1%"))}
            | {key: draw.choice(own) for key, own in keys.items()}
            for name in names
        ]

    def catalogue(slot, rows):
        if draw.random() < 0.5:
            return rows
        lines = [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]
        (folder / f"{slot}.csv").write_text("\n".join(lines))
        return f"{slot}.csv"

    slots = {"chip": parts("ab", drift=("0 ppm", "30 ppm")), "mount": parts("xy")}
    channel = {"copies": {"min": 2, "max": 3}, "modulus": {"min": 9, "max": draw.randint(12, 15)}}
    channel["parts"] = {slot: catalogue(slot, rows) for slot, rows in slots.items()}
    channel |= {"effort": [1, 2]} if draw.random() < 0.3 else {}
    goal = draw.choice(
        ({"minimize": "price_sum"}, {"maximize": "safety_factor"}, {"minimize": "precision"})
    )
    keys = goal | {"length": draw.choice((60, 150)), "wrap": True, "channel": [channel]}
    if draw.random() < 0.5:
        keys["shared"] = {"disc": {"parts": catalogue("disc", parts("pq"))}}
        channel["gain"] = {"disc": draw.choice((1, 0.5))}
    return crtopt.Study.from_dict(keys, folder)


@pytest.mark.parametrize("seed", range(8))
def test_a_run_that_is_stopped_and_resumed_reaches_the_same_answer(seed, tmp_path):
    draw, run = random.Random(seed), tmp_path / "run"
    study = random_study(draw, tmp_path)
    crtopt.optimize(study, trials=draw.randint(1, 3), out=run)
    crtopt.optimize(run / "study.toml", trials=draw.randint(4, 5), out=run)
    resumed = crtopt.optimize(
        draw.choice((study, run / "study.toml")), out=run, seconds=200, trials=10**5
    )
    whole, goal = crtopt.optimize(study, seconds=200), study.goals[0].name
    assert resumed.proved and whole.proved
    assert resumed.designs[0].values[goal] == pytest.approx(
        whole.designs[0].values[goal], rel=1e-12
    )


@pytest.mark.parametrize("seed", range(8))
def test_every_design_and_saved_sensor_gives_back_its_figures(seed, tmp_path):
    study = random_study(random.Random(seed), tmp_path)
    result = crtopt.optimize(study, trials=4)
    assert result.designs
    for rank, design in enumerate(result.designs, 1):
        result.sensor(rank).save(tmp_path / f"{rank}.toml")
        sensor = crtopt.Sensor.load(tmp_path / f"{rank}.toml")
        mine = crtopt.optimize(study, against=sensor, trials=1).against
        for scored in (crtopt.evaluate(study, design), crtopt.evaluate(study, sensor), mine):
            assert scored.feasible and scored.values == design.values
