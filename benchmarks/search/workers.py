"""What 32 workers lose against one, in 1,000 evaluations with `auto`."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import PROBLEMS, yardstick
from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats

NAMES, BUDGET, WORKERS = ("zdt3", "wfg2", "dtlz2", "welded-beam"), 1000, 32


def in_parallel(study: InMemoryStudy, problem: Problem, workers: int, seed: int) -> Floats:
    """Every output, in the order told. Each evaluation takes a random time."""
    clock, now = np.random.default_rng(seed), 0.0
    running: list[tuple[float, Any, Any]] = []
    while True:
        while len(running) < workers and len((asked := study.ask())[0]):
            running.append((now + clock.lognormal(0, 0.5), *asked))
        if not running:
            return study.told().outputs
        running.sort(key=lambda job: job[0])
        now, trials, rows = running.pop(0)
        study.tell(trials, problem.evaluate(rows))


def volume(name: str, workers: int) -> float:
    problem = PROBLEMS[name]
    run = partial(in_parallel, InMemoryStudy("auto", task_of(problem), BUDGET), problem, workers, 0)
    return yardstick(problem).hypervolume(np.array(recorded(f"workers/{name}-{workers}", run)))


def main() -> None:
    runs = each(volume, product(NAMES, (1, WORKERS)), jobs_wanted(__doc__))
    print_table(
        ["Problem", "One worker", f"{WORKERS} workers", "Ratio"],
        [[n, runs[n, 1], runs[n, WORKERS], runs[n, WORKERS] / runs[n, 1]] for n in NAMES],
    )


if __name__ == "__main__":
    main()
