"""What was put into an attempt's directory before its command ran.

Files are known by their contents, since their times change with every copy and differ between
machines. The record lies in the directory itself, and so goes wherever that does.
"""

import bisect
import filecmp
import json
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

RECORD_FILE = ".paretod-inputs.json"
_CHUNK_BYTES = 2**20
_NEIGHBOURS = 4  # on either side


class _Contents(NamedTuple):
    size: int
    checksum: int  # a quick one will do: by a false match a file is passed over, and never misread


class InputRecord:
    def __init__(self, directory: Path, contents: Mapping[str, _Contents]) -> None:
        self._directory, self._contents = directory, contents

    @classmethod
    def read(cls, directory: Path) -> Self:
        """Empty for a directory that has none."""
        return cls(directory, _saved(directory) or {})

    def unchanged(self, name: str) -> bool:
        """Whether a file is just as it was put there."""
        if not (was := self._was(name)):
            return False
        with (self._directory / name).open("rb") as file:
            return os.fstat(file.fileno()).st_size == was.size and _summed(file, was.size) == was

    def old_bytes(self, name: str) -> int:
        """How much of a file's start was put there, if the command has at most added to it."""
        if not (was := self._was(name)):
            return 0
        with (self._directory / name).open("rb") as file:
            return was.size if _summed(file, was.size) == was else 0

    def old_lines(self, name: str) -> int:
        """Likewise, in whole lines."""
        if not (size := self.old_bytes(name)):
            return 0
        with (self._directory / name).open("rb") as file:
            return sum(chunk.count(b"\n") for chunk in _chunks(file, size))

    def _was(self, name: str) -> _Contents | None:
        """A link that the command has made counts as the file that it leads to."""
        real = os.path.relpath((self._directory / name).resolve(), self._directory.resolve())
        return self._contents.get(real) or self._contents.get(name)


def write(directory: Path) -> None:
    """Put on record all that is in it now."""
    _save(directory, {name: _of(directory / name) for name in files_in(directory)})


def infer_if_missing(directory: Path, copied: Mapping[str, Path]) -> None:
    """Make up for the record that releases up to 0.2.0 did not keep. `copied` is `files`.

    Their sources may have changed since. So a file among the copies also counts as put there if
    an attempt at another design, shortly before or after, has the very same.
    """
    if _saved(directory) is not None:
        return
    contents, others = {}, _neighbours(directory) if copied else []
    for target, source in copied.items():
        for name in files_in(directory, target):
            path, original = directory / name, source / os.path.relpath(name, target)
            was = _of_source(original, original.stat().st_size) if original.is_file() else None
            if was:
                contents[name] = was
            if not InputRecord(directory, contents).unchanged(name) and any(
                _same(path, other / name) for other in others
            ):
                contents[name] = _of(path)
    if copied:
        _save(directory, contents)


def files_in(directory: Path, within: str = "") -> Iterator[str]:
    """The relative names of its regular files. Links to folders are not followed."""
    if (directory / within).is_file():
        yield within
    for parent, _, names in os.walk(directory / within):
        for path in (Path(parent, name) for name in names if name != RECORD_FILE):
            if path.is_file():
                yield str(path.relative_to(directory))


def _saved(directory: Path) -> dict[str, _Contents] | None:
    try:
        listed = json.loads((directory / RECORD_FILE).read_bytes())
        return {name: _Contents(*each) for name, each in listed.items()}
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return None


def _save(directory: Path, contents: Mapping[str, _Contents]) -> None:
    (directory / RECORD_FILE).write_text(json.dumps(contents))


def _neighbours(directory: Path) -> list[Path]:
    """The nearest attempts that were given other parameters."""
    names = sorted(n for n in os.listdir(directory.parent) if re.fullmatch(r"\d+-\d+", n))
    at = bisect.bisect_left(names, directory.name)
    near = map(directory.with_name, names[max(0, at - _NEIGHBOURS) : at + _NEIGHBOURS + 1])
    return [p for p in near if not _same(p / "params.json", directory / "params.json")]


def _same(one: Path, other: Path) -> bool:
    filecmp.clear_cache()  # which goes by times
    return one.is_file() and other.is_file() and filecmp.cmp(one, other, shallow=False)


@cache
def _of_source(path: Path, size: int) -> _Contents:
    """Read once, for however many attempts."""
    with path.open("rb") as file:
        return _summed(file, size)


def _of(path: Path) -> _Contents:
    with path.open("rb") as file:
        return _summed(file, os.fstat(file.fileno()).st_size)


def _summed(file: BinaryIO, most: int) -> _Contents:
    size = checksum = 0
    for chunk in _chunks(file, most):
        size, checksum = size + len(chunk), zlib.crc32(chunk, checksum)
    return _Contents(size, checksum)


def _chunks(file: BinaryIO, left: int) -> Iterator[bytes]:
    while chunk := file.read(min(left, _CHUNK_BYTES)):
        left -= len(chunk)
        yield chunk
