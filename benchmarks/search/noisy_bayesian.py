"""150 noisy evaluations: the true front that auto recommends, against Optuna's GPSampler's."""

from itertools import product
from typing import Any

import numpy as np

from benchmarks.harness import peers
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import PROBLEMS, yardstick
from benchmarks.problems.noise import with_noise

NAMES = ("zdt3", "wfg2", "four-bar-truss", "dtlz2")
BUDGET, SEEDS = 150, 5
DEVIATION = 0.05  # of the Gaussian noise, as a share of the true front's range


def volume(contender: str, name: str, seed: int) -> float:
    problem, measure = PROBLEMS[name], yardstick(PROBLEMS[name])
    noisy = with_noise(problem, "gaussian", seed, DEVIATION / 0.25 * np.ptp(measure.front, axis=0))

    def recommended() -> Any:
        if contender == "optuna":
            return peers.optuna_gp(noisy, BUDGET, seed)["best"]
        study = InMemoryStudy("auto", task_of(problem, noisy=True), BUDGET, seed)
        study.run(noisy.evaluate)
        return study.recommended()

    rows = np.reshape(
        recorded(f"noisy/{contender}/{name}-{seed}", recommended), (-1, len(problem.low))
    )
    return measure.hypervolume(problem.evaluate(rows))


def main() -> None:
    runs = each(volume, product(("optuna", "auto"), NAMES, range(SEEDS)), jobs_wanted(__doc__))
    print_table(
        ["Problem", "`auto`", "Optuna"],
        [
            [
                name,
                *(np.median([runs[c, name, s] for s in range(SEEDS)]) for c in ("auto", "optuna")),
            ]
            for name in NAMES
        ],
    )


if __name__ == "__main__":
    main()
