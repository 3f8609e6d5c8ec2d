"""`auto` on COCO's bi-objective functions, beside the best of the entrants of 2016.

One run a function; each budget is read off it.
"""

from functools import partial

import numpy as np
from scipy.stats import gmean

from benchmarks.harness import plots
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import each, jobs_wanted, print_table, recorded
from benchmarks.problems import coco
from paretod_server.arrays import Floats

FUNCTIONS, INSTANCE = range(4, 55, 5), 2
# By parameters and then evaluations for each: the geometric mean, over these functions, of the
# smallest gap that any entrant reaches in expectation, from COCO's archive of bbob-biobj results.
RECORDS = {
    10: {20: 0.204, 100: 0.092, 300: 0.034, 1000: 0.0096},
    20: {20: 0.172, 100: 0.075, 300: 0.025},
}
LEAST_GAP = 1e-5  # a run may pass COCO's reference front, and its gap is then negative


def designs(function: int, n: int) -> Floats:
    problem = coco.biobj(function, n, INSTANCE)
    told = InMemoryStudy("auto", task_of(problem), n * max(RECORDS[n])).run(problem.evaluate)
    return problem.low + told.points * (problem.high - problem.low)


def gaps(function: int, n: int) -> dict[int, float]:
    rows = np.array(recorded(f"records/{function}-{n}", partial(designs, function, n)))
    logged = coco.logged_gaps(function, INSTANCE, rows)
    return {count: max(gap, LEAST_GAP) for count, gap in logged.items()}


def main() -> None:
    runs = each(gaps, [(f, n) for n in RECORDS for f in FUNCTIONS], jobs_wanted(__doc__))
    rows, panels = [], {}
    for n, records in RECORDS.items():
        counts = [count for count in runs[FUNCTIONS[0], n] if count >= 10 * n]
        ours = {count: float(gmean([runs[f, n][count] for f in FUNCTIONS])) for count in counts}
        theirs = {n * times: gap for times, gap in records.items()}
        rows += [[n, count, ours[count], gap, ours[count] / gap] for count, gap in theirs.items()]
        panels[f"{n} parameters"] = {"auto": ours, "COCO's record": theirs}
    print_table(["Parameters", "Evaluations", "`auto`", "Record", "Ratio"], rows)
    plots.lines("records", panels, "gap to the best known hypervolume")


if __name__ == "__main__":
    main()
