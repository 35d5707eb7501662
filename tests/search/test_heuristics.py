"""Where no proof is in sight. A trial count stands in for the time, so no clock decides."""

import gc
import weakref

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
from crtopt._search.running.jobs import TrialOutcome
from crtopt._search.running.planner import Planner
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
        best = configurations.sample.guessed(tuple(genes[0].tolist()), [])
        assert any(asking.report(trial, legs, best).state.is_finished() for legs in (1, 7))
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


def test_a_reset_sends_one_gene_anywhere():
    genes = configurations_of({"minimize": "bits", "channel": channels(11)}).kept(Genes, ())
    parents = np.array([[4, 4, 4, 0, 0, 0]] * 3000)
    steps = Moves(genes, np.random.default_rng(0)).reset(parents, parents)
    assert (steps != 0).sum(axis=1).max() == 1 and not steps[:, 3:].any()
    counts = np.bincount(4 + steps.sum(axis=1).astype(int))
    assert len(counts) == 10 and counts.min() > 250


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

    assert reported(50).state is reported(40).state is optuna.trial.TrialState.RUNNING
    assert reported(60).state is optuna.trial.TrialState.PRUNED


def test_a_search_that_has_settled_ends_though_it_leads():
    configurations = configurations_of({"minimize": "modulus_sum", "channel": channels(99)})
    asking, best = (
        sampling.Sampling(configurations, None, 0),
        configurations.sample.guessed((0,) * 6, []),
    )
    trial = asking.ask()[0]
    assert asking.report(trial, 1, best).state is optuna.trial.TrialState.RUNNING
    assert asking.report(trial, 7, best).state is optuna.trial.TrialState.COMPLETE


def turns(planner, count, asked=10**6):
    """Who gets each of so many trials of 0.1 s, none of which gains anything."""
    boxes, parts = planner._configurations.everything, []
    for _ in range(count):
        parts.append(planner.whose_turn(boxes, [(-(10**5),)], lambda _: True, asked))
        planner.learn(parts[-1], TrialOutcome((), work=0.1), 0, has_gained=False)
    return parts


def out_of_sight():
    study = {"minimize": "modulus_sum", "length": 10**15, "channel": channels(10**5) * 2}
    return Planner(configurations_of(study | {"search": {"trials": 1000}}), has_sampler=False)


def test_a_sampler_that_lags_gets_more_of_the_time():
    usual, lagging = (turns(out_of_sight(), 100, asked).count("sampler") for asked in (10**6, 1))
    assert 25 < usual < 45 and lagging > 60


def test_after_a_gain_intensification_gets_as_much_as_a_proof_in_sight(monkeypatch):
    monkeypatch.setattr(Planner, "sees_proof", lambda _: True)
    planner = out_of_sight()
    assert turns(planner, 200).count("polish") < 20
    parts = []
    for _ in range(100):
        planner.learn("polish", TrialOutcome(()), 0, has_gained=True)
        parts += turns(planner, 1)
    assert 40 < parts.count("polish") < 55 and parts.count("proof") > 40


def test_criteria_that_are_forgotten_need_no_collector():
    study = crtopt.Study.load(DATA / "design-space" / "encoder.toml")
    configurations = Configurations(study, named_engine("lattice"))
    gc.disable()
    try:
        criteria = configurations._criteria(configurations.sample.configuration)
        criteria.entry(criteria.space.whole.low)
        held = [weakref.ref(own) for own in (criteria, *criteria.objectives.values())]
        del criteria
        assert not any(own() for own in held)
    finally:
        gc.enable()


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
    starts = {own.params.get("start_modulus_1") for own in trials_in(tmp_path)} - {None}
    assert len(starts) > len({own.params["start_modulus_1"] for own in sampled})  # unfinished too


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
