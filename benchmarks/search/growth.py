"""How the time and memory of an ask grow with results and with objectives, over gRPC.

Run it on an idle machine.
"""

import time

import numpy as np
import psutil

import paretod
from benchmarks.harness import served
from benchmarks.harness.ledger import print_table
from benchmarks.problems.dtlz import dtlz

ALGORITHMS = ("ehvi", "sms-ego", "mpoi", "parego", "hypi", "domrank", "msd")
VARIABLES, ASKS, SEEDS = 12, 10, 5


def ask_seconds(client: paretod.Client, algorithm: str, results: int, objectives: int) -> float:
    """The mean over the first asks after a warm start, the fit from scratch included."""
    problem, means = dtlz(2, VARIABLES, objectives), []
    for seed in range(SEEDS):
        random = np.random.default_rng(seed)
        rows = random.random((results, VARIABLES))
        # Half the results lie on the true front, so that the front grows with them.
        rows[::2, objectives - 1 :] = 0.5
        study = client.create_study(served.definition(problem, algorithm, ASKS, seed))
        pairs = zip(rows, problem.evaluate(rows), strict=True)
        study.add_many((served.named("x", x), served.named("y", y)) for x, y in pairs)
        start = time.perf_counter()
        while trials := study.ask():
            study.tell(trials[0], served.values(problem, trials[0].params))
        means.append((time.perf_counter() - start) / ASKS)
        if note := study.status().note:
            raise RuntimeError(note)
    return float(np.median(means))


def peak_megabytes() -> float:
    """The sum of the peak resident sizes of the server and its planners."""
    total = 0
    for process in psutil.Process().children(recursive=True):
        with open(f"/proc/{process.pid}/status") as status:
            total += next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return total / 1024


def main() -> None:
    rows = []
    with paretod.local() as client:
        for algorithm in ALGORITHMS:
            few, many, two, nine = (
                ask_seconds(client, algorithm, *size)
                for size in ((250, 3), (2500, 3), (250, 2), (250, 9))
            )
            times = [f"{1000 * seconds:.0f}" for seconds in (two, few, nine)]
            rows.append([f"`{algorithm}`", *times, f"{nine / two:.1f}", f"{many / few:.1f}"])
        print_table(
            ["Algorithm", "ms, 2 objectives", "3", "9", "9 / 2", "2,500 results / 250"], rows
        )
        print(f"Peak memory of the server and its planner: {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
