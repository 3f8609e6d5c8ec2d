"""pandas data frames: a study's trials out, and results or designs in, read as an import is."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from paretod._definition.layout import FIDELITY, STATE, Layout
from paretod._errors import Error, InvalidInput
from paretod._grids.grids import Grid, Row
from paretod._records import Front, Trial, basis
from paretod._tables import importing, sources, writing
from paretod._tables.cells import NAN_MEND, Unclear
from paretod._tables.rows import Rows
from paretod._transport import requests
from paretod.v1 import paretod_pb2 as pb

FEASIBLE, ON_FRONT, DURATION = "trial.feasible", "trial.on_front", "trial.duration"

log = logging.getLogger("paretod")


def is_frame(given: object) -> bool:
    return hasattr(given, "columns") and hasattr(given, "itertuples")


def of_trials(
    layout: Layout, limits: Sequence[pb.Constraint], trials: Sequence[Trial], front: Front
) -> Any:
    try:
        import pandas
    except ImportError:
        raise Error("to_dataframe needs pandas: pip install pandas") from None
    trials, best = writing.in_order(layout, trials), {design.id for design in front}
    headings, rows = writing.of_trials(layout, trials, by_reading=False)
    frame = pandas.DataFrame(rows, columns=headings, dtype=object)
    for name in headings:
        if name in layout.values.values() or name in layout.errors:
            frame[name] = frame[name].astype(float)
        # Left as objects, choices such as 1 and 2.5 keep their kinds.
        elif len(set(map(type, layout.choices.get(name, [])))) < 2:
            frame[name] = frame[name].infer_objects()
    last = layout.levels[-1] if layout.levels else None
    counting = [
        t.state == "completed" and not (t.outside or t.source) and t.fidelity == last
        for t in trials
    ]
    further = {
        FEASIBLE: ("boolean", [_is_feasible(trial, limits) for trial in trials]),
        ON_FRONT: (
            bool,
            [c and t.design_id in best for c, t in zip(counting, trials, strict=True)],
        ),
        DURATION: ("timedelta64[us]", list(map(_duration, trials))),
    }
    for name, (kind, cells) in further.items():
        if layout.is_free(name):
            frame[name] = pandas.Series(cells, dtype=kind)
    if said := basis(front, front.context, layout.units):
        frame.attrs[ON_FRONT] = said
    return frame


def new_trials(frame: Any, layout: Layout, stated: importing.Stated) -> list[pb.NewTrial]:
    """Earlier results or, from a frame of parameters alone, designs to try."""
    if set(frame.columns) <= set(layout.design_columns) - {FIDELITY} and not stated.source:
        level = stated.level or (layout.levels[-1] if layout.levels else "")
        return [requests.new_trial("", params, None, level) for params in designs(frame, layout)]
    layout = replace(layout, overlapping=bool(stated.source))
    found = importing.of_tables([_table(frame, layout)], layout, ".", stated)
    for row, problem in found.problems.items():
        # In a frame, NaN is what a blank is in a file, and need not mean a failure.
        problem = problem.replace(NAN_MEND, f"say failed or partial in a column {STATE}")
        raise InvalidInput(f"{_where(frame, row)}: {_without_flags(problem)}")
    for remark in filter(None, [found.warning, *found.remarks.values()]):
        log.warning("the data frame: %s", remark)
    if found.skipped:
        row, why = next(iter(found.skipped.items()))
        log.warning(
            "%d row(s) are skipped, such as %s: %s", len(found.skipped), _where(frame, row), why
        )
    return found.trials


def designs(frame: Any, layout: Layout) -> list[dict[str, Any]]:
    """The parameters in every row, whatever else it holds."""
    bare = replace(
        layout,
        context={},
        values={},
        outputs={},
        errors={},
        required=frozenset(),
        derived=[],
        exact=[],
    )
    rows, found = Rows(_table(frame, bare), bare, "."), []
    for row in rows.table.rows:
        try:
            found.append(rows.params(row.cells))
        except Unclear as problem:
            raise InvalidInput(f"{_where(frame, row.number)}: {problem}") from None
    return found


def _is_feasible(trial: Trial, limits: Sequence[pb.Constraint]) -> bool | None:
    """None while it cannot be known. A limit on what is known exactly counts through `outside`."""
    if trial.state not in ("completed", "partial"):
        return None
    values = trial.values or {}
    judged = [limit for limit in limits if limit.name not in trial.derived]
    if trial.outside or any(
        (limit.HasField("min") and values[limit.name] < limit.min)
        or (limit.HasField("max") and values[limit.name] > limit.max)
        for limit in judged
        if limit.name in values
    ):
        return False
    return all(limit.name in values for limit in judged) or None


def _duration(trial: Trial) -> object:
    return trial.end_time - trial.start_time if trial.start_time and trial.end_time else None


def _table(frame: Any, layout: Layout) -> sources.Table:
    named = [n for n in frame.index.names if n is not None and n not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = [Row(number, list(map(importing.cell_of, row))) for number, row in enumerate(cells, 1)]
    try:
        table = sources.table_in(Grid([Row(0, list(map(str, frame.columns))), *rows]), layout)
    except InvalidInput as error:
        raise InvalidInput(f"the data frame: {_without_flags(str(error))}") from None
    if len(table.rows) != len(rows):
        raise InvalidInput(
            "the data frame: its header stands among its rows; make that its columns"
        )
    return table


def _without_flags(message: str) -> str:
    message = re.sub(r"--context (.+)=VALUE", r"context={'\1': ...}", message)
    return message.replace("--fidelity", "fidelity").replace("--source", "source=")


def _where(frame: Any, row: int) -> str:
    return f"the data frame's row {frame.index[row - 1 : row].tolist()[0]!r}"
