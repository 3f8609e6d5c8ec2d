"""Seconds for a tell plus an ask: auto over gRPC against Optuna's GPSampler in process.

Run it on an idle machine.
"""

import time
from functools import partial

import numpy as np
import psutil

import paretod
from benchmarks.harness import peers, served
from benchmarks.harness.ledger import print_table, recorded
from benchmarks.harness.scoring import BUDGET, PROBLEMS
from benchmarks.problems.problem import Problem

TIMED = 20


def over_grpc(client: paretod.Client, problem: Problem, seed: int) -> dict[str, list[float]]:
    study, seconds = client.create_study(served.definition(problem, "auto", BUDGET, seed)), []
    [trial] = study.ask()
    for _ in range(BUDGET - 1):
        values = served.values(problem, trial.params)
        start = time.perf_counter()
        study.tell(trial, values)
        [trial] = study.ask()
        seconds.append(time.perf_counter() - start)
    return {"seconds": seconds}


def main() -> None:
    # Client, server and planner share one core, since Optuna has one.
    psutil.Process().cpu_affinity(psutil.Process().cpu_affinity()[:1])
    rows = []
    with paretod.local() as client:
        for name, problem in PROBLEMS.items():
            ours = recorded(f"speed/auto/{name}", partial(over_grpc, client, problem, 0))
            theirs = recorded(f"speed/optuna/{name}", partial(peers.optuna_gp, problem, BUDGET, 0))
            auto, optuna = (1000 * np.mean(run["seconds"][-TIMED:]) for run in (ours, theirs))
            rows.append([name, f"{auto:.0f}", f"{optuna:.0f}", f"1/{optuna / auto:.0f}"])
    print_table(["Problem", "`auto`, ms", "Optuna, ms", "Ratio"], rows)


if __name__ == "__main__":
    main()
