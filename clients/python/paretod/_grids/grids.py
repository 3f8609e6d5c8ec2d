"""The cells of a text table or a workbook."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from paretod._errors import InvalidInput
from paretod._grids import workbooks
from paretod._values.numbers import is_number

Cell = Any  # text; or from a workbook a number, a truth value or a date

SPACES = " "
_DELIMITERS = (",", ";", "\t", "|", "│", SPACES)
_WORD = re.compile(r'"(?:[^"]|"")*+"(?![^ \t])|[^ \t\r\n]+')


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[Cell]
    line: str = ""  # as it is written, where spaces part the cells


@dataclass(frozen=True)
class Grid:
    rows: list[Row]  # those that are not empty
    delimiter: str = ""
    sheet: str = ""
    fault: str = ""  # why the rows end early
    hidden: frozenset[int] = frozenset()  # the numbers of rows that a workbook does not show


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets(data: bytes) -> list[Grid]:
    try:
        found = workbooks.read(data)
    except Exception as error:
        raise InvalidInput(
            f"it is no xlsx workbook that can be read ({error}); save it as xlsx or CSV, "
            "without a password"
        ) from None
    return [
        Grid([Row(*row) for row in rows if _filled(row[1])], sheet=title, hidden=hidden)
        for title, rows, hidden in found
    ]


def splittings(text: str, most: int | None = None) -> Iterator[Grid]:
    """The text's first rows, or all, under each delimiter that it has."""
    return (split(text, each, most) for each in _DELIMITERS if each in text or each in ", ")


def split(text: str, delimiter: str, most: int | None = None) -> Grid:
    text = text.replace("\0", "")
    if delimiter == SPACES:
        lines = enumerate(io.StringIO(text, newline=""), 1)
        rows = (Row(i, [word for word, _ in words(line)], line.rstrip()) for i, line in lines)
        return Grid(_first(rows, most, []), delimiter)
    grid = _delimited(text, delimiter, most)
    if grid.fault:  # as it is where spaces pad the quoted cells
        grid = _delimited(re.sub(rf'" +(?=[{delimiter}\r\n]|$)', '"', text), delimiter, most)
    return grid


def row_of(line: str, delimiter: str) -> Row:
    """One line's cells. Where its quotation marks are broken, the whole line is one cell."""
    if delimiter != SPACES and '"' not in line:
        return Row(1, line.split(delimiter))
    rows = split(line, delimiter).rows
    return rows[0] if rows else Row(1, [line])


def words(line: str) -> Iterator[tuple[str, range]]:
    """The cells that spaces part, and where each stands. Those of a vector count one by one."""
    vectors = "(" in line or "[" in line
    for found in _WORD.finditer(line):
        word = found[0]
        if word[0] == word[-1] == '"' and len(word) > 1:
            word = word[1:-1].replace('""', '"')
        # One number in brackets stays as it is, since it may be an accountant's negative.
        elif vectors and not (word[0] in "([" and word[-1] in ")]"):
            if not (bare := word.strip("()[],")):
                continue
            word = bare if is_number(bare) else word
        yield word, range(*found.span())


def _delimited(text: str, delimiter: str, most: int | None) -> Grid:
    csv.field_size_limit(2**31 - 1)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows: list[Row] = []
    number = 0

    def numbered() -> Iterator[Row]:
        nonlocal number
        for number, cells in enumerate(reader, 1):
            yield Row(number, cells)

    try:
        return Grid(_first(numbered(), most, rows), delimiter)
    except csv.Error as error:
        fault = f"row {number + 1}: its quotation marks are broken ({error})"
        return Grid(rows, delimiter, fault=fault)


def _first(rows: Iterator[Row], most: int | None, taken: list[Row]) -> list[Row]:
    for row in rows:
        if _filled(row.cells):
            taken.append(row)
        if len(taken) == most:
            break
    return taken


def _filled(cells: list[Cell]) -> bool:
    return any(str(cell).strip() for cell in cells)
