"""A catalogue, from a file or from a table of rows, as a parameter's choices."""

import logging
import math
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from paretod._errors import InvalidInput
from paretod._grids import grids, headers
from paretod._grids.grids import SPACES, Cell, Grid, Row
from paretod._grids.headers import Header
from paretod._grids.workbooks import UNSAVED, says_percent
from paretod._text.decoding import decoded, encodings, read_bytes, shown
from paretod._values import checks as check
from paretod._values import units
from paretod._values.names import folded, unescaped
from paretod._values.numbers import Ambiguous, decimal_marks, is_number, to_local_number
from paretod.v1 import paretod_pb2 as pb

_SAMPLED = 200  # rows, in which the header is looked for
_TEXT = "text"  # in brackets after a heading, it makes categories of what look like numbers
_QUANTITY = re.compile(r"[$€£¥]\s*[\d.,]+|[-+<>~≈]?\s*[\d.,]*\d(\s*)(\D[^\s]*)?")

log = logging.getLogger("paretod")


def choices(name: str, given: Any) -> pb.Choices:
    where = f"parameters.{name}.catalogue"
    if isinstance(given, Mapping):
        return _from_table(where, given)
    if not isinstance(given, str | os.PathLike):
        raise check.wrong(where, "a file, or a table such as { m1 = { mass = 0.4 } }", given)
    data = read_bytes(path := Path(given).expanduser(), where)
    try:
        return _from_file(data, name, path.name)
    except InvalidInput as error:
        raise InvalidInput(f"{where}: {path.name}: {error}") from None


def _from_table(where: str, rows: Mapping[str, Any]) -> pb.Choices:
    rows = {n: check.table(f"{where}.{n}", row) for n, row in check.table(where, rows).items()}
    found = pb.Choices(values=[pb.Value(text=name) for name in rows])
    for heading in dict.fromkeys(heading for row in rows.values() for heading in row):
        if lacking := [name for name, row in rows.items() if row.get(heading) in (None, "")]:
            raise InvalidInput(f"{where}.{lacking[0]}.{heading}: missing; every row needs it")
        cells = {f"{where}.{name}.{heading}": row[heading] for name, row in rows.items()}
        column = found.columns.add(name=heading)
        if all(isinstance(cell, str | bool) for cell in cells.values()):
            column.categories.extend(check.text(at, shown(cell)) for at, cell in cells.items())
        else:
            column.numbers.extend(check.number(at, cell) for at, cell in cells.items())
    if not found.columns:
        raise InvalidInput(f"{where}: needs rows, and something that describes them; see choices")
    return found


@lru_cache(maxsize=8)  # one command makes several requests of its study file
def _from_file(data: bytes, parameter: str, file: str) -> pb.Choices:
    grid = _sheet(grids.sheets(data), parameter) if grids.is_workbook(data) else _split(data, file)
    if grid.fault or not grid.rows:
        raise InvalidInput(grid.fault or "it is empty")
    if not (found := _header(grid)):
        raise InvalidInput(
            "it needs a header, such as name,mass,cost, with a row for each part below that"
        )
    place, header = found
    rows = _parts(grid.rows[place + 1 :], header)
    if hidden := [row.number for row in rows if row.number in grid.hidden]:
        log.warning("%s: row %d is hidden or filtered out, and is read too", file, hidden[0])
    headings, rows = _with_units(header.headings, rows)
    if not rows:
        raise InvalidInput("it has no rows below its header")
    numbers = [row.number for row in rows]
    columns = [
        (heading.strip(), dict(zip(numbers, cells, strict=True)))
        for heading, *cells in zip(headings, *(row.cells for row in rows), strict=True)
        if any(map(_text, cells))
    ]
    if len(columns) < 2:
        raise InvalidInput("it needs a column of names, and then some that describe them")
    if len(columns) > 2 and _is_index(*columns[0], following=columns[1][1]):
        del columns[0]
    names = _names(columns[0][1])
    if header.summary([names[-1]]):
        raise InvalidInput(
            f"row {numbers[-1]}: {names[-1]!r} looks like a summary of other rows; remove it"
        )
    marks = decimal_marks({c for _, cells in columns[1:] for c in cells.values() if type(c) is str})
    # Where semicolons part the cells, a point may well part thousands.
    usual = None if grid.delimiter == ";" or "," in marks else "."
    decimal = marks.pop() if len(marks) == 1 else usual
    described = [_column(heading, cells, decimal) for heading, cells in columns[1:]]
    for name, count in Counter(column.name for column in described).items():
        if count > 1:
            raise InvalidInput(f"{count} columns are named {name!r}; rename or remove one")
    return pb.Choices(values=[pb.Value(text=name) for name in names], columns=described)


def _sheet(sheets: list[Grid], parameter: str) -> Grid:
    tables = [grid for grid in sheets if _header(grid)] or sheets[:1]
    named = [grid for grid in tables if folded(grid.sheet).startswith(folded(parameter))]
    if len(tables := named or tables) > 1:
        raise InvalidInput(
            f"the sheets {', '.join(repr(grid.sheet) for grid in tables)} all have a table; "
            f"name the catalogue's {parameter!r}"
        )
    return tables[0] if tables else Grid([])


