"""The files that an attempt's values may come from, as seen from within its directory."""

import glob
import os
import zlib
from collections.abc import Iterable
from contextlib import suppress

from . import disk

_END_BYTES = 2**16


def matching(names: Iterable[str]) -> list[str]:
    found = {path for name in names for path in (name, *glob.glob(name, recursive=True))}
    return sorted(filter(os.path.isfile, found))


def stamps(names: Iterable[str]) -> dict[str, tuple[int, int]]:
    """Each file's size and a checksum of its end, which is enough to see that it is written to."""
    seen = {}
    for path in matching(names):
        with suppress(OSError), open(path, "rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(0, size - _END_BYTES))
            seen[path] = size, zlib.crc32(file.read(_END_BYTES))
    return seen


def save(names: Iterable[str]) -> None:
    """Or a power cut might leave an attempt that has ended, with half of a number."""
    paths = {os.curdir}
    for path in matching(names):
        while path:
            paths.add(path)
            path = os.path.dirname(path)
    for path in sorted(paths):
        disk.sync(path)
