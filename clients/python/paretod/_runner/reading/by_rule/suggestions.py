"""The rule that reads a number at a given place, and is likeliest to go on reading it."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, groupby, islice, pairwise, takewhile
from typing import NamedTuple

from paretod._grids import grids, headers
from paretod._runner.reading.by_rule import lookup
from paretod._runner.reading.by_rule.fields import Field, fields, in_spice
from paretod._runner.reading.by_rule.rules import FIRST, Rule
from paretod._runner.reading.document import Document, Line
from paretod._runner.reading.findings import Finding
from paretod._runner.reading.quantities import is_scaled
from paretod._runner.reading.rows import LONGEST_HEADER, Row, is_word, number_in
from paretod._runner.reading.tables import Table
from paretod._values import units
from paretod._values.names import folded
from paretod._values.numbers import is_number

_LINES_ABOVE, _HEADERS_ABOVE, _TITLES_ABOVE = 60, 6, 10  # kinds of each that are tried
_NO_HEADING = re.compile(r"\t|.{200}|\s[-+]?\d*\.\d|(?:\s\S+){6}")
_CLOSING = re.compile(r"""["')\]>]*(?:[ .]*[=:])?""")
_LONGEST_MARKER, _MOST_LINES = 80, 30
# A table that is numbered by one of these has a row for each of several things, and does not grow.
_IDENTIFIER = re.compile(r"(?i)\W*(?:node|point|grid|elem(?:ent)?|mode|rank|root|id|no)s?(?:\W.*)?")
# Dates, paths and the units that a program picks to suit the number.
_VARYING = re.compile(
    r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)\.?"
    r"|\.*/.*|.*\d[-.:]\d.*|.*\d{4}.*|(?i:[kmgt]?i?(?:bytes|bits)(?:/s(?:ec)?)?)"
)


class Suggestion(NamedTuple):
    rule: Rule
    finding: Finding  # what it reads


class _Phrase(NamedTuple):
    """A run of fields that will be the same in the next run."""

    first: int
    last: int
    text: str
    starts: bool  # the line


class _Column(NamedTuple):
    """A heading that the number stands under, with its row."""

    table: Table
    heading: str
    row: Row

    @property
    def label(self) -> str:
        own = self.table.header.places[self.heading][0]
        return self.row.lead or next(filter(None, self.row.cells[:own]), "")

    @property
    def is_named(self) -> bool:
        """Whether its row goes by a word."""
        return is_word(self.label) and not self.table.first_heading.endswith(":")

    @property
    def is_numbered(self) -> bool:
        return bool(_IDENTIFIER.fullmatch(self.table.first_heading))

    @property
    def is_history(self) -> bool:
        return self.table.counts and not (self.is_named or self.is_numbered)


def suggestion(
    document: Document, line: Line, at: int, varying: Collection[str] = (), thorough: bool = False
) -> Suggestion | None:
    """The first of the rules, from the most robust down, that reads the number at this place.
    `varying` are words that differ from one design to the next. In a long file, an earlier step
    of a history gets a rule only if `thorough`, since trying one means going through them all."""
    place = _Place(document, line, at, {folded(word) for word in varying}, thorough)
    tried = set()
    for rule in place.rules():
        if rule in tried:
            continue
        tried.add(rule)
        rule = replace(rule, spice=True) if place.is_spice else rule
        found = lookup.read(document, "it", rule)
        if isinstance(found, Finding) and is_number(found.text) and place.is_read(found, rule):
            return Suggestion(rule, found)
    return None


def _is_long(document: Document) -> bool:
    return document.blocks > 1


