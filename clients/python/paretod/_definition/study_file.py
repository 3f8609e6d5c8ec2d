"""Turns a study file, or a dict of the same shape, into a request.

Only shapes and spellings are checked here. The server checks the meaning, for every language.
"""

import logging
import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from paretod._definition import catalogues
from paretod._errors import InvalidInput, WrongState, suggest
from paretod._records import Status
from paretod._text.decoding import UNDECODED, decode, read_bytes
from paretod._values import checks as check
from paretod.v1 import paretod_pb2 as pb

_SETTINGS = ("name", "budget", "seed", "noisy", "drift", "lease_seconds", "max_lapses")
_LISTS = ("input_constraints", "record")
_TABLES = (
    "parameters",
    "context",
    "baseline",
    "derived",
    "objectives",
    "constraints",
    "algorithm",
    "simulator",
    "fidelity",
    "early_stopping",
)
_RANGE = ("type", "low", "high", "step", "log", "periodic")
_LISTED = ("choices", "values", "value", "catalogue")
_PARAMETER = (*_RANGE, *_LISTED, "unit", "default", "when", "max_move", "per_batch")
_CONTEXT = ("low", "high", "log", "periodic", "choices", "unit", "default")
_TYPES = {"real": "real", "float": "real", "int": "integer", "integer": "integer"}
_GOALS = {
    "minimize": pb.GOAL_MINIMIZE,
    "minimise": pb.GOAL_MINIMIZE,
    "maximize": pb.GOAL_MAXIMIZE,
    "maximise": pb.GOAL_MAXIMIZE,
}
_ESTIMATORS = {
    "mean": pb.ESTIMATOR_MEAN,
    "median": pb.ESTIMATOR_MEDIAN,
    "quantile": pb.ESTIMATOR_QUANTILE,
    "cvar": pb.ESTIMATOR_CVAR,
}

log = logging.getLogger("paretod")


def load(path: Path) -> dict[str, Any]:
    """With its catalogues' paths made absolute, so that it means the same from any folder."""
    parameters = (content := _parsed(path)).get("parameters")
    for name, entry in parameters.items() if isinstance(parameters, dict) else ():
        if isinstance(entry, dict) and "catalogue" in entry:
            if isinstance(file := entry["catalogue"], str):
                entry["catalogue"] = str(path.absolute().parent / os.path.expanduser(file))
            for key in content.keys() & {"objectives", "constraints"}:
                content[key] = _undotted(content[key], name)
    return content


def _undotted(table: Any, catalogue: str) -> Any:
    """To TOML, motor.mass without quotes is a key within the table motor."""
    if not (isinstance(table, dict) and isinstance(table.get(catalogue), dict)):
        return table
    found: dict[str, Any] = {}
    for name, entry in table.items():
        found |= (
            {f"{name}.{key}": entry[key] for key in entry} if name == catalogue else {name: entry}
        )
    return found


def _parsed(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, "study file"))
    lines = text.split("\n")
    undecoded = next((number for number, line in enumerate(lines, 1) if UNDECODED in line), None)
    try:
        content = tomllib.loads(text)
        everything = repr(content)
    except RecursionError:
        raise InvalidInput(f"{path}: its brackets or tables are nested far too deeply") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = lines[int(place[1]) - 1].strip()[:200] if place else ""
        if UNDECODED not in line:
            cause = _lookalike(lines[int(place[1]) - 1]) if place else ""
            raise InvalidInput(f"{path}: not valid TOML: {error}: {line!r}{cause}") from None
    else:
        # Which code page a file is in cannot be known, but in a comment it does not matter.
        if not undecoded or UNDECODED not in everything:
            return content
    raise InvalidInput(f"{path}: line {undecoded} is not UTF-8 or UTF-16; save the file as UTF-8")


def content_of(source: Any) -> Mapping[str, Any]:
    """Of a file's path, or of a dict."""
    return (
        load(Path(source))
        if isinstance(source, str | os.PathLike)
        else check.table("study", source)
    )


