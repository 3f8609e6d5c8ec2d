"""Evaluations per second: the optimisers alone against pymoo's, then a long study over gRPC.

Run it on an idle machine.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import paretod
from benchmarks.harness import peers, served
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import print_table
from benchmarks.problems.dtlz import dtlz
from benchmarks.problems.problem import Problem
from benchmarks.problems.zdt import zdt
from benchmarks.search.growth import peak_megabytes
from paretod_server.arrays import Floats

# Ours, pymoo's, the problem, the population and the evaluations.
PAIRS = [
    ("moead-cps", "moead", zdt(1), 300, 15_000),
    ("nsga2", "nsga2", zdt(1), 100, 50_000),
    ("age", "nsga3", dtlz(2, 30, 10), 100, 100_000),
]
TURNS, TRIALS, BATCH = 3, 150_000, 100


def rate(run: Callable[[Problem, int], object], problem: Problem, budget: int) -> float:
    """With the time in the test function taken out, and imports and compiling done before."""
    run(problem, 1000)
    evaluating = 0.0

    def evaluate(x: Floats) -> Floats:
        nonlocal evaluating
        start = time.perf_counter()
        outputs = problem.evaluate(x)
        evaluating += time.perf_counter() - start
        return outputs

    start = time.perf_counter()
    run(replace(problem, evaluate=evaluate), budget)
    return budget / (time.perf_counter() - start - evaluating)


def alone(algorithm: str, problem: Problem, budget: int, population: int) -> None:
    InMemoryStudy(algorithm, task_of(problem), budget, 0, {"population": population}).run(
        problem.evaluate
    )


def through_server(algorithm: str) -> list[object]:
    problem, stamps = zdt(1, 10), [0.0]
    with paretod.local() as client:
        study = client.create_study(served.definition(problem, algorithm, TRIALS))
        done = 0
        while trials := study.ask(BATCH):
            if not done:
                stamps = [time.perf_counter()]
            outputs = problem.evaluate(np.array([list(trial.params.values()) for trial in trials]))
            study.tell_many(zip(trials, (served.named("y", row) for row in outputs), strict=True))
            done += len(trials)
            if done >= len(stamps) * TRIALS // 10:
                stamps.append(time.perf_counter())
        first, *_, last = TRIALS / 10 / np.diff(stamps)
        return [f"`{algorithm}`", f"{first:.0f}", f"{last / first:.0%}", f"{peak_megabytes():.0f}"]


def main() -> None:
    rows = []
    for ours, theirs, problem, population, budget in PAIRS:
        contenders = (
            partial(alone, ours, population=population),
            partial(peers.pymoo_run, theirs, seed=0, population=population),
        )
        mine, peer = np.median(
            [[rate(run, problem, budget) for run in contenders] for _ in range(TURNS)], axis=0
        )
        rows.append([f"`{ours}`", f"{mine:.0f}", theirs, f"{peer:.0f}", f"{mine / peer:.2g}"])
    print_table(["Algorithm", "Evaluations/s", "pymoo's", "Evaluations/s", "Ratio"], rows)
    print_table(
        ["Algorithm", "Trials/s, first tenth", "Last tenth's share of that", "Peak MB"],
        [through_server(algorithm) for algorithm in ("moead-cps", "age")],
    )


if __name__ == "__main__":
    main()
