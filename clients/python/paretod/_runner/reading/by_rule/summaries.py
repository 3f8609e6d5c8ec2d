"""The mean, minimum or maximum of a column, over all of it or its last part."""

import math
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from paretod._runner.reading.by_rule.rules import Rule
from paretod._runner.reading.document import shortened
from paretod._runner.reading.findings import Finding
from paretod._values import units
from paretod._values.numbers import Ambiguous, decimal_marks, to_local_number

_WORDS = {"mean": "mean", "min": "minimum", "max": "maximum"}


class Unclear(Exception):
    """Why a rule gives no value, in words that follow "the rule"."""


class Entry(NamedTuple):
    """A column's cell, with what its row is known by."""

    finding: Finding
    labels: Sequence[str] = ()
    time: float | None = None
    problem: str = ""


def of(rule: Rule, entries: Iterable[Entry]) -> Finding | None:
    """Where the rows have a time, a share is one of the time, and a mean is over it."""
    assert rule.take
    numbers, times, marks = array("d"), array("d"), set[str]()
    faults: dict[int, str] = {}  # the lines that have no number, by their places
    last, unit = None, ""
    for entry in entries:
        unit = unit if last else entry.finding.unit
        last = entry.finding
        if (number := _number(last, marks)) is not None and last.unit != unit:
            number = units.converted(number, last.unit, unit)
        if number is None or not math.isfinite(number):
            faults[len(numbers)] = shortened(last.line.text)
        numbers.append(math.nan if number is None else number)
        # A line that does not fit has no time of its own, and must not vanish with a restart.
        after = math.nextafter(times[-1], math.inf) if times else math.nan
        times.append(after if entry.time is None else entry.time)
    if not last:
        return None
    rows = _in_time(times)
    timed, rows = rows is not None, rows or range(len(numbers))
    times = array("d", (times[row] for row in rows))
    start = _start(rule.last, times if timed else rows, timed)
    if fault := next((faults[row] for row in rows[start:] if row in faults), None):
        raise Unclear(f"finds no number like the others in the row {fault!r}")
    part = array("d", (numbers[row] for row in rows[start:]))
    if rule.take != "mean":
        value = max(part) if rule.take == "max" else min(part)
    elif timed:
        # Each row stands for the step that led to it, so that equal steps give the plain mean.
        steps = array("d", (b - a for a, b in pairwise(times[max(start - 1, 0) :])))
        steps = steps if start else steps[:1] + steps
        value = math.fsum(x * step for x, step in zip(part, steps, strict=True)) / math.fsum(steps)
    else:
        value = math.fsum(part) / len(part)
    span = f", from the time {times[start]:g} to {times[-1]:g}" if timed else ""
    origin = f"the {_WORDS[rule.take]} of {len(part)} of {len(rows)} rows{span}"
    return replace(last, text=repr(value), unit=unit, exact=True, reached=None, origin=origin)


def _in_time(times: Sequence[float]) -> Sequence[int] | None:
    """The rows that no restart went back over. None if the times do not mostly rise, as where a
    column headed t is a thickness, or each time has a row for every node."""
    rises = sum(a < b for a, b in pairwise(times))
    if not rises or 5 * rises < 4 * (len(times) - 1) or not all(map(math.isfinite, times)):
        return None
    kept = array("q", [len(times) - 1])
    for row in reversed(range(len(times) - 1)):
        if times[row] < times[kept[-1]]:
            kept.append(row)
    return kept[::-1] if len(kept) > 1 else None


def _number(found: Finding, marks: set[str]) -> float | None:
    if "," in found.text:
        marks |= decimal_marks([found.text])
    try:
        return to_local_number(found.text, "," if "," in marks and not found.exact else ".")
    except Ambiguous:
        return None


def _start(last: str | int | None, places: Sequence[float], timed: bool) -> int:
    """The first row of the last part."""
    if isinstance(last, int):
        if last > len(places):
            raise Unclear(f"needs the last {last} rows, and there are only {len(places)}")
        return len(places) - last
    share = float(last.rstrip("%")) / 100 if last else 1.0
    if not timed:
        return len(places) - math.ceil(share * len(places) - 1e-9)
    span = places[-1] - places[0]
    return next(i for i, at in enumerate(places) if at >= places[-1] - span * (share + 1e-12))
