"""300 evaluations of 100 and 200 parameters: `auto` against `ehvi`. One run each."""

import time
from functools import partial
from typing import Any

import numpy as np

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import print_table, recorded
from benchmarks.harness.scoring import pooled_hypervolumes
from benchmarks.problems.engineering import stepped_beam
from benchmarks.problems.problem import Problem
from benchmarks.problems.wfg import wfg

BUDGET = 300


def run(algorithm: str, problem: Problem) -> dict[str, Any]:
    start = time.process_time()
    told = InMemoryStudy(algorithm, task_of(problem), BUDGET).run(problem.evaluate)
    return {"objectives": told.objectives, "seconds": time.process_time() - start}


def main() -> None:
    rows = []
    for n in (100, 200):
        for name, problem in ("stepped beam", stepped_beam(n // 2)), ("wfg7", wfg(7, n, 2, 4)):
            ours, ehvi = (
                recorded(f"many_parameters/{a}/{problem.name}-{n}", partial(run, a, problem))
                for a in ("auto", "ehvi")
            )
            volumes = pooled_hypervolumes([np.array(r["objectives"]) for r in (ours, ehvi)])
            rows.append([name, n, *volumes, f"{ours['seconds'] / ehvi['seconds']:.2f}"])
    print_table(["Problem", "Parameters", "`auto`", "`ehvi`", "Ratio of planning times"], rows)


if __name__ == "__main__":
    main()