def _lookalike(line: str) -> str:
    """Names a character that a word processor or a web page has put in place of a plain one."""
    for character in re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line):
        kind = unicodedata.category(character)
        if not character.isascii() and kind[0] in "ZCPS":
            mend = {"Zs": "a plain space", "Pi": '"', "Pf": '"', "Pd": "-", "Sm": "its plain form"}
            what = unicodedata.name(character, "control character").lower()
            action = f"type {mend[kind]} instead" if kind in mend else "delete it"
            return f"; it has a {what} (U+{ord(character):04X}), so {action}"
    return ""


def to_request(content: Mapping[str, Any]) -> pb.CreateStudyRequest:
    check.table("", content, _SETTINGS + _LISTS + _TABLES)
    _check_placement(content)
    for key, example in (
        ("name", 'name = "diffuser"'),
        ("parameters", "a [parameters] table with a line such as x = { low = 0, high = 1 }"),
        ("objectives", 'an [objectives] table with a line such as loss = "minimize"'),
    ):
        if key not in content:
            raise InvalidInput(f"{key}: missing; add {example}")

    def each(key: str) -> Any:
        return check.table(key, content.get(key, {})).items()

    relations = check.sequence("input_constraints", content.get("input_constraints", []))
    definition = pb.Definition(
        parameters=[_parameter(name, entry) for name, entry in each("parameters")],
        context=[_parameter(name, entry, "context", _CONTEXT) for name, entry in each("context")],
        derived=[_derived(name, entry) for name, entry in each("derived")],
        objectives=[_objective(name, entry) for name, entry in each("objectives")],
        constraints=[_constraint(name, entry) for name, entry in each("constraints")],
        input_constraints=[
            check.text(f"input_constraints[{i}]", r) for i, r in enumerate(relations)
        ],
        algorithm=_algorithm(content.get("algorithm", {})),
        seed=check.integer("seed", content["seed"], bits=64) if "seed" in content else None,
        record=[_recorded(entry) for entry in check.sequence("record", content.get("record", []))],
        noisy=check.flag("noisy", content.get("noisy", False)),
        drift=check.flag("drift", content.get("drift", False)),
        fidelity=[_level(name, entry) for name, entry in each("fidelity")],
        early_stopping=_early_stopping(content.get("early_stopping", False)),
        baseline={
            name: _setting(f"baseline.{name}", value, content["parameters"].get(name, {}))
            for name, value in each("baseline")
        },
    )
    return pb.CreateStudyRequest(
        name=check.text("name", content["name"]), definition=definition, settings=settings(content)
    )


def settings(content: Mapping[str, Any]) -> pb.Settings:
    kinds = {"budget": check.integer, "lease_seconds": check.number, "max_lapses": check.integer}
    given: dict[str, Any] = {
        key: kind(key, content[key]) for key, kind in kinds.items() if content.get(key) is not None
    }
    return pb.Settings(**given)


def check_understood(request: pb.CreateStudyRequest, made: pb.Definition) -> None:
    """An older server drops the fields that it does not know."""

    def features(definition: pb.Definition) -> dict[str, object]:
        return {
            "[fidelity]": len(definition.fidelity),
            "[early_stopping]": definition.early_stopping,
            "[context]": len(definition.context),
            "drift": definition.drift,
            "a constraint's estimator": any(each.estimator for each in definition.constraints),
            "[baseline]": bool(definition.baseline),
            "safe": any(each.safe for each in definition.constraints),
            "max_move": any(each.HasField("max_move") for each in definition.parameters),
            "per_batch": any(each.per_batch for each in definition.parameters),
            "catalogue": any(each.choices.columns for each in definition.parameters),
        }

    asked, kept = features(request.definition), features(made)
    if lost := [name for name in asked if asked[name] != kept[name]]:
        raise WrongState(
            f"the server is too old for {' and '.join(lost)}, so study {request.name!r} lacks "
            "that; upgrade the server, and amend the study"
        )


def warn_of_budget(request: pb.CreateStudyRequest, status: Status) -> None:
    """Say so if the study will spend more than its file says."""
    if 0 < request.settings.budget < status.budget and status.spent < status.budget:
        why = "it is refining its choices" if status.refining else "joining a study never lowers it"
        log.warning(
            "the budget is %d here, but %d in the study, which counts, since %s; to lower it, "
            "amend the study",
            *(request.settings.budget, status.budget, why),
        )


