"""Solver time and hypervolume with early stopping, against the same algorithm without it.

The diffuser's histories are real, but replayed: a search of 40 real solves is recorded once. A
design then gets a recovery interpolated between theirs, and the length, the outcome and
the wobble of the nearest recorded run. The other histories are made up, around test problems.

Futile time is that of the runs which fail, or end infeasible or dominated, once eight have
finished. It is measured without stopping, and shows about how much there is to save.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import moocore
import numpy as np
from scipy.interpolate import RBFInterpolator

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import print_table, recorded
from benchmarks.problems.diffuser import diffuser_task, solve_diffuser
from benchmarks.problems.dtlz import dtlz
from benchmarks.problems.engineering import welded_beam
from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats
from paretod_server.estimates import stopping
from paretod_server.task import Task

SEEDS, RECORDING_SEED, ITERATIONS = range(5), 100, 1000


class Solve(NamedTuple):
    shares: Floats  # (p,)
    values: Floats  # (p, q) objectives to minimise, then constraints
    times: Floats  # (p,) what it has cost by each report
    final: Floats  # (q,) NaN if it fails
    time: float


@dataclass(frozen=True)
class Case:
    task: Task
    budget: int
    reference: Floats
    solve: Callable[[Floats], Solve]


def search(algorithm: str, case: Case, seed: int, early_stopping: bool) -> dict[str, float]:
    study, m = InMemoryStudy(algorithm, case.task, case.budget, seed), case.task.objectives
    runs: list[stopping.Run] = []
    finals, time, stopped, futile = np.zeros((0, m + len(case.task.limits))), 0.0, 0, 0.0

    def judged(outputs: Floats) -> Floats:
        return np.where(case.task.feasible(outputs[:, m:])[:, None], outputs[:, :m], np.inf)

    def judge(known: dict[int, Floats], outputs: Floats) -> Floats:
        outputs = outputs.copy()
        for column, value in known.items():
            outputs[:, column] = value
        return judged(outputs)

    while len((asked := study.ask())[0]):
        (trials, rows), objectives = asked, judged(finals)
        solve, point = case.solve(rows[0]), case.task.space.box.to_points(rows)
        known = {column: formula(point) for column, formula in case.task.formulas.items()}
        run = stopping.Run(solve.shares, solve.values, partial(judge, known))
        examples = stopping.Examples(runs, finals, objectives, objectives)
        watched = early_stopping and not stopping.is_spared(trials[0] + 1)
        for count in range(1, len(solve.shares) + 1) if watched else ():
            so_far = run._replace(shares=run.shares[:count], values=run.values[:count])
            if verdict := stopping.hopeless(so_far, examples):
                for column, value in known.items():
                    verdict.predicted[column], verdict.errors[column] = value[0], 0
                study.tell(trials, verdict.predicted[None], verdict.errors[None], stopped=True)
                time, stopped = time + solve.times[count - 1], stopped + 1
                break
        else:
            study.tell(trials, solve.final[None])
            time += solve.time
            beaten = ~np.any(objectives > judged(solve.final[None]), axis=1)
            if len(runs) >= 8 and (beaten.any() or np.isnan(solve.final).any()):
                futile += solve.time
            if np.isfinite(solve.final).all():
                runs, finals = [*runs, run], np.vstack([finals, solve.final])
    feasible = judged(finals)[np.isfinite(judged(finals)[:, 0])]
    volume = moocore.hypervolume(feasible, ref=case.reference) if len(feasible) else 0
    return {"time": time, "stopped": stopped, "hypervolume": volume, "futile": futile}


def made_up(problem: Problem, reference: list[float], misleading: bool) -> Case:
    """Each output rings down from a typical value to its own, at a rate that varies by design.
    If `misleading`, a third of the space looks far worse than it is until late in the run."""
    width, shares = problem.high - problem.low, np.linspace(0.05, 1, 20)
    sample = problem.evaluate(
        problem.low + width * np.random.default_rng(0).random((999, len(width)))
    )
    low, typical, high = np.quantile(sample, [0.25, 0.5, 0.75], axis=0)

    def solve(row: Floats) -> Solve:
        unit, final = (row - problem.low) / width, problem.evaluate(row[None])[0]
        ringing = np.exp(-(8 + 4 * unit[-1]) * shares) * np.cos((10 + 10 * unit[1]) * shares)
        values = final + ringing[:, None] * (typical - final)
        if misleading and unit[0] < 1 / 3:
            values += 2 * (high - low) / (1 + np.exp(30 * (shares[:, None] - 0.75)))
        return Solve(shares, values, shares, final, 1.0)

    return Case(task_of(problem, np.array(reference)), 60, np.array(reference), solve)


def record_diffuser(seed: int) -> list[dict[str, Any]]:
    solves, task = [], diffuser_task()

    def evaluate(rows: Floats) -> Floats:
        solves.append({"row": rows[0]} | solve_diffuser(task.space.to_params(rows)[0]))
        return np.array([[rows[0, 0], -solves[-1]["recovery"]]])

    study = InMemoryStudy("auto", task, 40, seed)
    while len((asked := study.ask())[0]):
        study.tell(asked[0], evaluate(asked[1]))
    return solves


@cache
def diffuser() -> Case:
    task = diffuser_task()
    key, record = (
        f"early_stopping/solves-{RECORDING_SEED}",
        partial(record_diffuser, RECORDING_SEED),
    )
    solves = [solve for solve in recorded(key, record) if solve["history"]]
    points = task.space.box.to_points(np.array([solve["row"] for solve in solves]))
    ends = np.array([solve["history"][-1] for solve in solves])
    recovery = RBFInterpolator(points, ends[:, 1], kernel="linear", degree=1, smoothing=1e-6)
    start = np.polyfit(ends[:, 0], [solve["seconds"] for solve in solves], 1)[1]

    def solve(row: Floats) -> Solve:
        point = task.space.box.to_points(row[None])
        nearest = solves[int(np.argmin(np.linalg.norm(points - point, axis=1)))]
        steps, history = np.array(nearest["history"]).T
        shift, seconds = recovery(point)[0] - history[-1], nearest["seconds"]
        values = np.column_stack([np.nan * steps, -history - shift])
        times = np.interp(steps, [0, steps[-1]], [np.clip(start, 0, seconds), seconds])
        final = np.array([row[0], -nearest["recovery"] - shift])
        return Solve(steps / ITERATIONS, values, times, final, seconds)

    return Case(task, 40, task.reference, solve)


def main() -> None:
    cases = {("Diffuser", "real, replayed"): diffuser()}
    for problem, reference in (
        (dtlz(2, variables=6, objectives=2), [1.1, 1.1]),
        (welded_beam(), [40, 0.015]),
    ):
        for kind in ("telling", "misleading"):
            cases[problem.name, kind] = made_up(problem, reference, kind == "misleading")
    rows = []
    for algorithm, ((name, kind), case) in product(("auto", "lhs"), cases.items()):
        # Without stopping, the histories make no difference.
        plain, quick = (
            [
                recorded(
                    f"early_stopping/{algorithm}/{key}-{seed}",
                    partial(search, algorithm, case, seed, on),
                )
                for seed in SEEDS
            ]
            for key, on in ((name, False), (f"{name}-{kind.partition(',')[0]}", True))
        )
        time, volume, stopped = (
            [np.median([run[key] for run in runs]) for runs in (plain, quick)]
            for key in ("time", "hypervolume", "stopped")
        )
        worst = min(b["hypervolume"] / a["hypervolume"] for a, b in zip(plain, quick, strict=True))
        futile = np.median([run["futile"] / run["time"] for run in plain])
        shares = 1 - time[1] / time[0], futile, volume[1] / volume[0], worst
        rows.append(
            [
                f"`{algorithm}`",
                name,
                kind,
                f"{stopped[1]:g} of {case.budget}",
                *map("{:.1%}".format, shares),
            ]
        )
    headings = ["Stopped", "Time saved", "Futile", "Hypervolume", "Worst seed"]
    print_table(["Algorithm", "Problem", "Histories", *headings], rows)


if __name__ == "__main__":
    main()
