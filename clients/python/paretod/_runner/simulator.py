"""The [simulator] table of a study file, checked before anything is asked for."""

import math
import os
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

from paretod import _checks as check
from paretod._checks import Value
from paretod._errors import Error, InvalidInput
from paretod._records import Reader, Trial, plain
from paretod._runner import dakota
from paretod._runner.templates import Placeholders, Template
from paretod.v1 import paretod_pb2 as pb

PARAMS_FILE, STDOUT_FILE, STDERR_FILE = "params.json", "stdout.log", "stderr.log"
USUAL_RESULTS = ("results.json", "results.txt")

_KEYS = (
    *("command", "templates", "files", "results", "patterns"),
    *("timeout", "delimiters", "early_failures", "format"),
)
_BUILT_IN = ("trial.id", "trial.seed", "study.folder")


class Simulator:
    """How to evaluate a trial. All of it comes from the local file, and none from a server."""

    def __init__(self, path: Path, content: Mapping[str, Any], definition: pb.Definition) -> None:
        if "simulator" not in content:
            raise InvalidInput(
                'simulator: missing; add a [simulator] table with command = ["./simulate.sh"]'
            )
        table = check.table("simulator", content["simulator"], _KEYS)
        self.folder = path.absolute().parent
        self.outputs = Reader(definition).outputs
        self._parameters = {parameter.name: parameter for parameter in definition.parameters}
        placeholders = Placeholders([*self._parameters, *_BUILT_IN], *_delimiters(table))

        self.files = {
            target: self._existing("simulator.files", source)
            for target, source in _placed("simulator.files", table.get("files", [])).items()
        }
        self.templates = {
            target: Template(self.folder / source, placeholders)
            for target, source in _placed("simulator.templates", table.get("templates", [])).items()
        }
        if (form := table.get("format", "")) not in ("", "dakota"):
            raise check.wrong("simulator.format", '"dakota", or to be left out', form)
        if form and "patterns" in table:
            raise InvalidInput('simulator.patterns: do not go with format = "dakota"; remove them')
        self.dakota = dakota.Dakota(definition) if form else None
        self.results = _results(table.get("results", dakota.RESULTS_FILE if form else None))
        self.patterns = self._patterns(table.get("patterns", {}))
        self.timeout = check.number("simulator.timeout", table.get("timeout", math.inf))
        if not self.timeout > 0:
            raise check.wrong("simulator.timeout", "a positive number of seconds", self.timeout)
        self.early_failures = check.integer(
            "simulator.early_failures", table.get("early_failures", 5)
        )
        if self.early_failures < 0:
            raise check.wrong("simulator.early_failures", "0 or more", self.early_failures)
        self.command = self._command(table.get("command"), placeholders)
        if self.dakota:
            self.command += [[dakota.PARAMS_FILE], [self.results[0]]]

    def values_for(self, trial: Trial) -> dict[str, Value]:
        """What the placeholders stand for. Only numbers and the file's own choices get through."""
        if trial.params.keys() != self._parameters.keys():
            raise Error(f"the server sent trial {trial.id} with parameters that the file lacks")
        for name, value in trial.params.items():
            choices = [plain(choice) for choice in self._parameters[name].choices.values]
            if value not in choices if choices else type(value) not in (int, float):
                raise Error(f"the server sent {name} = {value!r}, which the file does not allow")
        built_in = zip(_BUILT_IN, (trial.id, trial.seed, str(self.folder)), strict=True)
        return dict(built_in) | trial.params  # type: ignore[return-value]

    def _command(self, given: Any, placeholders: Placeholders) -> list[list[str]]:
        where = "simulator.command"
        if not isinstance(given, list) or not given:
            raise check.wrong(where, 'a list of words, such as ["python", "simulate.py"]', given)
        words = [check.text(f"{where}[{i}]", word) for i, word in enumerate(given)]
        if any("\0" in word for word in words):
            raise check.wrong(where, "words without NUL characters", given)
        parts = [placeholders.split(word, where) for word in words]
        if len(parts[0]) > 1:
            raise InvalidInput(f"{where}: the program {words[0]!r} may not hold a placeholder")
        parts[0] = [self._program(words[0])]
        # The command runs in the attempt's directory, but its script lies beside the study file.
        script = next((i for i, word in enumerate(words) if i and not word.startswith("-")), None)
        for i, word in enumerate(words):
            beside = i == script or (i > 0 and word.startswith(("./", "../")))
            if beside and not self._provided(word) and os.path.isfile(self.folder / word):
                parts[i] = [str(self.folder / word)]
        return parts

    def _program(self, word: str) -> str:
        where, beside = "simulator.command", self.folder / os.path.expanduser(word)
        if "/" in word and self._provided(word):
            return word
        if "/" not in word and (found := shutil.which(word)):
            return os.path.abspath(found)
        if not os.path.isfile(beside):
            place = f"in {self.folder}" if "/" in word else f"on the PATH or in {self.folder}"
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

    def _provided(self, word: str) -> bool:
        """Whether the attempt's directory will have its own file of this name."""
        path = PurePath(word)
        own = [PARAMS_FILE, *self.results, *self.templates, *self.files]
        return any(path.is_relative_to(name) for name in own)

    def _existing(self, where: str, source: str) -> Path:
        if not os.path.exists(path := self.folder / source):
            raise InvalidInput(f"{where}: there is no {source!r} in {self.folder}")
        return path

    def _patterns(self, given: Any) -> dict[str, re.Pattern[str]]:
        patterns = {}
        for name, text in check.table("simulator.patterns", given, self.outputs).items():
            where = f"simulator.patterns.{name}"
            try:
                patterns[name] = re.compile(check.text(where, text), re.MULTILINE)
            except re.error as error:
                raise InvalidInput(f"{where}: {text!r} is no regular expression: {error}") from None
            if patterns[name].groups != 1:
                raise check.wrong(where, r"one group around the number, as in 'loss = (\S+)'", text)
        return patterns


def _delimiters(table: Mapping[str, Any]) -> list[str]:
    where = "simulator.delimiters"
    pair = check.sequence(where, table.get("delimiters", ["{{", "}}"]))
    if len(pair) != 2 or not all(check.text(where, delimiter) for delimiter in pair):
        raise check.wrong(where, 'an opening and a closing one, such as ["<<", ">>"]', pair)
    return pair


def _results(given: Any) -> tuple[str, ...]:
    """The files to look for, in order."""
    if given is None:
        return (*USUAL_RESULTS, STDOUT_FILE)
    name = _within("simulator.results", check.text("simulator.results", given))
    return ({"stdout": STDOUT_FILE, "stderr": STDERR_FILE}.get(name, name),)


def _placed(where: str, given: Any) -> dict[str, str]:
    """Sources by target, from a list of paths or a table of target = source."""
    if isinstance(given, Mapping):
        pairs = list(check.table(where, given).items())
    else:
        pairs = [(source, source) for source in check.sequence(where, given)]
    return {_within(where, check.text(where, t)): check.text(where, source) for t, source in pairs}


def _within(where: str, name: str) -> str:
    path = PurePath(name)
    if path.is_absolute() or ".." in path.parts or not path.parts or "\0" in name:
        raise check.wrong(where, "a path within the attempt's directory", name)
    return str(path)
