"""The problems of the 80-evaluation comparison, and how a run on one is scored."""

from dataclasses import dataclass
from functools import cache

import moocore
import numpy as np

from benchmarks.harness.ledger import recorded
from benchmarks.problems import engineering
from benchmarks.problems.dtlz import dtlz
from benchmarks.problems.problem import Problem
from benchmarks.problems.wfg import wfg
from benchmarks.problems.zdt import zdt
from paretod_server.arrays import Floats

BUDGET = 80
PROBLEMS = {
    problem.name: problem
    for problem in (
        dtlz(2, variables=6, objectives=3),
        dtlz(7, variables=6, objectives=4),
        wfg(2, variables=6, objectives=2, positions=2),
        zdt(3, variables=6),
        engineering.four_bar_truss(),
        engineering.vehicle_safety(),
        engineering.welded_beam(),
    )
}


@dataclass(frozen=True, eq=False)
class Yardstick:
    """Hypervolume on objectives scaled by the best known front, with the reference at 1.1."""

    front: Floats

    @property
    def reference(self) -> Floats:
        """The reference point in the problem's own units."""
        return self.front.min(axis=0) + 1.1 * np.ptp(self.front, axis=0)

    def hypervolume(self, outputs: Floats) -> float:
        """The score of the feasible rows among (n, m + k) outputs."""
        m = self.front.shape[1]
        feasible = outputs[np.all(outputs[:, m:] <= 0, axis=1), :m]
        scaled = (feasible - self.front.min(axis=0)) / np.ptp(self.front, axis=0)
        return float(moocore.hypervolume(scaled, ref=[1.1] * m)) if len(scaled) else 0.0


@cache
def yardstick(problem: Problem) -> Yardstick:
    """From the true front where it is known, else from 200,000 evaluations of pymoo's NSGA-II."""
    if problem.optimal_tail is not None:
        return Yardstick(problem.front(2**16))
    return Yardstick(np.array(recorded(f"fronts/{problem.name}", lambda: _searched(problem))))


def _searched(problem: Problem) -> Floats:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as PymooProblem

    m = problem.objectives
    algorithm = NSGA2(pop_size=200)
    shape = PymooProblem(
        n_var=len(problem.low), n_obj=m, n_ieq_constr=problem.constraints,
        xl=problem.low, xu=problem.high,
    )  # fmt: skip
    algorithm.setup(shape, termination=("n_gen", 1000), seed=0)
    feasible = []
    while algorithm.has_next():
        population = algorithm.ask()
        outputs = problem.evaluate(population.get("X"))
        population.set("F", outputs[:, :m], "G", outputs[:, m:], "H", outputs[:, :0])
        algorithm.tell(infills=population)
        feasible.append(outputs[np.all(outputs[:, m:] <= 0, axis=1), :m])
    return moocore.filter_dominated(np.vstack(feasible))


def pooled_hypervolumes(runs: list[Floats]) -> list[float]:
    """Of each run's (n, m) objectives, where the best known front is that of all these runs."""
    pooled = Yardstick(moocore.filter_dominated(np.vstack([run for run in runs if len(run)])))
    return [pooled.hypervolume(run) if len(run) else 0.0 for run in runs]
