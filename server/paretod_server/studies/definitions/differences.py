"""How two definitions differ, in words. Order is no difference."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

from paretod_server.studies.definitions.definition import Definition

_LISTS = {
    "parameters": "parameter",
    "context": "context",
    "objectives": "objective",
    "constraints": "constraint",
    "record": "recorded output",
    "derived": "derived value",
    "fidelity": "fidelity level",
}


class Difference(NamedTuple):
    table: str  # such as "parameters"; empty at the top of the file
    name: str
    key: str  # such as "high"; empty where the whole entry differs
    stored: Any
    given: Any

    @property
    def path(self) -> str:
        return ".".join(filter(None, self[:3]))

    def __str__(self) -> str:
        return f"{self.path} is {_shown(self.given)} here and {_shown(self.stored)} in the study"

    @property
    def change(self) -> str:
        """As something that an amendment does."""
        if self.table in _LISTS and not self.key and None in (self.stored, self.given):
            what = "added" if self.stored is None else "dropped"
            return f"the {_LISTS[self.table]} {self.name} is {what}"
        if self.table == "parameters" and self.key in ("low", "high"):
            wider = (self.given > self.stored) == (self.key == "high")
            end = "" if self.key == "high" else " at its low end"
            return f"{self.name} {'widens' if wider else 'narrows'} to {self.given:.15g}{end}"
        if self.path in ("early_stopping", "drift"):
            return f"{self.path.replace('_', ' ')} is turned {'on' if self.given else 'off'}"
        return f"{self.path} changes from {_shown(self.stored)} to {_shown(self.given)}"


def differences(stored: Definition, given: Definition) -> Iterator[Difference]:
    """A seed that is not given is the stored one, and once errors are told `noisy` is moot."""
    ours, theirs = _by_path(stored), _by_path(given)
    if given.seed is None:
        theirs["", "seed"] = stored.seed
    if stored.errors_told:
        theirs["", "noisy"] = stored.noisy
    for table, name in {**ours, **theirs}:
        here, there = ours.get((table, name)), theirs.get((table, name))
        if isinstance(here, dict) and isinstance(there, dict) and here.keys() == there.keys():
            pairs = [(key, here[key], there[key]) for key in here]
        else:
            pairs = [("", here, there)]
        for key, old, new in pairs:
            if _plain(key or table or name, old) != _plain(key or table or name, new):
                yield Difference(table, name, key, old, new)


def _by_path(definition: Definition) -> dict[tuple[str, str], Any]:
    relations = sorted(definition.input_constraints, key=_squeezed)
    paths: dict[tuple[str, str], Any] = {
        ("", "input_constraints"): relations,
        ("algorithm", "name"): definition.algorithm,
        ("", "seed"): definition.seed,
        ("", "noisy"): definition.noisy,
        ("", "early_stopping"): definition.early_stopping,
        ("", "drift"): definition.drift,
    }
    paths |= {("algorithm", name): value for name, value in definition.options.items()}
    for table in _LISTS:
        for item in getattr(definition, table):
            content = asdict(item)
            if "maximize" in content:
                content["goal"] = "maximize" if content.pop("maximize") else "minimize"
            if "choices" in content:
                content["choices"] = sorted(content["choices"], key=repr)
            settings = content.pop("settings", {})
            paths[table, content.pop("name")] = settings | content
    return paths


def _plain(key: str, value: Any) -> Any:
    """Equal for 1 and 1.0, but not for 1 and true; and for formulas that differ in spacing."""
    if isinstance(value, list):
        return [_plain(key, item) for item in value]
    if key in ("input_constraints", "formula", "when") and isinstance(value, str):
        return _squeezed(value)
    return isinstance(value, bool), value


def _squeezed(formula: str) -> str:
    return re.sub(r"""('[^']*'|"[^"]*")|\s+""", r"\1", formula)


def _shown(value: object) -> str:
    if isinstance(value, dict):
        value = {k: v for k, v in value.items() if v is not None and v is not False and v != ""}
    return "absent" if value in (None, "") else json.dumps(value, ensure_ascii=False)[:200]
