"""Lines that state a name's value, such as `drag = 1500`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from paretod._runner.reading.document import Document, Line
from paretod._runner.reading.findings import FAILURE, Finding, Verdict
from paretod._runner.reading.quantities import NUMBER, STATUS, Certainty, Quantity, quantity
from paretod._values import units
from paretod._values.names import folded
from paretod._values.numbers import is_number

LONGEST = 2000  # of the part of a line that is looked at

_SEPARATOR = r"(?:\s*(?:\.{3,}\s*)?(?P<separator>[=:;,|])\s*|\s*\.{3,}\s+|\s+|$)"
# A circuit simulator's measurement: what was worked out, its value, and over what. With AT in
# capitals the result is the time instead, so that form is left out.
_MEASUREMENT = re.compile(r"[^\s=]*[()/*+-][^=]{0,200}=(\S+)( FROM \S+ TO \S+| at \S+)?\s*")
_COMMENT = re.compile(r"#|%|//|-$")  # or an item of a list
_LAST_WORD = re.compile(r"(\S+)[ \t]$")
_FINAL = re.compile(r"(?i)\W*(?:final|last|converged)\W*")
# These say how far a run has come, and not what the number is.
_OF_THE_RUN = re.compile(rf"(?i)(?:{STATUS}|after|in|iter\w*|steps?|cycles?)")


@dataclass(frozen=True)
class Statement:
    line: Line
    value: Quantity | None
    source: tuple[Line, int]  # where the number stands
    mark: str  # before the name
    name: str  # as it is written
    bracket: str  # what stands in brackets after it
    separator: str
    rest: str
    # It is in a comment, or further on in its line. It gives no value, but can contradict one.
    aside: bool

    @property
    def certainty(self) -> int:
        return self.value.certainty if self.value else -1

    @property
    def finding(self) -> Finding:
        value = self.value or Quantity("")
        unit = value.unit or units.of_label(self.bracket, "")
        return Finding(value.text, *self.source, unit, self.bracket or value.label)

    @property
    def qualifier(self) -> str:
        """What makes it another quantity than the bare name, as in f[2] and f (initial)."""
        return (
            "" if units.is_known(self.bracket) or _FINAL.fullmatch(self.bracket) else self.bracket
        )

    def is_spelt(self, name: str) -> bool:
        """With the same capitals, however it is spaced."""
        return re.sub(r"[\s_-]", "", self.name) == re.sub(r"[\s_-]", "", name)

    def repeats(self, earlier: "Statement") -> bool:
        """Whether it is the same line again, with a later number."""
        ours, theirs = self.finding.unit, earlier.finding.unit
        if ours and (theirs or units.is_of_progress(ours)) and not units.converted(1, theirs, ours):
            return False
        # Within an object, or in YAML, another depth is another quantity.
        if self.separator == ":" and _indent(self) > _indent(earlier):
            return False
        if '"' in self.line.text and _indent(self) != _indent(earlier):
            return False
        same = (self.mark, self.qualifier, self.separator)
        return same == (earlier.mark, earlier.qualifier, earlier.separator) and (
            _wording(self) in ([], _wording(earlier))
        )

    def may_restate(self, found: Verdict) -> bool:
        """Whether a line that is not clear could give another value than a table does."""
        numbers = [Finding(text, self.line) for text in NUMBER.findall(self.rest)]
        if isinstance(found, Finding) and any(map(found.agrees, numbers)):
            return False
        listed = not self.value and self.separator == ":" and bool(NUMBER.match(self.rest))
        return self.certainty == Certainty.LIKELY or self.separator == "=" or listed

    def may_replace(self, earlier: "Statement") -> bool:
        """Whether a line that is less clear than an earlier one could be the last word, garbled."""
        broken = not self.value and (self.separator == "=" or not self.rest[:1].isalpha())
        return (
            self.certainty == Certainty.LIKELY
            or self.separator == earlier.separator
            or (bool(self.rest) and (broken or bool(FAILURE.match(self.rest))))
        )


class Statements:
    """Finds those of one name."""

    def __init__(self, document: Document, name: str, names: Sequence[str]) -> None:
        self._document = document
        spelling = r"[ \t]+".join(map(re.escape, name.split(" ")))
        if sum(folded(other) == folded(name) for other in names) == 1:
            loose = r"[ \t_-]*".join(map(re.escape, re.split(r"[\s_-]+", name)))
            spelling += f"|(?i:{loose})"
        self._pattern = re.compile(
            rf"""(?<![\w.'-])["']?(?P<name>{spelling})["']?"""
            rf"(?:\s*[(\[](?P<bracket>[^)\]]*)[)\]])?{_SEPARATOR}"
        )
        self._longer = tuple(n for n in names if n != name and n.startswith(name + " "))

    def within(self, line: Line) -> Iterator[Statement]:
        text = line.text[:LONGEST]
        for found in self._pattern.finditer(text):
            before, rest = text[: found.start()], text[found.end() :].rstrip()
            mark, separator = re.sub(r"[\s|│]", "", before), found["separator"] or ""
            within = any(map(str.isalnum, mark))
            if text.startswith(self._longer, found.start("name")) or _is_longer_name(before):
                continue
            value, source = self._value(line, separator, rest)
            aside = within or bool(mark and (_COMMENT.match(mark) or separator not in ("=", ":")))
            if aside and (not value or value.certainty == Certainty.COUNT):
                continue
            if not (value or separator) and _is_sentence(rest):
                continue
            start = found.end() if source == line else 0
            at = source.text.find(value.text, start) if value else start
            bracket = (found["bracket"] or "").strip()
            yield Statement(
                line, value, (source, at), mark, found["name"], bracket, separator, rest, aside
            )

    def _value(self, line: Line, separator: str, rest: str) -> tuple[Quantity | None, Line]:
        if separator == "=" and not rest:  # MATLAB puts the value below, and a vector's further on
            below = list(islice(self._document.after(line), 2))
            single = [is_number(each.text) for each in below] in ([True], [True, False])
            return (Quantity(below[0].text.strip()), below[0]) if single else (None, line)
        value = quantity(rest, separator)
        if separator == ":" and (measured := _MEASUREMENT.fullmatch(rest)):
            value = value or quantity(measured[1], "=")
            if value and not measured[2]:
                value = replace(value, certainty=Certainty.LIKELY)
        return value, line


def _is_longer_name(before: str) -> bool:
    """Whether what stands before a name makes it another, as in `kinetic energy` and `d(f)`."""
    if re.search(r"\w[^\w\s,;:|=]$", before):
        return True
    word = _LAST_WORD.search(before)
    return bool(word and word[1][-1].isalpha()) and not (
        word and (units.is_known(word[1]) or _FINAL.fullmatch(word[1]))
    )


def _is_sentence(rest: str) -> bool:
    return rest[:1].isalpha() and len(rest.split()) > 1 and not FAILURE.search(rest)


def _wording(statement: Statement) -> list[str]:
    """What stays the same from one iteration's line to the next's."""
    words = statement.value.words.partition("#")[0] if statement.value else ""
    found = re.findall(r"(?<![\w.])[^\W\d]\w*", words)
    return [word for word in found if not (units.is_known(word) or _OF_THE_RUN.fullmatch(word))]


def _indent(statement: Statement) -> int:
    return len(statement.line.text) - len(statement.line.text.lstrip())
