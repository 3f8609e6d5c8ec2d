"""The value at the place that a rule names."""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise, takewhile, zip_longest

from paretod._runner.reading import mentions, rows
from paretod._runner.reading.by_rule import summaries
from paretod._runner.reading.by_rule.fields import Field, fields, finding
from paretod._runner.reading.by_rule.rules import FIRST, LAST, Rule
from paretod._runner.reading.by_rule.summaries import Entry, Unclear
from paretod._runner.reading.document import Document, Line
from paretod._runner.reading.findings import FAILURE, Finding, Problem, Verdict
from paretod._runner.reading.rows import number_in
from paretod._runner.reading.tables import Table
from paretod._values import units
from paretod._values.names import folded
from paretod._values.numbers import is_number

_MOST_PASSED = 12  # lines of words between a title and its numbers
_MOST_TRIED = 200  # kinds of line that have a column's heading, but head no table


def read(document: Document, name: str, rule: Rule) -> Verdict:
    """None if the file does not have the rule's text at all."""
    title = last_line_with(document, rule.below) if rule.below else None
    if rule.below and not title:
        return None
    try:
        if isinstance(rule.column, str):
            return _picked(rule, _under_heading(document, title, rule))
        if rule.column:
            return _picked(rule, _in_column(document, title, rule))
        if rule.starts or rule.after or rule.before:
            return _on_marked_line(document, title, rule)
        return _on_line_of_numbers(document, title, rule)
    except Unclear as problem:
        return Problem(f"the rule for {name} {problem}")


def last_line_with(document: Document, text: str) -> Line | None:
    return next((line for line, _, _ in document.matches(marker(text))), None)


def marker(text: str) -> re.Pattern[str]:
    """Finds the text as whole words, however it is spaced. A literal start makes that quick."""
    parts = re.findall(r"\w+|\S", text)
    first = re.escape(parts[0])
    edge = r"[\w.]" if parts[0][0].isdigit() else r"\w"
    pattern = first + (f"(?<!{edge}{first})" if _is_wordy(parts[0]) else "")
    for before, part in pairwise(parts):
        pattern += r"[^\S\n]" + "*+"[_is_wordy(before) and _is_wordy(part)] + re.escape(part)
    return re.compile(pattern + (r"(?!\w|\.\d|\.(?i:error)\b)" if _is_wordy(parts[-1]) else ""))


def _is_wordy(part: str) -> bool:
    return part[0].isalnum() or part[0] == "_"


def _on_marked_line(document: Document, title: Line | None, rule: Rule) -> Finding | None:
    """The last such line counts, or below a title the first."""
    text, count = rule.starts or rule.after or rule.before or "", rule.field or 1
    label = "" if rule.before else units.in_brackets(text)
    if re.search(r"\w\([^(]*$", text) and not units.has_size(label):
        label = ""  # an argument, as in v(out)

    def findings(matches: Iterable[tuple[Line, int, int]]) -> Iterator[Finding]:
        for line, start, end in matches:
            if rule.starts and line.text[:start].strip():
                continue
            every = fields(line.text, start)
            near = [f for f in every if (f.end <= start if rule.before else f.at >= end)]
            near = near[::-1] if rule.before else near
            if count == 1 and near and _goes_on(text, near[0], rule):
                continue
            if len(near) < count:
                yield Finding("", line, end)
            else:
                read = finding(line, near[count - 1], label, bool(rule.spice))
                is_marker = rule.before and count == 1 and not units.has_size(read.label)
                yield replace(read, label="") if is_marker else read

    in_order = findings(document.matches_below(marker(text), title))
    if rule.take:
        return summaries.of(rule, map(Entry, in_order))
    if (rule.row or (FIRST if title else LAST)) == FIRST:
        return next(in_order, None)
    latest = takewhile(lambda match: not title or match[0] > title, document.matches(marker(text)))
    return next(findings(latest), None)


def _goes_on(text: str, field: Field, rule: Rule) -> bool:
    """Whether the marker is only the start of a longer name here, or of a sentence."""
    edge = text.strip()[0 if rule.before else -1]
    worded = not field.is_numeric and field.text[:1].isalpha() and not FAILURE.match(field.text)
    return worded and _is_wordy(edge)


def _on_line_of_numbers(document: Document, title: Line | None, rule: Rule) -> Finding | None:
    wanted, count = rule.line or 1, rule.field or 1
    found = next(islice(_lines_of_numbers(document, title, True), wanted - 1, None), None)
    if not found:
        where = f" below {document.quote(title)}" if title else ""
        raise Unclear(f"finds no line {wanted} of numbers{where}")
    line, cells = found
    if len(cells) < count:
        return Finding("", line)
    return finding(line, cells[count - 1], spice=bool(rule.spice))


def _in_column(document: Document, title: Line | None, rule: Rule) -> Iterator[Entry]:
    """Of a table without a header."""
    assert isinstance(rule.column, int)
    width = 0
    for line, cells in _lines_of_numbers(document, title, _needs_every_row(rule)):
        width = width or len(cells)
        if len(cells) != width and not (rule.take or rule.row in (None, LAST)):
            continue
        whole = len(cells) == width >= rule.column
        field = cells[rule.column - 1] if whole else Field(0, "")
        yield Entry(finding(line, field, spice=bool(rule.spice)), [cells[0].text])


