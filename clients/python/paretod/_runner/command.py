"""A simulator's command, with its program and script found before anything runs."""

import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from paretod import _checks as check
from paretod._errors import InvalidInput
from paretod._runner.templates import Part, Placeholders

_WHERE = "simulator.command"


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
    if not ("/" in words[0] and provided(words[0])):
        parts[0] = [_program(words[0], folder)]
    # The command runs in the attempt's directory, but its script lies beside the study file.
    script = next((i for i, word in enumerate(words) if i and not word.startswith("-")), None)
    for i, word in enumerate(words):
        beside = i == script or (i > 0 and word.startswith(("./", "../")))
        if beside and not provided(word) and os.path.isfile(folder / word):
            parts[i] = [str(folder / word)]
    return parts


def _program(word: str, folder: Path) -> str:
    beside = folder / os.path.expanduser(word)
    if "/" not in word and (found := shutil.which(word)):
        return os.path.abspath(found)
    if not os.path.isfile(beside):
        place = f"in {folder}" if "/" in word else f"on the PATH or in {folder}"
        split = "; give each word as its own item of the list" if " " in word else ""
        raise InvalidInput(f"{_WHERE}: there is no program {word!r} {place}{split}")
    if not os.access(beside, os.X_OK):
        raise InvalidInput(f"{_WHERE}: {word!r} is not executable; run chmod +x on it")
    with suppress(OSError), beside.open("rb") as file:
        first = file.readline(500)
        if b"\0" not in first and (not first.startswith(b"#!") or first.endswith(b"\r\n")):
            raise InvalidInput(
                f"{_WHERE}: {word!r} starts with {first[:40]!r}; a script must start with a "
                "line such as #!/bin/sh, with no byte-order mark and with Unix line endings"
            )
    return str(beside)
