"""What `auto`'s planning costs: against `ehvi` alone, then against `nsga2` through a server.

It counts processor time, which other work on the machine disturbs less than it does the clock.
"""

import time

import numpy as np
import psutil

import paretod
from benchmarks.harness import served
from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.harness.ledger import print_table
from benchmarks.problems.wfg import wfg
from benchmarks.search.growth import peak_megabytes

PROBLEM = wfg(4, 10, 2, 4)
EARLY, TRIALS, BATCH = 10_000, 50_000, 100


def alone(algorithm: str, budget: int) -> float:
    start = time.process_time()
    InMemoryStudy(algorithm, task_of(PROBLEM), budget).run(PROBLEM.evaluate)
    return time.process_time() - start


def seconds_used() -> float:
    """By the client, the server and its planners."""
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return float(sum(sum(process.cpu_times()[:4]) for process in processes))


def through_server(algorithm: str) -> tuple[float, float]:
    """Trials a second after the first 10,000, and the peak megabytes."""
    with paretod.local() as client:
        study, done, start = (
            client.create_study(served.definition(PROBLEM, algorithm, TRIALS)),
            0,
            0.0,
        )
        while trials := study.ask(BATCH):
            outputs = PROBLEM.evaluate(np.array([list(trial.params.values()) for trial in trials]))
            study.tell_many(zip(trials, (served.named("y", row) for row in outputs), strict=True))
            if done < EARLY:
                start = seconds_used()
            done += len(trials)
        return (TRIALS - EARLY) / (seconds_used() - start), peak_megabytes()


def main() -> None:
    ours, ehvi = alone("auto", EARLY), alone("ehvi", 1000)
    print_table(["`auto`, 10,000, s", "`ehvi`, 1,000, s", "Ratio"], [[ours, ehvi, ours / ehvi]])
    (rate, megabytes), (peer, _) = through_server("auto"), through_server("nsga2")
    print_table(
        ["`auto`, trials/s", "`nsga2`", "Ratio", "Peak MB"], [[rate, peer, rate / peer, megabytes]]
    )


if __name__ == "__main__":
    main()
