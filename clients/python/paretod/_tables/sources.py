"""Finds a study's table in a file: its encoding, its delimiter or sheet, and its header."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from itertools import zip_longest
from typing import Any

from paretod._definition.layout import (
    ASKED,
    FIDELITY,
    FINGERPRINT,
    ID,
    NOTE,
    OUTSIDE,
    REASON,
    SOURCE,
    STATE,
    STUDY,
    Layout,
    escaped,
    with_unit,
)
from paretod._errors import InvalidInput, suggest
from paretod._grids import grids, headers
from paretod._grids.grids import Grid, Row
from paretod._grids.headers import Header, Places
from paretod._text.decoding import decoded, encodings
from paretod._values.names import columns
from paretod._values.outputs import with_errors

_HEADER_WITHIN = 200  # rows
_MOST_NAMED = 50  # columns, in a remark
_HIDDEN = "it is hidden or filtered out in the workbook, and is read like any other"
_LABELS = (ID, STATE, REASON, NOTE, STUDY, FIDELITY, OUTSIDE, ASKED, SOURCE, FINGERPRINT)
_OTHER_STATES = ("state", "trial_status", "status")  # as other programs head a trial's state
_OTHER_LEVELS = ("fidelity", "fidelity level", "level")


@dataclass(frozen=True)
class Table:
    header: Header
    places: dict[str, int]  # by the layout's columns
    rows: list[Row]  # below the header
    remarks: dict[int, str]  # by row: on the header, and on those that are hidden


def readings(data: bytes, layout: Layout, sheet: str | None) -> Iterator[Table]:
    """The table, once for each encoding in which it has a header."""
    if grids.is_workbook(data):
        yield table_in(_chosen(grids.sheets(data), layout, sheet), layout)
        return
    if sheet is not None:
        raise InvalidInput("--sheet: only a workbook has sheets; leave it out")
    refusals, found = [], False
    for text in (decoded(data, encoding) for encoding in encodings(data)):
        try:
            if text.lstrip().startswith(("{", "[{", "[\n", "[\r", "[]")) or re.match(
                r"\s*\[\s+[{\]]", text
            ):
                grid = _from_json(text, layout)
            else:
                grid = grids.split(text, _delimiter(text, layout))
            table, found = table_in(grid, layout), True
        except InvalidInput as refusal:
            refusals.append(refusal)
            continue
        yield table
    if not found:
        raise refusals[0]


def _delimiter(text: str, layout: Layout) -> str:
    """The one that gives the best header. But spaces part the words of any heading, so they count
    only if the rows fit that, or fit no other."""
    scores = {g.delimiter: _header(g, layout)[0] for g in grids.splittings(text, _HEADER_WITHIN)}
    if not scores[grids.SPACES][1] and any(count and fits for count, fits in scores.values()):
        del scores[grids.SPACES]
    return max(scores, key=scores.__getitem__)


def _places(headings: Sequence[str], layout: Layout) -> Places:
    ours = {layout.heading(column): column for column in (*layout.units, *layout.errors)}
    headings = [ours.get(heading.removeprefix("'"), heading) for heading in headings]
    labels = filter(layout.is_free, _LABELS)
    places = columns(headings, [*layout.columns, *layout.errors, *labels])
    for name, column in layout.outputs.items():
        if column not in places and name in places:  # it is a parameter too
            places[column] = places[name]
    if not places:
        return places
    taken = {place for found in places.values() for place in found}
    spare = ["" if place in taken else heading for place, heading in enumerate(headings)]
    if layout.is_free(STATE) and STATE not in places:
        states = columns(spare, _OTHER_STATES)
        if first := next((states[other] for other in _OTHER_STATES if other in states), None):
            places[STATE] = first[:1]
    if layout.levels and FIDELITY not in places and (found := columns(spare, _OTHER_LEVELS)):
        places[FIDELITY] = [place for each in found.values() for place in each]
    if not layout.by_trial:
        return _by_order(spare, layout) | places
    if ID not in places and (found := columns(spare, ["trial", "trial id"])):
        places[ID] = next(iter(found.values()))
    return places if any(column in places for column in layout.outputs.values()) else {}


def _by_order(headings: Sequence[str], layout: Layout) -> Places:
    """Optuna numbers the objectives in its tables, unless it has been given their names."""
    count = len(layout.objectives)
    numbered = [h for h in headings if re.fullmatch(r"value|values_\d+", h)]
    if numbered not in ([f"values_{i}" for i in range(count)], ["value"] * (count == 1)):
        return {}
    pairs = zip(layout.objectives, numbered, strict=False)
    return {
        layout.outputs[name]: [headings.index(h)] for name, h in pairs if name in layout.outputs
    }


def _header(grid: Grid, layout: Layout) -> tuple[tuple[int, bool], int]:
    """How good the likeliest header is, and its place among the rows. A good one has many of the
    study's columns, and rows that fit it."""
    needed, best = set(layout.needed), ((0, False), 0)
    for place in range(min(len(grid.rows), _HEADER_WITHIN)):
        header = headers.header_at(grid, place, partial(_places, layout=layout))
        below = grid.rows[place + 1 : place + 6]
        score = len(needed & header.places.keys()), any(map(header.cells, below))
        if score[0] > best[0][0]:
            best = score, place
        if score[0] == len(needed):
            break
    return best


