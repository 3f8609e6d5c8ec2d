"""Whether the front's intervals hold, and what wild readings and told errors do to the front.

Mock rigs with a known truth are driven through a real server, with `noisy = true` and nothing else.
"""

from functools import partial
from itertools import product

import numpy as np

import paretod
from benchmarks.harness import served
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import PROBLEMS, yardstick
from benchmarks.problems.noise import Rig

NAMES = ("four-bar-truss", "vehicle-safety", "welded-beam", "zdt3")
KINDS = ("plain", "visits", "told", "withheld", "wild")
BUDGET, SEEDS = 100, 5


def run(client: paretod.Client, name: str, kind: str, seed: int) -> dict[str, float]:
    problem, measure = PROBLEMS[name], yardstick(PROBLEMS[name])
    rig = Rig(problem, np.ptp(measure.front, axis=0), kind, seed)
    study = client.create_study(served.definition(problem, "auto", BUDGET, seed) | {"noisy": True})
    while trials := study.ask():
        readings, errors = rig.visit(np.array(list(trials[0].params.values())))
        told = None if errors is None else served.named("y", errors)
        study.tell(trials[0], [served.named("y", each) for each in readings], errors=told)
    front = study.front()
    truths = [served.values(problem, design.params) for design in front]
    held = [
        design.intervals[output][0] <= truth[output] <= design.intervals[output][1]
        for design, truth in zip(front, truths, strict=True)
        for output in list(truth)[: problem.objectives]
    ]
    volume = measure.hypervolume(np.array([list(truth.values()) for truth in truths]))
    return {
        "held": sum(held),
        "intervals": len(held),
        "share": volume / measure.hypervolume(measure.front),
    }


def runs(name: str) -> dict[str, list[dict[str, float]]]:
    with paretod.local() as client:
        return {
            kind: [
                recorded(f"noise/{name}-{kind}-{seed}", partial(run, client, name, kind, seed))
                for seed in range(SEEDS)
            ]
            for kind in KINDS
        }


def main() -> None:
    found = each(runs, product(NAMES), jobs_wanted(__doc__))

    def column(name: str, kind: str, key: str = "share") -> list[float]:
        return [seed[key] for seed in found[name,][kind]]

    def coverage(name: str, kind: str) -> float:
        return sum(column(name, kind, "held")) / sum(column(name, kind, "intervals"))

    covered = ("plain", "visits", "told", "wild")
    print_table(
        ["Coverage", *covered],
        [[name, *(f"{coverage(name, kind):.1%}" for kind in covered)] for name in NAMES],
    )
    print_table(
        ["True hypervolume", *KINDS, "wild / plain, worst seed"],
        [
            [
                name,
                *(f"{np.mean(column(name, kind)):.1%}" for kind in KINDS),
                f"{np.min(np.divide(column(name, 'wild'), column(name, 'plain'))):.1%}",
            ]
            for name in NAMES
        ],
    )


if __name__ == "__main__":
    main()
