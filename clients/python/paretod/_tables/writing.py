"""A study's trials as CSV, as JSON or as a data frame."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from paretod._errors import Error
from paretod._records import Trial
from paretod._tables.layout import ID, REASON, STATE, Layout, escaped


def table(
    layout: Layout, trials: Sequence[Trial], by_reading: bool
) -> tuple[list[str], list[list[Any]]]:
    """The headings and the rows, with None for an empty cell."""
    own = {ID: "id", "trial.design": "design_id", STATE: "state"}
    own = {column: field for column, field in own.items() if layout.is_free(column)}
    reason = [REASON] * layout.is_free(REASON)
    rows = [
        [
            *(getattr(trial, field) for field in own.values()),
            *(trial.params[name] for name in layout.parameters),
            *map(values.get, layout.outputs),
            *[trial.reason or None] * len(reason),
        ]
        for trial in trials
        for values in (by_reading and trial.readings) or [trial.values or {}]
    ]
    return [*own, *layout.parameters, *layout.outputs.values(), *reason], rows


def csv_lines(layout: Layout, trials: Sequence[Trial]) -> Iterator[str]:
    headings, rows = table(layout, trials, by_reading=True)
    for row in [headings, *rows]:
        yield ",".join(map(_cell, row)) + "\r\n"


def json_content(name: str, trials: Sequence[Trial]) -> dict[str, Any]:
    fields = ("id", "design_id", "state", "params", "values", "readings", "reason")
    return {"study": name, "trials": [{f: getattr(trial, f) for f in fields} for trial in trials]}


def data_frame(layout: Layout, trials: Sequence[Trial]) -> Any:
    try:
        import pandas
    except ImportError:
        raise Error("to_dataframe needs pandas: pip install pandas") from None
    headings, rows = table(layout, trials, by_reading=False)
    frame = pandas.DataFrame(rows, columns=headings, dtype=object)
    for name in headings:
        if name in layout.outputs.values():
            frame[name] = frame[name].astype(float)
        # Left as objects, choices such as 1 and 2.5 keep their kinds.
        elif len(set(map(type, layout.choices.get(name, [])))) < 2:
            frame[name] = frame[name].infer_objects()
    return frame


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return '"{}"'.format(escaped(value).replace('"', '""'))
    if isinstance(value, bool):
        return str(value).lower()
    if value == -math.inf:
        return "'-inf"  # or a spreadsheet would read a formula
    return "" if value is None else repr(value)
