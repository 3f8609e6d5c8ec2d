"""The OpenFOAM diffuser with and without a coarse mesh, by measured solver time."""

import tomllib
from dataclasses import replace
from functools import partial

import moocore
import numpy as np

from benchmarks.harness.in_memory import InMemoryStudy
from benchmarks.harness.ledger import print_table, recorded
from benchmarks.problems.diffuser import EXAMPLE, diffuser_task, solve_diffuser

Mesh = tuple[int, int]  # cells along and across
Pair = tuple[Mesh, Mesh, float]  # a coarse mesh, a fine one, and the ratio of their mean times
SMALL_PAIR: Pair = (44, 8), (110, 20), 4
BUDGET, SEEDS = 40, 3


def example_pair() -> Pair:
    coarse, fine = tomllib.loads((EXAMPLE / "quicker.toml").read_text())["fidelity"].values()
    ratio = fine["cost"] / coarse["cost"]
    return (coarse["along"], coarse["across"]), (fine["along"], fine["across"]), ratio


def search(levels: dict[Mesh, float], budget: int, seed: int) -> list[list[float]]:
    """The solver's seconds so far, and the fine mesh's hypervolume, after each solve."""
    task, meshes = replace(diffuser_task(), costs=tuple(levels.values())), list(levels)
    study, seconds, curve = InMemoryStudy("auto", task, budget, seed), 0.0, []
    while len((asked := study.ask())[0]):
        (trials, rows), mesh = asked, meshes[study.levels(asked[0])[0]]
        solve = solve_diffuser(task.space.to_params(rows)[0], *mesh)
        study.tell(trials, np.array([[rows[0, 0], -solve["recovery"]]]))
        told, seconds = study.told(), seconds + solve["seconds"]
        points = np.vstack([told.objectives[told.eligible], task.reference])
        curve.append([seconds, moocore.hypervolume(points, ref=task.reference)])
    return curve


def curves(levels: dict[Mesh, float], budget: int) -> list[list[list[float]]]:
    key = "-".join(str(along * across) for along, across in levels)
    return [
        recorded(f"coarse_mesh/{key}-{seed}", partial(search, levels, budget, seed))
        for seed in range(SEEDS)
    ]


def main() -> None:
    rows = []
    for coarse, fine, ratio in (example_pair(), SMALL_PAIR):
        both, alone = curves({coarse: 1 / ratio, fine: 1}, BUDGET // 2), curves({fine: 1}, BUDGET)
        for name, ends in (
            (f"{BUDGET} fine solves", [curve[-1] for curve in alone]),
            (f"{BUDGET // 2} fine solves", [curve[BUDGET // 2 - 1] for curve in alone]),
            (f"{BUDGET // 2}, shared with {np.prod(coarse)} cells", [curve[-1] for curve in both]),
        ):
            rows.append([f"{np.prod(fine):,}", name, *np.median(ends, axis=0)])
    print_table(["Fine mesh's cells", "Budget", "Solver seconds", "Hypervolume"], rows)


if __name__ == "__main__":
    main()