def _check_placement(content: Mapping[str, Any]) -> None:
    """In TOML a setting written below a table's heading silently belongs to that table."""
    parameters = content.get("parameters", {})
    for key in _TABLES:
        entries = content.get(key)
        for name, entry in entries.items() if isinstance(entries, Mapping) else ():
            if key == "baseline" and name in check.table("parameters", parameters):
                continue
            if name in _SETTINGS + _LISTS and not isinstance(entry, Mapping | str):
                raise InvalidInput(f"{key}.{name}: belongs at the top of the file; move it up")


def _parameter(
    name: str, entry: Any, table: str = "parameters", keys: tuple[str, ...] = _PARAMETER
) -> pb.Parameter:
    where = f"{table}.{name}"
    if not isinstance(entry, Mapping):
        raise check.wrong(where, "{ low = ..., high = ... } or { choices = [...] }", entry)
    check.table(where, entry, keys)
    shared: dict[str, Any] = {"name": name, "unit": _unit(where, entry)}
    if "default" in entry:
        shared["default_value"] = _setting(f"{where}.default", entry["default"], entry)
    if "max_move" in entry:
        shared["max_move"] = check.number(f"{where}.max_move", entry["max_move"])
    shared["per_batch"] = check.flag(f"{where}.per_batch", entry.get("per_batch", False))
    if "when" in entry:
        shared["when"] = _formula(f"{where}.when", entry["when"], "cooling == 'fins'")
    if key := next((key for key in _LISTED if key in entry), None):
        if extra := [other for other in (*_RANGE, *_LISTED) if other in entry and other != key]:
            raise InvalidInput(f"{where}.{extra[0]}: does not go with {key}; remove one of them")
        if key == "catalogue":
            return pb.Parameter(choices=catalogues.choices(name, entry[key]), **shared)
        given = [entry[key]] if key == "value" else check.sequence(f"{where}.{key}", entry[key])
        values = [check.value(f"{where}.{key}", value) for value in given]
        if key == "choices" or (key == "value" and isinstance(given[0], str | bool)):
            return pb.Parameter(choices=pb.Choices(values=values), **shared)
        return pb.Parameter(ordered=pb.Ordered(values=values), **shared)
    kind = _word(f"{where}.type", entry.get("type", "real"), _TYPES)
    bounds: dict[str, Any] = {
        key: check.flag(f"{where}.{key}", entry.get(key, False)) for key in ("log", "periodic")
    }
    for key in entry.keys() & {"low", "high", "step"}:
        field = f"{where}.{key}"
        bounds[key] = (
            check.number(field, entry[key])
            if kind == "real"
            else check.integer(field, entry[key], 64)
        )
    shared[kind] = bounds
    return pb.Parameter(**shared)


def _setting(where: str, given: Any, parameter: Mapping[str, Any]) -> pb.Value:
    """A catalogue's names are text, though one such as 6204 may be written without quotes."""
    named = "catalogue" in parameter and type(given) is int
    return check.value(where, str(given) if named else given)


def _derived(name: str, entry: Any) -> pb.Derived:
    where, example = f"derived.{name}", "width * height"
    if not isinstance(entry, Mapping):
        return pb.Derived(name=name, formula=_formula(where, entry, example))
    if "formula" not in check.table(where, entry, ("formula", "unit")):
        raise InvalidInput(f'{where}.formula: missing; add one such as formula = "{example}"')
    formula = _formula(f"{where}.formula", entry["formula"], example)
    return pb.Derived(name=name, formula=formula, unit=_unit(where, entry))


def _formula(where: str, given: Any, example: str) -> str:
    if not isinstance(given, str) or not given.strip():
        raise check.wrong(where, f'a formula in quotes, such as "{example}"', given)
    return check.text(where, given)


