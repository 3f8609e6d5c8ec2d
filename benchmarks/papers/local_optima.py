"""Local preference optima on 14 problems, beside Tables 2 to 4 of Braun et al. (2017)."""

import csv
from dataclasses import asdict
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.papers.true_optima import PROBLEMS, SAFE, true_front, true_optima
from paretod_server.pareto.peaks import peaks
from paretod_server.pareto.preferences import KINDS, Preference, Utility

RUNS = {"none": 11, "hill-climber": 5, "ga": 5, "swarm": 5, "cma": 5, "guided": 11}
# The medians of the paper's Tables 2, 3 and 4. Peak ratios that its Table 1 rules out are blank.
PAPER = Path(__file__).with_name("braun_tables.csv")


def run(search: str, name: str, kind: str, seed: int) -> dict[str, float]:
    problem, effort = PROBLEMS[name], 2 if name.startswith("WFG") else 1
    front, each_basin = 25_000 * effort, 5000 * effort
    # What the paper's searches would spend depends on how many clusters its rules leave.
    clusters = 1 if search == "none" else recorded_run("none", name, kind, seed)["reported"]
    papers = each_basin * clusters
    options: dict[str, Any]
    options = {"preference": kind, "scaling": "none", "population": 200, "search": search}
    study = InMemoryStudy(
        "local-optima",
        task_of(problem),
        front + (papers // 2 if search == "guided" else papers),
        seed,
        options | {"front_evaluations": front, "basin_evaluations": each_basin},
    )
    spent = len(study.run(problem.evaluate)) - front
    unit = Utility(Preference(), true_front(name)).unit
    reported = study.optimizer.population().objectives
    measures = asdict(peaks(unit(reported), unit(true_optima(name, kind))))
    return measures | {"reported": len(reported), "spent": spent, "share": spent / papers}


def recorded_run(search: str, name: str, kind: str, seed: int) -> Any:
    return recorded(f"local/{search}/{name}-{kind}-{seed}", partial(run, search, name, kind, seed))


def main() -> None:
    cells, jobs = list(product(PROBLEMS, KINDS)), jobs_wanted(__doc__)
    runs: dict[Any, Any] = {}
    for search, count in RUNS.items():
        runs |= each(recorded_run, [(search, *c, s) for c in cells for s in range(count)], jobs)

    def of(search: str, cell: tuple[str, str], measure: str) -> Any:
        return np.array([runs[search, *cell, seed][measure] for seed in range(RUNS[search])])

    safe = [(n, k) for n in SAFE for k, count in zip(KINDS, SAFE[n], strict=True) if count]
    rows = []
    for search in RUNS:
        pooled = {m: np.array([of(search, c, m) for c in safe]) for m in runs[search, *safe[0], 0]}
        wrong = np.median(pooled["false"] + pooled["duplicates"], axis=1)
        rows.append([
            f"`{search}`",
            f"{pooled['ratio'].mean():.3f}",
            f"{np.median(pooled['false'], axis=1).max():g}",
            f"{np.median(wrong):g} ({wrong.max():g})",
            f"{pooled['spent'].mean():.0f}",
            f"{pooled['share'].mean():.0%} ({pooled['share'].max():.0%})",
        ])  # fmt: skip
    headings = ["Peak ratio", "False positives", "With duplicates", "Evaluations", "Of the paper's"]
    print_table(["Search", *headings], rows)

    with PAPER.open() as file:
        paper = {(r["measure"], r["problem"], r["preference"]): r for r in csv.DictReader(file)}
    for measure, form in (("distance", ".1e"), ("ratio", ".2f"), ("false", "g")):
        rows = []
        for cell in cells:
            row = [f"{cell[0]}{'*' * (cell in safe)}", cell[1], str(len(true_optima(*cell)))]
            for search in RUNS:
                theirs = paper[measure, *cell].get(search)
                ours = f"{np.median(of(search, cell, measure)):{form}}"
                row.append(f"{ours} ({theirs})" if theirs else ours)
            rows.append(row)
        print_table(["Problem", "Preference", "Optima", *(f"`{s}`" for s in RUNS)], rows)


if __name__ == "__main__":
    main()
