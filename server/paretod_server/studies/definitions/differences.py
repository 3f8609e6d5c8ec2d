"""How two definitions differ, in words. Order is no difference."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from paretod_server.errors import listing
from paretod_server.space.parameters import Categorical
from paretod_server.studies.definitions.definition import Definition, fields_of

_LISTS = {
    "parameters": "parameter",
    "context": "context",
    "objectives": "objective",
    "constraints": "constraint",
    "record": "recorded output",
    "derived": "derived value",
    "fidelity": "fidelity level",
}


class _Table(NamedTuple):
    """A catalogue, with its descriptors in order of name."""

    units: dict[str, str]
    rows: dict[Any, tuple[Any, ...]]

    @classmethod
    def of(cls, parameter: Categorical) -> "_Table":
        columns = sorted(parameter.descriptors, key=lambda each: each.name)
        rows = zip(parameter.choices, zip(*(c.values for c in columns), strict=True), strict=True)
        return cls({each.name: each.unit for each in columns}, dict(rows))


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
        if self._of_rows:
            return f"{self.path} differs from the study's: here {self._of_rows}"
        return f"{self.path} is {_shown(self.given)} here and {_shown(self.stored)} in the study"

    @property
    def change(self) -> str:
        """As something that an amendment does."""
        if self._of_rows:
            return f"in the catalogue {self.name}, {self._of_rows}"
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

    @property
    def _of_rows(self) -> str:
        if not (isinstance(self.stored, _Table) and isinstance(self.given, _Table)):
            return ""
        (units, old), (new_units, new) = self.stored, self.given
        same = units.keys() == new_units.keys()
        found = {
            "row(s) are added": [name for name in new if name not in old],
            "row(s) are dropped": [name for name in old if name not in new],
            "row(s) change": [
                name for name in new if same and old.get(name, new[name]) != new[name]
            ],
            "descriptor(s) are added": [name for name in new_units if name not in units],
            "descriptor(s) are dropped": [name for name in units if name not in new_units],
            "unit(s) change": [
                name for name in units if new_units.get(name, units[name]) != units[name]
            ],
        }
        return ", ".join(
            f"{len(names)} {what} ({listing(names, 3)})" for what, names in found.items() if names
        )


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
    paths |= {("baseline", name): value for name, value in definition.baseline.items()}
    for table in _LISTS:
        for item in getattr(definition, table):
            content = fields_of(item)
            if "maximize" in content:
                content["goal"] = "maximize" if content.pop("maximize") else "minimize"
            if content.pop("descriptors", None):
                del content["choices"]
                content["catalogue"] = _Table.of(item)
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
        if isinstance(table := value.get("catalogue"), _Table):
            value["catalogue"] = f"{len(table.rows)} rows"
    return "absent" if value in (None, "") else json.dumps(value, ensure_ascii=False)[:200]
