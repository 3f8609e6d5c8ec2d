"""Meshes and solves the diffuser in ./case, and prints its pressure recovery."""

import os
import re
import subprocess
import sys
from pathlib import Path

CASE, ALONG = Path("case"), 110  # cells, as in blockMeshDict


def run(program: str) -> str:
    # Debian's programs need to be told where their settings are.
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam", "FOAM_SIGFPE": "true", **os.environ}
    with (log := CASE / f"log.{program}").open("w") as output:
        status = subprocess.call(
            [program, "-case", CASE], env=environment, stdout=output, stderr=subprocess.STDOUT
        )
    if status:
        what = "diverged" if "sigFpe::sigHandler" in log.read_text() else "failed"
        sys.exit(f"{program} {what}: see {log}")
    return log.read_text()


def cells(field: Path) -> list[list[float]]:
    """Each cell's components."""
    listed = field.read_text().partition("\n(\n")[2].partition("\n)\n")[0]
    return [[float(word) for word in line.strip("()").split()] for line in listed.splitlines()]


def mean(column: list[list[float]]) -> float:
    """Of the first component, over one column of cells."""
    return sum(cell[0] for cell in column) / len(column)


run("blockMesh")
if not (converged := re.search(r"converged in (\d+) iterations", run("simpleFoam"))):
    sys.exit("simpleFoam did not converge")
velocity, pressure = (cells(CASE / converged[1] / name) for name in ("U", "p"))
first, last = slice(0, None, ALONG), slice(ALONG - 1, None, ALONG)
rise = mean(pressure[last]) - mean(pressure[first])
print("recovery", rise / (mean(velocity[first]) ** 2 / 2))
