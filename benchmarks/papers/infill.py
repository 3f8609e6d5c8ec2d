"""The comparison of Rahat, Everson and Fieldsend (2017), with this project's fast defaults."""

from functools import partial
from itertools import permutations
from typing import Any

import moocore
import numpy as np
from scipy import stats

from benchmarks.harness import plots
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.problems.dtlz import dtlz
from benchmarks.problems.wfg import wfg
from paretod_server.arrays import Floats

# The paper's Table 1: each problem with its reference point.
PROBLEMS = {
    "dtlz1": (dtlz(1, 6, 3), [400.0] * 3),
    "dtlz2": (dtlz(2, 6, 3), [2.5] * 3),
    "dtlz5": (dtlz(5, 6, 6), [2.5] * 6),
    "dtlz7": (dtlz(7, 6, 4), [1.0, 1, 1, 50]),
    "wfg1": (wfg(1, 6, 2, 2), [10.0] * 2),
    "wfg2": (wfg(2, 6, 2, 2), [10.0] * 2),
}
PAPER = ("sms-ego", "hypi", "domrank", "mpoi", "msd", "parego")  # in its order of merit
ALGORITHMS = ("ehvi", *PAPER, "lhs")
INITIAL, BUDGET, RUNS = 65, 250, 5
ENDS = range(INITIAL, BUDGET + 1, 37)


def run(algorithm: str, name: str, seed: int) -> dict[str, Any]:
    """The same seed gives every criterion the same initial design."""
    problem, reference = PROBLEMS[name]
    options = {} if algorithm == "lhs" else {"initial": INITIAL}
    study = InMemoryStudy(algorithm, task_of(problem, np.array(reference)), BUDGET, seed, options)
    found = study.run(problem.evaluate).objectives
    return {
        "volumes": [moocore.hypervolume(found[:end], ref=reference) for end in ENDS],
    }


def recorded_run(algorithm: str, name: str, seed: int) -> Any:
    return recorded(f"infill/{algorithm}/{name}-{seed}", partial(run, algorithm, name, seed))


def main() -> None:
    cases = [(a, name, seed) for seed in range(RUNS) for name in PROBLEMS for a in ALGORITHMS]
    runs = each(recorded_run, cases, jobs_wanted(__doc__))

    def volumes(algorithm: str, name: str) -> Floats:
        return np.array([runs[algorithm, name, seed]["volumes"] for seed in range(RUNS)])

    final = {(a, name): volumes(a, name)[:, -1] for a in ALGORITHMS for name in PROBLEMS}

    def cell(algorithm: str, name: str) -> str:
        versus = stats.mannwhitneyu(
            final[algorithm, name], final["lhs", name], alternative="greater"
        )
        mark = " †" if algorithm != "lhs" and versus.pvalue >= 0.05 else ""
        return f"{np.median(final[algorithm, name]) / np.prod(PROBLEMS[name][1]):.5f}{mark}"

    # One row for each matched run of each problem.
    blocks = np.array([np.concatenate([final[a, name] for name in PROBLEMS]) for a in PAPER]).T
    ranks = stats.rankdata(-blocks, axis=1)
    mean_rank = dict(zip(PAPER, ranks.mean(axis=0).round(2), strict=True))
    pairs = len(PAPER) * (len(PAPER) - 1) // 2
    beaten_by: dict[str, list[str]] = {algorithm: [] for algorithm in PAPER}
    for better, worse in permutations(range(len(PAPER)), 2):
        gaps = ranks[:, worse] - ranks[:, better]
        if gaps.mean() > 0 and stats.wilcoxon(gaps).pvalue * pairs < 0.05:
            beaten_by[PAPER[worse]].append(f"`{PAPER[better]}`")
    print_table(
        ["Algorithm", *PROBLEMS, "Mean rank", "Significantly worse than"],
        [
            [
                f"`{a}`",
                *(cell(a, name) for name in PROBLEMS),
                mean_rank.get(a, ""),
                ", ".join(beaten_by.get(a, [])),
            ]
            for a in ALGORITHMS
        ],
    )
    for name in PROBLEMS:
        friedman = stats.friedmanchisquare(*(final[a, name] for a in PAPER))
        print(f"Friedman's test on {name}: p = {friedman.pvalue:.2g}")
    panels = {n: {a: volumes(a, n) / np.prod(PROBLEMS[n][1]) for a in ALGORITHMS} for n in PROBLEMS}
    plots.convergence("infill", ENDS, panels, "share of the reference box dominated")


if __name__ == "__main__":
    main()