def _lines_of_numbers(
    document: Document, title: Line | None, every: bool
) -> Iterator[tuple[Line, list[Field]]]:
    """The first block of them. It goes on past lines of a log, but not past another title."""
    first = [line.text.strip() for line in islice(document.after(title), 20)]
    commas = any(re.fullmatch(r"[-+.\deE]+(?:,[-+.\deE]*)+", t) and not is_number(t) for t in first)
    last: list[Field] = []
    passed: list[str] = []  # a blank, or words, for each line since the last of numbers
    for line in document.below(title, condensed=not every):
        if not line.text.strip():
            passed.append("")
            continue
        cells = [] if line.text.lstrip()[0] in "#%!@" else fields(line.text, commas=commas)
        # Stars alone are a ruled line, unless they stand where numbers have overflowed.
        stars = not any(cell.text.strip("*") for cell in cells) and (passed or not last)
        if not cells or stars or not _is_of_numbers(cells):
            passed.append(line.text)
            if title and not last and FAILURE.search(line.text.strip("#*? \t")):
                return
            continue
        worded = [i for i, text in enumerate(passed) if text]
        if last and passed:
            # With no header to compare them with, any words may head other numbers.
            gap = rows.Gap(title=bool(worded), header=bool(worded) and "" in passed)
            steady = rows.counts_up([last[0].text, cells[0].text])
            if len(cells) != len(last) or gap.ends_table(steady, spaced=True):
                return
        elif title and worded:
            titled = any(i and not passed[i - 1] and passed[i + 1 : i + 2] == [""] for i in worded)
            if titled or len(worded) > _MOST_PASSED:
                return
        last, passed = cells, []
        yield line, cells


def _is_of_numbers(cells: list[Field]) -> bool:
    return cells[0].is_numeric and 2 * sum(cell.is_numeric for cell in cells) >= len(cells)


def _under_heading(document: Document, title: Line | None, rule: Rule) -> Iterator[Entry]:
    assert isinstance(rule.column, str)
    quoted = document.quote
    for table, end in _pages(document, title, rule):
        if len(table.header.places[rule.column]) > 1:
            raise Unclear(f"could mean several columns of {quoted(table.line)}")
        if table.wrapped:
            raise Unclear(f"cannot tell the rows of {quoted(table.line)}, which goes on below")
        timed = bool(rows.TIME.fullmatch(table.first_heading))
        place = table.header.places[rule.column][0]
        for row in table.rows(_needs_every_row(rule), end):
            if row.problem == rows.OTHER_TABLE:
                break
            if not row.cells or row.problem == rows.NEXT_OR_OTHER:
                yield Entry(Finding("", row.line), [], problem=row.problem)
                continue
            others = row.cells[:place] + row.cells[place + 1 :] if rule.row else ()
            labels = [row.label, *(cell for cell in others if cell[:1].isalpha())]
            time = number_in(row.cells[table.first]) if timed else None
            yield Entry(table.finding(row, rule.column), labels, time, row.problem)


def _tables(document: Document, title: Line | None, heading: str) -> Iterator[Table]:
    """From the last back."""
    blocks, tried = reversed(range(title.block if title else 0, document.blocks)), Counter[str]()
    for line in (line for block in blocks for line in mentions.in_block(document, block, heading)):
        if (title and line < title) or len(tried) > _MOST_TRIED:
            return
        if tried[kind := line.wording] > 1:
            continue
        if table := Table.at(document, line, [heading]):
            yield table
        else:
            tried[kind] += 1


def _pages(document: Document, title: Line | None, rule: Rule) -> list[tuple[Table, Line | None]]:
    """The last table with the heading, or below a title the first, and those that it runs on from
    or to under the same header. Each comes with the line at which the next table starts."""
    assert isinstance(rule.column, str)
    found = _tables(document, title, rule.column)
    if title:
        below = list(found)[::-1]
        count = 1 + sum(takewhile(bool, map(Table.runs_on_from, below[1:], below)))
        return list(zip_longest(below, (table.line for table in below[1:])))[:count]
    pages = list(islice(found, 1))
    for table in found if rule.take or rule.row not in (None, LAST) else ():
        if not pages[-1].runs_on_from(table):
            break
        pages.append(table)
    pages.reverse()
    return list(zip_longest(pages, (table.line for table in pages[1:])))


def _picked(rule: Rule, entries: Iterator[Entry]) -> Finding | None:
    if not (first := next(entries, None)):
        return None
    entries = chain([first], entries)
    if rule.row not in (None, FIRST, LAST):
        return _labelled(str(rule.row), entries)
    entries = (entry for entry in entries if entry.problem != rows.SUMS_UP)
    if rule.take:
        return summaries.of(rule, entries)
    entry = next(entries, None) if rule.row == FIRST else next(iter(deque(entries, 1)), None)
    return entry.finding if entry else None


def _labelled(label: str, entries: Iterator[Entry]) -> Finding:
    number, bare, seen = number_in(label), _bare(label), list[str]()
    found: list[Finding] = []
    for entry in entries:
        seen += entry.labels[: len(seen) < 8]
        numbered = number is not None and entry.labels and number_in(entry.labels[0]) == number
        if numbered or (number is None and bare in map(_bare, entry.labels)):
            found.append(entry.finding)
            if found[-1].text != found[0].text:
                raise Unclear(f"finds several rows labelled {label!r}, which differ")
    if not found:
        raise Unclear(
            f"finds no row labelled {label!r}; the first are {', '.join(map(repr, seen))}"
        )
    return replace(found[-1], reached=None)


def _bare(label: str) -> str:
    return folded(label).strip("*:.") or label


def _needs_every_row(rule: Rule) -> bool:
    return bool(rule.take) or rule.row not in (None, FIRST, LAST)
