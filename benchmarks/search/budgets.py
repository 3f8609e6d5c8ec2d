"""Hypervolume by budget on three engineering problems: `auto` against the best of the rest."""

from functools import cache, partial
from itertools import product

import numpy as np

from benchmarks.harness import peers
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import pooled_hypervolumes
from benchmarks.problems import engineering
from benchmarks.problems.aerofoil import aerofoil
from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats

PROBLEMS = {
    "aerofoil": aerofoil,
    "welded-beam": engineering.welded_beam,
    "four-bar-truss": engineering.four_bar_truss,
}
BUDGETS = (100, 300, 1000, 1001, 3000, 10_000)
# These do not depend on their budget, so one run gives all its figures. The slow ones stop early.
LONGEST = {"auto": 10_000, "ehvi": 1001, "optuna": 300}
SEEDS = {"auto": 3, "ehvi": 3, "optuna": 1, "nsga2": 3, "age": 3, "moead-cps": 3, "sms-emoa": 3}


@cache
def problem_named(name: str) -> Problem:
    return PROBLEMS[name]()


def run(contender: str, name: str, budget: int, seed: int) -> Floats:
    problem = problem_named(name)
    if contender == "optuna":
        return peers.optuna_gp(problem, budget, seed)["outputs"]
    if contender == "sms-emoa":
        return peers.sms_emoa(problem, budget, seed, population=min(max(budget // 10, 20), 100))
    return InMemoryStudy(contender, task_of(problem), budget, seed).run(problem.evaluate).outputs


def feasible(contender: str, name: str, budget: int, seed: int) -> Floats:
    """The objectives of the feasible designs within a budget."""
    whole = LONGEST.get(contender, budget)
    key = f"budgets/{contender}/{name}-{whole}-{seed}"
    outputs = np.array(recorded(key, partial(run, contender, name, whole, seed)))[:budget]
    return outputs[np.all(outputs[:, 2:] <= 0, axis=1), :2]


def main() -> None:
    cases = [
        (contender, name, budget, seed)
        for budget, (contender, seeds), name in product(BUDGETS, SEEDS.items(), PROBLEMS)
        for seed in range(seeds)
        if budget <= LONGEST.get(contender, budget)
    ]
    runs, rows = each(feasible, cases, jobs_wanted(__doc__)), []
    for name in PROBLEMS:
        own = [case for case in cases if case[1] == name]
        volumes = dict(zip(own, pooled_hypervolumes([runs[case] for case in own]), strict=True))
        for budget in BUDGETS:
            found = {c: [v for k, v in volumes.items() if k[::2] == (c, budget)] for c in SEEDS}
            medians = {c: float(np.median(values)) for c, values in found.items() if values}
            rival = max(medians.keys() - {"auto"}, key=medians.__getitem__)
            cells = [medians["auto"], np.ptp(found["auto"]), medians[rival]]
            rows.append([name, f"{budget:,}", *(f"{cell:.4f}" for cell in cells), rival])
    print_table(["Problem", "Budget", "`auto`", "Its range", "Best of the rest", "Which"], rows)


if __name__ == "__main__":
    main()
