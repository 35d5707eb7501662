"""Where no proof is in sight. A trial count stands in for the time, so no clock decides."""

import numpy as np
import optuna
import pytest

import crtopt
from crtopt._plugins.selection import named_engine
from crtopt._search.designs.archive import Archive
from crtopt._search.designs.configurations import Configurations
from crtopt._search.designs.genes import Genes
from crtopt._search.designs.space import Site
from crtopt._search.heuristics import local_search, sampling
from crtopt._search.heuristics.local_search import LocalSearch
from crtopt._search.heuristics.moves import Moves, selected
from crtopt._search.heuristics.population import Population
from crtopt._search.heuristics.restarts import Restarts
from crtopt._search.running.progress import Forecast
from crtopt._search.running.state import State
from crtopt_plugins.families.lattices import Lattices
from support import DATA, study_file, trials_in

pytestmark = pytest.mark.filterwarnings("ignore::crtopt.CrtoptWarning")


def channels(top):
    return [{"modulus": {"max": top}, "tau": tau} for tau in (1, 2, 1)]


@pytest.mark.parametrize("goal", ["modulus_max", "modulus_sum", "bits"])
def test_bounds_that_are_far_too_wide_cost_nothing(goal):
    keys = {"minimize": goal, "length": 100_000}
    proved = crtopt.optimize(keys | {"channel": channels(255)}, seconds=200)
    wide = crtopt.optimize(keys | {"channel": channels(65536)}, trials=200, seconds=200)
    assert proved.proved and wide.designs[0].values[goal] <= proved.bound


def test_the_answer_never_falls_behind_the_design_in_use():
    secret = (311, 523, 743, 907)

    def needle(design):
        return 1 if design.moduli == secret else 100

    channel = {"copies": 4, "modulus": {"max": 1023}, "tau": 0}
    study = {"minimize": "needle", "length": 1000, "channel": [channel]}
    result = crtopt.optimize(study, objectives=[needle], against=secret, trials=3)
    assert result.designs[0].moduli == secret == result.sensor().moduli


def configurations_of(study):
    return Configurations(crtopt.Study.from_dict(study), named_engine("numba"))


def proposals(study, sampler, count):
    configurations = configurations_of(study)
    asking = sampling.Sampling(configurations, sampler, 0)
    while count and not asking.is_exhausted:
        trial, _, genes = asking.ask()
        asking.report(trial, 10**6, configurations.sample.guessed(tuple(genes[0].tolist()), []))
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
        return sampling.Sampling(Configurations(study, named_engine("lattice")), None, 0).ask()[0]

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


def test_selection_favours_the_better_members():
    parents = selected(np.arange(8)[:, None], 4000, np.random.default_rng(0))
    assert set(parents.ravel()) == set(range(8)) and 0.47 < (parents < 2).mean() < 0.53


def test_steps_have_every_size_and_differences_follow_the_members():
    genes = configurations_of({"minimize": "bits", "channel": channels(10**6)}).kept(Genes, ())
    moves = Moves(genes, np.random.default_rng(0))
    members = np.array([[5000, 5000, 5000, 0, 0, 0], [6000, 7000, 8000, 0, 0, 0]])
    steps = moves.step(members.repeat(500, axis=0), members)
    assert {len(str(int(size))) for size in abs(steps[steps != 0])} == {1, 2, 3, 4, 5, 6}
    assert set((steps != 0).sum(axis=1)) == {1, 2, 3} and not steps[:, 3:].any()
    varied = moves.varied(members, 600)
    along = (varied[:, :3] - 5000) / [1, 2, 3]
    assert ((np.ptp(along, axis=1) < 3) & (along[:, 0] > 1400)).sum() > 5
    assert (varied >= 0).all() and (varied <= genes.tops).all()


def test_a_trade_keeps_the_sum_and_a_drift_moves_every_free_axis():
    genes = configurations_of({"minimize": "bits", "channel": channels(10**6)}).kept(Genes, ())
    moves, parents = Moves(genes, np.random.default_rng(0)), np.full((300, 6), 5000)
    traded = moves.trade(parents, parents)
    between_two = traded[(traded != 0).sum(axis=1) == 2]
    assert len(between_two) > 150 and not between_two.sum(axis=1).any()
    drifted = abs(moves.drift(parents, parents)[:, :3])
    assert drifted.all() and np.median(drifted) < 100 and drifted.max() > 10**4


