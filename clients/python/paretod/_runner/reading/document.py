"""A text file of any size, a block of whole lines at a time."""

import os
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import BinaryIO, NamedTuple

from paretod._text import decoded, with_newlines

_BLOCK_BYTES = 2**20
_PAGE_BYTES = 4096  # disks hand out room, and programs empty their buffers, in multiples of it
_CUT = "\N{HORIZONTAL ELLIPSIS}"  # keeps the pieces of an endless line from passing for lines
_LONGEST_QUOTED = 160
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,30}[mK]")

WINDOW = 64  # blocks: the most that is held at once, for a pattern or a JSON object


class Line(NamedTuple):
    """Lines compare by their order in the file."""

    block: int
    start: int  # within the block's text
    text: str


class Document:
    def __init__(self, file: BinaryIO, name: str, encoding: str) -> None:
        self.name, self._file, self._encoding = name, file, encoding
        self._starts = [0]
        self._cuts: set[int] = set()
        size = file.seek(0, os.SEEK_END)
        while (start := self._starts[-1] + _BLOCK_BYTES) < size:
            self._starts.append(self._next_line(start, size))
        self._starts += [size] * (self._starts[-1] < size or len(self._starts) == 1)
        self.blocks = len(self._starts) - 1
        self._counts: dict[int, int] = {}  # of each block's lines
        self.text = lru_cache(3)(self._text)

    def line_at(self, block: int, position: int) -> Line:
        text = self.text(block)
        start, end = text.rfind("\n", 0, position) + 1, text.find("\n", position)
        return Line(block, start, text[start : end if end >= 0 else None])

    def after(self, line: Line) -> Iterator[Line]:
        """The lines that follow, less blank ones."""
        position = line.start + len(line.text) + 1
        for block in range(line.block, self.blocks):
            while position < len(self.text(block)):
                following = self.line_at(block, position)
                position += len(following.text) + 1
                if following.text.strip():
                    yield following
            position = 0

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
            self.text(block)
        earlier = sum(self._counts[block] for block in range(line.block))
        return earlier + self.text(line.block).count("\n", 0, line.start) + 1

    def quote(self, line: Line) -> str:
        return f"line {self.number(line)}, {shortened(line.text)!r}"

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


def shortened(text: str) -> str:
    text = text.strip()
    return text if len(text) <= _LONGEST_QUOTED else text[:_LONGEST_QUOTED] + _CUT
