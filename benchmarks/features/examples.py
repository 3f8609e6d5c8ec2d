"""The ngspice and OpenFOAM examples through `paretod run`: auto against lhs at equal budget."""

import json
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness.ledger import print_table, recorded
from benchmarks.harness.plots import FOLDER

EXAMPLES = Path(__file__).parents[2] / "examples"
WORKERS, ALGORITHMS, SEEDS = {"ngspice": 1, "openfoam": 2}, ("auto", "lhs"), 3


def front(example: str, algorithm: str, seed: int) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        runs = shutil.ignore_patterns("*.paretod")
        shutil.copytree(EXAMPLES / example, folder, ignore=runs, dirs_exist_ok=True)
        file = Path(folder, "study.toml")
        text = file.read_text().replace("seed = 1", f"seed = {seed}")
        file.write_text(f'algorithm = "{algorithm}"\n{text}')
        words = ["run", str(file), "--workers", str(WORKERS[example]), "--json"]
        command = [sys.executable, "-m", "paretod", *words]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def plot_diffuser(fronts: dict[str, list[Any]]) -> None:
    """Each algorithm's run with the median hypervolume."""
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.add_subplot(xlabel="length, in inlet half-heights", ylabel="pressure recovery")
    for algorithm, runs in fronts.items():
        designs = sorted(runs, key=lambda run: run["hypervolume"])[len(runs) // 2]["designs"]
        lengths, recoveries = np.array([list(d["values"].values()) for d in designs]).T
        axes.step(lengths, recoveries, "o-", where="post", linewidth=0.8, label=algorithm)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(FOLDER / "openfoam.png", dpi=100)


def main() -> None:
    rows = []
    for example in WORKERS:
        fronts = {
            name: [
                recorded(f"examples/{example}-{name}-{seed}", partial(front, example, name, seed))
                for seed in range(SEEDS)
            ]
            for name in ALGORITHMS
        }
        for name, runs in fronts.items():
            volumes = [float(run["hypervolume"] or 0) for run in runs]
            rows.append([example, f"`{name}`", np.median(volumes), min(volumes), max(volumes)])
        if example == "openfoam":
            plot_diffuser(fronts)
    print_table(["Example", "Algorithm", "Median hypervolume", "Worst", "Best"], rows)


if __name__ == "__main__":
    main()
