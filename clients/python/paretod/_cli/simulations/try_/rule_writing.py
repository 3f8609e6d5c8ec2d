"""Puts rules into a study file, and leaves the rest of it as it was written."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from paretod import Error
from paretod._runner.reading.by_rule.rules import Rule
from paretod._text.decoding import encoding_of, read_bytes, with_newlines
from paretod._text.saving import write_file


def with_rules(content: Mapping[str, Any], rules: Mapping[str, Rule]) -> dict[str, Any]:
    """A rule takes the place of its output's pattern."""
    simulator = dict(content["simulator"])
    patterns = {n: text for n, text in simulator.pop("patterns", {}).items() if n not in rules}
    read = simulator.pop("read", {}) | {name: rule.keys for name, rule in rules.items()}
    exact = {key: table for key, table in (("patterns", patterns), ("read", read)) if table}
    return {**content, "simulator": simulator | exact}


def write_rules(file: Path, rules: Mapping[str, Rule]) -> None:
    """In the file's own encoding and line endings."""
    encoding = encoding_of(data := read_bytes(file, "study file"))
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    text = data.decode(encoding, errors)
    mark = text[: len(text) - len(text.lstrip("\ufeff"))]
    ending = next((each for each in ("\r\n", "\r") if each in text), "\n")
    text = with_newlines(text.removeprefix(mark)).rstrip("\x1a\0")
    try:
        edited = _edited(text, rules)
        # Some layouts of TOML are easily spoilt, so what the file now means is checked.
        kept = repr(_sorted(with_rules(tomllib.loads(edited), {}))) == repr(
            _sorted(with_rules(tomllib.loads(text), rules))
        )
    except (ValueError, KeyError):
        kept = False
    if not kept:
        raise Error(
            f"{file} is laid out so that the rules cannot be added safely; add them by hand"
        )
    target = file.resolve()
    mode = target.stat().st_mode
    write_file(target, (mark + edited.replace("\n", ending)).encode(encoding, errors))
    target.chmod(mode)


def _edited(text: str, rules: Mapping[str, Rule]) -> str:
    import tomlkit
    from tomlkit.items import InlineTable

    document: Any = tomlkit.parse(text if text.endswith("\n") else text + "\n")
    simulator = document["simulator"]
    for name in rules.keys() & simulator.get("patterns", {}).keys():
        del simulator["patterns"][name]
    values = {name: tomlkit.value(str(rule)) for name, rule in rules.items()}
    if "read" in simulator:
        for name, value in values.items():
            simulator["read"][name] = value
        return tomlkit.dumps(document)
    entries = [rule.entry(name) for name, rule in rules.items()]
    if isinstance(simulator, InlineTable):
        simulator["read"] = tomlkit.value("{ " + ", ".join(entries) + " }")
        return tomlkit.dumps(document)
    return "\n".join([tomlkit.dumps(document).rstrip("\n"), "", "[simulator.read]", *entries, ""])


def _sorted(content: Any) -> Any:
    """The same however its tables are ordered."""
    if isinstance(content, Mapping):
        return sorted((key, _sorted(value)) for key, value in content.items())
    return content
