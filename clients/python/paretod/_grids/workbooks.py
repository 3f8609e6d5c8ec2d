"""The cells of an xlsx file, with what their values alone do not say."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple
from xml.etree import ElementTree

# It stands in the cell, so whatever quotes a cell that is no number gives the cause.
UNSAVED = "formula with no saved value; open and save the workbook"

_PERCENT_HEADING = re.compile(
    r"(?i)[(\[][^\d()\[\]]*(?:%|percent|pct)[^\d()\[\]]*[)\]]\W*$"
    r"|(?<!\d)(?<!\d )%\s*$|^\s*%|(?:^|[\s_])(?:per ?cent(?:age)?|pct)\s*$"
)
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # in a number's format
_MARKED = re.compile(rb"<(?:\w+:)?f[\s>/]|hidden=")


class Fraction(float):
    """A number such as 0.85 that its cell shows as 85%, under a heading that has no %."""

    @property
    def percent(self) -> float:
        return float(Decimal(repr(self)) * 100)


class Sheet(NamedTuple):
    title: str
    rows: list[tuple[int, list[Any]]]  # by number, up to the last filled cell
    hidden: frozenset[int]  # rows, whether by hand or by a filter


def says_percent(heading: str) -> bool:
    return bool(_PERCENT_HEADING.search(heading[-100:]))


def read(data: bytes) -> list[Sheet]:
    """Raises whatever the library does at a file that it cannot read."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        # XlsxWriter saves 0 for every formula, and asks for them to be worked out on opening.
        uncalculated = any(
            re.search(rb"fullCalcOnLoad=[\"'](?:1|true)", archive.read(name))
            for name in archive.namelist()
            if name.endswith("workbook.xml")
        )
        sheets = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            unsaved, hidden = _marks(archive.read(sheet._worksheet_path), uncalculated)  # noqa: SLF001
            numbered = enumerate(sheet.iter_rows(), 1)
            rows = [(i, _values(row, unsaved.get(i, ()))) for i, row in numbered if row]
            _scale_percentages([cells for _, cells in rows])
            hidden = hidden if sheet.sheet_state == "visible" else {i for i, _ in rows}
            sheets.append(Sheet(sheet.title, rows, frozenset(hidden)))
    return sheets


def _marks(xml: bytes, uncalculated: bool) -> tuple[dict[int, list[int]], set[int]]:
    """By row, the columns whose formulas have no saved value; and the hidden rows. The library's
    quick reader gives neither."""
    from openpyxl.utils.cell import coordinate_to_tuple

    unsaved: dict[int, list[int]] = {}
    hidden, number = set(), 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)) if _MARKED.search(xml) else ():
        if not row.tag.endswith("}row") or not (len(row) or row.attrib):
            continue
        number, column = int(float(row.get("r", number + 1))), 0
        if row.get("hidden") in ("1", "true"):
            hidden.add(number)
        prefix = row.tag.removesuffix("row")
        for cell in row:
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
            if cell.find(f"{prefix}f") is not None:
                value = cell.findtext(f"{prefix}v")
                is_text = cell.get("t") in ("str", "inlineStr") and not uncalculated
                if (not value and not is_text) or (uncalculated and value == "0"):
                    unsaved.setdefault(number, []).append(column - 1)
        row.clear()
    return unsaved, hidden


def _values(cells: Sequence[Any], unsaved: Sequence[int]) -> list[Any]:
    """Up to the last filled cell: empty ones that are formatted can reach to column XFD."""
    filled = {place: cell.value for place, cell in enumerate(cells) if cell.value is not None}
    for place, value in filled.items():
        cell = cells[place]
        if cell.has_style and type(value) in (int, float) and _is_percentage(cell.number_format):
            filled[place] = Fraction(value)
    filled |= dict.fromkeys(unsaved, UNSAVED)
    return [filled.get(place, "") for place in range(max(filled, default=-1) + 1)]


@cache
def _is_percentage(number_format: str | None) -> bool:
    return "%" in _LITERAL.sub("", number_format or "")


def _scale_percentages(rows: Sequence[list[Any]]) -> None:
    """Make 85 of 85%, where the heading above it or the label beside it says %."""
    headed: set[int] = set()  # columns
    for cells in rows:
        texts = {i: c for i, c in enumerate(cells) if isinstance(c, str) and c not in ("", UNSAVED)}
        if not any(isinstance(cell, int | float) for cell in cells):
            if len(texts) > 1:  # a header, and no mere note
                headed -= texts.keys()
            headed |= {place for place, text in texts.items() if says_percent(text)}
        for place, cell in enumerate(cells):
            if isinstance(cell, Fraction):
                labelled = place == min(texts, default=0) + 1 and says_percent(
                    str(cells[place - 1])
                )
                if place in headed or labelled or texts.get(place + 1, "").strip() == "%":
                    cells[place] = cell.percent
