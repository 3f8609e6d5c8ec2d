"""Racing against single and static sampling, on the noisy ZDT problems of Marceau and Schoenauer.

A run is scored by the noise-free hypervolume of the designs that it recommends.
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import yardstick
from benchmarks.problems.dtlz import dtlz
from benchmarks.problems.noise import NOISES, with_noise
from benchmarks.problems.zdt import zdt
from paretod_server.observations import REPEAT

PROBLEMS = {"zdt1": (zdt(1), 100_000), "zdt3": (zdt(3), 100_000), "zdt6": (zdt(6, 10), 500_000)}
SEEDS = 10
Setting = tuple[str, dict[str, Any]]
STATIC: dict[str, Setting] = {"single": ("nsga2", {})} | {
    f"{estimator}-{samples}": ("nsga2", {"estimator": estimator, "samples": samples})
    for estimator, samples in product(("mean", "median"), (5, 15, 50))
}

# The sweep that chose the default uses other sizes and seeds than the comparison.
SWEEP_PROBLEMS = {"small-dtlz2": (dtlz(2, 20, 2), 60_000), "small-zdt1": (zdt(1, 18), 60_000)}
SWEEP_SEEDS = range(100, 103)
SWEEP: dict[str, Setting] = {
    f"{estimator}-{confidence}": ("racing", {"estimator": estimator, "confidence": confidence})
    for estimator, confidence in product(("last", "mean", "median"), (0.25, 0.95))
}


def run(setting: Setting, name: str, noise: str, seed: int) -> dict[str, float]:
    (problem, budget), (algorithm, options) = (PROBLEMS | SWEEP_PROBLEMS)[name], setting
    options = {"population": 100} | options
    study = InMemoryStudy(algorithm, task_of(problem, noisy=True), budget, seed, options)
    told = study.run(with_noise(problem, noise, seed).evaluate)
    searching = told.tag[: round(budget * (1 - study.optimizer.confirmation))]
    return {
        "volume": yardstick(problem).hypervolume(problem.evaluate(study.recommended())),
        "samples": len(searching) / int(np.sum(searching != REPEAT)),
    }


def recorded_run(label: str, name: str, noise: str, seed: int) -> Any:
    setting: Setting = (STATIC | SWEEP | {"racing": ("racing", {})})[label]
    return recorded(
        f"racing/{label}/{name}-{noise}-{seed}", partial(run, setting, name, noise, seed)
    )


def main() -> None:
    cases = [
        *product(SWEEP, SWEEP_PROBLEMS, NOISES, SWEEP_SEEDS),
        *product([*STATIC, "racing"], PROBLEMS, NOISES, range(SEEDS)),
    ]
    runs = each(recorded_run, cases, jobs_wanted(__doc__))

    def found(key: str, label: str, name: str, noise: str) -> list[float]:
        return [run[key] for case, run in runs.items() if case[:3] == (label, name, noise)]

    def swept(key: str, label: str, noise: str) -> float:
        return float(np.mean([found(key, label, name, noise) for name in SWEEP_PROBLEMS]))

    print_table(
        ["Estimator and confidence", *NOISES, "Samples a design, no noise"],
        [[s, *(swept("volume", s, n) for n in NOISES), swept("samples", s, "none")] for s in SWEEP],
    )
    rows = []
    for name, noise in product(PROBLEMS, NOISES):
        ours = found("volume", "racing", name, noise)
        medians = {label: np.median(found("volume", label, name, noise)) for label in STATIC}
        best = max(medians, key=lambda label: medians[label])
        theirs = found("volume", best, name, noise)
        p = stats.wilcoxon(ours, theirs).pvalue if ours != theirs else 1.0
        ratio = f"{np.median(ours) / medians[best]:.3f}" if medians[best] else ""
        samples = f"{np.mean(found('samples', 'racing', name, noise)):.1f}"
        rows.append(
            [f"{name}, {noise}", np.median(ours), best, medians[best], ratio, f"{p:.2g}", samples]
        )
    print_table(
        ["Cell", "Racing", "Best static", "Its median", "Ratio", "Wilcoxon p", "Samples a design"],
        rows,
    )


if __name__ == "__main__":
    main()
