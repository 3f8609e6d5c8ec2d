"""Meshes and solves the diffuser in ./case, and prints its pressure recovery.

solve.py [ALONG ACROSS] sets the mesh's cells. The recovery on the way goes to history.dat.
"""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

CASE = Path("case")
ALONG, ACROSS = map(int, sys.argv[1:] or (110, 20))


def run(program: str) -> Iterator[str]:
    """Its log, line by line."""
    # Debian's programs need to be told where their settings are.
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam", "FOAM_SIGFPE": "true", **os.environ}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with (
        (log := CASE / f"log.{program}").open("w") as output,
        subprocess.Popen([program, "-case", CASE], env=environment, **pipes) as process,
    ):
        for line in process.stdout:
            output.write(line)
            yield line
    if process.returncode:
        what = "diverged" if "sigFpe::sigHandler" in log.read_text() else "failed"
        sys.exit(f"{program} {what}: see {log}")


def cells(field: Path) -> list[list[float]]:
    """Each cell's components."""
    listed = field.read_text().partition("\n(\n")[2].partition("\n)\n")[0]
    return [[float(word) for word in line.strip("()").split()] for line in listed.splitlines()]


def mean(column: list[list[float]]) -> float:
    """Of the first component, over one column of cells."""
    return sum(cell[0] for cell in column) / len(column)


def recovery(folder: Path) -> float:
    velocity, pressure = (cells(folder / name) for name in ("U", "p"))
    first, last = slice(0, None, ALONG), slice(ALONG - 1, None, ALONG)
    return (mean(pressure[last]) - mean(pressure[first])) / (mean(velocity[first]) ** 2 / 2)


(CASE / "system/cells").write_text(f"along {ALONG};\nacross {ACROSS};\n")
list(run("blockMesh"))
converged = None
with open("history.dat", "w", buffering=1) as history:
    print("# Time recovery", file=history)
    for line in run("simpleFoam"):
        converged = converged or re.search(r"converged in (\d+) iterations", line)
        # Once an iteration starts, the fields of the one before are whole.
        done = int(found[1]) - 1 if (found := re.match(r"Time = (\d+)", line)) else 0
        if done and (folder := CASE / str(done)).exists():
            print(done, recovery(folder), file=history)
            shutil.rmtree(folder)
if not converged:
    sys.exit("simpleFoam did not converge")
print("recovery", recovery(CASE / converged[1]))
