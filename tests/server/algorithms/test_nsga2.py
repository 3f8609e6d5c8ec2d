import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.problems.zdt import zdt
from paretod_server.pareto.hypervolume import hypervolume


def test_it_is_as_good_as_pymoos():
    problem, reference = zdt(1, 15), np.array([1.1, 1.1])
    ours, theirs = [], []
    for seed in range(3):
        study = InMemoryStudy("nsga2", task_of(problem), 4000, seed, {"population": 40})
        ours.append(hypervolume(study.run(problem.evaluate, 40).objectives[-400:], reference)[0])
        peer = minimize(get_problem("zdt1", n_var=15), NSGA2(40), ("n_eval", 4000), seed=seed)
        theirs.append(hypervolume(peer.F, reference)[0])
    assert np.median(ours) > 0.99 * np.median(theirs)


def test_a_withdrawal_brings_back_the_designs_it_had_displaced():
    study = InMemoryStudy("nsga2", task_of(zdt(1, 2)), 100, options={"population": 4})
    rows = np.random.default_rng(0).random((8, 2))
    study.add(rows, np.tile(np.arange(8.0)[:, None], 2))
    study.ask(4)
    study.withdraw(0)
    study.ask()
    assert study.optimizer.dump()["trials"].tolist() == [1, 2, 3, 4]