class _Place:
    def __init__(
        self, document: Document, line: Line, at: int, varying: Collection[str], thorough: bool
    ) -> None:
        self._document, self._line, self._at, self._varying = document, line, at, varying
        self._fields, self._index, self._commas = [Field(at, "")], 0, False
        for commas in (True, False):
            found = fields(line.text, at, commas)
            if places := [i for i, field in enumerate(found) if field.at == at]:
                self._fields, self._index, self._commas = found, places[0], commas
        self._thorough = thorough or not _is_long(document)
        self._text = self._fields[self._index].text
        self.is_spice = bool(in_spice(self._text)) and is_scaled(self._text.lstrip("-+.0123456789"))

    def is_read(self, found: Finding, rule: Rule) -> bool:
        if rule.take:
            return number_in(found.text) == number_in(in_spice(self._text) or self._text)
        return (found.line, found.at) == (self._line, self._at)

    def rules(self) -> Iterator[Rule]:
        """By words before positions, and by the line's own words before those of a title."""
        marked = sorted(self._marked(numbered=False), key=lambda r: not self._is_of_one_kind(r))
        if self._has_own_label:
            yield from marked
        # A heading that only stands above its numbers may lose them once they are wider.
        columns = sorted(self._columns(), key=lambda column: column.table.header.by_position)
        named = [rule for column in columns for rule in self._rows(column)]
        own = marked if self._has_own_label else [*named, *marked]
        numbered = list(self._marked(numbered=True))
        yield from own
        if not self._thorough and any(column.is_history for column in columns):
            return
        titles, cases = (self._titles(numbered) for numbered in (False, True))
        yield from (replace(rule, below=title) for title in titles for rule in own)
        yield from named
        yield from self._in_blocks([*titles[:3], None])
        yield from numbered
        yield from (replace(rule, below=case) for case in cases for rule in own)
        yield from self._in_blocks(cases[:3])
        yield from (replace(rule, below=title) for title in titles for rule in numbered)
        # These rows may move.
        yield from (Rule(column=each.heading, row=row) for each in columns for row in (None, FIRST))
        if not self._thorough:
            return
        yield from (replace(rule, row=FIRST) for rule in marked)
        yield from (replace(rule, take=take) for take in self._extremes for rule in marked)

    @cached_property
    def _above(self) -> list[Line]:
        return list(islice(self._document.kinds_above(self._line), _LINES_ABOVE))

    @cached_property
    def _extremes(self) -> list[str]:
        """Which of max and min it could be, by the lines like it that are near."""
        near = (
            islice(way(self._line), 200) for way in (self._document.before, self._document.after)
        )
        cells = (fields(line.text, self._at, self._commas) for line in chain(*near))
        start = [field.text for field in self._fields[: self._index] if not field.is_numeric]
        numbers = [
            number_in(each[self._index].text)
            for each in cells
            if len(each) == len(self._fields)
            and [field.text for field in each[: self._index] if not field.is_numeric] == start
        ]
        known, own = [number for number in numbers if number is not None], number_in(self._text)
        if own is None or not _is_long(self._document):
            return ["max", "min"]
        return ["max"] * all(n <= own for n in known) + ["min"] * all(n >= own for n in known)

    @property
    def _has_own_label(self) -> bool:
        """Whether it is a line such as `Total force ... 12`, whatever stands above it."""
        before = self._line.text[: self._at].rstrip()
        several = self._index > 1 and not any(f.is_numeric for f in self._fields[:2])
        return before.endswith(("=", ":", "...")) or (several and not re.search(r"[,;|\t]", before))

    def _columns(self) -> Iterator[_Column]:
        worded = (line for line in self._above if len(line.text) < LONGEST_HEADER)
        for line in islice(filter(_may_be_header, worded), _HEADERS_ABOVE):
            for heading in [] if self._is_wrapped(line) else _headings(line.text):
                if table := Table.at(self._document, line, [heading]):
                    cells = table.cells(grids.row_of(self._line.text, table.header.delimiter))
                    row = Row(self._line, cells, table.lead(self._line))
                    if cells and table.finding(row, heading).at == self._at:
                        yield _Column(table, heading, row)

    def _is_wrapped(self, line: Line) -> bool:
        """Whether the line is the end of a header that starts above it."""
        above = next(self._document.before(line), None)
        table = above and Table.at(self._document, above, above.text.split()[:1])
        return bool(table and table.wrapped)

    def _rows(self, column: _Column) -> list[Rule]:
        """By its heading, and a row that is known for what it is."""
        label, last = column.label, Rule(column=column.heading)
        words = [c for c in (label, *column.row.cells) if is_word(c) and self._is_steady(c)]
        by_words = [replace(last, row=word.rstrip(".: ")) for word in words[:3]]
        if column.is_named:
            return by_words
        first = replace(last, row=FIRST)
        by_number = [replace(last, row=_label(label))] * bool(label)
        if column.is_numbered:
            return [*by_number, first]
        if column.is_history and not self._thorough:
            return [last]
        takes = self._extremes if column.is_history or not label else []
        return [last, first, *(replace(last, take=take) for take in takes), *by_number, *by_words]

    def _in_blocks(self, titles: Sequence[str | None]) -> Iterator[Rule]:
        """Of lines of numbers under no header."""
        count, label = self._index + 1, self._fields[0].text if self._index else ""
        for title in titles if self._fields[0].is_numeric else ():
            last, first = Rule(below=title, column=count), Rule(below=title, field=count)
            by_number = [replace(last, row=_label(label))] * bool(label)
            if self._could_be_history():
                yield from (last, *by_number)
            yield from by_number if self._is_numbered() else ()
            yield first
            yield from [last] * (title is None)
            yield from (replace(first, line=line) for line in range(2, _MOST_LINES))
            yield from (last, *by_number)

    def _is_numbered(self) -> bool:
        """Whether it starts with a whole number such as a node's, as its neighbours do."""
        near = [
            next(way(self._line), None) for way in (self._document.before, self._document.after)
        ]
        firsts = [
            cell for line in near if line for cell in fields(line.text, commas=self._commas)[:1]
        ]
        others = [cell for cell in firsts if cell.is_numeric]
        real = bool(others) or not all(cell.text.isdecimal() for cell in self._fields)
        return real and all(cell.text.isdecimal() for cell in (self._fields[0], *others))

    def _could_be_history(self) -> bool:
        """Whether its first field counts up from the lines above, or it starts a table of data."""
        above = list(islice(self._document.before(self._line), 3))
        cells = [fields(line.text, commas=self._commas)[:1] for line in (self._line, *above)]
        counts = [number_in(cell[0].text) if cell else None for cell in cells]
        run = [
            count
            for count in takewhile(lambda count: count is not None, counts)
            if count is not None
        ]
        if len(run) > 1:
            return self._index > 0 and all(a > b for a, b in pairwise(run))
        return self._index > 0 and (not above or above[0].text.lstrip()[0] in "#%!@")

    def _marked(self, numbered: bool) -> Iterator[Rule]:
        """By the words on its own line, the nearest first."""
        own, phrases = self._index, self._phrases(self._line, self._fields, numbered, self._index)
        for phrase in reversed([each for each in phrases if each.last < own][-4:]):
            rule = Rule(starts=phrase.text) if phrase.starts else Rule(after=phrase.text)
            yield replace(rule, field=own - phrase.last if own - phrase.last > 1 else None)
        for phrase in [each for each in phrases if each.first > own][:2]:
            count = phrase.first - own
            yield Rule(before=phrase.text, field=count if count > 1 else None)

    def _titles(self, numbered: bool) -> list[str]:
        """Of the lines above: those of words alone first, and among them the nearest."""
        found = []
        for place, line in enumerate(self._above):
            every = fields(line.text)
            phrases = [p.text for p in self._phrases(line, every, numbered) if _has_word(p.text)]
            if phrases and (not numbered or any(field.text.isdecimal() for field in every)):
                heads_numbers = not place and self._fields[0].is_numeric
                is_value = not (numbered or heads_numbers) and any(f.is_numeric for f in every)
                found.append((is_value, max(phrases, key=len).strip(" \t|#*=-")))
        titles = dict.fromkeys(title for _, title in sorted(found, key=lambda each: each[0]))
        # Only the last line that has a title counts.
        lines = {t: lookup.last_line_with(self._document, t) for t in islice(titles, _TITLES_ABOVE)}
        return [title for title, line in lines.items() if line and line < self._line]

    def _phrases(
        self, line: Line, found: list[Field], numbered: bool, own: int = -1
    ) -> list[_Phrase]:
        """If `numbered`, whole numbers count as words, as in `zone 2`."""

        def is_steady(place: int) -> bool:
            field = found[place]
            if field.is_numeric:
                return numbered and place != own and field.text.isdecimal()
            is_unit = place and found[place - 1].is_numeric and units.is_known(field.text)
            is_name = line.text[field.end : field.end + 40].lstrip().startswith(("=", ":", '":'))
            return self._is_steady(field.text) and (is_name or not is_unit)

        phrases = []
        for steady, run in groupby(range(len(found)), is_steady):
            places = list(run)
            while found[places[-1]].end - found[places[0]].at > _LONGEST_MARKER and places[1:]:
                places.pop(0 if places[-1] < own else -1)
            while (
                places[0] and places[1:] and not _has_word(found[places[0]].text) and not numbered
            ):
                places.pop(0)
            if not steady:
                continue
            first, last = places[0], places[-1]
            starts = first == 0 and found[0].at < _LONGEST_MARKER
            start = 0 if starts else found[first].at - (line.text[found[first].at - 1] == '"')
            # The signs after it belong to it, but not those that open what follows.
            closing = _CLOSING.match(line.text, found[last].end)
            end = closing.end() if closing else found[last].end
            text = " ".join(line.text[start:end].split())
            if _has_word(text) or numbered:
                phrases.append(_Phrase(first, last, text, starts))
        return phrases

    def _is_steady(self, word: str) -> bool:
        return bool(word) and not _VARYING.fullmatch(word) and folded(word) not in self._varying

    def _is_of_one_kind(self, rule: Rule) -> bool:
        """Whether its marker stands only in lines like the number's."""
        pattern = lookup.marker(rule.starts or rule.after or rule.before or "")
        found = islice(self._document.matches(pattern), 200)
        lines = [line.text for line, at, _ in found if not (rule.starts and line.text[:at].strip())]
        return len({tuple(re.findall(r"[^\W\d]{2,}", text[:2000])) for text in lines}) == 1


