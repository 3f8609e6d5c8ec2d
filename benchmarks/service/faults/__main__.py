"""What is lost to kills, outages, a full disk and a troubled Slurm. The last two need root."""

import argparse
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from benchmarks.harness.ledger import print_table, recorded
from benchmarks.harness.servers import Cluster, Server
from benchmarks.service.faults import machines as machines
from benchmarks.service.faults.kills import run
from benchmarks.service.faults.namespaces import Slurm

Figures = Mapping[str, float]
ROUNDS, KILLS = 5, 100  # on each store, and in each round
_HARMS = ("lost", "failed", "twice", "overspent")


def kills() -> None:
    def one_round(postgres: bool, seed: int, folder: Path) -> Figures:
        with Cluster() if postgres else nullcontext() as cluster:
            return run(folder, cluster, KILLS, seed)

    totals = {"SQLite": Counter[str](), "PostgreSQL, two replicas": Counter[str]()}
    for seed in range(2 * ROUNDS):
        figures = _measured(f"kills-{seed}", partial(one_round, bool(seed % 2), seed))
        list(totals.values())[seed % 2].update(figures)
    _show("Store", totals, ["server", "planner", "worker", "runner", "database"])
    columns = ["acknowledged", "simulations", *_HARMS, "restarted", "unfinished", "crashes"]
    _show("Store", totals, columns)


def outages() -> None:
    rows = {
        f"Outage of {seconds} s": _measured(f"outage-{seconds}", _served(machines.outage, seconds))
        for seconds in (1, 20, 120, 600)
    }
    rows["Full disk for 20 s"] = _measured("disk", _served(machines.full_disk, 20))
    rows["The same, with the database on it"] = _measured(
        "disk-own", lambda folder: machines.full_disk(folder, "", 20)
    )
    _show("Fault", rows, [*_HARMS, "simulations", "delay", "status"])


def regions() -> None:
    rows = {
        f"`{algorithm}`, {workers}": _measured(
            f"region-{algorithm}-{workers}", _served(machines.crashing_region, algorithm, workers)
        )
        for algorithm in ("lhs", "ehvi")
        for workers in (1, 4)
    }
    _show("Algorithm, workers", rows, ["crashed", "misjudged", "extra runs"])


def slurm() -> None:
    def troubled(folder: Path) -> Figures:
        with Slurm(folder / "slurm") as cluster:
            return machines.troubled_queue(folder, cluster, budget=200, rounds=5)

    def long(folder: Path) -> Figures:
        with Slurm(folder / "slurm") as cluster, Server(folder / "studies.db") as server:
            return machines.long_queue(folder, cluster, server.address, jobs=500, polls=60)

    columns = ["runner", "slurmctld", "cancelled", "requeued", "jobs", "restarted", *_HARMS, "left"]
    _show("Designs", {"200": _measured("slurm", troubled)}, columns)
    _show("Jobs", {"500": (figures := _measured("queue", long))}, list(figures))


def _served(measure: Callable[..., Figures], *settings: object) -> Callable[[Path], Figures]:
    def with_server(folder: Path) -> Figures:
        with Server(folder / "studies.db") as server:
            return measure(folder, server.address, *settings)

    return with_server


def _measured(key: str, measure: Callable[[Path], Figures]) -> Figures:
    def in_scratch() -> Figures:
        with tempfile.TemporaryDirectory() as folder:
            return measure(Path(folder))

    return recorded(f"faults/{key}", in_scratch)


def _show(heading: str, rows: Mapping[str, Figures], columns: Sequence[str]) -> None:
    cells = [[name, *(row.get(column, 0) for column in columns)] for name, row in rows.items()]
    print_table([heading, *columns], cells)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (kills, outages, regions, slurm)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name in [only] if only else parts:
        parts[name]()
