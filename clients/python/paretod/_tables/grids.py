"""The cells of a text table or a workbook, and the header among them."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from paretod._errors import InvalidInput

Cell = Any  # text; or from a workbook a number, a truth value or a date
Row = tuple[int, list[Cell]]  # with its number, as a spreadsheet shows it

_DELIMITERS = (",", ";", "\t", "|", " ")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad"))


@dataclass(frozen=True)
class Grid:
    rows: list[Row]  # those that are not empty
    delimiter: str = ""
    sheet: str = ""
    fault: str = ""  # why the rows end early


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets(data: bytes) -> list[Grid]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book, grids = openpyxl.load_workbook(io.BytesIO(data), True, data_only=True), []
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows = (["" if c is None else c for c in row] for row in sheet.values)
                grids.append(Grid(list(filter(_filled, enumerate(rows, 1))), sheet=sheet.title))
    except Exception as error:
        raise InvalidInput(
            f"it is no xlsx workbook that can be read ({error}); save it as xlsx or CSV, "
            "without a password"
        ) from None
    return grids


def splittings(text: str, most: int | None = None) -> Iterator[Grid]:
    """The text's first rows, or all, under each delimiter."""
    return (split(text, delimiter, most) for delimiter in _DELIMITERS)


def split(text: str, delimiter: str, most: int | None = None) -> Grid:
    csv.field_size_limit(2**31 - 1)
    lines = io.StringIO(text.replace("\0", ""), newline="")
    source = (line.replace("\t", " ").strip() for line in lines) if delimiter == " " else lines
    rows: list[Row] = []
    number = 0
    try:
        reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
        for number, cells in enumerate(reader, 1):
            if _filled((number, cells)):
                rows.append((number, cells))
            if len(rows) == most:
                break
    except csv.Error as error:
        return Grid(
            rows, delimiter, fault=f"row {number + 1}: its quotation marks are broken ({error})"
        )
    return Grid(rows, delimiter)


def columns(header: Sequence[Cell], names: Sequence[str]) -> dict[str, list[int]]:
    """The columns that each name may mean: exactly, else but for case and spacing, else but for a
    unit in brackets. A column that is one name's is not offered to another at a looser match."""
    found: dict[str, list[int]] = {}
    cells = list(map(str, header))
    for form in (str, unescaped, folded, _without_unit):
        taken = {place for places in found.values() for place in places}
        keys = [None if place in taken else form(cell) for place, cell in enumerate(cells)]
        for name in (name for name in names if name not in found):
            wanted = name if form in (str, unescaped) else folded(name)
            if wanted and (places := [place for place, key in enumerate(keys) if key == wanted]):
                found[name] = places
    return found


def folded(text: str) -> str:
    """What stays the same when case, spaces, underscores and the like vary."""
    text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE).casefold()
    return re.sub(r"[\s_]+|(?<=\w)-(?=\w)", "", text.strip().lstrip("'#")).replace("’", "'")


def unescaped(text: str) -> str:
    """Spreadsheets mark text that looks like something else with an apostrophe."""
    return text.removeprefix("'")


def _without_unit(text: str) -> str:
    return folded(re.sub(r"(\(.*\)|\[.*\])\s*$", "", text))


def _filled(row: Row) -> bool:
    return any(str(cell).strip() for cell in row[1])
