"""The [simulator] table of a study file, checked before anything is asked for."""

import hashlib
import math
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

from paretod import _checks as check
from paretod._checks import Value
from paretod._errors import Error, InvalidInput
from paretod._records import Reader, Trial, plain
from paretod._runner import command, dakota, formats
from paretod._runner.reading import patterns
from paretod._runner.result_files import PARAMS_FILE, STDERR_FILE, STDOUT_FILE, ResultFiles
from paretod._runner.templates import Placeholder, Placeholders, Template
from paretod.v1 import paretod_pb2 as pb

_KEYS = (
    *("command", "templates", "files", "results", "patterns"),
    *("timeout", "ok_statuses", "delimiters", "early_failures", "format"),
)
_BUILT_IN: dict[str, list[Value]] = {"trial.id": [1], "trial.seed": [1], "study.folder": [""]}


class Simulator:
    """How to evaluate a trial. All of it comes from the local file, and none from a server."""

    def __init__(self, path: Path, content: Mapping[str, Any], definition: pb.Definition) -> None:
        if "simulator" not in content:
            raise InvalidInput(
                'simulator: missing; add a [simulator] table with command = ["./simulate.sh"]'
            )
        table = check.table("simulator", content["simulator"], _KEYS)
        self.folder = path.absolute().parent
        names = Reader(definition)
        self.outputs, self.required, self.units = names.outputs, names.required, names.units
        self.recorded = [name for name in self.outputs if name not in self.required]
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
        if form and len(self.results.literal) != 1:
            raise check.wrong("simulator.results", "one file for a Dakota driver", table["results"])
        self.ok_statuses = _statuses(table, dakota.OK_STATUSES if form else [0])
        self.patterns = self._patterns(table.get("patterns", {}))
        self.timeout = check.number("simulator.timeout", table.get("timeout", math.inf))
        if not self.timeout > 0:
            raise check.wrong("simulator.timeout", "a positive number of seconds", self.timeout)
        self.early_failures = check.integer(
            "simulator.early_failures", table.get("early_failures", 5)
        )
        if self.early_failures < 0:
            raise check.wrong("simulator.early_failures", "0 or more", self.early_failures)
        self.command = command.parse(
            table.get("command"), placeholders, self.folder, self._provided
        )
        if self.dakota:
            self.command += [[dakota.PARAMS_FILE], [self.results.main]]
        texts = [*self.command, *(template.parts for template in self.templates.values())]
        used = [part for parts in texts for part in parts if isinstance(part, Placeholder)]
        self._formats = {n: {p.format for p in used if p.name == n} for n in self._parameters}
        self.warnings = list(dict.fromkeys(self._check(used)))

    @property
    def fingerprint(self) -> str:
        """Changes with anything that could make a command that has worked stop working."""
        texts = [*self.command, *(template.parts for template in self.templates.values())]
        settings = texts, self.results, self.outputs, [p.pattern for p in self.patterns.values()]
        digest = hashlib.sha256(repr((settings, self.ok_statuses)).encode(errors="replace"))
        for word in (str(parts[0]) for parts in self.command):
            with suppress(OSError, ValueError):
                if Path(word).is_relative_to(self.folder):
                    with open(word, "rb") as script:
                        digest.update(script.read(2**20))
        return digest.hexdigest()

    def values_for(self, trial: Trial) -> dict[str, Value]:
        """What the placeholders stand for. Only numbers and the file's own choices get through."""
        if trial.params.keys() != self._parameters.keys():
            raise Error(f"the server sent trial {trial.id} with parameters that the file lacks")
        for name, value in trial.params.items():
            choices = [plain(choice) for choice in self._parameters[name].choices.values]
            if value not in choices if choices else type(value) not in (int, float):
                raise Error(f"the server sent {name} = {value!r}, which the file does not allow")
        built_in = zip(_BUILT_IN, (trial.id, trial.seed, str(self.folder)), strict=True)
        values: dict[str, Value] = dict(built_in)  # type: ignore[arg-type]
        return values | {
            n: formats.as_written(v, self._formats[n]) for n, v in trial.params.items()
        }

    def _check(self, used: list[Placeholder]) -> Iterator[str]:
        """Refuses a format that does not suit its parameter, and gives warnings."""
        for placeholder in (each for each in used if each.format):
            parameter = self._parameters.get(placeholder.name)
            if parameter is None:
                yield from formats.check(placeholder, _BUILT_IN[placeholder.name], ranged=False)
            else:
                yield from formats.check(placeholder, *_samples(parameter))
        varied = [name for name, p in self._parameters.items() if len(_samples(p)[0]) > 1]
        if any(self._formats.values()) and not self.dakota:
            for name in (name for name in varied if not self._formats[name]):
                yield (
                    f"no template or argument uses the parameter {name}, though others are "
                    f"passed that way. Unless the simulator reads {PARAMS_FILE}, it has no effect"
                )

    def _provided(self, word: str) -> bool:
        """Whether the attempt's directory will have its own file of this name."""
        path = PurePath(word)
        own = [PARAMS_FILE, *self.results.literal, *self.templates, *self.files]
        return any(path.is_relative_to(name) for name in own)

    def _existing(self, where: str, source: str) -> Path:
        if not os.path.exists(path := self.folder / source):
            raise InvalidInput(f"{where}: there is no {source!r} in {self.folder}")
        return path

    def _patterns(self, given: Any) -> dict[str, patterns.Pattern]:
        found = {}
        for name, text in check.table("simulator.patterns", given, self.outputs).items():
            where = f"simulator.patterns.{name}"
            try:
                found[name] = patterns.compiled(check.text(where, text))
            except (re.error, RecursionError, OverflowError) as error:
                raise InvalidInput(
                    f"{where}: {text[:200]!r} is no regular expression: {error}"
                ) from None
            if found[name].groups != 1:
                raise check.wrong(where, r"one group around the number, as in 'loss = (\S+)'", text)
        return found


