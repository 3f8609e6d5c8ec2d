"""The [simulator] table of a study file, checked before anything is asked for."""

import hashlib
import math
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from paretod._errors import InvalidInput
from paretod._runner.reading.by_rule import patterns
from paretod._runner.reading.by_rule.patterns import Pattern
from paretod._runner.reading.by_rule.rules import Rule
from paretod._runner.reading.files import Wanted, text_of
from paretod._runner.simulator import command, dakota, inputs, queue_settings
from paretod._runner.simulator.context import Context
from paretod._runner.simulator.progress_file import ProgressFile
from paretod._runner.simulator.result_files import PARAMS_FILE, STREAMS, USUAL, ResultFiles
from paretod._runner.simulator.templates import Placeholder, Placeholders, Template
from paretod._runner.simulator.version import Version
from paretod._values import checks as check
from paretod._values.outputs import ERROR, Outputs
from paretod.v1 import paretod_pb2 as pb

_KEYS = (
    *("command", "templates", "files", "results", "read", "patterns"),
    *("timeout", "ok_statuses", "delimiters", "early_failures", "format"),
    *("retry_statuses", "keep", "queue", "progress"),
)

_PROGRESS = 'progress = { file = "history.dat", column = "Time", end = 2000 }'


class Simulator:
    """How to evaluate a trial. All that runs comes from the local file, and none from a server.

    Until its definition has been `resolved`, it serves only to find mistakes.
    """

    def __init__(
        self,
        path: Path,
        content: Mapping[str, Any],
        definition: pb.Definition,
        context: Mapping[str, check.Value] | None = None,
    ) -> None:
        if "simulator" not in content:
            raise InvalidInput(
                'simulator: missing; add a [simulator] table with command = ["./simulate.sh"]'
            )
        table = check.table("simulator", content["simulator"], _KEYS)
        self.file, self.folder = path, path.absolute().parent
        outputs = Outputs.of(definition)
        self.outputs, self.required, self.recorded = (
            outputs.told,
            outputs.required,
            outputs.optional,
        )
        self.context = Context(definition, context or {})
        self.units, self.errors = outputs.units | self.context.units, outputs.errors
        placeholders = Placeholders(inputs.names(definition), *_delimiters(table))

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
        if form and (exact := sorted(table.keys() & {"read", "patterns"})):
            raise InvalidInput(f'simulator.{exact[0]}: does not go with format = "dakota"')
        self.dakota = dakota.Dakota(definition) if form else None
        self.results = _results(table.get("results", dakota.RESULTS_FILE if form else None))
        if form and len(self.results.literal) != 1:
            raise check.wrong("simulator.results", "one file for a Dakota driver", table["results"])
        self.ok_statuses = _statuses(table, "ok_statuses", dakota.OK_STATUSES if form else [0])
        self.retry_statuses = _statuses(table, "retry_statuses", [])
        if both := {*self.retry_statuses} & {*table.get("ok_statuses", [0])}:
            raise InvalidInput(
                f"simulator.retry_statuses: {min(both)} means success, as one of ok_statuses; "
                "list only the statuses that mean a fault of the machine"
            )
        self.keep = table.get("keep", "all")
        if self.keep not in ("all", "front", "failed"):
            raise check.wrong("simulator.keep", '"all", "front" or "failed"', self.keep)
        self.queue = queue_settings.parse(table["queue"], self.folder) if "queue" in table else None
        self.rules = self._rules(table, definition)
        errors = [] if form else list(self.errors)
        units = {key: self.units[name] for key, name in self.errors.items() if name in self.units}
        further = self.context.numbers + errors
        self.wanted = Wanted(
            self.outputs + further, self.rules, self.recorded + further, self.units | units, errors
        )
        self.progress = _progress(table["progress"], outputs) if "progress" in table else None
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
        self._words = table["command"]
        if self.dakota:
            self.command += [[dakota.PARAMS_FILE], [self.results.main]]
        texts = [*self.command, *(template.parts for template in self.templates.values())]
        used = [part for parts in texts for part in parts if isinstance(part, Placeholder)]
        self.inputs = inputs.Inputs(definition, used, self.folder)
        self.warnings = list(dict.fromkeys(self.inputs.check())) + [
            f"no template or argument uses the parameter {name}, though others are passed that "
            f"way. Unless the simulator reads {PARAMS_FILE}, it has no effect"
            for name in ([] if self.dakota else self.inputs.unused(definition))
        ]
        if definition.fidelity and not self.inputs.tells_level:
            self.warnings.append(
                "no template or argument uses the fidelity level, as {{trial.fidelity}} or "
                "{{fidelity.KEY}} would. Unless the simulator reads PARETOD_FIDELITY, all levels "
                "are the same"
            )
        if definition.early_stopping and not self.progress:
            self.warnings.append(
                f"early_stopping has nothing to go by; give [simulator] a line such as {_PROGRESS}"
            )
        lines = command.script_lines(self.command, self.folder) if self.queue else []
        if directives := [line for line in lines if line.startswith(("#SBATCH", "#PBS", "#BSUB"))]:
            self.warnings.append(
                f"the queue never sees {directives[0]!r} in the command's script; put such "
                "options in simulator.queue.options"
            )

    @property
    def files_read(self) -> ResultFiles:
        """Every file that a value may come from."""
        own = [name for output in self.rules for name in self.files_of(output).names]
        return ResultFiles(tuple(dict.fromkeys([*(self.results.names or USUAL), *own])))

    def files_of(self, output: str) -> ResultFiles:
        rule = self.rules.get(output)
        if isinstance(rule, Rule) and rule.file:
            return ResultFiles((rule.file,))
        by_name = output in self.errors and not rule
        return self.files_of(self.errors[output]) if by_name else self.results

    @property
    def reading(self) -> str:
        """Changes with anything that could make the same files give other values."""
        rules = sorted((name, text_of(rule)) for name, rule in self.rules.items())
        return repr((self.results, rules, *sorted(self.context.names)))

    @cached_property
    def version(self) -> Version:
        """Changes with anything that could make a design give other results."""
        replaced = [*self.results.literal, *(self.progress.file.literal if self.progress else [])]
        return Version(self.folder, self._words, self.command, self.templates, self.files, replaced)

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that could make a command that has worked stop working."""
        texts = [*self.command, *(template.parts for template in self.templates.values())]
        settings = texts, self.results, self.outputs, list(map(text_of, self.rules.values()))
        digest = hashlib.sha256(repr((settings, self.ok_statuses)).encode(errors="replace"))
        if self.queue:
            digest.update(repr((self.queue.submit, self.queue.options)).encode(errors="replace"))
        for word in (str(parts[0]) for parts in self.command):
            with suppress(OSError, ValueError):
                if Path(word).is_relative_to(self.folder):
                    with open(word, "rb") as script:
                        digest.update(script.read(2**20))
        return digest.hexdigest()

    def _provided(self, word: str) -> bool:
        """Whether the attempt's directory will have its own file of this name."""
        path = PurePath(word)
        own = [PARAMS_FILE, *self.results.literal, *self.templates, *self.files]
        return any(path.is_relative_to(name) for name in own)

    def _existing(self, where: str, source: str) -> Path:
        if not os.path.exists(path := self.folder / source):
            raise InvalidInput(f"{where}: there is no {source!r} in {self.folder}")
        return path

    def _rules(
        self, table: Mapping[str, Any], definition: pb.Definition
    ) -> dict[str, Rule | Pattern]:
        found: dict[str, Rule | Pattern] = {}
        for key, parse in (("patterns", patterns.parse), ("read", _rule)):
            given, known = _undotted(f"simulator.{key}", table.get(key, {})), self.outputs
            if derived := [each.name for each in definition.derived if each.name in given]:
                raise InvalidInput(
                    f"simulator.{key}.{derived[0]}: it is derived, and so never read; remove it"
                )
            if definition.derived and not any(each.outputs for each in definition.derived):
                # They may be unresolved, and then any name in them may prove to be an output.
                bare = (name.removesuffix(ERROR) for name in given)
                others = [name for name in bare if name not in inputs.names(definition)]
                known = known + inputs.mentioned(others, [d.formula for d in definition.derived])
            errors = [*self.errors, *(name + ERROR for name in known)]
            known = known + self.context.numbers + [name for name in errors if name in given]
            for name, entry in check.table(f"simulator.{key}", given, known).items():
                if name in found:
                    raise InvalidInput(f"simulator.{key}.{name}: it has a pattern too; keep one")
                found[name] = parse(f"simulator.{key}.{name}", entry)
        return found


