"""The rows of a table that a solver is still writing, each read once."""

import codecs
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import Enum
from functools import partial
from pathlib import Path

from paretod._grids import grids, headers
from paretod._grids.headers import Header
from paretod._text.decoding import encodings, with_newlines
from paretod._values import names, units
from paretod._values.numbers import Ambiguous, decimal_marks, is_number, to_local_number

_CHUNK_BYTES = 2**20
_CHECKED_BYTES = 256  # of what has been read, to tell a file that grew from one written anew
_MOST_ROWS = 200  # of a chunk; more would only be thinned out later
_ROWS_BELOW = 20  # by which a header is parted
_MOST_HEADERS = 8  # that differ only in their numbers; more are the lines of a log
_MOST_WORDINGS = 10_000  # that are remembered
_NOT_LETTERS = bytes(code for code in range(256) if not bytes([code]).isalnum())
_GROUPED = re.compile(r"""["'()\[\]|]""").search
_WORDY = re.compile(r"[^\W\d_deDE]")

Row = tuple[float, dict[str, float]]  # what stands in the counter's column, and the outputs


class _Kind(Enum):
    HEADER = "of our table"
    ROW = "perhaps of our table"
    FOREIGN = "the header of another table"
    OTHER = "anything else"


class History:
    """A line that is at all unclear is passed over, since another will follow it."""

    _last_bytes: bytes
    _rest: str  # of a line that is not whole yet

    def __init__(self, counter: str, outputs: Sequence[str], stated: Mapping[str, str]) -> None:
        self._counter, self._outputs, self._stated = counter, outputs, stated
        self._match = partial(names.columns, names=list(dict.fromkeys([counter, *outputs])))
        self._letters = names.folded(counter).encode().translate(None, _NOT_LETTERS)
        self._start_over()

    def _start_over(self) -> None:
        self._decoder: codecs.IncrementalDecoder | None = None
        self._header: Header | None = None
        self._offset, self._last_bytes, self._rest = 0, b"", ""
        self._marks: set[str] = set()
        self._has_rows = False
        self._headers: dict[str, dict[str, Header | None]] = {}  # by wording, and then by line
        self._kinds: dict[int, dict[str, _Kind]] = defaultdict(dict)  # by header, then by wording

    def read(
        self, path: Path, ended: bool = False, old_bytes: Callable[[], int] = lambda: 0
    ) -> list[Row]:
        """The rows that are new. Until it has `ended`, a line counts only once it is whole.

        The file's first `old_bytes` are of another run, and may give only the header.
        """
        rows: list[Row] = []
        with path.open("rb") as file:
            file.seek(self._offset - len(self._last_bytes))
            if file.read(len(self._last_bytes)) != self._last_bytes:
                self._start_over()
            if not self._decoder:
                file.seek(0)
                self._decoder = self._decoder_for(file.read(_CHUNK_BYTES))
                file.seek(0)
            if not self._decoder:
                return []
            old = 0 if self._offset else old_bytes()
            while data := file.read(min(max(old - self._offset, 0) or _CHUNK_BYTES, _CHUNK_BYTES)):
                self._offset += len(data)
                self._last_bytes = (self._last_bytes + data[-_CHECKED_BYTES:])[-_CHECKED_BYTES:]
                text, _, self._rest = _tidy(self._rest + self._decoder.decode(data)).rpartition(
                    "\n"
                )
                rows += self._rows(text) * (self._offset > old)
        return rows + self._rows(self._rest) if ended else rows

    def _decoder_for(self, start: bytes) -> codecs.IncrementalDecoder | None:
        """Of an encoding in which there is a header with a row below it, or else the likeliest."""
        candidates = encodings(start)
        for encoding in candidates:
            found = self._rows(_tidy(start.decode(encoding, "replace")).rpartition("\n")[0])
            self._start_over()
            if found:
                return codecs.getincrementaldecoder(encoding)("replace")
        settled = len(start) == _CHUNK_BYTES
        return codecs.getincrementaldecoder(candidates[0])("replace") if settled else None

    def _rows(self, text: str) -> list[Row]:
        tables = [(header, lines) for header, lines in self._tables(text) if header and lines]
        headed = [header for header, lines in tables for _ in lines]
        found = [line for _, lines in tables for line in lines]
        stride, last = 1 + len(found) // _MOST_ROWS, max(len(found) - _ROWS_BELOW, 0)
        sample = [*range(0, last, stride), *range(last, len(found))]
        return [row for i in sample for row in self._row(headed[i], found[i])]

    def _tables(self, text: str) -> Iterator[tuple[Header | None, list[str]]]:
        """Each header, with the lines that may be its rows.

        A log repeats a few wordings with other numbers, so each is made out only once.
        """
        lines, header, below = text.split("\n"), self._header, list[str]()
        kinds, row, other = self._kinds[id(header)], _Kind.ROW, _Kind.OTHER
        for i, wording in enumerate(_wordings(text)):
            if (kind := kinds.get(wording)) is None or kind is _Kind.HEADER:
                kind = self._kind(wording, lines, i)
                if len(kinds) < _MOST_WORDINGS:
                    kinds[wording] = kind
            if kind is row:
                if lines[i]:
                    below.append(lines[i])
            elif kind is not other:
                if kind is _Kind.FOREIGN and (self._has_rows or self._any_row(header, below)):
                    self._header = None
                yield header, below
                header, below, kinds = self._header, [], self._kinds[id(self._header)]
        self._has_rows = self._has_rows or self._any_row(header, below)
        yield header, below

    def _any_row(self, header: Header | None, lines: list[str]) -> bool:
        return header is not None and any(any(self._row(header, line)) for line in lines[-99:])

    def _kind(self, wording: str, lines: list[str], i: int) -> _Kind:
        """A header becomes the present one."""
        line = lines[i]
        if not _WORDY.search(line):
            return _Kind.ROW
        if wording in self._headers or self._may_head(line):
            known = self._headers.setdefault(wording, {})
            if line not in known and len(known) < _MOST_HEADERS:
                known[line] = self._header_at(line, lines[i + 1 : i + 1 + _ROWS_BELOW])
            if header := known.get(line):
                self._header, self._has_rows = header, False
            if header or (len(known) < _MOST_HEADERS and any(known.values())):
                return _Kind.HEADER
        if not self._header or not (cells := _cells(self._header, line)):
            return _Kind.OTHER
        if all(_WORDY.search(cell) and not is_number(cell) for cell in cells):
            return _Kind.FOREIGN
        counted = any(map(str.isdigit, cells[self._header.places[self._counter][0]]))
        return _Kind.ROW if counted else _Kind.OTHER

    def _may_head(self, line: str) -> bool:
        if line.isascii():  # which is far quicker to fold
            return self._letters in line.encode().translate(None, _NOT_LETTERS).lower()
        return names.folded(self._counter) in names.folded(line)

    def _header_at(self, line: str, below: list[str]) -> Header | None:
        found = []
        for grid in (grid for grid in grids.splittings(line) if grid.rows):
            rows = [grid.rows[0], *(grids.row_of(t, grid.delimiter) for t in below if t.strip())]
            header = headers.header_at(grids.Grid(rows, grid.delimiter), 0, self._match)
            clear = [name for name, places in header.places.items() if len(places) == 1]
            is_prose = any(map(is_number, header.headings)) and not any(
                is_number(str(cells[0])) for cells in map(header.cells, rows[1:2]) if cells
            )
            if self._counter in clear and {*clear} & {*self._outputs} and not is_prose:
                found.append((len(clear), header))
        return max(found, key=lambda each: each[0])[1] if found else None

    def _row(self, header: Header, line: str) -> Iterator[Row]:
        if not (line.strip() and (cells := _cells(header, line))):
            return
        texts = {name: cells[at[0]] for name, at in header.places.items() if len(at) == 1}
        self._marks |= decimal_marks(texts.values())
        numbers = {}
        for name, text in texts.items():
            with suppress(Ambiguous):
                number = to_local_number(text, "," if "," in self._marks else ".")
                if number is not None:
                    numbers[name] = number
        stated = {name: self._stated.get(name, "") for name in self._outputs if name in numbers}
        values = {
            name: units.in_stated(numbers[name], header.unit(name, unit), unit)[0]
            for name, unit in stated.items()
        }
        if values and self._counter in numbers:
            yield numbers[self._counter], values


def _cells(header: Header, line: str) -> list[str]:
    """Empty, unless it fits the header."""
    if header.delimiter != grids.SPACES:
        if header.delimiter not in line:
            return []
    elif len(line.split()) > len(header.headings) and not (header.by_position or _GROUPED(line)):
        return []  # without the cost of parting it
    row = grids.row_of(line, header.delimiter)
    return [] if headers.is_comment(row) else list(map(str, header.cells(row) or ()))


def _tidy(text: str) -> str:
    return with_newlines(text.replace("\ufeff", "").replace("\0", ""))


def _wordings(text: str) -> list[str]:
    """Each line without its numbers and spaces."""
    return text.encode().translate(None, b"0123456789+-.eE \t").decode().split("\n")
