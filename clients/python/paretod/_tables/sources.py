"""Finds a study's table in a file: its encoding, its delimiter or sheet, and its header."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from paretod._errors import InvalidInput, suggest
from paretod._tables import grids
from paretod._tables.grids import Grid, Row
from paretod._tables.layout import ID, REASON, STATE, Layout, escaped
from paretod._text import decodings

_HEADER_WITHIN = 200  # rows


@dataclass(frozen=True)
class Table:
    header: list[str]
    places: dict[str, int]  # by the layout's columns
    rows: list[Row]  # below the header
    delimiter: str


def readings(data: bytes, layout: Layout, sheet: str | None) -> Iterator[Table]:
    """The table, once for each encoding in which it has a header."""
    if grids.is_workbook(data):
        yield _table(_chosen(grids.sheets(data), layout, sheet), layout)
        return
    if sheet is not None:
        raise InvalidInput("--sheet: only a workbook has sheets; leave it out")
    refusals, found = [], False
    for text in decodings(data):
        try:
            if text.lstrip().startswith(("{", "[{", "[\n", "[\r", "[ ", "[]")):
                grid = _from_json(text, layout)
            else:
                best = max(
                    grids.splittings(text, _HEADER_WITHIN), key=lambda g: _header(g, layout)[0]
                )
                grid = grids.split(text, best.delimiter)
            table, found = _table(grid, layout), True
        except InvalidInput as refusal:
            refusals.append(refusal)
            continue
        yield table
    if not found:
        raise refusals[0]


def _needed(layout: Layout) -> list[str]:
    return [*layout.parameters, *layout.outputs.values()]


def _places(header: list[Any], layout: Layout) -> dict[str, list[int]]:
    places = grids.columns(header, [*_needed(layout), *filter(layout.is_free, (ID, STATE, REASON))])
    for name, column in layout.outputs.items():
        if column not in places and name in places:  # it is a parameter too
            places[column] = places[name]
    return places


def _header(grid: Grid, layout: Layout) -> tuple[int, int]:
    """How many of the study's columns the likeliest header has, and its place among the rows."""
    needed, best = set(_needed(layout)), (0, 0)
    for place, (_, cells) in enumerate(grid.rows[:_HEADER_WITHIN]):
        if (count := len(needed & _places(cells, layout).keys())) > best[0]:
            best = count, place
        if count == len(needed):
            break
    return best


def _chosen(sheets: list[Grid], layout: Layout, name: str | None) -> Grid:
    by_name = {grid.sheet: grid for grid in sheets}
    if name is not None and name not in by_name:
        raise InvalidInput(f"--sheet: there is no sheet {name!r}; {suggest(name, by_name)}")
    if name is not None:
        return by_name[name]
    counts = {grid.sheet: _header(grid, layout)[0] for grid in sheets}
    if len(whole := [sheet for sheet in counts if counts[sheet] == len(_needed(layout))]) > 1:
        raise InvalidInput(
            f"the sheets {', '.join(map(repr, whole))} all have the study's columns; "
            "choose one with --sheet"
        )
    return max(sheets, key=lambda grid: counts[grid.sheet], default=Grid([]))


def _table(grid: Grid, layout: Layout) -> Table:
    if grid.fault or not grid.rows:
        raise InvalidInput(grid.fault or "it is empty")
    count, place = _header(grid, layout)
    number, header = grid.rows[place][0], list(map(str, grid.rows[place][1]))
    if not count:
        raise InvalidInput(f"it has no header; add a row that names {', '.join(_needed(layout))}")
    places = _places(header, layout)
    spare = [cell for i, cell in enumerate(header) if [i] not in places.values()]
    for name in _needed(layout):
        if name not in places:
            close = get_close_matches(name, spare, n=1)
            mend = f"rename {close[0]!r}, if that is it" if close else "add one"
            raise InvalidInput(f"row {number}: the header has no column {name!r}; {mend}")
    owners: dict[int, str] = {}
    for name, (first, *more) in places.items():
        if more:
            raise InvalidInput(
                f"row {number}: columns {first + 1} and {more[0] + 1} could both be {name!r}; "
                "rename or remove one"
            )
        if (other := owners.setdefault(first, name)) != name and layout.outputs.get(other) != name:
            raise InvalidInput(
                f"row {number}: column {header[first]!r} could be {other!r} or {name!r}; "
                "give each a column with its exact name"
            )
    chosen = {name: found[0] for name, found in places.items()}
    return Table(header, chosen, grid.rows[place + 1 :], grid.delimiter)


def _from_json(text: str, layout: Layout) -> Grid:
    """As `export` writes it, or a list of objects by column. A row is a trial, counted from 1."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"it is not valid JSON: {error}") from None
    entries: Any = content.get("trials") if isinstance(content, dict) else content
    flat: list[tuple[int, dict[str, Any]]] = []
    try:
        for number, entry in enumerate(entries, 1):
            if not isinstance(entry.get("params"), dict):
                flat.append((number, entry))
                continue
            own = {ID: number, STATE: entry.get("state", ""), REASON: entry.get("reason", "")}
            for values in entry.get("readings") or [entry.get("values") or {}]:
                outputs = {layout.outputs.get(name, name): v for name, v in values.items()}
                blank = dict.fromkeys(layout.outputs.values() if own[STATE] else ())
                free = {key: value for key, value in own.items() if layout.is_free(key)}
                flat.append((number, free | entry["params"] | blank | outputs))
    except (AttributeError, TypeError):
        raise InvalidInput(
            'it needs a list "trials" of objects with "params" and "values"'
        ) from None
    header = list(dict.fromkeys(key for _, entry in flat for key in entry)) or _needed(layout)

    def cell(value: Any) -> Any:
        return "" if value is None else escaped(value) if isinstance(value, str) else value

    return Grid(
        [(0, header), *((number, [cell(row.get(key)) for key in header]) for number, row in flat)]
    )
