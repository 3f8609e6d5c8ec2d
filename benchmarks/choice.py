"""Which population-based algorithm `auto` should pick: each with its defaults, by objectives."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks.in_memory import InMemoryStudy, task_of
from benchmarks.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.problems.wfg import wfg
from paretod_server.pareto.hypervolume import hypervolume
from paretod_server.pareto.ranking import nondominated

ALGORITHMS = ("nsga2", "moead-cps", "age")
NUMBERS, OBJECTIVES, BUDGET, SEEDS = (2, 4, 6, 7), (2, 3, 5, 8), 5000, 3


def run(algorithm: str, number: int, m: int, seed: int) -> float:
    """The hypervolume of the front, with objectives scaled by the true one's nadir."""
    problem = wfg(number, 2 * (m - 1) + 10, m, 2 * (m - 1))
    found = (
        InMemoryStudy(algorithm, task_of(problem), BUDGET, seed).run(problem.evaluate).objectives
    )
    return hypervolume(found[nondominated(found)] / (2.2 * np.arange(1, m + 1)), np.ones(m))[0]


def recorded_run(algorithm: str, number: int, m: int, seed: int) -> Any:
    return recorded(
        f"choice/{algorithm}/wfg{number}-{m}-{seed}", partial(run, algorithm, number, m, seed)
    )


def main() -> None:
    runs = each(
        recorded_run, product(ALGORITHMS, NUMBERS, OBJECTIVES, range(SEEDS)), jobs_wanted(__doc__)
    )
    print_table(
        ["Objectives", *(f"`{algorithm}`" for algorithm in ALGORITHMS)],
        [
            [
                m,
                *(
                    np.mean([v for case, v in runs.items() if case[::2] == (a, m)])
                    for a in ALGORITHMS
                ),
            ]
            for m in OBJECTIVES
        ],
    )


if __name__ == "__main__":
    main()