def test_the_best_survive_and_until_then_the_nearest_misses():
    criteria = configurations_of(
        {"minimize": "modulus_sum", "length": 500, "channel": channels(99)}
    ).sample
    population = Population(2)
    for moduli in ((10, 10, 10), (50, 50, 50), (30, 30, 30)):
        population.take(criteria.guessed((*(m - 2 for m in moduli), 0, 0, 0), []))
    assert [site.point[0] + 2 for site in population.sites()] == [50, 30]
    for moduli in ((70, 80, 90), (50, 60, 70), (60, 70, 80)):
        population.take(criteria.guessed((*(m - 2 for m in moduli), 0, 0, 0), []))
    assert [site.point[0] + 2 for site in population.sites()] == [50, 60]


def searched(study, seconds, seed):
    """A local search by itself, for so much estimated work."""
    configurations = configurations_of(study)
    search = LocalSearch((), 2, seed, configurations.kept(Genes, ()).tops[None] // 2)
    search.run(configurations, seconds, lambda: False)
    return search.population


def test_sweeps_find_what_mutation_alone_does_not(monkeypatch):
    study = {
        "maximize": "range",
        "channel": [{"modulus": {"max": 255}, "tau": tau} for tau in (1, 1, 2, 2, 3)],
    }
    swept = [searched(study, 0.5, seed).entries[0].range for seed in range(5)]
    monkeypatch.setattr(local_search, "box_around", lambda site, *_: site.box())
    assert sum(swept) > 1.08 * sum(searched(study, 0.5, seed).entries[0].range for seed in range(5))


def test_the_pruner_ends_a_search_that_lags_and_lets_a_leader_go_on():
    configurations = configurations_of({"minimize": "modulus_sum", "channel": channels(99)})
    asking = sampling.Sampling(configurations, None, 0)

    def reported(place):
        return asking.report(
            asking.ask()[0], 1, configurations.sample.guessed((place,) * 3 + (0,) * 3, [])
        )

    assert reported(50) is None and reported(40) is None
    assert reported(60).state is optuna.trial.TrialState.PRUNED


class Counting(optuna.samplers.RandomSampler):
    asked = 0

    def before_trial(self, study, trial):
        self.asked += 1


def test_any_sampler_leads_and_the_dashboard_has_its_trials(tmp_path, monkeypatch):
    sampler, legs, report = Counting(0), [], optuna.Trial.report
    monkeypatch.setattr(optuna.Trial, "report", lambda *own: legs.append(own[2]) or report(*own))
    crtopt.optimize(study_file("six-16bit"), sampler=sampler, trials=150, seconds=200, out=tmp_path)
    sampled = [own for own in trials_in(tmp_path) if own.params["family"] == "sampler"]
    assert sampler.asked >= len(sampled) > 20
    assert all(own.intermediate_values and "start_modulus_1" in own.params for own in sampled)
    assert max(legs) > 1


def test_the_best_design_so_far_gets_a_search_of_its_own():
    configurations = configurations_of({"minimize": "modulus_sum", "channel": channels(99)})
    archive = Archive(5)
    configurations.offer(archive, site := Site((7, 8, 9, 0, 0, 0)))
    search = Restarts(configurations, 0, None).intensifying(archive).local_search
    assert search.population.sites() == [site]


def test_a_search_starts_from_the_plain_answers():
    channel = {"copies": 4, "modulus": {"max": 2**17}, "tau": 0}
    study = {"minimize": "modulus_max", "length": 2**64, "channel": [channel]}
    assert crtopt.optimize(study, trials=12, seconds=200).designs[0].values["modulus_max"] == 65539
    residues = crtopt.optimize(DATA / "faults/residues/study.toml", trials=12, seconds=200)
    assert residues.designs[0].values["price_sum"] == 3048


def test_dense_lattices_give_counts_that_rarely_fail():
    study = crtopt.Study.load(DATA / "fine-grids/eight-fine-counts.toml")
    scope = crtopt.Scope((), (), 0, depth=0.5, seconds=0.5)
    best = next(Lattices(study).propose(scope, 1)).moduli
    assert (
        crtopt.Sensor.of(best, sigma="13 deg", circular=True, length=1920).explain_noise().failure
        < 1e-5
    )
