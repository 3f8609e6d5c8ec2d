"""The time to read a result from a log of 1 GB, beside that of 0.2.0, in alternate turns.

It needs the git history. Run it on an idle machine.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.harness.ledger import print_table
from benchmarks.harness.releases import ROOT, checkout

SIZE, TURNS = 10**9, 3
RESULT = "drag = 0.25\nlift = 1.5\n"
DRIVER = """
import pathlib, sys, time
from paretod._runner import outcomes
from paretod._runner.simulator import Simulator
from paretod._study_file import to_request
folder = pathlib.Path(sys.argv[1])
study = {
    "name": "wing",
    "parameters": {"x": {"low": 0, "high": 1}},
    "objectives": {"drag": "minimize", "lift": "maximize"},
    "simulator": {"command": ["true"], "results": "log"},
}
simulator = Simulator(folder / "study.toml", study, to_request(study).definition)
start = time.perf_counter()
outcome = getattr(outcomes, "finished_outcome", outcomes.outcome_in)(folder, simulator)
assert outcome.values == {"drag": 0.25, "lift": 1.5}, outcome
print(time.perf_counter() - start)
"""


def chatter(i: int) -> str:
    return f"Time = {i}\nSolving for p, Initial residual = {1 / i:.6e}, No Iterations {i % 9}\n"


def row(i: int) -> str:
    return f"{i} {1 / i:.12e} {2 / i:.12e} {3 / i:.12e}\n"


# The start of each log, its steps, and its end.
LOGS: dict[str, tuple[str, Callable[[int], str], str]] = {
    "Values at the end": ("", chatter, RESULT),
    "Values at the start": (RESULT, chatter, ""),
    "Values at every step": ("", lambda i: f"{chatter(i)}drag = {1 / i}\nlift = {i}\n", RESULT),
    "One table": ("# step drag lift moment\n", row, "99999 0.25 1.5 0\n"),
    "A table with its header every 20 rows": (
        "",
        lambda i: "step drag lift moment\n" * (i % 20 == 1) + row(i),
        "99999 0.25 1.5 0\n",
    ),
}


def main() -> None:
    table = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        roots = checkout("0.2.0", folder), ROOT
        for kind, (start, step, end) in LOGS.items():
            block = "".join(map(step, range(1, 20_001)))
            with (folder / "log").open("w") as file:
                file.writelines([start, *[block] * (SIZE // len(block) + 1), end])
            times = [[seconds(root, folder) for root in roots] for _ in range(TURNS)]
            release, now = np.median(times, axis=0)
            table.append([kind, f"{release:.2f}", f"{now:.2f}", f"{now / release:.2f}"])
    print_table(["Log", "0.2.0, s", "Now, s", "Ratio"], table)


def seconds(root: Path, folder: Path) -> float:
    env = os.environ | {"PYTHONPATH": str(root / "clients/python")}
    return float(subprocess.check_output([sys.executable, "-c", DRIVER, folder], env=env))


if __name__ == "__main__":
    main()
