"""A text file of any size, a block of whole lines at a time."""

import os
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, groupby
from typing import BinaryIO, NamedTuple

from paretod._text.decoding import decoded, with_newlines

_BLOCK_BYTES = 2**20
_PAGE_BYTES = 4096  # disks hand out room, and programs empty their buffers, in multiples of it
_CUT = "\N{HORIZONTAL ELLIPSIS}"  # keeps the pieces of an endless line from passing for lines
_LONGEST_QUOTED = 160
_OF_NUMBERS = dict.fromkeys(map(ord, "0123456789.+-eEdD "))
_DIGIT = re.compile(r"\d")
_KEPT = 5  # lines at each end of a run that is condensed
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,30}[mK]")

WINDOW = 64  # blocks: the most that is held at once, for a pattern or a JSON object


class Line(NamedTuple):
    """Lines compare by their order in the file."""

    block: int
    start: int  # within the block's text
    text: str

    @property
    def wording(self) -> str:
        """The same for lines that differ only in their digits and spacing."""
        return re.sub(r"[-+.\d\s]+", " ", self.text[:2000])


class Document:
    def __init__(self, file: BinaryIO, name: str, encoding: str) -> None:
        self.name, self._file, self._encoding = name, file, encoding
        # Where a workbook shows a number such as 0.85 as 85%: by the line's text, and the place.
        self.fractions: set[tuple[str, int]] = set()
        self._starts = [0]
        self._cuts: set[int] = set()
        size = file.seek(0, os.SEEK_END)
        while (start := self._starts[-1] + _BLOCK_BYTES) < size:
            self._starts.append(self._next_line(start, size))
        self._starts += [size] * (self._starts[-1] < size or len(self._starts) == 1)
        self.blocks = len(self._starts) - 1
        self._counts: dict[int, int] = {}  # of each block's lines
        self.text = lru_cache(3)(self._text)
        self.lower = lru_cache(1)(lambda block: lower(self.text(block)))

    def line_at(self, block: int, position: int) -> Line:
        text = self.text(block)
        start, end = text.rfind("\n", 0, position) + 1, text.find("\n", position)
        return Line(block, start, text[start : end if end >= 0 else None])

    def after(self, line: Line | None) -> Iterator[Line]:
        """The lines that follow, or all, less blank ones."""
        return (following for following in self.below(line) if following.text.strip())

    def before(self, line: Line) -> Iterator[Line]:
        """The lines above, nearest first, less blank ones."""
        for block in range(line.block, -1, -1):
            position = line.start if block == line.block else len(self.text(block))
            while position > 0:
                position = (above := self.line_at(block, position - 1)).start
                if above.text.strip():
                    yield above

    def below(self, line: Line | None, condensed: bool = False) -> Iterator[Line]:
        """The lines that follow, or all, with the blank ones. If `condensed`, less the middle of
        each run of lines that differ in their numbers alone."""
        offset = line.start + len(line.text) + 1 if line else 0
        for block in range(line.block if line else 0, self.blocks):
            # Most searches end soon, and must not pay for a whole block.
            for size in (_PAGE_BYTES, len(self.text(block))):
                end = self.text(block).find("\n", offset + size) + 1 or len(self.text(block))
                if offset < end:
                    yield from self._lines(block, offset, end, condensed)
                offset = max(end, offset)
            offset = 0

    def kinds_above(self, line: Line) -> Iterator[Line]:
        """The nearest of each kind of line above, where a kind differs in its numbers alone."""
        seen = {""}
        for block in range(line.block, -1, -1):
            text = self.text(block)[: line.start if block == line.block else None]
            nearest = {kind: i for i, kind in enumerate(text.translate(_OF_NUMBERS).split("\n"))}
            if new := sorted((nearest[kind] for kind in nearest.keys() - seen), reverse=True):
                starts = list(accumulate(map(len, text.split("\n")), initial=0))
                yield from (self.line_at(block, starts[i] + i) for i in new)
            seen.update(nearest)

    def matches(self, pattern: re.Pattern[str]) -> Iterator[tuple[Line, int, int]]:
        """From the last back: the line, and where in it the match starts and ends."""
        for block in reversed(range(self.blocks)):
            for found in reversed(list(pattern.finditer(self.text(block)))):
                line = self.line_at(block, found.start())
                yield line, found.start() - line.start, found.end() - line.start

    def matches_below(
        self, pattern: re.Pattern[str], above: Line | None
    ) -> Iterator[tuple[Line, int, int]]:
        """Likewise, but from the first on, or from the first that is below a line."""
        offset = above.start + len(above.text) if above else 0
        for block in range(above.block if above else 0, self.blocks):
            for found in pattern.finditer(self.text(block), offset):
                line = self.line_at(block, found.start())
                yield line, found.start() - line.start, found.end() - line.start
            offset = 0

    def last(self) -> Line | None:
        """The last line that is not blank."""
        for block in reversed(range(self.blocks)):
            if end := len(self.text(block).rstrip()):
                return self.line_at(block, end - 1)
        return None

    def unfinished(self) -> Line | None:
        """The last line, if it breaks off just where a full disk or a crash would have cut it."""
        if self._starts[-1] % _PAGE_BYTES:
            return None
        text = self.text(self.blocks - 1)
        if not text or text.endswith(("\n", "}", "]")):
            return None
        return self.line_at(self.blocks - 1, len(text))

    def number(self, line: Line) -> int:
        for block in set(range(line.block)) - self._counts.keys():
            self._count(block)
        earlier = sum(self._counts[block] for block in range(line.block))
        return earlier + self.text(line.block).count("\n", 0, line.start) + 1

    def quote(self, line: Line) -> str:
        return f"line {self.number(line)}, {shortened(line.text)!r}"

    def _lines(self, block: int, offset: int, end: int, condensed: bool) -> Iterator[Line]:
        text = self.text(block)[offset:end].removesuffix("\n")
        lines = text.split("\n")
        starts, end = list(accumulate(map(len, lines), initial=offset)), 0
        if not condensed:
            yield from (Line(block, starts[i] + i, line) for i, line in enumerate(lines))
            return
        for _, run in groupby(text.translate(_OF_NUMBERS).split("\n")):
            start, end = end, end + len(list(run))
            tail, rows = end, 0
            while tail > start and rows < _KEPT:
                tail -= 1
                rows += bool(_DIGIT.search(lines[tail]))
            for i in (*range(start, min(start + _KEPT, tail)), *range(tail, end)):
                yield Line(block, starts[i] + i, lines[i])

    def _count(self, block: int) -> None:
        """Its lines, without decoding them where that makes no difference."""
        start, end = self._starts[block : block + 2]
        self._file.seek(start)
        data = self._file.read(end - start)
        if b"\r" in data or self._encoding.startswith(("utf-16", "utf-32")):
            self.text(block)
        else:
            self._counts[block] = data.count(b"\n")

    def _text(self, block: int) -> str:
        start, end = self._starts[block : block + 2]
        self._file.seek(start)
        text = with_newlines(decoded(self._file.read(end - start), self._encoding))
        text = _COLOUR.sub("", text) if "\x1b" in text else text
        self._counts[block] = text.count("\n")
        return _CUT * (start in self._cuts) + text.replace("\0", "") + _CUT * (end in self._cuts)

    def _next_line(self, start: int, size: int) -> int:
        """Where the first line after this byte starts. A line longer than a block is cut."""
        width = len("\n".encode(self._encoding))
        for reach in (4096, _BLOCK_BYTES):
            self._file.seek(start)
            data = self._file.read(reach)
            for ending in ("\n", "\r")[: 1 + (reach == _BLOCK_BYTES)]:
                mark, at = ending.encode(self._encoding), -1
                while (at := data.find(mark, at + 1)) >= 0:
                    if at % width == 0:
                        return start + at + width
        if start + len(data) == size:
            return size
        self._cuts.add(start)
        return start


def lower(text: str) -> str:
    """Of the same length. The dotted capital is the one letter that would grow."""
    return text.replace("İ", "I").lower()


def shortened(text: str) -> str:
    text = text.strip()
    return text if len(text) <= _LONGEST_QUOTED else text[:_LONGEST_QUOTED] + _CUT
