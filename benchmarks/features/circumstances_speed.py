"""What two sources of 80 results and two contexts add to the time of an ask."""

from dataclasses import replace
from time import process_time

import numpy as np

from benchmarks.features.sources import source
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import print_table
from benchmarks.problems.circumstances import RIGS, ChangingRig, weather
from benchmarks.problems.problem import Problem
from paretod_server.space.box import Box
from paretod_server.space.parameters import Numeric

BUDGET, SEEDS = 60, 2


def seconds(problem: Problem, circumstances: bool, seed: int) -> float:
    """The processor's, for all the asks of a study without noise."""
    task, rig, random = task_of(problem), ChangingRig(problem, seed), np.random.default_rng(seed)
    if circumstances:
        task = replace(task, context=Box([Numeric(name, 0, 1) for name in ("heat", "damp")]))
    study, total = InMemoryStudy("auto", task, BUDGET, seed), 0.0
    for kind in ("like", "unrelated") if circumstances else ():
        study.add(*source(problem, kind, seed), source=kind)
    for trial in range(BUDGET):
        context = np.array([weather(trial), random.random()])
        study.context, start = context[: len(task.context.low)], process_time()
        trials, rows = study.ask()
        total += process_time() - start
        study.tell(trials, rig.truth(rows, context @ [0.7, 0.3] if circumstances else 0.5))
    return total


def main() -> None:
    seconds(RIGS["dtlz2"], False, 0)  # which loads the libraries
    rows = []
    for name, problem in RIGS.items():
        plain, full = np.mean(
            [[seconds(problem, both, seed) for both in (False, True)] for seed in range(SEEDS)],
            axis=0,
        )
        rows.append([name, 1000 * plain / BUDGET, 1000 * full / BUDGET, full / plain])
    print_table(["Problem", "Without, ms", "With, ms", "Ratio"], rows)


if __name__ == "__main__":
    main()
