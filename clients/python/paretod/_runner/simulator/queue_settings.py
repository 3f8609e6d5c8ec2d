"""The [simulator.queue] table of a study file."""

import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from paretod._errors import InvalidInput
from paretod._runner.simulator import command
from paretod._values import checks as check

_WHERE, _COMMANDS = "simulator.queue", ("submit", "status", "cancel")
_SLURM = ("sbatch", "squeue", "scancel")
_POLL_SECONDS = 10.0
_NOT_FOR_SBATCH = {
    "--job-name|-J.*": "paretod finds its jobs by their names",
    "--array|-a.*": "each attempt is one job, and --workers says how many there are",
    "--wait|-W|--wrap|--test-only": "paretod writes each job's script, and watches the job itself",
    "--chdir|-D.*": "each job runs in its attempt's directory",
    "--clusters?|-M.*": "set SLURM_CLUSTERS instead, so that squeue and scancel look there too",
    "--signal": "a solver that stops early on a signal would leave values that are not final",
}


@dataclass(frozen=True)
class QueueSettings:
    kind: str  # empty for the user's own commands
    submit: list[str]
    status: list[str]
    cancel: list[str]
    options: list[str]
    poll_seconds: float


def parse(given: Any, folder: Path) -> QueueSettings:
    if isinstance(given, str):
        raise check.wrong(_WHERE, 'a table, such as { kind = "slurm" }', given)
    table = check.table(_WHERE, given, ("kind", "options", "poll_seconds", *_COMMANDS))
    options = _words("options", table.get("options", []))
    poll = check.number(f"{_WHERE}.poll_seconds", table.get("poll_seconds", _POLL_SECONDS))
    if not 0.1 <= poll <= 3600:
        raise check.wrong(f"{_WHERE}.poll_seconds", "a number from 0.1 to 3600", poll)
    kind = "slurm" if "kind" in table else ""
    submit, status, cancel = _slurm(table, options) if kind else _own(table, folder)
    elsewhere = os.environ.get("SBATCH_CLUSTERS", "")
    if Path(submit[0]).name == "sbatch" and elsewhere not in ("", os.environ.get("SLURM_CLUSTERS")):
        raise InvalidInput(
            f"{_WHERE}: SBATCH_CLUSTERS={elsewhere} would send jobs where squeue and scancel do "
            f"not look; unset it, and set SLURM_CLUSTERS={elsewhere} instead"
        )
    return QueueSettings(kind, submit, status, cancel, options, poll)


def _slurm(table: Mapping[str, Any], options: list[str]) -> list[list[str]]:
    if check.text(f"{_WHERE}.kind", table["kind"]).strip().lower() != "slurm":
        raise InvalidInput(
            f'{_WHERE}.kind: only "slurm" is built in, got {table["kind"]!r}; for another queue, '
            "leave kind out and give its submit, status and cancel commands"
        )
    if own := [key for key in _COMMANDS if key in table]:
        raise InvalidInput(
            f'{_WHERE}.{own[0]}: does not go with kind = "slurm"; remove one of them'
        )
    for before, option in zip(["", *options], options, strict=False):
        if not option.startswith("-") and (not before.startswith("-") or "=" in before):
            raise check.wrong(
                f"{_WHERE}.options", 'options of sbatch, such as "--ntasks=8"', option
            )
        if re.match(r"--[\w-]+\s|-.*\s--\w", option):
            raise check.wrong(
                f"{_WHERE}.options",
                'one option to an item, as in ["--ntasks=8", "--time=30"]',
                option,
            )
        for pattern, why in _NOT_FOR_SBATCH.items():
            if re.fullmatch(pattern, option.partition("=")[0]):
                raise InvalidInput(f"{_WHERE}.options: remove {option!r}; {why}")
    found = [shutil.which(program) or "" for program in _SLURM]
    if not all(found):
        raise InvalidInput(
            f"{_WHERE}: there is no {_SLURM[found.index('')]} on the PATH; run this on a login "
            "node of the cluster, or remove the table to run the simulator here"
        )
    return [[os.path.abspath(path)] for path in found]


def _own(table: Mapping[str, Any], folder: Path) -> list[list[str]]:
    if absent := [key for key in _COMMANDS if not table.get(key)]:
        raise InvalidInput(
            f'{_WHERE}.{absent[0]}: missing; give kind = "slurm", or all of submit, status and '
            'cancel, such as submit = ["qsub"]'
        )
    return [
        command.located(_words(key, table[key]), folder, f"{_WHERE}.{key}") for key in _COMMANDS
    ]


def _words(key: str, given: Any) -> list[str]:
    where = f"{_WHERE}.{key}"
    words = [check.text(f"{where}[{i}]", w) for i, w in enumerate(check.sequence(where, given))]
    if any("\0" in word for word in words):
        raise check.wrong(where, "words without NUL characters", given)
    if marked := [word for word in words if re.search(r"\{\{\s*[^\W\d][^{}]*\}\}", word)]:
        raise InvalidInput(
            f"{where}: {marked[0]!r} has a placeholder, and none is filled here. The script's path "
            "is added to the end of submit, and the jobs' ids to the end of cancel"
        )
    return words