def _has_word(text: str) -> bool:
    return any(map(str.isalpha, text))


def _label(text: str) -> str | int:
    return int(text) if text.isdecimal() and len(text) < 10 else text


def _may_be_header(line: Line) -> bool:
    found = fields(line.text)
    # Commas after some words and not after others are those of a sentence.
    sentence = ", " in line.text and not re.search(r'"|[\t;|]', line.text)
    if sentence and line.text.lstrip()[0] in "#%!" and line.text.count(",") < len(found) - 2:
        return False
    return _has_word(line.text) and 2 * sum(field.is_numeric for field in found) <= len(found)


def _headings(text: str) -> list[str]:
    """In every way of parting the line. Each comes without its unit first, since that may vary."""
    found = re.findall(r'legend\s+"(.+)"', text)
    for grid in grids.splittings(text):
        for row in grid.rows[:1]:
            found += [each for words, _ in headers.partings(row, grid.delimiter) for each in words]
    bare = (re.sub(r"^\s*[#%!]+", "", each).strip() for each in found)
    whole = [each for each in bare if _has_word(each) and not _NO_HEADING.search(each)]
    with_unit = [each for each in whole if units.is_known(units.in_brackets(each))]
    shorter = [re.sub(r"\s*[(\[][^([]*$", "", each) for each in with_unit]
    return [" ".join(each.split()) for each in dict.fromkeys([*shorter, *whole]) if each]
