"""A simulator's command, with its program and script found before anything runs."""

import os
import re
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from paretod._errors import InvalidInput
from paretod._runner.simulator.templates import Part, Placeholders
from paretod._values import checks as check

_WHERE = "simulator.command"
# The programs that submit a job, with the options that make them wait for it.
_WAITING = {"sbatch": r"--wait\b|(^|\s)-\w*W", "qsub": r"block=|-sync|-I", "bsub": r"-[KI]"}


def parse(
    given: Any, placeholders: Placeholders, folder: Path, provided: Callable[[str], bool]
) -> list[list[Part]]:
    """Each word's parts. `provided` says whether an attempt has its own file of some name."""
    if not isinstance(given, list) or not given:
        raise check.wrong(_WHERE, 'a list of words, such as ["python", "simulate.py"]', given)
    words = [check.text(f"{_WHERE}[{i}]", word) for i, word in enumerate(given)]
    if any("\0" in word for word in words):
        raise check.wrong(_WHERE, "words without NUL characters", given)
    parts = [placeholders.split(word, _WHERE) for word in words]
    if len(parts[0]) > 1:
        raise InvalidInput(f"{_WHERE}: the program {words[0]!r} may not hold a placeholder")
    _refuse_submission(words, folder)
    if not ("/" in words[0] and provided(words[0])):
        parts[0] = [_program(words[0], folder)]
    for i, word in enumerate(words):
        if may_be_beside(words, i) and not provided(word) and os.path.isfile(folder / word):
            parts[i] = [str(folder / word)]
    return parts


def located(words: list[str], folder: Path, where: str) -> list[str]:
    """A command without placeholders, as it can be run from any directory."""
    beside = (
        str(folder / word) if os.path.isfile(folder / word) and may_be_beside(words, i) else word
        for i, word in enumerate(words)
    )
    return [_program(words[0], folder, where), *list(beside)[1:]]


def script_lines(command: list[list[Part]], folder: Path) -> list[str]:
    """The first lines of the command's files that lie beside the study file."""
    lines = []
    for word in (str(parts[0]) for parts in command):
        with suppress(OSError, ValueError):
            if Path(word).is_relative_to(folder):
                with open(word, "rb") as script:
                    lines += script.read(2**14).decode(errors="replace").splitlines()
    return lines


def may_be_beside(words: Sequence[str], i: int) -> bool:
    """The command runs in the attempt's directory, but its script lies beside the study file."""
    script = next((i for i, word in enumerate(words) if i and not word.startswith("-")), None)
    return i == script or (i > 0 and words[i].startswith(("./", "../")))


def _refuse_submission(words: list[str], folder: Path) -> None:
    """One that waits for its job, by an option here or in the job's script, does work."""
    if not (waits := _WAITING.get(program := os.path.basename(words[0]))):
        return
    lines = script_lines([[str(folder / word)] for word in words[1:]], folder)
    said = " ".join([*words[1:], *(line for line in lines if line.startswith("#"))])
    if not re.search(waits, said) and not (program == "sbatch" and "SBATCH_WAIT" in os.environ):
        raise InvalidInput(
            f"{_WHERE}: {program} returns before its job has run. Give the solver's own command "
            "here, and add a [simulator.queue] table"
            + (' with kind = "slurm"' if program == "sbatch" else f' with submit = ["{program}"]')
        )


def _program(word: str, folder: Path, where: str = _WHERE) -> str:
    beside = folder / os.path.expanduser(word)
    if "/" not in word and (found := shutil.which(word)):
        return os.path.abspath(found)
    if not os.path.isfile(beside):
        place = f"in {folder}" if "/" in word else f"on the PATH or in {folder}"
        split = "; give each word as its own item of the list" if " " in word else ""
        raise InvalidInput(f"{where}: there is no program {word!r} {place}{split}")
    if not os.access(beside, os.X_OK):
        raise InvalidInput(f"{where}: {word!r} is not executable; run chmod +x on it")
    with suppress(OSError), beside.open("rb") as file:
        first = file.readline(500)
        if b"\0" not in first and (not first.startswith(b"#!") or first.endswith(b"\r\n")):
            raise InvalidInput(
                f"{where}: {word!r} starts with {first[:40]!r}; a script must start with a "
                "line such as #!/bin/sh, with no byte-order mark and with Unix line endings"
            )
    return str(beside)
