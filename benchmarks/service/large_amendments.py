"""Amending 100,000 trials, beside listing them, while another study is asked and told.

Run it on an idle machine.
"""

import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import paretod
from benchmarks.harness import served
from benchmarks.harness.ledger import print_table
from benchmarks.harness.servers import Cluster, Server
from benchmarks.service.team import PROBLEM, ask_and_tell, new_study

TRIALS = 100_000


def amendments(content: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each builds on the one before."""
    narrow = content["parameters"] | {"x0": {"low": 0, "high": 0.5}}
    added = narrow | {"z": {"low": 0, "high": 1, "default": 0.5}}
    dropped = {name: entry for name, entry in added.items() if name != "x1"}
    more = content["objectives"] | {"y2": "minimize"}
    return {
        "Narrow a range": content | {"parameters": narrow},
        "Add a parameter": content | {"parameters": added},
        "Drop a parameter": content | {"parameters": dropped},
        "Add an objective": content | {"parameters": dropped, "objectives": more},
    }


def measured(db: object) -> list[list[object]]:
    with Server(db) as server, paretod.connect(server.address) as client:
        study = client.create_study(content := served.definition(PROBLEM, "nsga2", 2 * TRIALS))
        rows = np.random.default_rng(0).random((TRIALS, len(PROBLEM.low)))
        pairs = zip(rows, PROBLEM.evaluate(rows), strict=True)
        study.add_many((served.named("x", x), served.named("y", y)) for x, y in pairs)
        ask_and_tell(other := new_study(client), 1)
        start = time.perf_counter()
        study.trials()
        listing, table = time.perf_counter() - start, []
        for name, definition in amendments(content).items():
            thread = threading.Thread(target=study.amend, args=[definition])
            start, longest, memory = time.perf_counter(), 0.0, 0
            thread.start()
            while thread.is_alive():
                before = time.perf_counter()
                ask_and_tell(other, 1)
                longest = max(longest, time.perf_counter() - before)
                memory = max(memory, psutil.Process(server.process.pid).memory_info().rss)
                thread.join(0.02)
            seconds = time.perf_counter() - start
            table.append([name, f"{seconds / listing:.2f}", f"{longest:.2f}", memory // 10**6])
        if study.status().partial != TRIALS:
            raise RuntimeError("the amendments did not take effect")
    return [["Listing", f"{listing:.1f} s", "", ""], *table]


def main() -> None:
    with tempfile.TemporaryDirectory(dir=Path(__file__).parent) as folder, Cluster() as cluster:
        for store, db in {"SQLite": Path(folder, "a.db"), "PostgreSQL": cluster.url()}.items():
            headings = ["Time / listing", "Longest trial of another study, s", "Server, MB"]
            print_table([store, *headings], measured(db))


if __name__ == "__main__":
    main()
