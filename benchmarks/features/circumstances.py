"""The fronts that a server recommends for a rig whose optima move with the weather, or with time.

Each run has 100 noisy trials, and is judged by the true values of the designs on its front.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from time import perf_counter
from typing import Any

import numpy as np

import paretod
from benchmarks.harness import rig_peers, served
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import yardstick
from benchmarks.problems.circumstances import OFFSET, RIGS, ChangingRig, weather
from benchmarks.problems.problem import Problem

BUDGET, SEEDS = 100, 5
XOPT_SEEDS = 1  # since a run takes minutes
COURSES: dict[str, Callable[[int], float]] = {
    "context": weather,
    "steady": lambda trial: trial / (BUDGET - 1),
    "step": lambda trial: 0.25 if trial < 0.6 * BUDGET else 0.75,
}


def run(client: paretod.Client, problem: Problem, kind: str, seed: int) -> dict[str, Any]:
    rig, course, measured = ChangingRig(problem, seed), COURSES[kind], kind == "context"
    more = {"context": {"weather": {"low": 0, "high": 1}}} if measured else {"drift": True}
    study = client.create_study(
        served.definition(problem, "auto", BUDGET, seed) | {"noisy": True} | more
    )
    seconds = 0.0
    for state in map(course, range(BUDGET)):
        start = perf_counter()
        [trial] = study.ask(context={"weather": state} if measured else None)
        seconds += perf_counter() - start
        study.tell(
            trial, served.named("y", rig.read(np.array([list(trial.params.values())]), state)[0])
        )
    shares, held = [], []
    for state in (0.0, 1.0) if measured else (course(BUDGET - 1),):
        front = study.front(context={"weather": state} if measured else None)
        rows = np.array([list(design.params.values()) for design in front]).reshape(
            -1, len(problem.low)
        )
        shares.append(rig.share(rows, state))
        held += [
            design.intervals[name][0] <= value <= design.intervals[name][1]
            for design, truth in zip(front, rig.truth(rows, state), strict=True)
            for name, value in served.named("y", truth[: problem.objectives]).items()
        ]
    return {"shares": shares, "held": held, "seconds": seconds}


def xopt(problem: Problem, seed: int) -> dict[str, Any]:
    rig, measure = ChangingRig(problem, seed), yardstick(problem)
    reference = measure.reference + OFFSET * np.ptp(measure.front, axis=0)
    contexts = np.array([weather(trial) for trial in range(BUDGET)])
    search = partial(rig_peers.xopt_in_context, problem, rig.read, contexts, seed, reference)
    found = recorded(f"context/{problem.name}-xopt-{seed}", search)
    fronts = (np.reshape(rows, (-1, len(problem.low))) for rows in found["fronts"])
    return found | {"shares": [rig.share(rows, end) for end, rows in enumerate(fronts)]}


def runs(name: str, kind: str) -> list[dict[str, Any]]:
    if kind == "xopt":
        return [xopt(RIGS[name], seed) for seed in range(XOPT_SEEDS)]
    with paretod.local() as client:
        return [
            recorded(f"context/{name}-{kind}-{seed}", partial(run, client, RIGS[name], kind, seed))
            for seed in range(SEEDS)
        ]


def main() -> None:
    found = each(runs, product(RIGS, [*COURSES, "xopt"]), jobs_wanted(__doc__))

    def shares(name: str, kind: str) -> str:
        means = np.mean([seed["shares"] for seed in found[name, kind]], axis=0)
        return ", ".join(f"{mean:.1%}" for mean in means)

    def coverage(name: str, kind: str) -> str:
        return f"{np.mean([held for seed in found[name, kind] for held in seed['held']]):.0%}"

    def seconds(name: str, kind: str) -> float:
        return float(np.mean([seed["seconds"] for seed in found[name, kind]]))

    print_table(
        ["Context", "At both ends", "Xopt", "Coverage", "Planning time / Xopt's"],
        [
            [n, shares(n, "context"), shares(n, "xopt"), coverage(n, "context"),
             f"{seconds(n, 'context') / seconds(n, 'xopt'):.3f}"]
            for n in RIGS
        ],
    )  # fmt: skip
    print_table(
        ["Drift", "Steady", "Coverage", "Step", "Coverage"],
        [
            [n, *(f(n, kind) for kind in ("steady", "step") for f in (shares, coverage))]
            for n in RIGS
        ],
    )


if __name__ == "__main__":
    main()
