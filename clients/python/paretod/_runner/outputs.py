"""Reads the values of a result from what a simulator wrote."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

_DIGITS = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_NUMBER = re.compile(rf"[-+]?(?:{_DIGITS}(?:[ed][-+]?[0-9]+)?|nan|inf|infinity)", re.IGNORECASE)
_LINE = r"^[^\S\n]*{name}(?:[^\S\n]*[=:][^\S\n]*|[^\S\n]+|$)(.*)"


@dataclass(frozen=True)
class Outcome:
    """What an attempt gave."""

    values: dict[str, float] = field(default_factory=dict)
    failure: str | None = None


def to_number(text: str) -> float | None:
    """Also reads Fortran's 1.5D+03. None for anything else, such as 1,5 or 10k."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text):
        return None
    return float(text.lower().replace("d", "e"))


def read(
    text: str, source: str, names: Sequence[str], patterns: Mapping[str, re.Pattern[str]]
) -> Outcome:
    """The named values: by pattern where there is one, else from JSON or `name value` lines.

    Where a value appears several times, as in a solver's log, the last counts.
    """
    if not text.strip():
        return Outcome(failure=f"{source} is empty")
    try:
        content = _json_object(text) if set(names) - set(patterns) else None
    except ValueError as error:
        return Outcome(failure=f"{source} is not valid JSON: {error}")

    values, faults = {}, []
    for name in names:
        found: list[Any]
        if name in patterns:
            found = [match[1] or "" for match in patterns[name].finditer(text)]
        elif content is not None:
            found = [content[name]] if name in content else []
        else:
            lines = re.findall(_LINE.format(name=re.escape(name)), text, re.MULTILINE)
            found = [_without_unit(rest) for rest in lines[-1:]]
        if not found:
            faults.append(_missing(name, patterns, content, text))
        elif (number := to_number(str(found[-1]))) is None:
            faults.append(f"{name} is {str(found[-1])[:60]!r}, which is not a number")
        else:
            values[name] = number
    return Outcome(values, f"in {source}, {'; '.join(faults)}" if faults else None)


def _json_object(text: str) -> dict[str, Any] | None:
    """The object that is the whole text, or else its last line."""
    text = text.strip()
    last = text.rpartition("\n")[2].strip()
    fault = None
    for candidate in (text, last):
        if candidate.startswith("{"):
            try:
                return dict(json.loads(candidate, parse_int=str))
            except ValueError as error:
                fault = fault or error
    if fault and text.startswith("{"):
        raise fault
    return None


def _without_unit(rest: str) -> str:
    """Drops "kPa" from "12.5 kPa", but not the 500 from "12 500"."""
    first, *others = rest.split(maxsplit=1) or [""]
    return rest.strip() if others and re.match(r"[-+.,]?[0-9]", others[0]) else first


def _missing(
    name: str, patterns: Mapping[str, re.Pattern[str]], content: dict[str, Any] | None, text: str
) -> str:
    if name in patterns:
        return f"the pattern for {name} matches nothing"
    present = list(content or set(re.findall(r"^\s*([^\s=:]+)", text[-20_000:], re.MULTILINE)))
    alike = [word for word in present if word.lower() == name.lower()]
    close = alike or get_close_matches(name, present, n=1, cutoff=0.75)
    return f"{name} is missing" + (f" (there is {close[0]!r})" if close else "")
