"""A result file as text, whatever its encoding, and also if it is a workbook."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

from paretod._errors import InvalidInput
from paretod._grids import grids
from paretod._grids.workbooks import Fraction
from paretod._runner.reading.document import Document
from paretod._text.decoding import encoding_of, encodings

_SAMPLE_BYTES = 2**20  # from each end of a file, to tell its encoding by


def documents(file: BinaryIO, name: str, words: str) -> Iterator[Document]:
    """In each encoding that it may have, the likeliest first. `words` are what is looked for in
    it. Raises InvalidInput for a workbook that cannot be read."""
    sample = file.read(_SAMPLE_BYTES)
    if grids.is_workbook(sample):
        return iter([_of_sheets(grids.sheets(sample + file.read()), name)])
    if words.isascii():
        # Only a name needs the right code page. This one has the signs of units, such as µ and °.
        candidates = encodings(_whole_lines(sample))[:1]
    else:
        file.seek(max(file.seek(0, io.SEEK_END) - _SAMPLE_BYTES, len(sample)))
        end = file.read().partition(b"\n")[2] if encoding_of(sample) == "utf-8" else b""
        candidates = encodings(_whole_lines(sample) + end)
    return (Document(file, name, encoding) for encoding in candidates)


@contextmanager
def text_document(folder: Path, name: str) -> Iterator[Document | None]:
    """None for a binary file, such as a mesh or an image."""
    with (folder / name).open("rb") as file:
        start = file.read(8000)
        file.seek(0)
        binary = b"\0" in start and encoding_of(start) == "utf-8"
        try:
            readable = name.lower().endswith((".xlsx", ".xlsm")) or not binary
            document = next(documents(file, name, "")) if readable else None
        except InvalidInput:
            document = None
        yield document


def _whole_lines(sample: bytes) -> bytes:
    """Or a character that is cut in two would look like a sign of another encoding."""
    return sample.rpartition(b"\n")[0] if len(sample) == _SAMPLE_BYTES else sample


def _of_sheets(sheets: Sequence[grids.Grid], name: str) -> Document:
    """With a line for each row, and tabs between its cells."""
    lines, fractions = [], set()
    for grid in sheets:
        width = max((len(row.cells) for row in grid.rows), default=0)
        for row in grid.rows:
            cells = [" ".join(str(cell).split()) for cell in row.cells]
            lines.append(line := "\t".join(cells + [""] * (width - len(cells))))
            starts = zip(
                row.cells, accumulate((len(c) + 1 for c in cells), initial=0), strict=False
            )
            fractions |= {(line, at) for cell, at in starts if isinstance(cell, Fraction)}
    text = "".join(f"{line}\n" for line in lines)
    document = Document(io.BytesIO(text.encode(errors="replace")), name, "utf-8")
    document.fractions = fractions
    return document
