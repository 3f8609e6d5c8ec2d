"""MOEA/D-CPS on LZ1 to LZ9, beside Table 1 of Zhang, Zhou and Zhang (2015)."""

from functools import partial
from itertools import product
from typing import Any

import moocore
import numpy as np
from scipy import stats

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.problems.lz import front_at, lz

# The mean and deviation of CPS-MO's IGD over the paper's 50 runs.
TABLE_1 = {
    1: (1.39e-3, 1.29e-5),
    2: (3.92e-3, 5.42e-4),
    3: (3.39e-3, 6.58e-4),
    4: (4.03e-3, 1.12e-3),
    5: (7.66e-3, 1.44e-3),
    6: (4.19e-2, 7.44e-3),
    7: (1.20e-1, 1.02e-1),
    8: (1.37e-2, 1.11e-2),
    9: (4.99e-3, 1.14e-3),
}
PAPER = {"rules": "paper", "scaling": "none"}
SETTINGS: dict[str, dict[str, Any]] = {
    "paper": PAPER,
    "unfiltered": PAPER | {"preselection": "none"},
    "adaptive": {"scaling": "none"},
}
RUNS, FRONT = 10, 10_000


def run(setting: str, number: int, seed: int) -> float:
    problem, size = lz(number), 595 if number == 6 else 300
    options = SETTINGS[setting] | {"population": size, "neighbours": 30 if number == 6 else 15}
    study = InMemoryStudy("moead-cps", task_of(problem), 500 * size, seed, options)
    study.run(problem.evaluate)
    if number == 6:
        even = stats.qmc.Halton(2, seed=0).random(FRONT)
        position = np.column_stack([np.arcsin(even[:, 0]) * 2 / np.pi, even[:, 1]])
    else:
        position = np.linspace(0, 1, FRONT)[:, None]
    return float(moocore.igd(study.optimizer.population().objectives, front_at(number, position)))


def recorded_run(setting: str, number: int, seed: int) -> Any:
    return recorded(f"moead/{setting}/lz{number}-{seed}", partial(run, setting, number, seed))


def main() -> None:
    runs = each(recorded_run, product(SETTINGS, TABLE_1, range(RUNS)), jobs_wanted(__doc__))
    igd = {
        (s, n): np.array([runs[s, n, seed] for seed in range(RUNS)])
        for s in SETTINGS
        for n in TABLE_1
    }
    welch = {
        n: stats.ttest_ind_from_stats(
            igd["paper", n].mean(), igd["paper", n].std(ddof=1), RUNS, *TABLE_1[n], 50,
            equal_var=False, alternative="greater",
        ).pvalue
        for n in TABLE_1
    }  # fmt: skip
    holm, floor = {}, 0.0
    for place, n in enumerate(sorted(welch, key=lambda n: welch[n])):
        holm[n] = floor = max(floor, min(1.0, (len(welch) - place) * welch[n]))
    print_table(
        [
            "Problem",
            "Table 1",
            "Paper's rules",
            "Worse? p",
            "No preselection",
            "Differs? p",
            "Adaptive rules",
        ],
        [
            [
                f"LZ{n}",
                f"{TABLE_1[n][0]:.2e}",
                f"{igd['paper', n].mean():.2e}",
                f"{holm[n]:.2g}",
                f"{igd['unfiltered', n].mean():.2e}",
                f"{stats.ranksums(igd['paper', n], igd['unfiltered', n]).pvalue:.2g}",
                f"{igd['adaptive', n].mean():.2e}",
            ]
            for n in TABLE_1
        ],
    )


if __name__ == "__main__":
    main()