def _chosen(sheets: list[Grid], layout: Layout, name: str | None) -> Grid:
    by_name = {grid.sheet: grid for grid in sheets}
    if name is not None and name not in by_name:
        raise InvalidInput(f"--sheet: there is no sheet {name!r}; {suggest(name, by_name)}")
    if name is not None:
        return by_name[name]
    counts = {grid.sheet: _header(grid, layout)[0][0] for grid in sheets}
    enough = max([2, *counts.values()]) if layout.overlapping else len(layout.needed)
    if len(whole := [sheet for sheet in counts if counts[sheet] == enough]) > 1:
        raise InvalidInput(
            f"the sheets {', '.join(map(repr, whole))} all have the study's columns; "
            "choose one with --sheet"
        )
    return max(sheets, key=lambda grid: counts[grid.sheet], default=Grid([]))


def table_in(grid: Grid, layout: Layout) -> Table:
    if grid.fault or not grid.rows:
        raise InvalidInput(grid.fault or "it is empty")
    (count, _), place = _header(grid, layout)
    if not count and layout.overlapping:
        raise InvalidInput(f"it has none of the study's columns: {_listed(layout.needed)}")
    if not count:
        names = [*layout.needed, *(layout.outputs.values() if layout.by_trial else ())]
        raise InvalidInput(f"it has no header; add a row that names {', '.join(names)}")
    found = headers.header_at(grid, place, partial(_places, layout=layout))
    number, header, places = grid.rows[place].number, found.headings, found.places
    where = f"row {number}: " if number else ""  # a data frame's header is in no row
    spare = [cell for i, cell in enumerate(header) if [i] not in places.values()]
    if fault := _lacking(layout, places, spare):
        raise InvalidInput(where + fault)
    for column, name in layout.errors.items():
        if column in places and layout.outputs[name] not in places:
            raise InvalidInput(f"{where}the header has {column!r}, but no column {name!r}; add one")
    owners: dict[int, str] = {}
    for name, (first, *more) in places.items():
        if more:
            raise InvalidInput(
                f"{where}columns {first + 1} and {more[0] + 1} could both be {name!r}; "
                "rename or remove one"
            )
        if (other := owners.setdefault(first, name)) != name and layout.outputs.get(other) != name:
            raise InvalidInput(
                f"{where}column {header[first]!r} could be {other!r} or {name!r}; "
                "give each a column with its exact name"
            )
    chosen = {name: found[0] for name, found in places.items()}
    guessed = [
        f"{header[at[0]]} is taken for {name}"
        for name, at in _by_order(header, layout).items()
        if name not in columns(header, [name]) and places.get(name) == at
    ]
    derived = [name for name in layout.derived if name in places]
    remarks = [f"by their order, {', '.join(guessed)}"] * bool(guessed)
    if derived and not layout.by_trial:
        remarks.append(f"passed over, as the study works them out: {', '.join(derived)}")
    rows = grid.rows[place + 1 :]
    if unused := _unused(found, chosen, rows):
        remarks.append(f"passed over, as the study has no such names: {unused}")
    if layout.overlapping and (lacking := [c for c in layout.told_columns if c not in places]):
        remarks.append(f"lacking, as it has no such columns: {_listed(lacking)}")
    hidden = {row.number: _HIDDEN for row in rows if row.number in grid.hidden}
    return Table(found, chosen, rows, hidden | ({number: "; ".join(remarks)} if remarks else {}))


