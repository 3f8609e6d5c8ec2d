"""The rows of a table that a solver is still writing, each read once."""

import codecs
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from paretod._tables import grids, headers, names, units
from paretod._tables.headers import Header
from paretod._tables.numbers import Ambiguous, decimal_marks, is_number, to_local_number
from paretod._text import encodings, with_newlines

_CHUNK_BYTES = 2**22  # the header has to be within the first
_CHECKED_BYTES = 256  # of what has been read, to tell a file that grew from one written anew
_MOST_ROWS = 500  # of a chunk; more would only be thinned out later
_ROWS_BELOW = 20  # by which a header is parted
_WORDY = re.compile(r"[^\W\d_deDE]")

Row = tuple[float, dict[str, float]]  # what stands in the counter's column, and the outputs


class History:
    """A line that is in any doubt is passed over, since another will follow it."""

    _last_bytes: bytes
    _rest: str  # of a line that is not whole yet

    def __init__(self, counter: str, outputs: Sequence[str], stated: Mapping[str, str]) -> None:
        self._counter, self._outputs, self._stated = counter, outputs, stated
        self._match = partial(names.columns, names=list(dict.fromkeys([counter, *outputs])))
        self._start_over()

    def _start_over(self) -> None:
        self._decoder: codecs.IncrementalDecoder | None = None
        self._header: Header | None = None
        self._offset, self._last_bytes, self._rest = 0, b"", ""
        self._marks: set[str] = set()
        self._has_rows = False

    def read(self, path: Path, ended: bool = False) -> list[Row]:
        """The rows that are new. Until it has `ended`, a line counts only once it is whole."""
        rows: list[Row] = []
        with path.open("rb") as file:
            file.seek(self._offset - len(self._last_bytes))
            if file.read(len(self._last_bytes)) != self._last_bytes:
                self._start_over()
                file.seek(0)
            while data := file.read(_CHUNK_BYTES):
                if not (self._decoder or self._find_encoding(data)):
                    return []
                assert self._decoder
                self._offset += len(data)
                self._last_bytes = (self._last_bytes + data)[-_CHECKED_BYTES:]
                *lines, self._rest = _lines(self._rest + self._decoder.decode(data))
                rows += self._rows(lines)
        return rows + list(self._rows([self._rest] * ended))

    def _find_encoding(self, start: bytes) -> bool:
        """One in which there is a header with a row below it."""
        for encoding in encodings(start):
            lines = _lines(start.decode(encoding, "replace"))[:-1]
            found = next(self._rows(lines), None)
            self._start_over()
            if found:
                self._decoder = codecs.getincrementaldecoder(encoding)("replace")
                return True
        return False

    def _rows(self, lines: list[str]) -> Iterator[Row]:
        stride = 1 + len(lines) // _MOST_ROWS
        for i, line in enumerate(lines):
            wordy = bool(_WORDY.search(line))
            if wordy and (header := self._header_at(line, lines[i + 1 : i + 1 + _ROWS_BELOW])):
                self._header, self._has_rows = header, False
            elif self._header and (wordy or (len(lines) - 1 - i) % stride == 0):
                yield from self._row(self._header, line)

    def _header_at(self, line: str, below: list[str]) -> Header | None:
        if names.folded(self._counter) not in names.folded(line):
            return None
        found = []
        for grid in (grid for grid in grids.splittings(line) if grid.rows):
            rows = [grid.rows[0], *(grids.row_of(t, grid.delimiter) for t in below if t.strip())]
            header = headers.header_at(grids.Grid(rows, grid.delimiter), 0, self._match)
            clear = [name for name, places in header.places.items() if len(places) == 1]
            if self._counter in clear and any(name in clear for name in self._outputs):
                found.append((len(clear), header))
        return max(found, key=lambda each: each[0])[1] if found else None

    def _row(self, header: Header, line: str) -> Iterator[Row]:
        row = grids.row_of(line, header.delimiter)
        if not line.strip() or headers.is_comment(row) or not (fitted := header.cells(row)):
            return
        cells = list(map(str, fitted))
        if self._has_rows and all(_WORDY.search(cell) and not is_number(cell) for cell in cells):
            self._header = None  # another table's
            return
        texts = {name: cells[at[0]] for name, at in header.places.items() if len(at) == 1}
        self._marks |= decimal_marks(texts.values())
        numbers = {}
        for name, text in texts.items():
            with suppress(Ambiguous):
                number = to_local_number(text, "," if "," in self._marks else ".")
                if number is not None:
                    numbers[name] = number
        values = {
            name: units.in_stated(numbers[name], header.unit(name), self._stated.get(name, ""))[0]
            for name in self._outputs
            if name in numbers
        }
        if values and self._counter in numbers:
            self._has_rows = True
            yield numbers[self._counter], values


def _lines(text: str) -> list[str]:
    return with_newlines(text.replace("\ufeff", "").replace("\0", "")).split("\n")