def _undotted(where: str, given: Any) -> dict[str, Any]:
    """To TOML, NAME.error without quotes is a key within the table NAME."""
    found = dict(check.table(where, given))
    for name, entry in given.items():
        if isinstance(entry, Mapping) and "error" in entry:
            if name + ERROR in found:
                raise InvalidInput(f"{where}.{name}{ERROR}: is given twice; keep one")
            found[name] = {key: entry[key] for key in entry if key != "error"}
            found[name + ERROR] = entry["error"]
            if not found[name]:
                del found[name]
    return found


def _rule(where: str, given: Any) -> Rule:
    rule = Rule.parse(where, given)
    return replace(rule, file=rule.file and _results(rule.file, f"{where}.file").names[0])


def _statuses(table: Mapping[str, Any], key: str, usual: Collection[int]) -> Collection[int]:
    where = f"simulator.{key}"
    if key not in table:
        return usual
    given = [check.integer(where, each) for each in check.sequence(where, table[key])]
    if (usual and not given) or not all(0 <= status <= 255 for status in given):
        example = "[0, 1]" if usual else "[75]"
        raise check.wrong(where, f"exit statuses from 0 to 255, such as {example}", given)
    return given


def _delimiters(table: Mapping[str, Any]) -> list[str]:
    where = "simulator.delimiters"
    pair = check.sequence(where, table.get("delimiters", ["{{", "}}"]))
    if len(pair) != 2 or not all(check.text(where, delimiter) for delimiter in pair):
        raise check.wrong(where, 'an opening and a closing one, such as ["<<", ">>"]', pair)
    return pair


