"""The code of earlier releases, from the git history."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMITS = {"0.1.0": "521907a", "0.2.0": "21ebec7"}


def checkout(version: str, parent: Path) -> Path:
    """Raises CalledProcessError if the history does not go back so far."""
    (folder := parent / version).mkdir()
    archive = subprocess.check_output(["git", "archive", COMMITS[version]], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder
