"""Tables and JSON for the terminal. Users' text is never read as markup or as escape codes."""

import json
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from datetime import datetime
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from paretod import Design, Front, Receipt, Source, Status
from paretod._definition.layout import Layout
from paretod._records import COUNTED, UNCONFIRMED, Comparison, basis, comparison_of
from paretod._text import gains
from paretod._text.decoding import shown as shown
from paretod._text.html import compared, estimate

INTERVALS = "± gives a 95% interval."
_MOST_LISTED = 20
_NONE: Mapping[int, str] = {}

errors = Console(stderr=True, highlight=False)


class ConsoleHandler(logging.Handler):
    """Logs above a progress bar instead of through it."""

    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), style="yellow")


def safe(text: str) -> Text:
    return Text("".join(c if c.isprintable() or c in "\n\t" else repr(c)[1:-1] for c in text))


def say(text: str, style: str | None = None) -> None:
    """A message on standard error, which may well be a file on a disk that is full."""
    with suppress(OSError):
        errors.print(safe(text), style=style, soft_wrap=True)


def warn(text: str) -> None:
    say(f"warning: {text}", style="yellow")


def write(text: str) -> None:
    Console(highlight=False).print(safe(text), soft_wrap=True)


def write_json(content: object) -> None:
    print(to_json(content))


def to_json(content: object) -> str:
    return json.dumps(_jsonable(content), indent=2)


def write_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A number is never cut short: what does not fit a terminal follows in a further table."""
    columns = [(heading, cells) for heading, *cells in zip(headings, *rows, strict=True)]
    texts = [[safe(shown(cell)) for cell in (heading, *cells)] for heading, cells in columns]
    widths = [2 + max(text.cell_len for text in column) for column in texts]
    screen = Console()
    groups = [[0]]
    for column in range(1, len(columns)):
        width = sum(widths[i] for i in [*groups[-1], column]) - 2
        if screen.is_terminal and width > screen.width and len(groups[-1]) > 1:
            groups.append([0])
        groups[-1].append(column)
    for group in groups:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for i in group:
            words = any(isinstance(c, str) and c and " ± " not in c for c in columns[i][1])
            table.add_column(texts[i][0], justify="left" if words else "right", no_wrap=True)
        for row in zip(*(texts[i][1:] for i in group), strict=True):
            table.add_row(*row)
        if group is not groups[0]:
            print()
        Console(highlight=False, width=100_000).print(table)


def in_full(value: object) -> object:
    return value if isinstance(value, bool) else str(value)


def listed(remarks: Mapping[int, str], noun: str = "row") -> str:
    """Remarks on the rows of a file. Those on a header that is in no row are at 0."""
    lines = [f"{noun} {row}: " * bool(row) + remark for row, remark in sorted(remarks.items())]
    more = len(lines) - _MOST_LISTED
    return "\n".join(lines[:_MOST_LISTED] + [f"and {more} more {noun}s"] * (more > 0))


def write_tally(
    counts: dict[str, int],
    remarks: Mapping[int, str],
    summary: str,
    as_json: bool,
    noun: str = "row",
) -> None:
    """What became of a file's rows. The summary has a placeholder for each count."""
    if as_json:
        rows = [{"row": row, "remark": remark} for row, remark in sorted(remarks.items())]
        write_json(counts | {"rows": rows})
    else:
        write(f"{listed(remarks, noun)}\n{summary.format(**counts)}".lstrip())


def write_receipt(receipt: Receipt, as_json: bool) -> None:
    if as_json:
        write_json(receipt)
    else:
        write(described(receipt))


def described(receipt: Receipt) -> str:
    remark = {
        "repeated": " The study had this result already.",
        "recorded": " This result is on record, but does not count.",
    }.get(receipt.disposition, "")
    if receipt.outside:
        remark += " It lies outside the search space, so it will not be on the front."
    reason = f": {receipt.reason}" if receipt.reason else ""
    # `show` and the front go by designs.
    if receipt.design_id and (receipt.state == "queued" or receipt.design_id != receipt.trial_id):
        remark += f" It is design {receipt.design_id}."
    return f"Trial {receipt.trial_id} is {receipt.state}{reason}.{remark}"


def pairs(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {shown(value)}" for name, value in values.items())


def estimates(design: Design) -> dict[str, object]:
    """Its values with their intervals, and what else of them was held to a limit."""
    held = {heading: cells[0] for heading, cells in compared([design]).items()}
    return {name: estimate(design, name) for name in design.values} | held


def judged(objective: str, layout: Layout) -> str:
    """What the search improves: the objective itself, or its distance from its target."""
    if (target := layout.targets.get(objective)) is None:
        return objective
    return f"{objective}'s distance from {shown(target)}"


def front_json(front: Front, folders: Mapping[int, str] = _NONE) -> dict[str, Any]:
    designs = [asdict(d) | ({"folder": folders[d.id]} if d.id in folders else {}) for d in front]
    keys = ("hypervolume", "reference", "estimated", "least_violating", "unconfirmed", "outside")
    further = ("caveat", "wild_trials", "context", "baseline")
    return {"designs": designs} | {key: getattr(front, key) for key in (*keys, *further)}


def write_front(front: Front, layout: Layout, folders: Mapping[int, str] = _NONE) -> None:
    """`folders` are by design."""
    comparison = comparison_of(front)
    if front:
        _write_designs(front, layout, folders, comparison)
        reference = {judged(name, layout): value for name, value in front.reference.items()}
        about = "about " if front.estimated else ""
        write(
            f"\n{len(front)} design{'s' * (len(front) > 1)} on the front. Hypervolume "
            f"{about}{front.hypervolume:.6g}, with the reference at {pairs(reference)}."
        )
    elif front.least_violating:
        write("No design is feasible yet. These come closest:\n")
        _write_designs(front.least_violating, layout, folders, comparison)
    elif front.unconfirmed:
        write(f"{UNCONFIRMED} These look best so far:\n")
        _write_designs(front.unconfirmed, layout, folders, comparison)
    else:
        level = f" at the level {layout.levels[-1]}" if layout.levels else ""
        write(f"The front is empty: no design in the search space has a result{level} yet.")
    if comparison:
        write(str(comparison))
    designs = front or front.least_violating or front.unconfirmed
    if said := basis(designs, front.context, layout.units):
        write(said)
    if any(design.intervals for design in designs):
        write(INTERVALS)
    if front.outside:
        write(
            f"{front.outside} result(s) are left out, because their designs lie outside the search "
            "space: off a range or its steps, or against an input constraint. `paretod trials` "
            "marks them."
        )


def write_status(status: Status, as_json: bool) -> None:
    if as_json:
        write_json(status)
    else:
        write(summary(status))


def summary(status: Status) -> str:
    listed = [f"{getattr(status, state)} {state}" for state in COUNTED if getattr(status, state)]
    levels = [f"{count} {level}" for level, count in status.fidelity.items()]
    return (
        f"{status.name}: {status.state.replace('_', ' ')}; {status.algorithm}; "
        + (f"refining its {status.refining} choices; " if status.refining else "")
        + f"{round(status.cost, 2):.15g} of {status.budget} spent"
        + (f" ({', '.join(levels)})" if levels else "")
        + (f"; {', '.join(listed)}" if listed else "")
        + (f"; stopping saved about {_duration(status.seconds_saved)}" if status.stopped else "")
        + (f"\n{pairs(status.figures)}" if status.figures else "")
        + (f"\nLatest context: {pairs(status.context)}" if status.context else "")
        + "".join(f"\nSource {name}: {_appraised(each)}" for name, each in status.sources.items())
        + (f"\nNote: {status.note}" if status.note else "")
    )


def _appraised(source: Source) -> str:
    share = "" if source.usefulness is None else f"usefulness {source.usefulness:.0%}"
    results = f"{source.results} result{'s' * (source.results != 1)}"
    return "; ".join(filter(None, [results, share, source.note]))


def _duration(seconds: float) -> str:
    size, unit = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 60 else (1, "s")
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"


def _write_designs(
    designs: Sequence[Design],
    layout: Layout,
    folders: Mapping[int, str],
    comparison: Comparison | None,
) -> None:
    outputs = [name for name in layout.values if any(name in design.values for design in designs)]
    columns: dict[str, list[object]] = {}
    for name in layout.parameters:
        columns[_heading(name, name, layout)] = [design.params.get(name, "") for design in designs]
    for name in outputs:
        columns[_heading(name, layout.values[name], layout)] = [estimate(d, name) for d in designs]
    further: list[tuple[str, list[object]]] = list(compared(designs).items())
    if any(design.samples > 1 for design in designs):
        further.append(("samples", [design.samples for design in designs]))
    if comparison:
        further.append((gains.HEADING, list(map(comparison.of, designs))))
    if folders:
        further.append(("folder", [folders.get(design.id, "") for design in designs]))
    headings, cells = zip(
        ("design", [d.id for d in designs]), *columns.items(), *further, strict=True
    )
    write_table(headings, zip(*cells, strict=True))


def _heading(name: str, column: str, layout: Layout) -> str:
    aimed = name in layout.targets and layout.values.get(name, name) == column
    return layout.heading(column) + (f" (target {shown(layout.targets[name])})" if aimed else "")


def _jsonable(content: Any) -> Any:
    """JSON has no NaN or infinity, so they are spelt as in protobuf's JSON."""
    if is_dataclass(content) and not isinstance(content, type):
        content = asdict(content)
    if isinstance(content, dict):
        return {key: _jsonable(item) for key, item in content.items()}
    if isinstance(content, list):
        return [_jsonable(item) for item in content]
    if isinstance(content, float) and not math.isfinite(content):
        return json.dumps(content)
    return content.isoformat() if isinstance(content, datetime) else content
