"""The time of an ask under ten nonlinear input constraints, as a multiple of that without.

The two studies take turns. Run it on an idle machine.
"""

import time

import numpy as np

import paretod
from benchmarks.harness import served
from benchmarks.harness.ledger import print_table
from benchmarks.harness.scoring import PROBLEMS

PROBLEM, SEEDS = PROBLEMS["dtlz2"], 7
RUNS = {"ehvi": (40, 1), "nsga2": (2000, 100)}  # the budget, and the trials of an ask
CONSTRAINTS = [
    *(f"x{i}^2 + x{i + 1}^2 <= 1.1" for i in range(5)),
    *(f"x{i} * x{i + 2} >= 0.04" for i in range(3)),
    "exp(x0) + log(1 + x5) <= 2.9",
    "sqrt(x1 + x4) * cos(x3) >= 0.45",
]


def seconds(client: paretod.Client, algorithm: str, seed: int) -> list[float]:
    """The mean time of an ask, with the constraints and without."""
    (budget, count), means = RUNS[algorithm], []
    for constraints in (CONSTRAINTS, []):
        content = served.definition(PROBLEM, algorithm, budget, seed)
        study, times = client.create_study(content | {"input_constraints": constraints}), []
        results: list[tuple[paretod.Trial, dict[str, float]]] = []
        for _ in range(budget // count):
            # Planning starts when results arrive, so the tell is part of the wait.
            start = time.perf_counter()
            study.tell_many(results)
            trials = study.ask(count)
            times.append(time.perf_counter() - start)
            results = [(trial, served.values(PROBLEM, trial.params)) for trial in trials]
        means.append(float(np.mean(times)))
    return means


def main() -> None:
    rows = []
    with paretod.local() as client:
        for algorithm in RUNS:
            found = np.array([seconds(client, algorithm, seed) for seed in range(SEEDS)])
            ratio = np.median(found[:, 0] / found[:, 1])
            rows.append([algorithm, *1000 * np.median(found, axis=0), f"{ratio:.2f}"])
    print_table(["Algorithm", "With, ms", "Without, ms", "Ratio"], rows)


if __name__ == "__main__":
    main()