def _lacking(layout: Layout, places: Places, spare: list[str]) -> str:
    """Why the header's columns are too few, if they are."""
    if layout.overlapping:
        for kind, names in ("parameter", layout.parameters), ("output", layout.outputs.values()):
            if not places.keys() & names:
                return f"it shares no {kind} with the study, which has {_listed(list(names))}"
    elif name := next((name for name in layout.needed if name not in places), None):
        close = get_close_matches(name, spare, n=1)
        mend = f"rename {close[0]!r}, if that is it" if close else "add one"
        elsewhere = ". Results from elsewhere may lack it, with --source" * (not layout.by_trial)
        return f"the header has no column {name!r}; {mend}{elsewhere * bool(layout.outputs)}"
    return ""


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _unused(header: Header, places: dict[str, int], rows: Sequence[Row]) -> str:
    """The headings of the other columns that hold anything, but for those of our own exports."""
    taken = set(places.values())
    unused = [
        " ".join(heading.split())[:60]
        for place, heading in enumerate(header.headings)
        if place not in taken and heading.strip() and not heading.startswith("trial.")
        if any(str(row.cells[place]).strip() for row in rows if place < len(row.cells))
    ]
    return _listed(unused)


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
            own = {STATE: entry.get("state", ""), REASON: entry.get("reason", "")}
            own |= {
                ID: entry.get("id", "") if layout.by_trial else number,
                NOTE: entry.get("note", ""),
            }
            labels = {FIDELITY: "fidelity", SOURCE: "source", FINGERPRINT: "fingerprint"}
            own |= {column: entry[key] for column, key in labels.items() if entry.get(key)}
            own |= {OUTSIDE: True} if entry.get("outside") else {}
            own |= {ASKED: json.dumps(entry["asked"])} if entry.get("asked") else {}
            readings = entry.get("readings") or [entry.get("values") or {}]
            for values, errors in zip_longest(readings, entry.get("reading_errors") or ()):
                errors = (entry.get("errors") or {}) | (errors or {})
                outputs = {
                    layout.outputs.get(name, name): value
                    for name, value in values.items()
                    if name in layout.outputs or name not in layout.columns
                }
                outputs = with_errors(outputs, errors, layout.errors)
                blank = dict.fromkeys(layout.outputs.values() if own[STATE] else ())
                blank |= dict.fromkeys(layout.parameters if own.keys() & {OUTSIDE, SOURCE} else ())
                free = {key: value for key, value in own.items() if layout.is_free(key)}
                inputs = entry["params"] | (entry.get("context") or {})
                flat.append(
                    (number, free | ({} if layout.overlapping else blank) | inputs | outputs)
                )
        units = dict(content.get("units") or {}) if isinstance(content, dict) else {}
    except (AttributeError, TypeError, ValueError):
        raise InvalidInput(
            'it needs a list "trials" of objects with "params" and "values"'
        ) from None
    header = list(dict.fromkeys(key for _, entry in flat for key in entry)) or layout.needed

    def cell(value: Any) -> Any:
        return "" if value is None else escaped(value) if isinstance(value, str) else value

    rows = (Row(number, [cell(entry.get(key)) for key in header]) for number, entry in flat)
    return Grid([Row(0, [with_unit(key, units.get(key, "")) for key in header]), *rows])