def _samples(parameter: pb.Parameter) -> tuple[list[Value], bool]:
    """A parameter's choices, or the ends of its range; and whether it is a range."""
    if parameter.HasField("choices") or parameter.HasField("ordered"):
        return list(map(plain, (*parameter.choices.values, *parameter.ordered.values))), False
    bounds = parameter.real if parameter.HasField("real") else parameter.integer
    return [bounds.low, bounds.high], bounds.low < bounds.high


def _statuses(table: Mapping[str, Any], usual: Collection[int]) -> Collection[int]:
    where = "simulator.ok_statuses"
    if "ok_statuses" not in table:
        return usual
    given = [check.integer(where, each) for each in check.sequence(where, table["ok_statuses"])]
    if not given or not all(0 <= status <= 255 for status in given):
        raise check.wrong(where, "exit statuses from 0 to 255, such as [0, 1]", given)
    return given


def _delimiters(table: Mapping[str, Any]) -> list[str]:
    where = "simulator.delimiters"
    pair = check.sequence(where, table.get("delimiters", ["{{", "}}"]))
    if len(pair) != 2 or not all(check.text(where, delimiter) for delimiter in pair):
        raise check.wrong(where, 'an opening and a closing one, such as ["<<", ">>"]', pair)
    return pair


def _results(given: Any) -> ResultFiles:
    where = "simulator.results"
    if given is None:
        return ResultFiles()
    if not (listed := given if isinstance(given, list | tuple) else [given]):
        raise check.wrong(where, 'a file or a list of them, such as ["forces.dat"]', given)
    names = (_within(where, check.text(where, name)) for name in listed)
    logs = {"stdout": STDOUT_FILE, "stderr": STDERR_FILE}
    return ResultFiles(tuple(logs.get(name, name) for name in names))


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
