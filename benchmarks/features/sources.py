"""What 80 results from elsewhere save a study of 12 evaluations, and what misleading ones cost."""

from functools import partial
from itertools import product

import numpy as np

from benchmarks.harness import rig_peers
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import yardstick
from benchmarks.problems.circumstances import RIGS, sister
from benchmarks.problems.levels import cheapened
from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats

KINDS = ("afresh", "like", "unrelated", "reversed")
BAYBE_PROBLEMS = ("four-bar-truss", "dtlz2")  # it takes no constraints on outputs
EARLIER, BUDGET, SEEDS = 80, 12, 5


def source(problem: Problem, kind: str, seed: int) -> tuple[Floats, Floats]:
    """The rows and outputs of a study that was run elsewhere."""

    def run() -> list[Floats]:
        other = sister(problem) if kind == "like" else cheapened(problem, kind)
        told = InMemoryStudy("auto", task_of(other), EARLIER, 100 + seed).run(other.evaluate)
        return [problem.low + told.points * (problem.high - problem.low), told.outputs]

    rows, outputs = recorded(f"sources/earlier/{problem.name}-{kind}-{seed}", run)
    return np.array(rows), np.array(outputs)


def run(problem: Problem, kind: str, seed: int) -> Floats:
    """The outputs of our own evaluations."""
    if kind == "baybe":
        return rig_peers.baybe(problem, *source(problem, "like", seed), BUDGET, seed)
    study = InMemoryStudy("auto", task_of(problem), BUDGET, seed)
    if kind != "afresh":
        study.add(*source(problem, kind, seed), source=kind)
    told = study.run(problem.evaluate)
    return told.outputs[told.eligible]


def share(name: str, kind: str, seed: int) -> float:
    problem, measure = RIGS[name], yardstick(RIGS[name])
    outputs = np.array(recorded(f"sources/{name}-{kind}-{seed}", partial(run, problem, kind, seed)))
    return measure.hypervolume(outputs) / measure.hypervolume(measure.front)


def main() -> None:
    cases = [*product(RIGS, KINDS, range(SEEDS)), *product(BAYBE_PROBLEMS, ["baybe"], range(SEEDS))]
    shares, rows = each(share, cases, jobs_wanted(__doc__)), []
    for name in RIGS:
        afresh, like, unrelated, upside_down, baybe = (
            np.mean([shares.get((name, kind, seed), np.nan) for seed in range(SEEDS)])
            for kind in (*KINDS, "baybe")
        )
        cells = (
            afresh,
            like,
            baybe,
            (1 - like) / (1 - afresh),
            unrelated / afresh,
            upside_down / afresh,
        )
        rows.append([name, *("" if np.isnan(cell) else f"{cell:.1%}" for cell in cells)])
    headings = (
        "Afresh",
        "Like source",
        "BayBE",
        "Shortfall / afresh",
        "Unrelated / afresh",
        "Reversed / afresh",
    )
    print_table(["Problem", *headings], rows)


if __name__ == "__main__":
    main()
