import numpy as np
import pytest

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.papers.true_optima import true_front, true_optima
from benchmarks.problems.knees import deb2dk
from paretod_server.errors import Invalid
from paretod_server.observations import FOREIGN
from paretod_server.pareto.peaks import peaks
from paretod_server.pareto.preferences import KINDS, Preference, Utility
from paretod_server.pareto.ranking import nondominated
from tests.server.cases import MIXED, bowls, mixed, task

SEARCHES = ["hill-climber", "ga", "swarm", "cma"]
PROBLEM = deb2dk(3, variables=6)


def knees(budget, **options):
    options = {"population": 60, "front_evaluations": 2400, "scaling": "none"} | options
    return InMemoryStudy("local-optima", task_of(PROBLEM), budget, 0, options)


def measured(study, kind):
    unit = Utility(Preference(), true_front("DEB2DK k3")).unit
    reported = study.optimizer.population().objectives
    return peaks(unit(reported), unit(true_optima("DEB2DK k3", kind)))


@pytest.mark.parametrize("kind", KINDS)
def test_the_default_finds_each_optimum_once_and_stops_when_nothing_improves(kind):
    told = (study := knees(50_000, preference=kind)).run(PROBLEM.evaluate)
    found = measured(study, kind)
    assert (found.ratio, found.false, found.duplicates) == (1, 0, 0)
    assert len(told) < 6000
    assert np.isin(
        study.optimizer.population().trial, told.trial[nondominated(told.objectives)]
    ).all()


@pytest.mark.parametrize("search", SEARCHES)
def test_the_papers_searches_improve_on_clustering_alone(search):
    def lowest(search):
        study = knees(50_000, search=search, basin_evaluations=400, front_evaluations=600)
        told = study.run(PROBLEM.evaluate)
        return study.optimizer.population().objectives.sum(axis=1), len(told)

    (before, spent_before), (after, spent) = lowest("none"), lowest(search)
    assert (spent_before, len(after)) == (600, len(before))
    assert spent <= 600 + 400 * len(before)
    assert np.all(after <= before)
    assert np.mean(after < before - 1e-3) > 0.7


@pytest.mark.parametrize("search", [*SEARCHES, "guided"])
def test_all_basins_are_searched_at_once_and_no_worker_waits(search):
    study = knees(5000, search=search)
    while len(study.told()) < 2400:
        trials, rows = study.ask(60)
        study.tell(trials, PROBLEM.evaluate(rows))
    rows = np.vstack([study.ask()[1] for _ in range(200)])
    assert len(np.unique(rows, axis=0)) == 200
    assert np.histogram(rows[:, 0], 3, (0, 1))[0].min() > 10


@pytest.mark.parametrize("search", [*SEARCHES, "guided"])
def test_restarts_change_nothing_with_mixed_parameters_failures_and_late_results(search):
    def designs(restarting):
        options = {"search": search, "population": 10, "front_evaluations": 60}
        study = InMemoryStudy("local-optima", task(MIXED, constraints=1), 500, 0, options)
        out, rows = [], []
        while len((asked := study.ask(25))[0]):
            rows.extend(asked[1])
            out += zip(*asked, strict=True)
            while len(out) > 3:
                trial, row = out.pop(1)
                study.tell(trial[None], mixed(row[None]) * (np.nan if trial % 9 == 0 else 1))
            if restarting:
                study.restart()
        return np.array(rows)

    assert np.array_equal(unbroken := designs(False), designs(True))
    assert len(unbroken) > 300


@pytest.mark.parametrize("search", ["ga", "guided"])
def test_a_withdrawn_optimum_is_gone(search):
    (study := knees(3000, search=search)).run(PROBLEM.evaluate)
    study.withdraw(best := study.optimizer.population().trial[0])
    assert best not in study.optimizer.population().trial


@pytest.mark.parametrize("parameters", [1, 4])
def test_cma_survives_a_start_with_no_spread_and_a_search_that_has_converged(parameters):
    options = {"search": "cma", "front_evaluations": 0, "basin_evaluations": 6000}
    study = InMemoryStudy("local-optima", task(parameters, objectives=1), 6000, 0, options)
    study.add(start := np.full((1, parameters), 0.25), bowls(start)[:, :1])
    study.run(lambda rows: bowls(rows)[:, :1])
    assert study.optimizer.population().objectives.min() < 1e-12


@pytest.mark.parametrize("front", ["ehvi", "lhs", "age", "moead-cps", "racing"])
def test_any_algorithm_can_find_the_front_and_takes_its_share_of_a_raised_budget(front):
    study = InMemoryStudy("local-optima", task(), 30, 0, {"front": front, "front_evaluations": 16})
    assert np.all(study.run(bowls).tag[:16] > FOREIGN)
    study = InMemoryStudy("local-optima", task(), 20, 0, {"front": front, "search": "ga"})
    study.run(bowls)
    study.budget = 40
    local = study.run(bowls).tag <= FOREIGN
    assert (len(local), local[14:18].all(), local[20:30].any()) == (40, True, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"front": "nsga"}, "did you mean 'nsga2'"),
        ({"front": "local-optima"}, "cannot find the front"),
        ({"front": "ehvi", "population": 9}, "ehvi has no such option"),
        ({"weights": 2}, "needs a table by objective"),
        ({"weights.f9": 2}, "no such objective"),
        ({"weights.f0": 2, "preference": "nash"}, "only sum takes them"),
        ({"search.x": 2}, "needs one value"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(Invalid, match=message):
        InMemoryStudy("local-optima", task(), 30, 0, options)
