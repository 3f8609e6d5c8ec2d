"""The front that 80 evaluations buy: `auto` against Optuna's GPSampler, BoTorch and Ax."""

from typing import Any

import numpy as np
from scipy.stats import gmean

from benchmarks.harness import peers, plots
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import BUDGET, PROBLEMS, yardstick
from benchmarks.search.workers import in_parallel
from paretod_server.arrays import Floats

SEEDS, BOTORCH_SEEDS, WORKERS = 5, 3, 8
OURS = ("auto", "auto-8-workers", "auto-reference", "auto-distant", "nsga2", "lhs")
BOTORCH_PROBLEMS = ("zdt3", "wfg2")
AX_PROBLEMS = ("zdt3", "wfg2", "four-bar-truss")  # one seed, since a run takes minutes


def outputs(contender: str, name: str, seed: int) -> Floats:
    """Every result of one run, in the order told."""
    problem, measure = PROBLEMS[name], yardstick(PROBLEMS[name])

    def run() -> dict[str, Any]:
        if contender == "optuna":
            return peers.optuna_gp(problem, BUDGET, seed)
        if contender == "ax":
            return peers.ax_default(problem, BUDGET, seed)
        if contender == "botorch":
            return peers.botorch_nehvi(problem, BUDGET, seed, measure.reference)
        algorithm, _, variant = contender.partition("-")
        distant = measure.front.min(axis=0) + 5 * np.ptp(measure.front, axis=0)
        reference = {"reference": measure.reference, "distant": distant}.get(variant)
        study = InMemoryStudy(algorithm, task_of(problem, reference), BUDGET, seed)
        workers = WORKERS if variant == "8-workers" else 1
        return {"outputs": in_parallel(study, problem, workers, seed)}

    return np.array(recorded(f"quality/{contender}/{name}-{seed}", run)["outputs"])


def main() -> None:
    jobs = jobs_wanted(__doc__)
    best = {name: yardstick(p).hypervolume(yardstick(p).front) for name, p in PROBLEMS.items()}
    cases = [(c, name, s) for c in ("optuna", *OURS) for name in PROBLEMS for s in range(SEEDS)]
    cases += [("botorch", name, s) for name in BOTORCH_PROBLEMS for s in range(BOTORCH_SEEDS)]
    cases += [("ax", name, 0) for name in AX_PROBLEMS]
    runs = each(outputs, cases, jobs)

    def curves(contender: str, name: str, ends: range) -> Floats:
        score = yardstick(PROBLEMS[name]).hypervolume
        found = [run for case, run in runs.items() if case[:2] == (contender, name)]
        return np.array([[score(run[:end]) for end in ends] for run in found])

    def median(contender: str, name: str) -> float:
        return float(np.median(curves(contender, name, range(BUDGET, BUDGET + 1))))

    ratios = {n: (best[n] - median("auto", n)) / (best[n] - median("optuna", n)) for n in PROBLEMS}
    print_table(
        ["Problem", "Best known", "`auto`", "Optuna", "Shortfall ratio", "Ax", "`nsga2`", "`lhs`"],
        [
            [n, best[n], median("auto", n), median("optuna", n), ratios[n]]
            + [median("ax", n) if n in AX_PROBLEMS else ""]
            + [median(baseline, n) for baseline in ("nsga2", "lhs")]
            for n in PROBLEMS
        ],
    )
    print(f"Geometric mean of the shortfall ratios: {gmean(list(ratios.values())):.3f}\n")
    print_table(
        ["Problem", "Reference given", "qLogNEHVI", "Distant reference", "8 workers / 1"],
        [
            [
                n,
                median("auto-reference", n),
                median("botorch", n) if n in BOTORCH_PROBLEMS else "",
                median("auto-distant", n),
                median("auto-8-workers", n) / median("auto", n),
            ]
            for n in PROBLEMS
        ],
    )
    ends = range(2, BUDGET + 1, 2)
    shown = ("auto", "optuna", "nsga2", "lhs")
    panels = {n: {c: best[n] - curves(c, n, ends) for c in shown} for n in PROBLEMS}
    plots.convergence("quality", ends, panels, "shortfall in hypervolume", log=True)


if __name__ == "__main__":
    main()
