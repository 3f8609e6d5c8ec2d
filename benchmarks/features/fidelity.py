"""What a cheap level at a fifteenth of the cost saves `auto`, and what a misleading one loses."""

from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np

from benchmarks.harness import peers
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import Yardstick, pooled_hypervolumes
from benchmarks.problems.aerofoil import aerofoil
from benchmarks.problems.dtlz import dtlz
from benchmarks.problems.levels import cheapened, levelled
from benchmarks.problems.problem import Problem
from benchmarks.problems.wfg import wfg
from benchmarks.problems.zdt import zdt
from paretod_server.arrays import Floats

ANALYTIC = {p.name: p for p in (zdt(3, 12), dtlz(2, 10, 3), wfg(7, 10, 2, 4))}
MISLEADING = ("shifted", "reversed", "unrelated")
MOMF_PROBLEMS = ("zdt3", "wfg7")  # one seed, since a run takes minutes
BUDGET, COST, SEEDS = 60, 1 / 15, 5


@cache
def levels(name: str, kind: str) -> tuple[Problem, Problem]:
    if name == "aerofoil":
        return aerofoil("xxsmall"), aerofoil("xxxlarge")
    return cheapened(ANALYTIC[name], kind), ANALYTIC[name]


def run(name: str, kind: str, budget: int, seed: int) -> Floats:
    """The outputs of the last level."""
    cheap, problem = levels(name, "rough" if kind in ("plain", "momf") else kind)
    if kind == "plain":
        return InMemoryStudy("auto", task_of(problem), budget, seed).run(problem.evaluate).outputs
    if kind == "momf":
        reference = Yardstick(problem.front()).reference
        return peers.botorch_momf(cheap, problem, COST, budget, seed, reference)
    study = InMemoryStudy("auto", replace(task_of(problem), costs=(COST, 1)), budget, seed)
    told = study.run(levelled(cheap, problem))
    return told.outputs[told.eligible]


def feasible(name: str, kind: str, budget: int, seed: int) -> Floats:
    key, m = f"fidelity/{name}-{kind}-{budget}-{seed}", levels(name, "rough")[1].objectives
    outputs = np.array(recorded(key, partial(run, name, kind, budget, seed)))
    return outputs[np.all(outputs[:, m:] <= 0, axis=1), :m]


def main() -> None:
    half, names = BUDGET // 2, ("aerofoil", *ANALYTIC)
    columns = [("plain", BUDGET), ("plain", half), ("rough", half)]
    cases = [(name, *c, seed) for name, c, seed in product(names, columns, range(SEEDS))]
    cases += product(ANALYTIC, MISLEADING, [BUDGET], range(SEEDS))
    cases += [(name, "momf", half, 0) for name in MOMF_PROBLEMS]
    runs, volumes = each(feasible, cases, jobs_wanted(__doc__)), dict[object, float]()
    for name in names:
        own = [case for case in cases if case[0] == name]
        volumes.update(zip(own, pooled_hypervolumes([runs[case] for case in own]), strict=True))

    def share(name: str, kind: str, budget: int) -> str:
        found, plain = (
            [volumes[case] for case in cases if case[:3] == (name, *column)]
            for column in ((kind, budget), ("plain", BUDGET))
        )
        return f"{np.median(found) / np.median(plain):.0%}" if found else ""

    columns = [*columns[1:], ("momf", half), *((kind, BUDGET) for kind in MISLEADING)]
    print_table(
        ["Problem", *(f"{kind}, {budget}" for kind, budget in columns)],
        [[name, *(share(name, *column) for column in columns)] for name in names],
    )


if __name__ == "__main__":
    main()
