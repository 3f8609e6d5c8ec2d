"""`auto` against lq-CMA-ES with restarts, on COCO's functions of one objective. One run each."""

from functools import partial
from itertools import product

import numpy as np

from benchmarks.harness import peers
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.problems import coco
from benchmarks.problems.problem import Problem

FUNCTIONS = {
    2: "ellipsoid",
    6: "attractive sector",
    8: "Rosenbrock",
    10: "rotated ellipsoid",
    13: "sharp ridge",
    15: "Rastrigin",
    17: "Schaffer",
    21: "Gallagher",
}
INSTANCE, SOLVED = 2, 1e-8
CELLS = list(product((10, 20), (100, 500)))  # parameters, and evaluations for each


def ours(problem: Problem, budget: int) -> list[float]:
    study, values = InMemoryStudy("auto", task_of(problem), budget), [np.inf]
    while values[-1] > SOLVED and len((asked := study.ask())[0]):
        study.tell(asked[0], outputs := problem.evaluate(asked[1]))
        values.append(float(outputs[0, 0]))
    return values[1:]


def values(contender: str, function: int, n: int) -> list[float]:
    problem = coco.bbob(function, n, INSTANCE)
    run = ours if contender == "auto" else partial(peers.lq_cma, seed=0, solved=SOLVED)
    return recorded(f"one_objective/{contender}/{problem.name}", partial(run, problem, 500 * n))


def main() -> None:
    cases = [(c, f, n) for n in (10, 20) for c in ("auto", "lq") for f in FUNCTIONS]
    runs = each(values, cases, jobs_wanted(__doc__))
    rows, wins = [], np.zeros(len(CELLS), dtype=int)
    for f, name in FUNCTIONS.items():
        pairs = [
            [max(min(runs[c, f, n][: n * times]), SOLVED) for c in ("auto", "lq")]
            for n, times in CELLS
        ]
        wins += [mine <= theirs for mine, theirs in pairs]
        rows.append([name, *(f"{mine:.2g} / {theirs:.2g}" for mine, theirs in pairs)])
    headings = [f"{n} parameters, {n * times:,}" for n, times in CELLS]
    print_table(["`auto` / lq-CMA-ES", *headings], [*rows, ["At least as close", *wins]])


if __name__ == "__main__":
    main()
