"""Reads the values of a result from what a simulator wrote."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from paretod._errors import InvalidInput
from paretod._tables import grids
from paretod._tables.grids import Grid
from paretod._tables.numbers import Ambiguous, decimal_marks, to_local_number

_GAP = r"[^\S\n]"
_LINE = rf"""^{_GAP}*["']?(?:{{}})["']?(?:{_GAP}*[=:;,|]{_GAP}*|{_GAP}+|$)(.*)"""
_LARGEST_TABLE = 4 * 2**20


@dataclass(frozen=True)
class Outcome:
    """What an attempt gave."""

    values: dict[str, float] = field(default_factory=dict)
    failure: str | None = None


def read(
    text: str, source: str, names: Sequence[str], patterns: Mapping[str, re.Pattern[str]]
) -> Outcome:
    """The named values: by pattern where there is one, else from JSON, from `name value` lines,
    or from the last row of a table.

    Where a value appears several times, as in a solver's log, the last counts.
    """
    if not text.strip():
        return Outcome(failure=f"{source} is empty")
    plain = [name for name in names if name not in patterns]
    try:
        content = _json_object(text) if plain else None
    except ValueError as error:
        return Outcome(failure=f"{source} is not valid JSON: {error}")
    matched = {
        name: found[-1]
        for name, pattern in patterns.items()
        if (found := [match[1] or "" for match in pattern.finditer(text)])
    }
    if content is None:
        given = {
            name: rest for name in plain if (rest := _last_line(text, name, names)) is not None
        }
    else:
        places = grids.columns(list(content), plain)
        given = {n: list(content.values())[at[0]] for n, at in places.items() if len(at) == 1}
    missing = {n: _missing(n, patterns, content, text) for n in names if n not in matched | given}
    outcome = _numbers(matched | given, source, names, missing)
    if outcome.failure and plain and content is None and len(text) < _LARGEST_TABLE:
        for grid in grids.splittings(text):
            if row := _last_row(grid, plain):
                return _numbers(matched | row, source, names, missing)
    return outcome


def read_workbook(data: bytes, source: str, names: Sequence[str]) -> Outcome:
    try:
        sheets = grids.sheets(data)
    except InvalidInput as error:
        return Outcome(failure=f"{source}: {error}")
    rows = ("\t".join(map(str, cells)) for grid in sheets for _, cells in grid.rows)
    return read("\n".join(rows), source, names, {})


def _numbers(
    given: Mapping[str, Any], source: str, names: Sequence[str], missing: Mapping[str, str]
) -> Outcome:
    marks = decimal_marks(map(str, given.values()))
    values, faults = {}, []
    for name in names:
        if name not in given:
            faults.append(missing[name])
            continue
        text = str(given[name])
        # A program's 1.250 has a decimal point, unless its other numbers have commas.
        decimal = "." if "," not in marks or isinstance(given[name], float) else ","
        try:
            number = to_local_number(text, None if len(marks) > 1 and "," in text else decimal)
        except Ambiguous as doubt:
            faults.append(f"{name} is unclear: {doubt}")
            continue
        if number is None:
            faults.append(f"{name} is {text[:60]!r}, which is not a number")
        else:
            values[name] = number
    return Outcome(values, f"in {source}, {'; '.join(faults)}" if faults else None)


def _last_line(text: str, name: str, names: Iterable[str]) -> str | None:
    """What follows the name: as it is spelt, or else in any case and spacing."""
    lines = re.findall(_LINE.format(re.escape(name)), text, re.MULTILINE)
    if not lines and sum(grids.folded(other) == grids.folded(name) for other in names) == 1:
        loose = r"[ \t_-]*".join(map(re.escape, re.split(r"[\s_-]+", name)))
        unit = rf"(?:{_GAP}*[(\[][^\n)\]]*[)\]])?"
        lines = re.findall(_LINE.format(loose + unit), text, re.MULTILINE | re.IGNORECASE)
    return _without_unit(lines[-1]) if lines else None


def _last_row(grid: Grid, names: Sequence[str]) -> dict[str, str] | None:
    """By name, the cells of the last row under a header that has each name once."""
    for start, (_, header) in enumerate([] if grid.fault else grid.rows[:200]):
        header = header[1:] if header[0] == "#" and grid.delimiter == " " else header
        places = grids.columns(header, names)
        if len(places) < len(names) or any(len(found) > 1 for found in places.values()):
            continue
        # A last row that is cut short must not leave an earlier one standing.
        rows = [cells for _, cells in grid.rows[start + 1 :] if not cells[0].startswith("#")]
        # Nor must a log's sentence that happens to hold the names pass for a header.
        prose = grid.delimiter == " " and any(
            to_local_number(cell, ".", stated=True) is None for row in rows for cell in row
        )
        if rows and len(rows[-1]) == len(header) and not prose:
            return {name: rows[-1][found[0]] for name, found in places.items()}
    return None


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
    whole = rest.strip() if others and re.match(r"[-+.,]?[0-9]", others[0]) else first
    # Numbers in a row, such as 12 500, may be one number or two.
    return whole.rstrip(";,").strip("\"'").replace(" ", "  ")


def _missing(
    name: str, patterns: Mapping[str, re.Pattern[str]], content: dict[str, Any] | None, text: str
) -> str:
    if name in patterns:
        return f"the pattern for {name} matches nothing"
    present = list(content or set(re.findall(r"^\s*([^\s=:]+)", text[-20_000:], re.MULTILINE)))
    alike = [word for word in present if word.lower() == name.lower()]
    close = alike or get_close_matches(name, present, n=1, cutoff=0.75)
    return f"{name} is missing" + (f" (there is {close[0]!r})" if close else "")