def _split(data: bytes, file: str) -> Grid:
    """By the delimiter that gives a header which most rows fit. Commas and spaces may also stand
    within cells, so they come last."""
    encoding, *others = encodings(data)
    if others:
        log.warning("%s is not UTF-8, so it is read as Western European text", file)

    def merit(grid: Grid) -> tuple[bool, int, bool]:
        if not (found := _header(grid)):
            return False, 0, False
        fitting = sum(bool(found[1].cells(row)) for row in grid.rows[found[0] :])
        return grid.delimiter != SPACES, fitting, grid.delimiter != ","

    text = decoded(data, encoding)
    return grids.split(text, max(grids.splittings(text, _SAMPLED), key=merit).delimiter)


def _header(grid: Grid) -> tuple[int, Header] | None:
    """The first row that is as wide as most, if it has no numbers. Titles are narrower."""
    rows = [row for row in grid.rows[:_SAMPLED] if not headers.is_rule(row)]
    widths = Counter(filled for row in rows if (filled := _filled(row.cells)) > 1)
    width = max(widths, key=lambda each: (widths[each], each), default=0)
    for row in rows if width else ():
        partings = [headings for headings, _ in headers.partings(row, grid.delimiter)]
        headings = min(partings, key=lambda each: abs(_filled(each) - width))
        if _filled(headings) + (not headings[0].strip()) >= width:
            if any(map(is_number, headings)):
                return None
            return grid.rows.index(row), Header(headings, {}, grid.delimiter)
    return None


def _parts(rows: Sequence[Row], header: Header) -> list[Row]:
    """Those that are meant as parts, each with a cell for each heading."""
    parts = []
    for row in rows:
        cells, width = header.cells(row), len(header.headings)
        # A part may be called #10.
        comment = headers.is_comment(row) and not (cells and _filled(cells) > 1)
        if comment or headers.is_rule(row) or cells == header.headings:
            continue
        if cells is None and (_filled(row.cells[width:]) or header.delimiter == SPACES):
            raise InvalidInput(
                f"row {row.number}: it has {len(row.cells)} cells and the header {width}; give "
                "each a heading, and put quotes around any that holds the delimiter"
            )
        parts.append(Row(row.number, cells or [*row.cells, *[""] * width][:width]))
    return parts


def _with_units(headings: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """A row of units joins the headings above it."""
    labels = [_text(cell).strip("()[]-") for cell in rows[0].cells] if rows else []
    given = [label for label in labels[1:] if label]
    if not given or folded(labels[0]) not in ("", "unit", "units") or any(map(is_number, given)):
        return headings, rows
    if not any(map(units.has_size, given)):
        return headings, rows
    pairs = zip(headings, labels, strict=True)
    return [h if units.in_brackets(h) or not u else f"{h} [{u}]" for h, u in pairs], rows[1:]


def _is_index(heading: str, cells: dict[int, Cell], following: dict[int, Cell]) -> bool:
    """Whether it only counts the rows before their names, as pandas and R write them."""
    counts = ([str(i + start) for i in range(len(cells))] for start in (0, 1))
    counting = not heading and list(map(_text, cells.values())) in counts
    return counting and len(set(map(_text, following.values()))) == len(cells)


def _names(cells: dict[int, Cell]) -> list[str]:
    rows: dict[str, int] = {}
    for number, cell in cells.items():
        if not (name := unescaped(_text(cell))) or name == UNSAVED:
            raise InvalidInput(f"row {number}: its name is {'a ' + name if name else 'blank'}")
        if (first := rows.setdefault(name, number)) != number:
            raise InvalidInput(
                f"row {number}: {name!r} is row {first} too; give each a name of its own"
            )
    return list(rows)


def _column(heading: str, cells: dict[int, Cell], decimal: str | None) -> pb.CatalogueColumn:
    texts = {number: _text(cell) for number, cell in cells.items()}
    if not heading:
        number = next(number for number, text in texts.items() if text)
        raise InvalidInput(f"row {number}: {texts[number][:60]!r} has no heading; give it one")
    for number, text in texts.items():
        if text in ("", UNSAVED):
            fault = f"a {text}" if text else "blank; fill it in, or remove the row"
            raise InvalidInput(f"row {number}: column {heading!r} is {fault}")
    name, unit = heading, units.in_brackets(heading)
    if unit == _TEXT or units.has_size(unit) or heading.endswith("]"):
        name = re.sub(r"(\([^()]*\)|\[[^][]*\])\W*$", "", heading).strip() or heading
    else:
        unit = ""
    name = re.sub(r"\s+", "_", name)
    if unit == _TEXT or not any(map(_is_quantity, set(texts.values()))):
        return pb.CatalogueColumn(name=name, categories=map(unescaped, texts.values()))
    column = pb.CatalogueColumn(name=name, unit=unit)
    sign = "%" * says_percent(heading)
    for number, cell in cells.items():
        text = texts[number].removesuffix(sign)
        where = f"row {number}: column {heading!r}"
        try:
            value = cell if isinstance(cell, float) else to_local_number(unescaped(text), decimal)
        except Ambiguous as error:
            raise InvalidInput(f"{where}: {error}; write it with one more decimal") from None
        if value is None or not math.isfinite(value):
            raise InvalidInput(
                f"{where}: {text[:60]!r} is not a number{units.mend(text)}. If the column holds "
                f"categories, head it '{name} [{_TEXT}]'"
            )
        column.numbers.append(value)
    return column


def _is_quantity(text: str) -> bool:
    """Whether it is a number, perhaps with a unit."""
    found = _QUANTITY.fullmatch(text := unescaped(text))
    return is_number(text) or bool(found and (found[1] or not found[2] or units.is_known(found[2])))


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    return cell.strip() if isinstance(cell, str) else shown(cell)


def _filled(cells: Sequence[Cell]) -> int:
    return sum(bool(str(cell).strip()) for cell in cells)
