"""AGE against NSGA-II and pymoo's NSGA-III on DTLZ1 to DTLZ4, as in Bringmann et al. (2011)."""

from itertools import product
from typing import Any

import moocore
import numpy as np

from benchmarks.harness import peers
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.problems.dtlz import dtlz
from paretod_server.pareto.hypervolume import hypervolume

CONTENDERS = ("age", "nsga2", "nsga3")
NUMBERS, OBJECTIVES, RUNS, BUDGET, FRONT = (1, 2, 3, 4), (3, 6, 10, 20), 3, 100_000, 100_000


def scores(contender: str, number: int, m: int, seed: int) -> tuple[float, float]:
    """The final population's additive approximation, and its share of the reference box."""
    problem = dtlz(number, 30, m)

    def population() -> Any:
        if contender == "nsga3":
            return peers.pymoo_run(contender, problem, BUDGET, seed)
        options: dict[str, Any] = {"scaling": "none"} if contender == "age" else {}
        study = InMemoryStudy(contender, task_of(problem), BUDGET, seed, options)
        study.run(problem.evaluate)
        return study.optimizer.population().objectives

    found = np.array(recorded(f"age/{contender}/dtlz{number}-{m}-{seed}", population))
    random, side = np.random.default_rng(0), 0.5 if number == 1 else 1.0
    front = (
        random.exponential(size=(FRONT, m))
        if number == 1
        else np.abs(random.normal(size=(FRONT, m)))
    )
    front *= side / np.linalg.norm(front, ord=1 if number == 1 else 2, axis=1, keepdims=True)
    return float(moocore.epsilon_additive(found, front)), hypervolume(found / side, np.ones(m))[0]


def main() -> None:
    runs = each(scores, product(CONTENDERS, NUMBERS, OBJECTIVES, range(RUNS)), jobs_wanted(__doc__))

    def cell(contender: str, number: int, m: int) -> str:
        approximation, volume = np.mean(
            [runs[contender, number, m, seed] for seed in range(RUNS)], axis=0
        )
        return f"{approximation:.3g} ({volume:.2f})"

    print_table(
        ["Problem", "Objectives", "`age`", "`nsga2`", "pymoo's NSGA-III"],
        [
            [f"DTLZ{n}", m, *(cell(c, n, m) for c in CONTENDERS)]
            for n, m in product(NUMBERS, OBJECTIVES)
        ],
    )


if __name__ == "__main__":
    main()
