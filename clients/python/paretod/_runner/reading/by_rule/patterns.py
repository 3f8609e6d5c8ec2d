"""Values that the user's own regular expressions find. Matching is bounded, and blocks nothing."""

import re
from bisect import bisect_right
from collections import deque
from itertools import accumulate
from typing import Any

import regex

from paretod._errors import InvalidInput
from paretod._runner.reading.document import WINDOW, Document
from paretod._runner.reading.findings import Finding, Problem
from paretod._runner.reading.quantities import MILLI_OR_MEGA, label_in, unit_in
from paretod._values import checks as check
from paretod._values.numbers import POWER

Pattern = regex.Pattern[str]

_SECONDS, _SECONDS_A_BLOCK = 5.0, 1.0
# A progress bar holds no number, and would take a pattern such as (\S+) hours to get past.
_BAR = re.compile(r"(?<![^\d\n])([^\d\n]{300})[^\d\n]{1000,}([^\d\n]{300})")
_FACTOR = re.compile(r"(?:[fpnuµk]|(?i:meg))(?![\w/])")
_EXPONENT = re.compile(rf"{POWER}|[eEdD][-+]?\d")


def parse(where: str, given: Any) -> Pattern:
    """The syntax is Python's own, of which `regex` knows more."""
    try:
        re.compile(check.text(where, given))
        pattern = regex.compile(given, regex.MULTILINE | regex.VERSION0)
    except (re.error, RecursionError, OverflowError) as error:
        raise InvalidInput(f"{where}: {given[:200]!r} is no regular expression: {error}") from None
    if pattern.groups != 1:
        raise check.wrong(where, r"one group around the number, as in 'loss = (\S+)'", given)
    return pattern


def search(document: Document, name: str, pattern: Pattern) -> Finding | Problem | None:
    """The last match, which may span lines."""
    for end in range(document.blocks, 0, 1 - WINDOW):
        blocks = range(max(end - WINDOW, 0), end)
        texts = [_BAR.sub(_shortened, document.text(block)) for block in blocks]
        starts = list(accumulate(map(len, texts), initial=0))
        # Or a pattern for the file's end would match here.
        text = "".join([*texts, "\0" * (end < document.blocks)])
        del texts
        seconds = _SECONDS + _SECONDS_A_BLOCK * len(blocks)
        try:
            last = deque(pattern.finditer(text, concurrent=True, timeout=seconds), maxlen=1)
        except TimeoutError:
            return Problem(
                f"the pattern for {name} had not finished after {seconds:g} s; start it with "
                "fixed text, and use [-+.0-9eE]+ for the number"
            )
        if last:
            at = min(last[0].start(1) if last[0][1] is not None else last[0].start(), len(text) - 1)
            place = bisect_right(starts, at) - 1
            return _finding(document, name, last[0], blocks[place], starts[place], at)
        if not blocks.start:
            break
    return None


def _shortened(bar: re.Match[str]) -> str:
    return bar[1] + bar[2]


def _finding(
    document: Document, name: str, match: regex.Match[str], block: int, start: int, at: int
) -> Finding | Problem:
    text, position = document.text(block), 0
    for _ in range(match.string.count("\n", start, at)):
        position = text.index("\n", position) + 1
    line, number = document.line_at(block, position), match[1] or ""
    before = match.string[max(at - 2, 0) : at]
    after = match.string[at + len(number) :][:300].partition("\n")[0]
    if power := re.match(POWER, after):
        number, after = number + power[0], after[power.end() :]
    # A wildcard before the group can swallow a sign or the first digits.
    swallowed = re.search(r"(?:\.|\\D|\\S|\])[*+]\??\(", match.re.pattern) and (
        re.search(r"(?:\d|\d\.|(?<![\w-])-)$", before) and number[:1].isdigit()
    )
    cut = _EXPONENT.match(after) or ("." not in number and re.match(r"\.\d", after))
    if swallowed or (cut and re.search(r"[\d.]$", number)):
        return Problem(
            f"the pattern for {name} takes {number!r}, which is only a part of the number in "
            f"{document.quote(line)}; use ([-+.0-9eE]+) for it, after fixed text"
        )
    if (factor := _FACTOR.match(after) or MILLI_OR_MEGA.match(after)) and match.end() == match.end(
        1
    ):
        return Problem(
            f"the pattern for {name} takes {number!r}, and leaves out the factor {factor[0]} in "
            f"{document.quote(line)}; use a rule with spice = true instead"
        )
    unit, words = unit_in(after)
    return Finding(number, line, unit=unit, label="" if unit else label_in(words))
