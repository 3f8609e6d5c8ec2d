"""A problem said as it is, against the same problem in disguise: stock sizes or their index, an
optimum on a periodic seam or off it, a formula or a target or the told number. 40 evaluations."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import paretod
from benchmarks.harness import served
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.harness.scoring import PROBLEMS, pooled_hypervolumes

BUDGET, SEEDS = 40, 7
BARS = [5, 6, 7, 8, 10, 12, 14, 15, 16, 18, 20, 22, 24, 25, 28, 30, 32, 35, 36, 40, 45, 50, 55, 60]
FORMULAS = {
    "four-bar-truss": "200 * (2 * x0 + sqrt(2) * (x1 + x2) + x3)",
    "welded-beam": "1.10471 * x0^2 * x1 + 0.04811 * x2 * x3 * (14 + x1)",
    "zdt3": "x0",
}
TARGETS = {"dtlz2": 0.5, "vehicle-safety": 0.12, "wfg2": 2.5}  # of the last objective

Numbers = dict[str, float]


class Posed(NamedTuple):
    content: dict[str, Any]
    # From params to what is told, and to the minimised objectives and constraints that are scored.
    evaluate: Callable[[Numbers], tuple[Numbers, Numbers]]


def _two_objectives(parameters: dict[str, Any], outputs: Callable[..., Numbers]) -> Posed:
    content = {"parameters": parameters, "objectives": dict.fromkeys(("y0", "y1"), "minimize")}
    return Posed(content, lambda params: (outputs(**params), outputs(**params)))


def stock(plainly: bool) -> Posed:
    """The mass and tip deflection of a cantilever made of three round bars."""

    def outputs(**sizes: float) -> Numbers:
        d = np.array([size if plainly else BARS[int(size)] for size in sizes.values()], dtype=float)
        return {"y0": float(np.sum(d**2)), "y1": float(np.log([19, 7, 1] @ d**-4))}

    domain = {"values": BARS} if plainly else {"type": "int", "low": 0, "high": len(BARS) - 1}
    return _two_objectives(dict.fromkeys(("root", "middle", "tip"), domain), outputs)


def seam(plainly: bool) -> Posed:
    """Two angles whose best values run from -20° to 20° along the front, or half a turn further."""

    def outputs(x: float, y: float, a: float, b: float) -> Numbers:
        off = np.radians(np.array([a, b]) - (40 * x - 20) * np.array([1, -1]) - 180 * (not plainly))
        cost = float(np.sum(1 - np.cos(off))) + (y - 0.3) ** 2
        return {"y0": x + cost, "y1": 1 - x**0.5 + cost}

    unit, angle = {"low": 0, "high": 1}, {"low": 0, "high": 360, "periodic": True}
    return _two_objectives({"x": unit, "y": unit, "a": angle, "b": angle}, outputs)


def formula(name: str, plainly: bool) -> Posed:
    def evaluate(params: Numbers) -> tuple[Numbers, Numbers]:
        values = served.values(PROBLEMS[name], params)
        return {n: value for n, value in values.items() if n != "y0" or not plainly}, values

    derived = {"y0": FORMULAS[name]} if plainly else {}
    return Posed(served.definition(PROBLEMS[name], "auto", BUDGET) | {"derived": derived}, evaluate)


def target(name: str, plainly: bool) -> Posed:
    content = served.definition(PROBLEMS[name], "auto", BUDGET)
    last = list(content["objectives"])[-1]
    if plainly:
        content["objectives"][last] = {"target": TARGETS[name]}

    def evaluate(params: Numbers) -> tuple[Numbers, Numbers]:
        values = served.values(PROBLEMS[name], params)
        scored = values | {last: abs(values[last] - TARGETS[name])}
        return values if plainly else scored, scored

    return Posed(content, evaluate)


CASES: dict[str, Callable[[bool], Posed]] = {
    "stock sizes": stock,
    "periodic seam": seam,
    **{f"formula, {name}": partial(formula, name) for name in FORMULAS},
    **{f"target, {name}": partial(target, name) for name in TARGETS},
}


def front(client: paretod.Client, posed: Posed, seed: int) -> list[list[float]]:
    """The objectives of the feasible results."""
    study = client.create_study(
        posed.content | {"name": f"s{seed}", "budget": BUDGET, "seed": seed}
    )
    m, found = len(posed.content["objectives"]), []
    while trials := study.ask():
        told, scored = posed.evaluate(trials[0].params)
        if any(not np.isclose(v, scored[name]) for name, v in trials[0].derived.items()):
            raise RuntimeError(f"the formula is wrong at {trials[0].params}")
        study.tell(trials[0], told)
        found.append(list(scored.values()))
    return [row[:m] for row in found if max(row[m:], default=0) <= 0]


def fronts(case: str, plainly: bool) -> Any:
    def run() -> list[list[list[float]]]:
        with paretod.local() as client:
            return [front(client, CASES[case](plainly), seed) for seed in range(SEEDS)]

    return recorded(f"formulas/{case}-{'plain' if plainly else 'disguised'}", run)


def main() -> None:
    runs = each(
        fronts, [(c, plainly) for c in CASES for plainly in (True, False)], jobs_wanted(__doc__)
    )
    rows = []
    for case in CASES:
        scores = pooled_hypervolumes([np.array(f) for f in runs[case, True] + runs[case, False]])
        plain, disguised = np.median(np.reshape(scores, (2, SEEDS)), axis=1)
        rows.append([case, plain, disguised, f"{plain / disguised:.1%}"])
    print_table(["Case", "As it is", "In disguise", "Ratio"], rows)


if __name__ == "__main__":
    main()
