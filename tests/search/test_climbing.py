"""Where no proof is in sight. A trial count stands in for the time, so no clock decides."""

import optuna
import pytest

import crtopt
from crtopt._plugins.selection import named_engine
from crtopt._search.designs.configurations import Configurations
from crtopt._search.heuristics import sampling
from crtopt._search.running.progress import Forecast
from crtopt._search.running.state import State
from support import DATA

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


def channels(top):
    return [{"modulus": {"max": top}, "tau": tau} for tau in (1, 2, 1)]


@pytest.mark.parametrize("goal", ["modulus_max", "modulus_sum", "bits"])
def test_bounds_that_are_far_too_wide_cost_nothing(goal):
    keys = {"minimize": goal, "length": 100_000}
    proved = crtopt.optimize(keys | {"channel": channels(255)}, seconds=200)
    wide = crtopt.optimize(keys | {"channel": channels(65536)}, trials=80, seconds=200)
    assert proved.proved and wide.designs[0].values[goal] <= proved.bound


def test_the_answer_never_falls_behind_the_design_in_use():
    secret = (311, 523, 743, 907)

    def needle(design):
        return 1 if design.moduli == secret else 100

    channel = {"copies": 4, "modulus": {"max": 1023}, "tau": 0}
    study = {"minimize": "needle", "length": 1000, "channel": [channel]}
    result = crtopt.optimize(study, objectives=[needle], against=secret, trials=3)
    assert result.designs[0].moduli == secret == result.sensor().moduli


def proposals(study, sampler, count):
    configurations = Configurations(crtopt.Study.from_dict(study), named_engine("lattice"))
    asking = sampling.Sampling(configurations, sampler, 0)
    while count and not asking.is_exhausted:
        trial, _, genes = asking.ask()
        asking.tell(trial, configurations.sample.guessed(tuple(genes[0].tolist()), []))
        count -= 1
        yield trial


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_a_long_history_breaks_no_sampler(monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_TRIALS", 20)
    study = {"minimize": "modulus_sum", "channel": channels(9)}
    grid = optuna.samplers.GridSampler({f"modulus_{n}": [2, 3, 4, 5] for n in (1, 2, 3)})
    tried = [tuple(trial.params.values()) for trial in proposals(study, grid, 1000)]
    assert len(tried) == len(set(tried)) == 64
    genetic = optuna.samplers.NSGAIISampler(population_size=4)
    assert [trial.number for trial in proposals(study, genetic, 100)] == list(range(100))
    assert max(trial.number for trial in proposals(study, optuna.samplers.TPESampler(), 100)) < 99


def test_a_sampler_that_ignores_limits_is_not_given_any(capfd, recwarn):
    study = {"minimize": "modulus_sum", "length": 500, "channel": channels(99)}
    assert len(list(proposals(study, optuna.samplers.CmaEsSampler(seed=0), 30))) == 30
    assert not capfd.readouterr().err and not recwarn.list


def test_optuna_sees_parts_as_categories_and_copies_and_effort_as_numbers():
    def first_proposal(name):
        study = crtopt.Study.load(DATA / "design-space" / f"{name}.toml")
        return (
            sampling.Sampling(Configurations(study, named_engine("lattice")), None, 0).ask().trial
        )

    spans = first_proposal("encoder").distributions
    assert spans["chip_1"].choices == ("10 bit", "12 bit", "14 bit")
    assert (spans["copies_1"].low, spans["copies_1"].high) == (3, 4)
    assert first_proposal("fringes").distributions["effort_2"].high == 9


def test_progress_promises_no_end_that_it_has_not_seen():
    study = crtopt.Study.from_dict({"maximize": "range", "channel": channels(4000)})
    configurations = Configurations(study, named_engine("lattice"))
    forecast = Forecast(configurations, state := State([]))
    state.evaluated, state.seconds = 1000, 1.0
    assert forecast([], []) == (None, None)
    done, left = forecast(configurations.everything(), [])
    assert done < 0.01 and left is None
