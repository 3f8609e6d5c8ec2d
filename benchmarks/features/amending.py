"""What a study that was posed wrongly for 40 evaluations, and then amended, finds in 40 more."""

from typing import Any

import numpy as np

import paretod
from benchmarks.harness import served
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import PROBLEMS, yardstick
from benchmarks.problems.problem import Problem

HALF, SEEDS = 40, 7
NAMES = ("dtlz2", "zdt3", "vehicle-safety", "welded-beam")
MISTAKES = ("wrong bound", "missing parameter", "missing objective", "missing, but recorded")
RIGHT = {"afresh": HALF, "rightly": 2 * HALF}  # and their budgets


def posed(problem: Problem, mistake: str, seed: int) -> list[dict[str, Any]]:
    """The definition with the mistake, and without it."""
    right = served.definition(problem, "auto", 2 * HALF, seed)
    parameters, objectives = dict(right["parameters"]), dict(right["objectives"])
    if mistake == "wrong bound":
        low, high = parameters["x0"].values()
        parameters["x0"] = {"low": low, "high": low + 0.6 * (high - low)}
    elif mistake == "missing parameter":
        name, bounds = parameters.popitem()
        held = bounds["low"] + 0.3 * (bounds["high"] - bounds["low"])
        right["parameters"][name] = bounds | {"default": held}
    else:
        # Unless it is recorded, the first results stay partial.
        right["record"] = [objectives.popitem()[0]][: "recorded" in mistake]
    return [right | {"budget": HALF, "parameters": parameters, "objectives": objectives}, right]


def hypervolume(client: paretod.Client, problem: Problem, case: str, seed: int) -> float:
    right = [served.definition(problem, "auto", RIGHT.get(case, 0), seed)]
    stages = right if case in RIGHT else posed(problem, case, seed)
    study = client.create_study(stages[0])
    defaults = {name: entry.get("default") for name, entry in stages[-1]["parameters"].items()}
    for stage in stages:
        study.amend(stage)
        while trials := study.ask():
            values = served.values(problem, defaults | trials[0].params)
            wanted = [*stage["objectives"], *stage["constraints"], *stage.get("record", ())]
            study.tell(trials[0], {name: values[name] for name in wanted})
    front = [list(design.values.values()) for design in study.front()]
    return yardstick(problem).hypervolume(np.array(front)) if front else 0.0


def scores(name: str, case: str) -> list[float]:
    def run() -> list[float]:
        with paretod.local() as client:
            return [hypervolume(client, PROBLEMS[name], case, seed) for seed in range(SEEDS)]

    return list(recorded(f"amending/{name}-{case}", run))


def main() -> None:
    jobs = jobs_wanted(__doc__)
    for name in NAMES:
        yardstick(PROBLEMS[name])
    runs = each(scores, [(name, case) for name in NAMES for case in (*RIGHT, *MISTAKES)], jobs)
    median = {key: float(np.median(found)) for key, found in runs.items()}
    print_table(
        ["Problem", f"{2 * HALF} posed rightly", f"{HALF} afresh", *map(str.capitalize, MISTAKES)],
        [
            [name, median[name, "rightly"]]
            + [f"{median[name, c] / median[name, 'rightly']:.1%}" for c in ("afresh", *MISTAKES)]
            for name in NAMES
        ],
    )


if __name__ == "__main__":
    main()
