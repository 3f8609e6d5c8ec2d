"""How often 50 evaluations find a narrow, deep well beside a wide one."""

from itertools import product

import numpy as np

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.problems.wells import FOUND, repeated_share, two_wells

BUDGET, SEEDS = 50, 20
PLACES = ((0.8, 0.75), (0.15, 0.9), (0.9, 0.2), (0.6, 0.9))  # of the deep well, in turn


def outcome(contender: str, objectives: int, seed: int) -> list[float]:
    """Whether it was found, and the share of near repeats."""
    problem = two_wells(objectives, PLACES[seed % len(PLACES)])

    def points() -> object:
        if contender == "random":
            return np.random.default_rng(seed).random((BUDGET, 2))
        return InMemoryStudy(contender, task_of(problem), BUDGET, seed).run(problem.evaluate).points

    tried = np.array(recorded(f"basins/{contender}/{objectives}-{seed}", points))
    return [problem.evaluate(tried).mean(axis=1).min() < FOUND, repeated_share(tried)]


def main() -> None:
    seeds = {"auto": SEEDS, "ehvi": SEEDS, "random": 20 * SEEDS}
    cases = [(c, m, seed) for c, m in product(seeds, (1, 2)) for seed in range(seeds[c])]
    runs, rows = each(outcome, cases, jobs_wanted(__doc__)), []
    for m, contender in product((1, 2), seeds):
        found, repeats = np.array(
            [run for case, run in runs.items() if case[:2] == (contender, m)]
        ).T
        rows.append([m, contender, f"{found.mean():.0%}", f"{repeats.max():.0%}"])
    print_table(["Objectives", "Search", "Found", "Near repeats, at most"], rows)


if __name__ == "__main__":
    main()
