"""The units of stored numbers. None is ever converted, so a name keeps the unit that it has."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from paretod._values import units
from paretod_server.errors import Invalid
from paretod_server.storage.rows import ResultRow
from paretod_server.studies import limits
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.study import Study

_OR = " or "  # between the units of a recorded output that has come in more than one
_OUTPUT_TABLES = ("objectives", "constraints", "derived", "record")


def clash(study: Study, beside: Mapping[str, str]) -> str | None:
    """Why values in these units cannot be compared with earlier ones. If they can, the units are
    kept."""
    seen, definition = json.loads(study.row.units), study.definition
    for name in sorted(name for name in beside if beside[name]):
        unit, stated = limits.clipped(beside[name], 40), definition.units.get(name, "")
        earlier = seen.setdefault(name, unit)
        if name not in definition.required:
            seen[name] += (_OR + unit) * (_OR not in earlier and not _same(unit, earlier))
        elif not _same(unit, earlier):
            mend = f'give it unit = "{earlier}" in the study file to have prefixes converted'
            return (
                f"{name} is in {unit} here, but in {earlier} in earlier results; have it written "
                f"in one unit{f', or {mend}' * (not _same(stated, earlier))}"
            )
        elif _differs(unit, stated):
            return f"{name} is in {unit} here, but the study states {stated}; convert it"
    outputs = (column.name for column in study.revision.columns.outputs)
    study.row.units = json.dumps({name: seen[name] for name in outputs if name in seen})
    return None


def amended(study: Study, new: Definition, results: Sequence[ResultRow]) -> tuple[str, list[str]]:
    """The units that then stand beside the outputs, as JSON, and what is taken for granted.

    Refuses a unit that would mislabel stored numbers. `results` are those that count.
    """
    seen, old, remarks = json.loads(study.row.units), study.definition, list[str]()
    valued = [result for result in results if result.outputs and not result.predicted]
    stored = {column.name for column in study.revision.columns.parameters}
    if valued or study.row.running or study.row.added:
        before = {parameter.name: parameter.unit for parameter in old.parameters}
        for p in new.parameters:
            if p.name in stored and p.unit and p.unit != before.get(p.name):
                stated = _last_stated(study, ["parameters"], p.name)
                remarks += _relabelled(f"parameters.{p.name}", p.name, stated, p.unit)
    relabelled = [name for name, unit in new.units.items() if unit != old.units.get(name)]
    promoted = [name for name in new.required if name in seen and name not in old.required]
    names = list(dict.fromkeys([*relabelled, *promoted]))
    held = _held(study, new, valued) if names else set()
    for name in names:
        unit = new.units.get(name, "")
        tables = (
            t for t in _OUTPUT_TABLES for e in getattr(new, t) if (e.name, e.unit) == (name, unit)
        )
        where = f"{next(tables, 'record')}.{name}"
        if name not in held:
            seen.pop(name, None)
        elif _OR in seen.get(name, ""):
            raise Invalid(
                f"{where}: its values so far are in {seen[name]}, so they cannot be compared; "
                "give it another name, with a unit"
            )
        elif name not in seen:
            remarks += _relabelled(where, name, _last_stated(study, _OUTPUT_TABLES, name), unit)
        elif unit and name in relabelled and not _same(seen[name], unit):
            raise Invalid(_refusal(where, seen[name], unit))
    return json.dumps(seen), remarks


def _held(study: Study, new: Definition, results: Sequence[ResultRow]) -> set[str]:
    """The outputs that some result has, and the derived values whose formulas stay."""
    outputs, formulas = study.revision.outputs, {d.name: d.formula for d in new.derived}
    changed = formulas.keys() ^ {d.name for d in study.definition.derived}
    changed |= {d.name for d in study.definition.derived if formulas.get(d.name) != d.formula}
    present = np.flatnonzero(~np.isnan(outputs.readings(results).table).all(axis=0))
    return {outputs.names[place] for place in present} - changed


def _relabelled(where: str, name: str, stated: str, unit: str) -> Iterator[str]:
    """For numbers that came without a unit, of which only the user knows."""
    if stated and unit and not _same(stated, unit):
        raise Invalid(
            f"{_refusal(where, stated, unit)}. If {stated} was only a wrong label, amend the study "
            "once without the unit, and then with the right one"
        )
    if unit and not stated:
        yield f"the values of {name} so far are taken to be in {unit}"


def _refusal(where: str, stored: str, unit: str) -> str:
    return (
        f"{where}.unit: its values so far are in {stored}, and an amendment converts none, so it "
        f'cannot become {unit}; keep unit = "{stored}", and derive a value to show it in {unit}'
    )


def _last_stated(study: Study, tables: Sequence[str], name: str) -> str:
    """By the latest definition that has the name."""
    for number in range(study.row.revision, 0, -1):
        text = study.transaction.revision(replace(study.row, revision=number)).definition
        content = json.loads(text)
        entries = [each for t in tables for each in content.get(t, ()) if each["name"] == name]
        if entries:
            return next((each["unit"] for each in entries if each.get("unit")), "")
    return ""


def _same(one: str, other: str) -> bool:
    return one == other or bool(one and other and units.converted(1, one, other) == 1)


def _differs(unit: str, stated: str) -> bool:
    """Whether they are sure to. A client knows better what to make of a free label."""
    return units.is_known(unit) and units.is_known(stated) and not _same(unit, stated)