def _objective(name: str, entry: Any) -> pb.Objective:
    where = f"objectives.{name}"
    if not isinstance(entry, Mapping):
        if not isinstance(entry, str) or entry.strip().lower().startswith("target"):
            raise check.wrong(where, '"minimize", "maximize" or { target = ... }', entry)
        return pb.Objective(name=name, goal=_word(where, entry, _GOALS))
    check.table(where, entry, ("goal", "target", "reference", "estimator", "level", "unit"))
    if "goal" in entry and "target" in entry:
        raise InvalidInput(
            f"{where}.goal: does not go with target, whose distance is always minimised; "
            "remove one of them"
        )
    if "goal" not in entry and "target" not in entry:
        raise InvalidInput(
            f'{where}.goal: missing; add goal = "minimize" or "maximize", or a target'
        )
    goal = _word(f"{where}.goal", entry.get("goal", "minimize"), _GOALS)
    numbers = check.values(
        where, {key: entry[key] for key in entry if key in ("target", "reference", "level")}
    )
    objective = pb.Objective(name=name, goal=goal, unit=_unit(where, entry), **numbers)  # type: ignore[arg-type]
    if "estimator" in entry:
        objective.estimator = _word(f"{where}.estimator", entry["estimator"], _ESTIMATORS)
    return objective


def _constraint(name: str, entry: Any) -> pb.Constraint:
    where = f"constraints.{name}"
    if not isinstance(entry, Mapping):
        raise check.wrong(where, "{ min = ... }, { max = ... } or both", entry)
    check.table(where, entry, ("min", "max", "safe", "estimator", "level", "unit"))
    numbers = check.values(where, {k: entry[k] for k in entry if k in ("min", "max", "level")})
    constraint = pb.Constraint(name=name, unit=_unit(where, entry), **numbers)  # type: ignore[arg-type]
    constraint.safe = check.flag(f"{where}.safe", entry.get("safe", False))
    if "estimator" in entry:
        constraint.estimator = _word(f"{where}.estimator", entry["estimator"], _ESTIMATORS)
    return constraint


def _recorded(entry: Any) -> pb.Recorded:
    if not isinstance(entry, Mapping):
        return pb.Recorded(name=check.text("record", entry))
    name = check.text("record.name", check.table("record", entry, ("name", "unit")).get("name"))
    return pb.Recorded(name=name, unit=_unit(f"record.{name}", entry))


def _level(name: str, entry: Any) -> pb.FidelityLevel:
    where = f"fidelity.{name}"
    if not isinstance(entry, Mapping):
        raise check.wrong(where, "a level such as { cost = 1, mesh = 20 }", entry)
    own = dict(check.table(where, entry))
    if "cost" not in own:
        raise InvalidInput(f"{where}.cost: missing; add what a run costs, such as its minutes")
    cost = check.number(f"{where}.cost", own.pop("cost"))
    return pb.FidelityLevel(name=name, cost=cost, settings=check.params(where, own))


def _early_stopping(entry: Any) -> bool:
    if not isinstance(entry, Mapping):
        return check.flag("early_stopping", entry)
    for key in entry:
        mend = "move it to [simulator]" if key == "progress" else "its presence turns it on"
        raise InvalidInput(f"early_stopping.{key}: this table takes no keys; {mend}")
    return True


def _unit(where: str, entry: Mapping[str, Any]) -> str:
    return check.text(f"{where}.unit", entry.get("unit", ""))


def _algorithm(entry: Any) -> pb.Algorithm:
    options: dict[str, Any]
    options = {"name": entry} if isinstance(entry, str) else dict(check.table("algorithm", entry))
    name = check.text("algorithm.name", options.pop("name", "auto"))
    for option in [option for option in options if isinstance(options[option], Mapping)]:
        options |= {f"{option}.{key}": item for key, item in options.pop(option).items()}
    if isinstance(options.get("weights"), list):
        raise check.wrong("algorithm.weights", "a table such as { loss = 2 }", options["weights"])
    return pb.Algorithm(name=name, options=check.params("algorithm", options))


def _word(where: str, given: Any, meanings: Mapping[str, Any]) -> Any:
    if not isinstance(given, str):
        raise check.wrong(where, " or ".join(map(repr, meanings)), given)
    if (word := given.strip().lower()) not in meanings:
        raise InvalidInput(f"{where}: {given!r} is not known; {suggest(word, meanings)}")
    return meanings[word]