def _progress(given: Any, outputs: Outputs) -> ProgressFile:
    where, keys = "simulator.progress", ("file", "column", "end")
    if not isinstance(given, Mapping):
        raise check.wrong(where, f"a table, as in {_PROGRESS}", given)
    if missing := [key for key in keys if key not in check.table(where, given, keys)]:
        raise InvalidInput(f"{where}.{missing[0]}: missing; it needs all three, as in {_PROGRESS}")
    if not 0 < (end := check.number(f"{where}.end", given["end"])) < math.inf:
        raise check.wrong(f"{where}.end", "the column's value at the end of a full run", end)
    if not (column := check.text(f"{where}.column", given["column"]).strip()):
        raise check.wrong(f"{where}.column", "the heading of the steps or the time", column)
    file = _results(check.text(f"{where}.file", given["file"]), f"{where}.file")
    return ProgressFile(file, column, end, outputs.told, outputs.units)


def _results(given: Any, where: str = "simulator.results") -> ResultFiles:
    if given is None:
        return ResultFiles()
    if not (listed := given if isinstance(given, list | tuple) else [given]):
        raise check.wrong(where, 'a file or a list of them, such as ["forces.dat"]', given)
    names = (_within(where, check.text(where, name)) for name in listed)
    return ResultFiles(tuple(STREAMS.get(name, name) for name in names))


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
