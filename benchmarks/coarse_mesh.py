"""The OpenFOAM diffuser with and without its coarse mesh, by measured solver time."""

import tomllib
from functools import partial

import moocore
import numpy as np

from benchmarks.in_memory import InMemoryStudy
from benchmarks.ledger import print_table, recorded
from benchmarks.problems.diffuser import EXAMPLE, diffuser_task, solve_diffuser

BUDGET, SEEDS = 40, 3


def search(file: str, budget: int, seed: int) -> list[list[float]]:
    """The solver's seconds so far, and the fine mesh's hypervolume, after each solve."""
    task, levels = diffuser_task(file), tomllib.loads((EXAMPLE / file).read_text()).get("fidelity")
    meshes = [(mesh["along"], mesh["across"]) for mesh in levels.values()] if levels else [()]
    study, seconds, curve = InMemoryStudy("auto", task, budget, seed), 0.0, []
    while len((asked := study.ask())[0]):
        (trials, rows), mesh = asked, meshes[study.levels(asked[0])[0]]
        solve = solve_diffuser(task.space.to_params(rows)[0], *mesh)
        study.tell(trials, np.array([[rows[0, 0], -solve["recovery"]]]))
        told, seconds = study.told(), seconds + solve["seconds"]
        points = np.vstack([told.objectives[told.eligible], task.reference])
        curve.append([seconds, moocore.hypervolume(points, ref=task.reference)])
    return curve


def main() -> None:
    rows = []
    for name, file, budget, solves in (
        ("Fine mesh alone", "study.toml", BUDGET, None),
        ("Its first half", "study.toml", BUDGET, BUDGET // 2),
        ("Both meshes, half the budget", "quicker.toml", BUDGET // 2, None),
    ):
        ends = [
            recorded(f"coarse_mesh/{file}-{seed}", partial(search, file, budget, seed))[:solves][-1]
            for seed in range(SEEDS)
        ]
        rows.append([name, *np.median(ends, axis=0)])
    print_table(["Search", "Solver seconds", "Hypervolume"], rows)


if __name__ == "__main__":
    main()
