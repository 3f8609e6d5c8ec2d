"""The diffuser of the OpenFOAM example, solved for real."""

import resource
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from paretod._definition import study_file
from paretod_server.api import decoding
from paretod_server.task import Task

EXAMPLE = Path(__file__).parents[2] / "examples/openfoam"


def diffuser_task() -> Task:
    content = tomllib.loads((EXAMPLE / "study.toml").read_text())
    return decoding.definition(study_file.to_request(content).definition).task


def solve_diffuser(params: dict[str, Any], *cells: int) -> dict[str, Any]:
    """On study.toml's mesh, unless given the cells along and across. Seconds are CPU time."""
    with tempfile.TemporaryDirectory() as folder:
        mesh = Path(shutil.copytree(EXAMPLE / "case", Path(folder, "case")), "system/blockMeshDict")
        text = mesh.read_text()
        for name, value in params.items():
            text = text.replace(f"{{{{{name}}}}}", repr(value))
        mesh.write_text(text)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, str(EXAMPLE / "solve.py"), *map(str, cells)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        lines = Path(folder, "history.dat").read_text().splitlines()[1:]
        return {
            "seconds": sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before,
            "history": [list(map(float, line.split())) for line in lines],
            "recovery": np.nan if done.returncode else float(done.stdout.split()[-1]),
        }
