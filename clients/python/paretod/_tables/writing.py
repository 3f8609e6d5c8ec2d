"""A study's trials as CSV, xlsx or JSON, and as a sheet to fill in."""

import codecs
import io
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from paretod._definition.layout import (
    ASKED,
    BASELINE,
    DESIGN,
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
)
from paretod._errors import Error
from paretod._records import Trial

_MOST_ROWS, _WIDEST = 1_048_575, 40  # in a workbook's sheet; of a column, in characters


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[Any]]  # with None for an empty cell


def in_order(layout: Layout, trials: Sequence[Trial]) -> Sequence[Trial]:
    """Where it matters, as their results came, which an import keeps. Those without come last."""
    if not layout.timed:
        return trials
    return sorted(trials, key=lambda t: t.end_time.timestamp() if t.end_time else math.inf)


def of_trials(layout: Layout, trials: Sequence[Trial], by_reading: bool = True) -> Table:
    before = {ID: "id", DESIGN: "design_id", STATE: "state"}
    before |= {FIDELITY: "fidelity"} if any(trial.fidelity for trial in trials) else {}
    before |= {SOURCE: "source"} if any(trial.source for trial in trials) else {}
    after = {REASON: "reason"} | ({NOTE: "note"} if any(trial.note for trial in trials) else {})
    after |= {OUTSIDE: "outside"} if any(trial.outside for trial in trials) else {}
    after |= {BASELINE: "baseline"} if any(trial.baseline for trial in trials) else {}
    after |= {FINGERPRINT: "fingerprint"} if any(trial.fingerprint for trial in trials) else {}
    asked = [ASKED] * (layout.is_free(ASKED) and any(trial.as_asked for trial in trials))
    before, after = ({c: f for c, f in own.items() if layout.is_free(c)} for own in (before, after))
    errors = layout.error_columns(trials)
    rows = [
        [
            *(getattr(trial, field) for field in before.values()),
            *map(trial.params.get, layout.parameters),
            *map(trial.context.get, layout.context),
            *map((trial.derived | values).get, layout.values),
            *map(own_errors.get, errors.values()),
            *(getattr(trial, field) or None for field in after.values()),
            *(json.dumps(_asked(trial)) if trial.as_asked else None for _ in asked),
        ]
        for trial in in_order(layout, trials)
        for values, own_errors in (
            readings(trial) if by_reading else [(trial.values or {}, errors_of_values(trial))]
        )
    ]
    columns = [*layout.columns, *errors]
    headings = map(layout.heading, columns) if by_reading else columns
    return Table([*before, *headings, *after, *asked], rows)


def readings(trial: Trial) -> list[tuple[dict[str, float], dict[str, float]]]:
    """The values and errors of each, or of the only one."""
    several = zip(trial.readings, trial.reading_errors, strict=True)
    return list(several) or [(trial.values or {}, trial.errors)]


def errors_of_values(trial: Trial) -> dict[str, float]:
    """With several readings, those of their means, by the errors that were told alone."""
    found = {}
    for name in trial.values or () if trial.readings else ():
        each = [e.get(name) for v, e in readings(trial) if math.isfinite(v.get(name, math.nan))]
        if each and len(told := [error for error in each if error is not None]) == len(each):
            found[name] = math.hypot(*told) / len(told)
    return found | trial.errors


def to_fill_in(layout: Layout, trials: Sequence[Trial], uid: str) -> Table:
    """The study's uid keeps the sheet from being told to another study. The context is left blank,
    since that of the ask will be stale."""
    blanks = [None] * (len(layout.context) + len(layout.outputs) + 1)
    columns = [*layout.design_columns, *layout.context, *layout.outputs.values()]
    return Table(
        [ID, *map(layout.heading, columns), NOTE, STUDY],
        [[trial.id, *design_cells(layout, trial), *blanks, uid] for trial in trials],
    )


def design_cells(layout: Layout, trial: Trial) -> list[Any]:
    """For the layout's design columns, with None for what the design does not have."""
    level = [trial.fidelity] * bool(layout.levels)
    return [
        *level,
        *map(trial.params.get, layout.parameters),
        *map(trial.derived.get, layout.exact),
    ]


def csv_lines(table: Table) -> Iterator[str]:
    for row in [table.headings, *table.rows]:
        yield ",".join(map(_cell, row)) + "\r\n"


def file_content(table: Table, suffix: str) -> bytes:
    """For a .csv or an .xlsx file."""
    if suffix.lower() == ".xlsx":
        return _workbook(table)
    # Without the mark, Excel would read the file in the machine's code page.
    return codecs.BOM_UTF8 + "".join(csv_lines(table)).encode()


def json_content(name: str, layout: Layout, trials: Sequence[Trial]) -> dict[str, Any]:
    derived = ["derived"] * bool(layout.exact)
    fields = (
        "id",
        "design_id",
        "state",
        *["fidelity"] * any(trial.fidelity for trial in trials),
        *["source"] * any(trial.source for trial in trials),
        "params",
        *["context"] * bool(layout.context),
        *derived,
        "values",
        *["errors"] * any(trial.errors for trial in trials),
        "readings",
        *["reading_errors"] * any(any(trial.reading_errors) for trial in trials),
        "reason",
        "note",
        *["outside"] * any(trial.outside for trial in trials),
        *["baseline"] * any(trial.baseline for trial in trials),
        *["fingerprint"] * any(trial.fingerprint for trial in trials),
    )
    listed = [
        {field: getattr(trial, field) for field in fields}
        | ({"asked": _asked(trial)} if trial.as_asked else {})
        for trial in in_order(layout, trials)
    ]
    return {"study": name, "units": layout.units, "trials": listed}


def _asked(trial: Trial) -> dict[str, Any]:
    """What was asked for, where that differs from what was evaluated."""
    return {n: v for n, v in (trial.asked_params or {}).items() if v != trial.params.get(n)}


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return '"{}"'.format(escaped(value).replace('"', '""'))
    if isinstance(value, bool):
        return str(value).lower()
    if value == -math.inf:
        return "'-inf"  # or a spreadsheet would read a formula
    return "" if value is None else repr(value)


def _workbook(table: Table) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if len(table.rows) > _MOST_ROWS:
        raise Error(f"a workbook holds at most {_MOST_ROWS:,} rows; write CSV instead")
    sheet = (book := openpyxl.Workbook(write_only=True)).create_sheet("trials")
    sheet.freeze_panes = "B2"
    for place, column in enumerate(zip(table.headings, *table.rows[:100], strict=True), 1):
        longest = max(len(str(value)) for value in column)
        sheet.column_dimensions[get_column_letter(place)].width = min(max(longest + 2, 11), _WIDEST)

    def cell(value: Any) -> Any:
        if value is None or isinstance(value, bool):
            return value
        if isinstance(value, str):
            text = ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", escaped(value, False))
        # Left to the library, text could become a formula, and a number would lose its last digit.
        made = WriteOnlyCell(sheet, text if isinstance(value, str) else repr(value))
        made.data_type = "s" if isinstance(value, str) or not math.isfinite(value) else "n"
        return made

    headings = list(map(cell, table.headings))
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for row in table.rows:
        sheet.append(list(map(cell, row)))
    book.save(data := io.BytesIO())
    return data.getvalue()
