"""The ngspice example through `paretod run`: the default algorithm against lhs at equal budget."""

import json
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.ledger import print_table, recorded

EXAMPLE = Path(__file__).parent.parent / "examples" / "ngspice"
SEEDS = 5


def hypervolume(algorithm: str, seed: int) -> float:
    text = (EXAMPLE / "study.toml").read_text().replace("seed = 1", f"seed = {seed}")
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(EXAMPLE / "amplifier.cir", folder)
        Path(folder, "study.toml").write_text(f'algorithm = "{algorithm}"\n{text}')
        command = [sys.executable, "-m", "paretod", "run", "study.toml", "--json"]
        done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return float(json.loads(done.stdout)["hypervolume"] or 0)


def main() -> None:
    rows = []
    for name in ("auto", "lhs"):
        found = [
            recorded(f"ngspice/{name}-{s}", partial(hypervolume, name, s)) for s in range(SEEDS)
        ]
        rows.append([f"`{name}`", np.median(found), min(found), max(found)])
    print_table(["Algorithm", "Median hypervolume", "Worst", "Best"], rows)


if __name__ == "__main__":
    main()
